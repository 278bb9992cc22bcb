"""The optimiser's penalty weights, which rise until the limits hold. A violation of 1 is at the real limit."""

import math
from collections.abc import Mapping
from dataclasses import replace

from blaze_ros.aghf.flow import Flow
from blaze_ros.aghf.terms.constraints import CollisionPenalty
from blaze_ros.aghf.terms.interface import Term
from blaze_ros.certificate.world import World
from blaze_ros.model.faults import Fault
from blaze_ros.planning import objective
from blaze_ros.planning.collision_approximation import CollisionApproximation

WANTED = 0.6  # what a raised weight should leave
TOLERATED = 0.85  # without raising a weight
MAX_RAISE = 20.0  # of a weight, between two stages
TIGHTENING = 4  # the factor on a weight whose limit the certificate found broken

Violations = Mapping[Term, float]


class Penalties:
    """The optimiser's penalties for limits, collisions and path constraints, with weights that rise until they hold.

    At first they are those of a very slow arm: Phase 1 only finds a way through. `rate_tolerance` is the violation
    of a velocity, acceleration or jerk that a later change of the timing mends.
    """

    def __init__(
        self, world: World, flow: Flow, approximation: CollisionApproximation, *, rate_tolerance: float
    ) -> None:
        self._world = world
        self._approximation = approximation
        self.weights = objective.constraints(world, flow.curve.ends, flow.samples, approximation)
        self.collision = next(term for term in self.weights if isinstance(term, CollisionPenalty))
        self._rate_limits = set(filter(objective.is_rate_limit, self.weights))
        self.rate_tolerance = rate_tolerance
        if world.settings.tracking_error:
            self._replace_collision(self.collision.without_tracking_margin())

    def make_room(self, *, is_binding: bool) -> None:
        """Add the tracking-error margin to the collision penalty: a constraint if `is_binding`, or else a cost."""
        if self._world.settings.tracking_error:
            margin = self._world.tracking_margin
            self._replace_collision(replace(self.collision, tracking_margin=margin, is_binding=is_binding))

    def keep_floor(self) -> None:
        """Widen the collision penalty by the margin for the tracking error that remains when the arm is at rest."""
        data = self._approximation._replace(keeps_floor=True).collision_data(self._world)
        self._replace_collision(replace(self.collision, collision_data=data))

    def worst(self, violations: Violations) -> float:
        """The largest of some penalties' violations that slowing down would not mend. 1 means at the real limit."""
        mended = self._rate_limits if self.rate_tolerance == math.inf else ()
        return max(found for term, found in violations.items() if term not in mended)

    def too_weak(self, violations: Violations) -> list[Term]:
        """The penalty terms whose violations show that their weights are too low to hold their limits."""
        return [
            term
            for term, found in violations.items()
            if found > TOLERATED and (term not in self._rate_limits or found > self.rate_tolerance)
        ]

    def raise_weak(self, violations: Violations) -> bool:
        """Raise the weight of each penalty that does not hold its limit. Returns whether there was any."""
        weak = self.too_weak(violations)
        for term in weak:
            self.weights[term] *= min((violations[term] / WANTED) ** 2, MAX_RAISE)
        return bool(weak)

    def tighten_against(self, fault: Fault) -> None:
        """Raise the weight of the penalty that should have prevented a fault that the safety check has found."""
        for term in self.weights:
            if objective.guards_against(term, fault):
                self.weights[term] *= TIGHTENING

    def _replace_collision(self, collision: CollisionPenalty) -> None:
        self.weights[collision] = self.weights.pop(self.collision)
        self.collision = collision
