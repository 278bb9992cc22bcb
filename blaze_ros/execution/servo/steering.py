"""Steering round obstacles and limits by control barrier functions. The certificate still checks every step."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from blaze_ros.execution.servo.barriers import BLOCKED, Barrier, SingularityBarrier
from blaze_ros.execution.servo.commands import DesiredVelocity
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.model.arrays import Floats

JOINT_WEIGHT = 0.05  # m/s of the tool's error that count as much as 1 rad/s of a joint's


def steer(
    desired: DesiredVelocity, barriers: Sequence[Barrier], approach_time: float, *, may_slide: bool
) -> tuple[Floats, ServoStatus]:
    """The joint velocity (n,) nearest to `desired` that the control `barriers` allow, and the servo's status.

    No barrier's margin may be used up within `approach_time` [s]. If none binds, the desired array itself is returned.
    """
    closing_rates = np.vstack([barrier.closing_rates for barrier in barriers])
    allowed = np.concatenate([barrier.allowed_speeds(approach_time) for barrier in barriers])
    excess = closing_rates @ desired.velocity - allowed
    if not excess.max() > 0:
        return desired.velocity, _near_singularity(desired, barriers)
    fractions = np.where(excess > 0, allowed / np.maximum(excess + allowed, 1e-12), 1.0)
    progress = float(fractions.min())
    velocity = progress * desired.velocity
    if may_slide and not desired.is_turn:
        velocity, progress = _slide(desired, closing_rates, excess) or (velocity, progress)
    is_halted = progress < BLOCKED
    row = int(fractions.argmin())
    for barrier in barriers:
        if row < len(barrier.margins):
            break
        row -= len(barrier.margins)
    if is_halted:
        return 0 * velocity, ServoStatus(barrier.halted, barrier.describe(row))
    return velocity, ServoStatus(barrier.slowed, barrier.describe(row))


def _slide(desired: DesiredVelocity, closing_rates: Floats, excess: Floats) -> tuple[Floats, float] | None:
    """The least change of velocity that removes the `excess` closing speeds (R,), and the fraction of progress left.

    That is a least distance problem, which Lawson and Hanson solve by non-negative least squares.
    """
    free = desired.joints
    metric = np.eye(int(free.sum()))
    if desired.jacobian is not None:
        metric = JOINT_WEIGHT**2 * metric + desired.jacobian[:, free].T @ desired.jacobian[:, free]
    root = np.linalg.cholesky(metric)
    inverse = np.linalg.inv(root)
    scaled_desired = desired.velocity[free] @ root
    size = float(np.linalg.norm(scaled_desired))
    rows = np.vstack([-inverse @ closing_rates[:, free].T, excess / size])
    rows /= np.linalg.norm(rows, axis=0) + 1e-12
    target = np.eye(len(rows))[-1]
    try:
        residual = rows @ nnls(rows, target)[0] - target
    except RuntimeError:  # its iterations ran out
        return None
    if not residual[-1]:  # no velocity keeps all the margins
        return None
    change = -residual[:-1] / residual[-1] * size
    velocity = desired.velocity.copy()
    velocity[free] += change @ inverse
    return velocity, float((scaled_desired + change) @ scaled_desired / size**2)


def _near_singularity(desired: DesiredVelocity, barriers: Sequence[Barrier]) -> ServoStatus:
    """The status of an arm that no barrier slows, which warns if it is near a singularity."""
    for barrier in barriers:
        if isinstance(barrier, SingularityBarrier):
            is_nearing = barrier.closing_rates[0] @ desired.velocity > 0
            code = barrier.slowed if is_nearing else ServoCode.DECELERATE_FOR_LEAVING_SINGULARITY
            return ServoStatus(code, barrier.describe(0))
    return ServoStatus()
