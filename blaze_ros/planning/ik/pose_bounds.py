"""Bounds on a link's pose errors between samples of a motion, from bounds on how fast the link moves and turns.

Between two samples that are h apart, a function exceeds the larger of them by at most h² / 8 times a bound on its
second derivative, and by at most h / 2 times a bound on its first. Arrays of S stretches with M intervals each have the
axes (S, M, ...).
"""

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.state_functions import SampledStretches
from blaze_ros.planning.ik.kernels.pose_error import PoseTask

MIN_COSINE = 1e-9  # of the pitch
# Up to a half turn, a rotation vector changes at most so many times as fast as its frame turns. Its second derivative
# is at most that times the angular acceleration, plus VECTOR_BEND times the square of the angular speed.
VECTOR_RATE = np.pi / 2
VECTOR_BEND = 2.1


def excess_bounds(task: PoseTask, errors: Floats, tilt: float | None, stretches: SampledStretches) -> Floats:
    """Upper bounds (S, M) on how far any error is beyond its tolerance [m or rad], from the `errors` (S, M + 1, 6).

    A `tilt` [rad] replaces the tolerances of the first two Euler angles.
    """
    spacings = stretches.spacings[:, None]
    lowest, highest = task.tolerances.copy()
    # A region is convex, so its signed distance is bounded as a coordinate is.
    sag = (spacings**2 * stretches.point[:, 2:3] / 4)[:, :, None]
    above = larger_ends(errors[:, :, :3]) + sag - highest[:3]
    below = lowest[:3] + larger_ends(-errors[:, :, :3]) + sag
    turn = spacings * stretches.rotation[:, 1:2]  # the most in one interval [rad]
    bend = spacings**2 * 2 * stretches.rotation[:, 2:3]  # bounds h² times the angular acceleration, and h²·‖R″‖
    angles = (_euler_bounds if task.euler else _vector_bounds)(errors[:, :, 3:], turn, bend)
    if tilt:
        uprightness = -larger_ends(-np.cos(errors[:, :, 3]) * np.cos(errors[:, :, 4])) - bend / 8
        angles[:, :, 0] = np.arccos(np.maximum(uprightness, -1.0))
        highest[3:5] = tilt, np.inf
    excesses: Floats = np.concatenate([above, below, angles - highest[3:]], axis=2).max(axis=2)
    return excesses


def larger_ends(values: Floats) -> Floats:
    """The larger (S, M, ...) of the values (S, M + 1, ...) at the two ends of each interval."""
    larger: Floats = np.maximum(values[:, :-1], values[:, 1:])
    return larger


def _euler_bounds(angles: Floats, turn: Floats, bend: Floats) -> Floats:
    """Bounds (S, M, 3) on the magnitudes of intrinsic XYZ angles. The outer two change faster near gimbal lock."""
    sampled = larger_ends(np.abs(angles))
    pitch = np.minimum(sampled[:, :, 1] + turn / 2, np.pi / 2)
    cosine = np.maximum(np.cos(pitch), MIN_COSINE)
    outer_turn = turn / cosine
    bounds = sampled + ((bend / cosine + 3 * outer_turn**2) / 8)[:, :, None]
    may_wrap = (outer_turn > 1)[:, :, None] | (np.abs(np.diff(angles, axis=1)) > np.pi)
    bounds = np.where(may_wrap, np.pi, np.minimum(bounds, np.pi))
    bounds[:, :, 1] = np.minimum(sampled[:, :, 1] + (bend + turn * outer_turn) / 8, pitch)
    return bounds


def _vector_bounds(vectors: Floats, turn: Floats, bend: Floats) -> Floats:
    """Bounds (S, M, 3) on the magnitudes of a rotation vector's components. At a half turn, it changes its sign."""
    may_flip = larger_ends(np.linalg.norm(vectors, axis=2)) + turn / 2 >= np.pi
    rise = np.where(may_flip, VECTOR_RATE * turn / 2, (VECTOR_RATE * bend + VECTOR_BEND * turn**2) / 8)
    bounds: Floats = larger_ends(np.abs(vectors)) + rise[:, :, None]
    return bounds
