"""From the robot's units to Kortex's."""

import numpy as np

from blaze_ros.model.arrays import Floats

GRIPPER_STROKE = 0.81  # rad of the 2F-85's knuckle from 0 to 100 %, as ros2_kortex maps it


def to_degrees(positions: Floats) -> list[float]:
    """Joint positions (n,) [rad] as the arm's angles, which run from 0 to 360° on every joint."""
    degrees: list[float] = (np.degrees(positions) % 360).tolist()
    return degrees
