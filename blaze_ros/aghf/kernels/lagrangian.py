"""The Lagrangian at the quadrature points, as the terms add to it.

At each point it is a function of D = 4n + 1 variables: q, v, a and jerk of each joint, in that order, and log T. The
paper's formulation has q̇ in the place of the jerk. The K points are a whole number of batches.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Flags2, Floats1, Floats2, Floats3, Ints1, PlainTuple
from blaze_ros.kernels.simd import WIDTH, add_vector, any_of, broadcast, get, load_vector, store_vector, where
from blaze_ros.model.arrays import Floats

POSITION, VELOCITY, ACCELERATION, JERK = range(4)
ORDERS = 4
SWITCHED_OFF = 10.0  # of −sharpness·g; beyond it, the paper's switch is below 2·10⁻⁹


class Lagrangian(NamedTuple):
    """The optimiser's integrand at K time points: its value, gradient and Gauss-Newton Hessian (upper triangle)."""

    value: Floats1  # (K,)
    gradient: Floats2  # (D, K)
    hessian: Floats3  # (D, D, K)
    filled: Flags2  # (D, D) which entries of the Hessian have been added to; the others hold no meaning
    uniform: Floats1  # (D,) a further diagonal of the Hessian, the same at all points and so much quicker to project
    sharpness: float  # of the switch of every penalty: see `penalised`


LagrangianFields = Annotated[PlainTuple, Lagrangian]


def new_lagrangian(joints: int, points: int, sharpness: float = math.inf) -> Lagrangian:
    """A Lagrangian, the optimiser's integrand with its derivatives, that is zero for some joints and time points."""
    size = ORDERS * joints + 1
    hessian = np.empty((size, size, points))
    filled = np.zeros((size, size), bool)
    return Lagrangian(np.zeros(points), np.zeros((size, points)), hessian, filled, np.zeros(size), sharpness)


def clear(lagrangian: Lagrangian) -> None:
    """Reset a Lagrangian's value, gradient and Hessian to zero, in place."""
    lagrangian.value.fill(0.0)
    lagrangian.gradient.fill(0.0)
    lagrangian.filled.fill(False)
    lagrangian.uniform.fill(0.0)


@inlined
def penalty_cutoff(lagrangian: Lagrangian) -> float:
    """The constraint value g (negative means satisfied) below which a penalty counts as zero."""
    return -SWITCHED_OFF / lagrangian.sharpness


@inlined
def penalised(lagrangian: Lagrangian, excess: float, band: float) -> tuple[float, float]:
    """The residual r whose square is the penalty of a constraint g ≤ 0, and dr/dg. `excess` is g.

    At an infinite sharpness c the penalty is (max(g, 0) / band)². Otherwise it is the paper's g²·(1 + tanh(c·g)) / 2.
    """
    sharpness = lagrangian.sharpness
    if sharpness == math.inf:
        slope = where(excess > 0, 1 / band, 0.0)
        return slope * max(excess, 0.0), slope
    switch = 1 / (1 + math.exp(-2 * sharpness * max(excess, penalty_cutoff(lagrangian))))
    root = where(excess > penalty_cutoff(lagrangian), math.sqrt(switch), 0.0)
    excess = max(excess, penalty_cutoff(lagrangian))
    return excess * root, root * (1 + sharpness * excess * (1 - switch))


@inlined
def add_curvature(lagrangian: Lagrangian, row: int, column: int, k: int, value: float) -> None:
    """Add a value to one entry of the Hessian at the 8 points from index k. An entry is zeroed on first use."""
    if not lagrangian.filled[row, column]:
        lagrangian.filled[row, column] = True
        for first in range(0, len(lagrangian.value), WIDTH):
            store_vector(lagrangian.hessian, (row, column, first), 0.0)
    add_vector(lagrangian.hessian, (row, column, k), value)


@inlined
def add_lone_square(lagrangian: Lagrangian, k: int, weight: float, residual: float, row: int, slope: float) -> None:
    """Add weight·residual² to the Lagrangian at the 8 points from index k. The residual depends on one variable."""
    add_vector(lagrangian.value, (k,), weight * residual * residual)
    add_vector(lagrangian.gradient, (row, k), 2 * weight * residual * slope)
    add_curvature(lagrangian, row, row, k, 2 * weight * slope * slope)


@routine
def add_square(lagrangian: Lagrangian, k: int, weight: float, residual: float, factor: float, slopes: Floats) -> None:
    """Add weight·residual² to the Lagrangian at the 8 points from index k. Its gradient is factor·slopes (V, 8)."""
    add_vector(lagrangian.value, (k,), weight * residual * residual)
    for row in range(len(slopes)):
        slope = factor * get(slopes, (row,))
        if any_of(abs(slope) > 0):
            add_vector(lagrangian.gradient, (row, k), 2 * weight * residual * slope)
            for column in range(row, len(slopes)):
                other = get(slopes, (column,))
                if any_of(abs(other) > 0):
                    add_curvature(lagrangian, row, column, k, 2 * weight * factor * slope * other)


@kernel
def add_squares(
    lagrangian_fields: LagrangianFields, weight: float, residuals: Floats2, slopes: Floats3, variables: Ints1
) -> None:
    """Add weight·Σ residual² to the Lagrangian, for residuals (R, K) with derivatives (R, V, K) by V variables."""
    lagrangian = Lagrangian(*lagrangian_fields)
    for k in range(0, len(lagrangian.value), WIDTH):
        for r in range(len(residuals)):
            residual = load_vector(residuals, (r, k))
            add_vector(lagrangian.value, (k,), weight * residual * residual)
            for i in range(len(variables)):
                add_vector(
                    lagrangian.gradient, (variables[i], k), 2 * weight * residual * load_vector(slopes, (r, i, k))
                )
        for i in range(len(variables)):
            for j in range(i, len(variables)):
                total = _slope_products(slopes, i, j, k)
                if any_of(abs(total) > 0):
                    add_curvature(lagrangian, variables[i], variables[j], k, 2 * weight * total)


@inlined
def _slope_products(slopes: Floats, i: int, j: int, k: int) -> float:
    total: float = broadcast(0.0)
    for r in range(len(slopes)):
        total += load_vector(slopes, (r, i, k)) * load_vector(slopes, (r, j, k))
    return total
