"""The check of a trajectory against joint limits, torque limits and constraints."""

import math
from collections.abc import Sequence

import numpy as np

from blaze_ros.certificate.constraint_checks import check_constraints
from blaze_ros.certificate.faults import LIMITS, Violation, ViolationError
from blaze_ros.certificate.kernels.splines import FRACTION, HIGHEST, LOWEST, MAX_POSITION, PIECE, VALUE, limit_use
from blaze_ros.certificate.kernels.torques import ROUNDING, bound_torques
from blaze_ros.certificate.loaded_robot import LoadedRobot
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.state_functions import Constraint
from blaze_ros.model.trajectory import Trajectory

LOCKED_TOLERANCE = 1e-6  # rad or m, and the same per second
KINDS = tuple(LIMITS)  # in the order of the kernels' findings
FIRST_TORQUE = KINDS.index("torque")


def find_broken_limit(loaded: LoadedRobot, trajectory: Trajectory) -> Fault | None:
    """The first joint limit or constraint that a trajectory breaks, or None. Collisions are not checked."""
    try:
        check_joint_order(loaded, trajectory)
        LimitChecks(loaded, PiecewiseQuintic(trajectory, loaded.joint_limits.table)).run()
    except ViolationError as error:
        return error.fault
    return None


def find_broken_constraint(
    loaded: LoadedRobot, trajectory: Trajectory, constraints: Sequence[Constraint], span: tuple[float, float]
) -> Fault | None:
    """The first of `constraints` that a trajectory breaks within the time `span` [s], or None."""
    try:
        check_constraints(loaded, PiecewiseQuintic(trajectory, loaded.joint_limits.table).between(*span), constraints)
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
        loaded = self._loaded
        pieces = self._pieces
        mechanism = loaded.mechanism
        findings = limit_use(pieces.bounds, loaded.joint_limits.table, len(KINDS))
        self._check_positions(findings[0])
        self._check_use(findings, range(1, FIRST_TORQUE - (not loaded.limits.has_jerk)))
        effort = bound_torques(
            tuple(mechanism.chain),
            tuple(mechanism.masses),
            mechanism.uncertain_bodies,
            tuple(loaded.joint_limits),
            pieces.quintics,
            pieces.lengths,
            findings[FIRST_TORQUE:],
        )
        if math.isnan(effort):
            raise ViolationError(Fault(Violation.TOO_SPARSE))
        self._check_use(findings, range(FIRST_TORQUE, len(KINDS)))
        if loaded.constraints:
            check_constraints(loaded, pieces, loaded.constraints)
        return effort

    def _check_positions(self, findings: Floats) -> None:
        """The use of a range is how far a joint gets from its middle, as a fraction of the way to a limit."""
        limits = self._loaded.limits
        excesses = findings[:, FRACTION].tolist()
        if (worst := max(excesses)) == math.inf:
            raise ViolationError(Fault(Violation.TOO_FAR, limit=MAX_POSITION))
        if worst > ROUNDING:
            joint = excesses.index(worst)
            is_low = findings[joint, VALUE] < limits.lower[joint]
            raise self._error("position", joint, findings[joint], (limits.lower if is_low else limits.upper)[joint])
        ranges = (limits.upper - limits.lower).tolist()
        uses = [
            1 + 2 * excess / size if 0 < size < math.inf else -1.0
            for excess, size in zip(excesses, ranges, strict=True)
        ]
        if (most := max(uses)) >= 0:
            self.limit_use["position"] = most, self._loaded.robot.joint_names[uses.index(most)]

    def _check_use(self, findings: Floats, kinds: range) -> None:
        """Check the findings (kinds, n, 3) on some kinds of limit, and note how much of each is used."""
        names = self._loaded.robot.joint_names
        rows = findings[:, :, FRACTION].tolist()
        for kind in kinds:
            most = max(rows[kind])
            joint = rows[kind].index(most)
            if most > 1 + ROUNDING:
                limit = self._loaded.limit_on(KINDS[kind])[joint]
                raise self._error(KINDS[kind], joint, findings[kind, joint], limit)
            if most >= 0:
                self.limit_use[KINDS[kind]] = most, names[joint]

    def _error(self, kind: str, joint: int, finding: Floats, limit: float) -> ViolationError:
        time = self._pieces.middle(int(finding[PIECE]))
        return ViolationError(self._loaded.limit_fault(kind, joint, value=finding[VALUE], limit=limit, time=time))


def find_moved_joint(loaded: LoadedRobot, trajectory: Trajectory) -> Fault | None:
    """The fault of a trajectory that moves a locked joint (passive, or outside the group), or None."""
    robot = loaded.robot
    if not robot.has_locked_joints:
        return None
    try:
        pieces = PiecewiseQuintic(trajectory, loaded.joint_limits.table)
    except ViolationError as error:
        return error.fault
    lowest = pieces.bounds[LOWEST]
    highest = pieces.bounds[HIGHEST]
    deviations = np.maximum(highest - pieces.start, pieces.start - lowest)
    deviations = np.maximum(deviations, pieces.peak_speeds)
    offences = np.argwhere(robot.locked_joints & (deviations > LOCKED_TOLERANCE))
    if not len(offences):
        return None
    piece, j = offences[0].tolist()
    moved = highest[:, j].max() - lowest[:, j].min()
    value = moved or deviations[piece, j]
    return Fault(Violation.LOCKED_JOINT, joint=robot.joint_names[j], value=value, time=pieces.times[piece])
