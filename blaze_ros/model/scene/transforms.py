"""A tf buffer without ROS: the tree of published frames, with the recent poses of each."""

import time
from collections.abc import Callable
from typing import NamedTuple

import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose, pose_from, split_pose
from blaze_ros.model.scene.history import STALE, ExtrapolationRefusal, History

NOISE = 0.001  # m, or of a quaternion's component, which is 0.002 rad

PoseTuple = tuple[float, ...]  # a position [m] and a quaternion: x, y, z, then x, y, z, w


class _PoseHistory(History[PoseTuple]):
    def _is_same(self, first: PoseTuple, second: PoseTuple) -> bool:
        return first == second or all(abs(one - other) <= NOISE for one, other in zip(first, second, strict=True))

    def _between(self, first: PoseTuple, second: PoseTuple, fraction: float) -> PoseTuple:
        """Along a straight line, and about one axis."""
        start = _pose(first)
        end = _pose(second)
        rotation = start[:3, :3] @ pin.exp3(fraction * pin.log3(start[:3, :3].T @ end[:3, :3]))
        place = start[:3, 3] + fraction * (end[:3, 3] - start[:3, 3])
        position, orientation = split_pose(pose_from(rotation, place))
        return (*position, *orientation)


class _TransformEdge(NamedTuple):
    parent: str
    placement: PoseTuple | _PoseHistory


class TransformTree:
    """A tf buffer: each frame's recent poses in its parent. All but static ones grow stale by the `clock` [s]."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._edges: dict[str, _TransformEdge] = {}

    def set_static(self, frame: str, parent: str, placement: PoseTuple) -> None:
        """Store a frame's static pose in its parent, as a position [m] and a quaternion x, y, z, w."""
        self._edges[frame] = _TransformEdge(parent, placement)

    def add(self, frame: str, parent: str, placement: PoseTuple, *, stamp: float, received: float) -> None:
        """Store a frame's pose in its parent at `stamp` [s], as a position [m] and a quaternion x, y, z, w.

        `received` [s] is when it arrived, on the tree's own clock.
        """
        edge = self._edges.get(frame)
        if edge and edge.parent == parent and isinstance(edge.placement, History):
            edge.placement.add(placement, stamp, received)
        else:
            history = _PoseHistory(_subject(frame, parent), placement, stamp=stamp, received=received)
            self._edges[frame] = _TransformEdge(parent, history)

    def frames(self) -> list[str]:
        """The names of the tf frames that have a parent."""
        return list(self._edges)

    def parent(self, frame: str) -> str | None:
        """The name of a tf frame's parent, or None for a root or an unknown frame."""
        edge = self._edges.get(frame)
        return edge.parent if edge else None

    def wait_timeout(self, frame: str, stamp: float) -> float:
        """The time [s] that it is worth waiting for newer transforms of a frame, to look up `stamp`."""
        placement = self._edges[frame].placement
        return placement.wait_timeout(stamp) if isinstance(placement, History) else 0.0

    def pose(self, frame: str, stamp: float) -> Floats:
        """The pose (4, 4) of a frame in its parent at a stamp [s], where 0 is the newest."""
        parent, placement = self._edges[frame]
        if not isinstance(placement, History):
            return _pose(placement)
        age = self._clock() - placement.received
        if age > STALE:
            raise ExtrapolationRefusal(
                f"{_subject(frame, parent)} is stale: it last came {age:.1f} s ago, and holds for {STALE:g} s;"
                " keep publishing it on /tf, or publish it on /tf_static if it never changes"
            )
        return _pose(placement.at(stamp))


def _subject(frame: str, parent: str) -> str:
    return f"the transform of '{frame}' in '{parent}'"


def _pose(placement: PoseTuple) -> Floats:
    return make_pose(placement[:3], placement[3:])
