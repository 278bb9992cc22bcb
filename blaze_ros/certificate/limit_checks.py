"""The check of a trajectory against joint limits, torque limits and constraints."""

import math
from collections.abc import Sequence

import numpy as np

from blaze_ros.certificate.faults import Violation, ViolationError
from blaze_ros.certificate.kernels.splines import sample_pieces, sampled_peaks
from blaze_ros.certificate.loaded_robot import LoadedRobot, constraint_violation
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.faults import Fault
from blaze_ros.model.state_functions import Constraint
from blaze_ros.model.trajectory import Trajectory

ROUNDING = 1e-9  # lets a start or a goal lie exactly on a limit
TORQUE_SPACING = 0.005  # s
MIN_TORQUE_INTERVALS = 4  # in one piece
MAX_TORQUE_INTERVALS = 32  # in one piece, unless TORQUE_TURN asks for more
TORQUE_TURN = 0.05  # rad that a joint may turn between two samples, however long the piece
MAX_TORQUE_SAMPLES = 1_000_000
LOCKED_TOLERANCE = 1e-6  # rad or m, and the same per second
MAX_POSITION = 1e6  # rad or m; beyond it, rounding would reach the distances


def find_broken_limit(loaded: LoadedRobot, trajectory: Trajectory) -> Fault | None:
    """The first joint limit or constraint that a trajectory breaks, or None. Collisions are not checked."""
    try:
        check_joint_order(loaded, trajectory)
        LimitChecks(loaded, PiecewiseQuintic(trajectory, loaded.limits)).run()
    except ViolationError as error:
        return error.fault
    return None


def find_broken_constraint(
    loaded: LoadedRobot, trajectory: Trajectory, constraints: Sequence[Constraint], span: tuple[float, float]
) -> Fault | None:
    """The first of `constraints` that a trajectory breaks within the time `span` [s], or None."""
    try:
        LimitChecks(loaded, PiecewiseQuintic(trajectory, loaded.limits).between(*span)).check_constraints(constraints)
    except ViolationError as error:
        return error.fault
    return None


def check_joint_order(loaded: LoadedRobot, trajectory: Trajectory) -> None:
    """Raise ViolationError unless a trajectory's joints are the robot's, in its order."""
    if tuple(trajectory.joint_names) != loaded.robot.joint_names:
        raise ViolationError(Fault(Violation.JOINT_ORDER, detail=", ".join(loaded.robot.joint_names)))


