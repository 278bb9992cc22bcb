"""The terms of a problem's Lagrangian, and the weights that they begin with."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.aghf.curve import BoundaryConditions
from blaze_ros.aghf.flow import Flow
from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, JERK, POSITION, VELOCITY
from blaze_ros.aghf.terms.constraints import (
    BoundsPenalty,
    CollisionPenalty,
    HoldingPenalty,
    TorquePenalty,
    position_bounds,
)
from blaze_ros.aghf.terms.costs import DurationCost, EffortCost, RoughnessCost
from blaze_ros.aghf.terms.custom import ConstraintTerm, CostTerm, states_of
from blaze_ros.aghf.terms.interface import CurveSamples, Term
from blaze_ros.certificate.faults import COLLISIONS, CONSTRAINTS, LIMITS
from blaze_ros.certificate.world import World
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.state_functions import Cost
from blaze_ros.planning.collision_approximation import CollisionApproximation

VELOCITY_BAND = 0.01  # of the limit
ACCELERATION_BAND = 0.05  # of the limit
JERK_BAND = 0.1  # of the limit
NO_JERK_LIMIT = 1e12  # rad/s³ for a joint that has none, where others have
# Of velocity, acceleration and jerk against their limits. Without them, a joint with time to spare would wander.
ROUGHNESS = {"smooth": (0.01, 0.01, 0.002), "time": (0.002, 0.001, 2e-5), "effort": (0.0, 1e-4, 1e-5)}
LIGHT_LOAD = 0.8  # of a torque limit
MIN_EFFORT = 1e-3  # N²·m²·s
MIN_EFFORT_SCALE = 0.3  # of full speed: to save effort, an arm may rightly rush and rest
TIME_PRICE = 0.02  # an arm that gravity does not load would take for ever to save effort
# Penalty weights begin low, where steps are long, and rise only if their limit does not hold.
FIRST_WEIGHTS = {
    "position": 0.005,
    "velocity": 0.0005,
    "acceleration": 0.004,
    "jerk": 0.004,
    "torque": 0.01,
    "commanded torque": 0.01,
    "holding torque": 0.01,
    "collision": 0.02,
}
USER_WEIGHT = 0.01  # the same, for a user's constraint


def constraints(
    world: World, ends: BoundaryConditions, seed: CurveSamples, approximation: CollisionApproximation
) -> dict[Term, float]:
    """The optimiser's penalties for joint limits, collisions and path constraints, each with its first weight."""
    limits = world.limits
    v_max = limits.velocity
    a_max = limits.acceleration
    end_frames = world.mechanism.frames(np.column_stack([ends.position, ends.goal]))
    terms: list[Term] = [
        position_bounds(limits.lower, limits.upper, ends),
        BoundsPenalty("velocity", VELOCITY, lower=-v_max, upper=v_max, bands=VELOCITY_BAND * v_max, ends=ends),
        BoundsPenalty(
            "acceleration", ACCELERATION, lower=-a_max, upper=a_max, bands=ACCELERATION_BAND * a_max, ends=ends
        ),
        CollisionPenalty(
            approximation.collision_data(world), end_frames, world.tracking_margin, band=approximation.band
        ),
        *(TorquePenalty(kind, *figures) for kind, figures in world.torque_limits.items()),
    ]
    if world.settings.must_hold:
        terms.append(HoldingPenalty(world.holding_limit))
    if limits.has_jerk:
        j_max = np.minimum(limits.jerk, NO_JERK_LIMIT)
        terms.append(BoundsPenalty("jerk", JERK, lower=-j_max, upper=j_max, bands=JERK_BAND * j_max, ends=ends))
    weights = {term: FIRST_WEIGHTS[term.name] for term in terms}
    weights.update((ConstraintTerm(constraint, ends, seed), USER_WEIGHT) for constraint in world.constraints)
    return weights


def guards_against(term: Term, fault: Fault) -> bool:
    """Whether a penalty term is the one for the limit, constraint or collision that a safety check has found."""
    if isinstance(term, CollisionPenalty):
        return fault.kind in COLLISIONS
    if isinstance(term, ConstraintTerm):
        return fault.kind in CONSTRAINTS and fault.detail == term.name
    return fault.kind is LIMITS[term.name]


def is_rate_limit(term: Term) -> bool:
    """Whether a penalty term bounds velocity, acceleration or jerk, which a slower timing can always mend."""
    return isinstance(term, BoundsPenalty) and term.order != POSITION


def within_reach(weights: dict[Term, float], samples: CurveSamples) -> dict[Term, float]:
    """The optimiser's `weights` without the torque penalties that the curve `samples` is far from triggering."""
    return {
        term: weight
        for term, weight in weights.items()
        if not (isinstance(term, TorquePenalty | HoldingPenalty) and term.load(samples) < LIGHT_LOAD)
    }


def costs(cost: str, flow: Flow, limits: Limits, free_duration: bool, time_scale: float) -> dict[Term, float]:
    """The optimiser's cost terms and their weights for `cost`: "smooth", "effort" or "time".

    They are normalised for the present curve of `flow`, which moves at the fraction `time_scale` of full speed.
    """
    velocity, acceleration, jerk = ROUGHNESS[cost]
    if cost == "effort":
        time_scale = max(time_scale, MIN_EFFORT_SCALE)
    v_max = time_scale * limits.velocity
    a_max = time_scale**2 * limits.acceleration
    terms: dict[Term, float] = {
        RoughnessCost(velocity / v_max**2, acceleration / a_max**2, jerk * (v_max / a_max**2) ** 2): 1.0
    }
    duration = flow.curve.duration
    if cost == "effort":
        terms[EffortCost(max(duration * (flow.samples.u**2).sum(axis=0) @ flow.grid.weights, MIN_EFFORT))] = 1.0
    if free_duration:
        # The reference keeps the action positive, for plots.
        terms[DurationCost(duration / 10)] = TIME_PRICE if cost == "effort" else 1.0
    return terms


def user_costs(costs: Sequence[Cost], flow: Flow) -> dict[Term, float]:
    """The weighted terms of a user's costs, each divided by its size on the optimiser's present curve."""
    terms: dict[Term, float] = {}
    for cost in costs:
        size = flow.curve.duration * flow.grid.weights @ np.abs(cost.values(states_of(flow.samples))).sum(axis=1)
        terms[CostTerm(cost, size if size > 1e-9 else 1.0, nominal_duration=flow.curve.duration)] = cost.weight
    return terms
