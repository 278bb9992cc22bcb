"""The calls and attributes that docs/python-problems.md shows."""

import inspect
import operator

import numpy as np
import pytest

import blaze_ros

SIGNATURES = {
    "load_problem": lambda source: None,
    "plan": lambda problem, *, terms=(), guess=None, formulation=None, cancel=None: None,
    "check_derivatives": lambda term, problem, *, tolerance=1e-5: None,
    "Cost": lambda function, derivatives=None, *, weight=1.0, name=None: None,
    "Constraint": lambda function, derivatives=None, *, band=None, name=None: None,
    "Link": lambda robot, name=None, offset=(0, 0, 0): None,
    "Link.positions": lambda self, q: None,
    "Link.rotations": lambda self, q: None,
    "Link.jacobians": lambda self, q: None,
    "Link.velocities": lambda self, q, v: None,
    "Paper": (
        lambda *, k_d=1e6, degree=12, sharpness=100.0, k_obstacle=1e7, k_state=1e6, k_input=1e6, s_max=10.0,
        tolerance=1e-3, phase_1=True, metric="I", end_velocity=None: None
    ),
    "Trajectory.sample": lambda self, times: None,
    "Trajectory.save": lambda self, path: None,
    "Trajectory.load": lambda path: None,
}  # fmt: skip
STATUSES = {
    *("SUCCESS", "START_IN_COLLISION", "GOAL_IN_COLLISION", "START_INVALID", "GOAL_INVALID", "START_BREAKS_CONSTRAINT"),
    *("GOAL_BREAKS_CONSTRAINT", "NO_IK_SOLUTION", "DURATION_TOO_SHORT", "NOT_CERTIFIED", "TIMED_OUT", "CANCELLED"),
}
RESULT_ATTRIBUTES = {
    "success": bool,
    "status": blaze_ros.Status,
    "message": str,
    "planning_time": float,
    "measures.effort": float,
    "measures.clearance": float,
    "measures.nearest": tuple,
    "measures.limit_use": dict,
    "report.attempts": int,
    "report.seed": str,
    "report.seconds": dict,
    "report.flow": list,
    "trajectory": blaze_ros.Trajectory,
    "trajectory.joint_names": tuple,
    "trajectory.duration": float,
}
PROBLEM = {"start": "home", "goal": {"joint_1": 0.5}, "duration": 2, "cost": "effort", "settings": {"time_budget": 60}}


@pytest.fixture(scope="module")
def problem():
    return blaze_ros.load_problem(PROBLEM)


@pytest.fixture(scope="module")
def result(problem):
    return blaze_ros.plan(problem)


def test_the_public_names_remain():
    types = {"BlazeError", "PlanResult", "Problem", "Status", "Trajectory"}
    assert types | {name.partition(".")[0] for name in SIGNATURES} <= set(blaze_ros.__all__)
    assert all(hasattr(blaze_ros, name) for name in blaze_ros.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_call_means_what_the_manual_says(name):
    released = inspect.signature(SIGNATURES[name]).parameters
    present = inspect.signature(operator.attrgetter(name)(blaze_ros)).parameters
    positional = [key for key, parameter in released.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    assert list(present)[: len(positional)] == positional
    for key, parameter in released.items():
        assert present[key].kind in (parameter.kind, parameter.POSITIONAL_OR_KEYWORD), key
        assert parameter.default is parameter.empty or present[key].default == parameter.default, key
    added = [parameter for key, parameter in present.items() if key not in released]
    assert [parameter.name for parameter in added if parameter.default is parameter.empty] == []


def test_the_statuses_remain():
    assert blaze_ros.Status.__members__.keys() >= STATUSES


def test_bad_input_raises_the_one_exception():
    with pytest.raises(blaze_ros.BlazeError, match="goal"):
        blaze_ros.load_problem({"start": "home"})


def test_a_problem_keeps_its_attributes(problem):
    assert isinstance(problem, blaze_ros.Problem)
    assert all(hasattr(problem, name) for name in ("robot", "start", "goals", "scene", "settings"))
    assert (problem.cost, problem.duration) == ("effort", 2)


@pytest.mark.parametrize("name", RESULT_ATTRIBUTES)
def test_a_result_keeps_its_attributes(name, result):
    assert isinstance(operator.attrgetter(name)(result), RESULT_ATTRIBUTES[name])


def test_a_result_keeps_its_layout(result):
    motion = result.trajectory
    columns = [motion.positions, motion.velocities, motion.accelerations, motion.effort]
    assert np.shape(columns) == (4, len(motion.times), 7)
    assert np.shape(motion.sample(np.array([0.5, 1.0]))) == (3, 2, 7)
    assert {"position", "velocity", "acceleration", "torque"} <= result.measures.limit_use.keys()
    assert result.measures.limit_use["velocity"][1] in motion.joint_names
    assert result.report.flow[0]._fields == ("attempt", "phase", "stage", "s", "action")
    assert result.report.steps(2) > 0


def test_the_papers_solution_can_be_sampled(problem):
    report = blaze_ros.plan(problem, formulation=blaze_ros.Paper(s_max=0.01)).report
    assert np.shape(report.solution.sample(np.array([0.5, 1.0]))) == (3, 2, 7)


def test_a_link_keeps_its_shapes(problem):
    tool = blaze_ros.Link(problem.robot)
    q = np.zeros((2, 7))
    assert tool.positions(q).shape == tool.velocities(q, q).shape == (2, 3)
    assert tool.rotations(q).shape == (2, 3, 3)
    assert tool.jacobians(q).shape == (2, 6, 7)
