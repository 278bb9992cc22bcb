"""The settings of a problem file, which are also the planner node's parameters."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.quantities import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import actuators_schema, check_limits, limits_schema
from blaze_ros.model.settings import Settings

GRAVITY = 9.81  # m/s²
MOUNTINGS = {"table": (0.0, 0.0, -GRAVITY), "wall": (GRAVITY, 0.0, 0.0), "ceiling": (0.0, 0.0, GRAVITY)}
SLOWEST_SCALE = 0.001
DEFAULTS: dict[str, Any] = {
    "mounting": "table",
    "velocity_scale": 1.0,
    "acceleration_scale": 1.0,
    "torque_reserve": 0.0,
    "clearance": 0.0,
    "tracking_error": 0.0,
    "tracking_floor": 0.0,
    "actuators": False,
    "limits": {},
    "time_budget": 10.0,
    "seed": 0,
}


def settings_schema(robot: Robot) -> doc.Check:
    """Checks a map of settings, and makes Settings of it."""
    scale = doc.number(SLOWEST_SCALE, 1)
    fields = doc.record(
        mounting=_gravity,
        velocity_scale=scale,
        acceleration_scale=scale,
        torque_reserve=doc.number(0, 0.99),
        clearance=doc.number(0, 10, units=LENGTH_UNITS),
        tracking_error=doc.number(0, 0.5, units=ANGLE_UNITS),
        tracking_floor=doc.number(0, 0.5, units=ANGLE_UNITS),
        actuators=lambda value: _actuators(robot, value),
        limits=doc.built(limits_schema(robot.urdf, asdict(robot.limits)), lambda given: _limits(robot, given)),
        time_budget=doc.number(0, above=True, units=TIME_UNITS),
        seed=doc.whole_number,
    )
    return lambda given: _settings(
        fields(DEFAULTS | doc.with_known_keys(given, DEFAULTS) if isinstance(given, Mapping) else given)
    )


def scaled(limits: Limits, velocity: float, acceleration: float, torque: float = 1.0) -> Limits:
    return replace(
        limits,
        velocity=velocity * limits.velocity,
        acceleration=acceleration * limits.acceleration,
        torque=torque * limits.torque,
        command_torque=torque * limits.command_torque,
    )


def _settings(given: dict[str, Any]) -> Settings:
    limits = scaled(given["limits"], given["velocity_scale"], given["acceleration_scale"], 1 - given["torque_reserve"])
    unchanged = ("actuators", "clearance", "tracking_error", "tracking_floor", "time_budget", "seed")
    return Settings(limits=limits, gravity=given["mounting"], **{key: given[key] for key in unchanged})


def _gravity(mounting: Any) -> tuple[float, ...]:
    if isinstance(mounting, Mapping):
        return tuple(doc.record({"gravity": doc.POINT})(mounting)["gravity"])
    return MOUNTINGS[doc.one_of(list(MOUNTINGS), "mounting")(mounting)]


def _actuators(robot: Robot, value: Any) -> Any:
    if value is False:
        return Actuators.ideal(len(robot.joint_names))
    if value is True and robot.actuators is None:
        raise vol.Invalid("this robot has no actuator figures; give inertia, damping and friction here")
    if value is not True and not isinstance(value, Mapping):
        raise vol.Invalid(f"expected true, false or a map of inertia, damping and friction, got {doc.shown(value)}")
    return robot.actuators if value is True else actuators_schema(robot.joint_names)(value)


def _limits(robot: Robot, given: dict[str, Any]) -> Limits:
    """A problem may narrow the robot's limits. Only the robot's own files may widen them."""
    for key, values in given.items():
        rated = getattr(robot.limits, key)
        wider = values < rated if key == "lower" else values > rated
        if wider.any():
            j = wider.argmax()
            raise BlazeError(f"{key} of {robot.joint_names[j]} is {values[j]:g}, beyond the robot's own {rated[j]:g}")
    return check_limits(robot.urdf, replace(robot.limits, **given))
