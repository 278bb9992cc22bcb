"""Conversions between the robot's SI units and Kortex's degrees and gripper fractions."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper

ROBOTIQ_85_RANGE = (0.0, 0.8)  # rad of the knuckle, as described
ROBOTIQ_85_STROKE = 0.81  # rad, as ros2_kortex maps it
MIN_STROKE = 1e-6  # rad, for a description whose fingers cannot move


@dataclass(frozen=True)
class GripperScale:
    """The scale from Kortex's gripper fraction to a joint position [rad]: position = open + fraction·stroke."""

    open: float = 0.0
    stroke: float = ROBOTIQ_85_STROKE

    @classmethod
    def of(cls, gripper: Gripper | None) -> "GripperScale":
        """The scale for a gripper's range from open to closed. With no gripper, it is that of the Robotiq 2F-85."""
        if gripper is None or (gripper.open, gripper.closed) == ROBOTIQ_85_RANGE:
            return cls()
        return cls(gripper.open, gripper.closed - gripper.open or MIN_STROKE)

    def fraction(self, position: float) -> float:
        """A gripper's joint position [rad] as a fraction of its stroke: 0 is open, and 1 is closed."""
        return (position - self.open) / self.stroke

    def position(self, fraction: float) -> float:
        """The gripper's joint position [rad] at a fraction of its stroke: 0 is open, and 1 is closed."""
        return self.open + fraction * self.stroke


def to_degrees(positions: Floats) -> list[float]:
    """Joint positions (n,) [rad] as Kortex's angles, which run from 0 to 360° on every joint."""
    degrees: list[float] = (np.degrees(positions) % 360).tolist()
    return degrees
