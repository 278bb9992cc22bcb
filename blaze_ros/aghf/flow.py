"""The Affine Geometric Heat Flow: the gradient flow of the action A = ∫ L dτ, by linearly implicit Euler steps in s."""

from collections.abc import Mapping

import numpy as np

from blaze_ros.aghf.curve import Curve, Grid
from blaze_ros.aghf.kernels.lagrangian import Lagrangian, clear, new_lagrangian
from blaze_ros.aghf.kernels.projection import project, project_duration
from blaze_ros.aghf.terms.interface import CurveSamples, Term
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.kernels.linear import implicit_step, padded_matrix_size
from blaze_ros.model.arrays import Floats

GROWTH = 3.0  # of Δs, after a step that needed no shortening
MAX_STEP_LENGTH = 1e9  # Δs
MAX_STRETCH = 0.4  # of log T in one step
SHORTENINGS = 6  # of one step, before the curve counts as steady
MIN_FRACTION = 0.2  # of a step that one shortening leaves
MIN_SLOPE = 1e-12  # of the action along a step that is worth taking
DURATION_METRIC = 10.0  # the entry of M for log T


class Flow:
    """The trajectory optimiser: it deforms a curve so that the action, a weighted sum of terms over time, falls.

    Args:
        mechanism: The robot and its load.
        grid: The quadrature points, for the curve's basis.
        curve: Where the flow begins.
        metric: The diagonal of the metric by the free coefficients, (n, m) or (n, 1).
        free_duration: Whether log T is an unknown too.
        sharpness: The sharpness of the penalties' tanh switch. Infinity makes them one-sided squares.

    Attributes:
        curve, samples, action: The present curve, its states at the quadrature points, and its action.
        violations: What each term last returned.
        last_step: The Δs of the last step.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        grid: Grid,
        curve: Curve,
        *,
        metric: Floats,
        free_duration: bool,
        sharpness: float = np.inf,
    ) -> None:
        self.grid = grid
        self.curve = curve
        self._mechanism = mechanism
        self._metric = np.append(metric * np.ones(curve.free.shape), [DURATION_METRIC] * free_duration)
        self._lagrangian = new_lagrangian(len(metric), len(grid.times), sharpness)
        self._weights: Mapping[Term, float] = {}
        self.samples = self._sample(curve)
        self.action = 0.0
        self.violations = dict[Term, float]()
        self.last_step = 0.0
        self._next_step = 1.0

    def weigh(self, weights: Mapping[Term, float], step: float) -> None:
        """Set the cost and penalty terms to minimise, with their weights, and the first step size Δs."""
        self._weights = {term: float(weight) for term, weight in weights.items()}
        self._next_step = step
        self.action, self.violations = self._evaluate(self.samples)

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and Gauss-Newton Hessian (upper triangle) of the objective by the curve's unknowns.

        The unknowns are the free coefficients and log T. Both arrays are padded by `padded_matrix_size`.
        """
        return self._projected(self._lagrangian)

    def _projected(self, lagrangian: Lagrangian) -> tuple[Floats, Floats]:
        curve = self.curve
        room = padded_matrix_size(self.curve.free.size + 1)
        gradient = np.zeros(room)
        hessian = np.zeros((room, room))
        lagrangian_fields = tuple(lagrangian)
        quadrature = tuple(self.grid.quadrature)
        project(lagrangian_fields, quadrature, curve.duration, gradient, hessian)
        duration_is_free = len(self._metric) > curve.free.size
        if duration_is_free:
            drift = curve.ends.drift(curve.duration)
            states = self.samples.states
            project_duration(lagrangian_fields, quadrature, states, drift, curve.duration, gradient, hessian)
        return gradient, hessian

    def advance(self) -> float:
        """Take one optimisation step, and return by how much the action A fell: 0 once it has converged.

        The step δ solves (M/Δs + H) δ = −∇A, for the metric M and the Hessian H, and is shortened until A falls.
        """
        step = np.zeros(self.curve.free.size + 1)
        gradient, hessian = self.derivatives()
        slope = implicit_step(gradient, hessian, self._metric, self._next_step, step)
        if not slope < -MIN_SLOPE:
            return 0.0
        fraction = MAX_STRETCH / max(abs(float(step[-1])), MAX_STRETCH)
        for shortening in range(SHORTENINGS):
            fall = self._try_step(step if fraction == 1 else fraction * step)
            if fall > 0:
                self.last_step = fraction * self._next_step
                self._next_step = min(self.last_step * (1.0 if shortening else GROWTH), MAX_STEP_LENGTH)
                return fall
            # The lowest point of the parabola with this slope and this rise.
            fraction *= max(MIN_FRACTION, fraction * slope / (2 * (fraction * slope + fall)))
        self._evaluate(self.samples)
        return 0.0

    def _try_step(self, step: Floats) -> float:
        """Take a step if that lowers the action. Returns the fall. The Lagrangian stays at the curve tried."""
        curve = self.curve.moved(step)
        samples = self._sample(curve)
        action, violations = self._evaluate(samples)
        fall = self.action - action
        if fall > 0:
            self.curve = curve
            self.samples = samples
            self.action = action
            self.violations = violations
        return fall

    def _sample(self, curve: Curve) -> CurveSamples:
        return CurveSamples(self._mechanism, self.grid.times, curve.states(self.grid.table), curve.duration)

    def _evaluate(self, samples: CurveSamples) -> tuple[float, dict[Term, float]]:
        """Fill the Lagrangian. Returns the action, and each term's violation."""
        clear(self._lagrangian)
        violations = {term: term.add_to(self._lagrangian, samples, weight) for term, weight in self._weights.items()}
        return float(self._lagrangian.value.dot(self.grid.weights)), violations
