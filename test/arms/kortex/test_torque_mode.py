"""Into and out of torque mode, against the emulator on a stepped clock."""

from dataclasses import replace

import numpy as np
import pytest
from support.rig import A, load_of, plant_of, recorded_sensors, stop_at, turn
from support.stepped_kortex import Bench

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.codes import ControlMode, KortexState, ServoingMode
from blaze_ros.arms.kortex.safeties import JointSafety
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import MoveGripper, Reset
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.robot_file import load_robot

LAST = 6  # the joint that is the last to leave torque mode
# Turns whose peak, half way, is at this share of that joint's full speed: the angle and the duration.
TURNS = {0.25: (0.18, 1.1), 1.0: (1.33, 2.05)}


def turn_from_here(bench, joint, angle, seconds):
    return turn(bench.plant, bench.loop.status().reference.position, joint, angle, seconds)


def at_speed(bench, fraction):
    angle, seconds = TURNS[fraction]
    bench.start_torque_mode().follow(turn_from_here(bench, LAST, angle, seconds))
    bench.run(seconds / 2)
    assert bench.device.physics.velocity[LAST] == pytest.approx(fraction * 1.2218, rel=0.05)


def park(bench):
    bench.loop.supervisor.park(Fault(ControlFault.BAD_TORQUE))


def is_in_position_mode(bench):
    return bench.device.servoing == ServoingMode.SINGLE_LEVEL and not bench.device.in_torque_mode.any()


def test_no_joint_takes_torque_while_no_frame_gets_through(bench):
    def lose_frames(request, _):
        bench.network.loss = float(request["servoing_mode"] == ServoingMode.LOW_LEVEL)

    bench.device.before["SetServoingMode"] = lose_frames
    with pytest.raises(ArmError, match="did not answer 20 frames in a row"):
        bench.start_torque_mode()
    history = bench.device.history()
    assert not history.in_torque_mode.any()
    assert np.abs(history.position - A).max() < 0.001
    assert is_in_position_mode(bench)


def test_frames_that_are_refused_at_first_are_borne_before_any_joint_takes_torque(bench):
    bench.firmware.settling = 0.5
    bench.start_torque_mode().run(0.1)
    first = next(
        call for call in bench.device.called("SetControlMode") if call.request["control_mode"] == ControlMode.TORQUE
    )
    assert sum(frame.time < first.time for frame in bench.device.called("Refresh")) >= 20
    assert bench.device.in_torque_mode.all()
    assert not bench.fault


def test_frames_that_are_lost_half_way_in_end_the_entry(bench):
    def lose_frames(request, device):
        bench.network.loss = max(bench.network.loss, request["control_mode"] == ControlMode.TORQUE and device == 2)

    bench.device.before["SetControlMode"] = lose_frames
    with pytest.raises(ArmError, match="answered no frame"):
        bench.start_torque_mode()
    assert not bench.device.history().in_torque_mode[:, 5:].any()
    assert is_in_position_mode(bench)


def test_joints_in_position_mode_are_held_at_a_fixed_position_and_do_not_droop(bench):
    bench.start_torque_mode()
    turn_of_joint_3 = [call for call in bench.device.called("SetControlMode") if call.device == 3][-1]
    frames = [frame.request for frame in bench.device.called("Refresh") if frame.time < turn_of_joint_3.time]
    assert len(frames) > 40
    assert len({frame["actuators"][3]["position"] for frame in frames}) == 1


@pytest.mark.parametrize("refusals", [1, 5])
def test_low_level_is_left_only_when_every_joint_is_in_position_mode(bench, refusals):
    bench.start_torque_mode()
    bench.firmware.sticking = 2
    bench.firmware.sticks_left = refusals
    park(bench)
    bench.run(1.0)
    history = bench.device.history()
    assert not history.in_torque_mode[history.servoing == ServoingMode.SINGLE_LEVEL].any()
    assert is_in_position_mode(bench)


def test_a_joint_that_never_takes_position_mode_is_held_by_frames_and_reported(bench):
    bench.start_torque_mode()
    bench.firmware.sticking = 2
    park(bench)
    bench.run(2.0)
    assert bench.device.state == KortexState.LOW_LEVEL
    assert bench.device.physics.position == pytest.approx(A, abs=0.005)
    assert "joint 2 will not take position mode" in bench.loop.status().diagnostics["warning"]


def test_a_reset_sets_position_mode_first_and_waits_until_the_arm_is_ready(bench):
    bench.firmware.recovery = 2.0
    bench.device.fault(3, JointSafety.MAXIMUM_TORQUE)
    bench.start_torque_mode().run(0.1)
    assert "joint 3: maximum torque" in bench.fault
    assert not bench.device.called("ClearFaults")

    modes_when_cleared = []
    bench.device.in_torque_mode[[0, 1, 3]] = True  # as a crash leaves them
    bench.device.before["ClearFaults"] = lambda *_: modes_when_cleared.append(bench.device.in_torque_mode.any())
    bench.loop.handle(Reset())
    bench.run(0.1)
    assert modes_when_cleared == [False]
    assert not bench.fault
    assert bench.device.in_torque_mode.all()


def test_a_fault_of_the_gripper_alone_stops_the_arm_and_is_cleared_by_a_reset(new_bench):
    bench = new_bench(plant=with_gripper()).start_torque_mode()
    bench.device.feedback_source.gripper_faults = 0x8
    bench.run(0.7)
    assert "gripper: maximum motor temperature" in bench.fault
    assert is_in_position_mode(bench)
    bench.loop.handle(Reset())
    bench.run(0.1)
    assert not bench.fault


