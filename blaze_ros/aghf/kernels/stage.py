"""The loop of the heat flow: linearly implicit Euler steps in s, each shortened until the action falls.

Each turn of the loop evaluates the built-in terms on one trial curve. The loop can pause there, so that terms that are
written in Python can be added, or a search be cancelled. All that it must remember is in its arrays.
"""

import math
from typing import Annotated, NamedTuple

from blaze_ros.aghf.kernels.collision import CollisionMargins, CollisionWork, MarginsFields, place_ends
from blaze_ros.aghf.kernels.lagrangian import Lagrangian, LagrangianFields, clear
from blaze_ros.aghf.kernels.penalties import DynamicsWork
from blaze_ros.aghf.kernels.projection import (
    ProjectionWork,
    Quadrature,
    QuadratureFields,
    fill_states,
    project,
    project_duration,
)
from blaze_ros.aghf.kernels.stopping import ACTION, CURVE_DURATION, FLOW_TIME, StopRule, StopRuleFields, is_over
from blaze_ros.aghf.kernels.terms import (
    CurveStates,
    Weights,
    WeightsFields,
    add_collision_term,
    add_limit_terms,
    add_torque_terms,
    leave_out_light_loads,
)
from blaze_ros.collision.kernels.distances import CollisionData, CollisionDataFields
from blaze_ros.dynamics.kernels.joint_limits import JointLimits, JointLimitsFields
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.dynamics.kernels.rnea import Masses, MassesFields
from blaze_ros.kernels.jit import bare_kernel, inlined
from blaze_ros.kernels.linear import fill, inner, solve_implicit_step
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats5, PlainTuple
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.arrays import Floats

GROWTH = 3.0  # of Δs, after a step that needed no shortening
MAX_STEP_LENGTH = 1e9  # Δs
MAX_STRETCH = 0.4  # of log T in one step
MAX_SHORTENINGS = 6  # of one step, before the curve counts as steady
MIN_FRACTION = 0.2  # of a step that one shortening leaves
MIN_SLOPE = 1e-12  # of the action along a step that is worth taking
PAUSED = -1

# The loop's progress: the trial curve's row in the history, or -1 before the first, and the step that leads to it.
TRIAL, STEP_LENGTH, FRACTION, SLOPE, SHORTENINGS = range(5)
ACCEPTED, TRIED = range(2)  # the rows of the violations


class Unknowns(NamedTuple):
    """A curve's unknowns, which are its free coefficients and perhaps log T, and what stays fixed."""

    metric: Floats1  # the diagonal of M, with an entry for each unknown
    boundary: Floats2  # (n, conditions) the values at the ends
    orders: Floats1  # (conditions,) the derivative that each of those is


class StageWork(NamedTuple):
    """The arrays of the loop, for n joints and K points. The Newton system is padded by `padded_matrix_size`."""

    progress: Floats1
    states: Floats2  # (4n, K) of the trial curve
    frames: Floats5  # (K / WIDTH, n + 1, 4, 3, WIDTH)
    gradient: Floats1
    hessian: Floats2
    step: Floats1
    dynamics: Annotated[PlainTuple, DynamicsWork]
    collision: Annotated[PlainTuple, CollisionWork]
    projection: Annotated[PlainTuple, ProjectionWork]


@inlined
def _placed(chain: Chain, quadrature: Quadrature, unknowns: Unknowns, row: Floats, work: StageWork) -> CurveStates:
    """The curve in a row of the history, with its states and frames."""
    duration = row[CURVE_DURATION]
    fill_states(quadrature.table, row, unknowns.boundary, unknowns.orders, duration, work.states)
    for batch in range(len(work.frames)):
        place_frames(chain, work.states[:, batch * WIDTH :], work.frames[batch])
    return CurveStates(unknowns.boundary, duration, quadrature.times, work.states, work.frames)


@inlined
def _linearise(
    lagrangian: Lagrangian, quadrature: Quadrature, unknowns: Unknowns, duration: float, work: StageWork
) -> None:
    """Fill in the gradient and the Gauss-Newton Hessian of the action, at the curve that was evaluated last."""
    scratch = ProjectionWork(*work.projection)
    fill(work.gradient, 0.0)
    fill(work.hessian, 0.0)
    project(lagrangian, quadrature, duration, scratch, work.gradient, work.hessian)
    if len(unknowns.metric) > len(unknowns.boundary) * quadrature.free:
        ends = unknowns.boundary, unknowns.orders
        project_duration(lagrangian, quadrature, work.states, ends, duration, scratch, work.gradient, work.hessian)


@inlined
def _propose(history: Floats, work: StageWork) -> None:
    """Write the trial curve, a fraction of the step from the curve before it."""
    progress = work.progress
    before = history[int(progress[TRIAL]) - 1]
    trial = history[int(progress[TRIAL])]
    coefficients = len(trial) + CURVE_DURATION
    for i in range(coefficients):
        trial[i] = before[i] + progress[FRACTION] * work.step[i]
    trial[CURVE_DURATION] = before[CURVE_DURATION] * math.exp(progress[FRACTION] * work.step[coefficients])
    trial[FLOW_TIME] = before[FLOW_TIME] + progress[FRACTION] * progress[STEP_LENGTH]


