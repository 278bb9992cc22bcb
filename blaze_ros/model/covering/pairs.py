"""The pairs of a robot's links that need a self-collision check."""

import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.covering.link_pair import LinkPair, LinkShape
from blaze_ros.model.covering.separation import never_meet
from blaze_ros.model.robot.cover import LinkCollisionModel
from blaze_ros.model.robot.find_linkages import mimics_in
from blaze_ros.model.robot.urdf import Urdf

SAMPLES = 2000  # configurations
BEYOND_RANGE = 0.15  # of a joint's range; samples out there are clipped, so that many lie on the limits


def candidate_pairs(urdf: Urdf, links: Collection[str]) -> list[tuple[str, str]]:
    """The pairs of `links` that can move relative to each other, except adjacent links and a gripper's own."""
    grippers = [_gripper_links(urdf, links, {driven, *mimics}) for driven, mimics in mimics_in(urdf).items()]
    return [
        (a, b)
        for a, b in itertools.combinations(links, 2)
        if urdf.links[a].joint != urdf.links[b].joint
        and not _is_adjacent(urdf, links, a, b)
        and not any(a in own and b in own for own in grippers)
    ]


def _parent_among(urdf: Urdf, links: Collection[str], link: str) -> str | None:
    return next((name for name in urdf.ancestors(link)[1:] if name in links), None)


def _is_adjacent(urdf: Urdf, links: Collection[str], a: str, b: str) -> bool:
    """Whether one moving joint joins the two, with no other shape between them."""
    between = set(urdf.joints_before(a)) ^ set(urdf.joints_before(b))
    return len(between) == 1 and (_parent_among(urdf, links, a) == b or _parent_among(urdf, links, b) == a)


def _gripper_links(urdf: Urdf, links: Collection[str], joints: set[str]) -> set[str | None]:
    """The fingers that these joints move, and the palm that bears them. They are built to close on each other."""
    fingers = {name for name in links if joints.intersection(urdf.joints_before(name)[:1])}
    return {*fingers, *(_parent_among(urdf, links, name) for name in fingers)}


class PairFilter:
    """A test of which link pairs need self-collision checks, and which always intersect or can never meet.

    `surfaces` has the triangles (N, 3, 3) of each collision shape, for the links whose real shapes are known.
    """

    def __init__(
        self, urdf: Urdf, covers: Mapping[str, LinkCollisionModel], surfaces: Mapping[str, Sequence[Floats]]
    ) -> None:
        self._urdf = urdf
        self._shapes = {name: LinkShape(name, cover, surfaces.get(name, ())) for name, cover in covers.items()}
        self._lower, self._upper = _joint_ranges(urdf)
        size = SAMPLES, len(urdf.joint_names)
        fractions = np.random.default_rng(0).uniform(-BEYOND_RANGE, 1 + BEYOND_RANGE, size).clip(0, 1)
        self._samples = self._lower + fractions * (self._upper - self._lower)

    def needs_checking(self, names: tuple[str, str]) -> bool:
        """Whether two links need a self-collision check: not if they always overlap, or never can.

        The first is judged on random configurations, and the second is proved.
        """
        pair = LinkPair(self._urdf, self._shapes[names[0]], self._shapes[names[1]])
        return not (all(map(pair.intersects, self._samples)) or never_meet(pair, self._lower, self._upper))


def _joint_ranges(urdf: Urdf) -> tuple[Floats, Floats]:
    """The lowest and the highest position (n,) of each joint. One that mimics goes where its leader takes it."""
    lower, upper = urdf.position_limits()
    for driven, mimics in mimics_in(urdf).items():
        leader = urdf.joint_names.index(driven)
        for name, (multiplier, offset) in mimics.items():
            ends = multiplier * np.array([lower[leader], upper[leader]]) if multiplier else np.zeros(2)
            joint = urdf.joint_names.index(name)
            lower[joint], upper[joint] = np.sort(ends + offset)
    is_endless = ~urdf.prismatic & (upper - lower > 2 * np.pi)
    return np.where(is_endless, -np.pi, lower), np.where(is_endless, np.pi, upper)
