"""A task, and a dataclass for each kind of step. Fields have the names of a problem file's keys."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.masses import Mass, middle_of
from blaze_ros.model.tool_frames import Frame, ToolFrame
from blaze_ros.planning.ik.targets import PathSpec
from blaze_ros.planning.motion_request import MotionRequest
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.paths.relative import ArcShape, PartialPose
from blaze_ros.planning.paths.segments import DEFAULT_TOLERANCE
from blaze_ros.planning.problem import Goal, Problem, scaled_limits

DEFAULT_TRAVEL = 0.08  # m of an approach or a retreat


@dataclass(frozen=True, eq=False, kw_only=True)
class ArmStep:
    """The base of a task's steps that move the arm, at a `scale` of its rate limits and within a `path` constraint."""

    scale: float = 1.0
    path: PathSpec | None = None

    def constrain(self, problem: Problem) -> Problem:
        """A copy of the problem in which this step begins, with the step's own limits and path constraint."""
        settings = replace(problem.settings, limits=scaled_limits(problem.settings.limits, self.scale, self.scale))
        own = self.path.constraints(problem) if self.path else ()
        return replace(problem, settings=settings, constraints=problem.constraints + own)


@dataclass(frozen=True, eq=False)
class Move(ArmStep):
    """A task's step that moves the arm to a goal, round obstacles.

    Attributes:
        link: The link that a pose goal is for, if that is not the tool.
        blend: The radius [m] within which the arm may round the corner into the next step, instead of stopping.
        straight: Whether the motion must be a straight line in joint space.
        limits: Limits on a link's speed along such a line.
    """

    goal: Goal | MotionRequest
    _: KW_ONLY
    link: Frame | None = None
    blend: float = 0.0
    straight: bool = False
    limits: CartesianLimits = field(default_factory=CartesianLimits)


@dataclass(frozen=True, eq=False, kw_only=True)
class CartesianStep(ArmStep):
    """The base of a task's steps that take a link along a given path.

    Attributes:
        link: The tool centre point, if it is not the task's own.
        frame: What the path is given in: "base", "offset" or "tool".
        speed: The link's top speed [m/s].
        blend: The radius [m] within which the arm may round the corner into the next step, instead of stopping.
    """

    link: Frame | None = None
    frame: str = "base"
    speed: float = math.inf
    blend: float = 0.0


@dataclass(frozen=True, eq=False)
class Line(CartesianStep):
    """A task's step that takes a link in straight lines through `poses`, which it may miss by a `tolerance` [m].

    With poses for each of several tools, those move at the same time, and stop together at each pose.
    """

    poses: tuple[PartialPose, ...] | Mapping[Frame, tuple[PartialPose, ...]]
    _: KW_ONLY
    tolerance: float = DEFAULT_TOLERANCE


@dataclass(frozen=True, eq=False)
class Arc(CartesianStep):
    """A task's step that takes a link along a circular arc."""

    shape: ArcShape


@dataclass(frozen=True, eq=False)
class PathToGoal:
    """A task's step along a line or an arc to the one goal of a request, as the Pilz planner's LIN and CIRC are.

    Attributes:
        limits: Limits on the tool's speed and acceleration.
        blend: The radius [m] within which the arm may round the corner into the next step, instead of stopping.
        tool: The frame that follows the path to a joint goal, if that is not the tool link.
        arc_point: For an arc, a link's name and a point (3,) [m] in its frame as that is when the step begins.
        is_center: Whether that point is the arc's centre. Otherwise the arc passes through it.
    """

    goal: MotionRequest
    _: KW_ONLY
    limits: CartesianLimits
    blend: float = 0.0
    tool: ToolFrame | None = None
    arc_point: tuple[str, Floats] | None = None
    is_center: bool = False


@dataclass(frozen=True, eq=False)
class Grip:
    """A task's step that moves the gripper's fingers towards a `position` [rad or m].

    Attributes:
        around: The name of the object that the fingers close on, and stop at.
        force: The force with which they hold [N], or None for the gripper's full force.
        gripper: The gripper that moves, if that is not the robot's main one.
        may_let_go: Whether fingers that open may touch what they have been gripping.
    """

    position: float
    _: KW_ONLY
    around: str | None = None
    force: float | None = None
    gripper: Gripper | None = None
    may_let_go: bool = True


@dataclass(frozen=True, eq=False)
class Wait:
    """A task's step in which the arm and the gripper stay as they are for some `seconds`."""

    seconds: float


