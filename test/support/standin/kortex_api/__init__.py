"""A thin stand-in for Kinova's client, for where the real one is not installed.

It has the names that the driver uses, and speaks the wire protocol over a real TCP socket.
"""

import select
import socket
import sys
import threading
from concurrent.futures import Future
from types import ModuleType, SimpleNamespace

from blaze_ros.arms.kortex.wire.codec import decode, encode
from blaze_ros.arms.kortex.wire.frames import NOTIFICATION, REQUEST, KortexFrame, for_stream, from_stream
from blaze_ros.arms.kortex.wire.messages import FUNCTIONS, MESSAGES


class TCPTransport:
    def __init__(self):
        self.sock = socket.socket()
        self._closing = threading.Event()
        self.on_frame = None

    def connect(self, ip, port):
        self.sock.connect((ip, port))
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def disconnect(self):
        self._closing.set()
        self._thread.join()
        self.sock.close()

    def send(self, frame):
        self.sock.sendall(for_stream(frame))

    def _receive(self):
        buffer = bytearray()
        while not self._closing.is_set():
            try:
                data = self.sock.recv(1 << 16) if select.select([self.sock], [], [], 0.1)[0] else None
            except OSError:
                data = b""
            if data == b"":
                self._closing.wait(0.01)
            elif data:
                buffer += data
                for frame in from_stream(buffer):
                    self.on_frame(KortexFrame.unpack(frame))


class KServerException(Exception):  # noqa: N818
    def get_error_sub_code(self):
        return self.args[0]


class RouterClientSendOptions:
    timeout_ms = 10000


class RouterClient:
    def __init__(self, transport, on_error):
        self._transport = transport
        self._on_error = on_error
        self._number = 0
        self._session = 0
        self._lock = threading.Lock()
        self._promises = {}
        self.on_event = None
        transport.on_frame = self._on_frame

    def call(self, function, request, device, options):
        with self._lock:
            self._number = number = (self._number + 1) % 65536
            future = self._promises[number] = Future()
        payload = encode(function.request, request)
        self._transport.send(
            KortexFrame(REQUEST, number, function.service, function.number, payload, device, self._session).pack()
        )
        reply = future.result(options.timeout_ms / 1000)
        if reply.error:
            raise KServerException(reply.cause)
        return _attributes(decode(function.reply, reply.payload))

    def _on_frame(self, frame):
        if frame.kind == NOTIFICATION:
            self.on_event(_attributes(decode("ActionNotification", frame.payload)))
            return
        with self._lock:
            self._session = frame.session
            future = self._promises.pop(frame.number, None)
        future.set_result(frame) if future else self._on_error("a reply that nobody waits for")


def _attributes(value):
    if isinstance(value, dict):
        return SimpleNamespace(**{name: _attributes(entry) for name, entry in value.items()})
    return [_attributes(entry) for entry in value] if isinstance(value, list) else value


class Stub:
    def __init__(self, router, on_silence=None):
        self._router = router
        self.event = threading.Event()

    def __getattr__(self, name):
        function = FUNCTIONS[name]

        def call(*arguments, options):
            arguments = list(arguments)
            if name.startswith("OnNotification"):
                self._router.on_event = arguments.pop(0)
            request = {} if function.request == "Empty" else arguments.pop(0)
            return self._router.call(function, request, arguments[0] if arguments else 0, options)

        call.__name__ = name
        return call


def _offer(path, **names):
    module = sys.modules[f"kortex_api.{path}"] = ModuleType(path)
    vars(module).update(names)


_offer("TCPTransport", TCPTransport=TCPTransport)
_offer("RouterClient", RouterClient=RouterClient, RouterClientSendOptions=RouterClientSendOptions)
_offer("SessionManager", SessionManager=Stub)
_offer("Exceptions.KServerException", KServerException=KServerException)
for _service in ("Base", "ControlConfig", "ActuatorConfig", "Session"):
    _offer(f"autogen.client_stubs.{_service}ClientRpc", **{f"{_service}Client": Stub})
    _offer(f"autogen.messages.{_service}_pb2", **dict.fromkeys(MESSAGES, dict))
