"""What the planner and our own controller tell each other, where ROS has no standard message for it.

Each message travels as JSON text with named fields and a version. Times are on the arm's clock [s].
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from blaze_ros.control.faults import ControlFault
from blaze_ros.control.guarded_move import ForceGuard, GuardedContact
from blaze_ros.control.impedance import Capsule, ImpedanceStep
from blaze_ros.control.path_follower import RestDeadline
from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import EndReason, Outcome
from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.events import ControllerResult
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.settings import Settings
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.model.trajectory_points import TrajectoryPoints

VERSION = 3
CONTRACT_PREFIX = "blaze_ros:"
# The error codes of FollowJointTrajectory that only a goal with a contract gets.
ERROR_CODES = {ControllerResult.LEASE_LAPSED: -101, ControllerResult.NOT_AT_START: -102}
UNREADABLE = "a message between the planner and the controller cannot be read; run both nodes of one release"

Message = TypeVar("Message")


@dataclass(frozen=True)
class ExecutionContract:
    """The assumptions of a motion's certificate, which the controller keeps true or else stops the arm.

    Attributes:
        lease: The motion's name, in all the goals that carry it out.
        seconds: How long the motion may run before its lease must be renewed [s].
        start_tolerance: How near to the first point the arm must be [rad, as a norm].
        bound: The joint error that the arm must stay within, if one is certified.
        payload: The inertial parameters (n, 10) of the load that the motion was planned with.
        model: The `model_digests` of the robot that it was planned for.
    """

    lease: str
    seconds: float
    start_tolerance: float
    bound: TrackingBound | None
    payload: list[list[float]]
    model: dict[str, str]


class LeaseRenewal(NamedTuple):
    """The planner's permission for the motion named `lease` to go on for a further time [s]. With 0 it brakes.

    With a `deadline`, the arm slows along its path so that it rests by then.
    """

    lease: str
    seconds: float
    deadline: RestDeadline | None = None

    def after(self, delay: float) -> "LeaseRenewal":
        """What is left of the permission once it has been on its way for a `delay` [s]."""
        deadline = self.deadline and self.deadline._replace(seconds=self.deadline.seconds - delay)
        return LeaseRenewal(self.lease, self.seconds - delay, deadline)


class ServoStep(NamedTuple):
    """One short trajectory of the jogging servo, certified from the set point to a stop. The next replaces it.

    Attributes:
        serial: Its name in reports.
        ownership_epoch: That of the report on which it was made. In any other epoch the step is void.
        start: The time of its first point, which has passed already.
        is_guided: Whether a hand leads the arm, so that no push is a contact.
        guard: The force on the tool that ends a guarded move.
        impedance: What a soft arm follows in place of the points, which are then its way to rest.
    """

    serial: int
    ownership_epoch: int
    start: float
    points: TrajectoryPoints
    contract: ExecutionContract
    is_guided: bool = False
    guard: ForceGuard | None = None
    impedance: ImpedanceStep | None = None


class ServoReport(NamedTuple):
    """The controller's report of the arm's state to the jogging servo.

    Attributes:
        measured: The arm's positions and velocities, with each continuous joint in the same turn as the `reference`.
        external: The estimated torque from outside (n,) [N·m].
        step: The serial of the step that is being followed, or 0.
        at_rest: Whether the reference rests, and nothing else is about to move it.
        ownership_epoch: A number that rises whenever the arm is stopped or given to something else.
        cause: Why that last happened.
        blocked_reason: Why the controller takes no step now, or empty.
        guiding_blocked_reason: Why it takes no hand-guided step now, or empty.
        impedance_blocked_reason: Why it takes no soft arm's step now, or empty.
        refusal: Why it refused the last step, or empty.
        touch: The contact that ended the last epoch, if a guarded move did.
    """

    time: float
    reference: Reference
    measured: Reference
    external: Floats
    step: int
    at_rest: bool
    ownership_epoch: int
    cause: str = ""
    blocked_reason: str = ""
    guiding_blocked_reason: str = ""
    impedance_blocked_reason: str = ""
    refusal: str = ""
    touch: GuardedContact | None = None


def encode(message: ExecutionContract | LeaseRenewal | ServoStep | ServoReport) -> str:
    """The JSON text of a message between the planner and the controller."""
    return json.dumps({"version": VERSION, **_plain(message)})


def decode(kind: type[Message], text: str) -> Message:
    """The message of a type that a JSON text holds. Raises BlazeError if it is malformed, or of another version."""
    try:
        fields = json.loads(text)
        if fields.pop("version") != VERSION:
            raise BlazeError(UNREADABLE)
        return _build(kind, fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise BlazeError(UNREADABLE) from None


def reply_to(outcome: Outcome) -> ControllerResult:
    """The controller's `outcome` of a trajectory, as the result code that the execution monitor takes."""
    if outcome.cause and outcome.cause.kind is ControlFault.NOT_AT_START:
        return ControllerResult.NOT_AT_START
    replies = {
        EndReason.REACHED: ControllerResult.SUCCEEDED,
        EndReason.CANCELLED: ControllerResult.CANCELLED,
        EndReason.LAPSED: ControllerResult.LEASE_LAPSED,
    }
    return replies.get(outcome.ending, ControllerResult.FAILED)


def model_digests(robot: Robot, settings: Settings) -> dict[str, str]:
    """A digest of each parameter that the planner and the controller must agree on, by the parameter's name."""
    actuators = settings.actuators
    parts = {
        "robot": robot.urdf.text.encode(),
        "mounting": (np.array(settings.gravity, float) + 0.0).tobytes(),  # the sum turns -0.0 into 0.0
        "actuators": np.array([actuators.inertia, actuators.damping, actuators.friction], float).tobytes(),
    }
    return {name: hashlib.sha256(content).hexdigest()[:12] for name, content in parts.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if is_dataclass(value) or hasattr(value, "_asdict"):
        fields = vars(value) if is_dataclass(value) else value._asdict()
        return {name: _plain(entry) for name, entry in fields.items()}
    return value


def _build(kind: Callable[..., Message], fields: dict[str, Any]) -> Message:
    return kind(**{name: _field(name, value) for name, value in fields.items()})


def _field(name: str, value: Any) -> Any:
    if value is None or name in ("payload", "model", "direction"):
        return value
    if name in _NESTED:
        return _build(_NESTED[name], value)
    return np.array(value, float) if isinstance(value, list) else value


_NESTED: dict[str, Callable[..., object]] = {
    "bound": TrackingBound,
    "deadline": RestDeadline,
    "points": TrajectoryPoints,
    "contract": ExecutionContract,
    "guard": ForceGuard,
    "reference": Reference,
    "measured": Reference,
    "impedance": ImpedanceStep,
    "capsule": Capsule,
    "touch": GuardedContact,
}
