"""Curves, the derivatives of every term and of the projection, and the flow's descent."""

from dataclasses import replace

import numpy as np
import pytest
from support.derivatives import assert_derivative, differences
from support.problems import CLUTTER, CRANE, LEFT, RIGHT, make_problem, world_of

from blaze_ros.aghf.curve import BoundaryConditions, Curve, basis_of, grid_of
from blaze_ros.aghf.flow import Flow
from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, VELOCITY, new_lagrangian
from blaze_ros.aghf.kernels.penalties import add_penalty
from blaze_ros.aghf.paper import Defect, PaperFlow, paper_basis, to_paper_basis
from blaze_ros.aghf.terms.constraints import (
    BoundsPenalty,
    CollisionPenalty,
    HoldingPenalty,
    TorquePenalty,
    position_bounds,
)
from blaze_ros.aghf.terms.costs import DurationCost, EffortCost, RoughnessCost
from blaze_ros.aghf.terms.custom import ConstraintTerm, CostTerm
from blaze_ros.kernels.linear import implicit_step, padded_matrix_size
from blaze_ros.model.robot.limits import Actuators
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

    def flow(self, weights, step=None, free_duration=True):
        curve = self.curve if step is None else self.curve.moved(step)
        flow = Flow(self.world.mechanism, self.grid, curve, metric=self.ones[:, None], free_duration=free_duration)
        flow.weigh(weights, 0.3)
        return flow

    def terms(self):
        ones = self.ones
        ends = self.ends
        world = self.world
        frames = world.mechanism.frames(np.column_stack([ends.position, ends.goal]))
        margin = world.tracking_margin
        collision = CollisionPenalty(world.collision_data, frames, margin)
        return {
            "position": position_bounds(-0.5 * ones, 0.5 * ones, ends),
            "velocity": BoundsPenalty(
                "velocity", VELOCITY, lower=-0.4 * ones, upper=0.4 * ones, bands=0.02 * ones, ends=ends
            ),
            "acceleration": BoundsPenalty(
                "acceleration", ACCELERATION, lower=-ones, upper=ones, bands=0.05 * ones, ends=ends
            ),
            "torque": TorquePenalty("torque", 2 * ones, Actuators.ideal(len(ones))),
            "commanded torque": TorquePenalty("commanded torque", 5 * ones, Actuators(3 * ones, 2 * ones, 0.3 * ones)),
            "collision": collision.without_tracking_margin(),
            # With so large an error, each pair's margin is its whole length, which does not depend on q.
            "collision with tracking margin": replace(collision, tracking_margin=replace(margin, error=1e6)),
            "duration": DurationCost(0.2),
            "roughness": RoughnessCost(ones, 0.1 * ones, 0.01 * ones),
            "effort": EffortCost(100.0),
            "own cost": CostTerm(Cost(lambda q, v, a, u: np.sin(q) * u * v + a), 10.0),
            "own reward": CostTerm(Cost(lambda q, v, a, u: -1 - (np.sin(q) * v) ** 2), 10.0, nominal_duration=1.5),
            "holding torque": HoldingPenalty(2 * ones),
            "own constraint": ConstraintTerm(Constraint(lambda q, v, a, u: u * v + a * q), ends, self.flow({}).samples),
        }


TERMS = [
    *(
        "position",
        "velocity",
        "acceleration",
        "torque",
        "commanded torque",
        "collision",
        "collision with tracking margin",
    ),
    *("duration", "roughness", "effort", "own cost", "own reward", "own constraint", "holding torque"),
]


@pytest.fixture(scope="module", params=[(robot, moving) for robot in PROBLEMS for moving in (False, True)], ids=str)
def case(request):
    return Case(*request.param)


def symmetric(upper):
    return np.triu(upper) + np.triu(upper, 1).T


@pytest.mark.parametrize("name", TERMS)
def test_gradient_of_a_term_matches_finite_differences(case, name):
    weights = {case.terms()[name]: 0.7}
    gradient, _ = case.flow(weights).derivatives()
    assert_derivative(gradient[: len(case.origin)], lambda step: case.flow(weights, step).action, case.origin, 1e-5)


def test_sway_adds_to_the_collision_penalty(case):
    terms = case.terms()
    assert case.flow({terms["collision with tracking margin"]: 1}).action > case.flow({terms["collision"]: 1}).action


@pytest.mark.parametrize("name", ["roughness", "effort"])
def test_hessian_is_that_of_gauss_newton(case, name):
    def residuals(step):
        samples = case.flow({}, step).samples
        rates = np.vstack([samples.order(1), np.sqrt(0.1) * samples.order(2), 0.1 * samples.order(3)])
        values = rates if name == "roughness" else np.sqrt(samples.duration / 100) * samples.u
        return (values * np.sqrt(case.grid.weights)).ravel()

    jacobian = differences(residuals, case.origin)
    expected = 2 * jacobian.T @ jacobian
    hessian = symmetric(case.flow({case.terms()[name]: 1.0}).derivatives()[1])[: len(expected), : len(expected)]
    np.testing.assert_allclose(hessian, expected, atol=1e-6 * np.abs(expected).max())


def test_a_margin_that_does_not_bind_costs_but_is_no_violation(case):
    terms = case.terms()
    binding = terms["collision with tracking margin"]
    costing = replace(binding, is_binding=False)
    assert case.flow({costing: 1}).action == case.flow({binding: 1}).action
    bare = case.flow({terms["collision"]: 1}).violations[terms["collision"]]
    assert case.flow({costing: 1}).violations[costing] == pytest.approx(bare)
    assert case.flow({binding: 1}).violations[binding] > bare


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
    flow = case.flow(dict.fromkeys(case.terms().values(), 0.1), free_duration=free_duration)
    actions = [flow.action]
    for _ in range(25):
        flow.advance()
        actions.append(flow.action)
    assert (np.diff(actions) <= 0).all()
    assert actions[-1] < 0.9 * actions[0]
    assert (flow.curve.duration != case.curve.duration) == free_duration


@pytest.mark.slow
@pytest.mark.parametrize("name", ["defect", "velocity", "torque", "collision", "effort", "own constraint"])
def test_gradient_in_the_papers_formulation_matches_finite_differences(case, name):
    grid = grid_of(paper_basis(6), len(case.grid.times))
    curve = to_paper_basis(case.curve, case.grid, grid)
    weights = {Defect() if name == "defect" else case.terms()[name]: 0.7}

    def flow(step):
        moved = PaperFlow(case.world.mechanism, grid, curve.moved(np.append(step, 0)), sharpness=20)
        moved.weigh(weights, 0)
        return moved

    at = np.random.default_rng(2).normal(0, 0.02, curve.free.size)
    assert_derivative(flow(at).derivatives()[0][: len(at)], lambda step: flow(step).action, at, 1e-4)


def test_the_papers_penalty_is_a_square_behind_a_tanh():
    excesses = np.linspace(-0.2, 0.1, 16)[None]
    lagrangian = new_lagrangian(1, 16, sharpness=30.0)
    add_penalty(lagrangian, 7.0, excesses, np.ones((1, 2, 16)), np.ones(1))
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
