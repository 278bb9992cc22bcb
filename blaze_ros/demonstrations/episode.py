"""One episode: what is gathered while it runs, and its frames at a steady rate."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blaze_ros.demonstrations.cameras import Camera, CameraFeed, ImageFile, Shape
from blaze_ros.demonstrations.features import Features
from blaze_ros.demonstrations.states import Sample, StateListener, resample
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats

ROUNDING = 1e-6  # of a frame
ARM = "arm"


class Frames(NamedTuple):
    """The K frames of an episode.

    Attributes:
        times: (K,), on the arm's clock [s].
        states, actions: A row for each frame.
        images: For each camera, its raw file and the index (K,) of each frame's image in it.
        offsets: For the arm and each camera, the time of the nearest measurement less the frame's (K,) [s].
        is_late: (K,), true if a measurement is more than a frame's period away, or an image is repeated.
    """

    task: str
    times: Floats
    states: Floats
    actions: Floats
    images: dict[str, tuple[Path, NDArray[np.intp]]]
    offsets: dict[str, Floats]
    is_late: NDArray[np.bool_]


class Episode:
    """An episode, during and after the `with` block of `Recorder.episode`.

    Attributes:
        index: Its number in the data set, or None unless it has been saved.
        length, late_frames: How many frames were saved, and how many of them are not on time.
    """

    def __init__(self, task: str, listener: StateListener, fps: int, max_delay: float) -> None:
        self.task = task
        self.index: int | None = None
        self.length = 0
        self.late_frames = 0
        self.is_discarded = False
        self._listener = listener
        self._fps = fps
        self._max_delay = max_delay
        self._files: dict[str, ImageFile] = {}
        self._feeds: list[tuple[CameraFeed, ImageFile]] = []
        self._samples: list[Sample] = []
        self._start = listener.begin()
        self._end: float | None = None
        self._fault: str | None = None

    @property
    def failure(self) -> str | None:
        """Why the episode cannot be saved, as far as is known yet, or None."""
        if fault := self._listener.fault if self._end is None else self._fault:
            return f"the arm had a fault: {fault}"
        now = self._listener.now() if self._end is None else self._end
        for name, file in self._files.items():
            if file.failure:
                return f"camera '{name}': {file.failure}"
            last = file.times[-1] if file.times else self._start
            if now - last > self._max_delay + 1 / self._fps:
                return f"camera '{name}' is silent: its newest image is {now - last:.2f} s old on the arm's clock"
        return None

    def discard(self) -> None:
        """Do not save this episode."""
        if self._end is not None:
            raise BlazeError("an episode can be discarded only within its block")
        self.is_discarded = True

    def watch(self, cameras: Mapping[str, Camera], shapes: Mapping[str, Shape], folder: Path) -> None:
        """Begin to gather the cameras' images in a folder."""
        for name, camera in cameras.items():
            file = self._files[name] = ImageFile(folder / f"{name}.rgb", shapes[name], self._listener.now)
            if isinstance(camera, CameraFeed):
                camera.files = [*camera.files, file]
                self._feeds.append((camera, file))
            else:
                self._listener.clock.spawn(partial(file.poll, camera, self._listener, self._start, self._fps))

    def end(self) -> None:
        """Stop gathering."""
        self._end = self._listener.now()
        self._samples = self._listener.end()
        self._fault = self._listener.fault
        for feed, file in self._feeds:
            feed.files = [other for other in feed.files if other is not file]
        for file in self._files.values():
            file.close()

    def frames(self, features: Features) -> Frames:
        """The frames of an episode that has ended. Raises BlazeError if it has failed."""
        if failure := self.failure:
            raise BlazeError(failure)
        count = math.floor((self._samples[-1].time - self._start) * self._fps + ROUNDING)
        if count < 1:
            raise BlazeError("it is shorter than one frame; let time pass with arm.sleep")
        bounds = self._start + np.arange(count + 1) / self._fps
        times = bounds[:-1]
        offsets = {ARM: self._nearest("the arm", [sample.time for sample in self._samples], times)[1]}
        is_late = np.zeros(count, bool)
        images = {}
        for name, file in self._files.items():
            indices, offsets[name] = self._nearest(f"camera '{name}'", file.times, times)
            is_late |= _is_borrowed(indices, offsets[name])
            images[name] = file.path, indices
        is_late |= np.abs(list(offsets.values())).max(axis=0) > 1 / self._fps
        states, actions = resample(self._samples, bounds, features)
        for names, values in ((features.state_names, states), (features.action_names, actions)):
            if not (is_finite := np.isfinite(values).all(axis=0)).all():
                raise BlazeError(f"the arm has not reported {names[is_finite.argmin()]}")
        return Frames(self.task, times, states, actions, images, offsets, is_late)

    def _nearest(self, source: str, measured: ArrayLike, times: Floats) -> tuple[NDArray[np.intp], Floats]:
        """For each of the frames' times, the index of the nearest of the rising `measured` times, and its offset."""
        stamps = np.asarray(measured, float)
        if not len(stamps):
            raise BlazeError(f"{source} is silent")
        indices = ((stamps[1:] + stamps[:-1]) / 2).searchsorted(times)
        offsets = stamps[indices] - times
        worst = np.abs(offsets).argmax()
        if not abs(offsets[worst]) <= self._max_delay:
            raise BlazeError(
                f"{source} has nothing within {abs(offsets[worst]):.2f} s of the frame at "
                f"{times[worst] - self._start:.2f} s, and max_delay is {self._max_delay:g} s"
            )
        return indices, offsets


def _is_borrowed(indices: NDArray[np.intp], offsets: Floats) -> NDArray[np.bool_]:
    """Whether each frame (K,) shares its image with a frame that is nearer to that image's time."""
    order = np.lexsort((np.abs(offsets), indices))
    is_borrowed = np.zeros(len(indices), bool)
    is_borrowed[order[1:]] = np.diff(indices[order]) == 0
    return is_borrowed
