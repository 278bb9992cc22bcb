"""The certificate: a verdict on the quintic splines that a controller will follow, independent of the flow.

Clearance, position, velocity and acceleration are proved at every instant. Torque, and a user's own
constraints, are sampled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.trajectory import Trajectory, spline_coefficients
from blaze_ros.planning.kernels.advancement import Proof, advance, new_proof
from blaze_ros.planning.kernels.splines import FINE_PARTS, PARTS, bound_pieces, magnitudes, sample_pieces, sampled_peaks
from blaze_ros.planning.result import Measures
from blaze_ros.planning.world import TOUCHING, World

ROUNDING = 1e-9  # lets a start or a goal lie exactly on a limit
TORQUE_SPACING = 0.005  # s
TORQUE_INTERVALS = (4, 32)  # in one piece, at least and at most
TORQUE_TURN = 0.05  # rad that a joint may turn between two samples, however long the piece
MOST_TORQUE_SAMPLES = 1_000_000
SWAY_PARTS = 8  # of a piece, each with the clearance of its own speed, where that of the whole piece is too wide
PIECES = 128  # handled between two checks for a cancel
EXACT_RANGE = 0.01  # m beyond the clearance, within which the convex shapes are asked
FARTHEST = 1e6  # rad or m; beyond it, rounding would reach the distances


@dataclass(frozen=True)
class Fault:
    """Why a motion is unsafe. `kind` is the name of the constraint, and `time` where it fails [s]."""

    kind: str
    time: float
    cause: str

    def __str__(self) -> str:
        return f"{self.cause}, at {self.time:.3f} s"


class _FaultError(Exception):
    def __init__(self, kind: str, time: float, cause: str) -> None:
        self.fault = Fault(kind, float(time), cause)


def certify(world: World, trajectory: Trajectory, check_budget: Callable[[], None] = lambda: None) -> Measures | Fault:
    """The measures of a safe trajectory, or a fault. Its joints must be in the robot's order."""
    if tuple(trajectory.joint_names) != world.robot.joint_names:
        return Fault("trajectory", 0.0, f"its joints must be {', '.join(world.robot.joint_names)}, in that order")
    try:
        return _Certificate(world, trajectory, check_budget).measures()
    except _FaultError as error:
        return error.fault


