"""The parameters that a launch file gives MoveIt's move_group, when the planner is put in its place."""

import logging
from collections.abc import Mapping

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.keys import GROUP, ServoKeys
from blaze_ros.formats import schema
from blaze_ros.formats.models import keys_of
from blaze_ros.parameters.retired import without_retired_parameters
from blaze_ros.planning.paths.cartesian import CartesianLimits

CONTROLLERS = "moveit_simple_controller_manager"
JOINT_LIMITS = "robot_description_planning"
# The beginnings of the names that have no meaning here.
IDLE = (
    *("robot_description_kinematics", "planning_pipelines", "planning_plugin"),
    *("ompl", "chomp", "stomp", "pilz", "request_adapters", "response_adapters", "planner_configs", "move_group"),
    *("moveit_", "trajectory_execution", "allow_trajectory_execution", "capabilities", "disable_capabilities"),
    *("publish_planning_scene", "publish_geometry_updates", "publish_state_updates", "publish_transforms_updates"),
    *(
        "publish_robot_description_semantic",
        "monitor_dynamics",
        "planning_scene_monitor",
        "warehouse_",
    ),
    *("start_state_max_bounds_error", "jiggle_fraction", "max_safe_path_cost", "default_workspace_bounds", "max_range"),
)
_IDLE_FOR_SENSORS = (
    *("filtered_cloud_topic", "ns", "padding_scale", "queue_size", "shadow_threshold"),
    *("skip_vertical_pixels", "skip_horizontal_pixels"),
)
_RENAMED_FOR_SENSORS = {"near_clipping_plane_distance": "min_range", "far_clipping_plane_distance": "max_range"}
_KINOVAS_LIMITS = {"max_trans_vel": 1.0, "max_trans_acc": 2.25, "max_rot_vel": 1.57}  # m/s, m/s² and rad/s
_FURTHER_LIMITS = ("max_trans_dec", "max_rot_acc", "max_rot_dec")  # m/s² and rad/s²; Pilz writes braking as negative
_CARTESIAN_LIMITS = schema.record(
    dict.fromkeys(_KINOVAS_LIMITS, schema.POSITIVE) | dict.fromkeys(_FURTHER_LIMITS, schema.FINITE),
    defaults=_KINOVAS_LIMITS,
)
_KINDS = {"FollowJointTrajectory": "controller", "GripperCommand": "gripper_controller"}

logger = logging.getLogger("blaze_ros")


def without_moveit_parameters(given: Mapping[str, object]) -> dict[str, object]:
    """The `given` parameters without those of MoveIt that have no effect here, which draw a warning.

    MoveIt's controllers and sensors are kept, and converted to this package's parameters.
    """
    given = _with_known_servo_keys(with_sensors_as_cameras(without_retired_parameters(given)))
    pipelines = given.get("planning_pipelines")
    idle = [name for name in given if name.startswith(IDLE) or (isinstance(pipelines, list) and name in pipelines)]
    idle = [name for name in idle if name.partition(".")[0] != GROUP]
    if passed_over := [name for name in idle if name != CONTROLLERS]:
        logger.warning("These parameters of MoveIt have no effect here: %s", ", ".join(passed_over))
    kept = {name: value for name, value in given.items() if name not in idle}
    named = controller_parameters(given.get(CONTROLLERS), kept)
    return {name: value for name, value in named.items() if name != "gripper_action_type"} | kept


def known_keys(model: type, given: Mapping[str, object]) -> tuple[dict[str, object], list[str]]:
    """The parameters that the dataclass `model` and its groups declare, and the dotted names of the others."""
    keys = keys_of(model)
    known: dict[str, object] = {}
    unknown = []
    for written, value in given.items():
        name, dot, rest = str(written).partition(".")
        declared = keys.get(schema.match_spelling(name, keys))
        inner = {rest: value} if dot else value
        if declared and declared.group and isinstance(inner, Mapping):
            kept, others = known_keys(declared.group, inner)
            unknown += [f"{name}.{other}" for other in others]
            if kept:
                known[written] = value if dot else kept
        elif declared:
            known[written] = value
        else:
            unknown.append(str(written))
    return known, unknown


def _with_known_servo_keys(given: Mapping[str, object]) -> Mapping[str, object]:
    """The parameters without MoveIt Servo's unknown keys, which differ from release to release."""
    group = given.get(GROUP)
    if not isinstance(group, Mapping):
        return given
    known, idle = known_keys(ServoKeys, group)
    if idle:
        logger.warning("These parameters of MoveIt Servo have no effect here: %s", ", ".join(idle))
    return {**given, GROUP: known}


