"""Joining motions without a stop: each begins while the last is still ending, and their sum is timed anew."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from blaze_ros.certificate.certificate import Fault
from blaze_ros.certificate.limit_checks import find_broken_constraint
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.state_functions import Constraint
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.time_scaling.curves import sampled_motion
from blaze_ros.planning.time_scaling.scaling import FIRST_USE, ExtraBounds
from blaze_ros.planning.time_scaling.waypoints import SPEED_USE, scaling_along

SPAN = 0.04  # s; the sum has the sharp changes of all its parts
SPHERE_SAMPLES = 200  # at each half of a motion, to find where its tool enters a sphere
CORNER_SAMPLES = 24
SHORTENINGS = 0.6 ** np.arange(6)  # of an overlap, until it is clear
MIN_OVERLAP = 0.01  # s
MAX_CORNER_SPEEDUP = 1.5  # times as fast as the sum, where two motions overlap
DIFFERENCE_STEP = 1e-6  # s, over which a tool's speed is differentiated


class BlendPart(NamedTuple):
    """One rest-to-rest motion to be blended, with its joint `limits`, and the `tool_limits` of a `point` on a link.

    `constraints` are its own path constraints. It is only known to keep them at its own speed, so it may not hurry.
    """

    trajectory: Trajectory
    limits: Limits
    point: Link
    tool_limits: CartesianLimits = CartesianLimits()
    constraints: tuple[Constraint, ...] = ()


def overlap_of(worlds: Sequence[World], before: BlendPart, after: BlendPart, radius: float) -> float:
    """The blend time [s]: how long the end of the motion `before` may overlap the start of `after`, or 0.

    Meanwhile `before.point` stays within `radius` [m] of the corner, and the arm keeps the clearances and constraints
    of all `worlds`.
    """
    first = before.trajectory
    second = after.trajectory
    corner = before.point.positions(second.positions[:1])

    def is_inside(q: Floats) -> Floats:
        inside: Floats = np.linalg.norm(before.point.positions(q) - corner, axis=1) <= radius
        return inside

    times = np.linspace(0, min(first.duration, second.duration) / 2, SPHERE_SAMPLES)
    are_both_inside = is_inside(first.sample(first.duration - times)[0]) * is_inside(second.sample(times)[0])
    longest = times[max(int(np.append(are_both_inside, False).argmin()) - 1, 0)]
    for overlap in longest * SHORTENINGS:
        if overlap < MIN_OVERLAP:
            break
        times = np.linspace(0, overlap, CORNER_SAMPLES)
        q, v, a = np.add(first.sample(first.duration - overlap + times), second.sample(times))
        q -= second.positions[0]
        speed = _tool_rates(worlds[0], before, np.array([q, v, a]))[0].max()
        slowing = max(speed / (SPEED_USE * before.tool_limits.speed), 1.0)  # as the new timing will
        if is_inside(q).all() and all(_is_clear(world, q, v / slowing, a / slowing**2) for world in worlds):
            return float(overlap)
    return 0.0


def _is_clear(world: World, q: Floats, v: Floats, a: Floats) -> bool:
    states = np.array([q, v, a, world.mechanism.torques(q.T, v.T, a.T).T])
    if any((constraint.values(states) > 0).any() for constraint in world.constraints):
        return False
    wanted = world.collision_data.clearances + world.floor_margins
    is_doubtful = (world.spare_gaps(q, world.floor_margins.max(initial=0.0) + 0.001) <= world.floor_margins).any(axis=1)
    is_within_limits = ((world.limits.lower <= q) & (q <= world.limits.upper)).all()
    return bool(is_within_limits) and not any(world.too_close(one, wanted) for one in q[is_doubtful])


def blended(
    world: World, legs: Sequence[BlendPart], overlaps: Floats, check_budget: Callable[[], None]
) -> Trajectory | None:
    """The certified trajectory that blends `legs` without stops, by `overlaps` (legs − 1,) [s], or None.

    The world's limits are the widest of the legs'. Each leg keeps its own, and an overlap the wider of its two.
    A leg's constraints are certified from where it begins to where it ends, through both of its overlaps.
    """
    durations = np.array([leg.trajectory.duration for leg in legs])
    begins = np.append(0.0, np.cumsum(durations[:-1] - overlaps))
    duration = float(begins[-1] + durations[-1])
    are_active: list[Floats] = []
    nominal_times: list[float] = []

    def states_at(times: Floats) -> Floats:
        nominal_times.extend(times.tolist())
        states = np.zeros((4, len(times), len(world.robot.joint_names)))
        states[0] = legs[0].trajectory.positions[0]
        for leg, begin in zip(legs, begins, strict=True):
            states += _progress(leg.trajectory, times - begin)
            are_active.append((times >= begin) & (times <= begin + leg.trajectory.duration + 1e-9))
        states[:3, [0, -1]] = 0.0
        states[0, [0, -1]] = legs[0].trajectory.positions[0], legs[-1].trajectory.positions[-1]
        return states.swapaxes(1, 2)

    nominal = sampled_motion(states_at, duration, SPAN)
    scaling = scaling_along(world, nominal, _caps(world, legs, np.array(are_active), nominal.states))
    answer = scaling.certified(check_budget)
    if answer is None or isinstance(answer[1], Fault):
        return None
    for leg, begin, end in zip(legs, begins, begins + durations, strict=True):
        first, last = np.interp([begin, end], nominal_times, scaling.sample_times).clip(0, answer[0].duration).tolist()
        if leg.constraints and find_broken_constraint(world, answer[0], leg.constraints, (first, last)):
            return None
    return answer[0]


def _progress(trajectory: Trajectory, times: Floats) -> Floats:
    """(4, K, n): how far a motion has moved the joints at times (K,) [s], and three derivatives."""
    curve = PPoly(trajectory.quintics().transpose(2, 0, 1)[::-1], trajectory.times)
    within = times.clip(0, trajectory.duration)
    states = np.array([curve(within, order) for order in range(4)])
    states[0] -= trajectory.positions[0]
    states[1:, np.abs(times - within) > 1e-9] = 0.0
    return states


def _caps(world: World, legs: Sequence[BlendPart], are_active: Floats, states: Floats) -> ExtraBounds:
    """Each leg's own bounds, at the samples (legs, K) at which it is active, for nominal states (4, n, K)."""
    q, v = states[:2]
    own = np.zeros(are_active.shape)
    accelerations = np.zeros_like(q)
    travel = np.zeros((4, 1, q.shape[1]))  # of the tool, over its acceleration limit
    tool_accelerations = np.zeros(q.shape[1])
    for leg, is_active, factors in zip(legs, are_active, own, strict=True):
        rates = _tool_rates(world, leg, states[:3, :, is_active].swapaxes(1, 2))
        load = (np.abs(v[:, is_active]).T / (FIRST_USE["velocity"] * leg.limits.velocity)).max(axis=1)
        load = np.maximum(load, rates[0] / (SPEED_USE * leg.tool_limits.speed))
        factors[is_active] = 1 / (load + 1e-9)
        accelerations[:, is_active] = np.maximum(accelerations[:, is_active], leg.limits.acceleration[:, None])
        is_wider = is_active & (tool_accelerations < leg.tool_limits.acceleration)
        tool_accelerations[is_wider] = leg.tool_limits.acceleration
        travel[1:3, 0, is_wider] = rates[:, is_wider[is_active]] / leg.tool_limits.acceleration
    is_free_corner = are_active[[not leg.constraints for leg in legs]].sum(axis=0) > 1
    ceilings = np.minimum(own.max(axis=0), np.where(is_free_corner, MAX_CORNER_SPEEDUP, 1.0)) ** 2
    is_narrower = (accelerations < world.limits.acceleration[:, None]).any() or travel.any()
    shares = np.concatenate([states / accelerations, travel], axis=1)
    return ExtraBounds(ceilings, shares, np.full(len(q) + 1, 1.0 if is_narrower else np.inf))


def _tool_rates(world: World, leg: BlendPart, states: Floats) -> Floats:
    """(2, K): the tool's speed [m/s] and its derivative, as a leg's limits count them, for q, v and a (3, K, n)."""
    limits = leg.tool_limits
    if np.isinf([limits.speed, limits.acceleration]).all():
        return np.zeros((2, states.shape[1]))
    point = Link(world.robot, limits.link) if limits.link else leg.point

    def speeds(q: Floats, v: Floats) -> Floats:
        twists = np.einsum("kin,kn->ki", point.jacobians(q), v)
        turning = limits.metres_per_radian * np.linalg.norm(twists[:, 3:], axis=1)
        fastest: Floats = np.maximum(np.linalg.norm(twists[:, :3], axis=1), turning)
        return fastest

    now = speeds(*states[:2])
    later = speeds(*(states[:2] + DIFFERENCE_STEP * states[1:]))
    return np.array([now, (later - now) / DIFFERENCE_STEP])
