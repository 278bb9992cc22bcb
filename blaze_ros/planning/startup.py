"""Loading or compiling every kernel before a clock starts."""

from functools import cache

import numpy as np

from blaze_ros.planning.budget import Budget
from blaze_ros.planning.kernels.free_space import is_free_path
from blaze_ros.planning.planner import search
from blaze_ros.planning.problem_file import load_problem

# A small problem that takes every path: a pose goal, a load near its limit, and a wall that defeats straight lines.
_EXERCISE = {
    "start": [-0.7, 0.9, 0.0, 0.9, 0.0, 0.9, 0.0],
    "goal": {"pose": {"position": [0.5, -0.45, 0.3], "orientation": [1, 0, 0, 0]}},
    "cost": "effort",
    "settings": {"time_budget": 1e6},
}


@cache
def warm_up() -> None:
    search(load_problem(_EXERCISE))
