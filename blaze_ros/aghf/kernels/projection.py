"""Between a curve's coefficients and its states at the quadrature points.

A basis is (4, B, K): derivatives 0 to 3, by normalised time, of B functions at K points. Its first m functions have
free coefficients. The unknowns of the flow are these n·m coefficients, joint by joint, and then log T.
"""

import numpy as np

from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.lagrangian import ORDERS, Lagrangian
from blaze_ros.model.arrays import Floats


@inlined
def inner(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inlined
def _add_scaled(total: Floats, factor: float, values: Floats) -> None:
    for k in range(len(total)):
        total[k] += factor * values[k]


@inlined
def _add_weighted(total: Floats, factor: float, weights: Floats, values: Floats) -> None:
    for k in range(len(total)):
        total[k] += factor * weights[k] * values[k]


@routine
def _expand(basis: Floats, coefficients: Floats, duration: float, states: Floats) -> None:
    joints = len(coefficients)
    for order in range(ORDERS):
        per_time = duration**-order
        for j in range(joints):
            for b in range(coefficients.shape[1]):
                if coefficients[j, b] != 0:
                    _add_scaled(states[order * joints + j], per_time * coefficients[j, b], basis[order, b])


@kernel
def sample_states(basis: Floats, coefficients: Floats, duration: float) -> Floats:
    """Positions, velocities, accelerations and jerks (4n, K) of the curve with coefficients (n, B)."""
    states = np.zeros((ORDERS * len(coefficients), basis.shape[2]))
    _expand(basis, coefficients, duration, states)
    return states


@routine
def _project_vector(
    basis: Floats, weights: Floats, duration: float, values: Floats, scratch: Floats, out: Floats
) -> None:
    """Pull values (4n, K), by the states, back to the free coefficients."""
    joints = len(values) // ORDERS
    free = (len(out) - 1) // joints
    for order in range(ORDERS):
        for j in range(joints):
            scratch[:] = 0.0
            _add_weighted(scratch, duration**-order, weights, values[order * joints + j])
            for b in range(free):
                out[j * free + b] += inner(scratch, basis[order, b])


@routine
def _add_inner_products(first: Floats, second: Floats, out: Floats, row: int, column: int) -> None:
    """out[row + a, column + b] += first[a]·second[b], four at a time, which halves the loads."""
    size = len(second)
    for a in range(0, size, 2):
        for b in range(0, size, 2):
            x0, x1, y0, y1 = first[a], first[min(a + 1, size - 1)], second[b], second[min(b + 1, size - 1)]
            s00 = s01 = s10 = s11 = 0.0
            for k in range(len(x0)):
                s00 += x0[k] * y0[k]
                s01 += x0[k] * y1[k]
                s10 += x1[k] * y0[k]
                s11 += x1[k] * y1[k]
            out[row + a, column + b] += s00
            if b + 1 < size:
                out[row + a, column + b + 1] += s01
            if a + 1 < size:
                out[row + a + 1, column + b] += s10
                if b + 1 < size:
                    out[row + a + 1, column + b + 1] += s11


@routine
def _project_block(
    lagrangian: Lagrangian,
    basis: Floats,
    weights: Floats,
    duration: float,
    i: int,
    j: int,
    scratch: Floats,
    out: Floats,
) -> None:
    """The block of the Hessian between the coefficients of joints i and j. `scratch` is (m + 1, K)."""
    joints, free = len(lagrangian.filled) // ORDERS, len(scratch) - 1
    for order in range(ORDERS):
        used = False
        for other_order in range(ORDERS):
            first, second = order * joints + i, other_order * joints + j
            first, second = min(first, second), max(first, second)
            if lagrangian.filled[first, second]:
                if not used:
                    scratch[:] = 0.0
                used = True
                scratch[free] = 0.0
                _add_weighted(
                    scratch[free], duration ** -(order + other_order), weights, lagrangian.hessian[first, second]
                )
                for b in range(free):
                    _add_weighted(scratch[b], 1.0, scratch[free], basis[other_order, b])
        if used:
            _add_inner_products(basis[order], scratch[:free], out, i * free, j * free)


@routine
def _multiply_hessian(lagrangian: Lagrangian, values: Floats, out: Floats) -> None:
    for row in range(len(values)):
        for column in range(row, len(values)):
            if lagrangian.filled[row, column]:
                _add_weighted(out[row], 1.0, lagrangian.hessian[row, column], values[column])
                if column != row:
                    _add_weighted(out[column], 1.0, lagrangian.hessian[row, column], values[row])


@routine
def _integrate_products(weights: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for row in range(len(first)):
        for k in range(len(weights)):
            total += weights[k] * first[row, k] * second[row, k]
    return total


@kernel
def project(
    lagrangian: Lagrangian, basis: Floats, weights: Floats, free: int, states: Floats, drift: Floats, duration: float
) -> tuple[Floats, Floats]:
    """Gradient (N,) and Gauss-Newton Hessian (N, N), upper triangle, of the action by the N = n·m + 1 unknowns.

    `weights` (K,) are those of the quadrature, and `drift` (n, B) is ∂coefficients/∂log T.
    """
    joints, points = len(drift), len(weights)
    size = joints * free + 1
    gradient, hessian, scratch = np.zeros(size), np.zeros((size, size)), np.empty((free + 1, points))
    _project_vector(basis, weights, duration, lagrangian.gradient, scratch[0], gradient)
    for i in range(joints):
        for j in range(i, joints):
            _project_block(lagrangian, basis, weights, duration, i, j, scratch, hessian)

    by_time, bent, column = np.zeros(lagrangian.gradient.shape), np.zeros(lagrangian.gradient.shape), np.zeros(size)
    _expand(basis, drift, duration, by_time)
    for row in range(len(states)):
        _add_scaled(by_time[row], -(row // joints), states[row])
    by_time[-1] = 1.0
    _multiply_hessian(lagrangian, by_time, bent)
    _project_vector(basis, weights, duration, bent, scratch[0], column)
    gradient[-1] = _integrate_products(weights, by_time, lagrangian.gradient)
    column[-1] = _integrate_products(weights, by_time, bent)
    for row in range(size):
        hessian[row, -1] = column[row]
    return gradient, hessian
