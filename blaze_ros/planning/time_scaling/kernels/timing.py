"""The time-optimal timing of a sampled path, from its limits to its points, as one call."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.dynamics.kernels.joint_limits import ACCELERATION_LIMIT, JERK_LIMIT, VELOCITY_LIMIT
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, PlainTuple
from blaze_ros.kernels.simd import WIDTH, get, put
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.time_scaling.kernels.interior_point import ProfileProgram, solve_profile
from blaze_ros.planning.time_scaling.kernels.profile import SUPPORT, SampledPath, fill_points, time_samples
from blaze_ros.planning.time_scaling.kernels.rows import (
    BY_ROOT,
    BY_X,
    CONSTANT,
    DWELL,
    FIRST_ACCELERATION,
    ProfileBounds,
    fill_rows,
)

FIRST_PROFILE = 0.8  # of the ceilings
HELD_SPANS = 2  # at a moving end, in which the profile is not wholly free
HELD_LOAD = 0.999  # of a row, that the path's own timing may need there


class TimingLimits(NamedTuple):
    """What bounds the timing of a path of n joints, and of m further coordinates, at K samples."""

    table: Floats2  # of `JointLimits`
    velocity_use: float  # the fraction of the limit that the samples may use
    acceleration_use: float
    jerk_use: float
    rise_time: float  # the least from no acceleration to its limit [s]
    ceilings: Floats1  # (K,) on x, beside the velocity limits
    torques: Floats3  # as in `ProfileBounds`
    further_accelerations: Floats1  # (m,)
    holds_start: bool  # whether it keeps its nominal velocity and acceleration
    holds_goal: bool


@routine
def _fill_bounds(states: Floats, limits: TimingLimits, bounds: ProfileBounds) -> None:
    table = limits.table
    joints = table.shape[1]
    for k in range(len(bounds.ceilings)):
        load = 1 / limits.ceilings[k]
        for j in range(joints):
            load = max(load, (states[1, j, k] / (limits.velocity_use * table[VELOCITY_LIMIT, j])) ** 2)
        bounds.ceilings[k] = 1 / load
    for j in range(joints):
        bounds.acceleration[j] = limits.acceleration_use * table[ACCELERATION_LIMIT, j]
        bounds.jerk[j] = min(limits.jerk_use * table[JERK_LIMIT, j], table[ACCELERATION_LIMIT, j] / limits.rise_time)
    for j in range(len(limits.further_accelerations)):
        bounds.acceleration[joints + j] = limits.further_accelerations[j]


@inlined
def _admit_nominal_timing(rows: Floats) -> None:
    """Widen a span's rows to what x = 1 needs. A start may be faster than the fraction of a limit in use."""
    for row in range(len(rows)):
        load = abs(get(rows, (row, CONSTANT)) + get(rows, (row, BY_ROOT)) + get(rows, (row, BY_X)))
        for part in range(rows.shape[1] if row != DWELL else 0):
            put(rows, (row, part), get(rows, (row, part)) / max(load / HELD_LOAD, 1.0))


@routine
def _begin_profile(limits: TimingLimits, ceilings: Floats, program: ProfileProgram) -> tuple[int, int]:
    """Fill in a profile below the ceilings and the nominal timing. Returns the range of its free coefficients."""
    coefficients = program.coefficients
    spans = len(program.rows)
    first = SUPPORT - 1 if limits.holds_start else 0
    end = len(coefficients) - (SUPPORT if limits.holds_goal else 0)
    for i in range(len(coefficients)):
        lowest = 1.0
        for k in range(min(max(i - 2, 0), spans - 1) * WIDTH, min(max(i, 1), spans) * WIDTH):
            lowest = min(lowest, ceilings[k])
        coefficients[i] = FIRST_PROFILE * lowest if first <= i < end else 1.0
    for span in range(spans):
        if (limits.holds_start and span < HELD_SPANS) or (limits.holds_goal and span >= spans - HELD_SPANS - 1):
            _admit_nominal_timing(program.rows[span])
    return first, end


@inlined
def _keep_state(path: SampledPath, k: int, state: Floats) -> None:
    """Set q, v and a (3, n) to a sample's nominal ones, which the profile has rounded."""
    for order in range(3):
        for j in range(state.shape[1]):
            state[order, j] = path.states[order, j, k]


@kernel
def quickest_timing(
    path_fields: Annotated[PlainTuple, SampledPath], limit_fields: Annotated[PlainTuple, TimingLimits], passed: Floats1
) -> tuple[Floats, Floats]:
    """The times (N,) [s] and q, v and a (3, N, n) of a path at its quickest. N is 0 if no timing keeps the limits.

    The times are whole nanoseconds. `passed` (K,) gets the time of each sample.
    """
    path = SampledPath(*path_fields)
    limits = TimingLimits(*limit_fields)
    _, coordinates, samples = path.states.shape
    joints = limits.table.shape[1]
    spans = samples // WIDTH
    count = FIRST_ACCELERATION + coordinates + limits.torques.shape[1] + joints
    bounds = ProfileBounds(np.empty(samples), np.empty(coordinates), np.empty(joints), limits.torques)
    program = ProfileProgram(
        np.empty((spans, count, 5, WIDTH)),
        count - joints,
        path.pace,
        np.empty(spans + SUPPORT - 1),
        np.empty(spans + SUPPORT - 1),
        np.empty((spans + SUPPORT - 1, SUPPORT)),
        np.empty((spans, count, 2, 4, WIDTH)),
    )
    rates = np.empty((4, samples))
    _fill_bounds(path.states, limits, bounds)
    fill_rows(path, bounds, program.rows)
    first, end = _begin_profile(limits, bounds.ceilings, program)
    points = time_samples(path, program.coefficients, rates, passed) if solve_profile(program, first, end) else 0
    points = points if math.isfinite(passed[-1]) else 0
    times = np.empty(points)
    states = np.empty((3, points, joints))
    if points:
        fill_points(path, rates, passed, times, states)
        if limits.holds_start:
            _keep_state(path, 0, states[:, 0])
        if limits.holds_goal:
            _keep_state(path, samples - 1, states[:, points - 1])
    return times, states
