"""The steps of a task. Each function makes the map that a problem file has for the step; see docs/tasks.md."""

from collections.abc import Mapping, Sequence
from typing import Literal

from numpy.typing import ArrayLike

from blaze_ros.api.poses import Goal, of_link, without_none
from blaze_ros.model.arrays import Floats

__all__ = ["arc", "attach", "detach", "grip", "line", "move", "pick", "place"]

Step = Mapping[str, object]
Pose = Floats | Mapping[str, object]  # a transform (4, 4), or a map with a position, an orientation or both
Poses = Pose | Sequence[Pose]
Frame = Literal["base", "offset", "tool"]
Path = Mapping[str, object]  # as `path` in a problem file


def move(
    goal: Goal,
    *,
    link: str | None = None,
    straight: bool = False,
    blend: float = 0.0,
    scale: float = 1.0,
    path: Path | None = None,
) -> Step:
    """To a goal, round obstacles, or else `straight` in the joints. `blend` is a radius [m]."""
    return {"move": of_link(goal, link)} | without_none(straight=straight, blend=blend, scale=scale, path=path)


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
) -> Step:
    """A link goes straight to a pose, or through several within a `tolerance` [m], at up to a `speed` [m/s]."""
    keys = without_none(frame=frame, link=link, speed=speed, tolerance=tolerance, blend=blend, scale=scale, path=path)
    return {"line": poses} | keys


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
) -> Step:
    """A link goes `to` a pose `via` a point or round a `center`; or turns by an `angle` [rad] about a hinge."""
    shape = without_none(to=to, via=via, center=center, axis=axis, angle=angle)
    return {"arc": shape} | without_none(frame=frame, link=link, speed=speed, blend=blend, scale=scale, path=path)


def grip(position: float | str, *, around: str | None = None) -> Step:
    """The fingers go to a position, "open" or "closed", and stop on the object that they close `around`."""
    return {"grip": position} | without_none(around=around)


def attach(
    name: str, *, mass: float | None = None, link: str | None = None, touch_links: Sequence[str] | None = None
) -> Step:
    """An object of a `mass` [kg] begins to ride on a link."""
    return {"attach": name} | without_none(mass=mass, link=link, touch_links=touch_links)


def detach(name: str) -> Step:
    """A held object is left where it is."""
    return {"detach": name}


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
) -> Step:
    """Take an object by the first of some grasps, which are poses of a link, with which the whole task works."""
    hand = without_none(opening=opening, mass=mass, link=link, touch_links=touch_links)
    return (
        {"pick": name, "grasps": grasps}
        | hand
        | without_none(approach=approach, retreat=retreat, scale=scale, path=path)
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
) -> Step:
    """Set a held object down at the first of some poses of its own with which the whole task works."""
    return {"place": name, "at": at} | without_none(
        approach=approach, retreat=retreat, opening=opening, scale=scale, path=path
    )
