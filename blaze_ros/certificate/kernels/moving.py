"""Proving that a motion stays clear of obstacles that move, by conservative advancement in time.

A pair that is d further apart than it must be, and closes at a speed of at most r by the arm's motion and s by the
obstacle's, is clear for d / (r + s) seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.kernels.splines import position_at
from blaze_ros.collision.kernels.distances import RADIUS, distance_to
from blaze_ros.collision.kernels.exact import PlacedGeometry, exact_gap
from blaze_ros.dynamics.kernels.kinematics import place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.linear import inner
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1, Ints2
from blaze_ros.kernels.vectors import load, load_frame, to_local, to_parent
from blaze_ros.model.arrays import Floats

MIN_SLACK = 0.0005  # m beyond what a pair must keep, below which the proof gives up
EXACT_RANGE = 0.04  # m of slack by a body's bounding sphere, within which its shape is measured
FAR = 100.0  # m
CLEAR = -1
PAIR, SOLID, OBSTACLE = range(3)  # the columns of a test
STAMP, DISTANCE, SPEED, GROWTH = range(4)  # the columns of an obstacle's figures

Conflict = tuple[int, float]  # the test that fails or CLEAR, and the seconds into the piece


class MovingGeometry(NamedTuple):
    """M moving obstacles, and the C tests of a body of the robot against one of their solids.

    Each obstacle has a path of K knots, and goes on from its last at a velocity.
    """

    tests: Ints2  # (C, 3) the collision pair, the solid and the obstacle
    origins: Floats2  # (T, 3) of the solids, at their stamps [m]
    knots: Floats2  # (K, 4) the time since the stamp [s], and the displacement [m]
    first_knots: Ints1  # (M + 1,)
    velocities: Floats2  # (M, 3) [m/s]
    figures: Floats2  # (M, 4) the stamp [s], a further distance to keep [m], the top speed and the growth [m/s]


class TimedSpline(NamedTuple):
    """A quintic spline, and the margins that each of P collision pairs keeps along it."""

    quintics: Floats3  # (pieces, n, 6)
    times: Floats1  # (pieces + 1,) [s]
    peak_speeds: Floats2  # (pieces, n)
    errors: Floats1  # (pieces,) the norm of the joint error that is covered [rad]
    leverage: Floats1  # (P,) the most that a unit of that error closes a pair [m/rad]
    lever_arms: Floats2  # (P, n) [m/rad]


@inlined
def _place_solid(placement: PlacedGeometry, moving: MovingGeometry, test: int, elapsed: float) -> None:
    """Put a test's solid where its obstacle is, `elapsed` seconds after its stamp."""
    solid = moving.tests[test, SOLID]
    obstacle = moving.tests[test, OBSTACLE]
    knot = moving.first_knots[obstacle]
    last = moving.first_knots[obstacle + 1] - 1
    later = last
    while later > knot + 1:
        middle = (knot + later) // 2
        knot, later = (middle, later) if moving.knots[middle, 0] <= elapsed else (knot, middle)
    beyond = elapsed - moving.knots[last, 0]
    for axis in range(3):
        offset = moving.knots[last, axis + 1] + beyond * moving.velocities[obstacle, axis]
        if beyond < 0:
            share = (elapsed - moving.knots[knot, 0]) / (moving.knots[later, 0] - moving.knots[knot, 0])
            offset = (1 - share) * moving.knots[knot, axis + 1] + share * moving.knots[later, axis + 1]
        placement.data.poses[solid, 3, axis] = moving.origins[solid, axis] + offset


@routine
def _slack(
    placement: PlacedGeometry, moving: MovingGeometry, spline: TimedSpline, test: int, piece: int, time: float
) -> float:
    """A lower bound [m] on how much further apart than they must be a test's two geometries are, at a time [s]."""
    data = placement.data
    pair = moving.tests[test, PAIR]
    solid = moving.tests[test, SOLID]
    obstacle = moving.tests[test, OBSTACLE]
    elapsed = max(time - moving.figures[obstacle, STAMP], 0.0)
    _place_solid(placement, moving, test, elapsed)
    wanted = data.clearances[pair] + moving.figures[obstacle, DISTANCE] + moving.figures[obstacle, GROWTH] * elapsed
    margin = spline.errors[piece] * spline.leverage[pair]
    body = data.pairs[pair, 0]
    root = data.roots[body]
    centre = to_parent(load_frame(placement.frames, data.frames[body]), load(data.spheres, root))
    roughly = False
    distance = distance_to(data, solid, to_local(load_frame(data.poses, solid), centre), FAR, roughly)
    slack: float = distance - data.spheres[root, RADIUS] - margin - wanted
    if slack < EXACT_RANGE:
        uncertainty = spline.errors[piece] if margin else 0.0, margin, 0.0
        slack = exact_gap(placement, (body, solid), uncertainty, wanted + EXACT_RANGE) - wanted
    return slack


@routine
def _prove_piece(
    placement: PlacedGeometry, moving: MovingGeometry, spline: TimedSpline, piece: int, start: float, scratch: Floats
) -> Conflict:
    """Prove one piece of a spline whose time 0 is `start` [s]. `scratch` (C + n,) holds until when each test is."""
    count = len(moving.tests)
    positions = scratch[count:]
    length = spline.times[piece + 1] - spline.times[piece]
    for test in range(count):
        scratch[test] = 0.0
    elapsed = 0.0
    while elapsed <= length:
        for j in range(len(positions)):
            positions[j] = position_at(spline.quintics[piece, j], elapsed)
        place_frames(placement.chain, positions, placement.frames)
        following = math.inf
        for test in range(count):
            if scratch[test] <= elapsed:
                slack = _slack(placement, moving, spline, test, piece, start + spline.times[piece] + elapsed)
                if not slack > MIN_SLACK:
                    return test, elapsed
                obstacle = moving.tests[test, OBSTACLE]
                closing = inner(spline.peak_speeds[piece], spline.lever_arms[moving.tests[test, PAIR]])
                closing += moving.figures[obstacle, SPEED] + moving.figures[obstacle, GROWTH]
                scratch[test] = elapsed + slack / max(closing, 1e-9)
            following = min(following, scratch[test])
        elapsed = following
    return CLEAR, length


@kernel
def first_clear_start(
    placement: PlacedGeometry, moving: MovingGeometry, spline: TimedSpline, starts: Floats1
) -> tuple[int, int, float]:
    """The first of some `starts` (S,) [s] from which a spline stays clear of moving obstacles. It moves their poses.

    Returns its index or CLEAR for none, and for the last start that failed the test and the spline's time [s].
    """
    scratch = np.empty(len(moving.tests) + spline.peak_speeds.shape[1])
    test = CLEAR
    time = 0.0
    suspect = CLEAR  # the piece that has failed last, which a slightly later start is likely to fail in too
    for index in range(len(starts)):
        if suspect != CLEAR and _prove_piece(placement, moving, spline, suspect, starts[index], scratch)[0] != CLEAR:
            continue
        suspect = CLEAR
        for piece in range(len(spline.quintics)):
            failed, elapsed = _prove_piece(placement, moving, spline, piece, starts[index], scratch)
            if failed != CLEAR:
                test = failed
                time = spline.times[piece] + elapsed
                suspect = piece
                break
        if suspect == CLEAR:
            return index, test, time
    return CLEAR, test, time
