"""A robot's joint limits and actuator figures as one table for the kernels."""

from typing import Annotated, NamedTuple

from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.signatures import Floats2, PlainTuple

# The table's rows. The limit of a derivative of order p is in row UPPER + p.
LOWER, UPPER, VELOCITY_LIMIT, ACCELERATION_LIMIT, JERK_LIMIT = range(5)
TORQUE_LIMIT, COMMAND_LIMIT, INERTIA, DAMPING, FRICTION = range(5, 10)
# The kinds of torque that have a limit.
LINK_TORQUE, COMMANDED_TORQUE, HOLDING_TORQUE = range(3)
TORQUE_KINDS = 3


class JointLimits(NamedTuple):
    """The limits and actuator figures of n joints, as the rows of a `table` (10, n), in SI units."""

    table: Floats2
    limits_command: bool  # whether the commanded torque can reach its limit before the link torque does
    must_hold: bool  # whether the arm must be able to stand still at every point


JointLimitsFields = Annotated[PlainTuple, JointLimits]


class TorqueLimit(NamedTuple):
    """One joint's limit on a kind of torque: |torque + inertia·a + damping·v| + friction ≤ limit [N·m]."""

    limit: float
    inertia: float
    damping: float
    friction: float


@inlined
def is_limited(limits: JointLimits, kind: int) -> bool:
    """Whether a kind of torque must be checked."""
    return kind == LINK_TORQUE or (limits.limits_command if kind == COMMANDED_TORQUE else limits.must_hold)


@inlined
def torque_limit(limits: JointLimits, kind: int, j: int) -> TorqueLimit:
    """The limit of joint j on a kind of torque. The holding torque is that of gravity alone."""
    table = limits.table
    if kind == LINK_TORQUE:
        return TorqueLimit(table[TORQUE_LIMIT, j], 0.0, 0.0, 0.0)
    if kind == COMMANDED_TORQUE:
        return TorqueLimit(table[COMMAND_LIMIT, j], table[INERTIA, j], table[DAMPING, j], table[FRICTION, j])
    return TorqueLimit(min(table[TORQUE_LIMIT, j], table[COMMAND_LIMIT, j] - table[FRICTION, j]), 0.0, 0.0, 0.0)