class _Certificate:
    def __init__(self, world: World, trajectory: Trajectory, check_budget: Callable[[], None]) -> None:
        self._world, self._check_budget, self._times = world, check_budget, trajectory.times
        self._lengths = np.diff(self._times) if len(self._times) > 1 else np.zeros(1)
        with np.errstate(all="ignore"):
            self._quintics = spline_coefficients(
                self._times, trajectory.positions, trajectory.velocities, trajectory.accelerations
            )
        if not (np.abs(self._quintics).max() < 1e100 and self._lengths.min() >= 0):
            raise _FaultError("trajectory", 0.0, "its values must be finite, and its times must rise")
        self._extents = self._bound()
        self._peaks = magnitudes(self._extents)
        self._use: dict[str, tuple[float, str]] = {}

    def _bound(self) -> Floats:
        """(pieces, n, 3, 2). A coarse bound would refuse a piece that is within its limits, so those get a fine one."""
        extents, limits = bound_pieces(self._quintics, self._lengths, PARTS), self._world.limits
        lowest = np.array([limits.lower, -limits.velocity, -limits.acceleration]).T
        highest = np.array([limits.upper, limits.velocity, limits.acceleration]).T
        doubtful = (extents[..., 0] < lowest) | (extents[..., 1] > highest)
        if doubtful.any():
            pieces = doubtful.any(axis=(1, 2))
            extents[pieces] = bound_pieces(self._quintics[pieces], self._lengths[pieces], FINE_PARTS)
        return extents

    def measures(self) -> Measures:
        limits = self._world.limits
        self._check_positions()
        self._check_peaks("velocity", self._peaks[:, :, 1], limits.velocity)
        self._check_peaks("acceleration", self._peaks[:, :, 2], limits.acceleration)
        effort = self._check_samples()
        proof = self._check_clearance()
        if not len(proof.least):
            return Measures(effort, math.inf, None, self._use)
        pair, names = int(proof.least.argmin()), self._world.geometry.names
        nearest = names[self._world.things.pairs[pair, 0]], names[proof.nearest[pair]]
        return Measures(effort, float(proof.least[pair]), nearest, self._use)

    def _check_positions(self) -> None:
        limits, extents = self._world.limits, self._extents[:, :, 0]
        if self._peaks[:, :, 0].max() > FARTHEST:
            raise _FaultError("trajectory", 0.0, f"its positions must be within {FARTHEST:g}")
        for side, (sign, limit) in enumerate(((-1, limits.lower), (1, limits.upper))):
            excess = sign * (extents[:, :, side] - limit)
            if excess.max() > ROUNDING:
                piece, joint = divmod(int(excess.argmax()), len(limit))
                raise self._beyond("position", piece, joint, extents[piece, joint, side], limit[joint])
        if len(bounded := np.flatnonzero(np.isfinite(limits.upper - limits.lower))):
            lower, upper = limits.lower[bounded], limits.upper[bounded]
            least, most = extents[:, :, 0].min(axis=0)[bounded], extents[:, :, 1].max(axis=0)[bounded]
            shares = np.maximum(lower + upper - 2 * least, 2 * most - lower - upper) / (upper - lower)
            self._use["position"] = (float(shares.max()), self._world.robot.joint_names[bounded[shares.argmax()]])

    def _check_peaks(self, kind: str, peaks: Floats, limit: Floats) -> None:
        """`peaks` (pieces, n) are upper bounds on a magnitude."""
        shares = peaks / limit
        piece, joint = divmod(int(shares.argmax()), len(limit))
        if not shares[piece, joint] <= 1 + ROUNDING:
            raise self._beyond(kind, piece, joint, peaks[piece, joint], limit[joint])
        self._use[kind] = (float(shares[piece, joint]), self._world.robot.joint_names[joint])

    def _beyond(self, kind: str, piece: int, joint: int, value: float, limit: float) -> _FaultError:
        time = self._times[piece] + self._lengths[piece] / 2
        return _FaultError(kind, time, self._world.limit_words(kind, joint, value, limit))

    def _torque_intervals(self) -> int:
        fewest, most = TORQUE_INTERVALS
        by_time = min(max(math.ceil(self._lengths.max() / TORQUE_SPACING), fewest), most)
        by_turn = math.ceil((self._peaks[:, :, 1].max(axis=1) * self._lengths).max() / TORQUE_TURN)
        if by_turn > by_time and by_turn * len(self._lengths) > MOST_TORQUE_SAMPLES:
            raise _FaultError("trajectory", 0.0, "its points are too far apart for its torques to be checked")
        return max(by_time, by_turn)

    def _check_samples(self) -> float:
        """Check the torques and the user's constraints. Returns the effort."""
        intervals = self._torque_intervals()
        q, v, a = sample_pieces(self._quintics, self._lengths, intervals + 1)
        link_torques, by_piece = self._world.mechanism.torques(q, v, a), (len(q), len(self._lengths), intervals + 1)
        for kind, (limit, actuators) in self._world.torque_limits.items():
            torques = link_torques
            if not actuators.is_ideal:
                torques = torques + actuators.inertia[:, None] * a + actuators.damping[:, None] * v
            self._check_peaks(kind, sampled_peaks(dense(torques).reshape(by_piece), True).T + actuators.friction, limit)
        for constraint in self._world.constraints:
            values = constraint.values(np.array([q.T, v.T, a.T, link_torques.T])).T.reshape(-1, *by_piece[1:])
            peaks = sampled_peaks(dense(values), False).max(axis=0)
            if peaks[piece := peaks.argmax()] > ROUNDING:
                time = self._times[piece] + self._lengths[piece] / 2
                raise _FaultError(constraint.name, time, constraint.breach_words(peaks[piece]))
        squares = np.einsum("jk,jk->k", link_torques, link_torques).reshape(by_piece[1:])
        trapezoids = squares.sum(axis=1) - (squares[:, 0] + squares[:, -1]) / 2
        return float(trapezoids @ self._lengths / intervals)

    def _check_clearance(self) -> Proof:
        world = self._world
        for contact in world.engulfed(self._quintics[0, :, 0]):  # later, it would have to cross the surface
            raise _FaultError("collision", 0.0, world.contact_words(contact, 0.0))
        proof = new_proof(len(world.things.pairs), len(world.robot.joint_names))
        for first in range(0, len(self._lengths), PIECES):
            self._check_budget()
            pieces = slice(first, first + PIECES)
            speeds = self._peaks[pieces, :, 1]
            rates, clearances = speeds @ world.pair_levers.T, world.clearances_at(speeds)
            quintics, lengths = self._quintics[pieces], self._lengths[pieces]
            doubts = advance(world.mechanism.chain, world.things, quintics, lengths, rates, clearances, proof)
            for piece, pair in np.argwhere(doubts):
                self._prove_exactly(first + int(piece), int(pair), proof)
        return proof

    def _prove_exactly(self, piece: int, pair: int, proof: Proof) -> None:
        """Conservative advancement of one pair over one piece, on the convex shapes."""
        world = self._world
        parts = SWAY_PARTS if world.sway.lengths[pair] else 1
        speeds = self._speeds_by_part(piece, parts)
        rates, clearances = speeds @ world.pair_levers[pair], world.clearances_at(speeds)[:, pair]
        elapsed, gap = 0.0, -math.inf
        for part, (rate, clearance) in enumerate(zip(rates, clearances, strict=True)):
            end = self._lengths[piece] * (part + 1) / parts
            while True:
                if not gap - clearance > TOUCHING:
                    gap = self._measured_gap(piece, elapsed, pair, clearance, proof)
                slack = gap - clearance - TOUCHING / 2
                if rate * (end - elapsed) <= slack:
                    break
                elapsed, gap = elapsed + slack / rate, gap - slack
            elapsed, gap = end, gap - rate * (end - elapsed)

    def _speeds_by_part(self, piece: int, parts: int) -> Floats:
        """(parts, n): bounds on the joints' speeds in equal parts of a piece."""
        length, peaks = self._lengths[[piece]], self._peaks[piece]
        speeds = np.abs(sample_pieces(self._quintics[[piece]], length, parts + 1)[1].T)
        # A speed can rise from each end of a part no faster than the peak acceleration.
        bounds: Floats = np.minimum((speeds[1:] + speeds[:-1] + peaks[:, 2] * length / parts) / 2, peaks[:, 1])
        return bounds

    def _measured_gap(self, piece: int, elapsed: float, pair: int, clearance: float, proof: Proof) -> float:
        self._check_budget()
        cutoff = float(clearance + EXACT_RANGE)
        contacts = self._world.near(self._quintics[piece] @ elapsed ** np.arange(6), pair, cutoff)
        for contact in sorted(contacts, key=lambda contact: contact.gap):
            if not contact.gap - clearance > TOUCHING:
                words = self._world.contact_words(contact, clearance)
                raise _FaultError("collision", self._times[piece] + elapsed, words)
            if contact.gap < proof.least[pair]:
                proof.least[pair], proof.nearest[pair] = contact.gap, contact.other
        return min([cutoff, *(contact.gap for contact in contacts)])
