"""Impedance control from Python. benchmarks/soft_arm.py runs the same jobs at their full length."""

import numpy as np
import pytest
from support import soft_tasks
from support.rig import recorded_sensors
from support.servo import D
from support.soft_streams import run_stream
from support.soft_tasks import HAND, TIPS, arm_at, down, hand_position, hold
from support.stepped_runtime import stepped_arm

from blaze_ros import BlazeError, ServoCode
from blaze_ros.runtime.servo_runner import ServoRunner

ABOVE = (0.45, 0.0, 0.15)
SPRING = (1000, 1000, 1000, 30, 30, 30)


@pytest.fixture(scope="module")
def arm():
    with arm_at(ABOVE, "sim", rate=250.0) as arm:
        yield arm


@pytest.mark.slow
def test_a_table_is_met_gently_and_wiped_at_its_force():
    landing, wiping, length = soft_tasks.wipe(length=0.04, rate=500.0)
    assert landing.max() < 20
    assert np.abs(wiping - 10).max() < 4
    assert length > 0.03


@pytest.mark.slow
@pytest.mark.extended
def test_a_peg_finds_a_hole_that_is_2_mm_off():
    force, depth, _ = soft_tasks.insert_peg(np.array([0.002, 0]))
    assert force < 20
    assert depth >= 0.015


