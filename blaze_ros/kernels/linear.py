"""Products and positive definite systems of small matrices.

LAPACK is slower on them, and may start threads: see benchmarks/kernels.py.
"""

import math

from blaze_ros.kernels.jit import bare_kernel, inlined, routine
from blaze_ros.kernels.signatures import Floats1, Floats2
from blaze_ros.kernels.simd import WIDTH, add_vector, broadcast, get, load_vector, padded, store_vector
from blaze_ros.model.arrays import Flags, Floats

TILE = 4  # rows; a tile is WIDTH columns wide

Corner = tuple[int, int]


def padded_matrix_size(size: int) -> int:
    """The side of a square array that holds a linear system of `size` unknowns, padded for SIMD access."""
    return padded(size) + WIDTH


@inlined
def fill(array: Floats | Flags, value: float) -> None:
    """Set every element of an array in C order."""
    flat = array.flat
    for i in range(array.size):
        flat[i] = value


@inlined
def inner(first: Floats, second: Floats) -> float:
    """The scalar product of two vectors of one length."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inlined
def add_tile(out: Floats, at: Corner, factor: float, first: Floats, second: Floats, source: Corner, depth: int) -> None:
    """Add `factor` times one 4 × 8 tile of the product first[:depth]ᵀ · second[:depth] to a tile of `out`.

    `source` is the tile's top left corner (row, column) in the product, and `at` its corner in `out`.
    """
    a = b = c = d = broadcast(0.0)
    row, column = source
    for k in range(depth):
        run = load_vector(second, (k, column))
        a = a + get(first, (k, row)) * run
        b = b + get(first, (k, row + 1)) * run
        c = c + get(first, (k, row + 2)) * run
        d = d + get(first, (k, row + 3)) * run
    row, column = at
    add_vector(out, (row, column), factor * a)
    add_vector(out, (row + 1, column), factor * b)
    add_vector(out, (row + 2, column), factor * c)
    add_vector(out, (row + 3, column), factor * d)


@inlined
def _finish_row(matrix: Floats, size: int, top: int, row: int) -> None:
    """Subtract what the rows of its own tile contribute, and divide by the root of the pivot."""
    pivot = matrix[row, row]
    for above in range(top, row):
        pivot -= matrix[above, row] ** 2
    inverse = 1 / math.sqrt(pivot)
    for column in range(top - top % WIDTH, size + 1, WIDTH):
        run = load_vector(matrix, (row, column))
        for above in range(top, row):
            run -= get(matrix, (above, row)) * load_vector(matrix, (above, column))
        store_vector(matrix, (row, column), run * inverse)


@routine
def solve_in_place(matrix: Floats, size: int, out: Floats) -> None:
    """Solve A x = b by Cholesky's method, into `out`. A is matrix[:size, :size], and b the column after it.

    Only the upper triangle is read, and it is overwritten. The matrix's side is `padded_matrix_size(size)`.
    An A that is not positive definite gives NaN.
    """
    for top in range(0, size, TILE):
        for column in range(top - top % WIDTH, size + 1, WIDTH):
            add_tile(matrix, (top, column), -1.0, matrix, matrix, (top, column), top)
        for row in range(top, min(top + TILE, size)):
            _finish_row(matrix, size, top, row)
    for row in range(size - 1, -1, -1):
        out[row] = (matrix[row, size] - inner(matrix[row, row + 1 : size], out[row + 1 : size])) / matrix[row, row]


@inlined
def solve_implicit_step(gradient: Floats, hessian: Floats, metric: Floats, length: float, step: Floats) -> float:
    """One implicit Euler step of a gradient flow: fill `step` with δ from (diag(metric) / length + H) δ = −g.

    g is the `gradient` and H the `hessian`, which has `padded_matrix_size` and is overwritten.
    Only the first len(metric) unknowns are solved for. Returns the slope g·δ.
    """
    size = len(metric)
    for row in range(size):
        hessian[row, row] += metric[row] / length
        hessian[row, size] = -gradient[row]
    solve_in_place(hessian, size, step)
    return inner(gradient[:size], step[:size])


@bare_kernel
def implicit_step(gradient: Floats1, hessian: Floats2, metric: Floats1, length: float, step: Floats1) -> float:
    """`solve_implicit_step`, for callers in Python."""
    return solve_implicit_step(gradient, hessian, metric, length, step)
