"""Goals that are replaced or covered while the arm moves, judged by the controller's set point in every cycle."""

from contextlib import contextmanager

import numpy as np
import pytest
from support.gen3 import A, B, changed, tool_position
from support.goal_jumps import follow, joint_goals, recording
from support.stepped_runtime import stepped_arm

from blaze_ros import BlazeError, steps
from blaze_ros.parameters.keys.planner import PLANNED_JERK

BACK = changed(A, joint_1=-1.4, joint_4=A[3] + 0.3)
FAR = changed(A, joint_1=2.0)


@contextmanager
def recorded_arm(robot=None, **parameters):
    with recording() as set_points, stepped_arm("sim", robot, rate=250.0, **parameters) as (arm, clock):
        yield arm, clock, set_points


def assert_smooth(arm, set_points, jerk=PLANNED_JERK):
    """One motion from rest to rest, within the limits."""
    limits = arm.planner.robot.limits
    assert set_points.stops == 1
    assert set_points.jerk <= jerk * 1.001
    assert (np.abs(set_points.a) <= limits.acceleration).all()
    assert (np.abs(set_points.v) <= limits.velocity).all()


def cover(arm, q, name="hand"):
    arm.scene.add(name, tool_position(q), sphere=0.05)


def later(clock, seconds, act):
    clock.spawn(lambda: (clock.sleep(seconds), act()))


@pytest.mark.parametrize(("period", "jerk"), [(0.3, None), (0.3, 20.0), (0.004, None)])
def test_a_goal_that_jumps_is_followed_with_no_stop_and_within_the_limits(period, jerk):
    """At 4 ms, each goal comes while the last one's plan is still being handed over."""
    goals = joint_goals(np.random.default_rng(0), 10)
    with recorded_arm(**({"limits": {"jerk": [jerk] * 7}} if jerk else {})) as (arm, _, set_points):
        arm.move(FAR, wait=False)
        arm.sleep(0.3)
        follow(arm, goals, period)
        assert arm.state.joints == pytest.approx(goals[-1], abs=2e-3)
        assert_smooth(arm, set_points(), jerk or PLANNED_JERK)
        assert set_points().q[:, 0].max() < 1.0


def test_moves_that_replace_each_other_keep_the_first_one_s_upright():
    """Each goal is tilted further, by less than the tolerance."""
    upright = {"upright": 0.15}
    with recorded_arm() as (arm, _, _):
        arm.move(changed(A, joint_1=2.0, joint_6=A[5] + 0.1), path=upright, scale=0.5, wait=False)
        arm.sleep(1.0)
        with pytest.raises(BlazeError, match=r"at the goal.*path constraint"):
            arm.move(changed(A, joint_1=2.0, joint_6=A[5] + 0.16), path=upright, replace=True)
        arm.move(changed(A, joint_6=A[5] + 0.16), path=upright, replace=True)  # from rest, it has its own start


def test_a_rigid_move_that_replaces_a_free_one_begins_from_rest():
    links = ["left_end_effector_link", "right_end_effector_link"]
    start = [0, 0.6, 0, 1.2, 0, 1.34, 0] * 2
    with stepped_arm("sim", "gen3_dual", rate=250.0, start=start) as (arm, _):
        goal = arm.planner.fk(start, link=links[0])
        goal[0, 3] -= 0.05
        arm.move({"left_joint_1": -1.0}, wait=False)
        arm.sleep(0.05)
        arm.move(goal, link=links[0], path={"rigid": {"links": links}}, replace=True)
        assert arm.planner.fk(arm.state.joints, link=links[0]) == pytest.approx(goal, abs=2e-3)


@pytest.mark.parametrize("slowly", [{"scale": 0.3}, {"speed": 0.2}])
def test_a_slower_goal_takes_over_a_loaded_arm_at_full_speed(slowly):
    goal = changed(A, joint_1=0.9, joint_2=A[1] - 0.2)
    with recorded_arm() as (arm, _, set_points):
        arm.scene.add("cup", arm.state.pose[:3, 3] - (0, 0, 0.04), sphere=0.03)
        arm.scene.attach("cup", A, mass=0.5)
        arm.sleep(0.6)
        arm.move(FAR, wait=False)
        arm.sleep(0.5)
        began = arm.state.time
        arm.move(goal, replace=True, **slowly)
        followed = set_points()
        assert arm.state.joints == pytest.approx(goal, abs=2e-3)
        assert_smooth(arm, followed)
        assert np.abs(followed.v).max() > 1.0
        assert np.abs(followed.v[followed.times > began + 0.8]).max() < 0.5


