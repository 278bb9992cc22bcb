"""From a Pickup or a Place goal to a task of one step."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from moveit_msgs.action import Pickup, Place
from moveit_msgs.msg import MotionPlanRequest

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.sizes import MAX_GRASPS, check_count
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal, refused_as
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import chosen_gripper, grippers_by_name, needs_choice
from blaze_ros.model.robot.groups import Group
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.voxel_map import MAP
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.tasks import steps
from blaze_ros.planning.tasks.attachments import are_on_different_arms, attached_named, obstacle_named
from blaze_ros.ros.planner.grasp_messages import GraspReader
from blaze_ros.ros.planner.requests import RequestState, allowed_time, group_of, motion_request


class PickRequests:
    """The conversion of a Pickup or a Place `goal`, in a request's `state`. Its methods raise BlazeError.

    With `is_per_cent`, an effort is in per cent of the gripper's force. `link` is the end effector's parent link.
    """

    def __init__(
        self, parameters: PlannerParameters, goal: Pickup.Goal | Place.Goal, state: RequestState, *, is_per_cent: bool
    ) -> None:
        robot = state.robot
        if robot.gripper is None:
            raise Refusal(Reason.INVALID_GROUP_NAME, "the planner's robot has no gripper; set robot once, under /**")
        self._parameters = parameters
        self._goal = goal
        self._state = state.resting()
        group = group_of(robot, goal.group_name) if goal.group_name else robot.arm
        self._group = robot.arm.name if robot.gripper_of(group) else group.name  # a place may name its end effector
        self._gripper = _gripper_for(goal, state, group)
        self.link = _parent_link(robot, self._gripper, getattr(goal, "end_effector", ""))
        self._reader = GraspReader(self._gripper, self.link, robot.urdf.base_link, state.frames, is_per_cent)

    def pick(self) -> steps.Task:
        """The task of a Pickup goal. With no grasps, they are generated."""
        goal = self._goal
        scene = self._state.state
        name = goal.target_name
        if goal.minimize_object_distance:
            raise Refusal(
                Reason.UNSUPPORTED, "minimize_object_distance is not supported: a grasp is taken as it is given"
            )
        for other, held in scene.held.items():
            if not are_on_different_arms(self._state.robot.urdf, held.link, self.link):
                raise Refusal(Reason.INVALID_OBJECT_NAME, f"the robot still holds '{other}'")
        handed = scene.held[name].attached if name in scene.held else None
        if handed is None:
            obstacle_named(scene.scene(), name)
        self._check_contacts(name, goal.allowed_touch_objects)
        check_count(len(goal.possible_grasps), MAX_GRASPS, "grasps")
        poses, options = [], []
        for number, grasp in enumerate(goal.possible_grasps):
            with _naming(f"possible_grasps[{number}]"):
                self._check_contacts(name, grasp.allowed_touch_objects)
                poses.append(self._reader.pose(grasp.grasp_pose, "grasp_pose"))
                options.append(self._reader.grasp_options(grasp, poses[-1]))
        mass = scene.masses.get(name, (self._parameters.keys.object_masses or {}).get(name))
        if handed and not handed.is_mass_unknown:
            mass = handed.known_mass
        step = steps.Pick(
            name,
            link=self.link,
            touch_links=self._touch_links(),
            mass=mass or 0.0,
            is_mass_stated=mass is not None,
            scene_mass=scene.masses.get(name),
            opening=self._gripper.open,
            grasps=tuple(poses),
            options=tuple(options),
            gripper=self._gripper,
        )
        return self._task(step)

    def place(self, openings: Mapping[str, float]) -> steps.Task:
        """The task of a Place goal. `openings` has the gripper's position before each object's grasp, by its name."""
        goal = self._goal
        scene = self._state.state
        if not goal.attached_object_name and len(scene.held) != 1:
            raise Refusal(
                Reason.INVALID_OBJECT_NAME,
                f"attached_object_name is empty, and the robot holds {len(scene.held)} objects",
            )
        item = attached_named(scene.scene(), goal.attached_object_name or next(iter(scene.held)))
        self._check_contacts(item.name, goal.allowed_touch_objects)
        if not goal.place_locations:
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "place_locations is empty")
        check_count(len(goal.place_locations), MAX_GRASPS, "place locations")
        link_from_object = self._state.frames.pose(item.link, seen_from=self.link) @ item.solids[0].pose
        opening = openings.get(item.name, self._gripper.open)
        poses, options = [], []
        for number, place in enumerate(goal.place_locations):
            with _naming(f"place_locations[{number}]"):
                self._check_contacts(item.name, place.allowed_touch_objects)
                given = self._reader.pose(place.place_pose, "place_pose")
                poses.append(given @ link_from_object if goal.place_eef else given)
                options.append(self._reader.place_options(place, poses[-1] @ invert(link_from_object), opening))
        return self._task(steps.Place(item.name, at=tuple(poses), opening=opening, options=tuple(options)))

    def _task(self, step: steps.Step) -> steps.Task:
        goal = self._goal
        parameters = self._parameters
        asked = MotionPlanRequest(
            group_name=self._group,
            planner_id=goal.planner_id,
            path_constraints=goal.path_constraints,
            allowed_planning_time=goal.allowed_planning_time,
        )
        problem = self._state.problem(replace(parameters.settings, time_budget=allowed_time(parameters, asked)))
        problem = motion_request(parameters, asked, self._state).constrain(problem)
        return steps.Task(**problem.common_fields, steps=(step,), label="")

    def _touch_links(self) -> frozenset[str]:
        robot = self._state.robot
        for link in self._goal.attached_object_touch_links:
            if link not in robot.urdf.links:
                message = f"attached_object_touch_links: unknown link '{link}'; {suggest(link, robot.urdf.links)}"
                raise Refusal(Reason.INVALID_LINK_NAME, message)
        return frozenset(self._goal.attached_object_touch_links) or robot.links_near(self.link)

    def _check_contacts(self, name: str, touchable: list[str]) -> None:
        """Raise Refusal for an unknown support, and for leave to push anything but the object and its support."""
        support = self._goal.support_surface_name
        if support not in ("", MAP):
            with _naming("support_surface_name"):
                obstacle_named(self._state.state.scene(), support)
        if others := set(touchable) - {name, support}:
            cause = "no motion is certified to push it; to let the gripper touch it, allow that in planning_scene_diff"
            raise Refusal(Reason.UNSUPPORTED, f"allowed_touch_objects has '{min(others)}', but {cause}")


def _gripper_for(goal: Pickup.Goal | Place.Goal, state: RequestState, group: Group) -> Gripper:
    """The gripper that holds a Place goal's object, or that a Pickup goal names by its end effector or its group."""
    robot = state.robot
    if not needs_choice(robot):
        return chosen_gripper(robot)
    with refused_as(Reason.INVALID_GROUP_NAME):
        if isinstance(goal, Place.Goal):
            held = state.state.held
            item = attached_named(state.state.scene(), goal.attached_object_name or next(iter(held), ""))
            return chosen_gripper(robot, link=item.link)
        if not goal.end_effector and group is robot.arm:
            raise BlazeError(f"name one gripper as end_effector or group_name: {', '.join(grippers_by_name(robot))}")
        return chosen_gripper(robot, goal.end_effector or group.name)


def _parent_link(robot: Robot, gripper: Gripper, name: str) -> str:
    """The parent link of the SRDF's end effector of a name, by default that of a gripper."""
    links: dict[str, str] = {}
    for effector in ET.fromstring(robot.srdf.text).findall("end_effector"):
        group = robot.srdf.groups.get(effector.get("group", ""))
        if group and gripper.joint in group.joints:
            links |= dict.fromkeys((effector.get("name", ""), group.name), effector.attrib["parent_link"])
    if name and name not in links:
        raise Refusal(Reason.INVALID_GROUP_NAME, f"end_effector: '{name}' is not the gripper; {suggest(name, links)}")
    return links[name] if name else next(iter(links.values()), robot.tool_link)


@contextmanager
def _naming(field: str) -> Iterator[None]:
    try:
        yield
    except BlazeError as error:
        raise Refusal(getattr(error, "reason", Reason.INVALID_GOAL_CONSTRAINTS), f"{field}: {error}") from None
