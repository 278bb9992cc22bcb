"""The built-in terms of the Lagrangian, and their sum on one curve.

Weights and violations are arrays with an entry for each term. Those of terms that are written in Python follow the
built-in ones. A term whose weight is 0 is left out.
"""

import math
from typing import Annotated, NamedTuple

from blaze_ros.aghf.kernels.collision import CollisionMargins, CollisionWork, add_collision_penalty
from blaze_ros.aghf.kernels.costs import add_effort, add_log_duration, add_roughness
from blaze_ros.aghf.kernels.lagrangian import ORDERS, VELOCITY, Lagrangian
from blaze_ros.aghf.kernels.penalties import DynamicsWork, add_bounds_penalty, add_torque_penalty
from blaze_ros.collision.kernels.distances import CollisionData
from blaze_ros.dynamics.kernels.joint_limits import TORQUE_KINDS, JointLimits, is_limited
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.dynamics.kernels.rnea import Masses
from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.signatures import Floats1, PlainTuple
from blaze_ros.model.arrays import Floats

# The penalties come first. Those of the limits on q, v, a and jerk have their derivative's order as their index.
TORQUE = ORDERS  # and then the other kinds of torque
COLLISION = TORQUE + TORQUE_KINDS
PENALTIES = COLLISION + 1
ROUGHNESS = PENALTIES  # of v, and then of a and of jerk
DURATION = ROUGHNESS + 3
EFFORT = DURATION + 1
BUILT_IN = EFFORT + 1


class Weights(NamedTuple):
    """The weight of each term, and what else the built-in terms need."""

    values: Floats1
    unit_duration: float  # the duration that costs nothing [s]
    least_torque_violation: float  # on the first curve, below which a torque's penalty is left out


WeightsFields = Annotated[PlainTuple, Weights]


class CurveStates(NamedTuple):
    """A curve at the K points of a quadrature grid."""

    boundary: Floats  # (n, conditions) the values at its ends
    duration: float  # [s]
    times: Floats  # (K,) as fractions of that
    states: Floats  # (4n, K)
    frames: Floats  # (K / WIDTH, n + 1, 4, 3, WIDTH)


@inlined
def add_limit_terms(
    lagrangian: Lagrangian, weights: Weights, limits: JointLimits, curve: CurveStates, violations: Floats
) -> None:
    """Add the terms that depend on the joint states and the duration alone, and fill in their violations."""
    values = weights.values
    for order in range(ORDERS):
        if values[order]:
            violations[order] = add_bounds_penalty(
                lagrangian, values[order], limits.table, order, curve.boundary, curve.times, curve.states
            )
        if order >= VELOCITY and values[ROUGHNESS + order - VELOCITY]:
            add_roughness(lagrangian, values[ROUGHNESS + order - VELOCITY], limits.table, order, curve.states)
    add_log_duration(lagrangian, values[DURATION], math.log(curve.duration / weights.unit_duration))


@inlined
def add_torque_terms(
    lagrangian: Lagrangian,
    weights: Weights,
    chain: Chain,
    masses: Masses,
    limits: JointLimits,
    curve: CurveStates,
    work: DynamicsWork,
    violations: Floats,
) -> None:
    """Add the terms that depend on the torques, and fill in their violations."""
    values = weights.values
    for kind in range(TORQUE_KINDS):
        violations[TORQUE + kind] = -math.inf
        if values[TORQUE + kind] and is_limited(limits, kind):
            violations[TORQUE + kind] = add_torque_penalty(
                lagrangian, values[TORQUE + kind], chain, masses, limits, kind, curve.states, curve.frames, work
            )
    if values[EFFORT]:
        add_effort(lagrangian, values[EFFORT] * curve.duration, chain, masses, curve.states, curve.frames, work)


@inlined
def add_collision_term(
    lagrangian: Lagrangian,
    weights: Weights,
    chain: Chain,
    data: CollisionData,
    margins: CollisionMargins,
    curve: CurveStates,
    work: CollisionWork,
    violations: Floats,
) -> None:
    """Add the collision penalty, and fill in its violation."""
    if weights.values[COLLISION]:
        violations[COLLISION] = add_collision_penalty(
            lagrangian, weights.values[COLLISION], chain, data, curve.states, curve.frames, margins, work
        )


@inlined
def leave_out_light_loads(weights: Weights, violations: Floats) -> None:
    """Set the weight of each torque penalty to 0 that is far from acting, which spares the dynamics."""
    for term in range(TORQUE, TORQUE + TORQUE_KINDS):
        if violations[term] < weights.least_torque_violation:
            weights.values[term] = 0.0
            violations[term] = -math.inf
