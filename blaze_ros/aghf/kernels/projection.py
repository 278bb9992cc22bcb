"""Compiled maps between a curve's coefficients and its states at the quadrature points.

A table is (4, B, K): derivatives 0 to 3, by normalised time, of B functions at K points. Its first m functions have
free coefficients, and the others set the end conditions. The unknowns of the flow are the n·m free coefficients, joint
by joint, and then log T.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import uintp

from blaze_ros.aghf.kernels.lagrangian import ORDERS, Lagrangian
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.linear import Corner, fill
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints2, PlainTuple
from blaze_ros.kernels.simd import WIDTH, add_vector, any_of, broadcast, get, lane_sum, load_vector, put, store_vector
from blaze_ros.model.arrays import Floats


class Quadrature(NamedTuple):
    """The K time points at which the objective is integrated, with their weights and the basis functions' values."""

    table: Floats3  # (4, B, K)
    rows: Floats3  # (4, K, M) the table's free functions, point by point, and zeros up to a whole number of lanes
    times: Floats1  # (K,) as fractions of the duration
    weights: Floats1  # (K,)
    products: Floats3  # (4, m, M) the integrals of the products of two free functions, for each derivative
    free: int  # m


QuadratureFields = Annotated[PlainTuple, Quadrature]


class ProjectionWork(NamedTuple):
    """The scratch arrays of the projection, for D variables of the Lagrangian at K points."""

    scales: Floats1  # (4,) powers of 1 / T
    by_time: Floats2  # (D, K) the variables' slopes by log T
    bent: Floats2  # (D, K) the Hessian times those
    column: Floats1  # of the projected Hessian, for log T
    curvatures: Floats3  # (4K / WIDTH, 4, WIDTH) those of one of its blocks, for each batch in which they act
    batches: Ints2  # (4K / WIDTH, 2) the order of the derivative on the left, and the first point, of each


@inlined
def _setter(boundary: Floats, orders: Floats, duration: float, j: int, condition: int) -> float:
    """A boundary value in normalised time: a k-th derivative times Tᵏ."""
    order = orders[condition]
    value: float = boundary[j, condition]
    return value if order == 0 else value * duration if order == 1 else value * duration * duration


@inlined
def _add_function(table: Floats, function: int, coefficient: float, duration: float, j: int, states: Floats) -> None:
    """Add one function, times a coefficient, to joint j's rows of the states (4n or more, K)."""
    joints = len(states) // ORDERS
    for order in range(ORDERS if coefficient else 0):
        for k in range(0, states.shape[1], WIDTH):
            add_vector(states, (order * joints + j, k), coefficient * load_vector(table, (order, function, k)))
        coefficient /= duration


@routine
def fill_states(table: Floats, free: Floats, boundary: Floats, orders: Floats, duration: float, states: Floats) -> None:
    """Fill `states` (4n, K) with a curve's positions, velocities, accelerations and jerks.

    Its free coefficients are the first n·m of `free`, and its `boundary` values (n, B − m) are derivatives of `orders`.
    """
    joints, conditions = boundary.shape
    count = table.shape[1] - conditions
    rate = 1 / duration
    for j in range(joints):
        for k in range(0, states.shape[1], WIDTH):
            q = v = a = jerk = broadcast(0.0)
            for b in range(table.shape[1]):
                coefficient = (
                    get(free, (j * count + b,)) if b < count else _setter(boundary, orders, duration, j, b - count)
                )
                q += coefficient * load_vector(table, (0, b, k))
                v += coefficient * load_vector(table, (1, b, k))
                a += coefficient * load_vector(table, (2, b, k))
                jerk += coefficient * load_vector(table, (3, b, k))
            store_vector(states, (j, k), q)
            store_vector(states, (joints + j, k), rate * v)
            store_vector(states, (2 * joints + j, k), rate**2 * a)
            store_vector(states, (3 * joints + j, k), rate**3 * jerk)


