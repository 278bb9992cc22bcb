"""The stretch of a motion in which an excuse holds: from its end, for as long as the body stays near what it covers."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.near_parts import listing_of
from blaze_ros.certificate.pieces import Pieces
from blaze_ros.certificate.world import World
from blaze_ros.collision.excuses import Excuse
from blaze_ros.model.arrays import Flags, Floats

STRIDE = 0.005  # m that a body may move between two looks at what it is near
MOST_LOOKS = 10_000  # in one piece
SAME_POINT = 1e-6  # m by the lever arms, within which a motion is at an end


class Stretch(NamedTuple):
    """A part of a motion, and the excuses that hold all through it."""

    pieces: Pieces
    excuses: Sequence[Excuse]


def stretches_of(
    world: World, pieces: Pieces, excuses: Sequence[Excuse], check_budget: Callable[[], None]
) -> Iterator[Stretch]:
    """A whole motion, cut wherever an excuse begins or ends."""
    if not excuses or not pieces.duration:
        yield Stretch(pieces, excuses)
        return
    walk = _Walk(world, pieces, excuses, check_budget)
    by_end: dict[bytes, list[Excuse]] = {}
    for excuse in excuses:
        by_end.setdefault(excuse.end.tobytes(), []).append(excuse)
    holding = np.hstack([walk.holding(of_end) for of_end in by_end.values()])
    ordered = list(itertools.chain.from_iterable(by_end.values()))
    changes = np.flatnonzero((holding[1:] != holding[:-1]).any(axis=1)) + 1
    for first, last in itertools.pairwise([0, *changes.tolist(), len(holding)]):
        part = pieces.between(float(walk.times[first]), float(walk.times[last]))
        yield Stretch(part, list(itertools.compress(ordered, holding[first])))


class _Walk:
    """Looks at a motion at `times` (K,) [s], between which no excused body moves by more than a STRIDE."""

    def __init__(
        self, world: World, pieces: Pieces, excuses: Sequence[Excuse], check_budget: Callable[[], None]
    ) -> None:
        self._world = world
        self._check_budget = check_budget
        self._lever_arms = world.pair_lever_arms[[excuse.pair for excuse in excuses]].max(axis=0)
        travels = pieces.peak_speeds @ self._lever_arms * pieces.lengths
        looks = [min(max(math.ceil(travel / STRIDE), 1), MOST_LOOKS) for travel in travels.tolist()]
        self.times, self._positions = pieces.sampled(np.array(looks))

    def holding(self, excuses: Sequence[Excuse]) -> Flags:
        """Which of E excuses of one end hold between each two times (K − 1, E)."""
        holds = np.zeros((len(self.times) - 1, len(excuses)), bool)
        for anchor in self._anchors(excuses[0].end):
            self._follow(excuses, range(anchor, len(holds)), holds)
            self._follow(excuses, range(len(holds) - anchor, len(holds)), holds[::-1], is_backwards=True)
        return holds

    def _anchors(self, end: Floats) -> list[int]:
        """The looks at which the motion is at an end. If it never is, it is a part of one, whose stretch may go on."""
        distances = np.abs(self._positions - end) @ self._lever_arms
        if distances.min() > STRIDE:
            return [0, len(distances) - 1]
        anchors: list[int] = np.flatnonzero(distances <= distances.min() + SAME_POINT).tolist()
        return anchors

    def _follow(self, excuses: Sequence[Excuse], steps: range, holds: Flags, *, is_backwards: bool = False) -> None:
        """Let each excuse hold for one step after another, until one begins with its body away."""
        positions = self._positions[::-1] if is_backwards else self._positions
        are_near = np.ones(len(excuses), bool)
        for step in steps:
            are_near &= ~holds[step]  # an earlier walk has gone on from here
            if not are_near.any():
                return
            self._check_budget()
            are_near &= self._are_near(excuses, positions[step])
            holds[step] |= are_near

    def _are_near(self, excuses: Sequence[Excuse], q: Floats) -> Flags:
        """Whether the body of each of E excuses is within its reach of a part that it covers (E,), at q (n,)."""
        are_near = np.zeros(len(excuses), bool)
        for pair, reach in {excuse.pair: excuse.reach for excuse in excuses}.items():
            are_near |= listing_of(self._world, q, pair, reach, excuses).covered.any(axis=0)
        return are_near
