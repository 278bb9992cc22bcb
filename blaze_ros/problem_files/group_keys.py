"""The keys of a problem file that say which part of the robot moves, and where its fingers are."""

from collections.abc import Mapping
from dataclasses import dataclass

import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, optional_key
from blaze_ros.formats.quantities import ANGLE_UNITS, LENGTH_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.model.robot.fingers import fingers_of, grasp_link
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import chosen_gripper, grippers_by_name, needs_choice
from blaze_ros.model.robot.groups import Group
from blaze_ros.model.robot.linkage import Linkage
from blaze_ros.model.robot.robot import Robot
from blaze_ros.problem_files.goal_keys import start_schema

WIDTH_ROOM = 0.001  # m by which a gripper's rated stroke may exceed that of its collision model


def position_schema(robot: Robot, linkage: Linkage) -> Check[float]:
    """The validator of a gripper's position [rad or m]: a number, `open`, `closed`, an SRDF pose or a `width`."""
    as_number = schema.number(linkage.lower, linkage.upper, units=LENGTH_UNITS if linkage.slides else ANGLE_UNITS)
    named = {"open": linkage.open, "closed": linkage.closed} if isinstance(linkage, Gripper) else {}
    named |= {pose.name: pose.positions[linkage.joint] for pose in robot.srdf.poses if linkage.joint in pose.positions}
    by_lower_case = {name.lower(): position for name, position in named.items()}

    def position_at(width: object) -> float:
        fingers = fingers_of(robot, grasp_link(robot, linkage if isinstance(linkage, Gripper) else None))
        widest = round(float(fingers.gaps.max()) + WIDTH_ROOM, 3)
        return fingers.position_at(schema.number(0, widest, units=LENGTH_UNITS)(width))

    by_width = schema.converted(schema.unchecked, position_at)

    def check(value: object) -> float:
        if isinstance(value, Mapping) and isinstance(linkage, Gripper) and linkage.joint not in value:
            return schema.record({"width": by_width, linkage.joint: check}, required=["width"])(value)["width"]
        if isinstance(value, Mapping):
            return schema.record({linkage.joint: check}, required=[linkage.joint])(value)[linkage.joint]
        if isinstance(value, list | tuple):
            return schema.list_of(as_number, 1)(value)[0]
        is_named = isinstance(value, str) and value.strip().lower() in by_lower_case
        return by_lower_case[str(value).strip().lower()] if is_named else as_number(value)

    return check


def named_gripper(robot: Robot, name: object) -> Gripper:
    """The gripper of a name that a user gave, or with None the only one that can be meant. Raises BlazeError."""
    return chosen_gripper(robot, None if name is None else schema.validate(schema.name, name, ["gripper"]))


def _gripper_schema(robot: Robot) -> Check[Robot]:
    """A check of the gripper's position, or of a map with that of each linkage. It makes the robot with them there."""
    linkages: dict[str, Linkage] = {linkage.joint: linkage for linkage in robot.linkages}
    linkages |= grippers_by_name(robot) if len(robot.grippers) > 1 else {}
    by_name = schema.record({name: position_schema(robot, linkage) for name, linkage in linkages.items()})

    def check(value: object) -> Robot:
        if isinstance(value, Mapping) and robot.linkages:
            positions = by_name(value)
            by_joint = {linkages[name].joint: position for name, position in positions.items()}
            if len(by_joint) < len(positions):
                raise vol.Invalid("it names one gripper twice")
            return robot.with_linkages(by_joint)
        if needs_choice(robot):
            raise vol.Invalid(
                f"this robot has several; give a map by their names: {', '.join(grippers_by_name(robot))}"
            )
        if robot.gripper is None:
            raise vol.Invalid("this robot has none; gen3_2f85 has")
        return robot.with_gripper_position(position_schema(robot, robot.gripper)(value))

    return check


def _group_schema(robot: Robot) -> Check[Group]:
    return schema.converted(schema.one_of(robot.srdf.groups, "group"), robot.group)


@dataclass(frozen=True)
class GroupKeys:
    """A problem file's keys `group` and `gripper`. Validation turns `gripper` into a robot with that opening."""

    group: Group | None = optional_key(Depends(_group_schema))
    gripper: Robot | None = optional_key(Depends(_gripper_schema))


def for_start(robot: Robot, start: object) -> Robot:
    """The robot with the planning group selected whose joints a problem file's `start` lists, or else unchanged."""
    groups = dict.fromkeys([robot.arm, *robot.srdf.groups.values()])
    of_arm = [group for group in groups if set(group.joints) & set(robot.joint_names)]
    if all(set(robot.joint_names) <= set(group.joints) for group in of_arm) or _takes(robot, start):
        return robot
    candidates = (robot.for_group(group.name) for group in of_arm)
    return next((candidate for candidate in candidates if _takes(candidate, start)), robot)


def _takes(robot: Robot, start: object) -> bool:
    try:
        schema.validate(start_schema(robot), start)
    except BlazeError:
        return False
    return True
