"""The paths that the flow starts from, in the order in which they are tried."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.seeds.path_search import PathSearch
from blaze_ros.planning.timing import Seed

STRAIGHT_LINES = 2
MOST_GOALS = 12


def straight_lines(start: Floats, goals: Floats) -> list[Seed]:
    """Lines in joint space from the start (n,) to the best of the goals (G, n)."""
    return [Seed("straight line", np.array([start, goal]), 0) for goal in goals[:STRAIGHT_LINES]]


def found_paths(
    world: World, start: Floats, finder: GoalFinder, goals: Floats, budget: Budget, *, met_floor: Callable[[], bool]
) -> Iterator[Seed]:
    """RRT-Connect paths to the goals (G, n), until the budget raises NoPlan.

    Once `met_floor` says that a seed has failed at the tracking bound's floor, every other search keeps its margins.
    The rest do not, since the spheres may be too coarse for the only passage.
    """
    found = 0
    for attempt in itertools.count():
        with budget.spending("seeds"):
            if attempt:
                goals = np.vstack([goals[: MOST_GOALS // 2], finder.more(), goals[MOST_GOALS // 2 :]])
            goals = goals[:MOST_GOALS]
            keeps_floor = met_floor() and attempt % 2 == 0
            path = PathSearch(world, start, goals, attempt, finder.rng, budget, keeps_floor=keeps_floor).find()
        if path is not None:
            found += 1
            yield Seed("RRT-Connect", path, found)
