"""What a loop is asked to do, and how that ends."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from blaze_ros.control.motion import ReferencePath
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.model.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Tolerances:
    """`path` and `goal` are (2, n): position and velocity errors, infinite where unchecked. `goal_time` is in s.

    `certified` is the error that the motion's certificate covers, if it has one.
    """

    path: Floats
    goal: Floats
    goal_time: float
    certified: TrackingBound | None = None


@dataclass(frozen=True, eq=False)
class TrajectoryCommand:
    """A checked trajectory that begins at the reference: now, or at `start` on the arm's clock.

    With a `lease`, it may run for that long [s], and then only as the lease is renewed.
    """

    number: int
    trajectory: Trajectory
    tolerances: Tolerances
    start: float | None = None
    lease: float | None = None
    path: ReferencePath = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "path", ReferencePath.from_trajectory(self.trajectory)
        )  # here, and not within a cycle of the loop


class Ending(Enum):
    REACHED = "reached"
    CANCELLED = "cancelled by its own client"
    STOPPED = "stopped"
    LAPSED = "its lease ran out"
    REPLACED = "replaced"
    REFUSED = "refused"
    CONTACT = "contact"
    OFF_PATH = "path tolerance violated"
    OFF_GOAL = "goal tolerance violated"
    FAULT = "fault"


class Outcome(NamedTuple):
    """How the order of that number ended. One that has reached its goal has no `cause`."""

    number: int
    ending: Ending
    cause: Fault | None = None

    @property
    def message(self) -> str:
        return "reached the goal" if self.cause is None else str(self.cause)
