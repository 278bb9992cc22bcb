"""The running system, described once for the launch files, for `blaze up` and for Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import defaults_of
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import BUILT_IN, DEFAULT_ROBOT
from blaze_ros.parameters.files import (
    HARDWARE,
    MODELS,
    SHARED,
    Parameters,
    merge_parameters,
    nested,
    profile_files,
    read_parameters,
)
from blaze_ros.parameters.keys.shared import load_named_robot
from blaze_ros.parameters.names import CONTROLLER, PLANNER, PROGRAMS

FAKE = "use_fake_hardware"


@dataclass(frozen=True)
class Program:
    """One node to start. `parameters` are by dotted name, and only those that were set for it."""

    name: str
    executable: str
    parameters: Parameters


def describe(arm: str, files: Sequence[Path], overrides: Mapping[str, object]) -> list[Program]:
    """The ROS nodes to start for a kind of `arm`, with parameters from its defaults, `files` and `overrides`.

    Each of those three overrides the one before.
    """
    is_fake = bool(overrides.get(FAKE))
    overrides = {name: value for name, value in overrides.items() if name != FAKE}
    given = read_parameters(files, overrides)
    asked = merge_parameters([], *given)[CONTROLLER]
    robot = robot_of(asked) if arm in (*HARDWARE, "mujoco") else None
    by_node = merge_parameters(profile_files(arm, asked.get("kortex.mode"), robot), *given)
    controller = by_node.pop(CONTROLLER)
    if is_fake:
        arm = "sim"
        controller = {name: value for name, value in controller.items() if not name.startswith("kortex.")}
    if arm == "kortex" and not controller.get("kortex.robot_ip"):
        raise BlazeError("robot_ip (--robot-ip) must be given: there is no default address")
    if arm in ("gazebo", "mujoco") and by_node[PLANNER].get("camera") is True:
        controller = {f"{arm}.camera": True} | controller
    if arm != "none":
        by_node[CONTROLLER] = controller | {"arm": arm}
        if by_node[PLANNER].get("robot") not in (None, *BUILT_IN) or "robot.moveit_config" in by_node[PLANNER]:
            by_node[PLANNER].setdefault("controller", CONTROLLER)  # a MoveIt configuration may name another
        _check_shared(by_node)
        _check_scales(by_node)
    return [Program(node, f"{PROGRAMS[node]}_node", parameters) for node, parameters in by_node.items()]


def robot_of(parameters: Parameters) -> Robot:
    """The robot that a node's parameters name. Raises BlazeError."""
    return load_named_robot({"robot": DEFAULT_ROBOT} | nested(parameters))


def _check_shared(by_node: Mapping[str, Parameters]) -> None:
    for name in SHARED:
        if _settled(by_node, PLANNER, name) != _settled(by_node, CONTROLLER, name):
            raise BlazeError(f"'{name}' differs between {PLANNER} and {CONTROLLER}; set it once, under /**")


def _check_scales(by_node: Mapping[str, Parameters]) -> None:
    fraction = schema.number(0, 1)
    for name in ("velocity_scale", "acceleration_scale"):
        planned = schema.validate(fraction, by_node[PLANNER].get(name, _default(PLANNER, name)), [name])
        allowed = schema.validate(fraction, by_node[CONTROLLER].get(name, _default(CONTROLLER, name)), [name])
        if planned > allowed:
            raise BlazeError(f"'{name}' is higher for {PLANNER} than {CONTROLLER} allows; set it once, under /**")


def _settled(by_node: Mapping[str, Parameters], node: str, name: str) -> Parameters:
    """A node's value of a parameter: the given value, the given entries of a map, or else the default."""
    given = {dotted: value for dotted, value in by_node[node].items() if dotted.partition(".")[0] == name}
    return given or {name: _default(node, name)}


def _default(node: str, name: str) -> object:
    defaults = {"use_sim_time": False, **defaults_of(MODELS[node])}
    return defaults[name]
