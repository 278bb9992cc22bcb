"""Curves, the derivatives of every term and of the projection, and the flow's descent."""

from dataclasses import replace

import numpy as np
import pytest
from support.derivatives import assert_derivative, differences
from support.problems import CLUTTER, CRANE, LEFT, RIGHT, make_problem, world_of

from blaze_ros.aghf.curve import BoundaryConditions, Curve, basis_of, grid_of
from blaze_ros.aghf.flow import Flow, Objective, metric_of
from blaze_ros.aghf.kernels.collision import COLLISION_BAND, CollisionMargins
from blaze_ros.aghf.kernels.penalties import add_penalty
from blaze_ros.aghf.kernels.stopping import ACTION, StopRule
from blaze_ros.aghf.kernels.terms import BUILT_IN, COLLISION, DURATION, EFFORT, ROUGHNESS, TORQUE
from blaze_ros.aghf.paper import Defect, paper_basis, to_paper_basis
from blaze_ros.aghf.terms.custom import ConstraintTerm, CostTerm
from blaze_ros.aghf.workspace import Workspace
from blaze_ros.certificate.loaded_robot import LoadedRobot
from blaze_ros.kernels.linear import implicit_step, padded_matrix_size
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.state_functions import Constraint, Cost

PROBLEMS = {
    "gen3": {"start": RIGHT, "goal": LEFT, "obstacles": CLUTTER, "attached": [{"sphere": 0.1, "mass": 1}]},
    "crane": {
        "robot": CRANE,
        "start": [-1, 0.2, 0.05, 0, 0],
        "goal": [1, 0.3, 0.2, 1, 0.2],
        "obstacles": [
            {"cylinder": {"radius": 0.1, "height": 0.4}, "position": [0.45, 0.1, 0.2]},
            {"sphere": 0.1, "position": [0.35, 0.4, 0.2]},
        ],
    },
}


class Case:
    """A wavering curve through obstacles, and terms whose limits it breaks."""

    def __init__(self, robot, moving):
        problem = make_problem(**PROBLEMS[robot], settings={"tracking_error": 0.02, "clearance": 0.002})
        self.world = world_of(problem)
        start = problem.start.position
        goal = problem.goals[0].joints
        self.ones = np.ones(len(start))
        rng = np.random.default_rng(0)
        velocity, acceleration = moving * rng.uniform(-0.3, 0.3, (2, len(start)))
        self.ends = BoundaryConditions(
            position=start,
            velocity=velocity,
            acceleration=acceleration if moving else None,
            goal=goal,
            goal_acceleration_is_zero=moving,
        )
        self.grid = grid_of(basis_of(9, self.ends.conditions), 24)
        free = rng.normal(0, 0.2, (len(start), self.grid.basis.free))
        self.curve = Curve(self.ends, self.grid.basis, free, 1.7)
        self.origin = np.zeros(free.size + 1)
        ones = self.ones
        limits = Limits(-0.5 * ones, 0.5 * ones, 0.4 * ones, ones, 5 * ones, 2 * ones, 5 * ones)
        tight = replace(
            problem.settings, limits=limits, actuators=Actuators(3 * ones, 2 * ones, 0.3 * ones), must_hold=True
        )
        self.robot = LoadedRobot(problem.robot, problem.scene.attached, tight)
        self.flow = self.flow_of(free_duration=True)
        self.own_terms = {
            "own cost": CostTerm(Cost(lambda q, v, a, u: np.sin(q) * u * v + a), 10.0),
            "own reward": CostTerm(Cost(lambda q, v, a, u: -1 - (np.sin(q) * v) ** 2), 10.0, nominal_duration=1.5),
            "own constraint": ConstraintTerm(
                Constraint(lambda q, v, a, u: u * v + a * q), self.ends, self.flow.samples(self.curve)
            ),
            "defect": Defect(),
        }

    def flow_of(self, *, free_duration):
        return Flow(self.robot, self.grid, metric_of(np.ones(self.curve.free.shape), free_duration=free_duration))

    def objective(self, *names, weight=0.7, is_binding=True):
        weights = np.zeros(BUILT_IN)
        weights[[index for name in names for index in BUILT_IN_TERMS.get(name, ())]] = weight
        own = [self.own_terms[name] for name in names if name in self.own_terms]
        margin = self.world.tracking_margin
        # With so large an error, each pair's margin is its whole length, which does not depend on q.
        error = 1e6 if "collision with tracking margin" in names else 0.0
        margins = CollisionMargins(COLLISION_BAND, error, margin.lengths, margin.knee_speeds, is_binding)
        return Objective([*weights, *[weight] * len(own)], self.world.collision_data, margins, own, unit_duration=0.2)

    def at(self, objective, step=None):
        return self.flow.linearise(self.curve if step is None else self.curve.moved(step), objective)