@dataclass(frozen=True, eq=False)
class Attachment:
    """The attachment of the object of a `name` to a `link`, with which it then moves. It may touch the `touch_links`.

    Attributes:
        mass: Its mass [kg], as a number or an interval. NaN means that it is yet to be looked up.
        is_mass_stated: False if nobody knows the mass, which is then taken as 0.
        gripper: The gripper that takes it, if that is not the robot's main one.
        scene_mass: The mass that the scene had for it when the task was checked [kg], if any.
    """

    name: str
    _: KW_ONLY
    link: str
    touch_links: frozenset[str]
    mass: Mass = math.nan
    is_mass_stated: bool = True
    scene_mass: Mass | None = None
    gripper: Gripper | None = None

    @property
    def has_mass(self) -> bool:
        """Whether the mass has been given or looked up."""
        return not math.isnan(middle_of(self.mass))


@dataclass(frozen=True, eq=False)
class Attach(Attachment):
    """A task's step that attaches an object to a link of the robot, where the object stands or another arm has it."""


@dataclass(frozen=True, eq=False)
class Detach:
    """A task's step that detaches the object of a `name` from the robot, and leaves it where it is."""

    name: str


class Travel(NamedTuple):
    """An approach or a retreat: a `displacement` (3,) [m] in the base frame, of which a `least_share` will do."""

    displacement: Floats
    least_share: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PoseOptions:
    """How a pick or a place goes at one of its poses, as in MoveIt's Grasp and PlaceLocation.

    Attributes:
        opening: The gripper's position while it is empty [rad or m].
        closing: The position [rad or m] that a pick's fingers go no further than, if that is not `closed`.
        force: The force of a pick's grasp [N], or None for the gripper's full force.
        quality: Poses of a higher quality are tried first.
    """

    approach: Travel
    retreat: Travel
    opening: float
    closing: float | None = None
    force: float | None = None
    quality: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PickOrPlace(ArmStep):
    """The base of pick and place steps: a free move, a straight approach, a grasp or a release, and a retreat.

    Attributes:
        opening: The gripper's position while it is empty [rad or m].
        approach, retreat: A length [m] in the default direction, or a displacement (3,) [m] in the base frame.
        options: The options of each pose, if they have their own. These replace the step's.
    """

    opening: float
    approach: float | Floats = DEFAULT_TRAVEL
    retreat: float | Floats = DEFAULT_TRAVEL
    options: tuple[PoseOptions, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Pick(PickOrPlace, Attachment):
    """A step that picks an object up by one of some `grasps`, which are poses (4, 4) of `link` in the base frame.

    With no grasps, they are generated from the object's boxes and cylinders. It is held with a `force` [N], by
    default the gripper's full force. If another gripper holds the object, that one lets go after the grasp.
    """

    grasps: tuple[Floats, ...] = ()
    force: float | None = None


@dataclass(frozen=True, eq=False)
class Place(PickOrPlace):
    """A step that sets the attached object of a `name` down `at` one of some poses (4, 4) of it in the base frame."""

    name: str
    _: KW_ONLY
    at: tuple[Floats, ...]


Step = Move | Line | Arc | PathToGoal | Grip | Attach | Detach | Pick | Place | Wait


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(Problem):
    """The problem of doing some `steps` in order, which are planned and certified as a whole.

    Attributes:
        label: How a message names a step, with {} for its index.
        allows_resting: Whether an attached object may touch things from any side where it is taken or left.
            Otherwise it may only stand on them.
    """

    steps: tuple[Step, ...]
    label: str = "task[{}]: "
    allows_resting: bool = True

    def named(self, step: int, message: object) -> str:
        """A message, prefixed with the label of the step at an index."""
        return f"{self.label.format(step)}{message}"


def single_step_task(problem: Problem, step: Move | PathToGoal) -> Task:
    """The task of one step whose goal is a MotionRequest, from a problem's start. Raises Refusal.

    The task has the request's limits and constraints in the step's place, so that they also bind a resumed motion.
    """
    assert isinstance(step.goal, MotionRequest)
    constrained = step.goal.motion_from(problem)
    step = replace(step, goal=MotionRequest(group=step.goal.group, goals=step.goal.goals, is_exact=step.goal.is_exact))
    return Task(**constrained.common_fields, steps=(step,), label="", allows_resting=False)


def begins_freely(task: Problem) -> bool:
    """Whether a task's first step leaves the way to its goal to the planner, so that it can start anywhere."""
    steps = task.steps if isinstance(task, Task) else ()
    moving = (step for step in steps if not isinstance(step, Wait))
    first = next((step for step in moving if not (isinstance(step, Grip) and step.around is None)), None)
    if not isinstance(first, Move):
        return isinstance(first, PickOrPlace)
    is_partial = isinstance(first.goal, Goal) and first.goal.target is None and first.goal.leaves_a_choice
    return not (first.straight or is_partial)