@pytest.mark.slow
@pytest.mark.parametrize("spring", [{"stiffness": (2000,) * 3 + (300,) * 3}, {"joint_stiffness": 300}])
def test_the_stiffness_is_the_one_that_was_asked_for(spring):
    with arm_at(ABOVE, rate=250.0) as arm, arm.impedance(**spring, link=HAND):
        before = hand_position(arm), arm.state.joints
        arm.world.push((0, 10, 0), link=HAND)
        arm.sleep(1.2)
        if "stiffness" in spring:
            assert hand_position(arm) - before[0] == pytest.approx((0, 0.005, 0), abs=0.0005)
        else:
            assert arm.state.joints[0] - before[1][0] == pytest.approx(-4.5 / 300, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("who", ["client", "planner"])
def test_the_force_is_limited_and_a_stream_that_dies_stops_pressing(who, monkeypatch):
    with arm_at((0.45, 0, TIPS + 0.0005), rate=500.0) as arm:
        with arm.impedance(SPRING, touch="table", link=HAND, max_force=15) as soft:
            forces = hold(arm, soft, 0.8, lambda _: down(0.45, 0, -0.2), lambda: -arm.world.force("table")[2])
            assert forces[-1] == pytest.approx(15, abs=1.5)
            if who == "planner":
                monkeypatch.setattr(ServoRunner, "_reading", lambda _: None)
                monkeypatch.setattr("blaze_ros.execution.servo.servo.ServoMachine.step", lambda *_: None)
            arm.sleep(1.2)
            assert abs(arm.world.force("table")[2]) < 3
            assert who == "planner" or "stale" in soft.status.message
        assert hand_position(arm) == pytest.approx((0.45, 0, TIPS), abs=0.003)


@pytest.mark.slow
def test_what_is_not_named_stops_a_pushed_arm_that_keeps_its_speed_limit_and_can_leave():
    with arm_at((0.45, 0, 0.08), rate=250.0) as arm, arm.impedance(np.zeros(6), link=HAND, max_speed=0.05) as soft:
        arm.world.push((0, 0, -15), link=HAND)
        heights = hold(arm, soft, 1.6, lambda _: down(0.45, 0, 0), lambda: hand_position(arm)[2], force=(0, 0, -10))
        assert 0.04 < -np.diff(heights[::50]).min() / 0.1 < 0.06
        assert "table" in soft.status.message
        assert not arm.world.touched
        arm.world.push((0, 0, 10), link=HAND)
        hold(arm, soft, 0.5, lambda _: down(0.45, 0, 0))
        assert hand_position(arm)[2] > heights[-1] + 0.01
        arm.world.push((0, 0, 0))


@pytest.mark.slow
def test_the_capsule_alone_keeps_the_arm_clear(monkeypatch):
    monkeypatch.setattr("blaze_ros.control.impedance._within_speeds", lambda _, __, acceleration: acceleration)
    with arm_at((0.45, 0, 0.06), rate=500.0) as arm, arm.impedance(np.zeros(6), link=HAND) as soft:
        hold(arm, soft, 1.5, lambda _: down(0.45, 0, 0), force=(0, 0, -20))
        assert hand_position(arm)[2] < TIPS + 0.012
        assert not arm.world.touched


@pytest.mark.slow
@pytest.mark.parametrize("seed", [406, 338])  # into the hollow of the wrist, and against a dozen bounds at once
def test_a_hostile_stream_touches_only_what_it_names(seed):
    report = run_stream(seed)
    assert (report.unnamed, report.ending) == (set(), "")


@pytest.mark.slow
def test_a_hand_that_lands_while_it_slides_does_not_jam():
    with arm_at((0.5, 0, 0.03), rate=500.0) as arm:
        with arm.impedance(touch="table", link=HAND, max_force=15, max_speed=0.1) as soft:
            forces = hold(arm, soft, 1.6, lambda _: down(0.65, 0, -0.15), lambda: arm.world.force("table"))
        assert 2 < np.linalg.norm(forces, axis=1).max() < 35


@pytest.mark.slow
def test_the_fingers_of_a_chunk_wait_for_a_lagging_arm():
    with arm_at(ABOVE, "sim", rate=250.0) as arm, arm.impedance(link=HAND) as soft:
        soft.chunk([0.2, 0.5, 1.2], [down(0.45, 0, 0.09)] * 3, grip=["open", "closed", "closed"])
        while arm.state.gripper < 0.02:
            assert not soft.progress.is_done
            arm.sleep(0.02)
        assert hand_position(arm)[2] < 0.096


def test_the_spare_joint_goes_to_its_posture_and_the_tool_stays():
    with arm_at(ABOVE, "sim", rate=250.0) as arm:
        before = arm.state.joints
        with arm.impedance(SPRING, link=HAND, posture={"joint_3": before[2] + 0.5}):
            arm.sleep(1.0)
        assert arm.state.joints[2] > before[2] + 0.1
        assert hand_position(arm) == pytest.approx(ABOVE, abs=0.003)


def test_a_delayed_chunk_is_followed_to_its_end():
    with arm_at(ABOVE, "sim", rate=250.0) as arm, arm.impedance(SPRING, link=HAND, max_speed=0.1) as soft:
        soft.chunk([0.2], [down(0.45, 0.1, 0.15)])
        assert soft.wait()
        assert hand_position(arm) == pytest.approx((0.45, 0.1, 0.15), abs=0.005)


def test_a_chunk_that_an_obstacle_blocks_fails_and_does_not_go_on():
    with arm_at(ABOVE, "sim", rate=250.0) as arm:
        arm.scene.add("wall", (0.45, 0.07, 0.1), box=(0.3, 0.02, 0.2))
        with arm.impedance(SPRING, link=HAND) as soft:
            soft.chunk([0.4, 0.8, 5.0], [down(0.45, 0.05, 0.15), down(*ABOVE), down(*ABOVE)])
            progress = soft.wait()
            assert not progress
            assert "wall" in progress.message
            halted = hand_position(arm)
            arm.scene.remove("wall")
            arm.sleep(0.4)
            assert hand_position(arm) == pytest.approx(halted, abs=0.002)


def test_a_chunk_that_ends_short_of_its_target_says_so():
    with arm_at(ABOVE, "sim", rate=250.0) as arm, arm.impedance((1000, 1000, 0, 30, 30, 30), link=HAND) as soft:
        soft.chunk([0.2], [down(0.45, 0, 0.17)])
        progress = soft.wait()
        assert not progress
        assert "20 mm from its target" in progress.message


def test_a_chunk_takes_a_width_for_its_grip():
    with arm_at(ABOVE, "sim", rate=250.0) as arm, arm.impedance(SPRING, link=HAND) as soft:
        soft.chunk([0.1, 0.3], [down(*ABOVE)] * 2, grip=["open", {"width": 0.04}])
        soft.wait()
        assert arm.state.gripper == pytest.approx(0.448, abs=0.01)


def test_a_stop_ends_it_and_is_reported():
    with arm_at(ABOVE, "sim", rate=250.0) as arm:
        with pytest.raises(BlazeError, match="ended early: the arm was stopped"), arm.impedance(SPRING) as soft:  # noqa: PT012
            soft.chunk([0.5], [down(0.45, 0.2, 0.3)])
            arm.sleep(0.3)
            assert arm.state.is_moving
            arm.stop()
            stopped = arm.state.joints
            arm.sleep(0.3)
        np.testing.assert_allclose(arm.state.joints, stopped, atol=2e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stiffness": (1e5, 0, 0, 0, 0, 0)}, "stiffness of x is 100000 N/m, .* 5000 stable"),
        ({"stiffness": (0, 0, 0, 0, 0, 1000)}, "turn about z"),
        ({"stiffness": (-1, 0, 0, 0, 0, 0)}, "stiffness"),
        ({"stiffness": (np.nan, 0, 0, 0, 0, 0)}, "stiffness"),
        ({"stiffness": (100, 100, 100)}, "stiffness"),
        ({"joint_stiffness": 5000}, "joint_1 is 5000"),
        ({"joint_stiffness": {"joint_1": 50}}, "every joint"),
        ({"joint_stiffness": 50, "stiffness": SPRING}, "either"),
        ({"joint_stiffness": 50, "posture": "home"}, "posture"),
        ({"posture": {"joint_2": 9}}, "posture: 9 is outside the limits of joint_2"),
        ({"touch": "tabel"}, "unknown object 'tabel'"),
        ({"link": "hand"}, "unknown link"),
        ({"max_force": 500}, "max_force"),
    ],
)
def test_bad_settings_are_refused(arm, options, words):
    with pytest.raises(BlazeError, match=words), arm.impedance(**options):
        pass