BUILT_IN_TERMS = {
    **{name: [order] for order, name in enumerate(("position", "velocity", "acceleration", "jerk"))},
    **{name: [TORQUE + kind] for kind, name in enumerate(("torque", "commanded torque", "holding torque"))},
    "collision": [COLLISION],
    "collision with tracking margin": [COLLISION],
    "duration": [DURATION],
    "roughness": range(ROUGHNESS, ROUGHNESS + 3),
    "effort": [EFFORT],
}
TERMS = [*BUILT_IN_TERMS, "own cost", "own reward", "own constraint"]
UNTIL_STEADY = StopRule(phase=2, tolerated=np.empty(0))


@pytest.fixture(scope="module", params=[(robot, moving) for robot in PROBLEMS for moving in (False, True)], ids=str)
def case(request):
    return Case(*request.param)


def symmetric(upper):
    return np.triu(upper) + np.triu(upper, 1).T


@pytest.mark.parametrize("name", TERMS)
def test_gradient_of_a_term_matches_finite_differences(case, name):
    objective = case.objective(name)
    gradient = case.at(objective).gradient[: len(case.origin)]
    assert gradient.any()
    assert_derivative(gradient, lambda step: case.at(objective, step).action, case.origin, 1e-5)


def test_sway_adds_to_the_collision_penalty(case):
    assert (
        case.at(case.objective("collision with tracking margin")).action > case.at(case.objective("collision")).action
    )


@pytest.mark.parametrize("name", ["roughness", "effort"])
def test_hessian_is_that_of_gauss_newton(case, name):
    def residuals(step):
        samples = case.flow.samples(case.curve.moved(step))
        rates = np.vstack([samples.order(1) / 0.4, samples.order(2), 0.4 * samples.order(3)])
        values = rates if name == "roughness" else np.sqrt(samples.duration) * samples.u
        return (values * np.sqrt(case.grid.weights)).ravel()

    jacobian = differences(residuals, case.origin)
    expected = 2 * jacobian.T @ jacobian
    hessian = symmetric(case.at(case.objective(name, weight=1.0)).hessian)[: len(expected), : len(expected)]
    np.testing.assert_allclose(hessian, expected, atol=1e-6 * np.abs(expected).max())


def test_a_margin_that_does_not_bind_costs_but_is_no_violation(case):
    binding, costing = (
        case.at(case.objective("collision with tracking margin", is_binding=on)) for on in (True, False)
    )
    bare = case.at(case.objective("collision")).violations[COLLISION]
    assert costing.action == binding.action
    assert costing.violations[COLLISION] == pytest.approx(bare)
    assert binding.violations[COLLISION] > bare


def test_a_curve_keeps_its_ends_whatever_the_step(case):
    curve = case.curve.moved(np.random.default_rng(1).normal(0, 0.5, len(case.origin)))
    ends = case.ends
    q, v, a, _ = curve.states(case.grid.table).reshape(4, len(case.ones), -1)
    np.testing.assert_allclose([q[:, 0], v[:, 0], q[:, -1]], [ends.position, ends.velocity, ends.goal], atol=1e-9)
    np.testing.assert_allclose(v[:, -1], 0, atol=1e-9)
    if ends.goal_acceleration_is_zero:
        np.testing.assert_allclose([a[:, 0], a[:, -1]], [ends.acceleration, 0 * case.ones], atol=1e-8)


