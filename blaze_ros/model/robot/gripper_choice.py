"""Which of a robot's grippers a command is for."""

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.robot import Robot

NO_GRIPPER = "this robot has no gripper; gen3_2f85 has"


def gripper_name(robot: Robot, gripper: Gripper) -> str:
    """The name by which users choose a gripper: that of its arm among several, or else of its planning group."""
    for arm in robot.arms:
        if [arm.prefixed(own.joint) for own in arm.robot.grippers] == [gripper.joint]:
            return arm.name
    groups = robot.srdf.groups.values()
    return next((group.name for group in groups if group.joints == (gripper.joint,)), gripper.joint)


def grippers_by_name(robot: Robot) -> dict[str, Gripper]:
    """All of a robot's grippers, by the names that users choose them by."""
    return {gripper_name(robot, gripper): gripper for gripper in robot.grippers}


def gripper_at(robot: Robot, link: str) -> Gripper | None:
    """The gripper of the arm that a link belongs to, or None if that arm has none."""
    own = _grippers_beyond(robot, set(robot.urdf.joints_before(link)[:1]))
    return own[0] if len(own) == 1 else None if robot.arms else robot.gripper


def chosen_gripper(robot: Robot, name: str | None = None, *, link: str | None = None) -> Gripper:
    """The gripper of a `name`, or else the one on the arm of a `link`, or else the only one that can be meant.

    A name is that of an arm, of a gripper's planning group or of its driven joint. A robot that is one URDF has the
    gripper at its tool link as its default. Raises BlazeError, which lists the choices.
    """
    if robot.gripper is None:
        raise BlazeError(NO_GRIPPER)
    if name is None and link is None:
        return _default_gripper(robot, robot.gripper)
    named = None if name is None else _named_gripper(robot, name)
    on_arm = named if link is None else gripper_at(robot, link)
    if on_arm is None:
        raise BlazeError(f"'{link}' is on no arm with a gripper; the grippers are {_choices(robot, 'and')}")
    if named and named is not on_arm:
        raise BlazeError(f"'{link}' is not on the arm of the gripper '{name}'")
    return on_arm


def is_in_other_hand(robot: Robot, link: str, gripper: Gripper) -> bool:
    """Whether what is attached to a link is carried by another arm than that of a gripper."""
    holder = gripper_at(robot, link)
    return bool(robot.urdf.link(link).joint) and (holder is None or holder.joint != gripper.joint)


def needs_choice(robot: Robot) -> bool:
    """Whether a robot has several arms with grippers, of which none is the default."""
    return bool(robot.arms) and len(robot.grippers) > 1


def _default_gripper(robot: Robot, first: Gripper) -> Gripper:
    if not needs_choice(robot):
        return first
    of_group = _grippers_beyond(robot, set(robot.planning_group.joints)) if robot.planning_group else []
    if len(of_group) != 1:
        raise BlazeError(f"this robot has several grippers; say which as `gripper`: {_choices(robot, 'or')}")
    return of_group[0]


def _named_gripper(robot: Robot, name: str) -> Gripper:
    group = robot.srdf.groups.get(name)
    joints = set(group.joints) if group else {name}
    found = [one for one in robot.grippers if {one.joint} == joints] or _grippers_beyond(robot, joints)
    if len(found) != 1:
        raise BlazeError(f"unknown gripper '{name}'; choose {_choices(robot, 'or')}")
    return found[0]


def _grippers_beyond(robot: Robot, joints: set[str]) -> list[Gripper]:
    """The grippers that any of some arm joints moves."""
    if len(robot.grippers) == 1 and not robot.arms:
        return list(robot.grippers) if joints & set(robot.joint_names) else []
    children = robot.urdf.children()
    return [one for one in robot.grippers if joints.intersection(robot.urdf.joints_before(children[one.joint]))]


def _choices(robot: Robot, conjunction: str) -> str:
    return f" {conjunction} ".join(grippers_by_name(robot))
