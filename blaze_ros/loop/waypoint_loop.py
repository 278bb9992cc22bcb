"""The loop for an arm that follows waypoints by itself. It commands no torque, and watches."""

import contextlib
import time

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm, WaypointsRefusedError
from blaze_ros.control.faults import Trouble
from blaze_ros.control.ledger import Ledger
from blaze_ros.control.orders import Ending, Order
from blaze_ros.control.protocols import Reference
from blaze_ros.control.watch import Watch
from blaze_ros.loop.messages import Carry, Command, Grip, Renew, Reset, Setup, Status, Stop
from blaze_ros.loop.torque_loop import fault_of
from blaze_ros.model.faults import Fault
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
        self.ledger = Ledger()
        self.outcomes = self.ledger.outcomes
        self._on_path, self._last_seen = self.state.position, self.state.time - self.state.age
        self._progress = self._deadline = self._error = self._worst_error = self._mass = 0.0

    @property
    def at_rest(self) -> bool:
        return self.ledger.is_idle

    def obey(self, command: Command) -> None:
        if isinstance(command, Renew):
            self.ledger.renew(command.seconds, self.state.time)
            return
        self.commands += 1
        began = time.monotonic()
        try:
            if isinstance(command, Order):
                self._begin(command)
            elif isinstance(command, Stop):
                self._stop(command.ending, Fault(Trouble.STOP, detail=command.cause))
            elif isinstance(command, Carry):
                self._mass = sum(item.mass for item in command.attached)
            elif isinstance(command, Grip):
                self._arm.grip(command.position)
            elif isinstance(command, Reset) and self.ledger.fault and self.at_rest:
                self.ledger.fault = None
                self._arm.resume()
                self.state = self._arm.read()
        except Exception as error:
            self._fail(fault_of(error))
        self._last_seen += time.monotonic() - began  # the calls above take their time, which is no silence of the arm

    def cycle(self) -> None:
        try:
            self.state = self._arm.read()
            if fault := self._state_fault():
                self._fail(fault)
            elif self.ledger.has_lapsed(self.state.time):
                self._stop(Ending.LAPSED, Fault(Trouble.LEASE))
            elif order := self.ledger.followed:
                self._supervise(order)
        except Exception as error:
            self._fail(fault_of(error))
        if self.ledger.verdict and self._has_stopped_or_is_lost():
            self.ledger.finish()

    def status(self) -> Status:
        state, still, followed = self.state, np.zeros_like(self.state.position), self.ledger.followed
        return Status(
            state=state,
            reference=Reference(self._on_path, state.velocity, still)
            if self.ledger.order
            else Reference(state.position, still, still),
            command=None,
            commands=self.commands,
            order=followed.number if followed else None,
            progress=self._progress,
            at_rest=self.at_rest,
            fault=self.ledger.fault,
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

    def _state_fault(self) -> Fault | None:
        state, oldest = self.state, self._setup.bounds.state_age
        unseen, self._last_seen = state.time - self._last_seen, max(self._last_seen, state.time - state.age)
        if state.trouble:
            return Fault(Trouble.DRIVER, detail=state.trouble)
        return Fault(Trouble.STALE_STATE, value=unseen, limit=oldest) if unseen > oldest else None

    def _begin(self, order: Order) -> None:
        self.ledger.submit(order, self.state.time)
        if self.ledger.order:
            self.ledger.drop_waiting(Ending.REFUSED, Fault(Trouble.NO_TAKEOVER))
        if not self.ledger.waiting:
            return
        self.ledger.begin_waiting()
        self._on_path, self._progress, self._worst_error = self.state.position, 0.0, 0.0
        try:
            self._deadline = self.state.time + self._arm.begin(order.trajectory) + SPARE_TIME
        except WaypointsRefusedError as refusal:
            self._stop(Ending.REFUSED, fault_of(refusal))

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
        at_goal = self._watch.errors(state, Reference(order.trajectory.positions[-1], still, still))
        missed = self._watch.beyond(at_goal, order.tolerances.goal)
        if ending:
            self._fail(Fault(Trouble.DRIVER, detail=ending))
        elif fault := self._watch.beyond(errors, np.full_like(errors, self._setup.bounds.tracking_error)):
            self._fail(fault)
        elif fault := self._watch.beyond(errors, order.tolerances.path):
            self._stop(Ending.OFF_PATH, fault)
        elif ending == "" and not missed:
            self.ledger.reach_goal()
            self._arm.confirm_arrival()
        elif state.time > self._deadline:
            self._stop(Ending.OFF_GOAL, missed or Fault(Trouble.NO_END))

    def _stop(self, ending: Ending, cause: Fault) -> None:
        if self.ledger.followed:
            self._deadline = self.state.time + STOPPING_TIME
        self.ledger.stop(ending, cause)
        self._arm.stop()

    def _fail(self, fault: Fault) -> None:
        with contextlib.suppress(ArmError):  # a finite motion along the certified path is all that can then remain
            self._stop(Ending.FAULT, self.ledger.fault or fault)
        self.ledger.fail(fault)