def test_each_state_of_a_curve_is_the_rate_of_the_one_before(case):
    def states(time):
        return case.curve.states(case.grid.basis.table(time / case.curve.duration)).reshape(4, -1)

    assert_derivative(states(np.array([0.6]))[1:, :, None], lambda time: states(time)[:3], [0.6])


@pytest.mark.parametrize("free_duration", [True, False])
def test_the_action_never_rises_at_fixed_weights(case, free_duration):
    objective = case.objective(*TERMS, weight=0.1)
    stage = case.flow_of(free_duration=free_duration).run(case.curve, objective, UNTIL_STEADY, first_step=0.3)
    actions = stage.history[:, ACTION]
    assert (np.diff(actions) <= 0).all()
    assert actions[-1] < 0.9 * actions[0]
    assert actions[-1] == pytest.approx(case.flow.linearise(stage.curve(), objective).action)
    assert (stage.curve().duration != case.curve.duration) == free_duration


def test_pausing_for_a_term_in_python_changes_no_step(case):
    compiled = case.objective(*BUILT_IN_TERMS, weight=0.1)
    nothing = CostTerm(Cost(lambda q, v, a, u: 0 * q), 1e300)
    pausing = compiled._replace(weights=[*compiled.weights, 1.0], own_terms=[nothing])
    whole, paused = (
        case.flow.run(case.curve, one, UNTIL_STEADY, first_step=0.3).history for one in (compiled, pausing)
    )
    assert len(whole) > 5
    np.testing.assert_allclose(paused, whole)


def test_a_term_that_plans_does_not_disturb_the_flow_that_calls_it(case):
    def planning(q, v, a, u):
        case.at(case.objective("effort"), np.ones(len(case.origin)))
        return np.sin(q) * u * v + a

    plain = case.objective("collision", "own cost")
    nested = plain._replace(own_terms=[CostTerm(Cost(planning), 10.0)])
    np.testing.assert_array_equal(case.at(nested).gradient, case.at(plain).gradient)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["defect", "velocity", "torque", "collision", "effort", "own constraint"])
def test_gradient_in_the_papers_formulation_matches_finite_differences(case, name):
    grid = grid_of(paper_basis(6), len(case.grid.times))
    curve = to_paper_basis(case.curve, case.grid, grid)
    objective = case.objective(name)
    flow = Flow(case.robot, grid, np.ones(curve.free.size), sharpness=20.0)

    def moved(step):
        return flow.linearise(curve.moved(np.append(step, 0)), objective)

    at = np.random.default_rng(2).normal(0, 0.02, curve.free.size)
    assert_derivative(moved(at).gradient[: len(at)], lambda step: moved(step).action, at, 1e-4)


def test_the_papers_penalty_is_a_square_behind_a_tanh():
    excesses = np.linspace(-0.2, 0.1, 16)[None]
    lagrangian = Workspace().arrays(1, 16, 1, sharpness=30.0).lagrangian
    add_penalty(tuple(lagrangian), 7.0, excesses, np.ones((1, 2, 16)), np.ones(1))
    np.testing.assert_allclose(lagrangian.value, 7 * excesses[0] ** 2 * (1 + np.tanh(30 * excesses[0])) / 2)


@pytest.mark.parametrize("size", [1, 6, 31])
def test_the_implicit_step_solves_its_system(size):
    rng = np.random.default_rng(0)
    room = padded_matrix_size(size)
    root = rng.normal(size=(room, room))
    gradient = rng.normal(size=room)
    metric = rng.uniform(1, 2, size)
    hessian = root @ root.T
    step = np.zeros(size + 1)
    slope = implicit_step(gradient, np.triu(hessian), metric, 0.5, step)
    expected = np.linalg.solve(hessian[:size, :size] + np.diag(metric) / 0.5, -gradient[:size])
    np.testing.assert_allclose(step, [*expected, 0], atol=1e-10)
    assert slope == pytest.approx(gradient[:size] @ expected)
