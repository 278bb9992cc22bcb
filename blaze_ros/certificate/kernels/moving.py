"""Proving that a motion stays clear of obstacles that move, by conservative advancement in time.

A pair that is d further apart than it must be, and closes at a speed of at most r by the arm's motion and s by the
obstacle's, is clear for d / (r + s) seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.kernels.splines import position_at
from blaze_ros.collision.kernels.convex import widest_slab
from blaze_ros.collision.kernels.distances import RADIUS, TREE, distance_to
from blaze_ros.collision.kernels.exact import JointUncertainty, PlacedGeometry, exact_gap, polytope, primitive
from blaze_ros.collision.kernels.joint_error import extent_growth
from blaze_ros.dynamics.kernels.kinematics import place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.linear import inner
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1, Ints2
from blaze_ros.kernels.vectors import Vec, dot, load, load_frame, to_local, to_parent
from blaze_ros.model.arrays import Floats

MIN_SLACK = 0.0005  # m beyond what a pair must keep
EXACT_RANGE = 0.04  # m of slack by a body's bounding sphere, within which its shape is measured
MIN_SWEEP_SHARE = 0.03  # of an obstacle's travel within the lag; less slack than that takes too long to prove
SAMPLING = 0.4  # of the least slack so far, by which a pair may close between two samples of a measurement
FAR = 100.0  # m
CLEAR = -1
PAIR, SOLID, OBSTACLE = range(3)  # the columns of a test
STAMP, DISTANCE, SPEED, GROWTH = range(4)  # the columns of an obstacle's figures

Conflict = tuple[int, float]  # the test that fails or CLEAR, and the seconds into the piece
Scratch = tuple[Floats, Floats, Floats]  # each test's slack [m] and closing speed [m/s], and the joint positions


class MovingGeometry(NamedTuple):
    """M moving obstacles, and the C tests of a body of the robot against one of their solids.

    Their paths have K knots in all, and are straight from each.
    """

    tests: Ints2  # (C, 3) the collision pair, the solid and the obstacle
    origins: Floats2  # (T, 3) of the solids, at their stamps [m]
    knots: Floats2  # (K, 4) the time since the stamp [s], and the displacement [m]
    first_knots: Ints1  # (M + 1,)
    velocities: Floats2  # (K, 3) from each knot on [m/s]
    figures: Floats2  # (M, 4) the stamp [s], a further distance to keep [m], the top speed and the growth [m/s]


class TimedSpline(NamedTuple):
    """A quintic spline, and the margins that each of P collision pairs keeps along it."""

    quintics: Floats3  # (pieces, n, 6)
    times: Floats1  # (pieces + 1,) [s]
    peak_speeds: Floats2  # (pieces, n)
    errors: Floats1  # (pieces,) the norm of the joint error that is covered [rad]
    leverage: Floats1  # (P,) the most that a unit of that error closes a pair [m/rad]
    lever_arms: Floats2  # (P, n) [m/rad]
    lag: float  # by which the arm may be early or late [s]
    least_slack: float  # at which the proof gives up [m]. Above MIN_SLACK, it is quicker and rougher.


@routine
def _knot_before(moving: MovingGeometry, obstacle: int, elapsed: float) -> int:
    """The last knot of an obstacle's path that is not later than `elapsed` seconds after its stamp, or its first."""
    knot: int = moving.first_knots[obstacle]
    later = moving.first_knots[obstacle + 1]
    while later > knot + 1:
        middle = (knot + later) // 2
        knot, later = (middle, later) if moving.knots[middle, 0] <= elapsed else (knot, middle)
    return knot


@inlined
def _place_solid(placement: PlacedGeometry, moving: MovingGeometry, test: int, elapsed: float) -> None:
    """Put a test's solid where its obstacle is, `elapsed` seconds after its stamp."""
    solid = moving.tests[test, SOLID]
    knot = _knot_before(moving, moving.tests[test, OBSTACLE], elapsed)
    for axis in range(3):
        offset = moving.knots[knot, axis + 1] + (elapsed - moving.knots[knot, 0]) * moving.velocities[knot, axis]
        placement.data.poses[solid, 3, axis] = moving.origins[solid, axis] + offset


