"""The planner's entry point."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.aghf.kernels.lagrangian import ORDERS, new_lagrangian
from blaze_ros.aghf.kernels.penalties import add_penalty
from blaze_ros.aghf.terms.constraints import TorqueLimit
from blaze_ros.aghf.terms.interface import Samples
from blaze_ros.certificate.world import World
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.state_functions import Constraint, Cost
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.ik.kernels.pose_error import pose_errors
from blaze_ros.planning.ik.targets import free_task
from blaze_ros.planning.paper import Paper, check_paper_problem
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.problem.problem_file import load_problem
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.search import search
from blaze_ros.planning.seeds.guess import read_guess
from blaze_ros.planning.seeds.kernels.free_space import is_free_path
from blaze_ros.planning.seeds.path_search import PathSearch

_EXERCISE = {
    "start": "home",
    "goal": {"pose": {"position": [0.4, 0.2, 0.4]}},
    "obstacles": [{"sphere": 0.1, "position": [5, 5, 5]}],
    "cost": "effort",
    "settings": {"time_budget": 1e6},
}


def plan(
    problem: Problem,
    *,
    terms: Iterable[Cost | Constraint] = (),
    guess: Trajectory | ArrayLike | None = None,
    formulation: Paper | None = None,
    cancel: threading.Event | None = None,
) -> PlanResult:
    """Plan a motion. It is a success only if the certificate passes it; otherwise `message` says why there is none.

    `terms` are further costs and constraints. `guess` is tried first: a Trajectory, or waypoints (W, joints).
    Setting `cancel` from another thread ends the search. Calls from several threads may run at once.
    """
    if not isinstance(problem, Problem):
        raise BlazeError(f"plan takes a Problem, which load_problem makes, not a {type(problem).__name__}")
    problem = _with_terms(problem, terms)
    if problem.via and (guess is not None or formulation is not None):
        raise BlazeError("a problem with via points takes neither a guess nor the paper's formulation")
    if formulation is not None:
        if not isinstance(formulation, Paper):
            raise BlazeError(f"formulation: expected None or Paper(...), got {doc.shown(formulation)}")
        check_paper_problem(formulation, problem)
    seed = None if guess is None else read_guess(guess, problem)
    warm_up()
    return search(problem, cancel, seed, formulation)


def _with_terms(problem: Problem, terms: Iterable[Cost | Constraint]) -> Problem:
    listed = list(terms) if isinstance(terms, Iterable) else [None]
    if not listed:
        return problem
    costs = tuple(term for term in listed if isinstance(term, Cost))
    constraints = tuple(term for term in listed if isinstance(term, Constraint))
    if len(costs + constraints) < len(listed):
        raise BlazeError("terms: expected a list of Cost and Constraint objects")
    return replace(problem, costs=problem.costs + costs, constraints=problem.constraints + constraints)


@cache
def warm_up() -> None:
    """Load or compile every kernel, so that no time budget pays for it."""
    problem = load_problem(_EXERCISE)
    search(problem)
    # The kernels that so plain a problem does not reach.
    world = World(problem.robot, problem.scene, problem.settings)
    start = problem.start.position
    paths = PathSearch(world, start, start[None] + 0.1, 0, np.random.default_rng(0), Budget(np.inf))
    paths.find()
    is_free_path(paths.space, np.array([start, start]))
    add_penalty(new_lagrangian(1, WIDTH), 1.0, np.zeros((2, WIDTH)), np.zeros((2, 2, WIDTH)), np.ones(2))
    still = Samples(world.mechanism, np.zeros(WIDTH), np.zeros((ORDERS * len(start), WIDTH)), 1.0)
    TorqueLimit("torque", *world.torque_limits["torque"]).add_to(new_lagrangian(len(start), WIDTH), still, 1.0)
    world.near(start, 0, 0.0)
    pose_errors(world.mechanism.chain, free_task(len(start)), np.array([start, start]))
