"""Recording demonstrations from a Python program."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from blaze_ros.api.arm import Arm
from blaze_ros.demonstrations.cameras import Camera, Shape, shape_of
from blaze_ros.demonstrations.dataset import Dataset, Layout
from blaze_ros.demonstrations.episode import ARM, Episode
from blaze_ros.demonstrations.features import FPS, Features
from blaze_ros.demonstrations.states import StateListener
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema

MIN_VIDEO_SIZE = 64  # pixels; the encoder may hang on less

logger = logging.getLogger("blaze_ros")


class Recorder:
    """A recorder of an arm's episodes into a LeRobot data set, for the length of a `with` block within the arm's.

    Args:
        folder: The data set. Episodes are added to one that exists, if it has the same rate and features.
        fps: Frames for each second of the arm's clock.
        cameras: By name, a `CameraFeed`, or a function that returns an RGB image (H, W, 3) or a frame of MuJoCo's.
        action: Whether an action has the "joints" or the "pose" of the tool, beside the gripper's position.
        link: The link whose pose and wrench are recorded, if that is not the robot's tool link.
        video: Whether images are compressed as videos. Otherwise they are kept without loss.
        max_delay: An episode fails if a frame has no image or state within this time [s].
    """

    def __init__(
        self,
        arm: Arm,
        folder: str | os.PathLike[str],
        *,
        fps: int = 30,
        cameras: Mapping[str, Camera] | None = None,
        action: Literal["joints", "pose"] = "joints",
        link: str | None = None,
        video: bool = True,
        max_delay: float = 0.25,
    ) -> None:
        self._arm = arm
        self._folder = Path(folder).expanduser().absolute()
        self._fps = schema.validate(FPS, fps, ["fps"])
        self._cameras = dict(cameras or {})
        self._features = Features(arm, action, link)
        self._video = schema.validate(schema.flag, video, ["video"])
        self._max_delay = schema.validate(schema.POSITIVE, max_delay, ["max_delay"])
        self._shapes: dict[str, Shape] = {}
        self._open: tuple[Dataset, StateListener] | None = None
        self._is_recording = False

    def __enter__(self) -> "Recorder":
        if self._open:
            raise BlazeError("this recorder is in use already")
        listener = StateListener(self._arm)
        try:
            self._shapes = {name: self._shape_of(name) for name in self._cameras}
            names = self._features.state_names, self._features.action_names
            self._open = Dataset(self._folder, Layout(self._fps, *names, self._shapes, self._video)), listener
        except BaseException:
            listener.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        dataset, listener = self._opened()
        self._open = None
        listener.close()
        dataset.close()

    def now(self) -> float:
        """The present time [s] on the arm's clock, with which to stamp an image. Any thread may call it."""
        return self._opened()[1].now()

    @contextmanager
    def episode(self, task: str) -> Iterator[Episode]:
        """A context manager that records an episode of a `task`, which is said in words, and saves it at its end.

        Nothing is saved if the block raises. Raises BlazeError at the end if the arm or a camera has failed.
        """
        dataset, listener = self._opened()
        if not schema.validate(schema.text, task, ["task"]).strip():
            raise BlazeError("task: say in words what the episode shows")
        if self._is_recording:
            raise BlazeError("an episode is being recorded already")
        dataset.wait()
        episode = Episode(task, listener, self._fps, self._max_delay)
        self._is_recording = True
        try:
            episode.watch(self._cameras, self._shapes, dataset.scratch)
            yield episode
        finally:
            self._is_recording = False
            episode.end()
        if not episode.is_discarded:
            self._save(episode, dataset)

    def _save(self, episode: Episode, dataset: Dataset) -> None:
        try:
            frames = episode.frames(self._features)
            episode.index = dataset.save(frames)
        except BlazeError as error:
            raise BlazeError(f"the episode is not saved: {error}") from None
        episode.length = len(frames.times)
        episode.late_frames = int(frames.is_late.sum())
        if episode.late_frames:
            counts = episode.late_frames, episode.length, episode.index
            logger.warning("%d of the %d frames of episode %d are late: see %s", *counts, self._folder / "timing")

    def _shape_of(self, name: str) -> Shape:
        try:
            if name == ARM or not (isinstance(name, str) and re.fullmatch(r"[\w-]+", name)):
                raise BlazeError(f"its name must be made of letters, digits, _ and -, and cannot be '{ARM}'")
            shape = shape_of(self._cameras[name])
            if self._video and any(side % 2 or side < MIN_VIDEO_SIZE for side in shape[:2]):
                need = f"a video needs an even width and height of {MIN_VIDEO_SIZE} or more"
                raise BlazeError(f"{need}, not {shape[1]} × {shape[0]}; pass video=False")
        except BlazeError as error:
            raise BlazeError(f"camera '{name}': {error}") from None
        return shape

    def _opened(self) -> tuple[Dataset, StateListener]:
        if self._open is None:
            raise BlazeError("a Recorder records only within its block: with blaze_ros.Recorder(...) as recorder")
        return self._open
