"""The loop for an arm that follows waypoints by itself. It commands no torque, and watches."""

import contextlib
import time
from collections import deque

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm, WaypointsRefusedError
from blaze_ros.control.law import Reference
from blaze_ros.control.orders import Ending, Order, Outcome
from blaze_ros.control.watch import Watch
from blaze_ros.loop.messages import Carry, Command, Grip, Reset, Setup, Status, Stop
from blaze_ros.model.plant import joint_difference

STILL = 0.02  # rad/s
STOPPING_TIME = 2.0  # s after which an order ends, whether or not the arm was seen to rest
LOOK_AHEAD = np.linspace(0, 1.0, 201)  # s of the path in which the arm is looked for
SPARE_TIME = 2.0  # s that the arm may take beyond the waypoints' own durations


class WaypointLoop:
    """The arm keeps its own time, so its error is its distance from the path, wherever on it that is."""

    def __init__(self, setup: Setup, arm: WaypointArm) -> None:
        self._setup, self._arm, self._watch = setup, arm, Watch(setup.plant)
        self.state, self.commands = arm.read(), 0
        self.outcomes: deque[Outcome] = deque(maxlen=8)
        self._order: Order | None = None
        self._ending: tuple[Ending, str] | None = None
        self._fault: str | None = None
        self._on_path, self._last_seen = self.state.position, self.state.time - self.state.age
        self._progress = self._deadline = self._error = self._worst_error = self._mass = 0.0

    @property
    def at_rest(self) -> bool:
        return self._order is None

    def obey(self, command: Command) -> None:
        self.commands += 1
        began = time.monotonic()
        try:
            if isinstance(command, Order):
                self._begin(command)
            elif isinstance(command, Stop):
                self._stop(Ending.STOPPED, command.cause)
            elif isinstance(command, Carry):
                self._mass = sum(item.mass for item in command.attached)
            elif isinstance(command, Grip):
                self._arm.grip(command.position)
            elif isinstance(command, Reset) and self._fault and self.at_rest:
                self._fault = None
                self._arm.resume()
                self.state = self._arm.read()
        except Exception as error:
            self._fail(error)
        self._last_seen += time.monotonic() - began  # the calls above take their time, which is no silence of the arm

    def cycle(self) -> None:
        try:
            self.state = self._arm.read()
            self._check_state()
            if self._order and not self._ending:
                self._supervise(self._order)
        except Exception as error:
            self._fail(error)
        if self._order and self._ending and self._has_stopped_or_is_lost():
            self.outcomes.append(Outcome(self._order.number, *self._ending))
            self._order = self._ending = None

    def status(self) -> Status:
        state, still = self.state, np.zeros_like(self.state.position)
        return Status(
            state=state,
            reference=Reference(self._on_path, state.velocity, still)
            if self._order
            else Reference(state.position, still, still),
            command=None,
            commands=self.commands,
            order=self._order.number if self._order and not self._ending else None,
            progress=self._progress,
            at_rest=self.at_rest,
            fault=self._fault,
            error=self._error,
            worst_error=self._worst_error,
            payload_mass=self._mass,
            outcomes=tuple(self.outcomes),
            periods=[],
            notes={"mode": "waypoints"},
        )

    def _has_stopped_or_is_lost(self) -> bool:
        state = self.state
        lost = state.time - self._last_seen > self._setup.bounds.state_age or state.time > self._deadline
        return lost or bool(np.abs(state.velocity).max() < STILL)

    def _check_state(self) -> None:
        state = self.state
        unseen, self._last_seen = state.time - self._last_seen, max(self._last_seen, state.time - state.age)
        if state.trouble:
            raise ArmError(state.trouble)
        if unseen > self._setup.bounds.state_age:
            raise ArmError(f"the arm's state is stale: none came for {1000 * unseen:.0f} ms")

    def _begin(self, order: Order) -> None:
        if self._fault or self._order:
            refusal = (
                (Ending.FAULT, self._fault) if self._fault else (Ending.REFUSED, "in waypoint mode, stop the arm first")
            )
            self.outcomes.append(Outcome(order.number, *refusal))
            return
        self._order, self._on_path, self._progress, self._worst_error = order, self.state.position, 0.0, 0.0
        try:
            self._deadline = self.state.time + self._arm.begin(order.trajectory) + SPARE_TIME
        except WaypointsRefusedError as refusal:
            self._stop(Ending.REFUSED, str(refusal))

    def _supervise(self, order: Order) -> None:
        state, ending, still = self.state, self._arm.ending, np.zeros_like(self.state.position)
        path = order.trajectory.sample(self._progress + LOOK_AHEAD)[0]
        distances = np.linalg.norm(joint_difference(self._setup.plant.urdf, path, state.position), axis=1)
        nearest = np.flatnonzero(distances <= distances.min() + 1e-9)[-1]  # the last, to get past a pause
        self._on_path, self._progress = (
            path[nearest],
            min(self._progress + LOOK_AHEAD[nearest], order.trajectory.duration),
        )
        errors = self._watch.errors(state, Reference(self._on_path, state.velocity, still))
        self._error = float(errors[0].max())
        self._worst_error = max(self._worst_error, self._error)
        if cause := ending or self._watch.beyond(errors, np.full_like(errors, self._setup.bounds.tracking_error)):
            raise ArmError(cause)
        at_goal = self._watch.errors(state, Reference(order.trajectory.positions[-1], still, still))
        missed = self._watch.beyond(at_goal, order.tolerances.goal)
        if cause := self._watch.beyond(errors, order.tolerances.path):
            self._stop(Ending.OFF_PATH, cause)
        elif ending == "" and not missed:
            self._ending = (Ending.REACHED, "reached the goal")
            self._arm.confirm_arrival()
        elif state.time > self._deadline:
            self._stop(Ending.OFF_GOAL, missed or "the arm did not report the end of its motion")

    def _stop(self, ending: Ending, cause: str) -> None:
        if self._order and not self._ending:
            self._ending, self._deadline = (ending, cause), self.state.time + STOPPING_TIME
        self._arm.stop()

    def _fail(self, error: Exception) -> None:
        self._fault = self._fault or (
            str(error) if isinstance(error, ArmError) else f"the controller failed: {error!r}"
        )
        if self._ending:
            self._ending = (Ending.FAULT, self._fault)
        with contextlib.suppress(ArmError):  # a finite motion along the certified path is all that can then remain
            self._stop(Ending.FAULT, self._fault)
