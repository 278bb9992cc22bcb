"""The process that saves episodes through LeRobot.

LeRobot's files are unreadable until it has closed them. So it writes each episode to new files in a scratch folder,
beside a copy of the metadata, and only finished files are moved into the data set.
"""

import os
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet
from lerobot.datasets.lerobot_dataset import LeRobotDataset, LeRobotDatasetMetadata
from lerobot.datasets.utils import DEFAULT_FEATURES, hw_to_dataset_features

from blaze_ros.demonstrations.dataset import INFO, Layout
from blaze_ros.demonstrations.episode import Frames
from blaze_ros.demonstrations.features import ROBOT_TYPE
from blaze_ros.errors import BlazeError

REPO_ID = "local/recording"  # no file holds it
SUMMARIES = (Path("meta/tasks.parquet"), Path("meta/stats.json"), INFO)  # every episode rewrites these
NICENESS = 10


def features_of(layout: Layout) -> dict[str, Any]:
    """LeRobot's description of a frame, made as `lerobot-record` makes it from a robot's features."""
    observed = dict.fromkeys(layout.state_names, float) | layout.cameras
    actions = hw_to_dataset_features(dict.fromkeys(layout.action_names, float), "action")
    return {**actions, **hw_to_dataset_features(observed, "observation", layout.video)}


def check(folder: Path, layout: Layout) -> int:
    """The number of episodes in a folder. Raises BlazeError unless more with this layout can be added."""
    if not (folder / INFO).exists():
        return 0
    try:
        meta = LeRobotDatasetMetadata(REPO_ID, folder)
        rows = sum(pyarrow.parquet.read_metadata(path).num_rows for path in folder.glob("data/*/*.parquet"))
    except Exception as error:
        raise BlazeError(f"LeRobot cannot read this data set: {error.__context__ or error}") from None
    if (rows, len(meta.episodes)) != (meta.total_frames, meta.total_episodes):
        raise BlazeError(f"the data set is damaged: its files do not hold the frames and episodes that {INFO} counts")
    theirs = _described(meta.robot_type, meta.fps, meta.features)
    ours = _described(ROBOT_TYPE, layout.fps, features_of(layout) | DEFAULT_FEATURES)
    for name in theirs | ours:
        if theirs.get(name) != ours.get(name):
            raise BlazeError(f"the data set's {name} is {theirs.get(name)}, and this recording's is {ours.get(name)}")
    return int(meta.total_episodes)


def save(folder: Path, scratch: Path, layout: Layout, frames: Frames) -> int:
    """Add an episode to the data set in a folder, and return its index."""
    stage = scratch / "episode"
    try:
        dataset = LeRobotDataset.create(REPO_ID, layout.fps, features_of(layout), stage, ROBOT_TYPE, layout.video)
        if (folder / INFO).exists():
            shutil.copytree(folder / "meta", stage / "meta", dirs_exist_ok=True)
            dataset.meta.load_metadata()
            dataset.clear_episode_buffer()
        copies = _files_in(stage)
        index = int(dataset.meta.total_episodes)
        try:
            _add_frames(dataset, layout, frames)
            dataset.save_episode(parallel_encoding=False)
        finally:
            dataset.finalize()
        _write_timing(stage / "timing" / f"episode-{index:06d}.csv", frames)
        _move(sorted(_files_in(stage) - copies - set(SUMMARIES)), stage, folder)
        return index
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        shutil.rmtree(scratch / "cache", ignore_errors=True)


def _described(robot_type: str, fps: int, features: dict[str, Any]) -> dict[str, object]:
    parts = {f"{name} {key}": value[key] for name, value in features.items() for key in ("dtype", "names", "shape")}
    return {"robot type": robot_type, "fps": fps, **parts}


def _add_frames(dataset: LeRobotDataset, layout: Layout, frames: Frames) -> None:
    images = {
        f"observation.images.{name}": (np.memmap(path, np.uint8, "r").reshape(-1, *layout.cameras[name]), indices)
        for name, (path, indices) in frames.images.items()
    }
    states = frames.states.astype(np.float32)
    actions = frames.actions.astype(np.float32)
    for k, (state, action) in enumerate(zip(states, actions, strict=True)):
        seen = {key: np.array(taken[indices[k]]) for key, (taken, indices) in images.items()}
        dataset.add_frame({"observation.state": state, "action": action, "task": frames.task, **seen})


def _write_timing(path: Path, frames: Frames) -> None:
    path.parent.mkdir()
    header = ",".join(["time", "late", *(f"offset/{name}" for name in frames.offsets)])
    rows = np.column_stack([frames.times, frames.is_late, *frames.offsets.values()])
    np.savetxt(path, rows, ["%.6f", "%d", *["%.6f"] * len(frames.offsets)], ",", header=header, comments="")


def _files_in(folder: Path) -> set[Path]:
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def _move(new: list[Path], stage: Path, folder: Path) -> None:
    """Move the `new` files and then the summaries. All that could fail is done before the first is moved."""
    for name in new:
        if (folder / name).exists():
            raise BlazeError(f"{name} exists already, though the data set does not list it")
    for name in (*new, *SUMMARIES):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (stage / name).open("rb") as file:
            os.fsync(file.fileno())
    for name in (*new, *SUMMARIES):
        (stage / name).replace(folder / name)


def _answer(work: Callable[[], int]) -> int | str:
    try:
        return work()
    except Exception as error:
        return str(error) if isinstance(error, BlazeError) else f"LeRobot failed: {error!r}"


def serve(connection: Connection) -> None:
    """Check the data set that the first message names, and save each later one as an episode."""
    with suppress(EOFError, ConnectionError):
        folder, scratch, layout = connection.recv()
        connection.send(_answer(partial(check, folder, layout)))
        while True:
            connection.send(_answer(partial(save, folder, scratch, layout, connection.recv())))


if __name__ == "__main__":
    os.nice(NICENESS)
    serve(Connection(int(sys.argv[1])))