@inlined
def _begin_step(metric: Floats, coefficients: int, work: StageWork) -> bool:
    """Solve (M/Δs + H) δ = −∇A for the next step δ. Returns whether it is worth taking."""
    progress = work.progress
    if progress[TRIAL]:
        growth = 1.0 if progress[SHORTENINGS] else GROWTH
        progress[STEP_LENGTH] = min(progress[FRACTION] * progress[STEP_LENGTH] * growth, MAX_STEP_LENGTH)
    work.step[coefficients] = 0.0
    progress[SLOPE] = solve_implicit_step(work.gradient, work.hessian, metric, progress[STEP_LENGTH], work.step)
    progress[FRACTION] = MAX_STRETCH / max(abs(work.step[coefficients]), MAX_STRETCH)
    progress[SHORTENINGS] = 0
    progress[TRIAL] += 1
    return bool(progress[SLOPE] < -MIN_SLOPE)


@inlined
def _shorten_step(progress: Floats, fall: float) -> bool:
    """Go to the lowest point of the parabola with the step's slope and its fall. Returns whether to try again."""
    expected = progress[FRACTION] * progress[SLOPE]
    factor = expected / (2 * (expected + fall))
    progress[FRACTION] *= factor if factor > MIN_FRACTION else MIN_FRACTION
    progress[SHORTENINGS] += 1
    return bool(progress[SHORTENINGS] < MAX_SHORTENINGS)


@inlined
def _judge(
    lagrangian: Lagrangian,
    quadrature: Quadrature,
    unknowns: Unknowns,
    weights: Weights,
    rule: StopRule,
    table: Floats,
    work: StageWork,
    history: Floats,
    violations: Floats,
) -> int:
    """Accept the trial curve and find the next step, or shorten this one. Returns as `run_stage` does."""
    trial = int(work.progress[TRIAL])
    history[trial, ACTION] = inner(lagrangian.value, quadrature.weights)
    if not trial:
        leave_out_light_loads(weights, violations[TRIED])
    elif not history[trial, ACTION] < history[trial - 1, ACTION]:
        return (
            PAUSED if _shorten_step(work.progress, history[trial - 1, ACTION] - history[trial, ACTION]) else trial - 1
        )
    for term in range(violations.shape[1]):
        violations[ACCEPTED, term] = violations[TRIED, term]
    if rule.phase and is_over(rule, history, trial, violations[ACCEPTED], table, work.states):
        return trial
    _linearise(lagrangian, quadrature, unknowns, history[trial, CURVE_DURATION], work)
    return PAUSED if rule.phase and _begin_step(unknowns.metric, history.shape[1] + CURVE_DURATION, work) else trial


@bare_kernel
def run_stage(
    chain_fields: ChainFields,
    mass_fields: MassesFields,
    limit_fields: JointLimitsFields,
    collision_fields: CollisionDataFields,
    margin_fields: MarginsFields,
    quadrature_fields: QuadratureFields,
    unknown_fields: Annotated[PlainTuple, Unknowns],
    weight_fields: WeightsFields,
    rule_fields: StopRuleFields,
    lagrangian_fields: LagrangianFields,
    work_fields: Annotated[PlainTuple, StageWork],
    history: Floats2,
    violations: Floats2,
    evaluations: int,
) -> int:
    """Run a stage of the flow. Returns the number of steps that it took, or PAUSED after so many `evaluations`.

    Args:
        history: Has a row for each curve, of which the first must be given, and one row to spare.
        violations: Gets those (2, terms) of the last curve that was accepted, and of the trial curve.
    """
    chain = Chain(*chain_fields)
    masses = Masses(*mass_fields)
    limits = JointLimits(*limit_fields)
    data = CollisionData(*collision_fields)
    margins = CollisionMargins(*margin_fields)
    quadrature = Quadrature(*quadrature_fields)
    unknowns = Unknowns(*unknown_fields)
    weights = Weights(*weight_fields)
    rule = StopRule(*rule_fields)
    lagrangian = Lagrangian(*lagrangian_fields)
    work = StageWork(*work_fields)
    dynamics_work = DynamicsWork(*work.dynamics)
    collision_work = CollisionWork(*work.collision)
    tried = violations[TRIED]
    for _ in range(evaluations):
        if work.progress[TRIAL] < 0:
            work.progress[TRIAL] = 0
            place_ends(chain, unknowns.boundary, collision_work)
        else:
            steps = _judge(lagrangian, quadrature, unknowns, weights, rule, limits.table, work, history, violations)
            if steps != PAUSED:
                return steps
            _propose(history, work)
        curve = _placed(chain, quadrature, unknowns, history[int(work.progress[TRIAL])], work)
        clear(lagrangian)
        add_limit_terms(lagrangian, weights, limits, curve, tried)
        add_torque_terms(lagrangian, weights, chain, masses, limits, curve, dynamics_work, tried)
        add_collision_term(lagrangian, weights, chain, data, margins, curve, collision_work, tried)
    return PAUSED
