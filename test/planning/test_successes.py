"""Plans of every kind. `checked_plan` holds each to its limits, clearances and ends, by pinocchio and coal."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import reference
from support.problems import CLUTTER, CRANE, DOWN, LEFT, RIGHT, TABLE, WALL, changed, make_problem, world_of
from support.reference import checked_plan, least_spare

import blaze_ros
from blaze_ros.formats.files import package_file

CAREFUL = {"tracking_error": 0.02, "clearance": 0.002, "torque_reserve": 0.1, "actuators": True}
PARCEL = {"id": "parcel", "box": [0.04, 0.04, 0.12], "position": [0, 0, 0.06], "mass": 0.3}


def planned(**keys):
    return checked_plan(make_problem(**keys)).trajectory


@pytest.mark.parametrize("cost", ["smooth", "effort", "time"])
@pytest.mark.parametrize("duration", ["auto", 2.5])
def test_every_cost_goes_round_obstacles(cost, duration):
    motion = planned(obstacles=CLUTTER, cost=cost, duration=duration)
    assert duration in ("auto", motion.duration)
    if cost == "smooth":
        assert not motion.accelerations[[0, -1]].any()


def test_each_cost_is_best_by_its_own_measure():
    fixed = {cost: checked_plan(make_problem(cost=cost, duration=3)).measures.effort for cost in ("smooth", "effort")}
    assert fixed["effort"] < 0.8 * fixed["smooth"]
    quickest = 1.6 / 1.3963 + 1.3963 / 5.2
    assert quickest < planned(cost="time").duration < min(1.1 * quickest, planned().duration)


def test_the_action_never_rises_within_a_stage():
    steps = checked_plan(make_problem(obstacles=CLUTTER, cost="effort", duration=2.5)).report.flow
    falls = [(a.phase, a.action - b.action) for a, b in itertools.pairwise(steps) if a.stage == b.stage]
    assert {phase for phase, _ in falls} == {1, 2}
    assert min(fall for _, fall in falls) > 0


@pytest.mark.parametrize("cost", ["smooth", "effort", "time"])
@pytest.mark.parametrize("speed", [0.5, -1.0, 1.3963])
def test_a_moving_start_is_the_first_point(cost, speed):
    acceleration = [0, 0.4, 0, 0, 0, -1, 0]
    start = {"position": RIGHT, "velocity": {"joint_1": speed}, "acceleration": acceleration}
    np.testing.assert_array_equal(planned(start=start, obstacles=[WALL], cost=cost).accelerations[0], acceleration)


def test_an_arm_that_passes_its_goal_comes_back():
    assert planned(start={"position": DOWN, "velocity": {"joint_1": 1}}, goal=DOWN).positions[:, 0].max() > 0.09


def test_a_heavy_load_is_carried_on_a_detour():
    poses = [[0, 1.57, 0, bend, 0, 0, 0] for bend in (-1.5, 1.5)]
    problem = make_problem(start=poses[0], goal=poses[1], attached=[{"sphere": 0.03, "mass": 2}])
    assert np.abs(world_of(problem).holding_torques(np.mean(poses, axis=0)[None])).max() > 39
    assert checked_plan(problem).measures.limit_use["torque"][0] > 0.8


def test_commanded_torque_slows_a_wrist():
    keys = {"start": DOWN, "goal": changed(DOWN, joint_7=0.4), "cost": "time"}
    real = make_problem(**keys, settings={"actuators": True})
    assert reference.faults(real, planned(**keys)) == {"commanded torque"}
    assert checked_plan(real).measures.limit_use["commanded torque"][0] > 0.9


@pytest.mark.parametrize(
    ("mounting", "gravity"), [("table", [0, 0, -9.81]), ("wall", [9.81, 0, 0]), ("ceiling", [0, 0, 9.81])]
)
def test_a_mounting_sets_gravity(mounting, gravity):
    problem = make_problem(cost="effort", duration=3, settings={"mounting": mounting})
    assert list(problem.settings.gravity) == gravity
    checked_plan(problem)


@pytest.mark.parametrize("scale", [0.1, 0.001])
def test_scaled_limits_are_used_and_kept(scale):
    motion = planned(obstacles=[WALL], settings={"velocity_scale": scale, "acceleration_scale": scale})
    assert 0.9 < np.abs(motion.velocities[:, 0]).max() / (scale * 1.3963) <= 1


@pytest.mark.parametrize(
    "goal",
    [
        {"pose": {"position": [0.4, -0.35, 0.25], "orientation": [0.71, 0.71, 0, 0]}},
        {"pose": {"position": [0.4, -0.35, 0.25]}},
        {"pose": {"orientation": [0, 0, 0, 1]}},
        {"pose": {"position": [0, 0.4, 0.6], "link": "spherical_wrist_2_link"}},
        "retract",
    ],
    ids=str,
)
def test_a_goal_of_any_form_is_reached(goal):
    assert planned(goal=goal, obstacles=CLUTTER).duration > 0


def test_joints_that_a_goal_leaves_out_stay_where_they_are():
    np.testing.assert_allclose(planned(start=DOWN, goal={"joint_1": 0.5}).positions[-1], changed(DOWN, joint_1=0.5))


def test_joints_that_a_goal_leaves_out_make_way():
    assert np.abs(planned(goal={"joint_1": 0}, obstacles=[WALL]).positions[-1] - DOWN).max() > 0.01


@pytest.mark.parametrize(
    ("joint", "start", "goal", "end"), [(0, 3.1, -3.1, 2 * np.pi - 3.1), (6, 7.0, 0.8, 0.8 + 2 * np.pi)]
)
def test_an_endless_joint_turns_the_short_way(joint, start, goal, end):
    name = f"joint_{joint + 1}"
    positions = planned(start=changed(DOWN, **{name: start}), goal={name: goal}).positions[:, joint]
    assert positions[-1] == pytest.approx(end)
    assert np.ptp(positions) < 0.1


def test_an_endless_joint_turns_the_long_way_when_the_short_one_is_blocked():
    screen = {"box": [1.5, 0.02, 3], "position": [0.9, 0, 0.5]}
    limits = {"lower": {"joint_2": 0.5}, "upper": {"joint_2": 0.7}}
    motion = planned(obstacles=[screen], settings={"limits": limits})
    assert motion.positions[-1, 0] == pytest.approx(0.8 - 2 * np.pi)


def test_a_start_barely_past_a_limit_comes_back():
    assert planned(start=changed(DOWN, joint_6=2.0901), goal=DOWN).positions[:, 5].max() <= 2.0901 + 1e-9


def test_a_goal_may_lie_on_a_limit():
    assert planned(goal=changed(LEFT, joint_6=-2.09)).positions[-1, 5] == -2.09


@pytest.mark.parametrize(("duration", "times"), [("auto", [0]), (1.5, [0, 1.5])])
def test_an_arm_at_its_goal_stays_there(duration, times):
    motion = planned(start=DOWN, goal=changed(DOWN, joint_1=2 * np.pi), duration=duration)
    assert motion.times.tolist() == times
    assert not np.ptp(motion.positions, axis=0).any()


def test_a_slot_narrower_than_the_sway_is_passed_slowly():
    """Only joint 1 is free enough to matter, so the arm cannot make room instead."""
    held = {f"joint_{j + 1}": DOWN[j] for j in range(1, 7)}
    limits = {side: {j: x + by for j, x in held.items()} for side, by in (("lower", -1e-3), ("upper", 1e-3))}
    ball = {"id": "ball", "sphere": 0.02, "position": [0, 0, 0.1]}
    tip = make_problem().robot.urdf.link_pose("end_effector_link", DOWN) @ [0, 0, 0.12, 1]
    sill = {"id": "sill", "box": [0.2, 0.05, 0.02], "position": [0.55, 0, tip[2] - 0.01 - 0.008]}
    keys = {"obstacles": [sill], "attached": [ball]}
    problem = make_problem(**keys, settings={"limits": limits, "tracking_error": 0.02})
    assert least_spare(problem, planned(**keys, settings={"limits": limits}), "ball", "sill") < 0
    assert least_spare(problem, checked_plan(problem).trajectory, "ball", "sill") > 0


def test_an_allowed_contact_is_no_obstacle():
    mist = {"id": "mist", "box": [0.3, 2, 0.02], "position": [0.45, 0, 0.28]}
    keys = {"obstacles": [mist], "attached": [PARCEL]}
    assert blaze_ros.plan(make_problem(**keys)).status is blaze_ros.Status.START_IN_COLLISION
    checked_plan(make_problem(**keys, allowed_contacts=[["mist", "parcel"]]))


@pytest.mark.parametrize("spare", [0.0005, 0.002])
@pytest.mark.parametrize(("start", "goal"), [(DOWN, "home"), ("home", DOWN), (DOWN, changed(DOWN, joint_1=0.5))])
def test_a_grasp_just_beyond_the_clearance_is_left_and_reached(start, goal, spare):
    def with_bench(height, **keys):
        bench = {"id": "bench", "box": [0.3, 1, 0.02], "position": [0.55, 0, height]}
        return make_problem(obstacles=[bench], attached=[PARCEL], settings=CAREFUL, **keys)

    shapes = reference.Shapes(with_bench(0))
    shapes.place(DOWN)
    problem = with_bench(shapes.convex_gap("parcel", "bench") - 0.002 - spare, start=start, goal=goal)
    motion = checked_plan(problem).trajectory
    assert motion.duration < 15
    assert least_spare(problem, motion, "parcel", "bench") > 0


@pytest.mark.parametrize("cost", ["smooth", "effort", "time"])
@pytest.mark.parametrize("goal", [[1.5, 0.2, 0.2, 1, 0], {"pose": {"position": [0.1, 0.6, 0.4]}}], ids=str)
def test_another_robot_plans(cost, goal):
    post = {"cylinder": {"radius": 0.04, "height": 0.5}, "position": [0.45, 0.15, 0.25]}
    keys = {"obstacles": [TABLE, post], "attached": [{"sphere": 0.02, "mass": 0.5}], "settings": {"actuators": True}}
    assert planned(robot=CRANE, start=[-1, 0.2, 0.1, 0, 0], goal=goal, cost=cost, **keys).joint_names[0] == "slew"


def test_a_goal_that_moves_a_joint_in_no_group_says_so():
    result = blaze_ros.plan(make_problem(robot=CRANE, start=[-1, 0.2, 0.1, 0, 0], goal=[-1, 0.2, 0.1, 0, 0.3]))
    assert result.message == "the goal moves tail, which is in no group of the SRDF"


def test_the_same_seed_gives_the_same_answer_in_any_thread():
    def answer(seed):
        goal = {"pose": {"position": [0.4, -0.35, 0.25], "orientation": [1, 0, 0, 0]}}
        screen = {"box": [0.8, 0.02, 1.5], "position": [0.65, 0, 0.5]}
        result = blaze_ros.plan(make_problem(goal=goal, obstacles=[TABLE, screen], settings={"seed": seed}))
        return result.trajectory.positions.tolist()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(answer, [3, 3])) == [answer(3)] * 2
    assert answer(3) != answer(4)


@pytest.mark.parametrize("path", sorted(package_file("examples").glob("0[1-5]_*")), ids=lambda path: path.name)
def test_the_examples_plan(path):
    assert checked_plan(blaze_ros.load_problem(path)).trajectory.duration > 0
