"""The trajectory optimiser's initial paths, in the order in which they are tried."""

import itertools
from collections.abc import Iterator

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.seeds.initial_curve import Seed
from blaze_ros.planning.seeds.path_search import RrtConnect

STRAIGHT_LINES = 2
MAX_GOALS = 12


def straight_lines(start: Floats, goals: Floats) -> list[Seed]:
    """Initial paths that are straight lines in joint space, from the start (n,) to the first two goals (G, n)."""
    return [Seed("straight line", np.array([start, goal]), 0) for goal in goals[:STRAIGHT_LINES]]


class RrtSeeds:
    """An endless series of initial paths by RRT-Connect from a start (n,) to goals (G, n), until time runs out.

    One search in three looks for a narrow passage. Once `met_floor` is set, since a seed has
    failed at the tracking bound's floor, every other search keeps its margins. The rest do not, since the spheres may
    be too coarse for the only passage.
    """

    def __init__(self, world: World, start: Floats, finder: GoalFinder, goals: Floats, budget: Budget) -> None:
        self._world = world
        self._start = start
        self._finder = finder
        self._goals = goals
        self._budget = budget
        self._searches: list[RrtConnect] = []
        self.found = 0
        self.met_floor = False

    def __iter__(self) -> Iterator[Seed]:
        for attempt in itertools.count():
            approximation = CollisionApproximation(
                is_narrow=attempt % 3 == 2, keeps_floor=self.met_floor and attempt % 2 == 0
            )
            with self._budget.spending("seeds"):
                path = self._search(attempt, approximation)
            if path is not None:
                self.found += 1
                yield Seed("RRT-Connect", path, self.found, is_narrow=approximation.is_narrow)

    def obstruction(self) -> str | None:
        """A sentence on what blocks the way, if the searches have found no path at all. Otherwise None."""
        if self.found or not self._searches:
            return None
        return self._searches[0].obstruction()

    def _search(self, attempt: int, approximation: CollisionApproximation) -> Floats | None:
        goals = self._goals
        if attempt:
            goals = np.vstack([goals[: MAX_GOALS // 2], self._finder.more(), goals[MAX_GOALS // 2 :]])
        self._goals = goals[:MAX_GOALS]
        search = RrtConnect(
            self._world, self._start, self._goals, attempt, self._world.settings.seed, self._budget, approximation
        )
        self._searches = [*self._searches[-1:], search]  # the newest may hardly have begun
        return search.find()
