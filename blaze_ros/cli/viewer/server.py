"""viser's server on loopback, behind a check of who is calling.

Any site that is open in the same browser may open a websocket to 127.0.0.1, and viser would let it press every button.
"""

import contextlib
import html
import io
import logging
import re
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any
from unittest import mock

import viser
import websockets.asyncio.server
from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from blaze_ros.cli.viewer import number_boxes
from blaze_ros.errors import BlazeError

LOOPBACK = "127.0.0.1"
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost):\d+")  # on any port, for a tunnel
STOP_HEADER = "X-Blaze-Stop"  # another origin cannot send it
# It is outside viser's page, so that no dialog covers it, and it works whatever has become of the websocket.
STOP_BUTTON = f"""
<button id="stop" title="Brake the arm (Esc)" style="position: fixed; bottom: 16px; left: 16px; z-index: 2147483647;
  padding: 14px 36px; border: 0; border-radius: 8px; background: #c92a2a; color: white; font: bold 20px sans-serif;
  cursor: pointer">Stop</button>
<script>
  const stopButton = document.getElementById("stop");
  const stopArm = () => fetch("/stop", {{headers: {{"{STOP_HEADER}": "1"}}, cache: "no-store"}}).then(
    () => stopButton.textContent = "Stop", () => stopButton.textContent = "Not connected: run blaze stop");
  stopButton.addEventListener("pointerdown", stopArm);
  stopButton.addEventListener("click", event => event.detail === 0 && stopArm());
  addEventListener("keydown", event => event.key === "Escape" && stopArm(), true);
</script>
"""

HttpHandler = Callable[[ServerConnection, Request], Response | None]


@contextlib.contextmanager
def serving(port: int, title: str, stop: Callable[[], None] | None = None) -> Iterator[tuple[viser.ViserServer, str]]:
    """A context that gives a viser server on 127.0.0.1 and its URL. With `stop`, a button on the page calls that."""
    serve = websockets.asyncio.server.serve
    gates = []

    def guarded_serve(*arguments: Any, process_request: HttpHandler, **named: Any) -> Any:
        gates.append(_OriginCheck(process_request, title, stop))
        return serve(*arguments, process_request=gates[-1], **named)

    logging.getLogger("websockets.server").setLevel(logging.CRITICAL)  # a browser's idle connection is no error
    # viser has no hook for this. Its banner would come before the page is ready.
    with (
        mock.patch.object(websockets.asyncio.server, "serve", guarded_serve),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        server = viser.ViserServer(LOOPBACK, port, label="blaze_ros", verbose=False)
    try:
        if not gates:
            raise BlazeError(f"viser {viser.__version__} cannot be closed to other sites; install viser 1.1")
        server.gui.configure_theme(control_width="large", show_share_button=False, show_logo=False)
        server.gui.main_panel.dock_right()
        server.scene.configure_default_lights(cast_shadow=False)  # a lab's machine may render in software
        yield server, f"http://{LOOPBACK}:{server.get_port()}"
    finally:
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()


class _OriginCheck:
    """Lets only the page's own origin through to viser's handler."""

    def __init__(self, handler: HttpHandler, title: str, stop: Callable[[], None] | None) -> None:
        self._handler = handler
        self._title = title
        self._stop = stop

    def __call__(self, connection: ServerConnection, request: Request) -> Response | None:
        if not _is_own(request):
            return connection.respond(HTTPStatus.FORBIDDEN, "Only the viewer's own page may call it.\n")
        if self._stop and request.path == "/stop" and STOP_HEADER in request.headers:
            self._stop()
            return connection.respond(HTTPStatus.OK, "")
        if "Accept-Encoding" in request.headers:
            del request.headers["Accept-Encoding"]  # the page is edited
        response = self._handler(connection, request)
        if response and response.headers.get("Content-Type", "").startswith("text/html"):
            response.body = self._edited(bytes(response.body))
            del response.headers["Content-Length"]
            response.headers["Content-Length"] = str(len(response.body))
            response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"  # or a site could steer clicks
            response.headers["Cache-Control"] = "no-store"
        return response

    def _edited(self, page: bytes) -> bytes:
        title = f"<title>{html.escape(self._title)} - blaze_ros</title>"
        page = page.replace(b"<title>Viser</title>", title.encode(errors="replace"), 1)
        before, end, after = page.rpartition(b"</body>")
        added = number_boxes.SCRIPT + (STOP_BUTTON if self._stop else "")
        return before + added.encode() + end + after


def _is_own(request: Request) -> bool:
    """A site that has pointed its own name at 127.0.0.1 gives that name as the host."""
    hosts = request.headers.get_all("Host")
    if len(hosts) != 1 or not OWN_HOST.fullmatch(hosts[0]):
        return False
    origins = request.headers.get_all("Origin")
    return origins == [f"http://{hosts[0]}"] or not (origins or "Upgrade" in request.headers)
