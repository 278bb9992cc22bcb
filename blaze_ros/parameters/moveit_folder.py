"""The parameters that a robot's MoveIt configuration folder gives the nodes. The user's own override them."""

from collections.abc import Mapping

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.keys import GROUP as SERVO_GROUP
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming
from blaze_ros.formats.models import keys_of, schema_of
from blaze_ros.model.robot.moveit_config import section
from blaze_ros.model.robot.moveit_settings import MANAGER, MoveItSettings, SettingsFile, warn_of_no_effect, warn_once
from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.files import flattened, nested
from blaze_ros.parameters.keys.cameras import check_camera
from blaze_ros.parameters.keys.controller import ControllerKeys
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.moveit import (
    JOINT_LIMITS,
    cartesian_pace,
    controller_parameters,
    known_keys,
    with_sensors_as_cameras,
)

USE_SENSORS = "use_sensors_3d"
_MAP_KEYS = ("octomap_frame", "octomap_resolution")
_SERVO_WRAPPERS = ("/**", "servo_node", "ros__parameters", SERVO_GROUP)


def with_planner_settings(given: Mapping[str, object], robot: Robot) -> dict[str, object]:
    """The planner's `given` parameters, as nested dicts, over those of the robot's folder. Raises BlazeError."""
    moveit = robot.moveit
    if moveit is None:
        return dict(given)
    settings = _controllers(moveit, robot, given) | _cartesian_limits(moveit)
    if moveit.servo:
        settings |= _servo(moveit.servo, robot)
    if moveit.sensors and given.get(USE_SENSORS) is not False:
        settings |= _cameras(moveit.sensors)
    return _laid_over(settings, given, PlannerKeys)


def with_controller_settings(given: Mapping[str, object], robot: Robot) -> dict[str, object]:
    """The controller's `given` parameters, as nested dicts, over those of the robot's folder. Raises BlazeError."""
    moveit = robot.moveit
    if moveit is None:
        return dict(given)
    settings = controller_parameters(_gripper_controller(moveit, robot), given)
    if moveit.initial_positions and "start" not in given:
        settings |= _start(moveit.initial_positions, robot)
    return _laid_over(settings, given, ControllerKeys)


def _laid_over(settings: Mapping[str, object], given: Mapping[str, object], model: type) -> dict[str, object]:
    own = {name: value for name, value in settings.items() if name in keys_of(model)}
    overlapping = {name: value for name, value in given.items() if name in own}
    return {**given, **nested(flattened(own) | flattened(overlapping))}


def _gripper_controller(moveit: MoveItSettings, robot: Robot) -> dict[str, Mapping[str, object]]:
    """The entry of the gripper's controller by its name, if it has a gripper's action."""
    name = robot.gripper.controller if robot.gripper else ""
    entry = moveit.listed_controllers().get(name, {})
    return {name: entry} if "Gripper" in str(entry.get("type")) else {}


def _controllers(moveit: MoveItSettings, robot: Robot, given: Mapping[str, object]) -> dict[str, object]:
    """The controllers of the arm's group and of its gripper."""
    joints = set(robot.arm.joints) & set(robot.joint_names)
    listed = moveit.listed_controllers()
    of_arm = {name: entry for name, entry in listed.items() if joints <= set(entry["joints"] or joints)}
    settings = controller_parameters(of_arm | _gripper_controller(moveit, robot), given)
    used = settings.get("controller"), settings.get("gripper_controller")
    for file in moveit.controllers:
        manager = section(file.content, MANAGER) or file.content
        controllers = [str(name) for name, entry in manager.items() if isinstance(entry, Mapping)]
        others = {name: value for name, value in file.content.items() if name != MANAGER and name not in manager}
        idle = [name for name in controllers if file.prefix + name not in used]
        warn_of_no_effect(file.path, [*idle, *_dotted_names(others)])
    return settings


def _dotted_names(tree: Mapping[str, object]) -> list[str]:
    return [
        dotted
        for name, value in tree.items()
        for dotted in ([f"{name}.{inner}" for inner in value] if isinstance(value, Mapping) else [str(name)])
    ]


def _cartesian_limits(moveit: MoveItSettings) -> dict[str, object]:
    settings: dict[str, object] = {}
    for file in moveit.planning:
        if limits := file.content.get("cartesian_limits"):
            with errors_naming(file.path):
                cartesian_pace(file.content)
            settings = {JOINT_LIMITS: {"cartesian_limits": limits}}
    return settings


def _servo(file: SettingsFile, robot: Robot) -> dict[str, object]:
    content = file.content
    for wrapper in _SERVO_WRAPPERS:
        content = section(content, wrapper) or content
    known, idle = known_keys(ServoKeys, content)
    warn_of_no_effect(file.path, idle)
    with errors_naming(file.path):
        schema.validate(schema_of(ServoKeys), nested(known)).checked(robot)
    return {SERVO_GROUP: known}


def _cameras(file: SettingsFile) -> dict[str, object]:
    with errors_naming(file.path):
        settings = with_sensors_as_cameras(_with_named_sensors(file.content))
        cameras = schema.validate(schema.map_of(check_camera), settings.get("cameras", {}))
    warn_of_no_effect(file.path, [name for name in settings if name not in ("cameras", *_MAP_KEYS)])
    if not cameras:
        return {}
    topics = ", ".join(camera.topic for camera in cameras.values())
    warn_once(f"{file.path}: motions need the cameras on {topics}. To plan without them, set {USE_SENSORS} to false.")
    return {name: value for name, value in settings.items() if name in ("cameras", *_MAP_KEYS)}


def _with_named_sensors(content: Mapping[str, object]) -> dict[str, object]:
    """A sensors file in MoveIt 2's form. MoveIt 1 lists each sensor's keys in place of its name."""
    if "sensors" not in content and not content.keys() <= set(_MAP_KEYS):
        raise BlazeError("the key 'sensors', which lists the sensors' names, is missing")
    entries = schema.validate(schema.list_of(schema.unchecked), content.get("sensors") or [], ["sensors"])
    inline = {f"sensor_{number}": entry for number, entry in enumerate(entries, 1) if isinstance(entry, Mapping)}
    names = [entry for entry in entries if entry and not isinstance(entry, Mapping)]
    return {
        **content,
        **{name: keys for name, keys in inline.items() if keys},
        "sensors": [*names, *filter(inline.get, inline)],
    }


def _start(file: SettingsFile, robot: Robot) -> dict[str, object]:
    """The Setup Assistant writes 0 for every joint, even where that is beyond its limits."""
    with errors_naming(file.path):
        given = file.content.get("initial_positions") or {}
        positions = schema.validate(schema.map_of(schema.FINITE), given, ["initial_positions"])
    idle = [joint for joint in positions if joint not in robot.joint_names]
    warn_of_no_effect(file.path, [*(name for name in file.content if name != "initial_positions"), *idle])
    if len(idle) == len(positions):
        return {}
    start = np.array([positions.get(joint, 0.0) for joint in robot.joint_names])
    return {"start": np.where(start == 0, np.clip(0.0, robot.limits.lower, robot.limits.upper), start).tolist()}
