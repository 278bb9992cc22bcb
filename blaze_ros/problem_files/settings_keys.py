"""The keys under `settings` in a problem file, which are also parameters of the nodes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, key, keys_of, optional_key, schema_of
from blaze_ros.formats.quantities import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limit_keys import actuators_schema, check_limits, limits_schema
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.settings import Settings
from blaze_ros.planning.problem import MIN_SCALE, scaled_limits
from blaze_ros.problem_files.goal_keys import configuration_schema

GRAVITY = 9.81  # m/s²
MAX_IMPROVING = 3600.0  # s
MOUNTINGS = {"table": (0.0, 0.0, -GRAVITY), "wall": (GRAVITY, 0.0, 0.0), "ceiling": (0.0, 0.0, GRAVITY)}

_SCALE = schema.number(MIN_SCALE, 1)
_JOINT_ERROR = schema.number(0, 0.5, units=ANGLE_UNITS)


def _check_mounting(value: object) -> tuple[float, ...]:
    if isinstance(value, Mapping):
        given = schema.record({"gravity": schema.POINT}, required=["gravity"])(value)
        return tuple(given["gravity"])
    return MOUNTINGS[schema.one_of(MOUNTINGS, "mounting")(value)]


def actuator_choice_schema(robot: Robot) -> Check[Actuators]:
    """The validator of the `actuators` setting: false for ideal ones, true for the robot's own, or a dict of values."""

    def check(value: object) -> Actuators:
        if value is False:
            return Actuators.ideal(len(robot.joint_names))
        if isinstance(value, Mapping):
            return actuators_schema(robot.joint_names)(value)
        if value is not True:
            got = schema.describe_value(value)
            raise vol.Invalid(f"expected true, false or a map of inertia, damping and friction, got {got}")
        if robot.actuators is None:
            raise vol.Invalid("this robot has no actuator figures; give inertia, damping and friction here")
        return robot.actuators

    return check


def _posture_schema(robot: Robot) -> Check[Floats]:
    return configuration_schema(robot, is_partial=True)


def _narrower_limits_schema(robot: Robot) -> Check[Limits]:
    """A problem may narrow the robot's limits. Only the robot's own files may widen them."""

    def refuse_wider(limits: Limits) -> Limits:
        for kind, rated in asdict(robot.limits).items():
            given = getattr(limits, kind)
            is_wider = given < rated if kind == "lower" else given > rated
            if is_wider.any():
                j = is_wider.argmax()
                joint = robot.joint_names[j]
                raise BlazeError(f"{kind} of {joint} is {given[j]:g}, beyond the robot's own {rated[j]:g}")
        return check_limits(robot.urdf, limits)

    return schema.converted(limits_schema(robot.urdf, robot.limits, widest=robot.limits), refuse_wider)


@dataclass(frozen=True, eq=False)
class ArmSettingsKeys:
    """The settings that the planner and the controller share. Once validated, `mounting` is gravity (3,) [m/s²]."""

    mounting: tuple[float, ...] = key(
        _check_mounting,
        default="table",
        about="Where gravity points: table (-z), wall (+x), ceiling (+z), or {gravity: [x, y, z]} in the base frame "
        "[m/s²].",
    )
    actuators: Actuators = key(
        Depends(actuator_choice_schema),
        default=False,
        about="What the actuators add to the commanded torque: false for nothing, true for the robot's own figures, or "
        "a map of inertia [kg·m²], damping [N·m·s/rad] and friction [N·m], each by joint.",
    )
    velocity_scale: float = key(
        _SCALE, default=1.0, about="The fraction of the velocity limits that a trajectory may use, from 0.001 to 1."
    )
    acceleration_scale: float = key(
        _SCALE, default=1.0, about="The fraction of the acceleration limits that a trajectory may use, from 0.001 to 1."
    )
    limits: Limits | None = optional_key(
        Depends(_narrower_limits_schema),
        about="Narrower limits than the robot's, each by joint: lower and upper [rad], velocity [rad/s], acceleration "
        "[rad/s²], jerk [rad/s³], torque and command_torque [N·m]. The scales apply on top. Where no jerk is given, "
        "the planner node's plans keep 100. Or the path of MoveIt's joint_limits.yaml.",
        example="{upper: {joint_7: 3.0}}",
    )

    def settings(self, robot: Robot) -> Settings:
        """The limits, actuators and gravity that these keys give a robot, with the scaling factors applied."""
        limits = scaled_limits(self.limits or robot.limits, self.velocity_scale, self.acceleration_scale)
        return Settings(
            limits=limits,
            actuators=self.actuators,
            gravity=self.mounting,
            velocity_scale=self.velocity_scale,
            acceleration_scale=self.acceleration_scale,
        )


