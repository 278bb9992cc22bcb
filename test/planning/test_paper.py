"""The paper's formulation, and a user's own guess."""

import itertools

import numpy as np
import pytest
from support import reference
from support.problems import DOWN, LEFT, RIGHT, WALL, changed, make_problem
from support.reference import checked_plan

import blaze_ros
from blaze_ros import BlazeError, Constraint, Cost, Paper, Status

TIMES = np.linspace(0, 3, 601)
BALL = {"sphere": 0.05, "position": [0.55, 0, 0.42]}
QUICK = {"tolerance": 0.01, "degree": 8}


def problem_for(**keys):
    return make_problem(**{"cost": "effort", "duration": 3} | keys)


def pendulum(**keys):
    return problem_for(robot="pendulum_1", start=[0], goal=[0.3], **keys)


def defect(solution):
    q, v, _ = solution.sample(TIMES)
    return np.sqrt(np.mean((np.gradient(q, TIMES, axis=0, edge_order=2) - v) ** 2))


@pytest.mark.parametrize("keys", [{}, {"metric": "G", "s_max": 1e7}, {"phase_1": False}], ids=str)
def test_it_leaves_an_obstacle_and_its_action_never_rises(keys):
    problem = problem_for(obstacles=[BALL])
    paper = Paper(k_state=1e7, **QUICK, **keys)
    result = checked_plan(problem, formulation=paper)
    steps = result.report.flow
    assert {step.phase for step in steps} == ({1, 2} if paper.phase_1 else {2})
    assert steps[-1].s == pytest.approx(paper.s_max * (1 + paper.phase_1))
    assert all(b.action <= a.action * (1 + 1e-9) for a, b in itertools.pairwise(steps) if a.phase == b.phase)
    assert result.measures.effort < 0.8 * checked_plan(make_problem(obstacles=[BALL], duration=3)).measures.effort


def test_each_phase_has_its_own_settings():
    def steps(phase, **options):
        flow = blaze_ros.plan(problem_for(obstacles=[BALL]), formulation=Paper(degree=8, **options)).report.flow
        return [(step.s, step.action) for step in flow if step.phase == phase]

    first = {"k_d": 1e3, "k_obstacle": 1e4, "k_state": 1e3, "sharpness": 20, "s_max": 1e-4, "tolerance": 0.02}
    assert steps(1, s_max=1e-9, phase_1_settings=first) == steps(1, **first)
    # A first phase that is too short to move the curve leaves the second as it would be alone.
    after = steps(2, s_max=1e-9, phase_1_settings=first | {"s_max": 1e-30})
    np.testing.assert_allclose(after, steps(2, s_max=1e-9, phase_1=False), rtol=1e-6, atol=1e-20)


def test_both_formulations_agree_as_k_d_grows():
    fast = checked_plan(pendulum()).measures.effort
    results = [blaze_ros.plan(pendulum(), formulation=Paper(k_d=k_d, degree=16, s_max=100)) for k_d in (0.1, 2, 1e3)]
    loose, middle, tight = (defect(result.report.solution) for result in results)
    assert tight < 0.3 * middle < 0.09 * loose
    assert results[-1].measures.effort == pytest.approx(fast, rel=0.02)


def test_the_torques_are_the_inverse_dynamics_of_q_v_and_the_rate_of_v():
    problem = problem_for()
    q, v, u = blaze_ros.plan(problem, formulation=Paper(k_d=100, **QUICK)).report.solution.sample(TIMES)
    expected = reference.torques(reference.loaded_model(problem), q, v, np.gradient(v, TIMES, axis=0, edge_order=2))
    np.testing.assert_allclose(u, expected, atol=0.02)


def test_s_is_the_time_of_the_heat_equation():
    """Only v² is priced, and v is hardly tied to q. So in the metric m·I, the action falls as exp(−4s / m)."""
    for metric, mass in (("I", 1), (lambda q, v: 2 * np.eye(2), 2)):
        paper = Paper(k_d=1e-9, s_max=0.25, tolerance=1e-7, phase_1=False, metric=metric)
        flow = blaze_ros.plan(
            pendulum(cost="smooth"), terms=[Cost(lambda q, v, a, u: v**2)], formulation=paper
        ).report.flow
        assert flow[-1].action / flow[0].action == pytest.approx(np.exp(-1 / mass), rel=0.01)


