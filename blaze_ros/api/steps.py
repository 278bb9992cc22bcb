"""The steps of a task; see docs/tasks.md. Their values are validated once they are given to a planner or an arm."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeVar

from numpy.typing import ArrayLike

from blaze_ros.api.poses import GoalLike
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.masses import MassLike
from blaze_ros.model.tool_frames import FrameLike
from blaze_ros.planning.paths.relative import ArcShape
from blaze_ros.planning.tasks import steps

__all__ = ["arc", "attach", "detach", "grip", "line", "move", "pick", "place", "wait"]

StepLike = steps.Step | Mapping[str, object]  # a map is a step as a problem file has it
Pose = Floats | Mapping[str, object]  # a transform (4, 4), or a map with a position, an orientation or both
Poses = Pose | Sequence[Pose]
PosesByTool = Mapping[FrameLike, Poses]
FrameName = Literal["base", "offset", "tool"]
Path = Mapping[str, object]  # as `path` in a problem file
Opening = float | str | Mapping[str, float]  # a position [rad or m], its name, or {"width": metres}

AnyStep = TypeVar("AnyStep")


def _unchecked(kind: Callable[..., AnyStep], **fields: object) -> AnyStep:
    """A dataclass with values as a program gave them, such as "open" for a number, or None for a default."""
    return kind(**fields)


def move(
    goal: GoalLike,
    *,
    link: FrameLike | None = None,
    straight: bool = False,
    blend: float = 0.0,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Move:
    """A step that moves the arm to a goal, round obstacles.

    Args:
        goal: Joint positions, a named pose, or a pose (4, 4) in the base frame of `link`, by default the tool.
        straight: Whether the motion must be a straight line in joint space.
        blend: The radius [m] within which the arm may round the corner into the next step, instead of stopping.
        scale: The fraction of the velocity and acceleration limits that the step may use.
        path: A path constraint, as under `path` in a problem file.
    """
    return _unchecked(steps.Move, **locals())


def line(
    poses: Poses | PosesByTool,
    *,
    frame: FrameName = "base",
    link: FrameLike | None = None,
    speed: float | None = None,
    tolerance: float | None = None,
    blend: float = 0.0,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Line:
    """A step that takes a link, by default the tool, in straight lines through one or more poses.

    Given a map from tools to their poses, it moves several arms at the same time.

    Args:
        frame: What the poses are given in: the "base" frame, its axes at the link ("offset"), or the link ("tool").
        speed: The link's top speed [m/s].
        tolerance: How far the path may leave the lines, to round their corners [m].
        blend, scale, path: As for `move`.
    """
    return _unchecked(steps.Line, **locals())


def arc(
    *,
    to: Pose | None = None,
    via: ArrayLike | None = None,
    center: ArrayLike | None = None,
    axis: ArrayLike | None = None,
    angle: float | None = None,
    frame: FrameName = "base",
    link: FrameLike | None = None,
    speed: float | None = None,
    blend: float = 0.0,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Arc:
    """A step that takes a link along a circular arc `to` a pose, through the point `via` or round a `center` [m].

    Without `to`, it turns by an `angle` [rad] about an `axis` through the `center`. The rest is as for `line`.
    """
    shape = _unchecked(ArcShape, to=to, via=via, center=center, axis=axis, angle=angle)
    return _unchecked(steps.Arc, shape=shape, frame=frame, link=link, speed=speed, blend=blend, scale=scale, path=path)


def grip(
    position: Opening | None = None,
    *,
    width: float | None = None,
    force: float | None = None,
    around: str | None = None,
    gripper: str | None = None,
) -> steps.Grip:
    """A step that moves the fingers to a position [rad or m], "open" or "closed", or else to a `width` [m].

    They stop on the object `around`, and hold it with a `force` [N], by default the gripper's full force.
    `gripper` names one of several.
    """
    if (position is None) == (width is None):
        raise BlazeError("a grip takes either a position or a width")
    opening = {"width": width} if position is None else position
    return _unchecked(steps.Grip, position=opening, force=force, around=around, gripper=gripper)


def wait(seconds: float) -> steps.Wait:
    """A step in which the arm and the gripper stay as they are for a time [s]."""
    return steps.Wait(seconds)


def attach(
    name: str,
    *,
    mass: MassLike | None = None,
    link: str | None = None,
    touch_links: Sequence[str] | None = None,
    gripper: str | None = None,
) -> steps.Attach:
    """A step that attaches an object to a link of the robot. It may then touch the `touch_links`.

    Its `mass` [kg] is a number or an interval (least, greatest). `gripper` names one of several, in place of a link.
    """
    return _unchecked(steps.Attach, **locals())


def detach(name: str) -> steps.Detach:
    """A step that detaches the object of a name from the robot, and leaves it in the scene where it is."""
    return steps.Detach(name)


def pick(
    name: str,
    grasps: Poses | None = None,
    *,
    approach: ArrayLike | None = None,
    retreat: ArrayLike | None = None,
    opening: Opening = "open",
    force: float | None = None,
    mass: MassLike | None = None,
    link: str | None = None,
    touch_links: Sequence[str] | None = None,
    gripper: str | None = None,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Pick:
    """A step that picks an object up: it opens the gripper, approaches, grasps, attaches the object and retreats.

    Args:
        grasps: Poses of `link` in the base frame. The first with which the whole task works is taken.
            By default they are generated from the object's boxes and cylinders, as by `Planner.grasps`.
        approach, retreat: A length [m] in the default direction, or a displacement (3,) [m] in the base frame.
        opening: The gripper's position before it grasps.
        force: The force of the grasp [N], by default the gripper's full force.
        gripper: The name of one of several. If another one holds the object, it hands the object over.
    """
    return _unchecked(steps.Pick, **locals())


def place(
    name: str,
    at: Poses,
    *,
    approach: ArrayLike | None = None,
    retreat: ArrayLike | None = None,
    opening: Opening = "open",
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Place:
    """A step that sets an attached object down: it approaches, opens the gripper, detaches the object and retreats.

    `at` has poses of the object in the base frame, of which the first that works is taken. The rest is as for `pick`.
    """
    return _unchecked(steps.Place, **locals())