@kernel
def sample_states(
    table: Floats3, free: Floats1, boundary: Floats2, orders: Floats1, duration: float, is_whole: bool
) -> Floats:
    """The states (4n, K) of `fill_states`. If the table `is_whole`, from start to goal, the ends' are exact."""
    joints = len(boundary)
    states = np.empty((ORDERS * joints, table.shape[2]))
    fill_states(table, free, boundary, orders, duration, states)
    for condition in range(len(orders) if is_whole else 0):
        # A function that sets a value at the start is 1 there, and otherwise 0.
        order = int(orders[condition])
        k = 0 if table[order, table.shape[1] - len(orders) + condition, 0] > 0.5 else table.shape[2] - 1
        for j in range(joints):
            states[order * joints + j, k] = boundary[j, condition]
    return states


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
def _is_filled(lagrangian: Lagrangian, first: int, second: int) -> bool:
    return bool(lagrangian.filled[uintp(min(first, second)), uintp(max(first, second))])


@inlined
def _curvature(lagrangian: Lagrangian, is_filled: bool, first: int, second: int, k: int) -> float:
    entry = min(first, second), max(first, second), k
    curvature: float = load_vector(lagrangian.hessian, entry) if is_filled else broadcast(0.0)
    return curvature


@inlined
def _gather(lagrangian: Lagrangian, weights: Floats, i: int, j: int, work: ProjectionWork) -> int:
    """List the batches in which the Hessian between joints i and j is not zero. Returns how many there are.

    Most penalties act at a few points.
    """
    joints = len(lagrangian.filled) // ORDERS
    rate = work.scales[1]
    count = 0
    for order in range(ORDERS):
        first = order * joints + i
        by_q = _is_filled(lagrangian, first, j)
        by_v = _is_filled(lagrangian, first, joints + j)
        by_a = _is_filled(lagrangian, first, 2 * joints + j)
        by_jerk = _is_filled(lagrangian, first, 3 * joints + j)
        for k in range(0, len(weights) if by_q | by_v | by_a | by_jerk else 0, WIDTH):
            q = _curvature(lagrangian, by_q, first, j, k)
            v = _curvature(lagrangian, by_v, first, joints + j, k)
            a = _curvature(lagrangian, by_a, first, 2 * joints + j, k)
            jerk = _curvature(lagrangian, by_jerk, first, 3 * joints + j, k)
            if any_of(abs(q) + abs(v) + abs(a) + abs(jerk) > 0):
                weight = get(work.scales, (order,)) * load_vector(weights, (k,))
                put(work.curvatures, (count, 0), weight * q)
                put(work.curvatures, (count, 1), weight * rate * v)
                put(work.curvatures, (count, 2), weight * rate**2 * a)
                put(work.curvatures, (count, 3), weight * rate**3 * jerk)
                work.batches[uintp(count), 0] = order
                work.batches[uintp(count), 1] = k
                count += 1
    return count


@inlined
def _add_uniform(uniform: Floats, products: Floats, scales: Floats, j: int, hessian: Floats) -> None:
    joints = len(uniform) // ORDERS
    free = products.shape[1]
    for order in range(ORDERS):
        factor = uniform[order * joints + j] * scales[order] ** 2
        for a in range(free if factor else 0):
            for b in range(0, products.shape[2], WIDTH):
                add_vector(hessian, (j * free + a, j * free + b), factor * load_vector(products, (order, a, b)))


@inlined
def _add_tile(rows: Floats, work: ProjectionWork, count: int, tile: Corner, at: Corner, hessian: Floats) -> None:
    """Add the 8 × 8 `tile` of a block to the Hessian. Where it reaches past the block, it adds zeros."""
    a, b = tile
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = broadcast(0.0)
    for batch in range(count):
        order = work.batches[batch, 0]
        for lane in range(WIDTH):
            k = work.batches[batch, 1] + lane
            right = broadcast(0.0)
            for other in range(ORDERS):
                right += get(work.curvatures, (batch, other, lane)) * load_vector(rows, (other, k, b))
            s0 += get(rows, (order, k, a)) * right
            s1 += get(rows, (order, k, a + 1)) * right
            s2 += get(rows, (order, k, a + 2)) * right
            s3 += get(rows, (order, k, a + 3)) * right
            s4 += get(rows, (order, k, a + 4)) * right
            s5 += get(rows, (order, k, a + 5)) * right
            s6 += get(rows, (order, k, a + 6)) * right
            s7 += get(rows, (order, k, a + 7)) * right
    sums = s0, s1, s2, s3, s4, s5, s6, s7
    for row in range(WIDTH):
        add_vector(hessian, (at[0] + a + row, at[1] + b), sums[row])


