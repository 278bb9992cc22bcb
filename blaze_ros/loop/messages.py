"""The messages between the control loop's process and its parent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from blaze_ros.arms.interface import ArmDriver
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm
from blaze_ros.control.contact import ContactSensitivity
from blaze_ros.control.guarded_move import GuardedContact
from blaze_ros.control.law import Gains
from blaze_ros.control.path_follower import RestDeadline
from blaze_ros.control.protocols import Reference
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.control.trajectory_command import EndReason, Outcome, TrajectoryCommand
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.scene.scene import AttachedObject, Obstacle


@dataclass(frozen=True, eq=False)
class LoopSetup:
    """The settings with which the control loop's process starts.

    Attributes:
        open_arm: Makes the arm's driver. It is called in the loop's process.
        undeclared: The inertial parameters (n, 10) of a load that the arm may carry without seeming to be in contact.
        priority: The loop's SCHED_FIFO priority. 0 leaves the scheduling alone.
        torque_offsets: The torque sensors' offsets (n,) [N·m], if they are known.
        deadband: The fraction of the contact thresholds within which a soft arm yields to no torque.
    """

    plant: Plant
    open_arm: Callable[[], ArmDriver | WaypointArm]
    gains: Gains
    thresholds: FaultThresholds
    undeclared: Floats
    priority: int = 0
    torque_offsets: Floats | None = None
    deadband: float = 0.0


class Stop(NamedTuple):
    """A message to the control loop: brake, and end the running trajectory with `ending` and the text `cause`."""

    cause: str
    ending: EndReason = EndReason.STOPPED


class RenewLease(NamedTuple):
    """A message to the control loop: the running trajectory may go on for so many more `seconds`.

    With a `deadline`, it is slowed so that the arm rests by then.
    """

    seconds: float
    deadline: RestDeadline | None = None


class ExtendTrajectory(NamedTuple):
    """A message to the control loop: the jogging servo's next short trajectory, numbered by `serial`."""

    serial: int
    command: TrajectoryCommand


class ZeroSensors(NamedTuple):
    """A message to the control loop: take the external torque of the next seconds at rest as the sensors' bias."""


class SetPayload(NamedTuple):
    """A message to the control loop: the objects that the arm now carries.

    Attributes:
        payload: Their inertial parameters (n, 10), which for a mesh would take the loop many cycles to compute.
        unweighed: The parameters for 1 kg of the objects whose mass is unknown, if they are to be weighed.
        declared: `payload` without the objects that have been weighed, if any. A simulated arm feels those already.
    """

    attached: tuple[AttachedObject, ...]
    payload: Floats
    unweighed: Floats | None = None
    declared: Floats | None = None


class MoveGripper(NamedTuple):
    """A message to the control loop: move the gripper to a position [rad], or stop it with None.

    `force` is 0 to 1. `contact` is the position at which the scene has an object between the fingers, if it has one.
    `number` is the gripper's index among the plant's.
    """

    position: float | None
    force: float = 1.0
    contact: float | None = None
    number: int = 0

    def target(self, state: ArmState) -> float:
        """The position [rad] to send the gripper to: the one asked for, or for a stop the one measured in `state`."""
        return state.gripper_position(self.number) if self.position is None else self.position


class SetObstacles(NamedTuple):
    """A message to the control loop: put the planning scene's obstacles into a simulated arm's world."""

    obstacles: tuple[Obstacle, ...]


class Reset(NamedTuple):
    """A message to the control loop: clear the latched fault, if the arm is at rest."""


StreamedMessage = RenewLease | ExtendTrajectory  # too frequent to be counted in `LoopStatus.handled`
ArmMessage = SetPayload | MoveGripper | SetObstacles
LoopMessage = TrajectoryCommand | Stop | Reset | StreamedMessage | ContactSensitivity | ZeroSensors | ArmMessage


class LoopStatus(NamedTuple):
    """The control loop's report to its parent process. Each is complete, so that any one may be dropped.

    Attributes:
        read_at: When the loop read the `state` [s], on the monotonic clock that all processes share.
        torque: The last torque command (n,) [N·m], or None if the arm takes none.
        handled: How many messages the loop has handled, but for the `StreamedMessage`.
        followed: The number of the trajectory command that is being followed as timed.
        progress: The time on its trajectory [s].
        error: The largest position error of any joint [rad].
        worst_error: The peak of that since the last trajectory command began.
        payload_mass: What the arm is taken to carry [kg].
        outcomes: The outcomes of the last few trajectory commands.
        periods: The wall-clock lengths of the cycles since the last status [s].
        diagnostics: The driver's diagnostic values by name.
        cycles: A row for each cycle since the last status, as in `CycleBuffer`.
        external: The estimated torque from outside (n,) [N·m], or None if the arm takes no torque.
        is_zeroed: Whether the sensors' offsets have been taken out of `external`.
        step: The serial of the last `ExtendTrajectory` that was accepted.
        touch: The contact that ended the last guarded move.
        weighed: The mass [kg] of the last payload's objects that had none, once they have been weighed.
    """

    state: ArmState
    read_at: float
    reference: Reference
    torque: Floats | None
    handled: int
    followed: int | None
    progress: float
    at_rest: bool
    fault: Fault | None
    error: float
    worst_error: float
    payload_mass: float
    outcomes: tuple[Outcome, ...]
    periods: list[float]
    diagnostics: dict[str, str]
    cycles: Floats
    external: Floats | None = None
    is_zeroed: bool = False
    step: int = 0
    touch: GuardedContact | None = None
    weighed: float | None = None
