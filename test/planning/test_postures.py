"""The posture in which a pose goal ends, and spending more time on a better motion."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from support.problems import CLUTTER, DOWN, TABLE, changed, make_problem

import blaze_ros
from blaze_ros import BlazeError, Planner, plan, steps
from blaze_ros.model.angles import wrap
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.planning.result import Status

LOW_ROOM = [
    TABLE,
    {"id": "wall", "box": [0.6, 0.1, 0.8], "position": [0.6, 0, 0.4]},
    {"id": "roof", "box": [2, 2, 0.04], "position": [0, 0, 0.85]},
]
SEEDS = range(24)  # of which a few lead the long way round the wall


@pytest.fixture(scope="module")
def planner():
    return Planner("gen3")


def end_of(planner, start, goal):
    return planner.plan(start, goal).trajectory.positions[-1]


def room(planner, q):
    limits = planner.robot.limits
    return np.minimum(q - limits.lower, limits.upper - q).min()


def elbow_travel(planner, trajectory):
    places = np.array([planner.fk(q, "forearm_link")[:3, 3] for q in trajectory.positions])
    return np.linalg.norm(places - places[0], axis=1).max()


def test_a_pose_goal_keeps_room_from_the_joint_limits(planner):
    rng = np.random.default_rng(3)
    for position in rng.uniform((0.25, -0.3, 0.2), (0.55, 0.3, 0.5), (20, 3)):
        assert room(planner, end_of(planner, "home", blaze_ros.pose(position, rpy=(np.pi, 0, 1.2)))) > 0.12


def test_a_pose_goal_keeps_room_from_a_singularity(planner):
    """With joints 2 and 6 at 0 the arm is singular, and other postures have the same tool pose."""
    singular = np.array([0.3, 0.0, np.pi / 2, 1.4, np.pi / 2, 0.0, 0.0])
    tool = ToolKinematics(planner.robot.urdf, planner.robot.tool_link)
    least = [
        np.linalg.svd(tool.jacobian(q))[1].min()
        for q in (singular, end_of(planner, singular + 0.25, planner.fk(singular)))
    ]
    assert least[0] < 1e-3
    assert least[1] > 0.03


@pytest.mark.parametrize("turn", [0.7, -1.6, 2.8])
def test_turning_the_tool_leaves_the_elbow_about_where_it_is(planner, turn):
    motion = planner.plan(DOWN, planner.fk(DOWN) @ blaze_ros.pose(rpy=(0, 0, turn))).trajectory
    assert elbow_travel(planner, motion) < 0.1


def test_a_short_move_from_a_cramped_start_does_not_rearrange_the_arm(planner):
    start = np.array(changed(DOWN, joint_4=0.6, joint_6=planner.robot.limits.upper[5] - 0.02))
    goal = blaze_ros.pose((0.0, 0.01, 0.0)) @ planner.fk(start)
    assert np.abs(end_of(planner, start, goal) - start).max() < 0.15


def test_a_goal_that_only_a_cramped_posture_reaches_is_still_reached():
    planner = Planner("gen3", settings={"limits": {"lower": {"joint_4": 1.19}, "upper": {"joint_4": 2.5}}})
    goal = planner.fk(DOWN)
    np.testing.assert_allclose(planner.fk(end_of(planner, changed(DOWN, joint_4=2.0), goal)), goal, atol=1e-4)


@pytest.mark.parametrize("preferred", [changed(DOWN, joint_1=-0.5, joint_3=0.9), {"joint_3": 1.0}])
def test_a_preferred_posture_draws_the_end_towards_it(planner, preferred):
    goal = planner.fk(DOWN)
    wanted = preferred["joint_3"] if isinstance(preferred, dict) else preferred[2]
    start = changed(DOWN, joint_1=0.8)
    drawn = end_of(Planner("gen3", settings={"preferred_posture": preferred}), start, goal)
    assert abs(wrap(drawn[2] - wanted)) < 0.4 < abs(wrap(end_of(planner, start, goal)[2] - wanted))
    np.testing.assert_allclose(planner.fk(drawn), goal, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"), [({"preferred_posture": "hom"}, "Home"), ({"improve_for": -1}, "improve_for")]
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(BlazeError, match=message):
        Planner("gen3", settings=settings)


def test_more_time_buys_the_best_of_other_seeds(counted_steps):
    durations = [plan(make_problem(obstacles=LOW_ROOM, settings={"seed": seed})).trajectory.duration for seed in SEEDS]
    worst = int(np.argmax(durations))
    improved = plan(make_problem(obstacles=LOW_ROOM, settings={"seed": worst, "improve_for": 1.5}))
    assert durations[worst] > 1.05 * min(durations)
    assert improved.trajectory.duration < 1.03 * min(durations)
    assert 1.5 < improved.planning_time < 1.7


def test_more_time_lowers_the_effort_of_a_motion_of_fixed_duration(counted_steps):
    keys = {"obstacles": CLUTTER, "cost": "effort", "duration": 5.0}
    improved = plan(make_problem(**keys, settings={"improve_for": 0.4}))
    assert improved.measures.effort < plan(make_problem(**keys)).measures.effort
    assert improved.trajectory.duration == 5.0


def test_improving_ends_with_the_time_budget_and_keeps_its_answer(counted_steps):
    result = plan(make_problem(obstacles=[TABLE], settings={"improve_for": 100, "time_budget": 0.2}))
    assert result.success
    assert 0.2 < result.planning_time < 0.25


def test_a_cancel_ends_the_improving(counted_steps):
    checks = itertools.count()
    late = SimpleNamespace(is_set=lambda: next(checks) > 100)
    result = plan(make_problem(settings={"improve_for": 20}), cancel=late)
    assert result.status is Status.CANCELLED
    assert result.report.attempts > 2


def test_a_task_shares_the_time_among_its_free_moves(counted_steps):
    def task(seed, seconds):
        problem = make_problem(obstacles=LOW_ROOM, settings={"seed": seed, "improve_for": seconds})
        there_and_back = [steps.move(problem.goals[0].joints), steps.move(problem.start.position)]
        return blaze_ros.plan_task(blaze_ros.vary(problem, task=there_and_back))

    worst = max(SEEDS, key=lambda seed: task(seed, 0).duration)
    improved = task(worst, 1.5)
    assert improved.duration < 0.97 * task(worst, 0).duration
    assert improved.planning_time < 2


def test_improving_leaves_time_for_the_later_legs(counted_steps):
    result = plan(make_problem(via=[changed(DOWN, joint_1=0.3)], settings={"improve_for": 100, "time_budget": 0.4}))
    assert result.success, result.message


def test_a_preference_for_no_joint_of_the_link_is_no_preference():
    goal = {"pose": {"position": [0.45, 0.2, 0.3], "rpy": ["pi", 0, 1.57]}}
    ends = [
        plan(make_problem(start="home", goal=goal, settings=settings)).trajectory.positions[-1]
        for settings in ({}, {"preferred_posture": {}})
    ]
    np.testing.assert_array_equal(*ends)


def test_a_pose_out_of_reach_is_refused_as_such_under_a_path_constraint():
    result = plan(make_problem(start="home", goal={"pose": {"position": [2, 0, 0.4]}}, path={"upright": 0.2}))
    assert result.status is Status.NO_IK_SOLUTION
