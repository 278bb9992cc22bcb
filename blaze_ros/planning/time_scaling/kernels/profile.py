"""The profile x = (ds/dt)², which says how fast a path is travelled. The path comes with a nominal time s.

x is a uniform cubic B-spline in σ, which counts spans. A span has one batch of samples, and depends on four
coefficients. The K samples need not be evenly spaced in s. Primes are derivatives by σ.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.signatures import Floats2, Floats3
from blaze_ros.kernels.simd import WIDTH, broadcast, get, load_vector, rounded, store_vector
from blaze_ros.kernels.vectors import Vec
from blaze_ros.model.arrays import Floats

SUPPORT = 4  # coefficients of one span
GAUSS_NODES = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])  # of the way from one sample to the next
GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)
POINT_STRIDE = 4  # samples between two points of a trajectory, at the most
MAX_PIECE = 0.1  # s, unless two samples are further apart

_CUBICS = np.array([[-1, 3, -3, 1], [3, -6, 0, 4], [-3, 3, 3, 1], [1, 0, 0, 0]]) / 6


def _basis(order: int, offset: float = 0.0) -> Floats:
    """A derivative of a span's B-splines (SUPPORT, WIDTH), at `offset` samples past each of its samples."""
    places = (np.arange(WIDTH) + offset) / WIDTH
    return np.array([np.polyval(np.polyder(cubic, order), places) for cubic in _CUBICS])


AT_SAMPLES = np.array([_basis(order) for order in range(3)])
AT_GAUSS_NODES = np.array([_basis(0, node) for node in GAUSS_NODES])


class SampledPath(NamedTuple):
    """A joint-space path at K samples, with a nominal time s that time scaling changes. K is a multiple of 8."""

    states: Floats3  # (4, n, K) q and its first three derivatives by s
    pace: Floats2  # (2, K) s' and s'' [s]
    pace_between: Floats2  # (3, K) s' at the Gauss nodes that follow each sample [s]


@inlined
def _spline(table: Floats, row: int, coefficients: Floats, span: int) -> float:
    value: float = broadcast(0.0)
    for i in range(SUPPORT):
        value += coefficients[span + i] * get(table, (row, i))
    return value


@inlined
def profile_at(coefficients: Floats, span: int) -> Vec:
    """The squared speed factor x of a time scaling, with x' and x'', at the 8 samples of one span of its spline."""
    return (
        _spline(AT_SAMPLES, 0, coefficients, span),
        _spline(AT_SAMPLES, 1, coefficients, span),
        _spline(AT_SAMPLES, 2, coefficients, span),
    )


@inlined
def _fill_span(path: SampledPath, coefficients: Floats, span: int, rates: Floats) -> None:
    """Fill one span of (4, K): ds/dt and its two derivatives by t, and the seconds from each sample to the next."""
    k = span * WIDTH
    seconds = broadcast(0.0)
    for node in range(len(GAUSS_WEIGHTS)):
        x = _spline(AT_GAUSS_NODES, node, coefficients, span)
        seconds += GAUSS_WEIGHTS[node] * load_vector(path.pace_between, (node, k)) / math.sqrt(x)
    store_vector(rates, (3, k), seconds / WIDTH)
    x, slope, bend = profile_at(coefficients, span)
    pace = load_vector(path.pace, (0, k))
    slope_by_s = slope / pace
    bend_by_s = (bend - slope_by_s * load_vector(path.pace, (1, k))) / (pace * pace)
    store_vector(rates, (0, k), math.sqrt(x))
    store_vector(rates, (1, k), slope_by_s / 2)
    store_vector(rates, (2, k), math.sqrt(x) * bend_by_s / 2)


@inlined
def _is_point(times: Floats, k: int) -> bool:
    """Whether a sample becomes a point of the trajectory. Where the motion is slow, more of them do."""
    stride = k & -k  # the samples k ± stride are points if this one is
    if k == 0 or k == len(times) - 1 or stride >= POINT_STRIDE:
        return True
    return bool(times[min(k + stride, len(times) - 1)] - times[k - stride] > MAX_PIECE)


@inlined
def _fill_point(path: SampledPath, rates: Floats, k: int, late: float, state: Floats) -> None:
    """q, v and a (3, n), `late` seconds after a sample is passed. That is less than a nanosecond."""
    rate = rates[0, k]
    for j in range(state.shape[1]):
        tangent = path.states[1, j, k]
        bend = path.states[2, j, k]
        v = tangent * rate
        a = bend * rate**2 + tangent * rates[1, k]
        jerk = path.states[3, j, k] * rate**3 + 3 * bend * rate * rates[1, k] + tangent * rates[2, k]
        state[0, j] = path.states[0, j, k] + late * v
        state[1, j] = v + late * a
        state[2, j] = a + late * jerk


@routine
def time_samples(path: SampledPath, coefficients: Floats, rates: Floats, passed: Floats) -> int:
    """Fill in the time (K,) [s] at which a speed profile passes each sample, and `rates` (4, K) for `fill_points`.

    Returns how many of the samples become points.
    """
    for span in range(len(passed) // WIDTH):
        _fill_span(path, coefficients, span, rates)
    passed[0] = 0.0
    for k in range(1, len(passed)):
        passed[k] = passed[k - 1] + rates[3, k - 1]
    points = 0
    for k in range(len(passed)):
        points += _is_point(passed, k)
    return points


@routine
def fill_points(path: SampledPath, rates: Floats, passed: Floats, times: Floats, states: Floats) -> None:
    """Fill in the points' times (N,), as whole nanoseconds [s], and their q, v and a (3, N, n)."""
    # The ends' states are given, so all times are stretched to make the last a whole nanosecond.
    stretch = rounded(passed[-1] * 1e9) / 1e9 / passed[-1]
    point = 0
    for k in range(len(passed)):
        if _is_point(passed, k):
            times[point] = rounded(stretch * passed[k] * 1e9) / 1e9
            late = times[point] / stretch - passed[k] if k < len(passed) - 1 else 0.0
            _fill_point(path, rates, k, late, states[:, point])
            point += 1
