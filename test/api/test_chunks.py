"""Chunks of timed targets from Python."""

import numpy as np
import pytest
from support.soft_tasks import HAND, TIPS, arm_at, down, follow_noisy_chunks, hand_position

from blaze_ros import BlazeError, ServoCode
from blaze_ros.execution.servo.chunk_path import SmoothPath

ABOVE = (0.45, 0.0, 0.15)
TIMES = np.arange(1, 31) / 30


def line(start, end, count=30):
    return [down(*position) for position in np.linspace(start, end, count + 1)[1:]]


@pytest.fixture(scope="module")
def arm():
    with arm_at(ABOVE, "sim", rate=250.0) as arm:
        yield arm


def test_a_path_loses_its_noise_keeps_its_time_and_ends_on_its_last_target():
    times = np.arange(90) / 30
    noisy = 0.1 * np.sin(2 * times) + np.random.default_rng(0).normal(0, 0.002, len(times))
    path = SmoothPath(times, noisy[:, None])
    errors = [path.at(time)[0] - 0.1 * np.sin(2 * time) for time in times[5:-10]]
    assert np.std(errors) < 0.001
    assert path.at(10.0) == noisy[-1]


def test_a_path_does_not_go_beyond_a_target_at_which_it_stops():
    path = SmoothPath(np.array([0, 0.5, 1.4, 1.8]), np.array([[0.1], [0.04], [0.04], [0.1]]))
    heights = np.array([path.at(time)[0] for time in np.arange(0, 2.2, 0.005)])
    assert 0.04 - 1e-9 < heights.min() < 0.0401
    assert heights[100:].max() < 0.1 + 1e-9


@pytest.mark.slow
def test_noisy_chunks_are_followed_in_time():
    distances = follow_noisy_chunks(1.5, rate=2.0)
    assert np.median(distances) < 0.004
    assert distances.max() < 0.015


def test_a_new_chunk_takes_over_without_a_jump_and_joints_end_on_their_target():
    with arm_at(ABOVE, "sim", rate=250.0) as arm, arm.servo() as servo:
        start = arm.state.joints
        servo.chunk(TIMES, start + np.outer(TIMES, [0.5, 0, 0, 0, 0, 0, 0.5]))
        velocities = []
        for step in range(60):
            if step == 30:
                assert 5 < servo.progress.reached < 12
                servo.chunk([0.4], [start + 2 * np.pi * np.eye(7)[6]])
            arm.sleep(0.012)
            velocities.append(arm.state.velocities)
        assert (np.abs(np.diff(velocities, axis=0)) / 0.016 < arm.planner.robot.limits.acceleration).all()
        assert servo.wait()
        np.testing.assert_allclose(arm.state.joints, start, atol=1e-3)


@pytest.mark.slow
def test_a_blocked_chunk_stays_on_its_path_says_how_far_it_got_and_does_not_go_on_later():
    with arm_at(ABOVE, "sim", rate=250.0) as arm, arm.servo(link=HAND) as servo:
        arm.scene.add("wall", (0.65, 0, 0.15), box=(0.02, 0.6, 0.3))
        servo.chunk(TIMES, line(ABOVE, (0.65, 0.2, 0.15)))
        progress = servo.wait()
        x, y, _ = hand_position(arm)
        assert not progress
        assert abs(progress.reached - 30 * y / 0.2) < 3
        assert "wall" in progress.message
        assert y > 0.1
        assert abs(x - 0.45 - y) < 0.008
        arm.scene.remove("wall")
        arm.sleep(0.3)
        assert not arm.state.is_moving


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mujoco", "sim"])
def test_a_chunk_reaches_the_table_and_carries_what_it_closes_on(kind):
    grasp = (0.45, 0.0, 0.035)
    with arm_at((0.45, 0.0, 0.08), kind, rate=500.0) as arm, arm.servo(link=HAND) as servo:
        if kind == "mujoco":
            arm.world.add("cube", (0.446, 0, 0.02), box=(0.04,) * 3, mass=0.45)  # one finger meets it first
        arm.scene.add("cube", (0.45, 0, 0.02), box=(0.04,) * 3)
        servo.chunk([0.4], [down(0.45, 0.0, TIPS)])
        assert servo.wait()
        assert hand_position(arm)[2] - TIPS < 0.003

        poses = [down(*grasp), down(*grasp), down(*grasp), down(0.45, 0.05, 0.08)]
        servo.chunk([0.2, 0.25, 0.8, 1.3], poses, grip=["open", "closed", "closed", "closed"])
        assert servo.wait()
        assert arm.scene.held == ["cube"]
        if kind == "mujoco":
            assert arm.world.pose("cube")[:3, 3] == pytest.approx((0.45, 0.05, 0.065), abs=0.003)

        poses = [down(0.45, 0.05, 0.037)] * 3 + [down(0.45, 0.05, 0.1)]
        servo.chunk([0.5, 0.7, 1.0, 1.5], poses, grip=[0.8, 0.0, 0.0, 0.0])
        assert servo.wait()
        assert arm.scene.pose("cube")[:3, 3] == pytest.approx((0.45, 0.05, 0.022), abs=0.003)
        assert kind == "sim" or arm.world.touched == {"cube"}


