"""The arm in MuJoCo, as a program uses it, judged by MuJoCo's own contacts."""

import numpy as np
import pytest

import blaze_ros
from blaze_ros import Arm, BlazeError, steps
from blaze_ros.arms.mujoco import options

DOWN = [0, 0.5, 3.14, -1.6, 0, -1.04, 1.57]  # the tool points down
CUBE = (0.04,) * 3
PAD = "robotiq_85_left_finger_tip_link"
BIN = (  # a funnel: a pyramid's sides, upside down and open
    [[0, 0, 0], [0.2, 0.2, 0.2], [-0.2, 0.2, 0.2], [-0.2, -0.2, 0.2], [0.2, -0.2, 0.2]],
    [[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 1]],
)


def simulated(robot="gen3_2f85", real_time=False, **parameters):
    return Arm("mujoco", robot, real_time=real_time, parameters={"start": DOWN} | parameters)


def at_tool(arm, z):
    return arm.state.pose @ blaze_ros.pose((0, 0, z))


def lay_table(arm, *places, mass=0.1):
    """A table with a cube 4 cm below the fingers, in each of `places`. Returns the pose to grasp it from."""
    cube = at_tool(arm, 0.21)
    for place in places:
        place.add("table", cube[:3, 3] - (0, 0, 0.04), box=(0.3, 0.3, 0.04))
        place.add("cube", cube, box=CUBE, mass=mass)
    return at_tool(arm, 0.195)


def in_hand(arm, name):
    return (np.linalg.inv(arm.state.pose) @ arm.world.pose(name))[:3, 3]


@pytest.mark.parametrize(
    ("mass", "seconds"),
    [(1.0, 1), pytest.param(1.0, 60, marks=pytest.mark.extended), pytest.param(0.1, 60, marks=pytest.mark.extended)],
)
def test_a_cube_is_held_by_friction_at_full_speed_and_weighs_once(mass, seconds):
    with simulated() as arm:
        arm.run([steps.pick("cube", lay_table(arm, arm.world, arm.scene, mass=mass))])
        held = in_hand(arm, "cube")
        arm.move("home")
        arm.sleep(seconds)
        assert np.linalg.norm(in_hand(arm, "cube") - held) < 1e-4
        assert arm.world.touched == {"cube"}
        assert arm.world.force("cube") == pytest.approx([0, 0, 9.81 * mass], abs=0.05)
        assert np.linalg.norm(arm.state.wrench[:3]) < 0.5
        arm.grip("open")
        assert in_hand(arm, "cube") != pytest.approx(held, abs=0.1)


@pytest.mark.parametrize(("percent", "newtons"), [(0.001, 20), (100, 235)])
def test_the_fingers_stall_on_an_object_with_their_force(percent, newtons):
    with simulated(gripper_max_force=percent, contact={"enabled": False}) as arm:
        arm.world.add("bar", at_tool(arm, 0.15), box=CUBE)
        arm.grip("closed")
        assert arm.state.gripper == pytest.approx(0.45, abs=0.01)
        assert abs(arm.world.force("bar", by=PAD) @ arm.state.pose[:3, 0]) == pytest.approx(newtons, rel=0.1)


@pytest.mark.extended
def test_a_pick_fails_if_the_world_lacks_the_object():
    with simulated() as arm:
        grasp = lay_table(arm, arm.scene)
        arm.world.add("floor", (0, 0, -0.1), box=(2, 2, 0.1))
        with pytest.raises(BlazeError, match="cube"):
            arm.run([steps.pick("cube", grasp)])
        arm.grip("open")
        assert not arm.world.touched
        assert not arm.state.fault


@pytest.mark.extended
def test_without_a_world_the_scenes_object_is_picked_and_placed():
    with simulated() as arm:
        grasp = lay_table(arm, arm.scene, mass=0.5)
        there = blaze_ros.pose((0, 0.05, 0)) @ arm.scene.pose("cube")
        arm.run([steps.pick("cube", grasp)])
        assert arm.world.pose("cube")[2, 3] > there[2, 3] + 0.03
        arm.run([steps.place("cube", there)])
        assert arm.world.pose("cube") == pytest.approx(there, abs=2e-3)


def test_a_tool_of_the_scene_presses_as_the_robot_and_the_sensors_feel_it():
    with simulated("gen3", contact={"enabled": False}, torque_offsets=[0] * 7) as arm:
        arm.scene.add("sponge", at_tool(arm, 0.01), box=CUBE)  # it overlaps the wrist
        arm.sleep(0.05)
        arm.scene.attach("sponge", arm.state.joints, mass=0.2)
        assert not arm.world.touched
        arm.sleep(0.5)
        arm.world.add("table", at_tool(arm, 0.051), box=(0.3, 0.3, 0.04), velocity=(0, 0, 0.003))
        while arm.world.force("table")[2] > -10:
            arm.sleep(0.05)
        pressed = arm.world.force("table")
        assert arm.state.wrench[:3] == pytest.approx(-pressed, abs=1.0)
        assert arm.world.force("sponge", by="table") == pytest.approx(-pressed)
        assert arm.world.touched == {"table"}


