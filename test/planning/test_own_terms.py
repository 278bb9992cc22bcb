"""A user's own costs and constraints, and the helpers that go with them."""

import runpy

import numpy as np
import pinocchio as pin
import pytest
from support import reference
from support.problems import CLUTTER, CRANE, LEFT, RIGHT, make_problem, world_of
from support.reference import checked_plan

import blaze_ros
from blaze_ros import BlazeError, Constraint, Cost, Link, Status, check_derivatives
from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.formats.files import package_file

EXAMPLE = runpy.run_path(str(package_file("examples/12_own_terms.py")))


def tool_states(problem, motion):
    """Dense positions and velocities (K, 3) of the tool, by pinocchio."""
    times, q, _, _ = reference.follow(motion)
    positions = np.array([problem.robot.urdf.link_pose("end_effector_link", pose)[:3, 3] for pose in q])
    return positions, np.diff(positions, axis=0) / np.diff(times)[:, None]


@pytest.mark.parametrize("obstacles", [[], CLUTTER], ids=["free", "clutter"])
def test_a_cap_on_the_tools_speed_is_kept_and_used(obstacles):
    problem = make_problem(obstacles=obstacles)
    motion = checked_plan(problem, terms=[EXAMPLE["tool_speed"](problem.robot)]).trajectory
    assert 0.23 < np.linalg.norm(tool_states(problem, motion)[1], axis=1).max() <= 0.25


def test_a_persons_side_of_the_table_is_kept_clear():
    problem = make_problem(**EXAMPLE["SWING"])
    plain, away = (checked_plan(problem, terms=t) for t in ([], [EXAMPLE["away_from_person"](problem.robot)]))
    assert tool_states(problem, away.trajectory)[0][:, 0].max() <= 0.43 < 0.5
    assert tool_states(problem, plain.trajectory)[0][:, 0].max() > 0.5


def test_a_cost_falls_further_the_more_it_weighs():
    problem = make_problem(**EXAMPLE["SWING"])
    power = EXAMPLE["mechanical_power"]()
    terms = [[], *([Cost(power.function, power.derivatives, weight=weight)] for weight in (0.1, 10))]
    none, light, heavy = (EXAMPLE["figures"](problem, checked_plan(problem, terms=t).trajectory)[0] for t in terms)
    assert heavy < 0.8 * light < 0.8 * none


def test_effort_as_a_users_cost_is_as_low_as_the_built_in_one():
    own = checked_plan(make_problem(duration=3), terms=[Cost(lambda q, v, a, u: u**2, weight=20)])
    assert own.measures.effort < 1.1 * checked_plan(make_problem(duration=3, cost="effort")).measures.effort


def test_the_example_runs(capsys):
    EXAMPLE["main"]()
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == ["plain", "power", "tool", "reach"]


def test_a_constraint_that_is_broken_only_between_points_is_caught():
    problem = make_problem()
    still = np.zeros((2, 7))
    motion = blaze_ros.Trajectory(problem.robot.joint_names, np.array([0, 3.0]), np.array([RIGHT, LEFT]), *[still] * 3)
    fault = certify(world_of(problem, [Constraint(lambda q, v, a, u: v[:, 0] - 0.99, name="slow")]), motion)
    assert (fault.kind, fault.detail, str(fault)[:29]) == (
        Violation.CONSTRAINT,
        "slow",
        "the constraint 'slow' is 0.01",
    )


@pytest.mark.parametrize(("sign", "status"), [(-1, Status.START_BREAKS_CONSTRAINT), (1, Status.GOAL_BREAKS_CONSTRAINT)])
def test_an_end_that_breaks_a_constraint_is_refused_by_name(sign, status):
    result = blaze_ros.plan(make_problem(), terms=[Constraint(lambda q, v, a, u: sign * q[:, 0], name="side")])
    assert result.status is status
    assert "'side' is 0.8" in result.message


def test_a_constraint_that_cannot_be_kept_is_no_success(counted_steps):
    wall = Constraint(lambda q, v, a, u: 0.1 - np.abs(np.sin(q[:, 0])), name="wall")
    assert blaze_ros.plan(make_problem(settings={"time_budget": 0.5}), terms=[wall]).status is Status.TIMED_OUT


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (Cost(lambda q, v, a, u: 1.0), "must give shape"),
        (Cost(lambda q, v, a, u: q.T), "must give shape"),
        (Cost(lambda q, v, a, u: "cheap"), "no array of numbers"),
        (Constraint(lambda q, v, a, u: q * np.nan), "not finite"),
        (Cost(lambda q, v, a, u: v**2, lambda q, v, a, u: 2 * v), "must be four"),
        (Cost(lambda q, v, a, u: v**2, lambda q, v, a, u: (None, 2 * v, None, None)), "by v must have shape"),
        (len, "Cost and Constraint"),
    ],
)
def test_a_bad_term_is_named(term, words):
    with pytest.raises(BlazeError, match=words):
        blaze_ros.plan(make_problem(), terms=[term])


@pytest.mark.parametrize("make", [lambda: Cost(1), lambda: Cost(len, weight=-1), lambda: Constraint(len, band=np.nan)])
def test_a_term_checks_its_arguments(make):
    with pytest.raises(BlazeError):
        make()


def test_wrong_derivatives_are_told_from_right_ones():
    def cost(factor):
        return Cost(lambda q, v, a, u: (u * v).sum(axis=1), lambda q, v, a, u: (None, u, None, v * factor))

    assert check_derivatives(cost(1), make_problem()) < 1e-6
    with pytest.raises(BlazeError, match="by u of joint_3"):
        check_derivatives(cost([1, 1, 1.01, 1, 1, 1, 1]), make_problem())


def test_a_link_moves_as_pinocchio_says():
    problem = make_problem(robot=CRANE, start="parked", goal="parked")
    urdf = problem.robot.urdf
    q, v = np.random.default_rng(0).normal(size=(2, 1, 5))
    for name in urdf.links:
        link = Link(problem.robot, name, (0.1, 0.2, 0.3))
        pose = urdf.link_pose(name, q[0])
        later = urdf.link_pose(name, q[0] + 1e-7 * v[0])
        np.testing.assert_allclose(link.positions(q)[0], pose[:3] @ [0.1, 0.2, 0.3, 1], atol=1e-12)
        np.testing.assert_allclose(link.rotations(q)[0], pose[:3, :3], atol=1e-12)
        np.testing.assert_allclose(link.velocities(q, v)[0], (later - pose)[:3] @ [0.1, 0.2, 0.3, 1] / 1e-7, atol=1e-5)
        turn = pin.log3(later[:3, :3] @ pose[:3, :3].T) / 1e-7
        np.testing.assert_allclose(link.jacobians(q)[0, 3:] @ v[0], turn, atol=1e-5)
