"""Locating the collision for which a plan or a check failed, so that the viewer can mark it."""

import contextlib
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.world import Contact, World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Refusal
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.ik_query import find_configuration
from blaze_ros.planning.problem import MotionProblem, starting_at
from blaze_ros.planning.result import PlanResult, Status

LOOK_BEYOND = 0.01  # m past the gap that a fault names
IK_TIME = 0.5  # s


class ShownCollision(NamedTuple):
    """A collision to show in the viewer: the joint positions (n,), the two bodies' names, and a point (3,) between.

    `cause` says it in words, if planning has failed for it.
    """

    q: Floats
    names: tuple[str, str]
    point: Floats
    cause: str = ""


def collision_of_fault(problem: MotionProblem, motion: Trajectory, fault: Fault) -> ShownCollision | None:
    """The collision at which a trajectory failed its safety check, or None if the fault is of another kind."""
    if not fault.pair:
        return None
    world = world_for(problem)
    q = motion.sample(np.array([fault.time]))[0][0]
    reach = np.full(len(world.collision_data.pairs), max(fault.value, 0.0) + LOOK_BEYOND)
    return _worst(world, q, [near for near in world.too_close(q, reach) if world.names_in(near) == fault.pair])


def collision_of_refusal(problem: MotionProblem, result: PlanResult) -> ShownCollision | None:
    """The collision at a problem's start or goal for which planning failed, or None if it failed otherwise."""
    status = result.status
    q = problem.start.position if status is Status.START_IN_COLLISION else None
    if status is Status.GOAL_IN_COLLISION:
        q = _at_goal(problem)
    if q is None:
        return None
    world = world_for(problem)
    contacts = world.too_close(q, world.collision_data.clearances)
    named = [near for near in contacts if all(name in result.message for name in world.names_in(near))]
    shown = _worst(world, q, named or contacts)
    if shown is None or named:
        return shown and shown._replace(cause=result.message)
    # The planner has tried other joint positions for the goal than those that are shown.
    end = "goal" if status is Status.GOAL_IN_COLLISION else "start"
    return shown._replace(cause=f"at the {end}, {shown.names[0]} is too near to {shown.names[1]}")


def _at_goal(problem: MotionProblem) -> Floats | None:
    goal = problem.goals[0]
    q = np.where(np.isnan(goal.joints), problem.start.position, goal.joints)
    if goal.target is None:
        return q
    with contextlib.suppress(Refusal):
        return find_configuration(starting_at(problem, q), goal.target, Budget(IK_TIME), avoid_collisions=False)
    return None


def _worst(world: World, q: Floats, contacts: list[Contact]) -> ShownCollision | None:
    if not contacts:
        return None
    contact = min(contacts, key=lambda contact: contact.gap)
    return ShownCollision(q, world.names_in(contact), world.separation(q, contact).point)