@pytest.mark.parametrize("joint", [1, 5])
def test_a_contact_is_noticed_through_the_recorded_sensors_and_needs_no_reset(new_bench, joint):
    stops = stop_at(joint, A[joint] + 0.1)
    bench = new_bench(sensors=recorded_sensors(), stops=stops, stop_stiffness=5000.0).start_torque_mode()
    bench.run(0.3)
    bench.follow(turn_from_here(bench, joint, *TURNS[0.25]))
    outcome = bench.until_outcome()
    assert (outcome.ending, outcome.cause.joint) == (EndReason.CONTACT, f"joint_{joint + 1}")
    bench.follow(turn_from_here(bench, joint, -0.1, 0.8), 2)
    assert bench.until_outcome(2).ending is EndReason.REACHED


def test_a_loop_that_is_too_slow_for_torque_mode_hands_the_arm_back(bench):
    bench.start_torque_mode()
    while not bench.fault:
        bench.loop.cycle()
        bench.clock.sleep(0.02)
    assert "torque mode needs 100" in bench.fault
    bench.run(0.6)
    assert is_in_position_mode(bench)


@pytest.mark.parametrize(
    ("stopper", "fraction", "degrees"),
    [("park", 0.25, 1), ("park", 1.0, 7.5), ("ended", 0.25, 1), ("ended", 1.0, 7.5), ("stalled", 0.25, 3)],
)
def test_an_arm_that_loses_its_law_or_its_loop_is_braked_and_does_not_spring_back(bench, stopper, fraction, degrees):
    """From full speed, the joint needs 7° even at its command limit."""
    at_speed(bench, fraction)
    began = bench.now
    before = bench.device.physics.position
    if stopper == "park":
        park(bench)
        bench.run(0.8)
    else:
        if stopper == "ended":
            bench.guardian.close()
        bench.clock.sleep(0.8)
    history = bench.device.history(began)
    assert np.degrees(np.abs(history.position - before).max()) < degrees
    assert history.velocity[:, LAST].min() > -0.1
    assert bench.device.state == KortexState.READY
    assert is_in_position_mode(bench)


@pytest.mark.parametrize("mishap", ["expire_sessions", "drop_links"])
def test_the_guardian_renews_its_sessions_before_it_needs_them(bench, mishap):
    bench.start_waypoint_mode()
    getattr(bench.service, mishap)()
    bench.run(1.0)
    assert [bool(peer.session) for peer in bench.service.peers] == [True] * 4


def test_sensors_that_were_never_zeroed_do_not_move_the_arm_as_it_takes_torque(new_bench):
    errors = replace(recorded_sensors(), torque_rms=np.zeros(7))
    bench = new_bench(sensors=errors).start_torque_mode()
    bench.run(0.5)
    assert np.abs(bench.device.history().position - A).max() < 0.002


@pytest.mark.parametrize(
    ("setting", "load", "words"),
    [
        ("frozen_sensor", 0, "sensor of joint_4 reads a constant 0"),
        ("uncalibrated_sensor", 0, "sensor of joint_4 is flagged as not calibrated"),
        (None, 2.0, "check the robot, the mounting and the payload"),
    ],
)
def test_torque_mode_is_refused_while_the_sensors_and_the_model_disagree(new_bench, setting, load, words):
    bench = new_bench(unknown_payload=load_of(plant_of("heavy"), load))
    if setting:
        setattr(bench.firmware, setting, 4)
    bench.start_torque_mode().run(0.1)
    assert words in bench.fault
    assert not bench.device.history().in_torque_mode.any()


def with_gripper():
    robot = load_robot("gen3_2f85")
    return replace(plant_of("heavy"), urdf=robot.urdf, gripper=robot.gripper)


def test_the_grippers_force_reaches_the_arm(new_bench):
    bench = new_bench(plant=with_gripper()).start_torque_mode()
    bench.loop.handle(MoveGripper(0.4, force=0.3))
    bench.run(0.4)
    assert bench.device.grip_force == pytest.approx(0.3)
    assert bench.loop.state.gripper == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("start", [Bench.start_torque_mode, Bench.start_waypoint_mode])
@pytest.mark.parametrize(("lower", "upper", "percent"), [(0.0, 0.8, 100 * 0.4 / 0.81), (0.1, 0.5, 75.0)])
def test_the_arms_percent_spans_the_described_grippers_range(new_bench, start, lower, upper, percent):
    plant = with_gripper()
    bench = start(new_bench(plant=replace(plant, gripper=replace(plant.gripper, rest=lower, closed=upper))))
    bench.loop.handle(MoveGripper(0.4, force=1.0))
    bench.run(0.5)
    assert bench.arm._arm.cyclic.feedback.gripper == pytest.approx(percent, abs=0.01)
    assert bench.loop.status().state.gripper == pytest.approx(0.4, abs=1e-4)


def test_a_hot_motor_shows_before_it_is_a_fault(bench):
    bench.start_torque_mode()
    bench.firmware.overheating = 2
    bench.run(0.05)
    notes = bench.loop.status().diagnostics
    assert notes["hottest motor"] == "65 °C, joint 2"
    assert notes["warning"] == "the arm warns: joint 2: maximum motor temperature"
    assert not bench.fault
