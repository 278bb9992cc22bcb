"""How the kernels are compiled."""

import importlib

from numba.core.dispatcher import Dispatcher
from support.problems import CLUTTER, CRANE, make_problem

import blaze_ros
from blaze_ros.kernels.cache import PACKAGE, kernel_sources
from blaze_ros.planning.planner import warm_up


def kernels():
    names = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in kernel_sources()]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    return {value.__name__: value for value in values if isinstance(value, Dispatcher)}


def test_every_kernel_releases_the_gil_and_is_cached():
    assert {"project", "advance", "grow"} <= kernels().keys()
    for name, kernel in kernels().items():
        assert kernel.targetoptions["nogil"], name
        assert kernel.stats.cache_path, name


def test_warming_up_leaves_no_kernel_for_a_later_plan_to_compile():
    warm_up()
    assert [name for name, kernel in kernels().items() if not kernel.signatures] == []
    before = {name: len(kernel.signatures) for name, kernel in kernels().items()}
    settings = {"actuators": True, "tracking_error": 0.02}
    for problem in (
        make_problem(obstacles=CLUTTER, attached=[{"box": [0.04, 0.04, 0.1], "mass": 2}], settings=settings),
        make_problem(robot=CRANE, start="parked", goal={"pose": {"position": [0.1, 0.5, 0.5]}}),
    ):
        assert blaze_ros.plan(problem).success
    terms = [blaze_ros.Cost(lambda q, v, a, u: u[:, 0]), blaze_ros.Constraint(lambda q, v, a, u: v[:, 0] - 1)]
    for robot in ({}, {"robot": "pendulum_1", "start": "down", "goal": [0.3]}):
        for formulation in (None, blaze_ros.Paper(metric="G", tolerance="1e-1", sharpness=100, s_max=10, k_d=10**6)):
            blaze_ros.plan(make_problem(**robot, cost="effort", duration=3), terms=terms, formulation=formulation)
    assert {name: len(kernel.signatures) for name, kernel in kernels().items()} == before
