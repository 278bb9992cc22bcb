"""A smooth curve that stays within a tolerance of some points."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg import solveh_banded

from blaze_ros.model.arrays import Floats

DEGREE = 5
KNOT_SPACING = 3.0  # tolerances
MIN_SPACING = 0.0005  # m
SMOOTHING_LENGTH = 5.0  # knots; wiggles that are shorter than a few times this are evened out
USED = 0.92  # of the tolerance; the rest is for the joints' spline and the trajectory's quintics
END_WEIGHT = 1e8
MAX_ROUNDS = 60
THIRD_DIFFERENCE = (-1.0, 3.0, -3.0, 1.0)


def smoothed(lengths: Floats, points: Floats, tolerance: float) -> Callable[[Floats], Floats]:
    """A smooth curve, as a function of length [m], within a tolerance [m] of points (M, d) at rising lengths (M,).

    It is a spline with a penalty on its third derivative, which leaves lines as they are and circles nearly so. A point
    that is missed weighs more in the next round. The ends are met. If no round will do, it is the points' own polygon.
    """
    spans = math.ceil((lengths[-1] - lengths[0]) / max(KNOT_SPACING * tolerance, MIN_SPACING))
    spacing = (lengths[-1] - lengths[0]) / spans
    knots = lengths[0] + spacing * np.arange(-DEGREE, spans + DEGREE + 1)
    basis = BSpline.design_matrix(np.clip(lengths, knots[DEGREE], knots[-DEGREE - 1]), knots, DEGREE)
    size = basis.shape[1]
    differences = sparse.diags(THIRD_DIFFERENCE, range(4), shape=(size - 3, size))
    penalty = SMOOTHING_LENGTH**6 * (differences.T @ differences)
    weights = np.gradient(lengths) / spacing
    weights[[0, -1]] = END_WEIGHT
    for _ in range(MAX_ROUNDS):
        weighted = basis.T @ sparse.diags(weights)
        coefficients = solveh_banded(_upper_bands(weighted @ basis + penalty), weighted @ (points - points[0]))
        misses = np.linalg.norm(basis @ coefficients + points[0] - points, axis=1) / (USED * tolerance)
        if misses.max() <= 1:
            return _with_exact_ends(BSpline(knots, coefficients + points[0], DEGREE), lengths, points)
        weights = np.minimum(weights * np.where(misses > 1, 1.5 * misses**2, 1.0), END_WEIGHT)
    polygon: Callable[[Floats], Floats] = make_interp_spline(lengths, points, k=1)
    return polygon


def _upper_bands(matrix: sparse.spmatrix) -> Floats:
    return np.array([np.pad(matrix.diagonal(offset), (offset, 0)) for offset in range(DEGREE, -1, -1)])


def _with_exact_ends(curve: BSpline, lengths: Floats, points: Floats) -> Callable[[Floats], Floats]:
    ends = lengths[[0, -1]]
    correction = make_interp_spline(ends, points[[0, -1]] - curve(ends), k=1)
    return lambda at: curve(at) + correction(at)
