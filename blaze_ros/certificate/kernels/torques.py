"""Upper bounds on the joint torques that hold at every instant of a spline.

Between two samples that are h apart, a torque exceeds the larger of them by at most h²·B / 8, where B bounds its second
derivative. B comes from the Newton-Euler recursion on the series of `series.py`. A stretch whose bound is too loose is
halved.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.kernels import series
from blaze_ros.certificate.kernels.series import (
    JOINT,
    NOTHING,
    OFFSET,
    ORIGIN,
    ROTATION,
    TERMS,
    bound_frames,
    load_series,
    multiple_of,
    product_of,
    second_derivative,
    store_series,
    sum_of,
)
from blaze_ros.certificate.kernels.splines import FRACTION, PIECE, VALUE, state_at
from blaze_ros.dynamics.kernels.joint_limits import (
    HOLDING_TORQUE,
    TORQUE_KINDS,
    JointLimits,
    JointLimitsFields,
    is_limited,
    torque_limit,
)
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.dynamics.kernels.rnea import Masses, MassesFields, newton_euler, work_shape
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats3, Floats4
from blaze_ros.kernels.simd import WIDTH, broadcast, get, lane_sum, largest, put
from blaze_ros.kernels.spatial import load_inertia
from blaze_ros.kernels.vectors import dot, norm
from blaze_ros.model.arrays import Floats

TOLERANCE = 0.01  # of a limit, by which a bound may exceed the largest sample
FAULT_TOLERANCE = 0.001  # the same, once a sample is beyond the limit
ROUNDING = 1e-9  # lets a torque lie exactly on its limit
SHORTEST = 2.0**-24  # of a piece; so short a stretch is not halved again
MAX_HALVINGS = 200_000  # in a spline, and as many more for each piece as HALVINGS_PER_PIECE
HALVINGS_PER_PIECE = 16

SAMPLE_PLACES = np.linspace(0, 1, WIDTH)[None]  # in a stretch
SAMPLE_WEIGHTS = np.array([[751, 3577, 1323, 2989, 2989, 1323, 3577, 751]]) / 17280  # by Newton and Cotes

FORCE, MOMENT = series.ROWS, series.ROWS + 1  # further rows of the table of series, for each frame's subtree
MASS, FIRST_MOMENT, SECOND_MOMENT = range(3)
CENTRE, RADIUS = range(2)  # of the interval in which a torque lies, over all masses of the loads
SAMPLED, BOUND = range(2)


class _Work(NamedTuple):
    moments: Floats  # (n, 3) bounds on each body's mass and its moments about the joint's origin
    series: Floats  # (n + 1, MOMENT + 1, TERMS)
    states: Floats  # (4, n, WIDTH) q, v, a and zeros
    frames: Floats  # (n + 1, 4, 3, WIDTH)
    table: Floats  # for the Newton-Euler algorithm
    load_torques: Floats  # (n, WIDTH)
    torques: Floats  # (2, 2, n, WIDTH) in motion and at rest: the centre and the radius
    peaks: Floats  # (2, TORQUE_KINDS, n) of one stretch: the largest sample, and the bound
    most_used: Floats  # (TORQUE_KINDS,) the largest fraction of a limit that any sample has had


@inlined
def _add_moments(bodies: Floats, moments: Floats) -> None:
    for j in range(len(bodies)):
        mass, centre, rows = load_inertia(bodies, j, 0)
        # The second moment about the centre is half the inertia's trace, less the inertia. A URDF may give it a
        # negative eigenvalue, so the sum of their magnitudes is bounded through its Frobenius norm.
        half_trace = (rows[0][0] + rows[1][1] + rows[2][2]) / 2
        square = dot(rows[0], rows[0]) + dot(rows[1], rows[1]) + dot(rows[2], rows[2]) - half_trace**2
        moments[j, MASS] += mass
        moments[j, FIRST_MOMENT] += mass * norm(centre)
        moments[j, SECOND_MOMENT] += mass * dot(centre, centre) + math.sqrt(3 * max(square, 0.0))


@routine
def _bound_wrenches(chain: Chain, gravity: float, moments: Floats, table: Floats) -> None:
    """Fill in series for the force on each frame's subtree, and for its moment about the frame's origin."""
    for frame in range(len(table)):
        store_series(table, frame, FORCE, NOTHING)
        store_series(table, frame, MOMENT, NOTHING)
    for j in range(len(chain.parents) - 1, -1, -1):
        rotation = load_series(table, j + 1, ROTATION)
        turning = second_derivative(rotation)
        linear = sum_of(second_derivative(load_series(table, j + 1, ORIGIN)), (gravity, 0.0, 0.0, 0.0, 0.0))
        force = sum_of(multiple_of(linear, moments[j, MASS]), multiple_of(turning, moments[j, FIRST_MOMENT]))
        moment = sum_of(multiple_of(linear, moments[j, FIRST_MOMENT]), multiple_of(turning, moments[j, SECOND_MOMENT]))
        force = sum_of(force, load_series(table, j + 1, FORCE))
        moment = sum_of(product_of(rotation, moment), load_series(table, j + 1, MOMENT))
        store_series(table, j + 1, FORCE, force)
        store_series(table, j + 1, MOMENT, moment)
        parent = chain.parents[j]
        moment = sum_of(moment, product_of(load_series(table, j + 1, OFFSET), force))
        store_series(table, parent, FORCE, sum_of(load_series(table, parent, FORCE), force))
        store_series(table, parent, MOMENT, sum_of(load_series(table, parent, MOMENT), moment))


@inlined
def _curvature(chain: Chain, table: Floats, j: int) -> float:
    """A bound on the second derivative of joint j's link torque, and of the part of it that is due to gravity."""
    axis = load_series(table, chain.parents[j], ROTATION)
    return 2 * product_of(axis, load_series(table, j + 1, FORCE if chain.prismatic[j] else MOMENT))[2]


