"""The Lagrangian at the quadrature points, as the terms add to it.

At each point it is a function of D = 4n + 1 variables: q, v, a and jerk of each joint, in that order, and log T. The
paper's formulation has q̇ in the place of the jerk. The K points are a whole number of batches.
"""

import math
from typing import Annotated, NamedTuple

from blaze_ros.kernels.jit import bare_kernel, inlined, routine
from blaze_ros.kernels.linear import fill
from blaze_ros.kernels.signatures import Flags2, Floats1, Floats2, Floats3, PlainTuple
from blaze_ros.kernels.simd import WIDTH, add_vector, any_of, broadcast, get, store_vector, where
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


@inlined
def clear(lagrangian: Lagrangian) -> None:
    """Reset a Lagrangian's value, gradient and Hessian to zero, in place."""
    fill(lagrangian.value, 0.0)
    fill(lagrangian.gradient, 0.0)
    fill(lagrangian.filled, False)
    fill(lagrangian.uniform, 0.0)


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


@routine
def add_batch_squares(lagrangian: Lagrangian, k: int, weight: float, residuals: Floats, slopes: Floats) -> None:
    """Add weight·Σ residual² to the Lagrangian at the 8 points from index k.

    The residuals are (R, 8). Their slopes (R, V + 1, 8) are by the first V variables, and last by log T.
    """
    count = slopes.shape[1]
    for r in range(len(residuals)):
        residual = get(residuals, (r,))
        add_vector(lagrangian.value, (k,), weight * residual * residual)
        for i in range(count):
            add_vector(
                lagrangian.gradient, (_variable(lagrangian, i, count), k), 2 * weight * residual * get(slopes, (r, i))
            )
    for i in range(count):
        for j in range(i, count):
            total = broadcast(0.0)
            for r in range(len(slopes)):
                total += get(slopes, (r, i)) * get(slopes, (r, j))
            if any_of(abs(total) > 0):
                row = _variable(lagrangian, i, count)
                add_curvature(lagrangian, row, _variable(lagrangian, j, count), k, 2 * weight * total)


@inlined
def _variable(lagrangian: Lagrangian, slope: int, count: int) -> int:
    return slope if slope < count - 1 else len(lagrangian.gradient) - 1


@bare_kernel
def add_squares(lagrangian_fields: LagrangianFields, weight: float, residuals: Floats2, slopes: Floats3) -> None:
    """Add weight·Σ residual² to the Lagrangian, for residuals (R, K) and slopes (R, V + 1, K) as in a batch."""
    lagrangian = Lagrangian(*lagrangian_fields)
    for k in range(0, len(lagrangian.value), WIDTH):
        add_batch_squares(lagrangian, k, weight, residuals[:, k:], slopes[:, :, k:])
