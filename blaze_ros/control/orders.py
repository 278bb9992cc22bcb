"""What the supervisor is asked to do, and how that ends."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from blaze_ros.control.motion import Path
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory

CANCELLED = "cancelled"  # the cause of a stop that the goal's own client asked for


@dataclass(frozen=True, eq=False)
class Tolerances:
    """`path` and `goal` are (2, n): position and velocity errors, infinite where unchecked. `goal_time` is in s."""

    path: Floats
    goal: Floats
    goal_time: float


@dataclass(frozen=True, eq=False)
class Order:
    """A checked trajectory that begins at the reference: now, or at `start` on the arm's clock."""

    number: int
    trajectory: Trajectory
    tolerances: Tolerances
    start: float | None = None
    path: Path = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", Path.of(self.trajectory))  # here, and not within a cycle of the loop


class Ending(Enum):
    REACHED = "reached"
    STOPPED = "stopped"
    REPLACED = "replaced"
    REFUSED = "refused"
    OFF_PATH = "path tolerance violated"
    OFF_GOAL = "goal tolerance violated"
    FAULT = "fault"


class Outcome(NamedTuple):
    number: int
    ending: Ending
    message: str
