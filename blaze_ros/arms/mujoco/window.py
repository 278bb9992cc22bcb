"""MuJoCo's viewer, in a process of its own so that drawing never holds up the control loop. It only shows."""

import contextlib
import os
import socket
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import Any

from blaze_ros.arms.mujoco.camera import Mirror
from blaze_ros.arms.mujoco.world import SimulatedWorld, Snapshot
from blaze_ros.spawning import spawn_module

FRAME_PERIOD = 1 / 30  # s
VIEW = {"lookat": (0.3, 0.0, 0.3), "distance": 2.0, "azimuth": 140.0, "elevation": -20.0}


class Window:
    """The control loop's side of the viewer. Closing the window leaves the simulation running."""

    def __init__(self, world: SimulatedWorld) -> None:
        self._world = world
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = spawn_module(__name__, [theirs.fileno()])
        self._channel = Connection(ours.detach())
        self._sender: threading.Thread | None = None
        self._version = -1
        self._due = 0.0

    def show(self) -> None:
        """Send the viewer the world, if a frame is due and it has taken the last one."""
        now = time.monotonic()
        if now >= self._due and not (self._sender and self._sender.is_alive()):
            self._due = now + FRAME_PERIOD
            snapshot = self._world.snapshot(self._version)
            self._version = snapshot.version
            self._sender = threading.Thread(target=self._send, args=(snapshot,), daemon=True)
            self._sender.start()

    def close(self) -> None:
        """End the viewer's process."""
        self._process.kill()
        self._process.wait()
        if self._sender:
            self._sender.join()
        self._channel.close()

    def _send(self, snapshot: Snapshot) -> None:
        with contextlib.suppress(OSError):
            self._channel.send(snapshot)


def main() -> None:
    """Show the snapshots that come on the descriptor in the first argument, until they end or the window closes."""
    import mujoco.viewer  # it loads GLFW

    channel = Connection(int(sys.argv[1]))
    mirror = Mirror(lambda _: channel.recv())
    view: dict[str, Any] = dict(VIEW)
    with contextlib.suppress(EOFError, OSError):
        mirror.update()
        shown = -1
        while shown != mirror.version:  # a viewer is tied to its model, which is replaced when an object comes or goes
            shown = mirror.version
            with mujoco.viewer.launch_passive(
                mirror.model, mirror.data, show_left_ui=False, show_right_ui=False
            ) as viewer:
                for name, value in view.items():
                    setattr(viewer.cam, name, value)
                while viewer.is_running() and shown == mirror.version:
                    viewer.sync(state_only=True)
                    mirror.update()
                view = {name: getattr(viewer.cam, name) for name in VIEW} | {"lookat": viewer.cam.lookat.copy()}
            while viewer._sim() is not None and shown != mirror.version:  # only one may be open at a time
                time.sleep(FRAME_PERIOD)
    os._exit(0)  # GLFW's own exit handler races with the thread that draws


if __name__ == "__main__":
    main()