class LimitChecks:
    """The checks of one spline against joint limits, torque limits and constraints.

    Once they have run, `limit_use` has, for each kind of limit, the largest fraction used and the joint that uses it.
    """

    def __init__(self, loaded: LoadedRobot, pieces: PiecewiseQuintic) -> None:
        self._loaded = loaded
        self._pieces = pieces
        self.limit_use: dict[str, tuple[float, str]] = {}

    def run(self) -> float:
        """Check every limit and constraint, and return the effort ∫‖torque‖² dt. Raises ViolationError."""
        limits = self._loaded.limits
        self._check_positions()
        self._measure_range_use()
        self._check_peaks("velocity", self._pieces.peak_speeds, limits.velocity)
        self._check_peaks("acceleration", self._pieces.peak_accelerations, limits.acceleration)
        if limits.has_jerk:
            self._check_peaks("jerk", self._pieces.peak_jerks, limits.jerk)
        return self._check_samples()

    def _check_positions(self) -> None:
        limits = self._loaded.limits
        pieces = self._pieces
        if pieces.peak_positions.max() > MAX_POSITION:
            raise ViolationError(Fault(Violation.TOO_FAR, limit=MAX_POSITION))
        sides = (-1, pieces.lowest_positions, limits.lower), (1, pieces.highest_positions, limits.upper)
        for sign, positions, limit in sides:
            excess = sign * (positions - limit)
            if excess.max() > ROUNDING:
                piece, joint = divmod(int(excess.argmax()), len(limit))
                value = positions[piece, joint]
                raise self._limit_error("position", piece=piece, joint=joint, value=value, limit=limit[joint])

    def _measure_range_use(self) -> None:
        """Note how far a joint gets from the middle of its range, as a fraction of the way to a limit."""
        limits = self._loaded.limits
        bounded = np.flatnonzero(np.isfinite(limits.upper - limits.lower))
        if not len(bounded):
            return
        lower = limits.lower[bounded]
        upper = limits.upper[bounded]
        lowest = self._pieces.lowest_positions.min(axis=0)[bounded]
        highest = self._pieces.highest_positions.max(axis=0)[bounded]
        fractions = np.maximum(lower + upper - 2 * lowest, 2 * highest - lower - upper) / (upper - lower)
        joint = bounded[fractions.argmax()]
        self.limit_use["position"] = (float(fractions.max()), self._loaded.robot.joint_names[joint])

    def _check_peaks(self, kind: str, peaks: Floats, limit: Floats) -> None:
        """Check upper bounds on a magnitude (pieces, n) against its limit (n,), and note how much of that is used."""
        fractions = peaks / limit
        piece, joint = divmod(int(fractions.argmax()), len(limit))
        if not fractions[piece, joint] <= 1 + ROUNDING:
            raise self._limit_error(kind, piece=piece, joint=joint, value=peaks[piece, joint], limit=limit[joint])
        self.limit_use[kind] = (float(fractions[piece, joint]), self._loaded.robot.joint_names[joint])

    def _limit_error(self, kind: str, *, piece: int, joint: int, value: float, limit: float) -> ViolationError:
        time = self._pieces.middle(piece)
        return ViolationError(self._loaded.limit_fault(kind, joint, value=value, limit=limit, time=time))

    def _torque_intervals(self) -> int:
        """Into how many equal intervals each piece is cut, at whose ends the torques are sampled."""
        pieces = self._pieces
        by_time = math.ceil(pieces.lengths.max() / TORQUE_SPACING)
        by_time = min(max(by_time, MIN_TORQUE_INTERVALS), MAX_TORQUE_INTERVALS)
        largest_turn = (pieces.peak_speeds.max(axis=1) * pieces.lengths).max()
        by_turn = math.ceil(largest_turn / TORQUE_TURN)
        if by_turn > by_time and by_turn * len(pieces) > MAX_TORQUE_SAMPLES:
            raise ViolationError(Fault(Violation.TOO_SPARSE))
        return max(by_time, by_turn)

    def check_constraints(self, constraints: Sequence[Constraint]) -> None:
        """Raise ViolationError unless g(q, v, a, u) ≤ 0 along the spline, for each constraint g."""
        q, v, a = sample_pieces(self._pieces.quintics, self._pieces.lengths, self._torque_intervals() + 1)
        states = np.array([q.T, v.T, a.T, self._loaded.mechanism.torques(q, v, a).T])
        for constraint in constraints:
            self._check_constraint(constraint, states)

    def _check_constraint(self, constraint: Constraint, states: Floats) -> None:
        """Check it at q, v, a and u (4, K, n), which are as many even samples of each piece."""
        pieces = self._pieces
        values = constraint.values(states).T.reshape(-1, len(pieces), states.shape[1] // len(pieces))
        peaks = sampled_peaks(dense(values), False).max(axis=0)
        piece = int(peaks.argmax())
        if peaks[piece] > ROUNDING:
            raise ViolationError(constraint_violation(constraint, peaks[piece], pieces.middle(piece)))

    def _check_samples(self) -> float:
        """Check the torques and the user's constraints. Returns the effort [N²·m²·s]."""
        pieces = self._pieces
        intervals = self._torque_intervals()
        by_piece = (len(pieces), intervals + 1)
        q, v, a = sample_pieces(pieces.quintics, pieces.lengths, intervals + 1)
        u = self._loaded.mechanism.torques(q, v, a)

        for kind, (limit, actuators) in self._loaded.torque_limits.items():
            torques = u
            if not actuators.is_ideal:
                torques = torques + actuators.inertia[:, None] * a + actuators.damping[:, None] * v
            peaks = sampled_peaks(dense(torques).reshape(len(q), *by_piece), True).T
            self._check_peaks(kind, peaks + actuators.friction, limit)

        if self._loaded.settings.must_hold:
            # At a steady fraction σ of its pace, a motion takes (1 − σ²) of this torque and σ² of its own.
            holding = dense(self._loaded.holding_torques(q.T).T).reshape(len(q), *by_piece)
            self._check_peaks("holding torque", sampled_peaks(holding, True).T, self._loaded.holding_limit)

        for constraint in self._loaded.constraints:
            self._check_constraint(constraint, np.array([q.T, v.T, a.T, u.T]))

        squares = np.einsum("jk,jk->k", u, u).reshape(by_piece)
        trapezoids = squares.sum(axis=1) - (squares[:, 0] + squares[:, -1]) / 2
        return float(trapezoids @ pieces.lengths / intervals)


def find_moved_joint(loaded: LoadedRobot, trajectory: Trajectory) -> Fault | None:
    """The fault of a trajectory that moves a locked joint (passive, or outside the group), or None."""
    robot = loaded.robot
    if not robot.locked_joints.any():
        return None
    try:
        pieces = PiecewiseQuintic(trajectory, loaded.limits)
    except ViolationError as error:
        return error.fault
    deviations = np.maximum(pieces.highest_positions - pieces.start, pieces.start - pieces.lowest_positions)
    deviations = np.maximum(deviations, pieces.peak_speeds)
    offences = np.argwhere(robot.locked_joints & (deviations > LOCKED_TOLERANCE))
    if not len(offences):
        return None
    piece, j = offences[0].tolist()
    moved = pieces.highest_positions[:, j].max() - pieces.lowest_positions[:, j].min()
    value = moved or deviations[piece, j]
    return Fault(Violation.LOCKED_JOINT, joint=robot.joint_names[j], value=value, time=pieces.times[piece])
