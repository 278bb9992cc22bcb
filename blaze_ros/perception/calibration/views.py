"""The poses at which the camera is to see the board."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from

TILT = math.radians(25)  # about an axis across the line of sight
ROLL = math.radians(30)  # about the optical axis
SHIFT = 0.15  # of the board's distance, along the optical axis and across it
MAX_SHIFT = 0.1  # m
MAX_JOINT_TRAVEL = 1.2  # rad from the start; a pose that needs more is skipped


def board_poses(camera_from_board: Floats, count: int, extent: float = 1.0) -> list[Floats]:
    """`count` poses (4, 4) of the board in the camera's frame, round the one that it has at the start.

    The axis of the tilt goes round once, so that the arm has a short way from each view to the next. The roll and the
    shifts vary at other rates, so that the fit can tell their effects apart. `extent` scales them all.
    """
    centre = camera_from_board[:3, 3]
    shift = extent * min(SHIFT * float(np.linalg.norm(centre)), MAX_SHIFT)
    poses = []
    for number in range(count):
        angle = 2 * math.pi * number / count
        tilt = Rotation.from_rotvec(extent * TILT * np.array([math.cos(angle), math.sin(angle), 0]))
        roll = Rotation.from_rotvec([0, 0, extent * ROLL * math.sin(2 * angle)])
        offset = shift * np.array([math.cos(3 * angle), 0.6 * math.sin(4 * angle), (-1) ** number])
        poses.append(pose_from((roll * tilt).as_matrix() @ camera_from_board[:3, :3], centre + offset))
    return poses
