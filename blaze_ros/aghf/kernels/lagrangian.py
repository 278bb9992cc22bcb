"""The Lagrangian at the quadrature points, as the terms add to it.

At each point it is a function of D = 4n + 1 variables: q, v, a and jerk of each joint, in that order, and log T.
"""

from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.jit import inlined, kernel
from blaze_ros.model.arrays import Flags, Floats, Ints

POSITION, VELOCITY, ACCELERATION, JERK = range(4)
ORDERS = 4


class Lagrangian(NamedTuple):
    """Value, gradient and Gauss-Newton Hessian at K points. Only the upper triangle of the Hessian is kept."""

    value: Floats  # (K,)
    gradient: Floats  # (D, K)
    hessian: Floats  # (D, D, K)
    filled: Flags  # (D, D) which entries of the Hessian have been added to; the others hold no meaning


def new_lagrangian(joints: int, points: int) -> Lagrangian:
    size = ORDERS * joints + 1
    return Lagrangian(
        np.zeros(points), np.zeros((size, points)), np.empty((size, size, points)), np.zeros((size, size), bool)
    )


def clear(lagrangian: Lagrangian) -> None:
    lagrangian.value.fill(0.0)
    lagrangian.gradient.fill(0.0)
    lagrangian.filled.fill(False)


@inlined
def open_entry(lagrangian: Lagrangian, row: int, column: int) -> None:
    """Make an entry of the Hessian ready to be added to. Most never are, which saves clearing and reading them."""
    if not lagrangian.filled[row, column]:
        lagrangian.filled[row, column] = True
        for k in range(len(lagrangian.value)):
            lagrangian.hessian[row, column, k] = 0.0


@inlined
def add_square(lagrangian: Lagrangian, k: int, weight: float, residual: float, slopes: Floats) -> None:
    """Add weight·residual² at one point. `slopes` is the residual's gradient by the first len(slopes) variables."""
    lagrangian.value[k] += weight * residual * residual
    for row in range(len(slopes)):
        if slopes[row] != 0:
            lagrangian.gradient[row, k] += 2 * weight * residual * slopes[row]
            for column in range(row, len(slopes)):
                if slopes[column] != 0:
                    open_entry(lagrangian, row, column)
                    lagrangian.hessian[row, column, k] += 2 * weight * slopes[row] * slopes[column]


@kernel
def add_squares(lagrangian: Lagrangian, weight: float, residuals: Floats, slopes: Floats, variables: Ints) -> None:
    """Add weight·Σ residual² for residuals (R, K), with their derivatives (R, V, K) by V variables in rising order."""
    value, gradient, hessian = lagrangian.value, lagrangian.gradient, lagrangian.hessian
    for r in range(len(residuals)):
        for k in range(len(value)):
            value[k] += weight * residuals[r, k] ** 2
    for i in range(len(variables)):
        _add_products(gradient[variables[i]], 2 * weight, slopes[:, i], residuals)
        for j in range(i, len(variables)):
            open_entry(lagrangian, variables[i], variables[j])
            _add_slope_products(hessian[variables[i], variables[j]], 2 * weight, slopes, i, j)


@inlined
def _add_products(total: Floats, factor: float, first: Floats, second: Floats) -> None:
    for r in range(len(first)):
        for k in range(len(total)):
            total[k] += factor * first[r, k] * second[r, k]


@inlined
def _add_slope_products(total: Floats, factor: float, slopes: Floats, i: int, j: int) -> None:
    for r in range(len(slopes)):
        first, second = slopes[r, i], slopes[r, j]
        for k in range(len(total)):
            total[k] += factor * first[k] * second[k]
