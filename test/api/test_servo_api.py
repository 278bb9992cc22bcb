"""The servo, guiding and guarded moves from Python, on the built-in arm and on the emulator."""

import os

import numpy as np
import pytest
from support.rig import load_of, plant_of, recorded_sensors
from support.servo import D
from support.stepped_runtime import physics_of, stepped_arm

import blaze_ros
from blaze_ros import BlazeError, ServoCode

LET_GO = float(os.environ.get("BLAZE_LET_GO", "10"))  # s; docs/benchmarks.md reports a minute
TABLE = {"pose": (0.65, 0, 0.15), "box": (0.8, 1.2, 0.1)}


def stream(clock, seconds, command, rate=20):
    for _ in range(round(seconds * rate)):
        status = command()
        clock.sleep(1 / rate)
    return status


def noisy_arm(**parameters):
    """On the emulator, whose physics is the clock's."""
    return stepped_arm("kortex", emulated={"start": D, "sensors": recorded_sensors()}, **parameters)


def test_a_policy_moves_the_arm_in_each_way_and_is_halted_by_the_table():
    with stepped_arm("sim", "gen3_2f85", start=D.tolist()) as (arm, clock):
        arm.scene.add("table", (0.65, 0, 0.05), box=TABLE["box"])
        start = arm.state.pose
        with arm.servo() as servo:
            status = stream(clock, 2.5, lambda: servo.twist((0, 0, 0.2), frame="tool"))
            assert status.code is ServoCode.HALT_FOR_COLLISION
            assert "table" in status.message
            stream(clock, 1.5, lambda: servo.pose(start), rate=10)
            np.testing.assert_allclose(arm.state.pose, start, atol=1e-3)
            servo.grip("closed")
            stream(clock, 1.0, lambda: servo.joint_velocities({"joint_1": 0.3}), rate=50)
            assert arm.state.gripper > 0.5
            stream(clock, 1.5, lambda: servo.joints(D))
            np.testing.assert_allclose(arm.state.joints, D, atol=1e-3)
            stream(clock, 0.5, lambda: servo.twist(angular=(0, 0, 0.5)))
        assert not arm.state.is_moving
        with pytest.raises(BlazeError, match="within its block"):
            servo.twist((0, 0, 0.1))
        arm.move(D)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (lambda servo: servo.twist((np.nan, 0, 0)), "linear"),
        (lambda servo: servo.twist((0.1, 0, 0), frame="gripper"), "unknown frame 'gripper'"),
        (lambda servo: servo.joint_velocities({"elbow": 1.0}), "elbow"),
        (lambda servo: servo.joints({"joint_1": 1.0}), "joint"),
        (lambda servo: servo.pose(np.full((4, 4), np.inf)), "target"),
    ],
)
def test_a_bad_command_brakes_the_arm_at_once(command, words):
    with stepped_arm() as (arm, clock), arm.servo(timeout=5.0) as servo:
        servo.joint_velocities({"joint_1": 0.5})
        clock.sleep(0.3)
        assert arm.state.is_moving
        with pytest.raises(BlazeError, match=words):
            command(servo)
        clock.sleep(0.3)
        assert not arm.state.is_moving
        assert servo.status.code is ServoCode.INVALID
        assert words in servo.status.message


def test_a_planned_motion_takes_the_arm_from_the_servo():
    with stepped_arm() as (arm, clock), arm.servo() as servo:
        stream(clock, 0.5, lambda: servo.joint_velocities({"joint_7": 0.5}))
        arm.move(D, wait=False)
        status = stream(clock, 3.0, lambda: servo.joint_velocities({"joint_7": 0.5}))
        arm.wait()
        np.testing.assert_allclose(arm.state.joints, D, atol=1e-3)
        assert status.message.startswith("a planned motion has the arm")


def test_guiding_a_real_arm_is_off_until_it_is_asked_for():
    with noisy_arm() as (arm, _), pytest.raises(BlazeError, match="hand-guiding is off"), arm.guide():
        pass


@pytest.mark.slow
@pytest.mark.extended
def test_a_guided_arm_follows_15_newtons_stays_once_let_go_and_replays_the_path(record_property):
    with noisy_arm(hand_guiding=True) as (arm, clock):
        physics = clock._world.device.physics
        with arm.guide() as guide:
            for push in np.array([[0, 15.0, 0], [0, 0, 15], [-15, 0, 0]]):
                before = arm.state.pose[:3, 3]
                physics.push = lambda _, push=push: push
                clock.sleep(1.5)
                followed = (arm.state.pose[:3, 3] - before) @ push / 15
                record_property("figures", f"followed {followed}")
                assert followed > 0.02
            physics.push = None
            clock.sleep(0.5)
            let_go = physics.position
            clock.sleep(LET_GO)
            creep = np.abs(physics.position - let_go).max()
            record_property("figures", f"crept {creep}")
            assert creep < 0.01
        taught = guide.trajectory()
        assert taught.duration < 4.5
        arm.move(taught.positions[0])
        arm.run(taught)
        np.testing.assert_allclose(np.cos(arm.state.joints - let_go), 1, atol=1e-4)


