"""The velocity nearest to the wished one that nears nothing too fast. It only steers: the certificate decides."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from blaze_ros.execution.servo.aims import Wish
from blaze_ros.execution.servo.barriers import Barrier
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.model.arrays import Floats

JOINT_WEIGHT = 0.05  # m/s of the tool's error that count as much as 1 rad/s of a joint's
BLOCKED = 0.02  # of the wished progress, below which the arm halts; it would only creep sideways
FARTHEST = 1e3  # of any room; that of an endless joint is infinite


def steer(
    wish: Wish, barriers: Sequence[Barrier], approach_time: float, *, may_slide: bool
) -> tuple[Floats, ServoStatus]:
    """A velocity (n,) that would take at least `approach_time` [s] to use up any room, and what has changed it.

    It is the wish's very own if nothing has.
    """
    slopes = np.vstack([barrier.slopes for barrier in barriers])
    allowed = np.concatenate([barrier.rooms for barrier in barriers]).clip(0.0, FARTHEST) / approach_time
    excess = slopes @ wish.velocity - allowed
    if not excess.max() > 0:
        return wish.velocity, _near_singularity(wish, barriers)
    fractions = np.where(excess > 0, allowed / np.maximum(excess + allowed, 1e-12), 1.0)
    progress = float(fractions.min())
    velocity = progress * wish.velocity
    if may_slide:
        velocity, progress = _slid(wish, slopes, excess) or (velocity, progress)
    is_halted = progress < BLOCKED
    row = int(fractions.argmin())
    for barrier in barriers:
        if row < len(barrier.rooms):
            break
        row -= len(barrier.rooms)
    return velocity * (not is_halted), ServoStatus(barrier.codes[is_halted], barrier.name(row))


def _slid(wish: Wish, slopes: Floats, excess: Floats) -> tuple[Floats, float] | None:
    """The least change of the wish that takes away the `excess` (R,), and the fraction of its progress that is left.

    That is a least distance problem, which Lawson and Hanson solve by non-negative least squares.
    """
    free = wish.joints
    metric = np.eye(int(free.sum()))
    if wish.jacobian is not None:
        metric = JOINT_WEIGHT**2 * metric + wish.jacobian[:, free].T @ wish.jacobian[:, free]
    root = np.linalg.cholesky(metric)
    inverse = np.linalg.inv(root)
    wished = wish.velocity[free] @ root
    size = float(np.linalg.norm(wished))
    rows = np.vstack([-inverse @ slopes[:, free].T, excess / size])
    rows /= np.linalg.norm(rows, axis=0) + 1e-12
    target = np.eye(len(rows))[-1]
    try:
        residual = rows @ nnls(rows, target)[0] - target
    except RuntimeError:  # its iterations ran out
        return None
    if not residual[-1]:  # no velocity keeps all the rooms
        return None
    change = -residual[:-1] / residual[-1] * size
    velocity = wish.velocity.copy()
    velocity[free] += change @ inverse
    return velocity, float((wished + change) @ wished / size**2)


def _near_singularity(wish: Wish, barriers: Sequence[Barrier]) -> ServoStatus:
    """The status of an arm that nothing holds back."""
    for barrier in barriers:
        if barrier.codes[1] is ServoCode.HALT_FOR_SINGULARITY:
            is_nearing = barrier.slopes[0] @ wish.velocity > 0
            code = barrier.codes[0] if is_nearing else ServoCode.DECELERATE_FOR_LEAVING_SINGULARITY
            return ServoStatus(code, barrier.name(0))
    return ServoStatus()
