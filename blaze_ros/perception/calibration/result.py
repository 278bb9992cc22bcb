"""The result of a calibration, as text and as a parameter file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from blaze_ros.formats.files import write_atomically
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, split_pose
from blaze_ros.perception.calibration.hand_eye import Solution


@dataclass(frozen=True, eq=False)
class CalibratedCamera:
    """The calibrated pose of a camera's optical `frame` in the link `parent`.

    Attributes:
        previous: The pose (4, 4) in that link that the planner had before.
        other_frames: The poses (4, 4) in `frame` of the camera's other frames, such as its depth frame, by name.
    """

    frame: str
    parent: str
    solution: Solution
    previous: Floats
    other_frames: Mapping[str, Floats]

    def __str__(self) -> str:
        solution = self.solution
        pose = solution.estimate.parent_from_camera
        position, orientation = split_pose(pose)
        shift, turn = pose_difference(self.previous, pose)
        lines = [
            f"{self.frame} in {self.parent}, from {solution.view_count} views",
            f"position     {_listed(position, 4)} m, ± {_listed(1000 * solution.position_sigma, 2)} mm",
            f"orientation  {_listed(orientation, 5)}, ± {_listed(np.degrees(solution.rotation_sigma), 3)}°",
            f"residual     {solution.residual:.2f} px",
            f"board scale  {solution.estimate.scale:.4f} ± {solution.scale_sigma:.4f}",
            f"correction   {1000 * shift:.1f} mm and {np.degrees(turn):.2f}°",
        ]
        return "\n".join(lines)

    def save(self, path: Path) -> None:
        """Write a ROS parameter file that sets `camera_frames`, with the standard errors in comments."""
        lines = [f"# {line}" for line in str(self).splitlines()]
        lines += ["# Each ± is one standard error, along or about the parent's axes."]
        lines += ["/**:", "  ros__parameters:", "    camera_frames:"]
        lines += _entry(self.frame, self.parent, self.solution.estimate.parent_from_camera)
        for name, pose in self.other_frames.items():
            lines += _entry(name, self.frame, pose)
        write_atomically(path, "\n".join(lines) + "\n")


def pose_difference(first: Floats, second: Floats) -> tuple[float, float]:
    """The distance [m] and the angle [rad] between two poses (4, 4)."""
    difference = invert(first) @ second
    return float(np.linalg.norm(difference[:3, 3])), float(Rotation.from_matrix(difference[:3, :3]).magnitude())


def _entry(frame: str, parent: str, pose: Floats) -> list[str]:
    position, orientation = split_pose(pose)
    return [
        f"      {json.dumps(frame)}:",
        f"        parent: {json.dumps(parent)}",
        f"        position: {_listed(position, 6)}",
        f"        orientation: {_listed(orientation, 7)}",
    ]


def _listed(values: ArrayLike, digits: int) -> str:
    """Numbers as a YAML list. None has an exponent, since YAML 1.1 reads 1e-05 as text."""
    return "[" + ", ".join(f"{value:.{digits}f}" for value in np.round(np.asarray(values), digits) + 0.0) + "]"
