"""The time interval in which a contact exemption holds: from an end of the motion, while the body stays near."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.near_parts import near_part_table
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.world import World
from blaze_ros.collision.exemptions import Exemption
from blaze_ros.model.arrays import Flags, Floats

STRIDE = 0.005  # m that a body may move between two looks at what it is near
MAX_SAMPLES = 10_000  # in one piece
SAME_POINT = 1e-6  # m by the lever arms, within which a motion is at an end


class ExemptionInterval(NamedTuple):
    """A time interval of a spline, and the contact exemptions that hold throughout it."""

    pieces: PiecewiseQuintic
    exemptions: Sequence[Exemption]


def exemption_intervals(
    world: World, pieces: PiecewiseQuintic, exemptions: Sequence[Exemption], check_budget: Callable[[], None]
) -> Iterator[ExemptionInterval]:
    """The intervals into which a spline falls when it is cut wherever a contact exemption begins or ends."""
    if not exemptions or not pieces.duration:
        yield ExemptionInterval(pieces, exemptions)
        return
    samples = _SampledMotion(world, pieces, exemptions, check_budget)
    by_end: dict[bytes, list[Exemption]] = {}
    for exemption in exemptions:
        by_end.setdefault(exemption.end.tobytes(), []).append(exemption)
    holding = np.hstack([samples.holding(of_end) for of_end in by_end.values()])
    ordered = list(itertools.chain.from_iterable(by_end.values()))
    changes = np.flatnonzero((holding[1:] != holding[:-1]).any(axis=1)) + 1
    for first, last in itertools.pairwise([0, *changes.tolist(), len(holding)]):
        part = pieces.between(float(samples.times[first]), float(samples.times[last]))
        yield ExemptionInterval(part, list(itertools.compress(ordered, holding[first])))


class _SampledMotion:
    """Samples of a motion at `times` (K,) [s], between which no exempt body moves by more than a STRIDE."""

    def __init__(
        self, world: World, pieces: PiecewiseQuintic, exemptions: Sequence[Exemption], check_budget: Callable[[], None]
    ) -> None:
        self._world = world
        self._check_budget = check_budget
        self._lever_arms = world.pair_lever_arms[[exemption.pair for exemption in exemptions]].max(axis=0)
        travels = pieces.peak_speeds @ self._lever_arms * pieces.lengths
        counts = [min(max(math.ceil(travel / STRIDE), 1), MAX_SAMPLES) for travel in travels.tolist()]
        self.times, self._positions = pieces.sampled(np.array(counts))

    def holding(self, exemptions: Sequence[Exemption]) -> Flags:
        """Which of E exemptions of one end hold between each two times (K − 1, E)."""
        holds = np.zeros((len(self.times) - 1, len(exemptions)), bool)
        for anchor in self._anchors(exemptions[0].end):
            self._follow(exemptions, range(anchor, len(holds)), holds)
            self._follow(exemptions, range(len(holds) - anchor, len(holds)), holds[::-1], is_backwards=True)
        return holds

    def _anchors(self, end: Floats) -> list[int]:
        """The samples at which the motion is at an end. If it never is, both of its own ends count."""
        distances = np.abs(self._positions - end) @ self._lever_arms
        if distances.min() > STRIDE:
            return [0, len(distances) - 1]
        anchors: list[int] = np.flatnonzero(distances <= distances.min() + SAME_POINT).tolist()
        return anchors

    def _follow(
        self, exemptions: Sequence[Exemption], steps: range, holds: Flags, *, is_backwards: bool = False
    ) -> None:
        """Let each exemption hold for one step after another, until one begins with its body away."""
        positions = self._positions[::-1] if is_backwards else self._positions
        are_near = np.ones(len(exemptions), bool)
        for step in steps:
            are_near &= ~holds[step]  # an earlier walk has gone on from here
            if not are_near.any():
                return
            self._check_budget()
            are_near &= self._are_near(exemptions, positions[step])
            holds[step] |= are_near

    def _are_near(self, exemptions: Sequence[Exemption], q: Floats) -> Flags:
        """Whether the body of each of E exemptions is within its reach of a part that it covers (E,), at q (n,)."""
        are_near = np.zeros(len(exemptions), bool)
        for pair, reach in {exemption.pair: exemption.reach for exemption in exemptions}.items():
            are_near |= near_part_table(self._world, q, pair, reach, exemptions).covered.any(axis=0)
        return are_near
