"""Compiled maps between a curve's coefficients and its states at the quadrature points.

A table is (4, B, K): derivatives 0 to 3, by normalised time, of B functions at K points. Its first m functions have
free coefficients, and the others set the end conditions. The unknowns of the flow are the n·m free coefficients, joint
by joint, and then log T.
"""

from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import ORDERS, Lagrangian, LagrangianFields
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.linear import TILE, add_tile
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, PlainTuple
from blaze_ros.kernels.simd import WIDTH, add_vector, any_of, broadcast, get, load_vector, store_vector
from blaze_ros.model.arrays import Floats


class HessianEntry(NamedTuple):
    """A place in the upper triangle of the Lagrangian's Hessian, and whether anything has been added to it."""

    row: int
    column: int
    filled: bool


class Quadrature(NamedTuple):
    """The K time points at which the objective is integrated, with their weights and the basis functions' values."""

    table: Floats3  # (4, B, K)
    rows: Floats3  # (4, K, M) the table's free functions, point by point, and zeros up to a whole number of lanes
    weights: Floats1  # (K,)
    products: Floats3  # (4, m, M) the integrals of the products of two free functions, for each derivative
    free: int  # m


QuadratureFields = Annotated[PlainTuple, Quadrature]


@routine
def _expand(table: Floats, first: int, coefficients: Floats, duration: float, states: Floats) -> None:
    """Add to states (4n, K) the functions from `first` on, times their coefficients."""
    joints = len(coefficients)
    per_time = 1.0
    for order in range(ORDERS):
        for k in range(0, states.shape[1], WIDTH):
            for j in range(joints):
                total = broadcast(0.0)
                for b in range(coefficients.shape[1]):
                    total += get(coefficients, (j, b)) * load_vector(table, (order, first + b, k))
                add_vector(states, (order * joints + j, k), per_time * total)
        per_time /= duration


@kernel
def sample_states(table: Floats3, free: Floats2, setters: Floats2, duration: float, states: Floats2) -> None:
    """Add a curve's positions, velocities, accelerations and jerks to `states` (4n, K), from its coefficients."""
    _expand(table, 0, free, duration, states)
    _expand(table, free.shape[1], setters, duration, states)


@routine
def _project_vector(quadrature: Quadrature, scales: Floats, values: Floats, out: Floats) -> None:
    """Add values (4n, K), by the states, pulled back to the free coefficients. `scales` (4,) are powers of 1 / T."""
    joints = len(values) // ORDERS
    rows = quadrature.rows
    weights = quadrature.weights
    for j in range(joints):
        for b in range(0, rows.shape[2], WIDTH):
            q = v = a = jerk = broadcast(0.0)
            for k in range(len(weights)):
                weight = get(weights, (k,))
                q += weight * get(values, (j, k)) * load_vector(rows, (0, k, b))
                v += weight * get(values, (joints + j, k)) * load_vector(rows, (1, k, b))
                a += weight * get(values, (2 * joints + j, k)) * load_vector(rows, (2, k, b))
                jerk += weight * get(values, (3 * joints + j, k)) * load_vector(rows, (3, k, b))
            add_vector(out, (j * quadrature.free + b,), q + scales[1] * v + scales[2] * a + scales[3] * jerk)


@inlined
def _entry(lagrangian: Lagrangian, first: int, second: int) -> HessianEntry:
    row = min(first, second)
    column = max(first, second)
    return HessianEntry(row, column, lagrangian.filled[row, column])


@inlined
def _curvature(lagrangian: Lagrangian, entry: HessianEntry, k: int) -> float:
    return get(lagrangian.hessian, (entry.row, entry.column, k)) if entry.filled else 0.0


@inlined
def _acts_in_batch(lagrangian: Lagrangian, entries: tuple[HessianEntry, ...], k: int) -> bool:
    acts = False
    for row, column, filled in entries:
        acts |= filled and any_of(abs(load_vector(lagrangian.hessian, (row, column, k))) > 0)
    return acts


@inlined
def _gather_point(
    lagrangian: Lagrangian,
    rows: Floats,
    scales: Floats,
    entries: tuple[HessianEntry, ...],
    k: int,
    out: Floats,
    depth: int,
) -> bool:
    """Fill out[depth] with the functions at a point, weighed by its curvatures, unless they are all zero."""
    q = _curvature(lagrangian, entries[0], k)
    v = scales[1] * _curvature(lagrangian, entries[1], k)
    a = scales[2] * _curvature(lagrangian, entries[2], k)
    jerk = scales[3] * _curvature(lagrangian, entries[3], k)
    acts: bool = abs(q) + abs(v) + abs(a) + abs(jerk) != 0
    for b in range(0, rows.shape[2] if acts else 0, WIDTH):
        mixed = q * load_vector(rows, (0, k, b)) + v * load_vector(rows, (1, k, b))
        store_vector(out, (depth, b), mixed + a * load_vector(rows, (2, k, b)) + jerk * load_vector(rows, (3, k, b)))
    return acts


