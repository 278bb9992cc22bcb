"""A user's constraint on torques, made to hold for both ends of each attached object's mass interval."""

import itertools

import numpy as np

from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.state_functions import Constraint, ProvableConstraint

MAX_UNCERTAIN_OBJECTS = 6  # since each one doubles the work


def for_all_masses(constraint: Constraint, mechanism: Mechanism) -> Constraint:
    """A constraint whose parts are those of another, for each combination of the least and the greatest masses."""
    objects = len(mechanism.uncertain_bodies)
    if not objects or isinstance(constraint, ProvableConstraint):
        return constraint
    if objects > MAX_UNCERTAIN_OBJECTS:
        raise BlazeError(f"'{constraint.name}' can be kept for at most {MAX_UNCERTAIN_OBJECTS} uncertain masses")
    are_light = np.array(list(itertools.product((0.0, 1.0), repeat=objects)))

    def parts(q: Floats, v: Floats, a: Floats, u: Floats, t: Floats | None = None) -> Floats:
        reliefs = np.tensordot(are_light, mechanism.uncertain_torques(np.array([q, v, a])), axes=1)
        return np.hstack([constraint.values(np.array([q, v, a, u - relief]), t) for relief in reliefs])

    return Constraint(parts, band=constraint.band, name=constraint.name, uses_time=constraint.uses_time)