@routine
def _sample_torques(chain: Chain, masses: Masses, uncertain: Floats, work: _Work, at_rest: int) -> None:
    """The torque is linear in each load's mass, so the ends of the masses' intervals bound it."""
    v = work.states[3 if at_rest else 1]
    a = work.states[3 if at_rest else 2]
    out = work.torques[at_rest]
    newton_euler(chain, masses, work.frames, v, a, work.table, out[CENTRE])
    for j in range(len(chain.parents)):
        put(out, (RADIUS, j), 0.0)
    for item in range(len(uncertain)):
        newton_euler(chain, Masses(uncertain[item], masses.gravity), work.frames, v, a, work.table, work.load_torques)
        for j in range(len(chain.parents)):
            half = get(work.load_torques, (j,)) / 2
            put(out, (CENTRE, j), get(out, (CENTRE, j)) - half)
            put(out, (RADIUS, j), get(out, (RADIUS, j)) + abs(half))


@routine
def _bound_stretch(
    chain: Chain,
    masses: Masses,
    uncertain: Floats,
    limits: JointLimits,
    quintics: Floats,
    span: tuple[float, float],
    work: _Work,
) -> None:
    """Fill the work's `peaks` for the stretch of a piece between two times [s]."""
    begin, end = span
    times = begin + (end - begin) * get(SAMPLE_PLACES, (0,))
    for j in range(len(quintics)):
        q, v, a = state_at(quintics[j], times)
        put(work.states, (0, j), q)
        put(work.states, (1, j), v)
        put(work.states, (2, j), a)
    place_frames(chain, work.states[0], work.frames)
    for at_rest in range(1 + limits.must_hold):
        _sample_torques(chain, masses, uncertain, work, at_rest)
    bound_frames(chain, quintics, begin, end, work.series)
    gravity = norm((masses.gravity[0], masses.gravity[1], masses.gravity[2]))
    _bound_wrenches(chain, gravity, work.moments, work.series)
    sag = ((end - begin) / (WIDTH - 1)) ** 2 / 8
    for j in range(len(quintics)):
        joint = load_series(work.series, j + 1, JOINT)
        curvature = _curvature(chain, work.series, j)
        for kind in range(TORQUE_KINDS):
            if is_limited(limits, kind):
                _, inertia, damping, friction = torque_limit(limits, kind, j)
                at_rest = int(kind == HOLDING_TORQUE)
                torque = get(work.torques, (at_rest, CENTRE, j))
                torque += inertia * get(work.states, (2, j)) + damping * get(work.states, (1, j))
                peak = largest(abs(torque) + get(work.torques, (at_rest, RADIUS, j))) + friction
                work.peaks[SAMPLED, kind, j] = peak
                work.peaks[BOUND, kind, j] = peak + sag * (curvature + 24 * inertia * joint[4] + 6 * damping * joint[3])


@inlined
def _used(limits: JointLimits, kind: int, j: int, torque: float) -> float:
    """The fraction of its limit that a torque takes. It is infinite if the limit leaves nothing, or for a NaN."""
    fraction = torque / max(torque_limit(limits, kind, j).limit, 1e-300)
    return math.inf if math.isnan(fraction) else fraction


