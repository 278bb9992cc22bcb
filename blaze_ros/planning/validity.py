"""Whether the robot may rest in a configuration."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.world import BEYOND_CLEARANCE, World
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.constraint_set.parts import ConstraintEvaluation
from blaze_ros.planning.endpoints import limit_fault

FURTHEST = 10.0  # m, beyond which no distance is measured


@dataclass(frozen=True, eq=False)
class ClearanceViolation:
    """A pair of named bodies that are nearer than their required clearance, by `depth` [m].

    `point` (3,) [m] is midway between them, and `normal` (3,) leads from the first to the second, in the base frame.
    """

    first: str
    second: str
    point: Floats
    normal: Floats
    depth: float


@dataclass(frozen=True)
class StateValidity:
    """The result of checking whether a robot may rest at some joint positions.

    Attributes:
        fault: The first limit that is broken or else the worst collision, as a sentence. None if there is neither.
        violations: Every pair of bodies that is nearer than its clearance.
        evaluations: The result of each further constraint that was checked.
    """

    fault: str | None
    violations: list[ClearanceViolation]
    evaluations: list[ConstraintEvaluation]

    @property
    def is_valid(self) -> bool:
        """Whether the state is free of collisions, within the limits, and meets every constraint."""
        return not self.fault and all(evaluation.met for evaluation in self.evaluations)


class NearestPair(NamedTuple):
    """The least `distance` [m] between two bodies, which is negative if they overlap, and their `names`."""

    distance: float
    names: tuple[str, str] | None


def nearest_pair(world: World, q: Floats, reach: float = FURTHEST) -> NearestPair:
    """The nearest of a world's collision pairs at q (n,). Its distance is infinite if none is within `reach` [m]."""
    if enclosed := world.enclosed_bodies(q):
        return NearestPair(0.0, world.names_in(enclosed[0]))
    bounds = world.spare_gaps(q[None], reach)[0] + world.collision_data.clearances
    nearest = NearestPair(math.inf, None)
    for pair in np.argsort(bounds).tolist():
        cutoff = min(max(nearest.distance, BEYOND_CLEARANCE), reach)
        if bounds[pair] > cutoff:
            break
        for contact in world.near(q, pair, cutoff):
            gap = world.separation(q, contact).gap  # a contact's own is only a lower bound
            if gap < nearest.distance:
                nearest = NearestPair(float(gap), world.names_in(contact))
    return nearest


def check_validity(world: World, q: Floats, constraints: KinematicConstraintSet | None = None) -> StateValidity:
    """Check joint positions (n,) at rest against the position and torque limits, the clearances and any constraints."""
    still = np.zeros_like(q)
    clearances = world.collision_data.clearances
    violations = []
    for contact in world.too_close(q, clearances):
        _, point, normal = world.separation(q, contact)
        depth = float(clearances[contact.pair] - contact.gap)
        violations.append(ClearanceViolation(*world.names_in(contact), point=point, normal=normal, depth=depth))
    fault = limit_fault(world, q, still, still) or world.contact(q)
    return StateValidity(fault, violations, evaluations=list(constraints.evaluate(q)) if constraints else [])
