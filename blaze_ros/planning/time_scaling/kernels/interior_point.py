"""The time-optimal speed profile along a path, by an infeasible-start primal-dual interior-point method.

Each side ±c ≤ 1 of a row has a slack and a multiplier. Their product is driven to μ times the seconds that the sample
stands for, so that μ is about the fraction of the time that is lost. The Newton system is banded.
"""

import math
from typing import NamedTuple

from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.simd import WIDTH, broadcast, get, lane_sum, largest, load_vector, put
from blaze_ros.kernels.vectors import Vec, add, dot, scale
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.time_scaling.kernels.profile import AT_SAMPLES, SUPPORT, profile_at
from blaze_ros.planning.time_scaling.kernels.rows import row_at

FIRST_BARRIER = 0.03  # μ
LAST_BARRIER = 0.001
BARRIER_FALL = 0.75  # of μ, in a whole step
FIRST_SLACK = 0.2  # at least
TO_BOUNDARY = 0.95  # the most of a slack or a multiplier that one step takes away
MAX_FALL = 0.7  # the same, of x
TOLERANCE = 1e-3  # by which a row may exceed 1
SETTLED = 2e-3  # the change of the duration in the last step, as a fraction
MAX_ITERATIONS = 60

SLACK, MULTIPLIER, SLACK_STEP, MULTIPLIER_STEP = range(4)


class ProfileProgram(NamedTuple):
    """The time-optimal scaling problem of a path, with the solver's work arrays. It has C spline coefficients."""

    rows: Floats  # (spans, R, 5, WIDTH)
    first_jerk: int  # among the rows
    pace: Floats  # (2, K) as in `SampledPath`
    coefficients: Floats  # (C,)
    step: Floats  # (C,) first the right-hand side
    band: Floats  # (C, SUPPORT) the Hessian's diagonal, and the entries to its right
    sides: Floats  # (spans, R, 2, 4, WIDTH) a slack, a multiplier and their steps


@inlined
def _sample_seconds(program: ProfileProgram, span: int, per_root: float) -> float:
    seconds: float = load_vector(program.pace, (0, span * WIDTH)) * per_root / WIDTH
    return seconds


@routine
def _begin(program: ProfileProgram, span: int) -> None:
    profile = profile_at(program.coefficients, span)
    per_root = 1 / math.sqrt(profile[0])
    product = FIRST_BARRIER * _sample_seconds(program, span, per_root)
    for row in range(program.rows.shape[1]):
        value, _ = row_at(program.rows[span], row, row >= program.first_jerk, profile, per_root)
        for side in range(2):
            slack = max(1 - (1 - 2 * side) * value, FIRST_SLACK)
            put(program.sides, (span, row, side, SLACK), slack)
            put(program.sides, (span, row, side, MULTIPLIER), product / slack)


@inlined
def _basis(i: int) -> Vec:
    return get(AT_SAMPLES, (0, i)), get(AT_SAMPLES, (1, i)), get(AT_SAMPLES, (2, i))


@inlined
def _project(program: ProfileProgram, span: int, gradient: Vec, hessian: tuple[Vec, Vec, Vec]) -> None:
    """Add a span's derivatives by x, x' and x'' to the Newton system."""
    for i in range(SUPPORT):
        basis = _basis(i)
        program.step[span + i] -= lane_sum(dot(gradient, basis))
        column = dot(hessian[0], basis), dot(hessian[1], basis), dot(hessian[2], basis)
        for j in range(i, SUPPORT):
            program.band[span + i, j - i] += lane_sum(dot(column, _basis(j)))


@routine
def _assemble(program: ProfileProgram, span: int, barrier: float) -> tuple[float, float]:
    """Add a span to the Newton system. Returns its seconds, and its largest |c|."""
    profile = profile_at(program.coefficients, span)
    per_root = 1 / math.sqrt(profile[0])
    per_x = per_root * per_root
    seconds = _sample_seconds(program, span, per_root)
    zero = broadcast(0.0)
    gradient = -0.5 * seconds * per_x, zero, zero
    by_x = 0.75 * seconds * per_x * per_x, zero, zero
    by_slope = by_bend = zero, zero, zero
    worst = zero
    for row in range(program.rows.shape[1]):
        value, slopes = row_at(program.rows[span], row, row >= program.first_jerk, profile, per_root)
        force = stiffness = zero
        for side in range(2):
            sign = 1 - 2 * side
            slack = get(program.sides, (span, row, side, SLACK))
            multiplier = get(program.sides, (span, row, side, MULTIPLIER))
            per_slack = 1 / slack
            force += sign * (barrier * seconds + multiplier * (sign * value + slack - 1)) * per_slack
            stiffness += multiplier * per_slack
        gradient = add(gradient, scale(slopes, force))
        by_x = add(by_x, scale(slopes, stiffness * slopes[0]))
        by_slope = add(by_slope, scale(slopes, stiffness * slopes[1]))
        by_bend = add(by_bend, scale(slopes, stiffness * slopes[2]))
        worst = max(worst, abs(value))
    _project(program, span, gradient, (by_x, by_slope, by_bend))
    return lane_sum(seconds), largest(worst)


