"""The health of a camera that streams frames."""

import math

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.perception.blindness import BlindnessCheck
from blaze_ros.perception.camera_frame import CloudFrame
from blaze_ros.perception.lost_depths import LostDepths


class CameraStream:
    """The record of how the frames of a streaming camera have fared. Times are on the steady clock [s].

    Attributes:
        source: Where its frames should come from, in words.
        opened: When the first frame began to be expected.
        last_usable: When the last frame came that entered the map, and showed that the camera sees.
        q: The arm's joint positions (n,) in its last frame, if they were known.
        link: The link of the arm that carries the camera, or None if it is fixed or has given no frame.
        fault: What was wrong with its last frame, or "".
    """

    def __init__(self, name: str, source: str, *, opened: float) -> None:
        self.name = name
        self.source = source
        self.opened = opened
        self.last_usable = -math.inf
        self.q: Floats | None = None
        self.link: str | None = None
        self.fault = ""
        self.blindness = BlindnessCheck()
        self.lost_depths = LostDepths()

    def note_frame(self, frame: CloudFrame, fault: str, arrived: float) -> None:
        """Record a frame that has entered the map, and why it shows that the camera is blind, or ""."""
        self.fault = fault or frame.staleness
        self.q = frame.q
        self.link = frame.link
        if not self.fault:
            self.last_usable = arrived

    def note_refusal(self, error: BlazeError) -> None:
        """Record why a frame has been refused."""
        self.fault = f"its last frame was refused: {error}"

    def silence(self, now: float, timeout: float) -> str:
        """A message on why the camera has given no usable frame within `timeout` [s] before `now`, or ""."""
        if now - self.last_usable <= timeout:
            return ""
        why = self.fault or f"nothing comes {self.source}"
        return f"the camera '{self.name}' has given no usable frame for {timeout:g} s; {why}"
