"""The command that makes the control loop follow a trajectory, and the ways in which it ends."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from blaze_ros.control.guarded_move import ForceGuard
from blaze_ros.control.impedance import ImpedanceStep
from blaze_ros.control.path_follower import ReferencePath
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.model.trajectory import Trajectory

# The rows of an array (2, n) of errors or tolerances.
POSITION = 0
VELOCITY = 1


@dataclass(frozen=True, eq=False)
class Tolerances:
    """The tracking errors that are allowed while the controller follows a trajectory.

    Attributes:
        path: (2, n): position and velocity errors during the motion, infinite where unchecked.
        goal: (2, n): position and velocity errors at its end.
        goal_time: How long after the end the arm may take to meet `goal` [s].
        certified: The error that the motion's certificate covers, if it has one.
        is_guided: Whether a hand leads the arm, so that no push is a contact.
        guard: The force on the tool that ends the motion as it is meant to.
    """

    path: Floats
    goal: Floats
    goal_time: float
    certified: TrackingBound | None = None
    is_guided: bool = False
    guard: ForceGuard | None = None


@dataclass(frozen=True, eq=False)
class TrajectoryCommand:
    """A validated trajectory for the control loop to follow. It begins at the loop's present set point.

    Attributes:
        number: Names it in statuses and outcomes. Numbers rise from 1.
        start: Its time 0 on the arm's clock [s], or None for now.
        lease: How long it may run [s] unless that is renewed, or None if it needs no lease.
        impedance: What a soft arm follows in place of the trajectory, which is then its way to rest.
        shared_from: The time on the running trajectory [s] from which this one repeats it, if it does.
    """

    number: int
    trajectory: Trajectory
    tolerances: Tolerances
    start: float | None = None
    lease: float | None = None
    impedance: ImpedanceStep | None = None
    shared_from: float | None = None
    path: ReferencePath = field(init=False)

    def __post_init__(self) -> None:
        # Here, and not within a cycle of the loop.
        object.__setattr__(self, "path", ReferencePath.from_trajectory(self.trajectory))


class EndReason(Enum):
    """The ways in which the controller's following of a trajectory can end."""

    REACHED = "reached"
    CANCELLED = "cancelled by its own client"
    STOPPED = "stopped"
    LAPSED = "its lease ran out"
    REPLACED = "replaced"
    REFUSED = "refused"
    CONTACT = "contact"
    TOUCHED = "its guard's force was met"
    OFF_PATH = "path tolerance violated"
    OFF_GOAL = "goal tolerance violated"
    FAULT = "fault"


class Outcome(NamedTuple):
    """The end of a trajectory command: its `number`, how it ended, and the `cause` unless it reached its goal."""

    number: int
    ending: EndReason
    cause: Fault | None = None

    @property
    def message(self) -> str:
        """A sentence for the client on how its trajectory command ended."""
        return "reached the goal" if self.cause is None else str(self.cause)
