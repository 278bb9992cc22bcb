"""Laying out a robot's limits for the kernels."""

import numpy as np

from blaze_ros.dynamics.kernels.joint_limits import INERTIA, JointLimits
from blaze_ros.model.robot.limits import Actuators, Limits


def joint_limits(limits: Limits, actuators: Actuators, *, must_hold: bool) -> JointLimits:
    """The limits and the actuators' figures, laid out for the kernels."""
    rates = limits.velocity, limits.acceleration, limits.jerk
    drives = actuators.inertia, actuators.damping, actuators.friction
    table = np.array([limits.lower, limits.upper, *rates, limits.torque, limits.command_torque, *drives], float)
    limits_command = np.count_nonzero(table[INERTIA:]) or np.count_nonzero(limits.command_torque < limits.torque)
    return JointLimits(table, bool(limits_command), bool(must_hold))
