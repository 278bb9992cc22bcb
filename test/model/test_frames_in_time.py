"""Frames at a stamp: the histories of transforms and joints, on a clock that the tests set."""

import math

import numpy as np
import pytest

from blaze_ros.model.poses import make_pose
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.history import MOVING_TIMEOUT, RESTING_TIMEOUT, STALE, JointHistory
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.transforms import TransformTree

URDF = load_robot("gen3").urdf
BASE = "base_link"
TOOL = "end_effector_link"
EPOCH = 1e6  # s; the stamp of the first report, which is received at 0
WALL_CLOCK = 1.8e9


def joint_history(position_at, duration, continuous=False, stamp_at=lambda time: EPOCH + time):
    """Of reports at 100 Hz."""
    history = JointHistory("joint_1", position_at(0.0), stamp_at(0.0), 0.0, continuous=continuous)
    for time in np.arange(1, round(100 * duration) + 1) / 100:
        history.add(position_at(time), stamp_at(time), time)
    return history


def arm_at(turn):
    return np.array([turn, 0.6, 0, 1.2, 0, 1.34, 0])


def turned(angle):
    return 0, 0, math.sin(angle / 2), math.cos(angle / 2)


class Cell:
    """For 20 s, joint_1 turns at 0.1 rad/s, and a cart drives at 1 m/s and turns at 0.1 rad/s."""

    def __init__(self):
        self.now = 20.0
        self.tree = TransformTree(lambda: self.now)
        self.tree.set_static("camera", TOOL, (0, 0, 0.1, *turned(0)))
        self.tree.set_static("shelf", BASE, (0, 2, 0, *turned(0)))
        for time in range(21):
            self.tree.add("cart", BASE, (time, 0, 0, *turned(0.1 * time)), stamp=EPOCH + time, received=time)
        joint = joint_history(lambda time: 0.1 * time, 20)
        self.frames = Frames(URDF, PlanningScene(URDF), self.tree, lambda stamp: arm_at(joint.at(stamp)))


@pytest.fixture
def cell():
    return Cell()


def test_a_transform_is_interpolated_at_a_stamp_and_is_the_newest_without_one(cell):
    assert cell.frames.pose("cart", stamp=EPOCH + 15.25) == pytest.approx(make_pose((15.25, 0, 0), turned(1.525)))
    assert cell.frames.pose("cart") == pytest.approx(make_pose((20, 0, 0), turned(2)))


def test_what_the_wrist_saw_is_placed_where_the_wrist_then_was(cell):
    seen_from = URDF.link_pose(TOOL, arm_at(1.2345)) @ make_pose((0, 0, 0.1))
    assert cell.frames.pose("camera", stamp=EPOCH + 12.345) == pytest.approx(seen_from, abs=1e-8)


@pytest.mark.parametrize("frame", ["cart", "camera"])
@pytest.mark.parametrize(("time", "age"), [(5, "15.000 s older"), (23, "3.000 s ahead")])
def test_a_stamp_outside_the_history_of_what_moves_is_refused(cell, frame, time, age):
    with pytest.raises(Refusal, match=rf"'{frame}'.*{age}.*leave the stamp 0") as refusal:
        cell.frames.pose(frame, stamp=EPOCH + time)
    assert refusal.value.reason is Reason.FRAME_UNKNOWN


def test_a_transform_grows_stale_unless_it_is_static(cell):
    cell.now += STALE + 1
    with pytest.raises(Refusal, match=r"'cart'.*stale.*3\.0 s ago.*/tf_static"):
        cell.frames.pose("cart")
    assert cell.frames.pose("shelf") == pytest.approx(make_pose((0, 2, 0)))


