"""The planner's entry point."""

import threading
from functools import cache

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import new_lagrangian
from blaze_ros.aghf.kernels.lanes import WIDTH
from blaze_ros.aghf.kernels.penalties import add_penalty
from blaze_ros.errors import BlazeError
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.kernels.free_space import is_free_path
from blaze_ros.planning.path_search import PathSearch
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.problem_file import load_problem
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.search import search
from blaze_ros.planning.world import World

_EXERCISE = {
    "start": "home",
    "goal": {"pose": {"position": [0.4, 0.2, 0.4]}},
    "obstacles": [{"sphere": 0.1, "position": [5, 5, 5]}],
    "cost": "effort",
    "duration": 2,
    "settings": {"time_budget": 1e6},
}


def plan(problem: Problem, *, cancel: threading.Event | None = None) -> PlanResult:
    """Plan a motion. It is a success only if the certificate passes it; otherwise `message` says why there is none.

    Setting `cancel` from another thread ends the search. Calls from several threads may run at once.
    """
    if not isinstance(problem, Problem):
        raise BlazeError(f"plan takes a Problem, which load_problem makes, not a {type(problem).__name__}")
    warm_up()
    return search(problem, cancel)


@cache
def warm_up() -> None:
    """Load or compile every kernel, so that no time budget pays for it."""
    problem = load_problem(_EXERCISE)
    search(problem)
    # The kernels that so plain a problem does not reach.
    world, start = World(problem.robot, problem.scene, problem.settings), problem.start.position
    paths = PathSearch(world, start, start[None] + 0.1, 0, np.random.default_rng(0), Budget(np.inf))
    paths.find()
    is_free_path(paths.space, np.array([start, start]))
    add_penalty(new_lagrangian(1, WIDTH), 1.0, np.zeros((2, WIDTH)), np.zeros((2, 2, WIDTH)), np.ones(2))
    world.near(start, 0, 0.0)