def test_a_guided_arm_keeps_a_low_speed_and_resists_before_a_table():
    with stepped_arm(start=D.tolist(), actuators=True) as (arm, clock):
        arm.scene.add("table", **TABLE)
        physics = physics_of(arm)
        with arm.guide() as guide:
            physics.push = lambda _: np.array([0, 0, -30.0])
            speeds = []
            for _ in range(300):
                clock.sleep(0.01)
                speeds.append(np.abs(physics.velocity).max())
            assert "table" in guide.status.message
        assert 0.2 < max(speeds) < 0.55
        assert 0.23 < arm.state.pose[2, 3] < 0.3


def test_a_stiff_hand_does_not_make_the_arm_swing():
    with stepped_arm(start=D.tolist(), actuators=True) as (arm, clock), arm.guide():
        physics = physics_of(arm)
        hand = arm.state.pose[:3, 3] + [0, 0.025, 0.0]
        physics.push = lambda tool: 1000.0 * (hand - tool)
        clock.sleep(2.0)
        settled = physics.position
        clock.sleep(1.0)
        assert np.abs(physics.position - settled).max() < 0.002
        assert np.linalg.norm(hand - arm.state.pose[:3, 3]) < 0.01


def test_an_undeclared_load_is_felt_and_keeps_guiding_from_beginning():
    with stepped_arm(start=D.tolist(), actuators=True) as (arm, clock):
        clock.sleep(2.1)
        physics_of(arm).push = lambda _: np.array([0, 0, -9.81])
        clock.sleep(0.5)
        np.testing.assert_allclose(arm.state.wrench, [0, 0, -9.81, 0, 0, 0], atol=0.1)
        with pytest.raises(BlazeError, match="joint_2 feels"), arm.guide():
            pass
        arm.zero_sensors()
        np.testing.assert_allclose(arm.state.external_torques, 0, atol=0.05)


def surface(height, stiffness=5000.0):
    return lambda tool: np.array([0, 0, stiffness * max(height - tool[2], 0.0)])


@pytest.mark.slow
def test_a_guarded_move_reports_the_pose_and_the_force_and_is_no_fault():
    with noisy_arm() as (arm, clock):
        start = arm.state.pose
        height = start[2, 3] - 0.05
        clock._world.device.physics.push = surface(height)
        felt = arm.guarded_move((0, 0, 1), frame="tool", force=15)
        assert felt
        assert felt.pose[2, 3] == pytest.approx(height - 15 / 5000, abs=0.001)
        assert felt.force[2] == pytest.approx(15, abs=1)
        np.testing.assert_allclose(felt.pose[:2], start[:2], atol=0.003)
        assert arm.state.fault is None
        arm.move(D)


@pytest.mark.extended
def test_a_guarded_move_that_meets_nothing_goes_its_distance_and_touches_only_what_it_is_told_to():
    with stepped_arm(start=D.tolist(), actuators=True) as (arm, _):
        arm.scene.add("table", **TABLE)
        physics_of(arm).push = surface(0.21)
        felt = arm.guarded_move((0, 0, -1), distance=0.05, speed=0.1)
        assert not felt
        assert felt.distance == pytest.approx(0.05, abs=0.001)
        with pytest.raises(BlazeError, match=r"blocked: .* is near table"):
            arm.guarded_move((0, 0, -1), distance=0.3, speed=0.1)
        with pytest.raises(BlazeError, match="unknown object 'tabel'"):
            arm.guarded_move((0, 0, -1), touch="tabel")
        with pytest.raises(BlazeError, match="force of a guarded move must be from 5"):
            arm.guarded_move((0, 0, -1), force=1)
        assert arm.guarded_move((0, 0, -1), touch="table").pose[2, 3] == pytest.approx(0.208, abs=0.001)
        assert not arm.guarded_move((0, 0, 1), distance=0.02)


def test_waypoint_mode_has_no_servo():
    with stepped_arm("kortex", emulated={}, kortex={"robot_ip": "127.0.0.1", "mode": "waypoints"}) as (arm, clock):
        with arm.servo() as servo:
            assert "needs torque mode" in stream(clock, 0.2, lambda: servo.twist((0, 0, 0.1))).message
        assert arm.state.wrench is None
        assert isinstance(arm.state, blaze_ros.State)


def test_a_press_right_after_the_start_is_not_taken_for_the_sensors_zero():
    with stepped_arm(start=D.tolist(), actuators=True) as (arm, clock):
        arm.move({"joint_1": 0.1})
        physics_of(arm).push = lambda _: np.array([0, 0, 20.0])
        clock.sleep(3.0)
        physics_of(arm).push = None
        clock.sleep(0.5)
        np.testing.assert_allclose(arm.state.wrench[:3], 0, atol=1.0)


def test_a_load_that_is_declared_just_before_the_first_motion_is_not_felt_in_it():
    with stepped_arm("kortex", emulated={"start": D}) as (arm, clock):
        clock._world.device.physics.carry(load_of(plant_of("heavy"), 1.0))
        clock.sleep(1.0)
        arm.scene.add("load", arm.state.pose @ blaze_ros.pose((0, 0, 0.05)), sphere=0.03, mass=1.0)
        arm.scene.attach("load", arm.state.joints)
        arm.move({"joint_1": 0.6}, wait=False)
        clock.sleep(1.0)
        assert arm.state.is_moving
        np.testing.assert_allclose(arm.state.wrench[:3], 0, atol=1.0)