@routine
def _solve_band(band: Floats, step: Floats, first: int, end: int) -> None:
    """Turn the right-hand side into the step, by elimination. Only coefficients in [first, end) move."""
    for i in range(first, end):
        for offset in range(1, min(SUPPORT, end - i)):
            factor = band[i, offset] / band[i, 0]
            step[i + offset] -= factor * step[i]
            for further in range(offset, SUPPORT):
                band[i + offset, further - offset] -= factor * band[i, further]
    for i in range(len(step) - 1, -1, -1):
        for offset in range(1, min(SUPPORT, end - i)):
            step[i] -= band[i, offset] * step[i + offset]
        step[i] = step[i] / band[i, 0] if first <= i < end else 0.0


@routine
def _side_steps(program: ProfileProgram, span: int, barrier: float) -> float:
    """Fill the steps of a span's slacks and multipliers. Returns by how many times the whole step is too long."""
    profile = profile_at(program.coefficients, span)
    change = profile_at(program.step, span)
    per_root = 1 / math.sqrt(profile[0])
    product = barrier * _sample_seconds(program, span, per_root)
    shrinking = broadcast(0.0)
    for row in range(program.rows.shape[1]):
        value, slopes = row_at(program.rows[span], row, row >= program.first_jerk, profile, per_root)
        stepped = value + dot(slopes, change)
        for side in range(2):
            slack = get(program.sides, (span, row, side, SLACK))
            multiplier = get(program.sides, (span, row, side, MULTIPLIER))
            per_slack = 1 / slack
            slack_step = 1 - (1 - 2 * side) * stepped - slack
            put(program.sides, (span, row, side, SLACK_STEP), slack_step)
            wanted = (product - multiplier * slack_step) * per_slack
            put(program.sides, (span, row, side, MULTIPLIER_STEP), wanted - multiplier)
            shrinking = max(shrinking, -slack_step * per_slack)
    return float(largest(max(shrinking / TO_BOUNDARY, -change[0] * per_root * per_root / MAX_FALL)))


@routine
def _take_step(program: ProfileProgram, fraction: float) -> None:
    sides = program.sides
    for i in range(len(program.step)):
        program.coefficients[i] += fraction * program.step[i]
    for span in range(len(sides)):
        for row in range(sides.shape[1]):
            for side in range(2):
                slack = get(sides, (span, row, side, SLACK)) + fraction * get(sides, (span, row, side, SLACK_STEP))
                put(sides, (span, row, side, SLACK), slack)
                multiplier = get(sides, (span, row, side, MULTIPLIER))
                step = max(fraction * get(sides, (span, row, side, MULTIPLIER_STEP)), -TO_BOUNDARY * multiplier)
                put(sides, (span, row, side, MULTIPLIER), multiplier + step)


@routine
def _newton_system(program: ProfileProgram, barrier: float) -> tuple[float, float]:
    """Fill the band and the right-hand side. Returns the duration [s], and the largest |c|."""
    for i in range(len(program.step)):
        program.step[i] = 0.0
        for offset in range(SUPPORT):
            program.band[i, offset] = 0.0
    duration = 0.0
    worst = 0.0
    for span in range(len(program.rows)):
        seconds, load = _assemble(program, span, barrier)
        duration += seconds
        worst = max(worst, load)
    return duration, worst


@routine
def solve_profile(program: ProfileProgram, first: int, end: int) -> bool:
    """Solve for the quickest speed profile along a path. Returns False if none keeps the limits.

    The spline's positive coefficients are improved in place, in [first, end).
    """
    spans = len(program.rows)
    for span in range(spans):
        _begin(program, span)
    barrier = FIRST_BARRIER
    previous = math.inf
    for _ in range(MAX_ITERATIONS):
        duration, worst = _newton_system(program, barrier)
        if barrier == LAST_BARRIER and worst < 1 + TOLERANCE and abs(previous - duration) < SETTLED * duration:
            return True
        previous = duration
        _solve_band(program.band, program.step, first, end)
        too_long = 1.0
        for span in range(spans):
            too_long = max(too_long, _side_steps(program, span, barrier))
        _take_step(program, 1 / too_long)
        barrier = max(barrier * (1 - BARRIER_FALL / too_long), LAST_BARRIER)
    return False
