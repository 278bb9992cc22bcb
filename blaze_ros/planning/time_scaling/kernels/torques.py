"""The torques along a path as linear functions of its speed profile x = (ds/dt)²."""

import numpy as np

from blaze_ros.dynamics.kernels.joint_limits import LINK_TORQUE, JointLimits, JointLimitsFields, torque_limit
from blaze_ros.kernels.jit import kernel
from blaze_ros.kernels.signatures import Floats2, Floats3
from blaze_ros.model.arrays import Floats


@kernel
def probing_states(states: Floats3) -> Floats:
    """q, v and a (3, 3K, n) whose torques give those of any timing of a path's `states` (4, n, K).

    The three sets are at rest, at the nominal timing, and at rest while x rises at a unit rate.
    """
    _, joints, samples = states.shape
    probes = np.zeros((3, 3 * samples, joints))
    for k in range(samples):
        for j in range(joints):
            probes[0, k, j] = probes[0, samples + k, j] = probes[0, 2 * samples + k, j] = states[0, j, k]
            probes[1, samples + k, j] = states[1, j, k]
            probes[2, samples + k, j] = states[2, j, k]
            probes[2, 2 * samples + k, j] = states[1, j, k] / 2
    return probes


@kernel
def torque_fractions(
    limit_fields: JointLimitsFields, link_use: float, command_use: float, states: Floats3, torques: Floats2
) -> Floats:
    """The `torques` of `ProfileBounds`, from those (3K, n) at the `probing_states`.

    Each use is the fraction of the limit on the link torque or the commanded torque that the samples may have.
    """
    limits = JointLimits(*limit_fields)
    _, joints, samples = states.shape
    fractions = np.empty((4, (1 + limits.limits_command) * joints, samples))
    for row in range(fractions.shape[1]):
        kind, j = divmod(row, joints)
        limit, inertia, damping, friction = torque_limit(limits, kind, j)
        reserve = (1 - (link_use if kind == LINK_TORQUE else command_use)) * limit
        for k in range(samples):
            at_rest = torques[k, j]
            # Where holding still takes nearly all, the reserve must leave some for the motion.
            usable = limit - friction - min(reserve, abs(limit - friction - abs(at_rest)) / 2)
            fractions[0, row, k] = at_rest / usable
            fractions[1, row, k] = damping * states[1, j, k] / usable
            fractions[2, row, k] = (torques[samples + k, j] - at_rest + inertia * states[2, j, k]) / usable
            fractions[3, row, k] = (torques[2 * samples + k, j] - at_rest + inertia * states[1, j, k] / 2) / usable
    return fractions