@routine
def _speed_along(moving: MovingGeometry, obstacle: int, direction: Vec, elapsed: float, lag: float) -> float:
    """An obstacle's highest speed [m/s] along a unit `direction`, within a `lag` of a time since its stamp [s]."""
    speed = 0.0
    for knot in range(_knot_before(moving, obstacle, elapsed - lag), _knot_before(moving, obstacle, elapsed + lag) + 1):
        speed = max(speed, abs(dot(load(moving.velocities, knot), direction)))
    return speed


@routine
def _sphere_gap(placement: PlacedGeometry, body: int, solid: int) -> float:
    """The distance [m] from a body's bounding sphere to a solid."""
    data = placement.data
    root = data.roots[body]
    centre = to_parent(load_frame(placement.frames, data.frames[body]), load(data.spheres, root))
    roughly = False
    distance: float = distance_to(data, solid, to_local(load_frame(data.poses, solid), centre), FAR, roughly)
    radius: float = data.spheres[root, RADIUS]
    return distance - radius


@routine
def _slab_gap(
    placement: PlacedGeometry, body: int, solid: int, uncertainty: JointUncertainty, cutoff: float
) -> tuple[float, Vec]:
    """The width [m] and the normal of a slab between a body's hull and a primitive solid, at the worst joint error."""
    chain, data, hulls, frames, velocity, _ = placement
    error, margin, sweep = uncertainty
    hull = polytope(placement, body, hulls.first_hulls[body])
    width, across = widest_slab(hulls.vertices, data.triangles, hull, primitive(data, solid), cutoff + margin)
    between = data.frames[body], data.frames[solid]
    change = error, sweep, velocity
    closing = extent_growth(chain, frames, hulls.vertices, hulls.lever_arms[body], hull, between, across, change)
    return width - min(closing, margin), across


@routine
def _slack(
    placement: PlacedGeometry, moving: MovingGeometry, spline: TimedSpline, test: int, piece: int, time: float
) -> float:
    """A lower bound [m] on how much further apart than they must be a test's geometries are, within the lag of a time.

    For the lag, the obstacle is swept along its path. To widen it all round would close needlessly many ways.
    """
    pair = moving.tests[test, PAIR]
    solid = moving.tests[test, SOLID]
    obstacle = moving.tests[test, OBSTACLE]
    body = placement.data.pairs[pair, 0]
    elapsed = max(time - moving.figures[obstacle, STAMP], 0.0)
    wanted = placement.data.clearances[pair] + moving.figures[obstacle, DISTANCE]
    wanted += moving.figures[obstacle, GROWTH] * elapsed
    margin = spline.errors[piece] * spline.leverage[pair]
    uncertainty = spline.errors[piece] if margin else 0.0, margin, 0.0
    speed = moving.figures[obstacle, SPEED]
    travel = speed * spline.lag
    _place_solid(placement, moving, test, elapsed)
    slack: float = _sphere_gap(placement, body, solid) - margin - travel - wanted
    if slack > EXACT_RANGE:
        return slack
    if placement.data.kinds[solid] > TREE:
        gap, across = _slab_gap(placement, body, solid, uncertainty, FAR)
        slack = gap - spline.lag * _speed_along(moving, obstacle, across, elapsed, spline.lag) - wanted
        if slack > spline.least_slack or spline.least_slack > MIN_SLACK:
            return float(slack)
    slack = math.inf
    offset = -spline.lag
    while offset <= spline.lag:
        _place_solid(placement, moving, test, max(elapsed + offset, 0.0))
        gap = exact_gap(placement, (body, solid), uncertainty, wanted + EXACT_RANGE + 2 * travel) - wanted
        if not travel:
            return float(gap)
        if not gap > MIN_SWEEP_SHARE * travel:
            return 0.0
        # Half of it is spent on the way to the next offset.
        slack = min(slack, gap / 2)
        offset += gap / 2 / speed
    return slack


@routine
def _place_arm(placement: PlacedGeometry, spline: TimedSpline, piece: int, elapsed: float, positions: Floats) -> None:
    for j in range(len(positions)):
        positions[j] = position_at(spline.quintics[piece, j], elapsed)
    place_frames(placement.chain, positions, placement.frames)


