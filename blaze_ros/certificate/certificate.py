"""The certificate: a verdict on the quintic splines that a controller will follow, independent of the flow.

Clearance, position, velocity and acceleration are proved at every instant. Torque, and a user's own
constraints, are sampled.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.certificate.clearance import ClearanceProof
from blaze_ros.certificate.faults import Breach, BreachError
from blaze_ros.certificate.floor import Waivers, checked_ends
from blaze_ros.certificate.kernels.splines import sample_pieces, sampled_peaks
from blaze_ros.certificate.measures import Measures
from blaze_ros.certificate.pieces import Pieces
from blaze_ros.certificate.world import World, constraint_breach
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import Trajectory

__all__ = ["Fault", "certify"]

ROUNDING = 1e-9  # lets a start or a goal lie exactly on a limit
TORQUE_SPACING = 0.005  # s
TORQUE_INTERVALS = (4, 32)  # in one piece, at least and at most
TORQUE_TURN = 0.05  # rad that a joint may turn between two samples, however long the piece
MOST_TORQUE_SAMPLES = 1_000_000
FARTHEST = 1e6  # rad or m; beyond it, rounding would reach the distances


def certify(
    world: World,
    trajectory: Trajectory,
    check_budget: Callable[[], None] = lambda: None,
    *,
    ends: ArrayLike | None = None,
) -> Measures | Fault:
    """The measures of a safe trajectory, or a fault. Its joints must be in the robot's order.

    `ends` (E, n) are the joint positions at which a pair may be within the margin for the tracking bound's floor. They
    are `ends_of` the trajectory, unless it is a part of a longer motion, whose ends are then given.
    """
    if tuple(trajectory.joint_names) != world.robot.joint_names:
        return Fault(Breach.JOINT_ORDER, detail=", ".join(world.robot.joint_names))
    try:
        return _Certificate(world, trajectory, checked_ends(trajectory, ends), check_budget).measures()
    except BreachError as error:
        return error.fault


class _Certificate:
    def __init__(self, world: World, trajectory: Trajectory, ends: Floats, check_budget: Callable[[], None]) -> None:
        self._world = world
        self._check_budget = check_budget
        self._pieces = Pieces(trajectory, world.limits)
        self._waivers = Waivers(lambda: world, self._pieces, ends, check_budget)
        self._use: dict[str, tuple[float, str]] = {}

    def measures(self) -> Measures:
        limits = self._world.limits
        self._check_positions()
        self._check_peaks("velocity", self._pieces.peaks[:, :, 1], limits.velocity)
        self._check_peaks("acceleration", self._pieces.peaks[:, :, 2], limits.acceleration)
        effort = self._check_samples()
        proof = ClearanceProof(self._world, self._pieces, self._waivers, self._check_budget).run()
        if not len(proof.least):
            return Measures(effort, math.inf, None, self._use)
        pair = int(proof.least.argmin())
        names = self._world.geometry.names
        nearest = names[self._world.collision_data.pairs[pair, 0]], names[proof.nearest[pair]]
        return Measures(effort, float(proof.least[pair]), nearest, self._use)

    def _check_positions(self) -> None:
        limits = self._world.limits
        extents = self._pieces.extents[:, :, 0]
        if self._pieces.peaks[:, :, 0].max() > FARTHEST:
            raise BreachError(Fault(Breach.TOO_FAR, limit=FARTHEST))
        for side, (sign, limit) in enumerate(((-1, limits.lower), (1, limits.upper))):
            excess = sign * (extents[:, :, side] - limit)
            if excess.max() > ROUNDING:
                piece, joint = divmod(int(excess.argmax()), len(limit))
                raise self._beyond("position", piece, joint, extents[piece, joint, side], limit[joint])
        if len(bounded := np.flatnonzero(np.isfinite(limits.upper - limits.lower))):
            lower = limits.lower[bounded]
            upper = limits.upper[bounded]
            least = extents[:, :, 0].min(axis=0)[bounded]
            most = extents[:, :, 1].max(axis=0)[bounded]
            fractions = np.maximum(lower + upper - 2 * least, 2 * most - lower - upper) / (upper - lower)
            self._use["position"] = (float(fractions.max()), self._world.robot.joint_names[bounded[fractions.argmax()]])

    def _check_peaks(self, kind: str, peaks: Floats, limit: Floats) -> None:
        """`peaks` (pieces, n) are upper bounds on a magnitude."""
        fractions = peaks / limit
        piece, joint = divmod(int(fractions.argmax()), len(limit))
        if not fractions[piece, joint] <= 1 + ROUNDING:
            raise self._beyond(kind, piece, joint, peaks[piece, joint], limit[joint])
        self._use[kind] = (float(fractions[piece, joint]), self._world.robot.joint_names[joint])

    def _beyond(self, kind: str, piece: int, joint: int, value: float, limit: float) -> BreachError:
        return BreachError(self._world.limit_fault(kind, joint, value, limit, time=self._pieces.middle(piece)))

    def _torque_intervals(self) -> int:
        fewest, most = TORQUE_INTERVALS
        by_time = min(max(math.ceil(self._pieces.lengths.max() / TORQUE_SPACING), fewest), most)
        by_turn = math.ceil((self._pieces.peaks[:, :, 1].max(axis=1) * self._pieces.lengths).max() / TORQUE_TURN)
        if by_turn > by_time and by_turn * len(self._pieces) > MOST_TORQUE_SAMPLES:
            raise BreachError(Fault(Breach.TOO_SPARSE))
        return max(by_time, by_turn)

    def _check_samples(self) -> float:
        """Check the torques and the user's constraints. Returns the effort."""
        intervals = self._torque_intervals()
        q, v, a = sample_pieces(self._pieces.quintics, self._pieces.lengths, intervals + 1)
        link_torques = self._world.mechanism.torques(q, v, a)
        by_piece = (len(q), len(self._pieces), intervals + 1)
        for kind, (limit, actuators) in self._world.torque_limits.items():
            torques = link_torques
            if not actuators.is_ideal:
                torques = torques + actuators.inertia[:, None] * a + actuators.damping[:, None] * v
            self._check_peaks(kind, sampled_peaks(dense(torques).reshape(by_piece), True).T + actuators.friction, limit)
        for constraint in self._world.constraints:
            values = constraint.values(np.array([q.T, v.T, a.T, link_torques.T])).T.reshape(-1, *by_piece[1:])
            peaks = sampled_peaks(dense(values), False).max(axis=0)
            if peaks[piece := int(peaks.argmax())] > ROUNDING:
                raise BreachError(constraint_breach(constraint, peaks[piece], self._pieces.middle(piece)))
        squares = np.einsum("jk,jk->k", link_torques, link_torques).reshape(by_piece[1:])
        trapezoids = squares.sum(axis=1) - (squares[:, 0] + squares[:, -1]) / 2
        return float(trapezoids @ self._pieces.lengths / intervals)