def test_a_chunk_whose_grip_is_refused_is_not_reached():
    low = (0.45, 0, 0.025)
    with arm_at(ABOVE, "sim", rate=250.0) as arm:
        arm.grip("open")
        arm.move(down(*low), link=HAND)
        with arm.servo(link=HAND) as servo:
            servo.chunk([0.1, 0.3], [down(*low)] * 2, grip="closed")
            progress = servo.wait()
            assert not progress
            assert "touches table" in progress.message


def test_chunks_that_come_seldom_do_not_undo_a_stop():
    with arm_at(ABOVE, "sim", rate=250.0) as arm, arm.servo(link=HAND) as servo:
        servo.chunk(TIMES, line(ABOVE, (0.45, 0.1, 0.15)))
        arm.sleep(0.2)
        arm.stop()
        assert servo.progress.is_done
        assert "stopped" in servo.progress.message
        stopped = arm.state.joints
        arm.sleep(0.7)
        servo.chunk(TIMES, line(ABOVE, (0.45, 0.1, 0.15)), grip="closed")
        assert not servo.wait()
        arm.sleep(0.2)
        np.testing.assert_allclose(arm.state.joints, stopped, atol=1e-3)
        assert arm.state.gripper == 0


POSES = np.array(line(ABOVE, ABOVE, 3))


@pytest.mark.parametrize(
    ("times", "targets", "grip", "words"),
    [
        ([0.1, np.nan, 0.3], POSES, None, "times is not finite"),
        ([0.1, 0.2, 0.3], POSES + np.inf, None, "targets is not finite"),
        ([0.1, 0.3, 0.2], POSES, None, "must rise, but 0.2 s follows 0.3 s"),
        ([0.1, 0.101, 0.2], POSES, None, "1000 Hz, and the most is 250"),
        ([0.1, 0.2, 1.7e9], POSES, None, "count from now"),
        ([-3, -2, -1], POSES, None, "ended 1.000 s ago"),
        (range(10**9), POSES, None, "from 1 to 2000 targets"),
        ([], [], None, "not 0"),
        ([0.1, 0.2], POSES, None, "2 times and 3 targets"),
        ([0.1, 0.2, 0.3], 2 * POSES, None, "no rigid transform"),
        ([0.1, 0.2, 0.3], np.zeros((3, 6)), None, r"joint positions \(K, 7\)"),
        ([0.1, 0.2, 0.3], POSES, [0, 0.4], "2 gripper positions"),
        ([0.1, 0.2, 0.3], POSES, [0, 0.4, 85], "85 is not within"),
    ],
)
def test_a_bad_chunk_is_refused_with_its_cause_and_brakes_the_arm(arm, times, targets, grip, words):
    with arm.servo() as servo:
        servo.chunk([1.0], [arm.state.joints + 0.2 * np.eye(7)[6]])
        arm.sleep(0.1)
        assert arm.state.is_moving
        with pytest.raises(BlazeError, match=words):
            servo.chunk(times, targets, grip=grip)
        arm.sleep(0.2)
        assert not arm.state.is_moving
        assert servo.status.code is ServoCode.INVALID
