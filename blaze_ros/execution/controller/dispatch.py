"""The controller's link to the torque loop: which command may be sent now, and how each command has ended."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from blaze_ros.control.faults import ControlFault
from blaze_ros.control.path_follower import RestDeadline
from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import EndReason, Outcome, Tolerances, TrajectoryCommand
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.admission import Admission, NotAtStartError, TrajectoryRequest
from blaze_ros.execution.protocol import ExecutionContract, ServoStep
from blaze_ros.loop.messages import ExtendTrajectory, LoopMessage, LoopStatus, RenewLease, SetPayload, Stop
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import Plant, RigidBodies, payload_of
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import AttachedObject

SAME_PAYLOAD = 1e-6  # in kg, kg·m and kg·m²
TRAJECTORY_HAS_ARM = "a trajectory has taken the arm"
FINAL = (EndReason.CONTACT, EndReason.OFF_PATH, EndReason.OFF_GOAL, EndReason.FAULT)


class LoopConnection(Protocol):
    """A connection to a running torque loop. `status` is the newest status, and `sent` counts sent messages."""

    status: LoopStatus
    sent: int

    def send(self, message: LoopMessage) -> None:
        """Send a message to the torque loop, without waiting until it is handled."""


class Dispatcher:
    """The sender of trajectory commands, stops and payloads to the torque loop.

    Attributes:
        model: The digests of the robot model, which the contract of a certified motion must match.
        stops: The number of stops so far.
        epoch: The number of stops and trajectory commands. A waiting request is out of date once it changes.
        takeovers: How often the arm was taken from the servo. `takeover_cause` says why it last was.
        stream_number: The command number of the servo's newest stream of steps.
    """

    def __init__(self, loop: LoopConnection, admission: Admission, plant: Plant, model: dict[str, str]) -> None:
        self._loop = loop
        self._admission = admission
        self._plant = plant
        self._model = model
        self._bodies = RigidBodies(plant)
        self._payload = payload_of(plant.urdf, ())
        self._weighed: dict[str, float] = {}  # kg, by name
        self._unweighed: tuple[list[str], int] = [], 0  # names, and the number of the message that gave them
        self._declared: Floats | None = None  # the payload without what has been weighed, if anything has
        self._commands: list[TrajectoryCommand] = []  # the newest, and the one that it was to replace
        self._lease: str | None = None  # of the planner's newest motion
        self._lease_began = 0  # the number of its first command
        self._revocation: str | None = None  # why that motion may not go on
        self.stops = 0
        self.epoch = 0
        self.takeovers = 0
        self.takeover_cause = ""
        self.stream_number = 0
        self._last_serial = 0
        self._number = 0  # of the newest command, or of the servo's stream
        self._last_motion = 0  # the number of the message that had the newest command
        self._is_servoing = False

    @property
    def is_current(self) -> bool:
        """Whether the torque loop has handled every message that was sent."""
        return self.has_handled(self._loop.status)

    def has_handled(self, status: LoopStatus) -> bool:
        """Whether the torque loop had handled every message when it wrote a `status`."""
        return status.handled == self._loop.sent

    @property
    def is_halted(self) -> bool:
        """Whether the torque loop has handled every message, and holds the arm at rest."""
        status = self._loop.status
        return status.handled == self._loop.sent and status.at_rest

    @property
    def has_no_motion(self) -> bool:
        """Whether the torque loop has handled the last trajectory command, and holds the arm at rest."""
        status = self._loop.status
        return status.handled >= self._last_motion and status.at_rest

    def ready_status(self) -> LoopStatus | None:
        """The torque loop's status if it is ready for a new trajectory, or None while it is busy with a command."""
        status = self._loop.status  # read once, since another thread replaces it
        if self._is_servoing or (status.followed and all(kept.number != status.followed for kept in self._commands)):
            return None
        settled = {status.followed, *(outcome.number for outcome in status.outcomes)}
        following = status.followed is not None and self._commands[-1].number in settled
        return status if status.handled == self._loop.sent and (status.at_rest or following) else None

    def has_payload_of(self, contract: ExecutionContract) -> bool:
        """Whether the controller compensates the same payload that a motion's `contract` says it was planned with."""
        return _is_planned_with(contract, self._payload)

    def predates_weighing(self, contract: ExecutionContract) -> bool:
        """Whether a motion's `contract` has the payload from before its mass was estimated, and so is outdated."""
        return self._declared is not None and _is_planned_with(contract, self._declared)

    def check_model(self, contract: ExecutionContract) -> None:
        """Raise BlazeError, naming the parameter, if a motion's `contract` was planned with another robot model."""
        for name, digest in self._model.items():
            if contract.model.get(name) != digest:
                raise BlazeError(f"'{name}' differs between the planner and the controller; set it once, under /**")

    def submit(self, request: TrajectoryRequest, status: LoopStatus, now: float) -> TrajectoryCommand:
        """Send a trajectory `request` to the torque loop. Raises BlazeError if it fails the controller's checks.

        `status` comes from `ready_status`, and `now` is the ROS time of that status [s].
        """
        if request.contract:
            self._check_contract(request.contract)
        newest = self._commands[-1] if self._commands else None
        self._commands = [kept for kept in self._commands if kept.number == status.followed or kept is newest]
        last = next((kept for kept in self._commands if kept.number == status.followed), newest)
        command = self._admission.admit(self._number + 1, request, status, last=last, now=now)
        self._number = command.number
        self._take_over(TRAJECTORY_HAS_ARM)
        if request.contract and request.contract.lease != self._lease:
            self._lease = request.contract.lease
            self._lease_began = command.number
            self._revocation = None
        elif not request.contract:
            self._revoke(str(Fault(ControlFault.REPLACED)))
        self._commands.append(command)
        self.epoch += 1
        self._loop.send(command)
        self._last_motion = self._loop.sent
        return command

    def extend(self, step: ServoStep, tolerances: Tolerances, *, is_new: bool) -> None:
        """Send the jogging servo's next trajectory to the torque loop. Raises BlazeError if it is refused.

        `is_new` says that it begins a new stream of servo commands.
        """
        self.check_model(step.contract)
        self._check_payload(step.contract)
        trajectory = self._admission.within_limits(step.points)
        if is_new:
            self._number += 1
            self.stream_number = self._number
            self.epoch += 1
        self._is_servoing = True
        self._last_serial = step.serial
        command = TrajectoryCommand(self._number, trajectory, tolerances, start=step.start, impedance=step.impedance)
        self._loop.send(ExtendTrajectory(step.serial, command))

    def make_way(self) -> None:
        """Stop the jogging servo, if it is moving the arm, so that a trajectory can begin from rest."""
        if self._is_servoing:
            self._take_over(TRAJECTORY_HAS_ARM)
            if not self._loop.status.at_rest or self._loop.status.step != self._last_serial:
                self._loop.send(Stop(TRAJECTORY_HAS_ARM))

    def halt(self, cause: str) -> None:
        """Brake the arm for a `cause`. The planner cannot resume the motion afterwards, even if it was pausing."""
        self.stops += 1
        self.epoch += 1
        self._revoke(cause)
        self._take_over(cause)
        self._loop.send(Stop(cause))

    def renew(self, lease: str, seconds: float, deadline: RestDeadline | None = None) -> None:
        """Let the planner's newest motion go on for a further `seconds`, if `lease` is that motion's name."""
        if lease == self._lease:
            self._loop.send(RenewLease(seconds, deadline))

    def carry(self, carried: tuple[AttachedObject, ...]) -> None:
        """Compensate the weight of the objects `carried` from now on. Raises BlazeError if they are too heavy."""
        urdf = self._plant.urdf
        payload = payload_of(urdf, carried)
        self._bodies.carry(payload)
        self._admission.carried = carried
        holding_torque = self._bodies.gravity_torque(self._loop.status.state.position)
        needed = np.abs(holding_torque) / self._plant.limits.torque
        if needed.max() > 1:
            self.halt("the arm cannot hold its load")
            joint = urdf.joint_names[needed.argmax()]
            mass = sum(entry.mass for entry in carried)
            raise BlazeError(f"{mass:g} kg would take {needed.max():.0%} of {joint}'s torque; is weight in kg?")
        self._payload = payload
        self._weighed = {item.name: item.mass for item in carried if self._weighed.get(item.name) == item.mass}
        declared = [item for item in carried if item.name not in self._weighed]
        self._declared = payload_of(urdf, declared) if self._weighed else None
        unit = _unit_loads(urdf, carried)
        self._loop.send(
            SetPayload(
                carried,
                payload,
                unweighed=payload_of(urdf, unit) if unit else None,
                declared=self._declared,
            )
        )
        self._unweighed = [item.name for item in unit], self._loop.sent

    def take_weighed(self, status: LoopStatus) -> dict[str, float]:
        """The newly estimated masses [kg] of attached objects that had none, by name. Each is returned only once."""
        names, carried_since = self._unweighed
        if not names or status.weighed is None or status.handled < carried_since:
            return {}
        self._unweighed = [], 0
        masses = dict.fromkeys(names, status.weighed / len(names))
        self._weighed = self._weighed | masses
        return masses

    def reference_in(self, seconds: float) -> Reference:
        """The set point that the present trajectory has a number of `seconds` from now, which may be negative."""
        status = self._loop.status
        command = next((kept for kept in self._commands if kept.number == status.followed), None)
        if command is None:
            return status.reference
        q, v, a = command.trajectory.sample(np.array([status.progress + seconds]))
        return Reference(q[0], v[0], a[0])

    def outcome(self, number: int) -> Outcome | None:
        """The outcome of the trajectory command with a given `number`, or None while it runs."""
        status = self._loop.status
        for outcome in status.outcomes:
            if outcome.number == number:
                return outcome
        # A status lists only the last few outcomes.
        forgotten = status.handled == self._loop.sent and status.at_rest
        return Outcome(number, EndReason.REPLACED, Fault(ControlFault.REPLACED)) if forgotten else None

    def _check_contract(self, contract: ExecutionContract) -> None:
        self.check_model(contract)
        if contract.lease == self._lease:
            if self._revocation:
                raise BlazeError(self._revocation)
            if outcome := self._final_outcome():
                raise BlazeError(outcome.message)
        if self.predates_weighing(contract):
            raise NotAtStartError
        self._check_payload(contract)

    def _take_over(self, cause: str) -> None:
        self._is_servoing = False
        self.takeover_cause = cause
        self.takeovers += 1

    def _check_payload(self, contract: ExecutionContract) -> None:
        if not self.has_payload_of(contract):
            planned = np.array(contract.payload)[:, 0].sum()
            held = self._payload[:, 0].sum()
            raise BlazeError(
                f"it was planned with a payload of {planned:g} kg, and another, of {held:g} kg, is in force; "
                "attach or detach the object again, and see that carried_objects reaches the controller"
            )

    def _final_outcome(self) -> Outcome | None:
        """The outcome of the planner's newest motion, if it is one after which that motion must not go on."""
        outcomes = (outcome for outcome in self._loop.status.outcomes if outcome.number >= self._lease_began)
        return next((outcome for outcome in outcomes if outcome.ending in FINAL), None)

    def _revoke(self, cause: str) -> None:
        self._revocation = self._revocation or cause


def _is_planned_with(contract: ExecutionContract, payload: Floats) -> bool:
    planned = np.array(contract.payload)
    return planned.shape == payload.shape and bool(np.abs(planned - payload).max() <= SAME_PAYLOAD)


def _of_one_arm(urdf: Urdf, loads: list[AttachedObject]) -> list[AttachedObject]:
    """The loads on the same arm as the first. Those of another arm are weighed after them."""
    roots = [urdf.joints_before(load.link)[-1:] for load in loads]
    return [load for load, root in zip(loads, roots, strict=True) if root == roots[0]]


def _unit_loads(urdf: Urdf, carried: tuple[AttachedObject, ...]) -> list[AttachedObject]:
    """The objects of unknown mass, sharing 1 kg. None if they ride on several joints, which one figure cannot tell."""
    unknown = _of_one_arm(urdf, [item for item in carried if item.is_mass_unknown])
    if len({urdf.link(item.link).joint for item in unknown}) > 1:
        return []
    return [replace(item, mass=1 / len(unknown)) for item in unknown]
