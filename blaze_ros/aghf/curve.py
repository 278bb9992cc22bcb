"""Joint-space curves as Chebyshev polynomials with fixed ends, in normalised time τ = t / T, for a duration T."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, ORDERS, POSITION, VELOCITY
from blaze_ros.aghf.kernels.projection import Quadrature, QuadratureFields, sample_states
from blaze_ros.kernels.simd import WIDTH, padded
from blaze_ros.model.arrays import Floats, aligned_zeros

# The Sobolev metric of a change δ is ∫ δ'² + (SOBOLEV_LENGTH δ'')² dτ.
SOBOLEV_LENGTH = 0.05
# Of the points' spacing, the fraction that is even. The rest crowds them at the ends, where polynomials bend most.
EVENNESS = 0.35
SMOOTHING = 1e-5  # the weight of the Sobolev norm in a fit to positions
START = 0  # τ
GOAL = 1


class EndCondition(NamedTuple):
    """One boundary condition of a curve: which `end` (0 start, 1 goal) and which derivative `order` is fixed."""

    end: int
    order: int


_ALWAYS_FIXED = (
    EndCondition(START, POSITION),
    EndCondition(GOAL, POSITION),
    EndCondition(START, VELOCITY),
    EndCondition(GOAL, VELOCITY),
)


@dataclass(eq=False, kw_only=True)
class BoundaryConditions:
    """The joint states (n,) at a curve's two ends, in SI units.

    An `acceleration` of None leaves the start's free. A `goal_velocity` of None means zero.

    Attributes:
        conditions: The quantities that are fixed: both ends' positions and velocities, and then any accelerations.
        orders: The derivative that each of them is (conditions,): 0 position, 1 velocity, 2 acceleration.
        values: The value of each of them for each joint (n, conditions).
        moving: Whether the arm is moving at the curve's start, and whether it is at its goal.
        at_rest: Whether it is at neither, so that changing the duration keeps the boundary conditions.
    """

    position: Floats
    velocity: Floats
    acceleration: Floats | None
    goal: Floats
    goal_acceleration_is_zero: bool
    goal_velocity: Floats | None = None

    def __post_init__(self) -> None:
        self.conditions, self.orders = _conditions(self.acceleration is not None, self.goal_acceleration_is_zero)
        self.values = np.zeros((len(self.goal), len(self.conditions)))
        self.values[:, 0] = self.position
        self.values[:, 1] = self.goal
        start_moves = self._set_rate(2, self.velocity) | self._set_rate(4, self.acceleration)
        self.moving = start_moves, self._set_rate(3, self.goal_velocity)
        self.at_rest = not any(self.moving)

    def _set_rate(self, condition: int, rate: Floats | None) -> bool:
        """Returns whether it is not zero."""
        if rate is None or not np.count_nonzero(rate):
            return False
        self.values[:, condition] = rate
        return True

    def impose(self, states: Floats) -> None:
        """Write the exact boundary values into the first and last of a curve's states (3 or more, n, K), in place."""
        for (end, order), value in zip(self.conditions, self.values.T, strict=True):
            states[order, :, -end] = value

    def setters(self, duration: float) -> Floats:
        """The boundary values (n, conditions) in normalised time t / T: a k-th derivative times `duration`ᵏ."""
        return self.values if self.at_rest else self.values * duration**self.orders


@cache
def _conditions(fixes_first_acceleration: bool, fixes_last: bool) -> tuple[tuple[EndCondition, ...], Floats]:
    conditions: tuple[EndCondition, ...] = _ALWAYS_FIXED
    if fixes_first_acceleration:
        conditions += (EndCondition(START, ACCELERATION),)
    if fixes_last:
        conditions += (EndCondition(GOAL, ACCELERATION),)
    return conditions, np.array([condition.order for condition in conditions], float)


def chebyshev_values(degree: int, times: Floats, order: int) -> Floats:
    """The derivative of some `order` of each Chebyshev polynomial (K, degree + 1), at K times between 0 and 1."""
    derivative = chebyshev.chebder(np.eye(degree + 1), order, scl=2)
    values: Floats = chebyshev.chebvander(2 * times - 1, degree - order) @ derivative
    return values


