"""Execution from Python, on a stepped clock."""

import runpy
from contextlib import suppress

import numpy as np
import pytest
from support.gen3 import A, B, changed
from support.maps import OVERHEAD, seen_from, wall_points
from support.rig import plant_of
from support.stepped_runtime import stepped_arm
from support.tasks import OTHER_SPOT, SPOT, add_table_and_cube, checked, from_above, motions

import blaze_ros
from blaze_ros import BlazeError, pose, steps
from blaze_ros.formats.files import package_file
from blaze_ros.model.trajectory import between_points

WALL = {"pose": (0.55, 0, 0.25), "box": (0.3, 0.02, 0.5)}
FAR = changed(A, joint_1=2.3)
CARRY = [steps.pick("cube", from_above(SPOT)), steps.place("cube", pose(OTHER_SPOT))]


def until(clock, condition):
    clock.wait(60, condition)
    assert condition()


def until_moving(arm, clock):
    until(clock, lambda: abs(arm.state.velocities[0]) > 0.2)


def assert_rests_short_of(arm, goal):
    state = arm.state
    assert not state.is_moving
    assert state.fault is None
    assert abs(state.joints[0] - goal[0]) > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    "system",
    [
        {},
        {"kind": "kortex", "emulated": {}},
        {"kind": "kortex", "emulated": {}, "kortex": {"robot_ip": "127.0.0.1", "mode": "waypoints"}},
    ],
    ids=["sim", "torque", "waypoints"],
)
def test_it_moves_stops_and_goes_on(system):
    with stepped_arm(**system) as (arm, clock):
        start = arm.state.joints
        goal = start + np.eye(7)[0]
        arm.move(goal, wait=False)
        arm.move(start, wait=False)
        until(clock, lambda: arm.state.joints[0] > start[0] + 0.1)
        arm.stop()
        assert_rests_short_of(arm, goal)
        arm.wait()
        assert arm.state.joints[0] > start[0] + 0.1
        arm.run([steps.move(goal), steps.line({"position": (0, 0, -0.03)}, frame="offset")])
        np.testing.assert_allclose(arm.state.pose, pose((0, 0, -0.03)) @ arm.planner.fk(goal), atol=0.003)


def test_a_real_arm_has_the_margins_of_its_profile():
    settings = blaze_ros.Arm("kortex", parameters={"kortex": {"robot_ip": "127.0.0.1"}}).planner.problem(A).settings
    assert settings.clearance == 0.005
    assert settings.limits.velocity[0] == pytest.approx(0.25 * 1.3963)


@pytest.mark.parametrize("replan", [False, True])
def test_a_wall_that_appears_in_motion_brakes_the_arm_or_is_gone_round(replan):
    with stepped_arm(velocity_scale=0.4) as (arm, clock):
        arm.move(B, replan=replan, wait=False)
        until_moving(arm, clock)
        arm.scene.add("wall", **WALL)
        while not replan and arm.state.is_moving:
            clock.sleep(0.01)
        while replan and np.abs(arm.state.joints - B).max() > 0.01:
            assert arm.planner.check(arm.state.joints)
            clock.sleep(0.02)
        if not replan:
            with pytest.raises(BlazeError, match="wall"):
                arm.wait()
            assert arm.state.joints[0] < -0.3
        arm.wait()


def test_a_frame_that_shows_a_wall_brakes_the_arm():
    with stepped_arm(velocity_scale=0.4) as (arm, clock):
        arm.move(B, wait=False)
        until_moving(arm, clock)
        arm.scene.map.add_cloud(seen_from(OVERHEAD, wall_points()), OVERHEAD, arm.state.joints)
        with pytest.raises(BlazeError, match=r"<octomap>|<unknown space>"):
            arm.wait()
        assert_rests_short_of(arm, B)


def test_harmless_edits_do_not_slow_a_motion():
    with stepped_arm() as (arm, clock):
        duration = arm.planner.plan(A, B).trajectory.duration
        began = clock.now
        arm.move(B, wait=False)
        while abs(arm.state.joints[0] - B[0]) > 1e-3:
            arm.scene.add("ball", (-1, 0, clock.now % 1), sphere=0.1)
            clock.sleep(0.01)
        assert clock.now - began < duration + 0.1


def test_a_failure_drops_the_commands_behind_it_and_is_raised_once():
    with stepped_arm() as (arm, clock):
        arm.move(pose((3, 0, 0)), wait=False)
        arm.move(B, wait=False)
        clock.sleep(3)
        with pytest.raises(BlazeError, match="no joint positions"):
            arm.move(B)
        assert arm.state.joints == pytest.approx(A, abs=1e-3)
        arm.move(B)
        assert arm.state.joints == pytest.approx(B, abs=2e-3)


def test_a_failure_that_nobody_has_seen_is_raised_at_the_end_of_the_block():
    def forget_to_wait():
        with stepped_arm() as (arm, clock):
            arm.move(pose((3, 0, 0)), wait=False)
            clock.sleep(1)

    with pytest.raises(BlazeError, match="no joint positions"):
        forget_to_wait()


