"""How the kernels are compiled."""

import importlib
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher
from support.problems import CLUTTER, CRANE, make_problem

import blaze_ros
from blaze_ros.kernels.cache import PACKAGE, kernel_sources
from blaze_ros.kernels.jit import KERNELS
from blaze_ros.kernels.signatures import argument_types
from blaze_ros.model.arrays import Floats
from blaze_ros.planning import compilation, planner
from blaze_ros.planning.planner import warm_up

TESTS = Path(__file__).parents[1]


def kernels():
    names = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in kernel_sources()]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    return {value.__name__: value for value in values if isinstance(value, Dispatcher)}


def test_every_kernel_releases_the_gil_and_is_cached():
    assert {"run_stage", "advance", "search_path"} <= kernels().keys()
    assert set(kernels().values()) == set(KERNELS)
    for name, kernel in kernels().items():
        assert kernel.targetoptions["nogil"], name
        assert kernel.stats.cache_path, name


def test_warming_up_leaves_no_kernel_for_a_later_plan_to_compile():
    warm_up()
    kernels()  # as when a program makes an Arm after its first plan
    warm_up()
    before = {name: len(kernel.signatures) for name, kernel in kernels().items()}
    assert min(before.values()) == 1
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


def test_an_array_without_its_number_of_axes_is_refused_by_name():
    def vague(values: Floats):
        pass

    with pytest.raises(TypeError, match="number of axes"):
        argument_types(vague)


@pytest.mark.parametrize(
    ("keys", "needed"),
    [
        ({}, set()),
        ({"obstacles": CLUTTER}, {"search_path"}),
        ({"goal": {"pose": {"position": [0.4, 0.2, 0.4]}}}, {"solve_ik"}),
        ({"cost": "effort"}, set()),
    ],
)
def test_an_empty_cache_is_filled_only_with_what_a_problem_needs(monkeypatch, keys, needed):
    monkeypatch.setattr(compilation, "is_cached", lambda kernel: False)
    names = {kernel.__name__ for kernel in compilation.kernels_for(make_problem(**keys))}
    assert names & {"search_path", "solve_ik", "add_squares", "torque_derivatives", "add_penalty"} == needed
    assert {"advance", "run_stage"} <= names


def test_a_search_that_had_to_wait_for_the_compiler_is_made_again(monkeypatch):
    warm_up()
    compiled = []
    search = planner.search

    def compiling_search(problem, *options):
        if problem is asked and not compiled:
            compiled.append("a kernel")
            return "timed out"
        return search(problem, *options)

    asked = make_problem()
    monkeypatch.setattr(planner, "search", compiling_search)
    monkeypatch.setattr(planner, "compilations", lambda: len(compiled))
    assert planner.plan_once(asked).success


def test_the_controller_admits_trajectories_without_a_kernel_of_collision_or_of_the_flow():
    program = """
import numpy as np
import sys
sys.path.append("test")
from support.desk import Desk, request
from support.rig import A
from blaze_ros.kernels.jit import KERNELS
Desk().submit(request([2.0], [np.add(A, 0.1)]))
print(*(kernel.__module__ for kernel in KERNELS if kernel.signatures))
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=TESTS.parent, capture_output=True, text=True, check=True)
    assert set(done.stdout.split()) == {
        "blaze_ros.certificate.kernels.splines",
        "blaze_ros.certificate.kernels.torques",
    }