def test_a_stale_transform_beyond_the_way_to_the_robot_does_no_harm(cell):
    cell.tree.add(BASE, "room", (1, 0, 0, *turned(0)), stamp=EPOCH, received=0.0)
    cell.tree.add(TOOL, BASE, (1, 0, 0, *turned(0)), stamp=EPOCH, received=0.0)
    assert cell.frames.pose("shelf") == pytest.approx(make_pose((0, 2, 0)))
    assert cell.frames.pose("camera", TOOL) == pytest.approx(make_pose((0, 0, 0.1)))
    with pytest.raises(Refusal, match="stale"):
        cell.frames.pose("room")


@pytest.mark.parametrize("stamp", [1.0, EPOCH - 100, WALL_CLOCK])
def test_frames_that_need_no_time_take_any_stamp_while_the_arm_moves(cell, stamp):
    frames = cell.frames
    assert frames.pose("world", stamp=stamp) == pytest.approx(np.eye(4))
    assert frames.pose("shelf", stamp=stamp) == pytest.approx(make_pose((0, 2, 0)))
    assert frames.pose("camera", TOOL, stamp) == pytest.approx(make_pose((0, 0, 0.1)))
    assert frames.pose(BASE, TOOL, stamp) == pytest.approx(frames.pose(BASE, TOOL))
    for time in (19, 20):
        cell.tree.add(BASE, "world", (1, 0, 0, *turned(0)), stamp=EPOCH + time, received=time)
    assert frames.pose("world", stamp=stamp) == pytest.approx(make_pose((-1, 0, 0)))


def test_an_odd_stamp_does_no_harm_unless_the_joint_has_moved_since():
    noisy = joint_history(lambda time: 0.5 + 2e-4 * math.sin(100 * time), 1)
    for stamp in (1.0, EPOCH - 100, WALL_CLOCK):
        assert noisy.at(stamp) == noisy.newest
    stopped = joint_history(lambda time: min(time, 2.0), 20)
    for stamp in (1.0, EPOCH + 3, WALL_CLOCK):
        assert stopped.at(stamp) == 2.0
    with pytest.raises(Refusal, match="joint_1, which has moved"):
        stopped.at(EPOCH + 1)


def test_only_a_stamp_that_further_reports_could_answer_is_waited_for():
    moving = joint_history(lambda time: time, 1)
    resting = joint_history(lambda _: 0.0, 1)
    stamps = (0.0, EPOCH + 0.5, EPOCH + 1.01, WALL_CLOCK)
    assert [moving.wait_timeout(stamp) for stamp in stamps] == [0, 0, MOVING_TIMEOUT, MOVING_TIMEOUT]
    assert [resting.wait_timeout(stamp) for stamp in stamps] == [0, 0, RESTING_TIMEOUT, 0]


def test_a_move_during_a_long_silence_is_not_guessed_at():
    history = joint_history(lambda _: 0.0, 1)
    history.add(1.0, EPOCH + 6, 6.0)
    with pytest.raises(Refusal, match=r"5\.0 s without a report"):
        history.at(EPOCH + 3)


def test_a_clock_that_is_set_back_begins_the_history_anew():
    history = joint_history(lambda time: time, 1)
    history.add(5.0, 10.0, 1.01)
    history.add(6.0, 11.0, 2.01)
    assert history.at(10.5) == pytest.approx(5.5)


def test_an_endless_joint_goes_the_short_way_between_reports():
    history = joint_history(lambda time: math.remainder(3.1 + time, math.tau), 0.1, continuous=True)
    assert math.remainder(history.at(EPOCH + 0.045) - 3.145, math.tau) == pytest.approx(0, abs=1e-6)
    assert history.velocity() == pytest.approx(1)


def test_velocity_comes_from_the_last_positions_even_if_the_stamps_stand_still():
    assert joint_history(lambda time: 0.3 * time, 1).velocity() == pytest.approx(0.3)
    assert joint_history(lambda time: 0.3 * time, 1, stamp_at=lambda _: EPOCH).velocity() == pytest.approx(0.3)
    assert joint_history(lambda time: min(time, 0.8), 1).velocity() == 0
    assert joint_history(lambda _: 1.0, 0).velocity() == 0