@routine
def _multiply_hessian(lagrangian: Lagrangian, values: Floats, out: Floats) -> None:
    for row in range(len(values)):
        for k in range(0, values.shape[1], WIDTH):
            store_vector(out, (row, k), lagrangian.uniform[row] * load_vector(values, (row, k)))
    for row in range(len(values)):
        for column in range(row, len(values)):
            for k in range(0, values.shape[1] if _is_filled(lagrangian, row, column) else 0, WIDTH):
                entry = load_vector(lagrangian.hessian, (row, column, k))
                add_vector(out, (row, k), entry * load_vector(values, (column, k)))
                if column != row:
                    add_vector(out, (column, k), entry * load_vector(values, (row, k)))


@routine
def _integrate_products(weights: Floats, first: Floats, second: Floats) -> float:
    total = broadcast(0.0)
    for k in range(0, len(weights), WIDTH):
        products = broadcast(0.0)
        for row in range(len(first)):
            products += load_vector(first, (row, k)) * load_vector(second, (row, k))
        total += load_vector(weights, (k,)) * products
    return float(lane_sum(total))


@routine
def _add_time_slopes(states: Floats, by_time: Floats) -> None:
    """A rate of order p falls with T to the power p."""
    joints = len(states) // ORDERS
    for k in range(0, states.shape[1], WIDTH):
        for order in range(1, ORDERS):
            for row in range(order * joints, (order + 1) * joints):
                add_vector(by_time, (row, k), -order * load_vector(states, (row, k)))
        store_vector(by_time, (len(states), k), 1.0)


@inlined
def _fill_scales(duration: float, scales: Floats) -> None:
    scales[0] = 1.0
    scales[1] = 1 / duration
    scales[2] = 1 / duration**2
    scales[3] = 1 / duration**3


@routine
def project(
    lagrangian: Lagrangian,
    quadrature: Quadrature,
    duration: float,
    work: ProjectionWork,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """Add the objective's gradient and Hessian by the curve's free coefficients, from the Lagrangian at each point.

    Both are padded by `padded_matrix_size`, for the n·m + 1 unknowns.
    """
    joints = len(lagrangian.filled) // ORDERS
    scales = work.scales
    free = quadrature.free
    _fill_scales(duration, scales)
    _project_vector(quadrature, scales, lagrangian.gradient, gradient)
    for i in range(joints):
        _add_uniform(lagrangian.uniform, quadrature.products, scales, i, hessian)
        for j in range(i, joints):
            count = _gather(lagrangian, quadrature.weights, i, j, work)
            for a in range(0, free if count else 0, WIDTH):
                for b in range(a if i == j else 0, free, WIDTH):
                    _add_tile(quadrature.rows, work, count, (a, b), (i * free, j * free), hessian)


@routine
def project_duration(
    lagrangian: Lagrangian,
    quadrature: Quadrature,
    states: Floats,
    ends: tuple[Floats, Floats],
    duration: float,
    work: ProjectionWork,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """After `project`, add the derivatives by log T. `ends` are the boundary values and their orders."""
    boundary, orders = ends
    scales, by_time, bent, column, _, _ = work
    last = len(boundary) * quadrature.free
    fill(by_time, 0.0)
    fill(column, 0.0)
    for j in range(len(boundary)):
        for condition in range(len(orders)):
            drift = orders[condition] * _setter(boundary, orders, duration, j, condition)
            _add_function(quadrature.table, quadrature.free + condition, drift, duration, j, by_time)
    _add_time_slopes(states, by_time)
    _multiply_hessian(lagrangian, by_time, bent)
    _project_vector(quadrature, scales, bent, column)
    gradient[last] = _integrate_products(quadrature.weights, by_time, lagrangian.gradient)
    column[last] = _integrate_products(quadrature.weights, by_time, bent)
    for row in range(last + 1):
        hessian[row, last] = column[row]
