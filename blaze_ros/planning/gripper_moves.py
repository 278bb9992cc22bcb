"""Opening and closing a gripper while the arm stands still. There is one way to do so, which is safe or not."""

import itertools
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.measures import Measures
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.linkage import Linkage, with_joints_fixed
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AllowedCollisions, Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import Goal, Problem, StartState
from blaze_ros.planning.result import NoPlan, Status

POINTS = 11
PEAK_SPEED = 1.88  # of a quintic from rest to rest, over its mean speed, rounded up
SHORTEST = 0.01  # s
UNLIMITED = 1e9  # for the limits that the gripper's own controller sees to
BEYOND = 20  # steps of its resolution by which a goal may be past the gripper's range


def gripper_move(robot: Robot, q: Floats, gripper: Gripper, goal: float, scene: Scene, settings: Settings) -> Problem:
    """The problem of moving a gripper from where the robot has it to a goal [rad or m], with the arm at q (n,).

    Its robot has the arm's joints fixed, and the fingers' free. The arm does not move, so its tracking error is none.
    """
    hand = _hand(robot, q, gripper)
    start = joint_columns(hand, gripper, np.array(robot.position_of(gripper)))
    if gripper.lower - BEYOND * gripper.resolution <= goal <= gripper.upper + BEYOND * gripper.resolution:
        goal = min(max(goal, gripper.lower), gripper.upper)
    fingers = [name for name, link in hand.urdf.links.items() if link.joint]
    may_touch = dict.fromkeys(map(frozenset, itertools.combinations(fingers, 2)), True)
    return Problem(
        robot=hand,
        start=StartState(start, np.zeros_like(start)),
        goals=(Goal(joint_columns(hand, gripper, np.array(goal))),),
        scene=replace(
            scene, contacts=AllowedCollisions({**scene.contacts.pairs, **may_touch}, scene.contacts.defaults)
        ),
        settings=replace(settings, limits=hand.limits, actuators=Actuators.ideal(len(start)), tracking_error=0.0),
        linkage=gripper,
    )


def joint_columns(hand: Robot, linkage: Linkage, driven: Floats, *, is_rate: bool = False) -> Floats:
    """The positions (..., m) of a finger problem's joints, or their rates, from the driven joint's (...)."""
    offsets = linkage.joint_positions(0.0)
    at_one = linkage.joint_positions(1.0)
    columns = [(at_one[name] - offsets[name]) * driven + (0 if is_rate else offsets[name]) for name in hand.joint_names]
    return np.stack(columns, axis=-1)


def plan_gripper_move(problem: Problem, world: World) -> tuple[Trajectory, Measures]:
    """The certified motion of a finger problem. Raises NoPlan if the fingers would meet something."""
    hand = problem.robot
    start = problem.start.position
    goal = problem.goals[0].joints
    if problem.goals[0].target:
        raise NoPlan(Status.GOAL_INVALID, "a gripper takes a goal for its joint, and no pose")
    for j in np.flatnonzero((goal < hand.limits.lower) | (goal > hand.limits.upper)).tolist():
        limit = np.clip(goal, hand.limits.lower, hand.limits.upper)[j]
        raise NoPlan(
            Status.GOAL_INVALID, f"at the goal, {world.limit_fault('position', j, value=goal[j], limit=limit).cause}"
        )
    if contact := world.contact(start):
        raise NoPlan(Status.START_IN_COLLISION, f"at the start, {contact}")
    if contact := world.contact(goal):
        raise NoPlan(Status.GOAL_IN_COLLISION, f"at the goal, {contact}")
    duration = problem.duration or max(PEAK_SPEED * (np.abs(goal - start) / hand.limits.velocity).max(), SHORTEST)
    times = np.linspace(0, duration, POINTS).round(9)
    still = np.zeros((2, len(start)))
    ends = Trajectory(hand.joint_names, times[[0, -1]], np.array([start, goal]), still, still, still)
    trajectory = Trajectory(hand.joint_names, times, *ends.sample(times), np.zeros((POINTS, len(start))))
    verdict = certify(world, trajectory)
    if isinstance(verdict, Fault):
        raise NoPlan(Status.NOT_CERTIFIED, f"on the fingers' way, {verdict}")
    return trajectory, verdict


def _hand(robot: Robot, q: Floats, gripper: Gripper) -> Robot:
    fixed = dict(zip(robot.joint_names, q.tolist(), strict=True))
    for linkage in robot.linkages:
        fixed |= {} if linkage.joint == gripper.joint else linkage.joint_positions(robot.position_of(linkage))
    urdf = robot.full_urdf.rewritten(with_joints_fixed(robot.full_urdf.text, fixed))
    links = urdf.links
    pairs = tuple((first, second) for first, second in robot.cover.pairs if links[first].joint != links[second].joint)
    is_driven = np.array([joint == gripper.joint for joint in urdf.joint_names])
    ratios = np.array(
        [gripper.mimics[joint].multiplier if joint in gripper.mimics else 1.0 for joint in urdf.joint_names]
    )
    ends = np.array(
        [list(map(gripper.joint_positions(end).get, urdf.joint_names)) for end in (gripper.lower, gripper.upper)]
    )
    unlimited = np.full(len(is_driven), UNLIMITED)
    limits = Limits(
        lower=ends.min(axis=0) - ~is_driven,  # only the driven joint's limits bind
        upper=ends.max(axis=0) + ~is_driven,
        velocity=gripper.speed * np.maximum(np.abs(ratios), 1.0),
        acceleration=unlimited,
        jerk=np.full(len(is_driven), np.inf),
        torque=unlimited,
        command_torque=unlimited,
    )
    srdf = replace(robot.srdf, passive_joints=frozenset())
    cover = replace(robot.cover, pairs=pairs)
    return Robot(urdf, urdf, srdf, cover=cover, limits=limits, actuators=None, tool_link=robot.tool_link)
