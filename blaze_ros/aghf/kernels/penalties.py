"""Kernels of the built-in terms.

A constraint is scaled so that g = 0 where its penalty weight·g² begins, and g = 1 at the real limit.
Each penalty kernel returns the largest g.
"""

import numpy as np

from blaze_ros.aghf.kernels.distances import Things, frame_of, next_close_leaf, normal_at, pair_frame, rough_gap
from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.kinematics import Chain, point_velocity
from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_square, open_entry
from blaze_ros.aghf.kernels.margins import wanted_gap
from blaze_ros.aghf.kernels.vectors import Vec, dot, out_of, rotate, sub
from blaze_ros.model.arrays import Floats, Ints


@kernel
def add_rate_squares(lagrangian: Lagrangian, states: Floats, weights: Floats) -> None:
    """Add Σ weight·x² over states (4n, K), with weights (4n,)."""
    for row in range(len(weights)):
        if weights[row] > 0:
            open_entry(lagrangian, row, row)
            value, gradient, curvature = lagrangian.value, lagrangian.gradient[row], lagrangian.hessian[row, row]
            weight, state = weights[row], states[row]
            for k in range(len(state)):
                value[k] += weight * state[k] * state[k]
                gradient[k] += 2 * weight * state[k]
                curvature[k] += 2 * weight


@kernel
def add_bounds_penalty(
    lagrangian: Lagrangian, weight: float, states: Floats, first: int, lower: Floats, upper: Floats, bands: Floats
) -> float:
    """Penalise n rows of the states, from row `first`, outside lower and upper (n, K), in units of bands (n,)."""
    worst = 0.0
    for j in range(len(bands)):
        row, slope = first + j, 1 / bands[j]
        for k in range(states.shape[1]):
            g = slope * (max(states[row, k] - upper[j, k], 0.0) + min(states[row, k] - lower[j, k], 0.0))
            if g != 0:
                open_entry(lagrangian, row, row)
                lagrangian.value[k] += weight * g * g
                lagrangian.gradient[row, k] += 2 * weight * g * slope
                lagrangian.hessian[row, row, k] += 2 * weight * slope * slope
                worst = max(worst, abs(g))
    return worst


@kernel
def add_sparse_penalty(lagrangian: Lagrangian, weight: float, g: Floats, slopes: Floats, points: Ints) -> float:
    """Penalise g (R, P) above zero at P of the points, with its derivatives (R, V, P) by the first V variables."""
    worst, gradient = 0.0, np.empty(slopes.shape[1])
    for slot in range(len(points)):
        for r in range(len(g)):
            if g[r, slot] > 0:
                for variable in range(len(gradient)):
                    gradient[variable] = slopes[r, variable, slot]
                add_square(lagrangian, points[slot], weight, g[r, slot], gradient)
                worst = max(worst, g[r, slot])
    return worst


@inlined
def _push_slopes(chain: Chain, things: Things, frames: Floats, pair: int, point: Vec, push: Vec, out: Floats) -> None:
    """The derivatives by q of how far a point of a pair's first thing moves along `push`, relative to the second."""
    first, second = things.frames[things.pairs[pair, 0]], things.frames[things.pairs[pair, 1]]
    for j in range(len(out)):
        sign = int(chain.moves[first, j]) - int(chain.moves[second, j])
        out[j] = sign * dot(point_velocity(chain, frames, j, point), push) if sign else 0.0


@routine
def _add_pair_penalty(
    lagrangian: Lagrangian,
    k: int,
    weight: float,
    chain: Chain,
    things: Things,
    frames: Floats,
    ends: Floats,
    pair: int,
    margin: float,
    slopes: Floats,
) -> float:
    other, full, worst = things.pairs[pair, 1], things.clearances[pair] + margin, 0.0
    placed, other_frame = pair_frame(things, frames, pair), frame_of(things, frames, other)
    leaf = things.roots[things.pairs[pair, 0]]
    while True:
        leaf, centre, gap = next_close_leaf(things, pair, placed, leaf, full)
        if leaf < 0:
            return worst / margin
        wanted, wanted_gradient = wanted_gap(things, ends, pair, leaf, centre, full)
        if gap < wanted:
            push = rotate(other_frame, sub(wanted_gradient, normal_at(things, other, centre)))
            _push_slopes(chain, things, frames, pair, out_of(other_frame, centre), push, slopes)
            add_square(lagrangian, k, weight / margin**2, wanted - gap, slopes)
            worst = max(worst, wanted - gap)
        leaf += 1


@kernel
def add_collision_penalty(
    lagrangian: Lagrangian, weight: float, chain: Chain, things: Things, frames: Floats, ends: Floats, margin: float
) -> float:
    """Penalise each covering sphere for what it lacks of its wanted gap, in units of `margin` [m]."""
    worst, slopes = 0.0, np.empty(len(chain.parents))
    for k in range(len(frames)):
        worst = max(worst, _add_point_penalty(lagrangian, k, weight, chain, things, frames[k], ends, margin, slopes))
    return worst


@routine
def _add_point_penalty(
    lagrangian: Lagrangian,
    k: int,
    weight: float,
    chain: Chain,
    things: Things,
    frames: Floats,
    ends: Floats,
    margin: float,
    slopes: Floats,
) -> float:
    worst = 0.0
    for pair in range(len(things.pairs)):
        if rough_gap(things, frames, pair) < things.clearances[pair] + margin:
            g = _add_pair_penalty(lagrangian, k, weight, chain, things, frames, ends, pair, margin, slopes)
            worst = max(worst, g)
    return worst
