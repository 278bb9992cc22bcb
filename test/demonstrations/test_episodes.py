"""What a recording and a replay do without LeRobot."""

from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest

from blaze_ros import Arm, BlazeError, CameraFeed, Recorder
from blaze_ros.demonstrations.cameras import shape_of
from blaze_ros.demonstrations.episode import Episode
from blaze_ros.demonstrations.features import Features
from blaze_ros.demonstrations.follower import DELAY, Follower
from blaze_ros.demonstrations.states import StateListener

FPS = 30


def simulated(**parameters):
    return Arm("sim", "gen3_2f85", real_time=False, parameters={"rate": 500, **parameters})


@pytest.fixture(scope="module")
def arm():
    with simulated() as arm:
        yield arm


@contextmanager
def recording(arm, folder, **cameras):
    listener = StateListener(arm)
    shapes = {name: shape_of(camera) for name, camera in cameras.items()}
    episode = Episode("a task", listener, FPS, max_delay=0.25)
    episode.watch(cameras, shapes, folder)
    try:
        yield episode
    finally:
        episode.end()
        listener.close()


def frames_of(episode, arm):
    return episode.frames(Features(arm, "joints", None))


def grey(level):
    return np.full((2, 2, 3), level, np.uint8)


def levels(frames, name):
    path, indices = frames.images[name]
    return np.fromfile(path, np.uint8).reshape(-1, 12)[indices, 0]


def test_states_actions_and_images_are_on_one_clock(arm, tmp_path):
    start = arm.state.time
    seen = []
    with recording(arm, tmp_path, clock=lambda: grey(round(100 * (arm.state.time - start)))) as episode:
        arm.move(arm.state.joints + 0.2, wait=False)
        for _ in range(200):
            seen.append((arm.state.time, arm.state.joints[0]))
            arm.sleep(0.004)
    arm.wait()
    frames = frames_of(episode, arm)
    assert frames.times == pytest.approx(start + np.arange(24) / FPS)
    assert np.ptp(frames.states[:, 0]) > 0.15
    assert frames.states[:, 0] == pytest.approx(np.interp(frames.times, *np.transpose(seen)), abs=1e-4)
    assert frames.actions[:-1, :7] == pytest.approx(frames.states[1:, :7], abs=2e-3)
    assert levels(frames, "clock") == pytest.approx(100 * (frames.times - start), abs=1.1)
    assert not frames.is_late.any()


def test_the_grippers_command_is_recorded_ahead_of_its_position(arm, tmp_path):
    with recording(arm, tmp_path) as episode:
        arm.sleep(0.1)
        arm.grip(0.4)
        arm.sleep(0.1)
    frames = frames_of(episode, arm)
    assert frames.actions[[0, 5, -1], 7] == pytest.approx([0, 0.4, 0.4])
    assert frames.states[5, 7] < 0.2
    assert frames.states[-1, 7] == pytest.approx(0.4, abs=0.02)


def test_stopped_fingers_are_commanded_to_stay(arm, tmp_path):
    arm.grip("open")
    with recording(arm, tmp_path) as episode:
        arm.grip("closed", wait=False)
        arm.sleep(0.2)
        arm.stop()
        arm.sleep(0.1)
    assert 0.1 < arm.state.gripper < 0.6
    assert frames_of(episode, arm).actions[-1, 7] == pytest.approx(arm.state.gripper, abs=0.03)


def test_delayed_images_go_by_their_stamps_and_a_dropped_one_is_marked(arm, tmp_path):
    feed = CameraFeed((2, 2))
    start = arm.state.time
    with recording(arm, tmp_path, side=feed) as episode:
        arm.sleep(0.1)
        for k in range(12):
            if k != 4:
                feed.add(grey(k), start + k / FPS - 0.001)
        arm.sleep(0.25)
    frames = frames_of(episode, arm)
    assert list(levels(frames, "side")) == [0, 1, 2, 3, 5, 5, 6, 7, 8, 9]
    assert list(np.flatnonzero(frames.is_late)) == [4]
    assert frames.offsets["side"][4] == pytest.approx(1 / FPS - 0.001)


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (lambda: None, "camera 'side' is silent"),
        (lambda: 1 / 0, "camera 'side': ZeroDivisionError"),
        (lambda: np.zeros((4, 4, 3), np.uint8), r"one has \(4, 4, 3\)"),
    ],
)
def test_a_camera_that_fails_fails_the_episode(arm, tmp_path, later, cause):
    end = arm.state.time + 0.1
    with recording(arm, tmp_path, side=lambda: grey(0) if arm.state.time < end else later()) as episode:
        arm.sleep(0.5)
    with pytest.raises(BlazeError, match=cause):
        frames_of(episode, arm)


