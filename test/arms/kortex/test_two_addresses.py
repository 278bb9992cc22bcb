"""Two emulated arms under one control loop, on a stepped clock."""

from dataclasses import replace

import numpy as np
import pytest
from support.rig import plant_of
from support.two_arms import (
    ADDRESSES,
    GOAL,
    ROBOT,
    SIDES,
    START,
    Judge,
    distance_from_path,
    set_out,
    two_emulated_arms,
)

from blaze_ros import Arm, BlazeError
from blaze_ros.arms.kortex.address import PASSWORD_VARIABLE, KortexAddress, addresses_by_arm
from blaze_ros.arms.kortex.safeties import JointSafety

TRACKING_FLOOR = 0.002  # rad


def assert_braked_on_its_path_and_holds(emulators, side, planned, since):
    history = emulators.devices[side].history(since)
    assert np.abs(history.velocity[0]).max() > 0.2
    assert abs(history.position[-1, 0] - history.position[0, 0]) < 0.05
    assert distance_from_path(planned, side, history.position) < TRACKING_FLOOR
    assert not history.in_torque_mode[-1].any()
    assert np.abs(history.velocity[-1]).max() < 1e-3


@pytest.mark.parametrize(("cut", "linked"), [SIDES, pytest.param(*SIDES[::-1], marks=pytest.mark.extended)])
def test_cutting_one_link_stops_both_arms_without_a_contact(cut, linked):
    with two_emulated_arms() as (arm, emulators):
        planned = set_out(arm)
        arm.sleep(0.6)
        cut_at = emulators.clock.now
        emulators.cut(cut, 1.0)
        arm.sleep(0.9)
        assert f"{cut}: its state is stale" in arm.state.fault
        assert_braked_on_its_path_and_holds(emulators, linked, planned, cut_at)
        with pytest.raises(BlazeError, match=f"{cut}: its state is stale"):
            arm.wait()
        positions = emulators.positions(cut_at)
        assert np.abs(emulators.devices[cut].physics.velocity).max() < 0.05
        assert np.abs(positions[-1] - GOAL)[[0, 7]].min() > 0.2
        assert 0 < Judge().least_gap(positions, spacing=0.01) < 0.15


@pytest.mark.extended
def test_a_fault_of_one_arm_stops_the_other_on_its_path_and_a_reset_brings_both_back():
    with two_emulated_arms() as (arm, emulators):
        planned = set_out(arm)
        arm.sleep(0.6)
        failed_at = emulators.clock.now
        emulators.devices["right"].fault(1, JointSafety.MAXIMUM_MOTOR_TEMPERATURE)
        with pytest.raises(BlazeError, match="right: the arm is in fault: joint 1"):
            arm.wait()
        arm.sleep(0.5)
        assert_braked_on_its_path_and_holds(emulators, "left", planned, failed_at)
        rest, reset_at = emulators.positions()[-1], emulators.clock.now
        arm.reset()
        assert np.abs(emulators.positions(reset_at) - rest).max() < TRACKING_FLOOR
        arm.move(GOAL)
        assert emulators.positions()[-1] == pytest.approx(GOAL, abs=TRACKING_FLOOR)


@pytest.mark.extended
def test_lost_frames_are_borne_and_each_gripper_gets_its_own_commands():
    with two_emulated_arms() as (arm, emulators):
        for service in emulators.services.values():
            service.network.loss = 0.1
        arm.grip(0.5, gripper="right")
        arm.move(GOAL)
        arm.grip(0.2, gripper="left")
        fingers = [emulators.devices[side].physics.fingers.position for side in SIDES]
        assert fingers == pytest.approx([0.2, 0.5], abs=0.011)
        assert list(arm.state.grippers.values()) == pytest.approx(fingers, abs=0.011)
        assert emulators.positions()[-1] == pytest.approx(GOAL, abs=TRACKING_FLOOR)


@pytest.mark.extended
def test_each_arm_is_held_against_gravity_in_its_own_frame():
    hanging = {"name": "right", "robot": "gen3_2f85", "position": [0, -1, 1.5], "rpy": [np.pi, 0, 0]}
    robot = {"arms": [{"name": "left", "robot": "gen3_2f85"}, hanging]}
    upside_down = replace(plant_of("heavy", "gen3_2f85"), gravity=(0, 0, 9.81))
    with two_emulated_arms(robot=robot, plants={"right": upside_down}) as (arm, emulators):
        arm.sleep(0.5)
        assert arm.state.fault is None
        assert np.abs(emulators.positions() - START).max() < TRACKING_FLOOR
    with two_emulated_arms(robot=robot) as (arm, emulators):
        arm.sleep(0.5)
        assert "right: joint_2 holds" in arm.state.fault
        assert not any(device.in_torque_mode.any() for device in emulators.devices.values())


def test_each_arm_has_its_own_address_and_ports():
    common = KortexAddress("right=127.0.0.1:7:8, left=127.0.0.2", 1, 2, "admin", "secret")
    found = {name: (one.robot_ip, one.port, one.port_realtime) for name, one in addresses_by_arm(common, SIDES).items()}
    assert found == {"left": ("127.0.0.2", 1, 2), "right": ("127.0.0.1", 7, 8)}


@pytest.mark.parametrize(
    ("robot", "kortex", "words"),
    [
        (ROBOT, {"robot_ip": "127.0.0.1"}, "give left=ADDRESS,right=ADDRESS"),
        (ROBOT, {"robot_ip": "127.0.0.1,127.0.0.2"}, "give left=ADDRESS,right=ADDRESS"),
        (ROBOT, {"robot_ip": "left=127.0.0.1"}, "'right' has no address"),
        (ROBOT, {"robot_ip": "left=127.0.0.1,left=127.0.0.2"}, "'left' is named twice"),
        (ROBOT, {"robot_ip": "left=127.0.0.1,rihgt=127.0.0.2"}, "'rihgt' is no arm"),
        (ROBOT, {"robot_ip": "left=127.0.0.1,right=127.0.0.1"}, "the same address"),
        (ROBOT, {"robot_ip": "left=127.0.0.1,right=127.0.0.2:0:70000"}, "from 1 to 65535"),
        (ROBOT, {"robot_ip": ADDRESSES, "mode": "waypoints"}, "several arms need torque mode"),
        ("gen3", {"robot_ip": ADDRESSES}, "several addresses need a robot that lists its `arms`"),
    ],
)
def test_wrong_addresses_are_refused_before_anything_connects(robot, kortex, words, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "secret")
    with pytest.raises(BlazeError, match=words):
        Arm("kortex", robot, parameters={"kortex": kortex})
