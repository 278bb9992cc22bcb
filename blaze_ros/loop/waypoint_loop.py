"""The control loop of an arm that follows waypoints by itself."""

import time

import numpy as np

from blaze_ros.arms.kortex.waypoint_arm import WaypointArm
from blaze_ros.control.command_queue import CommandQueue
from blaze_ros.control.fault_checks import FaultChecks
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import POSITION, EndReason, TrajectoryCommand
from blaze_ros.loop.cycle_log import CycleBuffer
from blaze_ros.loop.messages import (
    ExtendTrajectory,
    LoopMessage,
    LoopSetup,
    LoopStatus,
    MoveGripper,
    RenewLease,
    Reset,
    SetPayload,
    Stop,
)
from blaze_ros.loop.torque_loop import fault_from_error
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault

REST_SPEED = 0.02  # rad/s
STOP_TIMEOUT = 2.0  # s for the arm to come to rest, once it has ended its motion
LOOK_AHEAD = np.linspace(0, 1.0, 201)  # s of the path in which the arm is looked for
AROUND = np.linspace(-0.5, 0.5, 51)  # s of the path, from where the arm is nearest to it
SPARE_TIME = 2.0  # s that the arm may take beyond the waypoints' own durations


class WaypointLoop:
    """The control loop of an arm that follows waypoints by itself: it sends trajectories and watches the tracking.

    The arm keeps its own time, so its error is its distance from the path, wherever on it that is.
    """

    def __init__(self, setup: LoopSetup, arm: WaypointArm) -> None:
        self._setup = setup
        self._arm = arm
        self._checks = FaultChecks(setup.plant)
        self._read()
        self.handled = 0
        self.commands = CommandQueue()
        self.outcomes = self.commands.outcomes
        self._on_path = self.state.position
        self._last_seen = self.state.time - self.state.age
        self._progress = 0.0
        self._rest_by = 0.0
        self._error = 0.0
        self._worst_error = 0.0
        self._mass = 0.0
        self._cycles = CycleBuffer(len(self.state.position))

    @property
    def at_rest(self) -> bool:
        """Whether no trajectory command is running or waiting to run."""
        return self.commands.is_idle

    def handle(self, message: LoopMessage) -> None:
        """Act on a message from the parent process. Those about contacts, the servo and obstacles are ignored."""
        if isinstance(message, RenewLease):
            self.commands.renew(message.seconds, self.state.time)
            return
        if isinstance(message, ExtendTrajectory):
            return
        self.handled += 1
        try:
            if isinstance(message, TrajectoryCommand):
                self._begin(message)
            elif isinstance(message, Stop):
                self._stop(message.ending, Fault(ControlFault.STOP, detail=message.cause))
            elif isinstance(message, SetPayload):
                self._mass = sum(item.mass for item in message.attached)
            elif isinstance(message, MoveGripper):
                self._arm.grip(message.target(self.state), message.force)
            elif isinstance(message, Reset) and self.commands.fault and self.at_rest:
                self._reset()
        except Exception as error:
            self._fail(fault_from_error(error))

    def cycle(self) -> None:
        """Read the arm's state once, and stop the arm on a fault, an expired lease or too large a path error."""
        try:
            self._read()
            if fault := self._state_fault():
                self._fail(fault)
            elif self.commands.has_lapsed(self.state.time):
                self._stop(EndReason.LAPSED, Fault(ControlFault.LEASE))
            elif command := self.commands.followed:
                self._supervise(command)
        except Exception as error:
            self._fail(fault_from_error(error))
        if self.commands.pending_outcome:
            self._finish_stopping()
        self._cycles.add(self.state, self._reference(), command=None, external=None)

    def status(self) -> LoopStatus:
        """The control loop's report of its last cycle. Its set point is the point of the path nearest to the arm."""
        followed = self.commands.followed
        return LoopStatus(
            state=self.state,
            read_at=self._read_at,
            reference=self._reference(),
            torque=None,
            handled=self.handled,
            followed=followed.number if followed else None,
            progress=self._progress,
            at_rest=self.at_rest,
            fault=self.commands.fault,
            error=self._error,
            worst_error=self._worst_error,
            payload_mass=self._mass,
            outcomes=tuple(self.outcomes),
            periods=[],
            diagnostics=self._arm.diagnostics(),
            cycles=self._cycles.take(),
        )

    def _read(self) -> None:
        self.state = self._arm.read()
        self._read_at = time.monotonic()

    def _reference(self) -> Reference:
        state = self.state
        still = np.zeros_like(state.position)
        if self.commands.running:
            return Reference(self._on_path, state.velocity, still)
        return Reference(state.position, still, still)

    def _reset(self) -> None:
        self.commands.fault = None
        self._arm.resume()
        self._read()
        self._last_seen = self.state.time - self.state.age

    def _state_fault(self) -> Fault | None:
        state = self.state
        oldest = self._setup.thresholds.state_age
        unseen = state.time - self._last_seen
        self._last_seen = max(self._last_seen, state.time - state.age)
        if state.driver_fault:
            return Fault(ControlFault.DRIVER, detail=state.driver_fault)
        return Fault(ControlFault.STALE_STATE, value=unseen, limit=oldest) if unseen > oldest else None

    def _begin(self, command: TrajectoryCommand) -> None:
        self.commands.submit(command, self.state.time)
        if self.commands.running:
            self.commands.drop_waiting(EndReason.REFUSED, Fault(ControlFault.NO_TAKEOVER))
        if not self.commands.waiting:
            return
        self.commands.begin_waiting()
        self._on_path = self.state.position
        self._progress = 0.0
        self._worst_error = 0.0
        self._arm.begin(command.trajectory)

    def _supervise(self, command: TrajectoryCommand) -> None:
        arm = self._arm
        errors = self._errors_from_path(command)
        still = np.zeros_like(self._on_path)
        from_goal = self._checks.errors(self.state, Reference(command.trajectory.positions[-1], still, still))
        missed = self._checks.check_path_tolerance(from_goal, command.tolerances.goal)
        strayed = self._checks.check_path_tolerance(errors, np.full_like(errors, self._setup.thresholds.tracking_error))
        off_path = self._checks.check_path_tolerance(errors, command.tolerances.path) or self._uncertified(
            command, errors
        )
        if arm.refusal:
            self._stop(EndReason.REFUSED, arm.refusal)
        elif strayed:
            self._fail(strayed)
        elif off_path:
            self._stop(EndReason.OFF_PATH, off_path)
        elif arm.has_ended and not missed:
            self.commands.reach_goal()
            arm.release()
        elif self.state.time > arm.due + SPARE_TIME:
            self._stop(EndReason.OFF_GOAL, missed or Fault(ControlFault.NO_END))

    def _uncertified(self, command: TrajectoryCommand, errors: Floats) -> Fault | None:
        """A fault if the arm is further from all of the path around it than the certificate has kept clear."""
        bound = command.tolerances.certified
        if bound is None:
            return None
        plant = self._setup.plant
        times = (self._progress + AROUND).clip(0.0, command.trajectory.duration)
        path, velocities, _ = command.trajectory.sample(times)
        offsets = joint_difference(plant.urdf, path, self.state.position)
        error, allowed = bound.path_error(offsets, velocities, plant.limits.velocity)
        if error <= allowed:
            return None
        joint = plant.urdf.joint_names[errors[POSITION].argmax()]
        return Fault(ControlFault.CERTIFIED_BOUND, joint=joint, value=error, limit=allowed)

    def _errors_from_path(self, command: TrajectoryCommand) -> Floats:
        """The errors (2, n) from the nearest point of the path, to which it moves the progress on."""
        state = self.state
        path, _, _ = command.trajectory.sample(self._progress + LOOK_AHEAD)
        distances = np.linalg.norm(joint_difference(self._setup.plant.urdf, path, state.position), axis=1)
        nearest = np.flatnonzero(distances <= distances.min() + 1e-9)[-1]  # the last, to get past a pause
        self._on_path = path[nearest]
        self._progress = min(self._progress + LOOK_AHEAD[nearest], command.trajectory.duration)
        errors = self._checks.errors(state, Reference(self._on_path, state.velocity, 0 * state.velocity))
        self._error = float(errors[POSITION].max())
        self._worst_error = max(self._worst_error, self._error)
        return errors

    def _stop(self, ending: EndReason, cause: Fault) -> None:
        if self.commands.followed:
            self._rest_by = self.state.time + STOP_TIMEOUT
        self.commands.stop(ending, cause)
        self._arm.stop()

    def _finish_stopping(self) -> None:
        """An arm that rests may yet start, so only a fault ends a command while the arm is busy."""
        state = self.state
        if self._arm.is_busy and not self.commands.fault:
            self._rest_by = state.time + STOP_TIMEOUT
        is_lost = state.time - self._last_seen > self._setup.thresholds.state_age
        has_stopped = not self._arm.is_busy and np.abs(state.velocity).max() < REST_SPEED
        if not has_stopped and state.time > self._rest_by:
            self._fail(Fault(ControlFault.NO_REST))
        if has_stopped or is_lost or state.time > self._rest_by:
            self.commands.finish()

    def _fail(self, fault: Fault) -> None:
        self._stop(EndReason.FAULT, self.commands.fault or fault)
        self.commands.fail(fault)
