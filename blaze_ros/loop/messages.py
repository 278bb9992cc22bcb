"""What passes between the torque loop and its parent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from blaze_ros.arms.interface import Arm
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm
from blaze_ros.control.contact import Sensitivity
from blaze_ros.control.guard import Touch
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
    """All that the loop's process needs to begin.

    Attributes:
        open_arm: It is called in the loop's process.
        undeclared: The payload (n, 10) that the arm may carry unknown to us without seeming to be in contact.
        priority: For SCHED_FIFO. 0 leaves the scheduling alone.
        torque_offsets: Those of the sensors (n,) [N·m], if they are known.
    """

    plant: Plant
    open_arm: Callable[[], Arm | WaypointArm]
    gains: Gains
    thresholds: FaultThresholds
    undeclared: Floats
    priority: int = 0
    torque_offsets: Floats | None = None


class Stop(NamedTuple):
    """Brake, and end the running trajectory command with this `ending`. `cause` is for its client to read."""

    cause: str
    ending: Ending = Ending.STOPPED


class RenewLease(NamedTuple):
    """Let the running trajectory command go on for this long [s]. It comes too often to be counted as handled."""

    seconds: float


class Extend(NamedTuple):
    """A servo's step of a `serial`. All the steps of one stream have one command's number. They are not counted."""

    serial: int
    command: TrajectoryCommand


class ZeroSensors(NamedTuple):
    """Take what the torque sensors read in the next seconds of rest for no external torque."""


class Carry(NamedTuple):
    """Take on attached objects. `payload` (n, 10) is that of `payload_of`, which for a mesh would take many cycles.

    Attributes:
        unweighed: The payload (n, 10) for 1 kg of those whose mass is unknown, if they are to be weighed.
        declared: `payload` without those that have been weighed, if any have. A simulated arm feels these already.
    """

    attached: tuple[AttachedObject, ...]
    payload: Floats
    unweighed: Floats | None = None
    declared: Floats | None = None


class Grip(NamedTuple):
    """Send the gripper to a position [rad], with a fraction of its greatest force. With None it stops where it is."""

    position: float | None
    force: float = 1.0

    def target(self, state: ArmState) -> float:
        """The position to send an arm in some state."""
        return state.gripper if self.position is None else self.position


class SetObstacles(NamedTuple):
    """Put the planning scene's obstacles into a simulated world."""

    obstacles: tuple[Obstacle, ...]


class Reset(NamedTuple):
    """Clear a fault, if the arm rests."""


Uncounted = RenewLease | Extend
LoopMessage = TrajectoryCommand | Stop | Uncounted | Sensitivity | ZeroSensors | Carry | Grip | SetObstacles | Reset


class LoopStatus(NamedTuple):
    """The loop's report. Each holds all that the parent needs, so that one may be dropped.

    Attributes:
        torque: The last torque command (n,) [N·m], or None if the arm takes none.
        handled: How many messages the loop has handled, but for the `Uncounted`.
        followed: The number of the trajectory command that is being followed as timed.
        progress: The time on its trajectory [s].
        error: The largest position error of any joint [rad].
        worst_error: The peak of that since the last trajectory command began.
        payload_mass: What the arm is taken to carry [kg].
        outcomes: Those of the last few trajectory commands.
        periods: The wall-clock lengths of the cycles since the last status [s].
        notes: What the arm has for diagnostics.
        cycles: A row for each cycle since the last status, as `Cycles` has it.
        external: The estimated torque from outside (n,) [N·m], or None if the arm takes no torque.
        is_zeroed: Whether the sensors' offsets have been taken out of that.
        step: The serial of the last servo's step that was taken up.
        touch: That of the last guarded move.
        weighed: The mass [kg] of the last payload's objects that had none, once they have been weighed.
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
    cycles: Floats
    external: Floats | None = None
    is_zeroed: bool = False
    step: int = 0
    touch: Touch | None = None
    weighed: float | None = None
