"""Checks of single joint states, such as a motion's start and goal, which rule a problem out before any search."""

import numpy as np

from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.loaded_robot import constraint_violation
from blaze_ros.certificate.resting import with_resting
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Flags, Floats, dense
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.settings import widen_limits_to_start
from blaze_ros.model.state_functions import Constraint
from blaze_ros.planning.kernels import states
from blaze_ros.planning.problem import Problem, StartState
from blaze_ros.planning.result import NoPlan, Status

AT_REST = 1e-6  # rad/s and rad/s², or their like in m
HOLDING_LOAD = 0.97  # of a torque limit, that goals and seeds may need to hold still


def world_for(problem: Problem) -> World:
    """The model that a problem's motions are checked against: its robot, scene, limits and path constraints."""
    return World(
        problem.robot,
        problem.scene,
        widen_limits_to_start(problem.settings, problem.start.position),
        problem.constraints,
    )


def check_departure(world: World, start: StartState, *, called: str = "the start") -> None:
    """Raise NoPlan unless a motion may begin in the joint state `start`, which messages name as `called`.

    If the arm is at rest, an attached object may touch the surface that it stands on.
    """
    if not start.is_moving and can_rest_at(world, start.position):
        return
    is_moving = np.abs(start.velocity).max() > AT_REST
    check_start(world if is_moving else with_resting(world, [start.position]), start, called=called)


def check_start(world: World, start: StartState, *, called: str = "the start") -> None:
    """Raise NoPlan if a joint state breaks a limit or a constraint, cannot brake in time, or is in collision.

    `called` is the state's name in the message.
    """
    limits = world.limits
    q = start.position
    v = start.velocity
    a = np.zeros_like(q) if start.acceleration is None else start.acceleration
    if fault := limit_fault(world, q, v, a):
        raise NoPlan(Status.START_INVALID, f"at {called}, {fault}")
    moves = world.robot.locked_joints & (np.abs(v) + np.abs(a) > AT_REST)
    if moves.any():
        joint = world.robot.joint_names[moves.argmax()]
        raise NoPlan(Status.START_INVALID, f"at {called}, {joint} moves, and is not planned")
    if fault := constraint_fault(world, q, v, a):
        raise NoPlan(Status.START_BREAKS_CONSTRAINT, f"at {called}, {fault}")
    stop = q + v * np.abs(v) / (2 * limits.acceleration)
    if fault := position_fault(world, limits, stop):
        raise NoPlan(Status.START_INVALID, f"{called} is too fast to brake in time: at the earliest stop, {fault}")
    if contact := world.contact(q, v):
        raise NoPlan(Status.START_IN_COLLISION, f"at {called}, {contact}")


def check_goal(
    world: World, start: StartState, goal: Floats, duration: float | None, *, called: str = "the goal"
) -> None:
    """Raise NoPlan unless the arm can rest at the joint positions `goal` (n,), and reach them in `duration` [s].

    The goal is within the position limits. `called` is its name in a message.
    """
    still = np.zeros_like(goal)
    if contact := world.contact(goal):
        raise NoPlan(Status.GOAL_IN_COLLISION, f"at {called}, {contact}")
    if fault := torque_fault(world, goal, still, still):
        raise NoPlan(Status.GOAL_INVALID, f"the arm cannot hold {called}: {fault}")
    if fault := constraint_fault(world, goal, still, still):
        raise NoPlan(Status.GOAL_BREAKS_CONSTRAINT, f"at {called}, {fault}")
    if duration is not None and (times := least_times(world, start, goal[None])[0]).max() > duration:
        j = int(times.argmax())
        raise NoPlan(
            Status.DURATION_TOO_SHORT,
            f"a duration of {duration:g} s is too short: {world.robot.joint_names[j]} needs {times[j]:.3f} s "
            f"to move by {abs(goal[j] - start.position[j]):.3f}, with its velocity limit of "
            f"{world.limits.velocity[j]:.5g} and its acceleration limit of {world.limits.acceleration[j]:.5g}",
        )


def least_times(world: World, start: StartState, goals: Floats) -> Floats:
    """The least time (G, n) [s] in which each joint alone can reach goals (G, n) within its rate limits."""
    return states.least_times(world.joint_limits.table, dense(start.position), dense(start.velocity), dense(goals))


def is_within_reach(world: World, start: StartState, goal: Floats, duration: float) -> bool:
    """Whether each joint alone can get to a goal (n,) and stop there within a `duration` [s]."""
    return bool(max(least_times(world, start, goal[None])[0].tolist()) <= duration)


def measure_at_rest(world: World, q: Floats, cutoff: float) -> tuple[list[list[float]], Floats]:
    """Three measures of each of some joint positions (K, n), and the torques (K, n) [N·m] that hold them.

    The measures are the least distance inside a position limit, the largest fraction of a holding limit, and the
    least gap of the covering spheres beyond a clearance, up to `cutoff` [m].
    """
    q = dense(q)
    torques = world.mechanism.torques_at(q[None])
    return states.resting_measures(tuple(world.joint_limits), q, torques, world.spare_gaps(q, cutoff)).tolist(), torques


