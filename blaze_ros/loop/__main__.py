"""The torque loop's process. `LoopProcess` starts it, with the descriptors of its channels as arguments."""

import contextlib
import gc
import os
import queue
import signal
import socket
import sys
import threading
import time
from multiprocessing.connection import Connection

import numpy as np

from blaze_ros.arms.interface import ArmDriver
from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import LoopMessage, LoopSetup, Stop
from blaze_ros.loop.status_channel import StatusSender
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.loop.waypoint_loop import WaypointLoop
from blaze_ros.loop.world_calls import WorldAnswer, WorldCall, answer

STATUS_PERIOD = 0.01  # s
STOP_TIMEOUT = 5.0  # s; a paused simulation never finishes braking
SETTLING = 0.2  # s of holding before the arm is handed back

ControlLoop = TorqueLoop | WaypointLoop


class ParentChannels:
    """The control loop's channels to its parent process, for messages in and statuses out. Neither can block it.

    `shutdown_reason` is set when the parent has gone, or a signal has come.
    """

    def __init__(self, messages: Connection, statuses: StatusSender) -> None:
        self._messages = messages
        self.statuses = statuses
        self.inbox: queue.SimpleQueue[LoopMessage | WorldCall] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[WorldAnswer] = queue.SimpleQueue()
        self.shutdown_reason: str | None = None
        self._summary: tuple[object, ...] = ()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)

    def listen(self) -> None:
        """Start the threads that put the parent process's messages in the `inbox`, and send it the `answers`."""
        threading.Thread(target=self._send_answers, daemon=True).start()
        threading.Thread(target=self._receive, daemon=True).start()

    def report(self, loop: ControlLoop) -> None:
        """Send the parent process the loop's status: every STATUS_PERIOD, and at once after a message or an outcome."""
        period = time.monotonic() // STATUS_PERIOD
        summary = (period, loop.handled, *loop.outcomes)
        if summary != self._summary:
            self._summary = summary
            self.statuses.send(loop.status())

    def _receive(self) -> None:
        try:
            while True:
                self.inbox.put(self._messages.recv())
        except (EOFError, OSError):
            self.shutdown_reason = "its controller has ended"

    def _send_answers(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._messages.send(self.answers.get())

    def _on_signal(self, number: int, _: object) -> None:
        self.shutdown_reason = f"the torque loop got {signal.Signals(number).name}"


def take_message(loop: ControlLoop, parent: ParentChannels) -> None:
    """Act on the next message in the parent's `inbox`."""
    message = parent.inbox.get()
    if not isinstance(message, WorldCall):
        loop.handle(message)
    elif isinstance(loop, TorqueLoop) and (result := answer(loop.arm, message)).serial:
        parent.answers.put(result)


def serve(loop: ControlLoop, parent: ParentChannels) -> str:
    """Run the control loop until its parent has gone or a signal comes, then brake the arm. Returns the cause."""
    while parent.shutdown_reason is None:
        if not parent.inbox.empty():
            take_message(loop, parent)
        loop.cycle()
        parent.report(loop)
    loop.handle(Stop(parent.shutdown_reason))
    deadline = time.monotonic() + STOP_TIMEOUT
    while time.monotonic() < deadline:
        loop.cycle()
        parent.report(loop)
        if loop.at_rest:
            deadline = min(deadline, time.monotonic() + SETTLING)
    return parent.shutdown_reason


def set_realtime_priority(priority: int) -> None:
    """Give every thread, since any may hold the GIL, this SCHED_FIFO priority if allowed. 0 changes nothing."""
    if not priority:
        return
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(PermissionError, ProcessLookupError):  # diagnostics show what the loop got
            os.sched_setscheduler(int(thread), os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))


def main() -> None:
    """Run the control loop's process: open the arm, control it until the parent ends, and print where it was left."""
    messages = Connection(int(sys.argv[1]))
    own_end, parents_end = (socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[2:4])
    parent = ParentChannels(messages, StatusSender(own_end, parents_end))
    setup: LoopSetup = messages.recv()
    parent.listen()
    gc.freeze()  # a full collection of all that was imported would take tens of cycles
    set_realtime_priority(setup.priority)
    try:
        with contextlib.closing(setup.open_arm()) as arm:
            if parent.shutdown_reason:  # while it was connecting
                return
            set_realtime_priority(setup.priority)  # again, for the threads that the arm has started
            loop = TorqueLoop(setup, arm) if isinstance(arm, ArmDriver) else WaypointLoop(setup, arm)
            cause = serve(loop, parent)
    except BlazeError as error:
        parent.statuses.send(str(error))
        return
    speed = np.abs(loop.state.velocity).max()
    position = loop.state.position.round(4).tolist()
    with contextlib.suppress(OSError):  # the terminal may have gone with the parent
        print(f"Torque loop: {cause}; left the arm at {position}, speed {speed:.4f}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
