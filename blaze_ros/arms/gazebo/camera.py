"""The wrist's depth camera in Gazebo: its model, and its frames as Kinova's driver would give them."""

import base64
import contextlib
import json
import math
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.urdf import Urdf

DEPTH_FRAME = "camera_depth_frame"
COLUMNS, ROWS = 480, 270
FOCAL_LENGTH = 360.01  # pixels
MIN_DEPTH, MAX_DEPTH = 0.1, 10.0  # m
# Gazebo's camera looks along x, and an optical frame along z.
OPTICAL_POSE = "0 0 0 0 -1.5707963267948966 1.5707963267948966"


class CameraOptions(NamedTuple):
    """A simulated depth camera: the `link` of its optical frame, its `rate` [Hz], and the `pipe` for its images."""

    link: str
    rate: float
    pipe: str = ""


def depth_link(urdf: Urdf) -> str:
    """The name of the link that is the optical frame of a robot's depth camera. Raises BlazeError if it has none."""
    for link in urdf.links:
        if link.endswith(DEPTH_FRAME):
            return link
    raise BlazeError(f"camera: this robot has no {DEPTH_FRAME}")


def camera_sdf(camera: CameraOptions, topic: str) -> str:
    """The SDF of the depth camera, as a separate model, since Gazebo crashes if a model with a camera is replaced."""
    return f"""<plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors">
<render_engine>ogre2</render_engine></plugin>
<model name="camera"><link name="lens"><gravity>false</gravity><sensor name="depth" type="depth_camera">
<pose>{OPTICAL_POSE}</pose><update_rate>{camera.rate}</update_rate><topic>{topic}</topic>
<camera><horizontal_fov>{2 * math.atan(COLUMNS / 2 / FOCAL_LENGTH)}</horizontal_fov>
<image><width>{COLUMNS}</width><height>{ROWS}</height></image><clip><near>{MIN_DEPTH}</near><far>{MAX_DEPTH}</far></clip>
</camera></sensor></link></model>"""


class DepthStream:
    """A reader of Gazebo's depth images from a named `pipe`. Its thread calls `on_frame(stamp [s], depths [mm])`."""

    def __init__(self, on_frame: Callable[[float, NDArray[np.uint16]], None]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="blaze_camera_")
        self.pipe = str(Path(self._folder.name, "frames"))
        os.mkfifo(self.pipe)
        self._on_frame = on_frame
        self._is_closed = False
        threading.Thread(target=self._read, daemon=True).start()

    def close(self) -> None:
        """Stop passing on depth images, and remove the named pipe."""
        self._is_closed = True
        self._folder.cleanup()

    def _read(self) -> None:
        with open(self.pipe, "rb") as lines:
            for line in lines:
                with contextlib.suppress(ValueError, KeyError):  # the last line is cut short when Gazebo ends
                    message = json.loads(line)
                    stamp = message["header"]["stamp"]
                    metres = np.frombuffer(base64.b64decode(message["data"]), "<f4").reshape(ROWS, COLUMNS)
                    # The world has no walls, and a pixel without a depth would leave all space along it unseen.
                    millimetres = (1000 * np.nan_to_num(metres, posinf=MAX_DEPTH, neginf=0)).round().astype(np.uint16)
                    if not self._is_closed:
                        self._on_frame(int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9, millimetres)
