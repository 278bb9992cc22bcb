"""The terms of a problem's Lagrangian, and the weights that they begin with."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.aghf.curve import BoundaryConditions
from blaze_ros.aghf.flow import Flow
from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, JERK, POSITION, VELOCITY
from blaze_ros.aghf.terms.constraints import Bounds, Collision, HoldingLimit, TorqueLimit, position_bounds
from blaze_ros.aghf.terms.costs import Duration, Effort, Roughness
from blaze_ros.aghf.terms.custom import ConstraintTerm, CostTerm, states_of
from blaze_ros.aghf.terms.interface import Samples, Term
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
LEAST_EFFORT = 1e-3  # N²·m²·s
LEAST_EFFORT_SCALE = 0.3  # of full speed: to save effort, an arm may rightly rush and rest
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
OWN_WEIGHT = 0.01  # the same, for a user's constraint


def constraints(
    world: World, ends: BoundaryConditions, seed: Samples, guidance: CollisionApproximation
) -> dict[Term, float]:
    """A penalty for each limit, for collisions and for each of the user's constraints, with its first weight."""
    limits = world.limits
    v_max = limits.velocity
    a_max = limits.acceleration
    end_frames = world.mechanism.frames(np.column_stack([ends.position, ends.goal]))
    terms: list[Term] = [
        position_bounds(limits.lower, limits.upper, ends),
        Bounds("velocity", VELOCITY, lower=-v_max, upper=v_max, bands=VELOCITY_BAND * v_max, ends=ends),
        Bounds("acceleration", ACCELERATION, lower=-a_max, upper=a_max, bands=ACCELERATION_BAND * a_max, ends=ends),
        Collision(guidance.collision_data(world), end_frames, world.tracking_margin, band=guidance.band),
        *(TorqueLimit(kind, *figures) for kind, figures in world.torque_limits.items()),
    ]
    if world.settings.must_hold:
        terms.append(HoldingLimit(world.holding_limit))
    if limits.has_jerk:
        j_max = np.minimum(limits.jerk, NO_JERK_LIMIT)
        terms.append(Bounds("jerk", JERK, lower=-j_max, upper=j_max, bands=JERK_BAND * j_max, ends=ends))
    weights = {term: FIRST_WEIGHTS[term.name] for term in terms}
    weights.update((ConstraintTerm(constraint, ends, seed), OWN_WEIGHT) for constraint in world.constraints)
    return weights


def guards_against(term: Term, fault: Fault) -> bool:
    """Whether a penalty is the one that should have prevented a fault."""
    if isinstance(term, Collision):
        return fault.kind in COLLISIONS
    if isinstance(term, ConstraintTerm):
        return fault.kind in CONSTRAINTS and fault.detail == term.name
    return fault.kind is LIMITS[term.name]


def is_rate_limit(term: Term) -> bool:
    """Whether a term bounds the velocity, the acceleration or the jerk, which retiming mends."""
    return isinstance(term, Bounds) and term.order != POSITION


def within_reach(weights: dict[Term, float], samples: Samples) -> dict[Term, float]:
    """Without a torque limit that is far off, so that a stage need not compute the dynamics. The next looks again."""
    return {
        term: weight
        for term, weight in weights.items()
        if not (isinstance(term, TorqueLimit | HoldingLimit) and term.load(samples) < LIGHT_LOAD)
    }


def costs(cost: str, flow: Flow, limits: Limits, free_duration: bool, time_scale: float) -> dict[Term, float]:
    """The cost terms, scaled to the curve as Phase 1 left it. `time_scale` is the fraction of full speed it needs."""
    velocity, acceleration, jerk = ROUGHNESS[cost]
    if cost == "effort":
        time_scale = max(time_scale, LEAST_EFFORT_SCALE)
    v_max = time_scale * limits.velocity
    a_max = time_scale**2 * limits.acceleration
    terms: dict[Term, float] = {
        Roughness(velocity / v_max**2, acceleration / a_max**2, jerk * (v_max / a_max**2) ** 2): 1.0
    }
    duration = flow.curve.duration
    if cost == "effort":
        terms[Effort(max(duration * (flow.samples.u**2).sum(axis=0) @ flow.grid.weights, LEAST_EFFORT))] = 1.0
    if free_duration:
        # The reference keeps the action positive, for plots.
        terms[Duration(duration / 10)] = TIME_PRICE if cost == "effort" else 1.0
    return terms


def own_costs(costs: Sequence[Cost], flow: Flow) -> dict[Term, float]:
    """A user's costs, each scaled to its size on the curve as Phase 1 left it."""
    terms: dict[Term, float] = {}
    for cost in costs:
        size = flow.curve.duration * flow.grid.weights @ np.abs(cost.values(states_of(flow.samples))).sum(axis=1)
        terms[CostTerm(cost, size if size > 1e-9 else 1.0, usual_duration=flow.curve.duration)] = cost.weight
    return terms