@inlined
def _gather(
    lagrangian: Lagrangian, quadrature: Quadrature, scales: Floats, i: int, j: int, left: Floats, right: Floats
) -> int:
    """Write the block of the Hessian between joints i and j as leftᵀ right. Returns how many rows that takes.

    Most penalties act at a few points, and only those take a row.
    """
    joints = len(lagrangian.filled) // ORDERS
    rows = quadrature.rows
    depth = 0
    for order in range(ORDERS):
        first = order * joints + i
        by_q = _entry(lagrangian, first, j)
        by_v = _entry(lagrangian, first, joints + j)
        by_a = _entry(lagrangian, first, 2 * joints + j)
        by_jerk = _entry(lagrangian, first, 3 * joints + j)
        entries = by_q, by_v, by_a, by_jerk
        if not (by_q.filled | by_v.filled | by_a.filled | by_jerk.filled):
            continue
        for batch in range(0, len(lagrangian.value), WIDTH):
            if not _acts_in_batch(lagrangian, entries, batch):
                continue
            for k in range(batch, batch + WIDTH):
                if _gather_point(lagrangian, rows, scales, entries, k, right, depth):
                    weight = scales[order] * get(quadrature.weights, (k,))
                    for b in range(0, rows.shape[2], WIDTH):
                        store_vector(left, (depth, b), weight * load_vector(rows, (order, k, b)))
                    depth += 1
    return depth


@inlined
def _add_uniform(uniform: Floats, products: Floats, scales: Floats, j: int, hessian: Floats) -> None:
    joints = len(uniform) // ORDERS
    free = products.shape[1]
    for order in range(ORDERS):
        factor = uniform[order * joints + j] * scales[order] ** 2
        for a in range(free if factor else 0):
            for b in range(0, products.shape[2], WIDTH):
                add_vector(hessian, (j * free + a, j * free + b), factor * load_vector(products, (order, a, b)))


@routine
def _add_block(left: Floats, right: Floats, depth: int, i: int, j: int, free: int, hessian: Floats) -> None:
    """Tiles reach past the block, where they add zeros."""
    for a in range(0, free, TILE):
        for b in range(a - a % WIDTH if i == j else 0, free, WIDTH):
            add_tile(hessian, (i * free + a, j * free + b), 1.0, left, right, (a, b), depth)


@routine
def _multiply_hessian(lagrangian: Lagrangian, values: Floats, out: Floats) -> None:
    for row in range(len(values)):
        for k in range(0, values.shape[1], WIDTH):
            add_vector(out, (row, k), lagrangian.uniform[row] * load_vector(values, (row, k)))
        for column in range(row, len(values)):
            for k in range(0, values.shape[1] if lagrangian.filled[row, column] else 0, WIDTH):
                entry = load_vector(lagrangian.hessian, (row, column, k))
                add_vector(out, (row, k), entry * load_vector(values, (column, k)))
                if column != row:
                    add_vector(out, (column, k), entry * load_vector(values, (row, k)))


@routine
def _integrate_products(weights: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for row in range(len(first)):
        for k in range(len(weights)):
            total += weights[k] * first[row, k] * second[row, k]
    return total


@routine
def _add_time_slopes(states: Floats, by_time: Floats) -> None:
    """A rate of order p falls with T to the power p."""
    joints = len(states) // ORDERS
    for k in range(0, states.shape[1], WIDTH):
        for row in range(joints, len(states)):
            add_vector(by_time, (row, k), -(row // joints) * load_vector(states, (row, k)))
        store_vector(by_time, (len(states), k), 1.0)


@inlined
def _fill_scales(duration: float, scales: Floats) -> None:
    scales[0] = 1.0
    scales[1] = 1 / duration
    scales[2] = 1 / duration**2
    scales[3] = 1 / duration**3


@kernel
def project(
    lagrangian_fields: LagrangianFields,
    quadrature_fields: QuadratureFields,
    duration: float,
    gradient: Floats1,
    hessian: Floats2,
) -> None:
    """Add the objective's gradient and Hessian by the curve's free coefficients, from the Lagrangian at each point.

    Both are padded by `padded_matrix_size`, for the n·m + 1 unknowns.
    """
    lagrangian = Lagrangian(*lagrangian_fields)
    quadrature = Quadrature(*quadrature_fields)
    joints = len(lagrangian.filled) // ORDERS
    scales = np.empty(ORDERS)
    sides = np.empty((2, ORDERS * len(quadrature.weights), quadrature.rows.shape[2]))
    _fill_scales(duration, scales)
    _project_vector(quadrature, scales, lagrangian.gradient, gradient)
    for i in range(joints):
        _add_uniform(lagrangian.uniform, quadrature.products, scales, i, hessian)
        for j in range(i, joints):
            depth = _gather(lagrangian, quadrature, scales, i, j, sides[0], sides[1])
            if depth:
                _add_block(sides[0], sides[1], depth, i, j, quadrature.free, hessian)


@kernel
def project_duration(
    lagrangian_fields: LagrangianFields,
    quadrature_fields: QuadratureFields,
    states: Floats2,
    drift: Floats2,
    duration: float,
    gradient: Floats1,
    hessian: Floats2,
) -> None:
    """Add the derivatives by log T, the log of the duration, to the objective's gradient and Hessian.

    `drift` (n, B − m) is the derivative of the boundary values by log T, or (n, 0) for zeros.
    """
    lagrangian = Lagrangian(*lagrangian_fields)
    quadrature = Quadrature(*quadrature_fields)
    by_time = np.zeros(lagrangian.gradient.shape)
    bent = np.zeros(lagrangian.gradient.shape)
    scales = np.empty(ORDERS)
    column = np.zeros(len(gradient))
    last = len(drift) * quadrature.free
    _fill_scales(duration, scales)
    _expand(quadrature.table, quadrature.free, drift, duration, by_time)
    _add_time_slopes(states, by_time)
    _multiply_hessian(lagrangian, by_time, bent)
    _project_vector(quadrature, scales, bent, column)
    gradient[last] = _integrate_products(quadrature.weights, by_time, lagrangian.gradient)
    column[last] = _integrate_products(quadrature.weights, by_time, bent)
    for row in range(last + 1):
        hessian[row, last] = column[row]