def test_a_long_gap_in_the_middle_fails_the_episode(arm, tmp_path):
    feed = CameraFeed((2, 2))
    with recording(arm, tmp_path, side=feed) as episode:
        feed.add(grey(0))
        arm.sleep(0.7)
        feed.add(grey(1))
    with pytest.raises(BlazeError, match=r"camera 'side' has nothing within 0\.3"):
        frames_of(episode, arm)


def test_a_fault_fails_the_episode(tmp_path):
    with Arm("mujoco", "gen3_2f85", real_time=False, parameters={"rate": 500}) as arm:
        with recording(arm, tmp_path) as episode:
            arm.move(arm.state.joints + 0.5, wait=False)
            arm.sleep(0.2)
            arm.world.push((0, 0, -300))
            arm.sleep(0.2)
            arm.world.push((0, 0, 0))
            with pytest.raises(BlazeError):
                arm.wait()
        with pytest.raises(BlazeError, match="the arm had a fault"):
            frames_of(episode, arm)


def test_a_folder_with_other_files_is_left_alone(arm, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(BlazeError, match="is no LeRobot data set"), Recorder(arm, tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_without_lerobot_the_error_says_how_to_get_it(arm, tmp_path):
    assert not find_spec("lerobot"), "LeRobot belongs in an environment of its own"
    with pytest.raises(BlazeError, match=r"pip install .*lerobot"), Recorder(arm, tmp_path / "new"):
        pass
    assert not list(tmp_path.iterdir())


def test_an_action_is_returned_as_it_was_sent_and_a_bad_one_is_refused(arm):
    features = Features(arm, "pose", "grasp_link")
    follower = Follower(arm, features)
    here = {name: follower.observe()[name] for name in features.action_names}
    stretched = {name: 1.2 * value if ".r" in name else value for name, value in here.items()}
    assert follower.send(stretched | {"gripper.pos": -1}) == pytest.approx(here | {"gripper.pos": 0})
    with pytest.raises(BlazeError, match=r"grasp_link\.x"):
        follower.send(here | {"grasp_link.x": np.nan})
    with pytest.raises(BlazeError, match="an action has"):
        follower.send({"joint_1.pos": 0})
    follower.rest(finish=False)


def test_a_far_first_action_is_approached_slowly_and_a_stop_ends_the_stream(arm, tmp_path):
    features = Features(arm, "joints", None)
    follower = Follower(arm, features)
    action = {name: follower.observe()[name] for name in features.action_names}
    action["joint_1.pos"] += 0.4
    with recording(arm, tmp_path) as episode:
        follower.send(action)
    assert arm.state.joints[0] == pytest.approx(action["joint_1.pos"], abs=0.01)
    assert np.abs(frames_of(episode, arm).states[:, features.state_names.index("joint_1.vel")]).max() < 0.6
    arm.sleep(0.02)
    arm.stop()
    for _ in range(2):
        with pytest.raises(BlazeError, match="takes no actions"):
            follower.send(action)
        arm.sleep(0.6)
    follower.rest(finish=False)
    follower.send(action)
    follower.rest(finish=True)


@pytest.mark.parametrize("rate", [30, 500])
def test_actions_are_followed_a_fixed_time_late(arm, rate):
    features = Features(arm, "joints", None)
    follower = Follower(arm, features)
    start = {name: follower.observe()[name] for name in features.action_names}

    def wanted(time):
        return start["joint_1.pos"] + 0.1 * (1 - np.cos(3 * max(time, 0)))

    for time in np.arange(0, 0.8, 1 / rate):
        assert arm.state.joints[0] == pytest.approx(wanted(time - DELAY), abs=0.005)
        follower.send(start | {"joint_1.pos": wanted(time)})
        arm.sleep(1 / rate)
    follower.rest(finish=True)
    assert arm.state.joints[0] == pytest.approx(wanted(time), abs=0.002)