def test_a_bad_command_is_refused_and_the_arm_holds(arm):
    with arm.impedance(SPRING, max_force=20) as soft:
        for command, words in [
            (lambda: soft.pose(arm.state.pose, force=(0, 0, -30)), "30 N, and max_force is 20"),
            (lambda: soft.joints(arm.state.joints), "takes poses"),
            (lambda: soft.pose(arm.state.pose, stiffness=(9000,) * 6), "stable"),
        ]:
            with pytest.raises(BlazeError, match=words):
                command()
        arm.sleep(0.05)
        assert soft.status.code is ServoCode.INVALID


def test_it_does_not_begin_at_something_that_is_not_named():
    with arm_at((0.45, 0, TIPS + 0.001), "sim") as arm, pytest.raises(BlazeError, match="too near table"):  # noqa: SIM117
        with arm.impedance():
            pass


@pytest.mark.slow
def test_a_real_arm_is_soft_only_when_asked_and_does_not_drift():
    emulated = {"start": D, "sensors": recorded_sensors()}
    with stepped_arm("kortex", emulated=emulated) as (arm, _), pytest.raises(BlazeError, match="is off"):  # noqa: SIM117
        with arm.impedance():
            pass
    with stepped_arm("kortex", emulated=emulated, impedance=True) as (arm, clock), arm.impedance(np.zeros(6)):
        before = arm.state.pose[:3, 3]
        clock.sleep(1.5)
        assert np.linalg.norm(arm.state.pose[:3, 3] - before) < 0.001
        clock._world.device.physics.push = lambda _: np.array([0, 15.0, 0])
        clock.sleep(0.5)
        clock._world.device.physics.push = None
        assert arm.state.pose[1, 3] > before[1] + 0.01