def test_a_task_moves_the_arm_the_fingers_the_payload_and_the_scene():
    with stepped_arm(robot="gen3_2f85") as (arm, _):
        add_table_and_cube(arm.scene)
        arm.run(CARRY[:1])
        assert (arm.scene.held, arm.state.payload) == (["cube"], pytest.approx(0.2))
        assert arm.state.gripper == pytest.approx(0.447, abs=0.002)
        arm.run(CARRY[1:])
        assert (arm.scene.held, arm.state.payload, arm.state.gripper) == ([], 0, 0)
        np.testing.assert_allclose(arm.scene.pose("cube"), pose(OTHER_SPOT), atol=1e-4)


@pytest.mark.parametrize("change", ["the last motion is blocked", "the cube has moved", "the arm has moved"])
def test_a_stale_plan_is_refused_before_anything_moves(change):
    with stepped_arm(robot="gen3_2f85") as (arm, _):
        add_table_and_cube(arm.scene)
        plan = arm.plan(CARRY)
        if change == "the last motion is blocked":
            arm.scene.add("mug", OTHER_SPOT, sphere=0.02)
        elif change == "the cube has moved":
            arm.scene.move("cube", np.add(SPOT, (0.004, 0, 0)))
        else:
            arm.move(B)
        here = arm.state.joints
        with pytest.raises(BlazeError, match=r"^task\[0\]: "):
            arm.run(plan)
        assert arm.state.joints == pytest.approx(here, abs=1e-3)
        assert arm.state.gripper == 0


def test_a_trajectory_is_run_only_if_it_ends_at_rest():
    with stepped_arm() as (arm, _):
        plan = arm.planner.plan(A, B)
        with pytest.raises(BlazeError, match="does not end at rest"):
            arm.run(between_points(plan.trajectory, 0, 5))
        arm.run(plan)
        assert arm.state.joints == pytest.approx(B, abs=2e-3)


@pytest.mark.slow
def test_a_cube_is_carried_through_kortex_at_the_margins_of_hardware():
    with stepped_arm("kortex", "gen3_2f85", emulated={"plant": plant_of("heavy", "gen3_2f85")}) as (arm, clock):
        clock._world.device.physics.fingers.stop = 0.45
        add_table_and_cube(arm.scene)
        arm.run([steps.pick("cube", from_above(SPOT, height=0.025), mass=0.01), CARRY[1]])
        np.testing.assert_allclose(arm.scene.pose("cube"), pose(OTHER_SPOT), atol=1e-4)


def test_a_plan_with_smaller_margins_than_the_arms_is_refused():
    careless = blaze_ros.Planner(settings={"tracking_error": 0})
    with stepped_arm() as (arm, _):
        for scene in (careless.scene, arm.scene):
            scene.add("ledge", careless.fk(changed(A, joint_1=0))[:3, 3] - (0, 0, 0.056), box=(0.1, 0.1, 0.1))
        for plan in (
            careless.task(A, [steps.move(B, straight=True)]),
            careless.task(A, [steps.move(B, straight=True)]).actions[0].trajectory,
        ):
            with pytest.raises(BlazeError, match="ledge"):
                arm.run(plan)


def test_the_fingers_stop_when_something_comes_between_them_or_they_are_told_to():
    with stepped_arm(robot="gen3_2f85") as (arm, clock):
        arm.grip("closed", wait=False)
        until(clock, lambda: arm.state.gripper > 0.05)
        arm.stop()
        clock.sleep(1)
        assert arm.state.gripper < 0.15
        arm.grip("closed", wait=False)
        until(clock, lambda: arm.state.gripper > 0.2)
        arm.scene.add("wire", arm.planner.fk(A, "grasp_link"), sphere=0.005)
        with pytest.raises(BlazeError, match="wire"):
            arm.wait()
        clock.sleep(1)
        assert arm.state.gripper < 0.3


def test_the_supervisor_ends_a_motion_that_meets_something():
    with stepped_arm(simulator={"upper_stops": {"joint_1": 0.0}, "stop_stiffness": 300.0}, velocity_scale=0.25) as (
        arm,
        _,
    ):
        with pytest.raises(BlazeError, match="the controller ended the motion"):
            arm.move(B)
        arm.reset()
        assert_rests_short_of(arm, B)


@pytest.mark.parametrize("error", [None, ValueError, KeyboardInterrupt])
def test_leaving_the_block_brakes_the_arm(error):
    statuses = []
    with suppress(ValueError, KeyboardInterrupt), stepped_arm() as (arm, clock):
        controller = arm._runtime.controller
        controller.close = lambda: statuses.append(controller.status)
        arm.move(FAR, wait=False)
        until_moving(arm, clock)
        if error:
            raise error
    (last,) = statuses
    assert last.at_rest
    assert last.state.position[0] < 0
    with pytest.raises(BlazeError, match="within its block"):
        arm.move(A)


@pytest.mark.slow
@pytest.mark.extended
def test_the_example_empties_its_bin():
    example = runpy.run_path(str(package_file("examples/11_bin_picking.py")))
    with stepped_arm(robot=example["ROBOT"]) as (arm, _):
        for plan in example["empty_bin"](arm):
            checked(plan, motions(plan)[0].trajectory.positions[0])
        places = np.array([arm.scene.pose(name)[:3, 3] for name in example["PARTS"]])
        assert places[:, 1:] == pytest.approx(np.tile((0.25, 0.02), (4, 1)), abs=1e-4)
