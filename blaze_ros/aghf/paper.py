"""The BLAZE paper's formulation, in which positions q and velocities v are separate and a cost ties them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from blaze_ros.aghf.curve import Basis, BoundaryConditions, Curve, Grid, chebyshev_values
from blaze_ros.aghf.flow import Flow, Linearisation, Objective, metric_of
from blaze_ros.aghf.kernels.lagrangian import (
    ACCELERATION,
    JERK,
    POSITION,
    VELOCITY,
    Lagrangian,
    add_squares,
)
from blaze_ros.aghf.kernels.terms import BUILT_IN
from blaze_ros.aghf.terms.interface import CurveSamples
from blaze_ros.certificate.loaded_robot import LoadedRobot
from blaze_ros.kernels.linear import implicit_step
from blaze_ros.model.arrays import Floats

Metric = Callable[[CurveSamples], Floats]  # (K, 2n, 2n), by q and then v

FIRST_STEP = 1e-6  # of s_max
MIN_STEP_LENGTH = 1e-200  # Δs
MIN_GROWTH = 0.1  # the factor on Δs from one step to the next
MAX_GROWTH = 4.0
RETRY_GROWTH = 0.5  # the most, after a step that was refused
SAFETY = 0.9  # of the Δs that would just meet the tolerance
SHORTENINGS = (0.25, 0.05)  # of a step within the tolerance that crosses a kink in a distance
STEADY_STEPS = 5  # without a fall of the action


class PaperBasis(Basis):
    """A basis with separate polynomials for the positions q and for T·v, the velocities times the duration.

    Each has its ends fixed, and is orthonormal in L². The free functions of q come first. The table's fourth order is
    dq/dτ, where a `Basis` has the jerk.
    """

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.free = 2 * (degree - 1)
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        values = chebyshev_values(degree, (nodes + 1) / 2, 0)
        free = (np.eye(degree + 1, k=-2) - np.eye(degree + 1))[:, : degree - 1]  # Tₖ₊₂ − Tₖ is zero at both ends
        free = free @ np.linalg.inv(np.linalg.cholesky(free.T @ (values.T * weights) @ values @ free / 2)).T
        ramps = np.zeros((degree + 1, 2))
        ramps[:2] = [[0.5, 0.5], [-0.5, 0.5]]
        q = np.hstack([free, 0 * free, ramps, 0 * ramps])
        v = np.hstack([0 * free, free, 0 * ramps, ramps])
        self._derivatives = [q, v, chebyshev.chebder(v, scl=2), chebyshev.chebder(q, scl=2)]


@cache
def paper_basis(degree: int) -> PaperBasis:
    """The basis of a degree in which positions and velocities are separate polynomials. It is cached."""
    return PaperBasis(degree)


def to_paper_basis(curve: Curve, source: Grid, grid: Grid) -> Curve:
    """The same curve with positions and velocities as separate polynomials. The two grids have the same points."""
    ends = replace(curve.ends, acceleration=None, goal_acceleration_is_zero=False)
    q, v, _, _ = curve.states(source.table).reshape(4, len(ends.goal), -1)
    functions = np.hstack([grid.table[POSITION], grid.table[VELOCITY]])
    free = _fit_free(grid.basis, functions, np.hstack([q, v * curve.duration]))
    return Curve(ends=ends, basis=grid.basis, free=free, duration=curve.duration)


def from_paper_basis(curve: Curve, source: Grid, *, ends: BoundaryConditions, grid: Grid) -> Curve:
    """The curve whose velocity is the rate of its position, from one that has them as separate polynomials."""
    q = curve.states(source.table)[: len(ends.goal)]
    free = _fit_free(grid.basis, grid.table[POSITION], q)
    return Curve(ends=ends, basis=grid.basis, free=free, duration=curve.duration)


def _fit_free(basis: Basis, functions: Floats, values: Floats) -> Floats:
    """The free coefficients (n, m) in the least-squares fit of a basis's functions (B, K) to values (n, K)."""
    coefficients, *_ = np.linalg.lstsq(functions.T, values.T, rcond=None)
    return np.array(coefficients[: basis.free].T, float, order="C")