def with_sensors_as_cameras(given: Mapping[str, object]) -> Mapping[str, object]:
    """The parameters with each of MoveIt's listed sensors as an entry of `cameras`."""
    sensors = given.get("sensors")
    if not isinstance(sensors, list):  # the controller's parameter of that name is a map
        return given
    rest = {name: value for name, value in given.items() if name != "sensors"}
    cameras = {}
    for sensor in filter(None, schema.validate(schema.list_of(schema.text), sensors, ["sensors"])):
        keys = schema.validate(schema.map_of(schema.unchecked), rest.pop(sensor, {}), [sensor])
        keys |= {
            name.removeprefix(f"{sensor}."): rest.pop(name) for name in list(rest) if name.startswith(f"{sensor}.")
        }
        if not keys:
            raise BlazeError(f"sensors: '{sensor}' is listed, and has no parameters; give {sensor}.point_cloud_topic")
        plugin = schema.validate(schema.text, keys.get("sensor_plugin", "unnamed"), [sensor, "sensor_plugin"])
        if not plugin or plugin.startswith("~"):  # MoveIt's way to switch a sensor off
            logger.warning("The sensor '%s' is switched off, since its sensor_plugin is '%s'", sensor, plugin)
            continue
        if idle := [name for name, value in keys.items() if name in _IDLE_FOR_SENSORS and value not in ("", 1.0)]:
            logger.warning("These parameters of the sensor '%s' have no effect here: %s", sensor, ", ".join(idle))
        read = {name: value for name, value in keys.items() if name not in (*_IDLE_FOR_SENSORS, "sensor_plugin")}
        cameras[sensor] = {_RENAMED_FOR_SENSORS.get(name, name): value for name, value in read.items()}
    own = schema.validate(schema.map_of(schema.unchecked), rest.get("cameras", {}), ["cameras"])
    return rest | {"cameras": own | cameras} if cameras else rest


def cartesian_pace(planning: object) -> CartesianLimits:
    """The tool's speed and acceleration limits, from Pilz's `cartesian_limits` parameters. Raises BlazeError.

    A path has one bound on speeding up, braking and turning, so that is the gentlest of those given.
    """
    given = planning.get("cartesian_limits", {}) if isinstance(planning, Mapping) else {}
    limits = schema.validate(_CARTESIAN_LIMITS, given, [JOINT_LIMITS, "cartesian_limits"])
    speed = limits["max_trans_vel"]
    metres_per_radian = speed / limits["max_rot_vel"]
    acceleration = limits["max_trans_acc"]
    for name in _FURTHER_LIMITS:
        if limits.get(name) == 0:
            raise BlazeError(f"{JOINT_LIMITS}.cartesian_limits.{name}: 0 allows no motion; give a limit or omit it")
        if limits.get(name) is not None:
            acceleration = min(acceleration, abs(limits[name]) * (metres_per_radian if "rot" in name else 1.0))
    return CartesianLimits(speed, acceleration, metres_per_radian)


def controller_parameters(manager: object, given: Mapping[str, object]) -> dict[str, object]:
    """Our parameters for the controllers that MoveIt's `manager` lists. Raises BlazeError if `given` must choose."""
    entries = manager.items() if isinstance(manager, Mapping) else ()
    controllers = {name: entry for name, entry in entries if isinstance(entry, Mapping)}
    names: dict[str, object] = {}
    for kind, parameter in _KINDS.items():
        fitting = [name for name, entry in controllers.items() if str(entry.get("type")).endswith(kind)]
        preferred = [name for name in fitting if controllers[name].get("default")] or fitting
        if len(preferred) > 1 and parameter not in given:
            raise BlazeError(f"{CONTROLLERS} has {' and '.join(preferred)}; name the one to use as '{parameter}'")
        if preferred and given.get(parameter, preferred[0]) in fitting:
            chosen = str(given.get(parameter, preferred[0]))
            names |= {parameter: chosen} | _action_parameters(chosen, controllers[chosen])
    return names


def _action_parameters(name: str, controller: Mapping[str, object]) -> dict[str, object]:
    """The name and the type of a controller's action, where they are not the usual ones."""
    kind = str(controller.get("type"))
    is_gripper = kind.endswith("GripperCommand")
    usual = "gripper_cmd" if is_gripper else "follow_joint_trajectory"
    action = controller.get("action_ns") or usual
    idle = [key for key in controller if key not in ("type", "default", "joints", "action_ns")]
    if not is_gripper and action != usual:
        idle.append(f"action_ns (remap {name}/{usual})")
    if idle:
        logger.warning("These parameters of the controller '%s' have no effect here: %s", name, ", ".join(idle))
    parameters: dict[str, object] = {"gripper_action_ns": action} if is_gripper and action != usual else {}
    return parameters | ({"gripper_action_type": kind} if kind == "ParallelGripperCommand" else {})
