"""The steps of a task, checked. Poses are (4, 4) in the base frame."""

from collections.abc import Callable
from dataclasses import dataclass, field

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.paths.interpolation import ToolFrame
from blaze_ros.planning.paths.segments import CartesianSegment
from blaze_ros.planning.problem import Problem

# From the problem that a step begins in, to the one with the step's own goals, limits and constraints.
Ask = Callable[[Problem], Problem]


@dataclass(frozen=True, eq=False)
class Move:
    """To a goal, round obstacles, or else in a straight line of the joints, which keeps a link to a `pace`.

    With a `blend` radius [m], the arm does not stop there, but rounds the corner into the next step.
    """

    ask: Ask
    blend: float = 0.0
    is_straight: bool = False
    pace: CartesianLimits = field(default_factory=CartesianLimits)


@dataclass(frozen=True, eq=False)
class ToolPath:
    """Along lines or an arc, which `lay_out` makes for the problem that was asked."""

    ask: Ask
    lay_out: Callable[[Problem], tuple[ToolFrame, list[CartesianSegment]]]
    blend: float = 0.0
    pace: CartesianLimits = field(default_factory=CartesianLimits)


@dataclass(frozen=True, eq=False)
class Grip:
    """The fingers go towards a position [rad or m], and stop on the object that they close `around`, if any.

    If they `may_let_go`, they may touch what they begin to open from.
    """

    gripper: Gripper
    position: float
    around: str | None = None
    may_let_go: bool = True


@dataclass(frozen=True, eq=False)
class Attach:
    """An object of some mass [kg] begins to ride on a link, and may touch the `touch_links`.

    A mass of 0 stands for an unknown one, unless it `is_mass_stated`. `scene_mass` is what the scene said that the
    object weighs [kg] when the step was checked, if it did.
    """

    name: str
    link: str
    touch_links: frozenset[str]
    mass: float
    is_mass_stated: bool = True
    scene_mass: float | None = None


@dataclass(frozen=True, eq=False)
class Detach:
    """A held object is left where it is."""

    name: str


@dataclass(frozen=True, eq=False)
class PickOrPlace:
    """A free move, a straight approach to one of some poses, a change of the hand, and a straight retreat.

    `approach` and `retreat` are each a length [m] in the usual direction, or the travel (3,) in the base frame.
    `opening` is that of the gripper while it is empty [rad or m].
    """

    ask: Ask
    poses: tuple[Floats, ...]
    approach: float | Floats
    retreat: float | Floats
    gripper: Gripper
    opening: float


@dataclass(frozen=True, eq=False)
class Pick(PickOrPlace):
    """The poses are grasps: those of the link that the object is attached to."""

    attach: Attach


@dataclass(frozen=True, eq=False)
class Place(PickOrPlace):
    """The poses are those of the held object."""

    name: str


Step = Move | ToolPath | Grip | Attach | Detach | Pick | Place


@dataclass(frozen=True, eq=False)
class Task:
    """Steps in their order.

    Attributes:
        label: What a message calls a step, with {} for its number.
        allows_resting: Whether a held object may touch things from any side where it is taken or left, and not only
            stand on them.
    """

    steps: tuple[Step, ...]
    label: str = "task[{}]: "
    allows_resting: bool = True

    def named(self, step: int, words: object) -> str:
        """A message about a step."""
        return f"{self.label.format(step)}{words}"
