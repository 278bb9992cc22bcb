"""When a stage of the flow ends. A stage is a run of steps with the same weights."""

import math
from typing import Annotated, NamedTuple

from blaze_ros.aghf.kernels.terms import COLLISION
from blaze_ros.dynamics.kernels.joint_limits import VELOCITY_LIMIT
from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.signatures import Floats1, PlainTuple
from blaze_ros.model.arrays import Floats

# The last columns of a stage's history, which has a row for each curve. The free coefficients come before them.
CURVE_DURATION, FLOW_TIME, ACTION = range(-3, 0)

MAX_STEPS = 40
STALL_STEPS = 3
STALL_FRACTION = 0.6  # Phase 1 has stalled if STALL_STEPS steps leave this much of the action
RUNAWAY = 2.0  # the most that Phase 1 may stretch the duration while there is a collision
HASTE = 5.0  # times the settled fall, in a stage after which a weight must rise anyway
SETTLED_DIRECT = 0.03  # the fall that ends a stage on a path that cannot get much shorter
DIRECT = 1.003  # times the straight line's travel time, within which it is such a path
MIN_ACTION = 0.01  # that a settled fall is a fraction of


class StopRule(NamedTuple):
    """The rule by which a stage ends, before its action has stopped falling or it has taken MAX_STEPS steps.

    Attributes:
        phase: Phase 1 ends once the curve is feasible, or stalls. Phase 2 ends once the action has settled. With 0,
            the stage takes no step, and only finds the derivatives.
        tolerated: The violation of each term that ends Phase 1, or that needs no higher weight after Phase 2.
        settled: The fall of the action in a step, below which it has settled.
        is_relative: Whether that is a fraction of the action, where this is below 1.
        may_be_direct: Whether Phase 2 may end sooner on a path that is as quick as a straight line.
    """

    phase: int
    tolerated: Floats1
    settled: float = 0.0
    is_relative: bool = False
    may_be_direct: bool = False


StopRuleFields = Annotated[PlainTuple, StopRule]


@inlined
def _is_tolerated(rule: StopRule, violations: Floats) -> bool:
    is_tolerated = True
    for term in range(len(rule.tolerated)):
        is_tolerated &= not violations[term] > rule.tolerated[term]
    return is_tolerated


@inlined
def is_running_away(first_duration: float, duration: float, collision: float) -> bool:
    """Whether Phase 1 is buying time, to jump an obstacle between two quadrature points."""
    return duration > RUNAWAY * first_duration and collision > 1


@inlined
def _ends_phase_1(rule: StopRule, history: Floats, step: int, violations: Floats) -> bool:
    if is_running_away(history[0, CURVE_DURATION], history[step, CURVE_DURATION], violations[COLLISION]):
        return True
    has_stalled = step >= STALL_STEPS and history[step, ACTION] > STALL_FRACTION * history[step - STALL_STEPS, ACTION]
    return has_stalled or _is_tolerated(rule, violations)


@inlined
def _leg_time(table: Floats, states: Floats, first: int, second: int) -> float:
    time = 0.0
    for j in range(table.shape[1]):
        time = max(time, abs(states[j, second] - states[j, first]) / table[VELOCITY_LIMIT, j])
    return time


@inlined
def _is_direct(table: Floats, states: Floats) -> bool:
    """Whether a path takes no longer at the velocity limits than the straight line does."""
    total = 0.0
    for k in range(1, states.shape[1]):
        total += _leg_time(table, states, k - 1, k)
    return total < DIRECT * _leg_time(table, states, 0, states.shape[1] - 1)


@inlined
def _ends_phase_2(
    rule: StopRule, history: Floats, step: int, violations: Floats, table: Floats, states: Floats
) -> bool:
    action = history[step, ACTION]
    fall = (history[step - 2, ACTION] - action) / 2 if step >= 2 else math.inf
    if rule.is_relative:
        return bool(fall < rule.settled * min(max(action, MIN_ACTION), 1.0))
    if fall < rule.settled:
        return True
    if not _is_tolerated(rule, violations):
        return bool(fall < HASTE * rule.settled)
    return fall < SETTLED_DIRECT and rule.may_be_direct and _is_direct(table, states)


@inlined
def is_over(rule: StopRule, history: Floats, step: int, violations: Floats, table: Floats, states: Floats) -> bool:
    """Whether a stage ends with the curve in a row of its history, which has these violations and states (4n, K)."""
    if rule.phase == 1:
        return step == MAX_STEPS or _ends_phase_1(rule, history, step, violations)
    return step == MAX_STEPS or _ends_phase_2(rule, history, step, violations, table, states)
