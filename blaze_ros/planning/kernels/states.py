"""Quick tests and measures of single joint states, such as a motion's start and goal."""

import math

import numpy as np

from blaze_ros.dynamics.kernels.joint_limits import (
    ACCELERATION_LIMIT,
    HOLDING_TORQUE,
    LOWER,
    UPPER,
    VELOCITY_LIMIT,
    JointLimits,
    JointLimitsFields,
    torque_limit,
)
from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Flags1, Floats1, Floats2
from blaze_ros.kernels.simd import rounded, where
from blaze_ros.model.arrays import Flags, Floats

TURN = 2 * math.pi


@inlined
def least_time(table: Floats, j: int, distance: float, speed: float) -> float:
    """The least time [s] in which joint j alone can go a distance and stop, from a speed, within its rate limits."""
    v_max = table[VELOCITY_LIMIT, j]
    a_max = table[ACCELERATION_LIMIT, j]
    # The last leg heads for the goal from where the joint could first stop.
    direction = where(distance >= speed * abs(speed) / (2 * a_max), 1.0, -1.0)
    peak = min(math.sqrt(max(a_max * direction * distance + speed**2 / 2, 0.0)), v_max)
    cruise = (direction * distance - (2 * peak * peak - speed**2) / (2 * a_max)) / v_max
    time: float = (2 * peak - direction * speed) / a_max + max(cruise, 0.0)
    return time


@kernel
def least_times(table: Floats2, start: Floats1, velocity: Floats1, goals: Floats2) -> Floats:
    """Each joint's `least_time` (G, n) [s] from a start (n,) with a velocity (n,) to goals (G, n)."""
    times = np.empty(goals.shape)
    for g in range(len(goals)):
        for j in range(len(start)):
            times[g, j] = least_time(table, j, goals[g, j] - start[j], velocity[j])
    return times


@inlined
def take_short_way(table: Floats, continuous: Flags, start: Floats, q: Floats) -> None:
    """Put each continuous joint of q (n,) on the turn nearest to the start that its limits, as for a cable, allow."""
    for j in range(len(q)):
        if continuous[j] and math.isfinite(q[j]):
            fewest = np.ceil((q[j] - table[UPPER, j]) / TURN)
            most = np.floor((q[j] - table[LOWER, j]) / TURN)
            if fewest <= most:
                q[j] -= TURN * min(max(rounded((q[j] - start[j]) / TURN), fewest), most)


@kernel
def short_ways(table: Floats2, continuous: Flags1, start: Floats1, q: Floats2) -> Floats:
    """The joint positions (G, n), after `take_short_way` has changed them in place."""
    for g in range(len(q)):
        take_short_way(table, continuous, start, q[g])
    return q


@kernel
def resting_measures(limit_fields: JointLimitsFields, q: Floats2, torques: Floats2, gaps: Floats2) -> Floats:
    """Three measures (K, 3) of joint positions (K, n), from their holding torques (K, n) and spare gaps (K, P) [m].

    They are the least distance inside a position limit, the largest fraction of a holding limit, and the least gap.
    A position or a gap that is NaN gives −∞.
    """
    limits = JointLimits(*limit_fields)
    measures = np.empty((len(q), 3))
    for k in range(len(q)):
        room = gap = math.inf
        load = 0.0
        for j in range(q.shape[1]):
            inside = min(q[k, j] - limits.table[LOWER, j], limits.table[UPPER, j] - q[k, j])
            room = min(room, inside) if math.isfinite(q[k, j]) else -math.inf
            load = max(load, abs(torques[k, j]) / max(torque_limit(limits, HOLDING_TORQUE, j).limit, 1e-300))
        for spare in gaps[k]:
            gap = -math.inf if math.isnan(spare) else min(gap, spare)
        measures[k, 0] = room
        measures[k, 1] = load
        measures[k, 2] = gap
    return measures


@kernel
def largest_differences(q: Floats2) -> Floats:
    """The largest difference (G, G) of any joint, between each two of some joint positions (G, n)."""
    differences = np.zeros((len(q), len(q)))
    for first in range(len(q)):
        for second in range(len(q)):
            for j in range(q.shape[1]):
                differences[first, second] = max(differences[first, second], abs(q[first, j] - q[second, j]))
    return differences
