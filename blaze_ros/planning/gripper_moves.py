"""Opening and closing a gripper while the arm stands still. There is only one path, which is safe or not."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.certificate import Fault, Measures, certify
from blaze_ros.certificate.world import World
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.linkage import Linkage, with_joints_fixed
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AllowedCollisions, Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.endpoints import position_fault
from blaze_ros.planning.problem import Goal, GripperMove, at_rest
from blaze_ros.planning.result import NoPlan, Status

POINTS = 11
PEAK_SPEED = 1.88  # of a quintic from rest to rest, over its mean speed, rounded up
MIN_DURATION = 0.01  # s
UNLIMITED = 1e9  # for the limits that the gripper's own controller sees to
BEYOND = 20  # steps of its resolution by which a goal may be past the gripper's range
STAYING = 20  # steps of a linkage's resolution within which it counts as left where it is


def gripper_move(
    robot: Robot, q: Floats, gripper: Gripper, goal: float, scene: Scene, settings: Settings
) -> GripperMove:
    """The problem of moving a gripper from its present position to `goal` [rad or m], with the arm at rest at q (n,).

    Its robot has the arm's joints fixed, and the fingers' free. The arm does not move, so its tracking error is none.
    """
    hand = _hand(robot, q, gripper)
    start = joint_columns(hand, gripper, np.array(robot.position_of(gripper)))
    if gripper.lower - BEYOND * gripper.resolution <= goal <= gripper.upper + BEYOND * gripper.resolution:
        goal = min(max(goal, gripper.lower), gripper.upper)
    fingers = [name for name, link in hand.urdf.links.items() if link.joint]
    may_touch = dict.fromkeys(map(frozenset, itertools.combinations(fingers, 2)), True)
    return GripperMove(
        robot=hand,
        start=at_rest(start),
        goals=(Goal(joint_columns(hand, gripper, np.array(goal))),),
        scene=replace(
            scene, contacts=AllowedCollisions({**scene.contacts.pairs, **may_touch}, scene.contacts.defaults)
        ),
        settings=replace(
            settings, limits=hand.limits, actuators=Actuators.ideal(len(start)), tracking_error=0.0, default_jerk=np.inf
        ),
        gripper=gripper,
    )


def joint_columns(hand: Robot, linkage: Linkage, driven: Floats, *, is_rate: bool = False) -> Floats:
    """The positions (..., m) of a gripper's m joints from its `driven` joint's (...), or with `is_rate` rates."""
    offsets = linkage.joint_positions(0.0)
    at_one = linkage.joint_positions(1.0)
    columns = [(at_one[name] - offsets[name]) * driven + (0 if is_rate else offsets[name]) for name in hand.joint_names]
    return np.stack(columns, axis=-1)


def plan_gripper_move(problem: GripperMove, world: World, *, called: str = "the goal") -> tuple[Trajectory, Measures]:
    """The certified trajectory of a gripper's fingers. Raises NoPlan, naming the goal as `called`, if it is unsafe."""
    hand = problem.robot
    start = problem.start.position
    goal = problem.goals[0].joints
    if fault := position_fault(world, hand.limits, goal):
        raise NoPlan(Status.GOAL_INVALID, f"at {called}, {fault}")
    if contact := world.contact(start):
        raise NoPlan(Status.START_IN_COLLISION, f"at the start, {contact}")
    if contact := world.contact(goal):
        raise NoPlan(Status.GOAL_IN_COLLISION, f"at {called}, {contact}")
    duration = problem.duration or max(PEAK_SPEED * (np.abs(goal - start) / hand.limits.velocity).max(), MIN_DURATION)
    times = np.linspace(0, duration, POINTS).round(9)
    still = np.zeros((2, len(start)))
    ends = Trajectory(hand.joint_names, times[[0, -1]], np.array([start, goal]), still, still, still)
    trajectory = Trajectory(hand.joint_names, times, *ends.sample(times), np.zeros((POINTS, len(start))))
    verdict = certify(world, trajectory)
    if isinstance(verdict, Fault):
        raise NoPlan(Status.NOT_CERTIFIED, f"on the fingers' way, {verdict}")
    return trajectory, verdict


def driven_position(gripper: Linkage, positions: Mapping[str, float]) -> float:
    """The position of a gripper's driven joint [rad or m], from positions by name of that joint or of its mimics."""
    for name, position in positions.items():
        if name != gripper.joint and name not in gripper.mimics:
            raise BlazeError(f"'{name}' is no joint of the gripper, whose driven one is {gripper.joint}")
        if not math.isfinite(position):
            raise BlazeError(f"the position of {name} is {position}")
    if gripper.joint in positions:
        return positions[gripper.joint]
    for name, position in positions.items():
        if gripper.mimics[name].multiplier:
            return (position - gripper.mimics[name].offset) / gripper.mimics[name].multiplier
    raise BlazeError(f"it has no position for {gripper.joint}")


def finger_joints(robot: Robot) -> dict[str, Linkage]:
    """The linkage, such as a gripper, of each driven joint and mimic joint of a robot, by the joint's name."""
    return {joint: linkage for linkage in robot.linkages for joint in (linkage.joint, *linkage.mimics)}


def check_finger_stays(robot: Robot, joint: str, lowest: float, highest: float) -> None:
    """Raise Refusal unless a gripper `joint` that an arm goal names is already in [lowest, highest] [rad or m]."""
    linkage = finger_joints(robot)[joint]
    position = linkage.joint_positions(robot.position_of(linkage))[joint]
    play = STAYING * linkage.resolution
    if not lowest - play <= position <= highest + play:
        message = f"it moves {joint} along with the arm; move the gripper by a goal of its own group, before or after"
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, message)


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
    srdf = replace(robot.srdf, held_joints=frozenset())
    cover = replace(robot.cover, pairs=pairs)
    return Robot(
        urdf, urdf, srdf, cover=cover, limits=limits, actuators=None, tool_link=robot.tool_link, padding=robot.padding
    )