def test_a_slower_goal_is_replaced_while_the_arm_still_slows_for_it():
    with recorded_arm() as (arm, _, set_points):
        for goal, scale, seconds in ((FAR, 1.0, 0.2), (B, 0.5, 0.05), (changed(A, joint_1=0.3), 0.2, 0.0)):
            arm.move(goal, scale=scale, replace=True, wait=False)
            arm.sleep(seconds)
        arm.wait()
        assert_smooth(arm, set_points())


def test_a_replacement_keeps_clear_of_an_obstacle_that_will_cross_its_way():
    def closest_approach(is_known):
        with recorded_arm() as (arm, _, set_points):
            began = arm.state.time
            velocity = np.array([0, 0, -0.5])
            start = tool_position(changed(A, joint_1=-1.3)) - 1.6 * velocity
            if is_known:
                arm.scene.add("ball", start, sphere=0.05, velocity=velocity)
            arm.move(FAR, wait=False)
            arm.sleep(0.1)
            arm.move(changed(A, joint_1=-2.2), replace=True)
            followed = set_points()
        tools = np.array([tool_position(q) for q in followed.q[::3]])
        return np.linalg.norm(tools - start - np.outer(followed.times[::3] - began, velocity), axis=1).min()

    assert closest_approach(is_known=False) < 0.05
    assert closest_approach(is_known=True) > 0.08


def test_goals_take_over_an_arm_that_is_slowed_for_a_person():
    def track():
        while True:
            arm.scene.add("person", (1.6, 0, 0.5), sphere=0.1, max_speed=1.6)
            clock.sleep(0.03)

    goals = joint_goals(np.random.default_rng(0), 6)
    with recorded_arm() as (arm, clock, set_points):
        clock.spawn(track)
        arm.sleep(0.05)
        follow(arm, goals)
        assert arm.state.joints == pytest.approx(goals[-1], abs=2e-3)
        assert set_points().stops == 1


def test_a_replacement_drops_the_queue_and_tells_a_thread_that_waits():
    errors = []

    def wait_for_far():
        with pytest.raises(BlazeError) as caught:
            arm.move(FAR)
        errors.append(str(caught.value))

    with recorded_arm() as (arm, clock, set_points):
        clock.spawn(wait_for_far)
        arm.sleep(0.3)
        arm.move(B, wait=False)
        arm.move(BACK, replace=True, wait=False)
        arm.move(A, wait=False)
        arm.wait()
        assert errors == ["a newer goal took the arm over"]
        assert arm.state.joints == pytest.approx(A, abs=2e-3)
        assert set_points().stops == 2
        assert set_points().q[:, 0].min() == pytest.approx(BACK[0], abs=1e-3)


@pytest.mark.parametrize(("goal", "words"), [([1, 2], "7"), (BACK, "hand"), (changed(A, joint_2=2.6), "joint_2")])
def test_a_bad_replacement_stops_the_arm_short_of_the_withdrawn_goal(goal, words):
    with recorded_arm() as (arm, _, _):
        cover(arm, BACK)
        arm.move(FAR, wait=False)
        arm.sleep(0.3)
        with pytest.raises(BlazeError, match=words):
            arm.move(goal, replace=True)
        assert not arm.state.is_moving
        assert arm.state.joints[0] < 0.3


def test_the_replaced_goal_may_be_covered_at_once():
    with recorded_arm() as (arm, _, set_points):
        arm.move(FAR, wait=False)
        arm.sleep(0.3)
        arm.move(BACK, replace=True, wait=False)
        cover(arm, FAR)
        arm.wait()
        assert_smooth(arm, set_points())


def test_a_goal_that_comes_as_the_arm_arrives_does_not_brake_it():
    near = changed(A, joint_1=A[0] + 0.1)
    with recorded_arm() as (arm, _, set_points):
        arm.move(near, wait=False)
        arm.sleep(arm.planner.plan(A, near).trajectory.duration - 0.15)
        arm.move(BACK, replace=True)
        assert arm.state.joints == pytest.approx(BACK, abs=2e-3)
        assert set_points().jerk <= PLANNED_JERK * 1.001


