"""The safety supervisor, which chooses the torque controller's set point and stops the arm on a fault."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache, partial

import numpy as np

from blaze_ros.control.command_queue import CommandQueue
from blaze_ros.control.contact import ContactDetector
from blaze_ros.control.contact_reaction import ContactReaction
from blaze_ros.control.fault_checks import FaultChecks
from blaze_ros.control.faults import ControlFault, with_cause
from blaze_ros.control.guarded_move import GuardedContact
from blaze_ros.control.impedance import ImpedanceReference, ImpedanceStep
from blaze_ros.control.path_follower import PathFollower, ReferencePath, RestDeadline
from blaze_ros.control.payload import LIFTING_TIME, PayloadBlend
from blaze_ros.control.protocols import ControlLaw, Reference, ReferenceSource
from blaze_ros.control.trajectory_command import POSITION, EndReason, TrajectoryCommand
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Dynamics, Plant, RigidBodies
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.model.tracking_bound import TrackingBound

JOIN_POSITION = 0.002  # rad by which a trajectory command may miss the reference where it begins
JOIN_VELOCITY = 0.05  # rad/s, likewise
BLOCKED = 0.01  # rad from its reference, for an arm that has been stopped
STILL_BLOCKED = 0.002  # rad, SETTLING_TIME after any end
SETTLING_TIME = 0.5  # s
MAX_LEARNING_STEP = 0.01  # s; the law learns no more than this from one state


class SupervisorMode(Enum):
    """The states of the torque controller's safety supervisor, each with its description for the user."""

    HOLDING = "holding"
    FOLLOWING = "following a trajectory command"
    BRAKING = "braking along the path"
    YIELDING = "yielding to a contact"
    OFF_PATH = "stopping in a straight line, until a reset"
    PARKED = "held by the arm's own means, until a reset"


@dataclass(frozen=True)
class FaultThresholds:
    """The limits above which the controller faults: any joint's tracking error [rad], and a measurement's age [s]."""

    tracking_error: float = 0.1
    state_age: float = 0.05


