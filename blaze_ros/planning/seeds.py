"""The paths that the flow starts from, in the order in which they are tried."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.goals import GoalFinder
from blaze_ros.planning.path_search import PathSearch
from blaze_ros.planning.world import World

STRAIGHT_LINES = 2
MOST_GOALS = 12


@dataclass(frozen=True, eq=False)
class Seed:
    """Waypoints (W, n) from the start to a goal. `intricacy` rises as earlier seeds fail, and picks the degree."""

    name: str
    path: Floats
    intricacy: int


def seeds(
    world: World, start: Floats, finder: GoalFinder, goals: Floats, rng: np.random.Generator, budget: Budget
) -> Iterator[Seed]:
    """Straight lines to the best goals (G, n), and then RRT-Connect paths, until the budget raises NoPlan."""
    for goal in goals[:STRAIGHT_LINES]:
        yield Seed("straight line", np.array([start, goal]), 0)
    found = 0
    for attempt in itertools.count():
        with budget.spending("seeds"):
            if attempt:
                goals = np.vstack([goals[: MOST_GOALS // 2], finder.more(), goals[MOST_GOALS // 2 :]])
            goals = goals[:MOST_GOALS]
            path = PathSearch(world, start, goals, attempt, rng, budget).find()
        if path is not None:
            found += 1
            yield Seed("RRT-Connect", path, found)
