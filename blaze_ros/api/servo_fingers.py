"""The gripper while the arm is servoed: its way is checked before it moves, and for as long as it does."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from blaze_ros.api.commands import Commands
from blaze_ros.api.controller import STOPPED
from blaze_ros.api.planner import Planner
from blaze_ros.api.scene import basis_of
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.fingers import REACHED, FingerWatch
from blaze_ros.execution.finger_goals import SafeFingerGoals
from blaze_ros.execution.monitor.context import TICK
from blaze_ros.execution.servo.servo import RELEASE_TIME
from blaze_ros.execution.servo.status import ServoCode, ServoStatus, invalid
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.settings import Settings

OTHER_COMMAND = "a planned motion has the arm"


class _Request(NamedTuple):
    """A goal [rad or m], the next stop, and the target that the fingers are on their way to, if they are."""

    goal: float
    stop: threading.Event
    target: float | None = None
    grip: FingerWatch | None = None


class ServoFingers:
    """Moves the fingers for a `with` block, whose end waits for them. `status` says what has held them back."""

    def __init__(self, settings: Settings, planner: Planner, commands: Commands) -> None:
        self.status = ServoStatus()
        self._settings = settings
        self._planner = planner
        self._commands = commands
        self._controller = commands.controller
        self._goals = SafeFingerGoals()
        self._lock = threading.RLock()
        self._request: _Request | None = None
        self._heard = -math.inf  # when the last goal came [s, steady]
        self._stream_stop = commands.next_stop
        self._is_closed = False
        self._worker = ThreadPoolExecutor(1, "fingers")
        self._watching = self._worker.submit(self._watch)

    def __enter__(self) -> "ServoFingers":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            while error is None and not self._controller.until(self._is_done, TICK):
                pass
        finally:
            with self._lock:
                self._is_closed = True
                self._end(self.status)
            self._worker.shutdown()
        if self._watching.done():
            self._watching.result()

    def command(self, goal: float, *, has_lost_arm: bool) -> None:
        """Send the fingers towards a goal [rad or m], unless the servo has lost the arm. A policy may repeat that."""
        stop = self._commands.next_stop
        with self._lock:
            if self._goes_on_after_a_stop(goal, stop):
                self._end(
                    invalid(f"{STOPPED}; to go on, send no grip for {RELEASE_TIME:g} s, or the fingers' own position")
                )
            elif not has_lost_arm and (self._request is None or self._request[:2] != (goal, stop)):
                self.status = ServoStatus()
                self._request = _Request(goal, stop, grip=self._request.grip if self._request else None)
                self._advance(self._request)

    def _goes_on_after_a_stop(self, goal: float, stop: threading.Event) -> bool:
        """Whether a goal belongs to a stream that began before a stop. `stop` is the next one."""
        now = time.monotonic()
        gripper = self._planner.robot.gripper
        assert gripper
        stays = abs(goal - self._controller.status.state.gripper) <= REACHED * gripper.resolution
        if stays or now > self._heard + RELEASE_TIME:
            self._stream_stop = stop
        self._heard = now
        return self._stream_stop.is_set()

    def _is_done(self) -> bool:
        return self._request is None or self._watching.done()

    def _watch(self) -> None:
        while not self._is_closed:
            self._controller.until(lambda: self._is_closed, TICK)
            with self._lock:
                if self._request:
                    self._advance(self._request)

    def _advance(self, request: _Request) -> None:
        controller = self._controller
        if self._commands.is_busy:
            self._end(invalid(OTHER_COMMAND))
            return
        try:
            if trouble := controller.silence or controller.status.fault:
                raise BlazeError(str(trouble))
            if request.target is not None and request.grip and controller.has_ended(request.grip):
                self._request = None
                return
            basis = basis_of(self._planner.scene, self._planner.robot)
            target = self._goals.target(basis, self._settings, controller.status.state.position, request.goal)
            if target != request.target:
                self._request = request._replace(target=target, grip=controller.grip(target, request.stop))
        except BlazeError as error:
            is_blocked = isinstance(error, Refusal) and error.reason is Reason.INVALID_TRAJECTORY
            self._end(ServoStatus(ServoCode.HALT_FOR_COLLISION if is_blocked else ServoCode.INVALID, str(error)))

    def _end(self, status: ServoStatus) -> None:
        if self._request:
            self._controller.abandon(self._request.grip)
        self._request = None
        self.status = status