class Supervisor:
    """The state machine that runs the torque controller: it holds the arm, follows trajectories, and stops on faults.

    A fault is latched until `restart`. The supervisor then brakes and holds by torque if it can. If it cannot, it is
    parked: the arm's own servo must stop it. `error` is the largest position error of any joint [rad], `worst_error`
    its peak since the last command began, and `touch` the contact that ended the last guarded move.
    """

    def __init__(
        self, plant: Plant, *, law: ControlLaw, detector: ContactDetector, thresholds: FaultThresholds, state: ArmState
    ) -> None:
        self._plant = plant
        self._thresholds = thresholds
        self._fault_errors = np.outer([thresholds.tracking_error, np.inf], np.ones_like(state.position))
        self.law = law
        self.detector = detector
        self.bodies = RigidBodies(plant)
        self.payload = PayloadBlend(self.bodies, len(state.position))
        self.commands = CommandQueue()
        self._tool_at = cache(partial(ToolKinematics, plant.urdf))
        self.touch: GuardedContact | None = None
        self.error = 0.0
        self.worst_error = 0.0
        self.restart(state, np.zeros_like(state.position))

    def restart(self, state: ArmState, torque_offset: Floats) -> None:
        """Clear any fault, and hold the arm at the joint positions of `state`.

        `torque_offset` (n,) [N·m] is the measured holding torque minus the dynamic model's. The controller's adaptive
        torque term starts from it.
        """
        self.commands.fault = None
        self.mode = SupervisorMode.HOLDING
        self.source: ReferenceSource = self._motion(ReferencePath.straight(state.position))
        self._checks = FaultChecks(self._plant)
        self._time = state.time
        self._last_seen = state.time
        self._settled_at = math.inf
        self._held_within: TrackingBound | None = None
        self._loaded_at = -math.inf
        self._was_soft = False  # and so may have been left pressing on something
        self.law.restart(torque_offset)
        self.detector.restart()

    @property
    def reference(self) -> Reference:
        """The desired joint positions, velocities and accelerations in this control cycle."""
        return self.source.reference

    @property
    def parked(self) -> bool:
        """Whether torque control has been given up after a fault, so that the arm's own servo must hold it."""
        return self.mode is SupervisorMode.PARKED

    @property
    def at_rest(self) -> bool:
        """Whether torque control has been given up, or the set point rests and no trajectory runs or waits."""
        return self.parked or (self.source.at_rest and self.commands.is_idle)

    def stop(self, ending: EndReason, cause: Fault) -> None:
        """Brake the arm along its path. Once it has stopped, the running trajectory ends with this reason and cause."""
        self.commands.stop(ending, cause)
        self.source.brake()
        if self.mode is SupervisorMode.FOLLOWING:
            self.mode = SupervisorMode.BRAKING
        elif self.mode is SupervisorMode.HOLDING and not self.commands.fault:
            self._settled_at = self._time

    def extend(self, command: TrajectoryCommand) -> bool:
        """Switch to the jogging servo's next trajectory if it continues the set point. Returns whether it did."""
        is_in_control = self.mode in (SupervisorMode.HOLDING, SupervisorMode.FOLLOWING)
        if not (is_in_control and self.commands.may_extend(command.number)):
            return False
        motion = self._soft_motion(command.impedance) if command.impedance else self._next_motion(command)
        if motion is None:
            return False
        self.commands.running = command
        if self.mode is SupervisorMode.HOLDING:
            self._begin_motion(motion)
        self.source = motion
        return True

    def _next_motion(self, command: TrajectoryCommand) -> PathFollower | None:
        motion = self._motion(command.path, max(self._time - (command.start or 0.0), 0.0))
        is_soft = isinstance(self.source, ImpedanceReference)
        return motion if not is_soft and self.reference.is_continuous_with(motion.reference) else None

    def _soft_motion(self, step: ImpedanceStep) -> ImpedanceReference | None:
        source = self.source
        if not isinstance(source, ImpedanceReference):
            if not source.at_rest:
                return None
            source = ImpedanceReference(self._plant, step, self.reference, self.detector.beyond_deadband)
        return source if source.take(step) else None

    def set_deadline(self, deadline: RestDeadline) -> None:
        """Slow the running trajectory along its path, so that the arm rests by a `deadline`."""
        if self.commands.running and isinstance(self.source, PathFollower):
            self.source.deadline = deadline

    def park(self, fault: Fault) -> None:
        """Latch a fault and give up torque control, so that the arm's own servo must stop and hold it."""
        if not self.parked:
            self._fail(fault)
            self.mode = SupervisorMode.PARKED
            self.commands.finish()

    def carry(self, payload: Floats) -> None:
        """Ramp the dynamic model to a new `payload`, as inertial parameters (n, 10), without a contact alarm."""
        change = self.payload.change(payload, self.reference.position, resting=self.source.at_rest)
        self.detector.expect(change, until=self._time + self.payload.remaining)
        if change.any():
            self._loaded_at = self._time + self.payload.remaining + SETTLING_TIME

    def step(self, state: ArmState) -> Floats | None:
        """Run one control cycle. Returns the joint torques (n,) [N·m], or None once torque control is given up."""
        step = state.time - self._time
        self._time = state.time
        self.payload.advance(step)
        usable = not self.parked and self._check_health(state, step)
        if self.parked:
            return None
        self.source.advance(step, state if usable else None)
        self._begin_waiting(state)
        if self.commands.has_lapsed(state.time) and not self.source.at_rest:
            self.stop(EndReason.LAPSED, Fault(ControlFault.LEASE))
        torque = self._feedback(state, step) if usable else self._feedforward()
        if not math.isfinite(torque.sum()):
            self.park(Fault(ControlFault.BAD_TORQUE))
        elif fault := self._checks.check_oscillation(torque):
            self.park(fault)
        return None if self.parked else torque

    def _feedback(self, state: ArmState, step: float) -> Floats:
        dynamics = self.bodies.dynamics(state.position, state.velocity)
        self._supervise(state, dynamics)
        if isinstance(self.source, ImpedanceReference):
            dynamics = dynamics._replace(gravity=dynamics.gravity - self.source.felt)
        learning_time = 0.0 if self.mode is SupervisorMode.YIELDING else min(step, MAX_LEARNING_STEP)
        return self.law.torque(state.position, state.velocity, dynamics, self.reference, learning_time)

    def _feedforward(self) -> Floats:
        """Feedback on an old state would push the wrong way."""
        q, v, _ = self.reference
        return self.law.torque(q, v, self.bodies.dynamics(q, v), self.reference, 0.0)

    def _check_health(self, state: ArmState, step: float) -> bool:
        """Check the loop, the driver and the connection. Returns whether the state is fit for feedback."""
        oldest = self._thresholds.state_age
        if step > oldest:
            self.park(Fault(ControlFault.STALLED, value=step, limit=oldest))
        if state.driver_fault:
            self._fail(Fault(ControlFault.DRIVER, detail=state.driver_fault))
        finite = math.isfinite((state.position + state.velocity + state.torque).sum())
        if finite:
            self._last_seen = state.time - state.age
        else:
            self._fail(Fault(ControlFault.BAD_STATE))
        unseen = state.time - self._last_seen
        if unseen > 2 * oldest:
            self.park(Fault(ControlFault.STALE_STATE, value=unseen, limit=oldest))
        elif unseen > oldest:
            self._fail(Fault(ControlFault.STALE_STATE, value=unseen, limit=oldest))
        return finite and state.age == 0

    def _supervise(self, state: ArmState, dynamics: Dynamics) -> None:
        self.detector.observe(state, dynamics, self.reference.acceleration, resting=self.mode is SupervisorMode.HOLDING)
        errors = self._checks.errors(state, self.reference)
        self.error = float(errors[POSITION].max())
        self.worst_error = max(self.worst_error, self.error)
        if self._react_to_danger(state, errors):
            return
        if command := self.commands.followed:
            self._check_tolerances(command, state, errors)
        elif self.commands.running and self.source.at_rest:
            self._finish_stopping(state)
        elif self.commands.running and self.mode is SupervisorMode.BRAKING:
            self._check_braking(self.commands.running, state, errors)
        elif self.mode is SupervisorMode.HOLDING and state.time > self._settled_at:
            self._settled_at = math.inf  # once only: an arm that gave way every time would sink under a load
            if self.error > STILL_BLOCKED or self._was_soft:
                self._stop_pushing(state)

    def _react_to_danger(self, state: ArmState, errors: Floats) -> bool:
        """Returns whether there is any."""
        is_on_path = self.mode in (SupervisorMode.FOLLOWING, SupervisorMode.BRAKING)
        contact = self._contact(state) if is_on_path else None
        if contact:
            self._yield(state, contact)
            return True
        overspeed = self._checks.check_overspeed(state)
        if overspeed:
            self.park(self._with_cause(overspeed, state))
            return True
        straying = self._checks.check_path_tolerance(errors, self._fault_errors) or self._nearing_limit(state)
        straying = straying or self._slipping(errors)
        if straying:
            self._leave_path(state, self._with_cause(straying, state))
        return straying is not None

    def _slipping(self, errors: Floats) -> Fault | None:
        """A fault if the arm does not stay where a certified motion has left it. A new load may make it dip."""
        is_watched = self.mode is SupervisorMode.HOLDING and self._time > self._loaded_at
        return self._checks.check_holding_bound(errors, self._held_within) if is_watched else None

    def _with_cause(self, symptom: Fault, state: ArmState) -> Fault:
        pending = self.commands.pending_outcome
        blocked = self._checks.check_blocked(state, self.reference, self.detector.change)
        return with_cause(symptom, stopping_for=pending.cause if pending else None, blocked=blocked)

    def _contact(self, state: ArmState) -> Fault | None:
        command = self.commands.running
        if command and command.tolerances.is_guided:
            return None
        if not (command and (guard := command.tolerances.guard)):
            return self.detector.contact()
        tool = self._tool_at(guard.link or self._plant.tool_link)
        force = tool.force(state.position, self.detector.change)
        if not guard.is_met(force):
            return self.detector.contact(guard.expected_torque(tool, state.position))
        self.touch = GuardedContact(command.number, state.position, force)
        return Fault(ControlFault.TOUCHED, value=float(np.linalg.norm(force)))

    def _nearing_limit(self, state: ArmState) -> Fault | None:
        """A yielding arm is braking as hard as it can already."""
        return (
            None if self.mode is SupervisorMode.YIELDING else self._checks.check_position_limits(state, self.reference)
        )

    def _check_braking(self, command: TrajectoryCommand, state: ArmState, errors: Floats) -> None:
        """What was kept clear at a place of the path goes by the planned speed there, however slow the arm now is."""
        planned = command.path.at(self.source.progress).velocity
        if fault := self._checks.check_tracking_bound(errors, planned, command.tolerances.certified):
            self.stop(EndReason.OFF_PATH, self._with_cause(fault, state))

    def _check_tolerances(self, command: TrajectoryCommand, state: ArmState, errors: Floats) -> None:
        tolerances = command.tolerances
        if not self.source.at_rest:
            fault = self._checks.check_path_tolerance(errors, tolerances.path)
            is_slowed = isinstance(self.source, PathFollower) and self.source.time_scale < 1
            planned = command.path.at(self.source.progress).velocity if is_slowed else self.reference.velocity
            fault = fault or self._checks.check_tracking_bound(errors, planned, tolerances.certified)
            if isinstance(self.source, ImpedanceReference):
                fault = fault or self.source.check_capsule(state)
            if fault:
                self.stop(EndReason.OFF_PATH, self._with_cause(fault, state))
            return
        if fault := self._checks.check_holding_bound(errors, tolerances.certified):
            self.stop(EndReason.OFF_PATH, fault)
            return
        miss = None if command.impedance else self._checks.check_goal_tolerance(errors, tolerances.goal)
        if miss is None:
            self.commands.reach_goal()
            self._hold()
        elif self.source.progress > command.path.duration + tolerances.goal_time:
            self.stop(EndReason.OFF_GOAL, replace(miss, time=tolerances.goal_time))

    def _finish_stopping(self, state: ArmState) -> None:
        self.commands.finish()
        if self.mode is SupervisorMode.YIELDING or self.error > BLOCKED:
            self._stop_pushing(state)
        if self.mode is not SupervisorMode.OFF_PATH:
            self._hold()

    def _hold(self) -> None:
        self.mode = SupervisorMode.HOLDING
        self._settled_at = self._time + SETTLING_TIME
        if isinstance(self.source, ImpedanceReference):
            self.source = self._motion(ReferencePath.straight(self.reference.position))

    def _stop_pushing(self, state: ArmState) -> None:
        self.source = self._motion(ReferencePath.straight(state.position))
        self.law.restore_bias()

    def _yield(self, state: ArmState, fault: Fault) -> None:
        """Braking along the path would push on into what was met."""
        self.commands.stop(EndReason.TOUCHED if fault.kind is ControlFault.TOUCHED else EndReason.CONTACT, fault)
        self.mode = SupervisorMode.YIELDING
        self.source = ContactReaction(self.reference, self.detector.touched_joints(), state)
        self.law.restore_bias()

    def _leave_path(self, state: ArmState, fault: Fault) -> None:
        """The arm is not where its path was certified, so it stops in a straight line. If that fails too, it parks."""
        if self.mode is SupervisorMode.OFF_PATH:
            self.park(fault)
            return
        self.mode = SupervisorMode.OFF_PATH
        self.source = self._motion(ReferencePath.straight(state.position, state.velocity))
        self.law.restore_bias()
        self._fail(fault)

    def _begin_waiting(self, state: ArmState) -> None:
        command = self.commands.waiting
        if command is None or (command.start is not None and state.time < command.start):
            return
        progress = 0.0 if command.start is None else state.time - command.start
        is_following = self.mode is SupervisorMode.FOLLOWING
        if is_following and command.shared_from is not None:  # a slowed arm is behind the clock
            progress = self.source.progress - command.shared_from
        motion = self._motion(command.path, progress)
        if is_following and isinstance(self.source, PathFollower):
            motion.take_pace_of(self.source)
        if not self._can_join(motion.reference, state):
            self.commands.drop_waiting(EndReason.REFUSED, Fault(ControlFault.NOT_AT_START))
            return
        self.commands.begin_waiting()
        self._begin_motion(motion)

    def _begin_motion(self, motion: ReferenceSource) -> None:
        if self.mode is SupervisorMode.HOLDING:
            self.law.save_bias()
        self.mode = SupervisorMode.FOLLOWING
        self.source = motion
        self._was_soft = isinstance(motion, ImpedanceReference)
        command = self.commands.running
        self._held_within = command.tolerances.certified if command else None
        self.worst_error = 0.0
        self.payload.shorten_for_lifting()
        self.detector.shorten_muting(until=self._time + LIFTING_TIME)

    def _can_join(self, first: Reference, state: ArmState) -> bool:
        """A command carries on from the reference. From rest, it may instead begin where the arm is measured."""
        if self.mode is SupervisorMode.YIELDING:
            return False
        origins = [state._replace(position=self.reference.position, velocity=self.reference.velocity)]
        if self.mode is SupervisorMode.HOLDING:
            origins.append(state)
        misses = (self._checks.errors(origin, first).max(axis=1) for origin in origins)
        return any(position <= JOIN_POSITION and velocity <= JOIN_VELOCITY for position, velocity in misses)

    def _fail(self, fault: Fault) -> None:
        self.commands.fail(fault)
        self.stop(EndReason.FAULT, self.commands.fault or fault)

    def _motion(self, path: ReferencePath, progress: float = 0.0) -> PathFollower:
        return PathFollower(path, self._plant, self.bodies, progress=progress)
