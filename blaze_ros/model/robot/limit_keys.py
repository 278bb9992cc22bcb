"""The keys `limits` and `actuators`, which robot descriptions, problem files and the nodes' parameters share."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.schema import Check
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.padding import KEYS as PADDING_KEYS
from blaze_ros.model.robot.placements import joint_position_checks
from blaze_ros.model.robot.urdf import Urdf

RAMP_TIME = 0.25  # s to full speed, where no acceleration limit is given; a URDF has none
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
_IDLE_JOINT_KEYS = ("k_position", "k_velocity", "angle_wraparound")
_WRAPPERS = ("/**", "move_group", "ros__parameters", "robot_description_planning", "joint_limits")

logger = logging.getLogger("blaze_ros")


def limits_schema(urdf: Urdf, defaults: Limits, widest: Limits) -> Check[Limits]:
    """A validator of joint limits: a dict by kind of limit, MoveIt's joint_limits, or a file's path with either.

    Whatever is left out stays as in `defaults`. Limits in MoveIt's form are taken no wider than `widest`.
    """
    by_kind = _by_kind_schema(urdf, defaults, joint_position_checks(urdf))
    in_radians = _by_kind_schema(urdf, defaults, schema.FINITE)

    def check(value: object) -> Limits:
        if isinstance(value, str | Path):
            value = schema.converted(schema.name, lambda path: read_document(Path(path)))(value)
        if not is_moveit_form(value):
            return by_kind(value)
        return _no_wider(in_radians(moveit_limits(value, urdf.joint_names, others=urdf.children())), widest, urdf)

    return check


def _by_kind_schema(urdf: Urdf, defaults: Limits, positions: Check[float] | Sequence[Check[float]]) -> Check[Limits]:
    checks = {
        kind: schema.per_joint(urdf.joint_names, positions if kind in ("lower", "upper") else schema.POSITIVE, default)
        for kind, default in asdict(defaults).items()
    }
    return schema.converted(schema.record(checks), lambda given: replace(defaults, **given))


def tightest(first: Limits, second: Limits) -> Limits:
    """The intersection of two sets of joint limits: the tighter of the two for each joint and kind of limit."""
    others = asdict(second)
    tighter = {kind: np.fmax if kind == "lower" else np.fmin for kind in others}
    return Limits(**{kind: tighter[kind](limit, others[kind]) for kind, limit in asdict(first).items()})


def _no_wider(limits: Limits, widest: Limits, urdf: Urdf) -> Limits:
    kept = tightest(limits, widest)
    for kind, limit in asdict(limits).items():
        is_cut = ~np.isnan(limit) & ~np.isclose(limit, getattr(kept, kind), rtol=1e-3)
        if is_cut.any():
            joints = ", ".join(np.array(urdf.joint_names)[is_cut])
            logger.warning("MoveIt's %s limit is beyond the robot's own, which is kept, for %s", kind, joints)
    return kept


def with_paths_from(folder: Path, settings: object) -> object:
    """A copy of a dict of settings in which `limits`, if it is a file's path, is resolved against `folder`."""
    if not isinstance(settings, Mapping):
        return settings
    names_file = {name for name, value in settings.items() if schema.is_word(name, "limits") and isinstance(value, str)}
    return {name: folder / value if name in names_file else value for name, value in settings.items()}


def actuators_schema(joints: Sequence[str]) -> Check[Actuators]:
    """A validator of the actuators' inertia, damping and friction, by joint. What is left out is 0."""
    ideal = Actuators.ideal(len(joints))
    checks = {figure: schema.per_joint(joints, schema.NOT_NEGATIVE, zeros) for figure, zeros in asdict(ideal).items()}
    return schema.converted(schema.record(checks), lambda given: replace(ideal, **given))


def check_limits(urdf: Urdf, limits: Limits) -> Limits:
    """The same limits, if each joint has a range, a velocity limit and a torque limit. Else raises BlazeError."""
    for j, joint in enumerate(urdf.joint_names):
        if not limits.lower[j] < limits.upper[j]:
            raise BlazeError(f"{joint} has no room between its limits {limits.lower[j]:g} and {limits.upper[j]:g}")
        for kind, limit in (("velocity", limits.velocity[j]), ("torque", limits.torque[j])):
            if not 0 < limit <= schema.MAX_NUMBER:
                raise BlazeError(f"{joint} has no {kind} limit; give it one in the URDF or under limits.{kind}")
    return limits


