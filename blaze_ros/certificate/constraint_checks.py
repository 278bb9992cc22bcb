"""The check of a spline against constraints: a proof for the built-in ones, and dense samples for a user's own."""

import math
from collections.abc import Sequence

import numpy as np

from blaze_ros.certificate.faults import Violation, ViolationError
from blaze_ros.certificate.kernels.series import bound_link_motion
from blaze_ros.certificate.kernels.torques import ROUNDING
from blaze_ros.certificate.loaded_robot import LoadedRobot, constraint_violation
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.state_functions import Constraint, ProvableConstraint, SampledStretches
from blaze_ros.model.trajectory import evaluate_quintics

PARTS = 4  # into which a stretch is cut, whose bound has proved nothing
MAX_CUTS = 20  # of one piece, one within another
SAMPLE_SPACING = 0.005  # s
MIN_INTERVALS = 4  # in one piece
MAX_INTERVALS = 32  # in one piece, unless SAMPLE_TURN asks for more
SAMPLE_TURN = 0.05  # rad that a joint may turn between two samples, however long the piece
MAX_SAMPLES = 1_000_000


def check_constraints(loaded: LoadedRobot, pieces: PiecewiseQuintic, constraints: Sequence[Constraint]) -> None:
    """Raise ViolationError unless g(q, v, a, u) ≤ 0 along a spline, for each constraint g."""
    states = None
    for constraint in constraints:
        if isinstance(constraint, ProvableConstraint):
            _prove(loaded, pieces, constraint)
        else:
            states = _dense_states(loaded, pieces) if states is None else states
            _check_samples(pieces, constraint, states)


def _prove(loaded: LoadedRobot, pieces: PiecewiseQuintic, constraint: ProvableConstraint) -> None:
    """Cut the pieces into ever shorter stretches, until each is proved or a sample breaks the constraint."""
    chain = tuple(loaded.mechanism.chain)
    series = np.sum([bound_link_motion(chain, *at, pieces.quintics, pieces.lengths) for at in constraint.points], 0)
    owners = np.arange(len(pieces))  # the piece of each stretch
    begins = np.zeros(len(pieces))
    spacings = pieces.lengths / PARTS
    for cuts in range(1, MAX_CUTS + 1):
        elapsed = begins[:, None] + spacings[:, None] * np.arange(PARTS + 1)
        states = evaluate_quintics(pieces.quintics[owners, None], elapsed[:, :, None, None])
        stretches = SampledStretches(states[:, :, 0], states[:, :, 1], spacings, *series[owners].swapaxes(0, 1))
        bounds = constraint.bounds(stretches)
        stretch, part = np.nonzero(~(bounds <= ROUNDING))
        if not len(stretch):
            return
        q, v, a = states[stretch[:, None], part[:, None] + np.arange(2)].reshape(-1, *states.shape[2:]).swapaxes(0, 1)
        excesses = constraint.values(np.array([q, v, a, 0 * a])).reshape(len(stretch), -1).max(axis=1)
        is_broken = excesses.max() > ROUNDING
        if is_broken or cuts == MAX_CUTS or len(stretch) * PARTS > MAX_SAMPLES:
            excesses = excesses if is_broken else bounds[stretch, part]
            worst = excesses.argmax()
            time = pieces.times[owners[stretch[worst]]] + elapsed[stretch[worst], part[worst]]
            raise ViolationError(constraint_violation(constraint, excesses[worst], float(time)))
        owners = owners[stretch]
        begins = elapsed[stretch, part]
        spacings = spacings[stretch] / PARTS


def _dense_states(loaded: LoadedRobot, pieces: PiecewiseQuintic) -> Floats:
    """q, v, a and u (4, K, n), at as many even samples of each piece, both of its ends included."""
    by_time = min(max(math.ceil(pieces.lengths.max() / SAMPLE_SPACING), MIN_INTERVALS), MAX_INTERVALS)
    by_turn = math.ceil((pieces.peak_speeds.max(axis=1) * pieces.lengths).max() / SAMPLE_TURN)
    if by_turn > by_time and by_turn * len(pieces) > MAX_SAMPLES:
        raise ViolationError(Fault(Violation.TOO_SPARSE))
    elapsed = pieces.lengths[:, None] * np.linspace(0, 1, max(by_time, by_turn) + 1)
    states = evaluate_quintics(pieces.quintics[:, None], elapsed[:, :, None, None])
    q, v, a = states.reshape(-1, *states.shape[2:]).swapaxes(0, 1)
    return np.array([q, v, a, loaded.mechanism.torques(q.T, v.T, a.T).T])


def _check_samples(pieces: PiecewiseQuintic, constraint: Constraint, states: Floats) -> None:
    """Between samples, a parabola overshoots by an eighth of its second difference. Twice that is allowed for."""
    count = states.shape[1] // len(pieces)
    times = pieces.times[: len(pieces), None] + pieces.lengths[:, None] * np.linspace(0, 1, count)
    values = constraint.values(states, times.ravel()).T.reshape(-1, len(pieces), count)
    peaks = (values.max(axis=2) + np.abs(np.diff(values, n=2)).max(axis=2) / 4).max(axis=0)
    piece = int(peaks.argmax())
    if peaks[piece] > ROUNDING:
        raise ViolationError(constraint_violation(constraint, peaks[piece], pieces.middle(piece)))
