"""The cameras of a recording. Their images go straight to a file, each with its time on the arm's clock."""

import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blaze_ros.demonstrations.states import StateListener
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema

IMAGE_SIZE = schema.list_of(schema.whole_number_in(1, 8192), 2)  # pixels
READ_TIMEOUT = 1.0  # s for a camera's last read to return

Image = NDArray[np.uint8]
Shape = tuple[int, ...]


class ImageFile:
    """The images (H, W, 3) of one camera in one episode, as raw bytes. Any thread may add to it.

    Attributes:
        times: When each was taken [s], on the arm's clock.
        failure: What has gone wrong with the camera, or None.
    """

    def __init__(self, path: Path, shape: Shape, now: Callable[[], float]) -> None:
        self.path = path
        self.shape = shape
        self.times: list[float] = []
        self.failure: str | None = None
        self.is_open = True
        self._now = now
        self._writing = threading.Lock()
        self._reading = threading.Lock()
        path.write_bytes(b"")

    def add(self, image: object, time: float | None) -> None:
        """Keep an image that was taken at a time [s], or with None just now. One that is not new is passed over."""
        stamp = self._now() if time is None else time
        with self._writing:
            if not self.is_open or self.failure or (self.times and stamp == self.times[-1]):
                return
            try:
                if self.times and time is not None and stamp < self.times[-1]:
                    raise BlazeError(f"its times run backwards, from {self.times[-1]:.3f} to {stamp:.3f} s")
                with self.path.open("ab") as file:
                    file.write(checked_image(image, self.shape).data)
                self.times.append(max([stamp, *self.times[-1:]]))
            except (BlazeError, OSError) as error:
                self.failure = str(error)

    def poll(self, read: Callable[[], Any], listener: StateListener, start: float, fps: int) -> None:
        """Add what `read` returns at the time of each frame from `start` [s] on, until the file is closed."""
        frame = 0
        while self.is_open and not self.failure:
            try:
                with self._reading:
                    if (result := read()) is not None:
                        self.add(*stamped(result))
            except Exception as error:  # whatever a camera's own library raises
                self.failure = repr(error)
            frame = max(frame + 1, math.floor((self._now() - start) * fps))
            listener.clock.sleep(max(start + frame / fps - self._now(), 0.0))

    def close(self) -> None:
        """Take no more images, once a read that is under way has returned."""
        has_returned = self._reading.acquire(timeout=READ_TIMEOUT)
        with self._writing:
            self.is_open = False
        if has_returned:
            self._reading.release()


class CameraFeed:
    """A camera that delivers its own images of a `size` (width, height), as a driver's callback does."""

    def __init__(self, size: tuple[int, int]) -> None:
        width, height = schema.validate(IMAGE_SIZE, size, ["size"])
        self.shape = (height, width, 3)
        self.files: list[ImageFile] = []

    def add(self, image: Image, time: float | None = None) -> None:
        """Deliver an RGB image (H, W, 3) that was taken at a `time` [s] on the arm's clock, by default just now.

        Any thread may call it. Outside an episode the image is not kept.
        """
        stamp = None if time is None else schema.validate(schema.number(-math.inf, math.inf), time, ["time"])
        for file in self.files:
            file.add(image, stamp)


Camera = CameraFeed | Callable[[], Any]


def shape_of(camera: Camera) -> Shape:
    """The shape (H, W, 3) of a camera's images. A function is called once for it. Raises BlazeError."""
    if isinstance(camera, CameraFeed):
        return camera.shape
    if not callable(camera):
        raise BlazeError(f"expected a function or a CameraFeed, not {schema.describe_value(camera)}")
    return checked_image(stamped(camera())[0]).shape


def stamped(result: Any) -> tuple[object, float | None]:
    """The image that a camera's function has returned, and its time [s] if it has one."""
    if hasattr(result, "color") and hasattr(result, "time"):
        return result.color, float(result.time)
    return result, None


def checked_image(image: object, shape: Shape | None = None) -> Image:
    """An RGB image, of a `shape` if one is given. Raises BlazeError."""
    array = np.ascontiguousarray(image)
    if array.dtype != np.uint8 or array.ndim != 3 or array.shape[2] != 3:
        raise BlazeError(f"expected an image (H, W, 3) of uint8, not {array.shape} of {array.dtype}")
    if shape and array.shape != shape:
        raise BlazeError(f"its images have the shape {shape}, but one has {array.shape}")
    return array