class Defect:
    """The cost ‖q̇ − v‖², which ties a curve's separate velocity polynomials v to the rate of its positions q."""

    name = "defect"

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add weight·‖q̇ − v‖² to the Lagrangian at every point. Returns 0, as every cost does."""
        # The engine has divided dq/dτ by T³, as it would a jerk.
        joints = samples.joints
        scale = samples.duration**2
        defects = scale * samples.order(JERK) - samples.order(VELOCITY)
        slopes = np.zeros((joints, len(samples.states) + 1, len(samples.times)))
        each = np.arange(joints)
        slopes[each, VELOCITY * joints + each] = -1.0
        slopes[each, JERK * joints + each] = scale
        add_squares(tuple(lagrangian), weight, defects, slopes)
        return 0.0


class _PointwiseMetric(NamedTuple):
    """A metric as a term with nothing but a Hessian, since it is projected on the unknowns as one is."""

    metric: Metric
    name: str = "metric"

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        matrices = self.metric(samples)
        size = matrices.shape[1]
        lagrangian.hessian[:size, :size] = weight * matrices.transpose(1, 2, 0)
        lagrangian.filled[:size, :size] = True
        return 0.0


def dynamics_metric(k_d: float) -> Metric:
    """The optimiser's metric G = diag(k_d·I, HᵀH) over positions and velocities, where H is the mass matrix."""

    def metric(samples: CurveSamples) -> Floats:
        joints, points = samples.u.shape
        mass = samples.torque_derivatives()[:, ACCELERATION * joints :].T
        matrices = np.zeros((points, 2 * joints, 2 * joints))
        matrices[:, :joints, :joints] = k_d * np.eye(joints)
        matrices[:, joints:, joints:] = mass @ mass
        return matrices

    return metric


class _Step(NamedTuple):
    """A change of the unknowns, the Δs that it took, and the factor for the next Δs."""

    change: Floats
    length: float
    growth: float


class PaperFlow:
    """The optimiser of the BLAZE paper: separate position and velocity polynomials, and a fixed duration.

    Attributes:
        curve, present: The present curve, and the action on it with its derivatives.
    """

    def __init__(self, robot: LoadedRobot, grid: Grid, curve: Curve, objective: Objective, *, sharpness: float) -> None:
        identity = np.repeat([1.0, curve.duration**-2], grid.basis.free // 2)
        self._metric = metric_of(np.tile(identity, len(curve.free)), free_duration=False)
        self._flow = Flow(robot, grid, self._metric, sharpness)
        self._objective = objective
        self.curve = curve
        self.present: Linearisation = self._flow.linearise(curve, objective)

    def follow(self, s_max: float, tolerance: float, metric: Metric | None = None) -> Iterator[float]:
        """Integrate the optimiser's flow up to the flow time `s_max`, and yield the flow time s after each step.

        Δs is chosen so that a step's error, as a root mean square over time of q and v, stays within the tolerance.
        """
        s = 0.0
        length = FIRST_STEP * s_max
        flow_velocity = np.zeros(len(self._metric) + 1)  # dz/ds
        idle = 0
        while s < s_max:
            before = self.present.action
            step = self._step(min(length, s_max - s), flow_velocity, tolerance=tolerance, mass=self._mass(metric))
            idle = 0 if self.present.action < before else idle + 1
            s = s + step.length if idle < STEADY_STEPS else s_max
            flow_velocity = step.change / step.length
            length = step.length * step.growth
            yield s

    def _step(self, length: float, flow_velocity: Floats, *, tolerance: float, mass: Floats | None) -> _Step:
        """Take one step, with a Δs of at most `length`."""
        _, _, gradient, hessian = self.present
        change = np.zeros(len(flow_velocity))
        while length > MIN_STEP_LENGTH:
            if mass is None:
                implicit_step(gradient, hessian.copy(), self._metric, length, change)
            else:
                implicit_step(gradient, hessian + mass / length, 0 * self._metric, length, change)
            # Euler's error is half of what a step differs by from one at the velocity before it.
            error = self._size(change - length * flow_velocity) / 2
            growth = float(np.clip(SAFETY * math.sqrt(tolerance / (error + 1e-300)), MIN_GROWTH, MAX_GROWTH))
            if error <= tolerance and self._try_step(change):
                return _Step(change, length, growth)
            if error <= tolerance and self._size(change) <= tolerance:
                for fraction in SHORTENINGS:
                    if self._try_step(fraction * change):
                        break
                return _Step(0 * change, length, growth)
            length *= min(RETRY_GROWTH, growth)
        return _Step(np.zeros(len(change)), length, growth=1.0)

    def _try_step(self, change: Floats) -> bool:
        """Change the curve if that lowers the action."""
        curve = self.curve.moved(change)
        tried = self._flow.linearise(curve, self._objective)
        if not tried.action < self.present.action:
            return False
        self.curve = curve
        self.present = tried
        return True

    def _size(self, change: Floats) -> float:
        return math.sqrt(self._metric @ change[:-1] ** 2)

    def _mass(self, metric: Metric | None) -> Floats | None:
        """A pointwise metric by the unknowns."""
        if metric is None:
            return None
        alone = self._objective._replace(weights=[0.0] * BUILT_IN + [1.0], own_terms=[_PointwiseMetric(metric)])
        return self._flow.linearise(self.curve, alone).hessian
