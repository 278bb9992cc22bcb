"""The optimiser's penalty weights, which rise until the limits hold. A violation of 1 is at the real limit."""

import math
from collections.abc import Sequence

import numpy as np

from blaze_ros.aghf.curve import Curve
from blaze_ros.aghf.flow import Flow, Objective
from blaze_ros.aghf.kernels.collision import CollisionMargins
from blaze_ros.aghf.kernels.lagrangian import JERK, VELOCITY
from blaze_ros.aghf.kernels.terms import BUILT_IN, COLLISION, PENALTIES
from blaze_ros.aghf.terms.custom import ConstraintTerm
from blaze_ros.aghf.terms.interface import Term
from blaze_ros.certificate.faults import COLLISIONS, CONSTRAINTS, LIMITS
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.objective import NO_COSTS, Costs

# Weights begin low, where steps are long. These are for q, v, a and jerk, the three kinds of torque, and collisions.
FIRST_WEIGHTS = (0.005, 0.0005, 0.004, 0.004, 0.01, 0.01, 0.01, 0.02)
CONSTRAINT_WEIGHT = 0.01  # the same, for a path constraint or one of the user's
LIGHT_LOAD = -10.0  # the violation of a torque that has a fifth of its limit to spare
FEASIBLE = 1.0  # the violation that ends Phase 1
WANTED = 0.6  # what a raised weight should leave
TOLERATED = 0.85  # without raising a weight
MAX_RAISE = 20.0  # of a weight, between two stages
TIGHTENING = 4  # the factor on a weight whose limit the certificate found broken

_TERMS = {kind: term for term, kind in enumerate(LIMITS.values())} | dict.fromkeys(COLLISIONS, COLLISION)


class Penalties:
    """The optimiser's penalties for limits, collisions and path constraints, with weights that rise until they hold.

    At first they are those of a very slow arm: Phase 1 only finds a way through. `rate_tolerance` is the violation
    of a velocity, acceleration or jerk that a later change of the timing mends.

    Attributes:
        weights: By term, as in an `Objective`, with 0 for each built-in cost.
    """

    def __init__(
        self, world: World, flow: Flow, seed: Curve, approximation: CollisionApproximation, *, rate_tolerance: float
    ) -> None:
        self._world = world
        self._approximation = approximation
        self._constraints = [ConstraintTerm(one, seed.ends, flow.samples(seed)) for one in world.constraints]
        self.weights = [*FIRST_WEIGHTS, *NO_COSTS.weights, *[CONSTRAINT_WEIGHT] * len(self._constraints)]
        if not world.limits.has_jerk:
            self.weights[JERK] = 0.0
        self.rate_tolerance = rate_tolerance
        self._collision_data = approximation.collision_data(world)
        margin = world.tracking_margin
        self._creeping = CollisionMargins(approximation.band, 0.0, margin.lengths, margin.knee_speeds, True)
        self._margins = self._creeping

    def objective(self, costs: Costs = NO_COSTS) -> Objective:
        """The sum of the penalties, at their present weights, and of some costs."""
        weights = self.weights.copy()
        weights[PENALTIES:BUILT_IN] = costs.weights
        weights += [weight for _, weight in costs.own]
        own_terms: list[Term] = [*self._constraints, *(term for term, _ in costs.own)]
        return Objective(weights, self._collision_data, self._margins, own_terms, costs.unit_duration, LIGHT_LOAD)

    def collisions_alone(self) -> Objective:
        """The collision penalty with no margin for tracking error, as suits a very slow motion."""
        return Objective([float(term == COLLISION) for term in range(BUILT_IN)], self._collision_data, self._creeping)

    def make_room(self, *, is_binding: bool) -> None:
        """Add the tracking-error margin to the collision penalty: a constraint if `is_binding`, or else a cost."""
        if error := self._world.tracking_margin.error:
            self._margins = self._creeping._replace(tracking_error=error, is_binding=is_binding)

    def keep_floor(self) -> None:
        """Widen the collision penalty by the margin for the tracking error that remains when the arm is at rest."""
        self._collision_data = self._approximation._replace(keeps_floor=True).collision_data(self._world)

    def feasible(self) -> Floats:
        """The violation of each term up to which a curve is feasible, once slowing down has mended what it can."""
        return np.array(self._thresholds(FEASIBLE, math.inf if self.rate_tolerance == math.inf else FEASIBLE))

    def tolerated(self) -> Floats:
        """The violation of each term up to which its weight need not rise."""
        return np.array(self._thresholds(TOLERATED, self.rate_tolerance))

    def worst(self, violations: Sequence[float]) -> float:
        """The largest of the penalties' violations that slowing down would not mend. 1 means at the real limit."""
        return max(violations[0], *violations[JERK + 1 :]) if self.rate_tolerance == math.inf else max(violations)

    def raise_weak(self, violations: Sequence[float]) -> bool:
        """Raise the weight of each penalty that does not hold its limit. Returns whether there was any."""
        thresholds = self._thresholds(TOLERATED, self.rate_tolerance)
        weak = [term for term, tolerated in enumerate(thresholds) if violations[term] > tolerated]
        for term in weak:
            self.weights[term] *= min((violations[term] / WANTED) ** 2, MAX_RAISE)
        return bool(weak)

    def tighten_against(self, fault: Fault) -> None:
        """Raise the weight of the penalty that should have prevented a fault that the safety check has found."""
        if fault.kind in _TERMS:
            self.weights[_TERMS[fault.kind]] *= TIGHTENING
        for index, term in enumerate(self._constraints, BUILT_IN):
            if fault.kind in CONSTRAINTS and fault.detail == term.name:
                self.weights[index] *= TIGHTENING

    def _thresholds(self, usual: float, of_rates: float) -> list[float]:
        thresholds = [usual] * len(self.weights)
        thresholds[VELOCITY : JERK + 1] = of_rates, of_rates, of_rates
        return thresholds
