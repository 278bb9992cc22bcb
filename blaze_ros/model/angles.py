"""Angles that are equal but for whole turns. All are in radians."""

from typing import overload

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.urdf import Urdf

TURN = 2 * np.pi  # rad


@overload
def whole_turns(angle: float) -> float: ...
@overload
def whole_turns(angle: Floats) -> Floats: ...
def whole_turns(angle: float | Floats) -> float | Floats:
    """The multiple of 2π that is nearest to `angle`, element by element."""
    nearest: float | Floats = TURN * np.rint(angle / TURN)
    return nearest


@overload
def wrap(angle: float) -> float: ...
@overload
def wrap(angle: Floats) -> Floats: ...
def wrap(angle: float | Floats) -> float | Floats:
    """The same direction as `angle`, within [-π, π], element by element."""
    return angle - whole_turns(angle)


def joint_difference(urdf: Urdf, first: Floats, second: Floats) -> Floats:
    """first − second for joint vectors (..., n), the short way round for continuous joints."""
    difference = first - second
    wrapped: Floats = difference - whole_turns(difference) * urdf.continuous
    return wrapped