def test_it_ends_at_any_velocity():
    motion = blaze_ros.plan(pendulum(), formulation=Paper(end_velocity=[1.5])).trajectory
    assert (motion.positions[-1, 0], motion.velocities[-1, 0]) == (0.3, 1.5)
    assert reference.faults(pendulum(), motion) == set()


def test_it_keeps_a_users_constraint():
    forwards = Constraint(lambda q, v, a, u: -q - 0.03, band=0.01)
    assert checked_plan(pendulum(), formulation=Paper()).trajectory.positions.min() < -0.1
    assert checked_plan(pendulum(), terms=[forwards], formulation=Paper()).trajectory.positions.min() >= -0.03


def test_an_unsafe_steady_state_is_no_success():
    result = blaze_ros.plan(problem_for(obstacles=[WALL]), formulation=Paper(s_max=1e-12))
    assert (result.status, result.trajectory) == (Status.NOT_CERTIFIED, None)
    assert "touches wall" in result.message


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({"duration": "auto"}, {}, "fixed duration"),
        ({"cost": "time"}, {}, "cost: effort"),
        ({"settings": {"improve_for": 0.1}}, {}, "improve_for"),
        ({}, {"k_d": 0}, "k_d"),
        ({}, {"degree": 3}, "degree"),
        ({}, {"metric": "H"}, "metric"),
        ({}, {"metric": lambda q, v: -np.eye(14), **QUICK}, "positive definite"),
        ({}, {"phase_1_settings": 3}, "phase_1_settings: expected a mapping"),
        ({}, {"phase_1_settings": {"smax": 1}}, "did you mean 's_max'"),
        ({}, {"phase_1_settings": {"degree": 8}}, "'degree' cannot be set by phase"),
        ({}, {"phase_1_settings": {"k_d": -1}}, "phase_1_settings.k_d"),
        ({}, {"end_velocity": [1]}, "end_velocity"),
    ],
)
def test_bad_options_are_named(keys, options, words):
    with pytest.raises(BlazeError, match=words):
        blaze_ros.plan(problem_for(**keys), formulation=Paper(**options))


@pytest.mark.parametrize("formulation", [None, Paper(k_state=1e7, s_max=0.01, **QUICK)], ids=["fast", "paper"])
def test_a_guess_decides_which_way_round(formulation):
    problem = problem_for(obstacles=[BALL], duration=4, cost="effort" if formulation else "smooth")
    reaches = []
    for via in (changed(DOWN, joint_2=0.1, joint_4=1.9), changed(DOWN, joint_2=0.8, joint_4=0.3)):
        result = checked_plan(problem, guess=[RIGHT, via, LEFT], formulation=formulation)
        assert result.report.seed == "your guess"
        reaches.append(result.trajectory.sample(2.0)[0][0, 3])
    assert reaches[0] > DOWN[3] > reaches[1]


def test_an_earlier_answer_is_a_guess_for_a_pose_goal():
    problem = make_problem(goal={"pose": {"position": [0.4, -0.35, 0.25]}}, obstacles=[WALL])
    earlier = checked_plan(problem).trajectory
    again = checked_plan(make_problem(goal={"pose": {"position": [0.41, -0.35, 0.25]}}), guess=earlier)
    assert again.report.seed == "your guess"
    np.testing.assert_allclose(again.trajectory.positions[-1], earlier.positions[-1], atol=0.05)


@pytest.mark.parametrize(
    ("guess", "words"),
    [([DOWN, LEFT], "from the start"), ([RIGHT, DOWN], "valid goal"), (RIGHT, "rows"), ("x", "rows")],
)
def test_a_guess_for_another_problem_is_refused(guess, words):
    with pytest.raises(BlazeError, match=words):
        blaze_ros.plan(make_problem(), guess=guess)
