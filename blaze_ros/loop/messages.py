"""What passes between the torque loop and its parent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from blaze_ros.arms.interface import Arm
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm
from blaze_ros.control.contact import Sensitivity
from blaze_ros.control.law import Gains
from blaze_ros.control.protocols import Reference
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.control.trajectory_command import Ending, Outcome, TrajectoryCommand
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.scene.scene import AttachedObject, Obstacle


@dataclass(frozen=True, eq=False)
class Setup:
    """`open_arm` is called in the loop's process. `priority` is for SCHED_FIFO; 0 leaves the scheduling alone.

    `undeclared` is the payload (n, 10) that the arm may carry unknown to us without seeming to be in contact.
    """

    plant: Plant
    open_arm: Callable[[], Arm | WaypointArm]
    gains: Gains
    thresholds: FaultThresholds
    undeclared: Floats
    priority: int = 0


class Stop(NamedTuple):
    cause: str
    ending: Ending = Ending.STOPPED


class RenewLease(NamedTuple):
    """The lease of the running order lasts this much longer [s]. It comes too often to be counted as a command."""

    seconds: float


class Carry(NamedTuple):
    """`payload` is that of `payload_of`, which for a mesh would take many cycles."""

    attached: tuple[AttachedObject, ...]
    payload: Floats


class Grip(NamedTuple):
    """`force` is a share of the most that the gripper has."""

    position: float
    force: float = 1.0


class SetObstacles(NamedTuple):
    obstacles: tuple[Obstacle, ...]


class Reset(NamedTuple):
    pass


LoopMessage = TrajectoryCommand | Stop | RenewLease | Sensitivity | Carry | Grip | SetObstacles | Reset


class LoopStatus(NamedTuple):
    """Each holds all that the parent needs, so that one may be dropped.

    `commands` counts those that were handled. `order` is the number of the one being followed as timed, and
    `progress` the time on it [s]. `error` is the largest of any joint, and `worst_error` its peak since the last
    order began. `periods` are the wall-clock lengths of the cycles since the last status [s].
    """

    state: ArmState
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
    notes: dict[str, str]