@routine
def _closing_speed(moving: MovingGeometry, spline: TimedSpline, test: int, piece: int) -> float:
    """The highest speed [m/s] at which a test's slack can shrink within a piece. It is above 0."""
    obstacle = moving.tests[test, OBSTACLE]
    by_arm = inner(spline.peak_speeds[piece], spline.lever_arms[moving.tests[test, PAIR]])
    return float(by_arm + moving.figures[obstacle, SPEED] + moving.figures[obstacle, GROWTH] + 1e-9)


@routine
def _prove_piece(
    placement: PlacedGeometry, moving: MovingGeometry, spline: TimedSpline, piece: int, start: float, scratch: Scratch
) -> Conflict:
    """Prove one piece of a spline whose time 0 is `start` [s], given the slack that each test has at its beginning."""
    slacks, closing, positions = scratch
    length = spline.times[piece + 1] - spline.times[piece]
    wider = max(spline.errors[piece] - spline.errors[max(piece - 1, 0)], 0.0)
    for test in range(len(slacks)):
        pair = moving.tests[test, PAIR]
        slacks[test] -= wider * spline.leverage[pair]
        closing[test] = _closing_speed(moving, spline, test, piece)
    elapsed = 0.0
    is_last = False
    while not is_last:
        is_placed = False
        step = length - elapsed
        is_last = True
        for test in range(len(slacks)):
            if slacks[test] <= MIN_SLACK / 2:
                if not is_placed:
                    _place_arm(placement, spline, piece, elapsed, positions)
                    is_placed = True
                time = start + spline.times[piece] + elapsed
                slacks[test] = _slack(placement, moving, spline, test, piece, time)
                if not slacks[test] > spline.least_slack:
                    return test, elapsed
            if slacks[test] < step * closing[test]:
                step = slacks[test] / closing[test]
                is_last = False
        for test in range(len(slacks)):
            slacks[test] -= step * closing[test]
        elapsed += step
    return CLEAR, length


@kernel
def first_clear_start(
    placement: PlacedGeometry, moving: MovingGeometry, spline: TimedSpline, starts: Floats1
) -> tuple[int, int, float]:
    """The first of some `starts` (S,) [s] from which a spline stays clear of moving obstacles. It moves their poses.

    Returns its index or CLEAR for none, and for the last start that failed the test and the spline's time [s].
    """
    slacks = np.empty(len(moving.tests))
    positions = np.empty(spline.peak_speeds.shape[1])
    scratch = slacks, np.empty(len(moving.tests)), positions
    test = CLEAR
    time = 0.0
    suspect = 0  # the piece that has failed last. A slightly later start is likely to fail there or soon after.
    pieces = len(spline.quintics)
    for index in range(len(starts)):
        failed = CLEAR
        for turn in range(pieces):
            piece = (suspect + turn) % pieces
            if turn == 0 or piece == 0:
                for other in range(len(slacks)):
                    slacks[other] = 0.0
            failed, elapsed = _prove_piece(placement, moving, spline, piece, starts[index], scratch)
            if failed != CLEAR:
                test = failed
                time = spline.times[piece] + elapsed
                suspect = piece
                break
        if failed == CLEAR:
            return index, test, time
    return CLEAR, test, time


@kernel
def nearest_test(
    placement: PlacedGeometry, moving: MovingGeometry, spline: TimedSpline, start: float, within: float
) -> tuple[int, float]:
    """The test with the least slack [m] that is measured along a spline from a `start` [s], if any is `within` some.

    It is a measurement, and proves nothing. It overwrites the obstacles' further distances.
    """
    positions = np.empty(spline.peak_speeds.shape[1])
    slacks = np.zeros(len(moving.tests))
    nearest = CLEAR
    for piece in range(len(spline.quintics)):
        length = spline.times[piece + 1] - spline.times[piece]
        for test in range(len(slacks)):
            closing = _closing_speed(moving, spline, test, piece)
            elapsed = slacks[test] / closing
            while elapsed < length:
                _place_arm(placement, spline, piece, elapsed, positions)
                moving.figures[moving.tests[test, OBSTACLE], DISTANCE] = within  # so that its shape is measured
                slack = within + _slack(placement, moving, spline, test, piece, start + spline.times[piece] + elapsed)
                if slack < within:
                    nearest, within = test, slack
                elapsed += max(slack - (1 - SAMPLING) * within, MIN_SLACK) / closing
            slacks[test] = (elapsed - length) * closing
    return nearest, within
