"""Whether the robot may rest in a configuration."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.constraint_set.parts import ConstraintEvaluation
from blaze_ros.planning.endpoints import limit_fault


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