class Basis:
    """A polynomial basis for curves with given boundary conditions.

    The first `free` functions vanish under every condition, and each later one sets one condition. The free ones are
    orthonormal in the Sobolev metric, so that the optimiser's metric is a diagonal matrix.
    """

    def __init__(self, degree: int, conditions: tuple[EndCondition, ...]) -> None:
        self.degree = degree
        self.free = degree + 1 - len(conditions)
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        first = chebyshev_values(degree, (nodes + 1) / 2, order=1)
        second = chebyshev_values(degree, (nodes + 1) / 2, order=2)
        metric = (first.T * weights) @ first / 2 + SOBOLEV_LENGTH**2 * (second.T * weights) @ second / 2
        fixed = np.vstack([chebyshev_values(degree, np.array([float(end)]), order) for end, order in conditions])
        _, _, right_vectors = np.linalg.svd(fixed / np.abs(fixed).max(axis=1, keepdims=True))
        null_space = right_vectors[len(fixed) :].T
        free = null_space @ np.linalg.inv(np.linalg.cholesky(null_space.T @ metric @ null_space)).T
        setters = np.zeros((degree + 1, len(fixed)))
        setters[: len(fixed)] = np.linalg.inv(fixed[:, : len(fixed)])
        functions = np.hstack([free, setters])
        self._derivatives = [chebyshev.chebder(functions, order, scl=2) for order in range(ORDERS)]

    def table(self, times: Floats) -> Floats:
        """The basis functions and their first three derivatives (4, degree + 1, K), at K times between 0 and 1."""
        angles = np.arccos(np.clip(2 * times - 1, -1, 1))
        polynomials = np.cos(np.arange(self.degree + 1)[:, None] * angles)
        return np.array([terms.T @ polynomials[: len(terms)] for terms in self._derivatives])


def clustered_times(evenly: Floats, order: int = 0) -> Floats:
    """Times in [0, 1] that cluster at both ends, as a function of the times `evenly`, or its `order`-th derivative."""
    angles = np.pi * evenly
    linear = (evenly, 1.0, 0.0)[order]
    cosine = (1 - np.cos(angles), np.pi * np.sin(angles), np.pi**2 * np.cos(angles))[order]
    times: Floats = EVENNESS * linear + (1 - EVENNESS) * cosine / 2
    return times


class Grid:
    """A polynomial basis tabulated at the points of a trapezoidal quadrature over [0, 1], both ends included."""

    def __init__(self, basis: Basis, points: int) -> None:
        if points % WIDTH:
            raise ValueError(f"a grid holds whole batches of {WIDTH} points, not {points} points")
        self.basis = basis
        self.times = clustered_times(np.linspace(0, 1, points))
        self.weights = np.convolve(np.diff(self.times), [0.5, 0.5])
        table = basis.table(self.times)
        self.table = aligned_zeros(*table.shape)
        self.table[:] = table

    @cached_property
    def quadrature(self) -> QuadratureFields:
        """The grid's points, weights and basis values, laid out for the compiled kernels."""
        free = self.basis.free
        rows = aligned_zeros(ORDERS, len(self.times), padded(free))
        rows[:, :, :free] = self.table[:, :free].transpose(0, 2, 1)
        products = (self.table[:, :free] * self.weights) @ rows
        return tuple(Quadrature(self.table, rows, self.times, self.weights, products, free))

    @cached_property
    def fitter(self) -> Floats:
        """The least-squares matrix (K, free) from positions at the grid's K points to a curve's free coefficients."""
        values = self.table[POSITION, : self.basis.free]
        normal = (values * self.weights) @ values.T + SMOOTHING * np.eye(self.basis.free)
        return np.array(np.linalg.solve(normal, values * self.weights).T, float, order="C")


@cache
def basis_of(degree: int, conditions: tuple[EndCondition, ...]) -> Basis:
    """The polynomial basis of a degree under some boundary conditions. It is cached."""
    return Basis(degree, conditions)


@lru_cache(maxsize=128)
def grid_of(basis: Basis, points: int) -> Grid:
    """The quadrature grid of a basis with some number of `points`, a multiple of 8. It is cached."""
    return Grid(basis, points)


class Curve(NamedTuple):
    """A polynomial joint-space curve: its boundary conditions, `free` coefficients (n, basis.free) and duration [s]."""

    ends: BoundaryConditions
    basis: Basis
    free: Floats
    duration: float

    @classmethod
    def through(cls, ends: BoundaryConditions, grid: Grid, positions: Floats, *, duration: float) -> "Curve":
        """The curve with given ends that best fits joint positions (n, K) at the K points of a quadrature grid."""
        fixed = ends.setters(duration) @ grid.table[POSITION, grid.basis.free :]
        return cls(ends=ends, basis=grid.basis, free=(positions - fixed) @ grid.fitter, duration=duration)

    def states(self, table: Floats, *, is_whole: bool = False) -> Floats:
        """The positions, velocities, accelerations and jerks, stacked (4n, K), at the K times of a `Basis.table`.

        If that `is_whole`, as a grid's is, the first and the last are the boundary values without any rounding.
        """
        points = table.shape[2]
        if points % WIDTH:
            whole_batches = np.pad(table, ((0, 0), (0, 0), (0, -points % WIDTH)))
            return self.states(whole_batches)[:, :points]
        ends = self.ends
        return sample_states(table, self.free.ravel(), ends.values, ends.orders, float(self.duration), is_whole)

    def moved(self, step: Floats) -> "Curve":
        """The curve after adding a `step` to its unknowns: the free coefficients, and last the log of the duration."""
        free = self.free + step[:-1].reshape(self.free.shape)
        return Curve(ends=self.ends, basis=self.basis, free=free, duration=self.duration * math.exp(step[-1]))
