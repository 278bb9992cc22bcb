"""Wrapping angles [rad] by whole turns, for continuous joints."""

from typing import TypeVar

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.urdf import Urdf

TURN = 2 * np.pi  # rad

Angle = TypeVar("Angle", float, Floats)


def whole_turns(angle: Angle) -> Angle:
    """The multiple of 2π that is nearest to `angle`, element by element."""
    nearest: Angle = TURN * np.rint(angle / TURN)
    return nearest


def wrap(angle: Angle) -> Angle:
    """The angle within [−π, π] that differs from `angle` by whole turns, element by element [rad]."""
    return angle - whole_turns(angle)


def joint_difference(urdf: Urdf, first: Floats, second: Floats) -> Floats:
    """The difference first − second of joint vectors (..., n), wrapped to [−π, π] for continuous joints."""
    difference = first - second
    wrapped: Floats = difference - whole_turns(difference) * urdf.continuous
    return wrapped