@routine
def _is_tight(limits: JointLimits, work: _Work) -> bool:
    """Whether a stretch's bounds are near the largest sample so far, and on the same side of the limits as it."""
    is_tight = True
    for kind in range(TORQUE_KINDS):
        if is_limited(limits, kind):
            bound = 0.0
            for j in range(work.peaks.shape[2]):
                work.most_used[kind] = max(work.most_used[kind], _used(limits, kind, j, work.peaks[SAMPLED, kind, j]))
                bound = max(bound, _used(limits, kind, j, work.peaks[BOUND, kind, j]))
            sampled = work.most_used[kind]
            is_broken = sampled > 1 + ROUNDING
            is_tight &= bound <= (
                sampled * (1 + FAULT_TOLERANCE) if is_broken else min(sampled + TOLERANCE, 1 + ROUNDING)
            )
    return is_tight


@routine
def _record(limits: JointLimits, work: _Work, piece: int, findings: Floats) -> float:
    """Note a stretch's bounds where they are the largest so far. Returns its mean of ‖link torque‖²."""
    squares = broadcast(0.0)
    for j in range(findings.shape[1]):
        torque = get(work.torques, (0, CENTRE, j))
        squares += torque * torque
        for kind in range(TORQUE_KINDS):
            bound = work.peaks[BOUND, kind, j]
            if is_limited(limits, kind) and _used(limits, kind, j, bound) > findings[kind, j, FRACTION]:
                findings[kind, j, FRACTION] = _used(limits, kind, j, bound)
                findings[kind, j, VALUE] = bound
                findings[kind, j, PIECE] = piece
    return float(lane_sum(squares * get(SAMPLE_WEIGHTS, (0,))))


@kernel
def bound_torques(
    chain_fields: ChainFields,
    mass_fields: MassesFields,
    uncertain: Floats4,
    limit_fields: JointLimitsFields,
    quintics: Floats3,
    lengths: Floats1,
    findings: Floats3,
) -> float:
    """Bound each kind of torque along a spline. Returns the effort ∫‖link torque‖² dt, or NaN if it gave up.

    Args:
        mass_fields: The bodies with the heaviest loads.
        uncertain: For each of U loads, the bodies (U, n, 5, 3) by which it may be lighter.
        findings: Gets each joint's bound (TORQUE_KINDS, n, 3), as a FRACTION of its limit, as a VALUE, and its PIECE.
            The fractions must begin negative, and stay so for a kind that has no limit.
    """
    chain = Chain(*chain_fields)
    masses = Masses(*mass_fields)
    limits = JointLimits(*limit_fields)
    n = len(chain.parents)
    work = _Work(
        np.zeros((n, 3)),
        np.empty((n + 1, MOMENT + 1, TERMS)),
        np.zeros((4, n, WIDTH)),
        np.empty((n + 1, 4, 3, WIDTH)),
        np.empty(work_shape(chain)),
        np.empty((n, WIDTH)),
        np.empty((2, 2, n, WIDTH)),
        np.empty((2, TORQUE_KINDS, n)),
        np.zeros(TORQUE_KINDS),
    )
    return _bound_pieces(chain, masses, uncertain, limits, quintics, lengths, work, findings)


@routine
def _bound_pieces(
    chain: Chain,
    masses: Masses,
    uncertain: Floats,
    limits: JointLimits,
    quintics: Floats,
    lengths: Floats,
    work: _Work,
    findings: Floats,
) -> float:
    _add_moments(masses.bodies, work.moments)
    for item in range(len(uncertain)):
        _add_moments(uncertain[item], work.moments)
    halvings_left = MAX_HALVINGS + HALVINGS_PER_PIECE * len(lengths)
    effort = 0.0
    for piece in range(len(lengths)):
        length = lengths[piece]
        done = 0.0  # of the piece. Sums of its halves are exact.
        part = 1.0
        while done < 1:
            _bound_stretch(
                chain, masses, uncertain, limits, quintics[piece], (done * length, (done + part) * length), work
            )
            if _is_tight(limits, work) or part <= SHORTEST:
                effort += part * length * _record(limits, work, piece, findings)
                done += part
                part = 2 * part if done % (2 * part) == 0 else part
            elif halvings_left:
                halvings_left -= 1
                part /= 2
            else:
                return math.nan
    return effort
