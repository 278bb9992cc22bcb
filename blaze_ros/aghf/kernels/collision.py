"""The kernel of the collision penalty."""

from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_square, felt_from, penalised
from blaze_ros.collision.kernels.distances import (
    DONE,
    Couple,
    Things,
    couple_frame,
    frame_of,
    next_close_leaf,
    next_near,
    normal_at,
)
from blaze_ros.collision.kernels.margins import wanted_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, point_velocity
from blaze_ros.kernels.jit import Fields, inlined, kernel, routine
from blaze_ros.kernels.simd import WIDTH, any_of, get_run, lanes_of, largest, put
from blaze_ros.kernels.vectors import Vec, dot, out_of, rotate, sub
from blaze_ros.model.arrays import Floats


class Margins(NamedTuple):
    """Beyond its clearance, a pair should keep `band` [m], and its sway times the pace."""

    band: float
    ends: Floats  # (2, n + 1, 4, 3) the frames of the start and the goal
    sways: Floats  # (P,) [m]
    paces: Floats  # (1 + n, K) the pace, and its slopes by the velocities; or (0, 0) if nothing sways


@inlined
def _push_slopes(
    chain: Chain, things: Things, frames: Floats, couple: Couple, point: Vec, push: Vec, out: Floats
) -> None:
    """The derivatives by q of how far a point of a couple's body moves along `push`, relative to the other thing."""
    first, second = things.frames[couple[0]], things.frames[couple[1]]
    for j in range(len(chain.parents)):
        sign = int(chain.moves[first, j]) - int(chain.moves[second, j])
        put(out, (j,), sign * dot(point_velocity(chain, frames, j, point), push) if sign else 0.0)


@inlined
def _sway(margins: Margins, pair: int, k: int) -> float:
    sway: float = margins.sways[pair] * get_run(margins.paces, (0, k)) if len(margins.paces) else lanes_of(0.0)
    return sway


@routine
def _add_couple(
    lagrangian: Lagrangian,
    weight: float,
    k: int,
    chain: Chain,
    things: Things,
    frames: Floats,
    margins: Margins,
    pair: int,
    other: int,
    slopes: Floats,
) -> float:
    """Returns the most that a sphere lacks [m]. `slopes` (n or 2n, WIDTH) is scratch."""
    couple, joints, worst = (things.pairs[pair, 0], other), len(chain.parents), lanes_of(0.0)
    full, sway = things.clearances[pair] + margins.band, _sway(margins, pair, k)
    placed, cutoff = couple_frame(things, frames, couple), full + sway - felt_from(lagrangian)
    for j in range(len(slopes) - joints):
        put(slopes, (joints + j,), margins.sways[pair] * get_run(margins.paces, (1 + j, k)))
    leaf = things.roots[couple[0]]
    while True:
        leaf, centre, gap = next_close_leaf(things, couple, placed, leaf, cutoff)
        if leaf == DONE:
            return float(largest(worst))
        wanted, wanted_gradient = wanted_gap(things, margins.ends, couple, leaf, centre, full)
        lack = wanted + sway - gap
        if any_of(lack > felt_from(lagrangian)):
            other_frame = frame_of(things, frames, other)
            normal = normal_at(things, other, centre, cutoff + things.spheres[leaf, 3])
            push = rotate(other_frame, sub(wanted_gradient, normal))
            _push_slopes(chain, things, frames, couple, out_of(other_frame, centre), push, slopes)
            residual, slope = penalised(lagrangian, lack, margins.band)
            add_square(lagrangian, k, weight, residual, slope, slopes)
            worst = max(worst, lack)
        leaf += 1


@kernel
def add_collision_penalty(
    sums: Fields, weight: float, joints: Fields, shapes: Fields, frames: Floats, wanted: Fields
) -> float:
    """Penalise each covering sphere for what it lacks of its wanted gap. Returns the most, in bands.

    The frames are the packets' (K / WIDTH, n + 1, 4, 3, WIDTH).
    """
    lagrangian, chain, things, margins = Lagrangian(*sums), Chain(*joints), Things(*shapes), Margins(*wanted)
    worst, slopes = 0.0, np.empty((len(chain.parents) * (2 if len(margins.paces) else 1), WIDTH))
    for packet in range(len(frames)):
        k, placed = packet * WIDTH, frames[packet]
        for pair in range(len(things.pairs)):
            cutoff = things.clearances[pair] + margins.band + _sway(margins, pair, k) - felt_from(lagrangian)
            other, cursor = 0, 0
            while other != DONE:
                other, cursor = next_near(things, placed, pair, cursor, cutoff)
                if other != DONE:
                    lack = _add_couple(lagrangian, weight, k, chain, things, placed, margins, pair, other, slopes)
                    worst = max(worst, lack)
    return worst / margins.band