def test_a_push_is_felt_and_the_arms_own_servo_holds_it_after_a_fault():
    with simulated("gen3", torque_offsets=[0] * 7) as arm:
        arm.world.push((0, 3, 0))
        arm.sleep(0.5)
        assert arm.state.wrench == pytest.approx([0, 3, 0, 0, 0, 0], abs=0.2)
        arm.world.push((0, 0, 0))
        driver = arm._runtime.controller.loop.arm
        holding = arm.state
    driver.stop()
    states = [driver.read() for _ in range(300)]
    assert states[-1].position == pytest.approx(holding.joints, abs=1e-4)
    assert states[-1].torque[1] == pytest.approx(holding.torques[1], abs=0.3)


@pytest.mark.extended
def test_things_move_ride_and_fall_and_keep_their_state_when_another_comes():
    with simulated("gen3", rate=250) as arm:
        world = arm.world
        world.add("belt", blaze_ros.pose((2, 0, -0.05), rpy=(0, 0, 1)), box=(1, 1, 0.1), belt=(0, 0.1, 0))
        world.add("cube", (2, 0, 0.02), box=CUBE, mass=0.1)
        world.add("ball", (0, 2, 0), sphere=0.1, velocity=(0.2, 0, 0))
        world.add("stone", (0, -2, 0), sphere=0.1, mass=1)
        world.add("bin", (-2, 0, 0), mesh=BIN)
        world.add("pea", (-2, 0, 0.06), sphere=0.03, mass=0.01)
        arm.sleep(0.5)
        world.add("floor", (0, 0, -9), plane=(0, 0, 1, 0))
        arm.sleep(0.5)
        assert world.pose("cube")[:3, 3] == pytest.approx([2, 0.1, 0.02], abs=0.003)
        assert world.pose("ball")[:3, 3] == pytest.approx([0.2, 2, 0])
        assert world.pose("stone")[2, 3] == pytest.approx(-9.81 / 2, abs=0.01)
        assert world.pose("pea")[2, 3] == pytest.approx(0.03 * 2**0.5, abs=0.002)
        assert world.force("belt", by="cube") == pytest.approx([0, 0, -0.981], abs=0.01)
        world.move("stone", (0, -2, 1))
        world.remove("ball")
        assert world.pose("stone")[2, 3] == 1
        assert "ball" not in world.objects


def test_a_frame_has_the_true_depth_and_fills_the_map():
    with simulated("gen3") as arm:
        arm.world.add("table", (0.5, 0, -0.02), box=(3, 3, 0.04), color=(0, 1, 0))
        frame = arm.world.camera(size=(96, 54))
        assert frame.time == arm.state.time
        assert frame.depth == pytest.approx(frame.pose[2, 3], abs=0.002)
        assert frame.color[27, 48].tolist() == [0, 255, 0]
        arm.scene.map.add_depth(*frame[:4])
        assert len(arm.scene.map.cells) > 50
        assert np.abs(arm.scene.map.cells[:, 2]).max() < 0.03


def test_the_world_is_reached_in_the_loops_process():
    with simulated("gen3", real_time=True, priority=0) as arm:
        arm.scene.add("table", (2, 0, -0.02), box=(1, 1, 0.04))
        arm.world.add("cube", (2, 0, 0.03), box=CUBE, mass=0.1)
        while arm.world.force("table", by="cube")[2] == 0:
            arm.sleep(0.02)
        assert arm.world.camera(size=(8, 6)).depth.shape == (6, 8)
        with pytest.raises(BlazeError, match="no 'cub'"):
            arm.world.pose("cub")
        world = arm.world
    with pytest.raises(BlazeError, match="ended"):
        world.pose("cube")


@pytest.mark.parametrize("robot", ["gen3_dual", "gen3_lite", "gen3_6dof_2f140"])
def test_other_robots_are_the_same_as_the_controllers_model(robot):
    with Arm("mujoco", robot, real_time=False, parameters={"rate": 500}) as arm:
        start = arm.state.joints
        if arm.state.gripper is not None:
            arm.grip("closed")
            assert arm.state.gripper == pytest.approx(arm.planner.robot.gripper.closed, abs=0.02)
        arm.move(start + 0.05)
        assert arm.state.joints == pytest.approx(start + 0.05, abs=0.002)
        assert np.abs(arm.state.external_torques).max() < 0.1
        assert not arm.world.touched


def test_bad_input_is_refused_with_its_cause(monkeypatch):
    with simulated("gen3") as arm:
        for cause, keys in {
            "mass": {"sphere": 0.1, "mass": -1},
            "loose": {"sphere": 0.1, "mass": 1, "belt": (1, 0, 0)},
            "exactly one": {},
            "velocity": {"sphere": 0.1, "velocity": (np.nan, 0, 0)},
        }.items():
            with pytest.raises(BlazeError, match=cause):
                arm.world.add("thing", **keys)
        with pytest.raises(BlazeError, match="link of that name"):
            arm.world.add("base_link", sphere=0.1)
        with pytest.raises(BlazeError, match="unknown link"):
            arm.world.push((1, 0, 0), link="hand")
        assert not arm.world.objects
    with pytest.raises(BlazeError, match="only Arm"):
        _ = Arm("sim").world
    monkeypatch.setattr(options, "find_spec", lambda _: None)
    with pytest.raises(BlazeError, match="pip install"):
        Arm("mujoco")
