"""Kernels of the built-in terms.

A constraint is scaled so that g = 0 where its penalty weight·g² begins, and g = 1 at the real limit.
Each penalty kernel returns the largest g.
"""

import numpy as np

from blaze_ros.aghf.kernels.jit import kernel
from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_square, open_entry
from blaze_ros.model.arrays import Floats, Ints


@kernel
def add_rate_squares(lagrangian: Lagrangian, states: Floats, weights: Floats) -> None:
    """Add Σ weight·x² over states (4n, K), with weights (4n,)."""
    for row in range(len(weights)):
        if weights[row] > 0:
            open_entry(lagrangian, row, row)
            value, gradient, curvature = lagrangian.value, lagrangian.gradient[row], lagrangian.hessian[row, row]
            weight, state = weights[row], states[row]
            for k in range(len(state)):
                value[k] += weight * state[k] * state[k]
                gradient[k] += 2 * weight * state[k]
                curvature[k] += 2 * weight


@kernel
def add_bounds_penalty(
    lagrangian: Lagrangian, weight: float, states: Floats, first: int, lower: Floats, upper: Floats, bands: Floats
) -> float:
    """Penalise n rows of the states, from row `first`, outside lower and upper (n, K), in units of bands (n,)."""
    worst = 0.0
    for j in range(len(bands)):
        row, slope = first + j, 1 / bands[j]
        for k in range(states.shape[1]):
            g = slope * (max(states[row, k] - upper[j, k], 0.0) + min(states[row, k] - lower[j, k], 0.0))
            if g != 0:
                open_entry(lagrangian, row, row)
                lagrangian.value[k] += weight * g * g
                lagrangian.gradient[row, k] += 2 * weight * g * slope
                lagrangian.hessian[row, row, k] += 2 * weight * slope * slope
                worst = max(worst, abs(g))
    return worst


@kernel
def add_sparse_penalty(lagrangian: Lagrangian, weight: float, g: Floats, slopes: Floats, points: Ints) -> float:
    """Penalise g (R, P) above zero at P of the points, with its derivatives (R, V, P) by the first V variables."""
    worst, gradient = 0.0, np.empty(slopes.shape[1])
    for slot in range(len(points)):
        for r in range(len(g)):
            if g[r, slot] > 0:
                for variable in range(len(gradient)):
                    gradient[variable] = slopes[r, variable, slot]
                add_square(lagrangian, points[slot], weight, g[r, slot], gradient)
                worst = max(worst, g[r, slot])
    return worst