def test_an_arm_in_waypoint_mode_stops_first():
    with stepped_arm("kortex", emulated={}, kortex={"robot_ip": "127.0.0.1", "mode": "waypoints"}) as (arm, _):
        start = arm.state.joints
        arm.move(start + np.eye(7)[0], wait=False)
        while not arm.state.joints[0] > start[0] + 0.02:
            arm.sleep(0.05)
        arm.move(start, replace=True)
        assert arm.state.joints == pytest.approx(start, abs=5e-3)


def line_to_b(arm):
    return [steps.line(arm.planner.fk(B))]


REQUESTS = {
    "move": lambda arm: arm.move(B, replan=True),
    "task": lambda arm: arm.run([steps.move(B)], replan=True),
    "line": lambda arm: arm.run(line_to_b(arm), replan=True),
}


@pytest.mark.parametrize("kind", REQUESTS)
@pytest.mark.parametrize("covered_at", [None, 0.15])
def test_a_covered_goal_is_waited_for(kind, covered_at):
    with recorded_arm() as (arm, clock, set_points):
        if covered_at is None:
            cover(arm, B)
        else:
            later(clock, covered_at, lambda: cover(arm, B))
        for count in range(8):  # more changes than a goal has attempts
            later(clock, 0.6 + 0.05 * count, lambda: cover(arm, BACK, "other"))
        later(clock, 1.2, lambda: arm.scene.remove("hand"))
        began = arm.state.time
        REQUESTS[kind](arm)
        assert arm.state.pose[:3, 3] == pytest.approx(tool_position(B), abs=2e-3)
        followed = set_points()
        waiting = (began + 0.9 < followed.times) & (followed.times < began + 1.2)
        assert not followed.v[waiting].any()
        assert followed.v[followed.times < began + 1.3][-1].any()
        if kind == "line":
            way = tool_position(B) - tool_position(A)
            offsets = np.array([tool_position(q) for q in followed.q[::10]]) - tool_position(A)
            assert np.linalg.norm(np.cross(offsets, way / np.linalg.norm(way)), axis=1).max() < 0.003


@pytest.mark.parametrize("kind", REQUESTS)
def test_a_wait_ends_with_its_time_and_names_the_cover_or_ends_with_a_stop(kind):
    with recorded_arm(time_budget=1.0) as (arm, clock, _):
        later(clock, 0.15, lambda: cover(arm, B))
        began = clock.now
        with pytest.raises(BlazeError, match=r"hand.*the arm waited 1\.0 s"):
            REQUESTS[kind](arm)
        assert 1.0 < clock.now - began < 2.0
        later(clock, 0.2, arm.stop)
        began = clock.now
        with pytest.raises(BlazeError, match="stopped"):
            REQUESTS[kind](arm)
        assert clock.now - began < 0.3


def test_a_line_that_has_met_something_does_not_go_on_once_that_has_left():
    with recorded_arm() as (arm, clock, _):
        later(clock, 0.5, lambda: cover(arm, arm.state.joints))
        later(clock, 1.5, lambda: arm.scene.remove("hand"))
        with pytest.raises(BlazeError, match="too late"):
            REQUESTS["line"](arm)


def test_a_tasks_free_move_goes_round_a_new_post_and_its_line_follows():
    with recorded_arm() as (arm, clock, set_points):
        above = arm.planner.fk(B)
        above[2, 3] += 0.05
        post = (*tool_position(changed(A, joint_1=0.35))[:2], 0.225)
        later(clock, 0.3, lambda: arm.scene.add("post", post, box=(0.1, 0.04, 0.45)))
        arm.run([steps.move(B, scale=0.35), steps.line(above)], replan=True)
        followed = set_points()
        assert arm.state.pose == pytest.approx(above, abs=2e-3)
        assert np.abs(followed.q - B).max(axis=1).min() < 1e-6
        assert followed.stops == 2
        assert (np.abs(followed.v[:, 0]) <= 0.351 * arm.planner.robot.limits.velocity[0]).all()
        passing = followed.q[np.abs(followed.q[:, 0] - 0.35).argmin()]
        assert np.linalg.norm(tool_position(passing) - tool_position(changed(A, joint_1=0.35))) > 0.05
