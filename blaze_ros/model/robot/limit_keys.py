"""The keys `limits` and `actuators`, which robot descriptions, problem files and the nodes' parameters share."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.schema import Check
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.placements import joint_position_checks
from blaze_ros.model.robot.urdf import Urdf

RAMP_TIME = 0.25  # s to full speed, where no acceleration limit is given; a URDF has none


def limits_schema(urdf: Urdf, defaults: Limits) -> Check[Limits]:
    """A check of a map of limits. What it leaves out, a kind or a joint, stays as in `defaults`."""
    positions = joint_position_checks(urdf)
    checks = {
        kind: schema.per_joint(urdf.joint_names, positions if kind in ("lower", "upper") else schema.POSITIVE, default)
        for kind, default in asdict(defaults).items()
    }
    return schema.converted(schema.record(checks), lambda given: replace(defaults, **given))


def actuators_schema(joints: Sequence[str]) -> Check[Actuators]:
    """A check of a map of actuator figures. What it leaves out is 0."""
    ideal = Actuators.ideal(len(joints))
    checks = {figure: schema.per_joint(joints, schema.NOT_NEGATIVE, zeros) for figure, zeros in asdict(ideal).items()}
    return schema.converted(schema.record(checks), lambda given: replace(ideal, **given))


def check_limits(urdf: Urdf, limits: Limits) -> Limits:
    """Return the limits if every joint can move within them, and raise BlazeError if not."""
    for j, joint in enumerate(urdf.joint_names):
        if not limits.lower[j] < limits.upper[j]:
            raise BlazeError(f"{joint} has no room between its limits {limits.lower[j]:g} and {limits.upper[j]:g}")
        for kind, limit in (("velocity", limits.velocity[j]), ("torque", limits.torque[j])):
            if not 0 < limit <= schema.LARGEST:
                raise BlazeError(f"{joint} has no {kind} limit; give it one in the URDF or under limits.{kind}")
    return limits


def robot_limits(urdf: Urdf, stated: object) -> Limits:
    """A URDF's limits, with the map that is `stated` in its description laid over them. Raises BlazeError."""
    lower, upper = urdf.position_limits()
    unset = np.full(len(lower), np.nan)
    in_urdf = Limits(
        lower=lower,
        upper=upper,
        velocity=np.array(urdf.model.velocityLimit),
        acceleration=unset,
        jerk=np.full(len(lower), np.inf),
        torque=np.array(urdf.model.effortLimit),
        command_torque=unset,
    )
    limits = schema.validate(limits_schema(urdf, in_urdf), stated, ["limits"])
    # The links that can meet were looked for within the URDF's ranges; beyond them, others might.
    is_wider = (limits.lower < lower) | (limits.upper > upper)
    if is_wider.any():
        joint = urdf.joint_names[is_wider.argmax()]
        raise BlazeError(f"limits: the range of {joint} is wider than in {urdf.path.name}; widen it there")
    acceleration = np.where(np.isnan(limits.acceleration), limits.velocity / RAMP_TIME, limits.acceleration)
    command_torque = np.where(np.isnan(limits.command_torque), limits.torque, limits.command_torque)
    return check_limits(urdf, replace(limits, acceleration=acceleration, command_torque=command_torque))
