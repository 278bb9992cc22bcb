"""Chebyshev curves with fixed ends, in normalised time τ = t / T."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from blaze_ros.aghf.kernels.lagrangian import ORDERS
from blaze_ros.aghf.kernels.projection import Quadrature, sample_states
from blaze_ros.kernels.simd import WIDTH, padded
from blaze_ros.model.arrays import Floats

# The Sobolev metric of a change δ is ∫ δ'² + (SOBOLEV_LENGTH δ'')² dτ.
SOBOLEV_LENGTH = 0.05
# Of the points' spacing, the share that is even. The rest crowds them at the ends, where a polynomial bends fastest.
EVENNESS = 0.35


@dataclass(frozen=True, eq=False)
class Ends:
    """The start state and the goal, each (n,). An acceleration of None is left free, and a velocity of None is zero."""

    position: Floats
    velocity: Floats
    acceleration: Floats | None
    goal: Floats
    goal_acceleration_is_zero: bool
    goal_velocity: Floats | None = None

    @cached_property
    def conditions(self) -> tuple[tuple[int, int], ...]:
        """(τ, order of the derivative) for each fixed value."""
        optional = {(0, 2): self.acceleration is not None, (1, 2): self.goal_acceleration_is_zero}
        return (0, 0), (1, 0), (0, 1), (1, 1), *(condition for condition, fixed in optional.items() if fixed)

    @cached_property
    def values(self) -> Floats:
        """(n, conditions), in real time."""
        given = {(0, 0): self.position, (1, 0): self.goal, (0, 1): self.velocity}
        optional = {(0, 2): self.acceleration, (1, 1): self.goal_velocity}
        given |= {condition: value for condition, value in optional.items() if value is not None}
        zeros = np.zeros(len(self.goal))
        return np.array([given.get(condition, zeros) for condition in self.conditions]).T.copy()

    @cached_property
    def orders(self) -> Floats:
        return np.array([order for _, order in self.conditions], float)

    @cached_property
    def at_rest(self) -> bool:
        return not self.values[:, 2:].any()

    def setters(self, duration: float) -> Floats:
        """(n, conditions): the values in normalised time, where derivatives grow with the duration."""
        return self.values if self.at_rest else self.values * duration**self.orders

    def drift(self, duration: float) -> Floats:
        """∂setters/∂log T. At rest that is all zeros, and has no columns."""
        return np.empty((len(self.goal), 0)) if self.at_rest else self.setters(duration) * self.orders


def chebyshev_values(degree: int, times: Floats, order: int) -> Floats:
    """(K, degree + 1): a derivative by τ of each Chebyshev polynomial."""
    derivative = chebyshev.chebder(np.eye(degree + 1), order, scl=2)
    values: Floats = chebyshev.chebvander(2 * times - 1, degree - order) @ derivative
    return values


class Basis:
    """Polynomials up to a degree: `free` of them leave the end conditions alone, and then one sets each condition.

    The free ones are orthonormal in the Sobolev metric, so that the metric of the flow is a diagonal matrix.
    """

    def __init__(self, degree: int, conditions: tuple[tuple[int, int], ...]) -> None:
        self.degree = degree
        self.free = degree + 1 - len(conditions)
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        first, second = (chebyshev_values(degree, (nodes + 1) / 2, order) for order in (1, 2))
        metric = (first.T * weights) @ first / 2 + SOBOLEV_LENGTH**2 * (second.T * weights) @ second / 2
        fixed = np.vstack([chebyshev_values(degree, np.array([float(at)]), order) for at, order in conditions])
        free = np.linalg.svd(fixed / np.abs(fixed).max(axis=1, keepdims=True))[2][len(fixed) :].T
        free = free @ np.linalg.inv(np.linalg.cholesky(free.T @ metric @ free)).T
        setters = np.zeros((degree + 1, len(fixed)))
        setters[: len(fixed)] = np.linalg.inv(fixed[:, : len(fixed)])
        functions = np.hstack([free, setters])
        self._derivatives = [chebyshev.chebder(functions, order, scl=2) for order in range(ORDERS)]

    def table(self, times: Floats) -> Floats:
        """(4, degree + 1, K): the functions and their derivatives at normalised times."""
        polynomials = np.cos(np.arange(self.degree + 1)[:, None] * np.arccos(np.clip(2 * times - 1, -1, 1)))
        return np.array([terms.T @ polynomials[: len(terms)] for terms in self._derivatives])


class Grid:
    """A basis at the points of a trapezoidal quadrature. Both ends are points: a free acceleration peaks there."""

    def __init__(self, basis: Basis, points: int) -> None:
        if points % WIDTH:
            raise ValueError(f"a grid holds whole packets of {WIDTH} points, not {points} points")
        self.basis = basis
        evenly = np.linspace(0, 1, points)
        self.times = EVENNESS * evenly + (1 - EVENNESS) * (1 - np.cos(np.pi * evenly)) / 2
        self.weights = np.convolve(np.diff(self.times), [0.5, 0.5])
        self.table = basis.table(self.times)

    @cached_property
    def quadrature(self) -> Quadrature:
        free = self.basis.free
        rows = np.zeros((ORDERS, len(self.times), padded(free)))
        rows[:, :, :free] = self.table[:, :free].transpose(0, 2, 1)
        products = (self.table[:, :free] * self.weights) @ rows
        return Quadrature(self.table, rows, self.weights, products, free)

    @cached_property
    def fitter(self) -> Floats:
        """(K, free): takes positions to the free coefficients that are nearest to them, slightly smoothed."""
        values = self.table[0, : self.basis.free]
        normal = (values * self.weights) @ values.T + 1e-5 * np.eye(self.basis.free)
        return np.asarray(np.linalg.solve(normal, values * self.weights).T, float)


@cache
def basis_of(degree: int, conditions: tuple[tuple[int, int], ...]) -> Basis:
    return Basis(degree, conditions)


@lru_cache(maxsize=128)
def grid_of(basis: Basis, points: int) -> Grid:
    return Grid(basis, points)


@dataclass(frozen=True, eq=False)
class Curve:
    """A motion from the start state to the goal, with free coefficients (n, basis.free) and a duration [s]."""

    ends: Ends
    basis: Basis
    free: Floats
    duration: float

    @classmethod
    def through(cls, ends: Ends, grid: Grid, positions: Floats, duration: float) -> "Curve":
        """The curve that is nearest to positions (n, K) at the points of a grid."""
        fixed = ends.setters(duration) @ grid.table[0, grid.basis.free :]
        return cls(ends, grid.basis, (positions - fixed) @ grid.fitter, duration)

    def states(self, table: Floats) -> Floats:
        """q, v, a and jerk (4n, K) at the times of a table of the basis."""
        points = table.shape[2]
        if points % WIDTH:
            return self.states(np.pad(table, ((0, 0), (0, 0), (0, -points % WIDTH))))[:, :points]
        states = np.zeros((ORDERS * len(self.free), points))
        sample_states(table, self.free, self.ends.setters(self.duration), self.duration, states)
        return states

    def moved(self, step: Floats) -> "Curve":
        """The curve after a step in the unknowns of the flow: the free coefficients, and log T."""
        free = self.free + step[:-1].reshape(self.free.shape)
        return Curve(self.ends, self.basis, free, self.duration * math.exp(step[-1]))
