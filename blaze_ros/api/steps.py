"""The steps of a task; see docs/tasks.md. Their values are validated once they are given to a planner or an arm."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeVar

from numpy.typing import ArrayLike

from blaze_ros.api.poses import Goal
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.paths.relative import ArcShape
from blaze_ros.planning.tasks import steps

__all__ = ["arc", "attach", "detach", "grip", "line", "move", "pick", "place"]

Step = steps.Step | Mapping[str, object]  # a map is a step as a problem file has it
Pose = Floats | Mapping[str, object]  # a transform (4, 4), or a map with a position, an orientation or both
Poses = Pose | Sequence[Pose]
Frame = Literal["base", "offset", "tool"]
Path = Mapping[str, object]  # as `path` in a problem file

AnyStep = TypeVar("AnyStep")


def _unchecked(kind: Callable[..., AnyStep], *main: object, **fields: object) -> AnyStep:
    """A dataclass with values as a program gave them, such as "open" for a number, or None for a default."""
    return kind(*main, **fields)


def move(
    goal: Goal,
    *,
    link: str | None = None,
    straight: bool = False,
    blend: float = 0.0,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Move:
    """To a goal, round obstacles, or else `straight` in the joints. `blend` is a radius [m]."""
    return _unchecked(steps.Move, goal, link=link, straight=straight, blend=blend, scale=scale, path=path)


def line(
    poses: Poses,
    *,
    frame: Frame = "base",
    link: str | None = None,
    speed: float | None = None,
    tolerance: float | None = None,
    blend: float = 0.0,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Line:
    """A link goes straight to a pose, or through several within a `tolerance` [m], at up to a `speed` [m/s]."""
    return _unchecked(
        steps.Line, poses, frame=frame, link=link, speed=speed, tolerance=tolerance, blend=blend, scale=scale, path=path
    )


def arc(
    *,
    to: Pose | None = None,
    via: ArrayLike | None = None,
    center: ArrayLike | None = None,
    axis: ArrayLike | None = None,
    angle: float | None = None,
    frame: Frame = "base",
    link: str | None = None,
    speed: float | None = None,
    blend: float = 0.0,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Arc:
    """A link goes `to` a pose `via` a point or round a `center`; or turns by an `angle` [rad] about a hinge."""
    shape = _unchecked(ArcShape, to=to, via=via, center=center, axis=axis, angle=angle)
    return _unchecked(steps.Arc, shape, frame=frame, link=link, speed=speed, blend=blend, scale=scale, path=path)


def grip(position: float | str, *, around: str | None = None) -> steps.Grip:
    """The fingers go to a position, "open" or "closed", and stop on the object that they close `around`."""
    return _unchecked(steps.Grip, position, around=around)


def attach(
    name: str, *, mass: float | None = None, link: str | None = None, touch_links: Sequence[str] | None = None
) -> steps.Attach:
    """An object of a `mass` [kg] begins to ride on a link."""
    return _unchecked(steps.Attach, name, mass=mass, link=link, touch_links=touch_links)


def detach(name: str) -> steps.Detach:
    """A held object is left where it is."""
    return steps.Detach(name)


def pick(
    name: str,
    grasps: Poses,
    *,
    approach: ArrayLike | None = None,
    retreat: ArrayLike | None = None,
    opening: float | str = "open",
    mass: float | None = None,
    link: str | None = None,
    touch_links: Sequence[str] | None = None,
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Pick:
    """Take an object by the first of some grasps, which are poses of a link, with which the whole task works."""
    return _unchecked(
        steps.Pick,
        name,
        grasps=grasps,
        approach=approach,
        retreat=retreat,
        opening=opening,
        mass=mass,
        link=link,
        touch_links=touch_links,
        scale=scale,
        path=path,
    )


def place(
    name: str,
    at: Poses,
    *,
    approach: ArrayLike | None = None,
    retreat: ArrayLike | None = None,
    opening: float | str = "open",
    scale: float = 1.0,
    path: Path | None = None,
) -> steps.Place:
    """Set a held object down at the first of some poses of its own with which the whole task works."""
    return _unchecked(
        steps.Place, name, at=at, approach=approach, retreat=retreat, opening=opening, scale=scale, path=path
    )
