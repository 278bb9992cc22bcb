"""Reading MoveIt's joint_limits.yaml."""

import logging
from collections.abc import Collection, Mapping

import voluptuous as vol

from blaze_ros.errors import suggest
from blaze_ros.formats import schema

LimitsByKind = dict[str, dict[str, float]]  # and then by joint

# Each of MoveIt's keys, with our kind of limit and the flag that switches it off. The tighter of two counts.
_LIMITS = {
    "min_position": ("lower", "has_position_limits"),
    "max_position": ("upper", "has_position_limits"),
    "soft_lower_limit": ("lower", "has_soft_limits"),
    "soft_upper_limit": ("upper", "has_soft_limits"),
    "max_velocity": ("velocity", "has_velocity_limits"),
    "max_acceleration": ("acceleration", "has_acceleration_limits"),
    "max_deceleration": ("acceleration", "has_deceleration_limits"),
    "max_jerk": ("jerk", "has_jerk_limits"),
    "max_effort": ("torque", "has_effort_limits"),
}
_JOINT_KEYS = {
    **dict.fromkeys((*_LIMITS, "k_position", "k_velocity"), schema.FINITE),
    **dict.fromkeys((*(flag for _, flag in _LIMITS.values()), "angle_wraparound"), schema.flag),
}
_WRAPPERS = ("/**", "move_group", "ros__parameters", "robot_description_planning", "joint_limits")

logger = logging.getLogger("blaze_ros")


def is_moveit_form(value: object) -> bool:
    """Whether parsed YAML has the form of MoveIt's joint_limits.yaml, whole or from below `joint_limits`."""
    if not isinstance(value, Mapping):
        return False
    by_joint = (entry for entry in value.values() if isinstance(entry, Mapping))
    return any(name in value for name in _WRAPPERS) or any(entry.keys() & _JOINT_KEYS.keys() for entry in by_joint)


def moveit_limits(document: object, joints: Collection[str], others: Collection[str]) -> LimitsByKind:
    """The limits of `joints` in a parsed joint_limits.yaml of MoveIt, by kind of limit and then by joint.

    Entries for the robot's `others` are ignored, and unknown joints draw a warning.

    Raises:
        vol.Invalid: The document is malformed, or names none of the joints.
    """
    for wrapper in _WRAPPERS:
        if isinstance(document, Mapping) and wrapper in document:
            document = document[wrapper]
    if isinstance(document, Mapping):  # the clients' default scalings stand beside the joints
        document = {name: entry for name, entry in document.items() if not str(name).endswith("_scaling_factor")}
    entries = schema.map_of(schema.record(_JOINT_KEYS))(document)
    unknown = [joint for joint in entries if joint not in joints and joint not in others]
    if unknown and not entries.keys() & set(joints):
        raise vol.Invalid(f"unknown joint '{unknown[0]}'; {suggest(unknown[0], joints)}")
    if unknown:
        logger.warning("The joint limits name joints that the robot lacks: %s", ", ".join(unknown))
    limits: LimitsByKind = {}
    for joint, entry in entries.items():
        for name, (kind, flag) in _LIMITS.items():
            if joint in joints and name in entry and entry.get(flag, True):
                value = entry[name] if kind in ("lower", "upper") else abs(entry[name])
                tighter = max if kind == "lower" else min
                by_joint = limits.setdefault(kind, {})
                by_joint[joint] = tighter(value, by_joint.get(joint, value))
    return limits
