"""Data sets and the robot class, judged by LeRobot itself."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from lerobot.datasets.lerobot_dataset import LeRobotDataset
from lerobot.datasets.utils import hw_to_dataset_features
from lerobot.utils.control_utils import sanity_check_dataset_robot_compatibility

from blaze_ros import Arm, BlazeError, Recorder
from blaze_ros.demonstrations.robot import BlazeRobot, BlazeRobotConfig

ROOT = Path(__file__).parents[2]
SIZE = (96, 64)


@pytest.fixture
def arm():
    with Arm("mujoco", "gen3_2f85", real_time=False, parameters={"rate": 500}) as arm:
        yield arm


def load(folder):
    return LeRobotDataset("local/test", folder, video_backend="pyav")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".recording" not in path.parts)
    return {path: path.read_bytes() for path in files}


def record_grey(arm, recorder, level, task):
    level[0] += 60
    with recorder.episode(task) as episode:
        arm.sleep(0.21)
    return episode


@pytest.mark.parametrize("video", [True, False])
def test_episodes_are_added_and_failed_ones_change_nothing(arm, tmp_path, video):
    level = [0]
    options = {"cameras": {"side": lambda: np.full((64, 96, 3), level[0], np.uint8)}, "video": video}
    with Recorder(arm, tmp_path, **options) as recorder:
        assert record_grey(arm, recorder, level, "first").index == 0
        before = contents(tmp_path)
        with pytest.raises(KeyboardInterrupt), recorder.episode("interrupted"):
            raise KeyboardInterrupt
        with recorder.episode("unwanted") as episode:
            arm.sleep(0.1)
            episode.discard()
        with pytest.raises(BlazeError, match="not saved: it is shorter"), recorder.episode("empty"):
            pass
        with pytest.raises(BlazeError, match="in use by another"), Recorder(arm, tmp_path):
            pass
        assert contents(tmp_path) == before
        assert len(load(tmp_path)) == 6
        record_grey(arm, recorder, level, "second")
    with Recorder(arm, tmp_path, **options) as recorder:
        assert record_grey(arm, recorder, level, "first").index == 2
    dataset = load(tmp_path)
    assert len(dataset) == 18
    for index, (task, grey) in enumerate([("first", 60), ("second", 120), ("first", 180)]):
        frame = dataset[6 * index + 5]
        assert (frame["task"], frame["episode_index"], frame["index"]) == (task, index, 6 * index + 5)
        assert 255 * float(frame["observation.images.side"].mean()) == pytest.approx(grey, abs=3)
    assert dataset.meta.stats["action"]["count"] == 18
    assert not (tmp_path / ".recording").exists()


def test_a_recording_has_the_robots_features_and_refuses_others(arm, tmp_path):
    cameras = {"wrist": lambda: arm.world.camera(size=SIZE)}
    with Recorder(arm, tmp_path, cameras=cameras) as recorder, recorder.episode("rest"):
        arm.sleep(0.2)
    robot = BlazeRobot(BlazeRobotConfig(kind="mujoco", wrist_camera=SIZE, real_time=False))
    features = hw_to_dataset_features(robot.action_features, "action")
    features |= hw_to_dataset_features(robot.observation_features, "observation")
    sanity_check_dataset_robot_compatibility(load(tmp_path), robot, 30, features)
    with robot:
        assert robot.get_observation().keys() == robot.observation_features.keys()
    before = contents(tmp_path)
    with pytest.raises(BlazeError, match="fps is 30, and this recording's is 10"), Recorder(arm, tmp_path, fps=10):
        pass
    assert contents(tmp_path) == before


def test_lerobots_own_command_replays_a_recording_that_was_made_in_real_time(tmp_path):
    with Arm("sim", "gen3_2f85") as arm, Recorder(arm, tmp_path) as recorder, recorder.episode("wave"):
        arm.move(arm.state.joints + 0.1)
    command = [Path(sys.executable).with_name("lerobot-replay"), "--robot.type=blaze", "--play_sounds=false"]
    dataset = ["--dataset.repo_id=local/test", f"--dataset.root={tmp_path}", "--dataset.episode=0"]
    subprocess.run([*command, *dataset], check=True, cwd=tmp_path)


@pytest.mark.parametrize(("count", "action"), [("10", "joints"), ("2", "pose")])
def test_scripted_picks_replay_to_the_same_end(count, action):
    subprocess.run([sys.executable, ROOT / "benchmarks" / "demonstrations.py", count, action], check=True)