@dataclass(frozen=True, eq=False)
class SettingsKeys(ArmSettingsKeys):
    """The keys under `settings` in a problem file: limits, safety margins, the time budget and the random seed."""

    torque_reserve: float = key(
        schema.number(0, 0.99),
        default=0.0,
        about="The fraction of both torque limits that plans leave to the controller's feedback, from 0 to 0.99.",
    )
    clearance: float = key(
        schema.number(0, 10, units=LENGTH_UNITS),
        default=Settings.clearance,
        about="The distance to keep from obstacles at any speed [m].",
    )
    tracking_error: float = key(
        _JOINT_ERROR,
        default=Settings.tracking_error,
        about="The norm of a joint error that a further clearance covers at speed [rad]. It shrinks as the arm slows.",
    )
    tracking_floor: float = key(
        _JOINT_ERROR,
        default=Settings.tracking_floor,
        about="The norm of a joint error that is still covered at rest [rad]. No more than tracking_error counts.",
    )
    max_lag: float = key(
        schema.number(0, 5, units=TIME_UNITS),
        default=Settings.max_lag,
        about="How early or late the arm may be on a motion that is proved clear of moving obstacles [s].",
    )
    time_budget: float = key(
        schema.number(0, above=True, units=TIME_UNITS),
        default=Settings.time_budget,
        about="How long to search, unless a request brings its own time [s].",
    )
    seed: int = key(
        schema.whole_number,
        default=Settings.seed,
        about="Seeds the random choices. The same request, scene and seed give the same plan.",
    )
    improve_for: float = key(
        schema.number(0, MAX_IMPROVING, units=TIME_UNITS),
        default=Settings.improve_for,
        about="How long to look for a better motion after the first has been found [s], within the time budget.",
    )
    preferred_posture: Floats | None = optional_key(
        Depends(_posture_schema),
        about="The joint positions [rad] or the named pose that a pose goal should end near. Joints may be left out.",
        example="home",
    )

    def settings(self, robot: Robot) -> Settings:
        """The limits and margins that these keys give a robot, with the scaling factors and the reserve applied."""
        shared = super().settings(robot)
        return replace(
            shared,
            limits=scaled_limits(shared.limits, velocity=1.0, acceleration=1.0, torque=1 - self.torque_reserve),
            torque_reserve=self.torque_reserve,
            clearance=self.clearance,
            tracking_error=self.tracking_error,
            tracking_floor=self.tracking_floor,
            max_lag=self.max_lag,
            time_budget=self.time_budget,
            seed=self.seed,
            improve_for=self.improve_for,
            preferred_posture=self.preferred_posture,
            must_hold=self.tracking_floor > 0,  # only an arm that really stops has an error at rest
        )


def settings_schema(robot: Robot) -> Check[Settings]:
    """The validator of a problem file's `settings` for a robot. None, as from an empty key, gives the defaults."""
    check = schema_of(SettingsKeys, robot)
    return lambda value: check({} if value is None else value).settings(robot)


def changed_settings(settings: Settings, robot: Robot, changes: Mapping[str, object]) -> Settings:
    """A copy of a robot's settings with new values for some keys of a file's `settings`. Raises BlazeError."""
    checked = schema.validate(schema_of(SettingsKeys, robot), changes, ["settings"])
    names = keys_of(SettingsKeys).keys()
    changed = schema.respell_keys(changes, names).keys()
    factors = settings.velocity_scale, settings.acceleration_scale, 1 - settings.torque_reserve
    unscaled = scaled_limits(settings.limits, *(1 / factor for factor in factors))
    present: dict[str, Any] = vars(settings) | {"mounting": settings.gravity, "limits": unscaled}
    new = replace(checked, **{name: present[name] for name in names - changed}).settings(robot)
    must_hold = new.must_hold if "tracking_floor" in changed else settings.must_hold
    return replace(new, must_hold=must_hold, default_jerk=settings.default_jerk)
