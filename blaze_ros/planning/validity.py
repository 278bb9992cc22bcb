"""Whether the robot may rest in a configuration."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.certificate.world import Contact, World
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.constraint_set.parts import ConstraintEvaluation
from blaze_ros.planning.endpoints import position_fault, torque_fault


@dataclass(frozen=True, eq=False)
class ClearanceViolation:
    """Two named bodies that are nearer than their clearance, by `depth` [m].

    `point` (3,) [m] is midway between them, and `normal` (3,) leads from the first to the second, in the base frame.
    """

    first: str
    second: str
    point: Floats
    normal: Floats
    depth: float


@dataclass(frozen=True)
class StateValidity:
    """What is wrong with a configuration, if anything. The limits are those of position, and of torque at rest."""

    encroachments: list[ClearanceViolation]
    evaluations: list[ConstraintEvaluation]
    is_within_limits: bool

    @property
    def is_valid(self) -> bool:
        """Whether it is clear, within the limits, and meets every constraint."""
        meets_constraints = all(evaluation.met for evaluation in self.evaluations)
        return not self.encroachments and self.is_within_limits and meets_constraints


def check_validity(world: World, q: Floats, constraints: KinematicConstraintSet) -> StateValidity:
    """Check a configuration (n,) for clearance, for the limits, and against constraints."""
    at_rest = np.zeros_like(q)
    contacts = world.too_close(q, world.collision_data.clearances)
    fault = position_fault(world, world.limits, q) or torque_fault(world, q, at_rest, at_rest)
    return StateValidity(
        encroachments=[_encroachment(world, q, contact) for contact in contacts],
        evaluations=list(constraints.evaluate(q)),
        is_within_limits=not fault,
    )


def _encroachment(world: World, q: Floats, contact: Contact) -> ClearanceViolation:
    first, second = world.names_in(contact)
    _, point, normal = world.separation(q, contact)
    depth = float(world.collision_data.clearances[contact.pair] - contact.gap)
    return ClearanceViolation(first=first, second=second, point=point, normal=normal, depth=depth)