def is_plain(room: float, load: float, gap: float) -> bool:
    """Whether the three `measure_at_rest` show a state valid, but for path constraints and closed meshes."""
    return room >= 0 and load < 1 and gap > TOUCHING


def can_rest_at(world: World, q: Floats) -> bool:
    """Whether the arm can stand at joint positions (n,) within all its limits, clearances and path constraints."""
    ((room, load, gap),), torques = measure_at_rest(world, q[None], 2 * TOUCHING)
    if not (room >= 0 and load < 1) or (world.constraints and not keep_constraints(world, q[None], torques)[0]):
        return False
    is_clear = gap > TOUCHING and not world.geometry.has_meshes
    return is_clear or not world.too_close(q, world.collision_data.clearances)


def are_plainly_valid(world: World, q: Floats) -> Flags:
    """Flags (K,) for the joint positions (K, n) that a quick test shows valid at rest. The others may be valid too."""
    measures, torques = measure_at_rest(world, q, 2 * TOUCHING)
    are_valid: Flags = np.array([is_plain(*row) for row in measures], bool)
    are_valid &= ~world.are_enclosed(q) & keep_constraints(world, q, torques)
    return are_valid


def are_plainly_passable(world: World, q: Floats, velocity: Floats) -> Flags:
    """Flags (K,) for the joint positions (K, n) that a quick test shows valid as starts with a velocity (n,)."""
    limits = world.limits
    if world.constraints or world.robot.has_locked_joints or (np.abs(velocity) > limits.velocity).any():
        return np.zeros(len(q), bool)
    stops = q + velocity * np.abs(velocity) / (2 * limits.acceleration)
    are_valid: Flags = ((limits.lower <= stops) & (stops <= limits.upper)).all(axis=1) & are_plainly_valid(world, q)
    torques = world.mechanism.torques_at(np.array([q, 0 * q + velocity, 0 * q]))
    needed = np.abs(torques) + np.abs(world.settings.actuators.damping * velocity)
    are_valid &= (needed < world.holding_limit).all(axis=1)
    margins = world.tracking_margin.lengths + TOUCHING
    are_valid &= (world.spare_gaps(q, margins.max(initial=0.0) + TOUCHING) > margins).all(axis=1)
    return are_valid


def keep_constraints(world: World, q: Floats, torques: Floats) -> Flags:
    """Flags (K,) for the joint positions (K, n) that keep all path constraints at rest, with torques (K, n) [N·m]."""
    are_kept = np.ones(len(q), bool)
    for constraint in _timeless(world) if len(q) else ():
        are_kept &= (constraint.values(np.array([q, 0 * q, 0 * q, torques])) <= 0).all(axis=1)
    return are_kept


def limit_fault(world: World, q: Floats, v: Floats, a: Floats) -> str | None:
    """A sentence on the first joint limit that positions, velocities and accelerations (n,) break, or None."""
    limits = world.limits
    return (
        position_fault(world, limits, q)
        or _magnitude_fault(world, "velocity", v, limits.velocity)
        or _magnitude_fault(world, "acceleration", a, limits.acceleration)
        or torque_fault(world, q, v, a)
    )


def position_fault(world: World, limits: Limits, position: Floats) -> str | None:
    """A sentence on the first position limit that joint positions (n,) break, or None. NaN, a free joint, passes."""
    is_beyond = (position < limits.lower) | (position > limits.upper)
    if not is_beyond.any():
        return None
    j = int(is_beyond.argmax())
    limit = limits.lower[j] if position[j] < limits.lower[j] else limits.upper[j]
    return world.limit_fault("position", j, value=position[j], limit=limit).cause


def torque_fault(world: World, q: Floats, v: Floats, a: Floats) -> str | None:
    """A sentence on the first torque limit that positions, velocities and accelerations (n,) break, or None."""
    torque = world.mechanism.torques(q[:, None], v[:, None], a[:, None])[:, 0]
    for kind, (limit, actuators) in world.torque_limits.items():
        needed = np.abs(torque + actuators.inertia * a + actuators.damping * v) + actuators.friction
        if fault := _magnitude_fault(world, kind, needed, limit):
            return fault
    if world.settings.must_hold and (v.any() or a.any()):
        return _magnitude_fault(world, "holding torque", world.holding_torques(q[None])[0], world.holding_limit)
    return None


def constraint_fault(world: World, q: Floats, v: Floats, a: Floats) -> str | None:
    """A sentence on the first path constraint that positions, velocities and accelerations (n,) break, or None."""
    for constraint in _timeless(world):
        torque = world.mechanism.torques(q[:, None], v[:, None], a[:, None])[:, 0]
        if (value := constraint.values(np.array([q, v, a, torque])[:, None]).max()) > 0:
            return constraint_violation(constraint, value).cause
    return None


def _timeless(world: World) -> list[Constraint]:
    """The constraints that can judge a state without knowing when the arm is in it."""
    return [constraint for constraint in world.constraints if not constraint.uses_time]


def _magnitude_fault(world: World, kind: str, values: Floats, limit: Floats) -> str | None:
    j = int((np.abs(values) / limit).argmax())
    return None if abs(values[j]) <= limit[j] else world.limit_fault(kind, j, value=values[j], limit=limit[j]).cause
