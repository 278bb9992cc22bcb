"""Sampling an optimised curve, or any other motion, as a path for time parameterisation."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from blaze_ros.aghf.curve import Curve, clustered_times, grid_of
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.time_scaling.kernels.profile import GAUSS_NODES, SampledPath

SPAN = 0.12  # s, on average
SPANS_MULTIPLE = 4  # few different grids are then built
MAX_SPANS = 64
# For a path that must be kept to, and so cannot be as plain as a curve of the flow:
FINE_SPAN = 0.08  # s
MIN_FINE_SPANS = 8
MAX_FINE_SPANS = 2000


def sampled(curve: Curve) -> SampledPath:
    """An optimised curve, sampled as a path for time scaling. Its own timing is the nominal one."""
    wanted = max(curve.duration / SPAN, curve.basis.degree)
    samples = WIDTH * min(SPANS_MULTIPLE * math.ceil(wanted / SPANS_MULTIPLE), MAX_SPANS)
    states = curve.states(grid_of(curve.basis, samples).table, is_whole=True).reshape(4, -1, samples)
    pace, pace_between = _unit_paces(samples)
    return SampledPath(states, curve.duration * pace, curve.duration * pace_between)


def sampled_motion(states_at: Callable[[Floats], Floats], duration: float, span: float = FINE_SPAN) -> SampledPath:
    """A motion of a `duration` [s], sampled as a path for time scaling, with one spline piece for each `span` [s].

    `states_at` gives its positions and their first three derivatives (4, n, K) at times (K,).
    """
    samples = WIDTH * min(max(math.ceil(duration / span), MIN_FINE_SPANS), MAX_FINE_SPANS)
    states = np.ascontiguousarray(states_at(duration * clustered_times(np.linspace(0, 1, samples))))
    return SampledPath(states, *(duration * pace for pace in _unit_paces(samples)))


@lru_cache(maxsize=64)
def _unit_paces(samples: int) -> tuple[Floats, Floats]:
    """The `pace` and `pace_between` of a grid over one second."""
    evenly = np.linspace(0, 1, samples)
    span = WIDTH / (samples - 1)
    pace = np.array([span**order * clustered_times(evenly, order) for order in (1, 2)])
    return pace, span * clustered_times(evenly + GAUSS_NODES[:, None] / (samples - 1), order=1)
