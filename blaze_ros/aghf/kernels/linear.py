"""Small positive definite systems.

LAPACK is slower on them, and may start threads: see benchmarks/kernels.py.
"""

import math

import numpy as np

from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.projection import inner
from blaze_ros.model.arrays import Floats


@inlined
def _eliminate(matrix: Floats, row: int) -> None:
    """Subtract from a row what the finished rows above contribute, four of them in a pass."""
    target, above = matrix[row, row:], 0
    while above + 4 <= row:
        a, b, c, d = matrix[above, row:], matrix[above + 1, row:], matrix[above + 2, row:], matrix[above + 3, row:]
        fa, fb, fc, fd = a[0], b[0], c[0], d[0]
        for k in range(len(target)):
            target[k] -= fa * a[k] + fb * b[k] + fc * c[k] + fd * d[k]
        above += 4
    for remaining in range(above, row):
        a = matrix[remaining, row:]
        fa = a[0]
        for k in range(len(target)):
            target[k] -= fa * a[k]


@routine
def solve_in_place(matrix: Floats, vector: Floats) -> None:
    """Turn the upper triangle of a matrix into its Cholesky factor U, and a vector b into the x of UᵀU x = b.

    A matrix that is not positive definite gives NaN.
    """
    size = len(vector)
    for row in range(size):
        _eliminate(matrix, row)
        factor, rest = matrix[row, row:], vector[row:]
        inverse = 1 / math.sqrt(factor[0])
        solved = rest[0] * inverse
        for k in range(len(rest)):
            factor[k] *= inverse
            rest[k] -= solved * factor[k]
        rest[0] = solved
    for row in range(size - 1, -1, -1):
        vector[row] = (vector[row] - inner(matrix[row, row + 1 :], vector[row + 1 :])) / matrix[row, row]


@kernel
def implicit_step(gradient: Floats, hessian: Floats, damping: Floats) -> tuple[Floats, float]:
    """Solve (diag(damping) + H) δ = −∇A for the first len(damping) unknowns; the others stay.

    Returns δ and the slope ∇A·δ.
    """
    size = len(damping)
    matrix, step = np.empty((size, size)), np.zeros(len(gradient))
    for row in range(size):
        source, target = hessian[row, row:size], matrix[row, row:]
        for k in range(len(target)):
            target[k] = source[k]
        matrix[row, row] += damping[row]
        step[row] = -gradient[row]
    solve_in_place(matrix, step[:size])
    return step, inner(gradient, step)