def robot_limits(urdf: Urdf, *stated: object) -> Limits:
    """The joint limits of a URDF, soft ones included, overridden by each dict or file of `stated` in turn."""
    lower, upper = urdf.position_limits()
    unset = np.full(len(lower), np.nan)
    in_urdf = Limits(
        lower=np.maximum(lower, urdf.soft_limits[0]),
        upper=np.minimum(upper, urdf.soft_limits[1]),
        velocity=np.array(urdf.model.velocityLimit),
        acceleration=unset,
        jerk=np.full(len(lower), np.inf),
        torque=np.array(urdf.model.effortLimit),
        command_torque=unset,
    )
    any_rate = replace(in_urdf, velocity=unset, torque=unset)
    limits = in_urdf
    for layer in stated:
        limits = schema.validate(limits_schema(urdf, limits, widest=any_rate), layer, ["limits"])
    # The links that can meet were looked for within the URDF's ranges; beyond them, others might.
    is_wider = (limits.lower < lower) | (limits.upper > upper)
    if is_wider.any():
        joint = urdf.joint_names[is_wider.argmax()]
        raise BlazeError(f"limits: the range of {joint} is wider than in {urdf.path.name}; widen it there")
    acceleration = np.where(np.isnan(limits.acceleration), limits.velocity / RAMP_TIME, limits.acceleration)
    command_torque = np.where(np.isnan(limits.command_torque), limits.torque, limits.command_torque)
    return check_limits(urdf, replace(limits, acceleration=acceleration, command_torque=command_torque))


def is_moveit_form(value: object) -> bool:
    """Whether parsed YAML has the form of MoveIt's joint_limits.yaml, whole or from below `joint_limits`."""
    if not isinstance(value, Mapping):
        return False
    by_joint = (entry for entry in value.values() if isinstance(entry, Mapping))
    return any(name in value for name in _WRAPPERS) or any(entry.keys() & _JOINT_KEYS.keys() for entry in by_joint)


def planning_section(document: Mapping[str, object]) -> Mapping[str, object]:
    """MoveIt's `robot_description_planning` in a parsed file, which may have it in a node's section, or only joints."""
    for wrapper in _WRAPPERS[:-1]:
        if isinstance(inner := document.get(wrapper), Mapping):
            document = inner
    if "joint_limits" in document:
        return document
    maps = {name: entry for name, entry in document.items() if isinstance(entry, Mapping)}
    joints = {name: entry for name, entry in maps.items() if name not in ("cartesian_limits", *PADDING_KEYS)}
    others = {name: entry for name, entry in document.items() if name not in joints}
    return {**others, "joint_limits": joints} if joints else others


def idle_joint_keys(joint_limits: object, urdf: Urdf) -> list[str]:
    """What has no effect in MoveIt's `joint_limits` for the arm `urdf`: some keys, and the joints that it holds."""
    entries = joint_limits if isinstance(joint_limits, Mapping) else {}
    keys = {name for entry in entries.values() if isinstance(entry, Mapping) for name in entry}
    held = [joint for joint in entries if joint in urdf.children() and joint not in urdf.joint_names]
    idle = [name for name in _IDLE_JOINT_KEYS if name in keys]
    for joint, entry in entries.items():
        idle += [f"{joint}.{flag} (it has no value)" for flag in _flags_without_value(entry)]
    return [*idle, f"the limits of {', '.join(held)}"] if held else idle


def _flags_without_value(entry: object) -> list[str]:
    given = {str(name).lower(): value for name, value in entry.items()} if isinstance(entry, Mapping) else {}
    valued = {flag for name, (_, flag) in _LIMITS.items() if name in given}
    return sorted({flag for _, flag in _LIMITS.values() if given.get(flag) is True} - valued)


def moveit_limits(document: object, joints: Collection[str], others: Collection[str]) -> LimitsByKind:
    """The limits of `joints` in a parsed joint_limits.yaml of MoveIt, by kind of limit and then by joint.

    Entries for the robot's `others` are ignored, and unknown joints draw a warning.

    Raises:
        vol.Invalid: The document is malformed, or names none of the joints.
    """
    planning = planning_section(schema.map_of(schema.unchecked)(document))
    if idle := [name for name in planning if name != "joint_limits"]:
        remedy = "; for a padding, set `clearance`" if set(idle) & set(PADDING_KEYS) else ""
        logger.warning(
            "Only joint limits are read from `limits`, so these have no effect: %s%s", ", ".join(idle), remedy
        )
    entries = schema.map_of(schema.record(_JOINT_KEYS))(planning.get("joint_limits") or {})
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
