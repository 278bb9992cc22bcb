"""Reading and merging ROS parameter files: the defaults ("profile") for each kind of arm, and the user's files."""

import difflib
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.servo.keys import GROUP as SERVO_GROUP
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming, package_file
from blaze_ros.formats.models import keys_of
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import BUILT_IN
from blaze_ros.model.scene.masses import check_mass, interval_of
from blaze_ros.parameters.keys.controller import ControllerKeys
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.moveit import without_moveit_parameters
from blaze_ros.parameters.names import CONTROLLER, PLANNER, PROGRAMS, SERVO

Parameters = dict[str, object]  # by dotted name

MODELS: dict[str, type] = {PLANNER: PlannerKeys, CONTROLLER: ControllerKeys}
# The file in config/ that changes the defaults for a kind of arm. With none, the planner runs beside ros2_control.
PROFILES = {"sim": None, "gazebo": "gazebo", "mujoco": "mujoco", "kortex": "hardware", "none": "planner_alone"}
SIMULATED = ("sim", "gazebo", "mujoco")
HARDWARE = ("kortex",)
SHARED = ("robot", "mounting", "actuators", "use_sim_time")  # a difference between the nodes would be a hazard
PATHS = (
    "robot",
    "scene",
    "unknown_scene",
    "log_file",
    "fault_folder",
    "limits",
    "urdf",
    "srdf",
    "cover",
    "moveit_config",
    "packages",
)  # relative to their file
NEARLY_THE_SAME = 0.88  # of another node's name to one of ours, from which it is taken for a slip

_SECTION = schema.record({"ros__parameters": schema.map_of(schema.unchecked)}, required=["ros__parameters"])

logger = logging.getLogger("blaze_ros")


class Section(NamedTuple):
    """A part of a parameter file, as nested dicts. `node` is None if it is for all nodes."""

    node: str | None
    parameters: Mapping[str, object]


def profile_files(arm: str, mode: object = None, robot: Robot | None = None) -> list[Path]:
    """The parameter files of defaults for a kind of `arm`, a Kortex `mode` and a robot. Later ones override."""
    if arm == "mujoco" and robot is not None:
        return [package_file("config/mujoco.yaml")] if robot.actuators else []
    lacks_torque_mode = robot is not None and not robot.has_torque_mode
    if lacks_torque_mode and schema.is_word(mode, "torque"):
        raise BlazeError("kortex.mode: this arm has no torque sensors, and so no torque mode; use waypoints")
    has_waypoints = lacks_torque_mode or schema.is_word(mode, "waypoints")
    names = [
        PROFILES[arm],
        "waypoints" if has_waypoints else None,
        "without_torque_mode" if lacks_torque_mode else None,
    ]
    return [package_file(f"config/{name}.yaml") for name in names if name]


def hardware_profile(given: Parameters, robot: Robot) -> Parameters:
    """The default parameters that differ on a real arm, if the controller parameters `given` choose one, or {}."""
    for arm in HARDWARE:
        if schema.is_word(given.get("arm"), arm):
            return merge_parameters(profile_files(arm, given.get("kortex.mode"), robot))[CONTROLLER]
    return {}


def nested(flat: Mapping[str, object]) -> dict[str, object]:
    """Nested dicts made from values by dotted name. A dict replaces a plain value of the same name."""
    tree: dict[str, object] = {}
    for dotted, value in flat.items():
        *path, name = dotted.split(".")
        branch = tree
        for part in path:
            present = branch.get(part)
            twig = present if isinstance(present, dict) else {}
            branch[part] = twig
            branch = twig
        if not isinstance(branch.get(name), dict):
            branch[name] = value
    return tree


def lay_over_defaults(model: type, given: Mapping[str, object]) -> dict[str, object]:
    """The `given` parameters as nested dicts, with the defaults of the dataclass `model` filled in key by key."""
    values: dict[str, object] = {}
    for name, declared in keys_of(model).items():
        value = given.get(name, declared.default)
        if declared.group and isinstance(value, Mapping):
            values[name] = lay_over_defaults(declared.group, value)
        elif value is not None:
            values[name] = value
    return {**given, **values}


def read_parameters(files: Sequence[Path], overrides: Mapping[str, object]) -> list[Section]:
    """The sections of some parameter files and then of some overrides. Later ones override earlier ones."""
    return [
        *(section for path in files for section in _read_sections(path)),
        Section(None, without_moveit_parameters(overrides)),
    ]


def merge_parameters(profiles: Sequence[Path], *given: Section) -> dict[str, Parameters]:
    """The parameters of each node by its name, merged from the profiles and then the given sections, in order."""
    by_node: dict[str, Parameters] = {node: {} for node in MODELS}
    for section in (*read_parameters(profiles, {}), *given):
        _lay_over(by_node, section)
    return by_node


def flattened(tree: Mapping[str, object], prefix: str = "") -> Parameters:
    """Nested dicts as values by dotted name. A list that mixes integers and floats becomes floats, as ROS needs."""
    flat: Parameters = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{name}.")
        elif isinstance(value, list | tuple) and not value:  # ROS cannot tell its type
            if key != "packages":
                raise BlazeError(f"the parameter '{name}' is an empty list; give it values, or leave it out")
        elif isinstance(value, list | tuple) and name == "robot.arms":  # ROS has no lists of maps
            flat |= flattened({str(number): arm for number, arm in enumerate(value)}, f"{name}.")
        elif isinstance(value, list) and key == "packages":
            flat[name] = schema.validate(schema.list_of(schema.name), value, [name])
        elif isinstance(value, list | tuple) and name.startswith("object_masses."):  # its ends may have units
            flat[name] = list(interval_of(schema.validate(check_mass, value, [name])))
        elif isinstance(value, list):
            flat[name] = schema.validate(schema.list_of(schema.FINITE), value, [name])
        elif value is None:
            raise BlazeError(f"the parameter '{name}' has no value")
        else:
            flat[name] = value
    return flat


def _read_sections(path: Path) -> list[Section]:
    """The sections of a parameter file. Those for all nodes come first, so that a node's own override them."""
    document = read_document(path)
    sections = []
    with errors_naming(path):
        by_selector = schema.validate(schema.map_of(schema.unchecked), document)
        if by_selector.keys() & {SERVO_GROUP, *keys_of(ServoKeys)}:  # MoveIt Servo's launch files wrap such a file
            return [_servo_section(by_selector if SERVO_GROUP in by_selector else {SERVO_GROUP: by_selector}, path)]
        for selector, part in by_selector.items():
            _, _, name = selector.rpartition("/")
            if name == SERVO:
                sections.append(_servo_section(schema.validate(_SECTION, part, [selector])["ros__parameters"], path))
                continue
            if name not in (*MODELS, "*", "**"):
                _pass_over(name, part, path)
                continue
            parameters = without_moveit_parameters(schema.validate(_SECTION, part, [selector])["ros__parameters"])
            sections.append(
                Section(name if name in MODELS else None, _with_paths_from(path.resolve().parent, parameters))
            )
    return sorted(sections, key=lambda section: section.node is not None)


def _servo_section(parameters: Mapping[str, object], path: Path) -> Section:
    """The servo's node is in the planner's process, and shares all but its own group with the planner."""
    own = {name: value for name, value in parameters.items() if name.partition(".")[0] == SERVO_GROUP}
    if others := [name for name in parameters if name not in own]:
        logger.warning("%s: these parameters of %s have no effect: %s", path, SERVO, ", ".join(others))
    return Section(PLANNER, without_moveit_parameters(own))


def _pass_over(node: str, section: object, path: Path) -> None:
    """Skip another node's section, as ROS does. A name that is nearly one of ours raises BlazeError."""
    names_ours = isinstance(section, Mapping) and section.keys() & MODELS.keys()
    is_slip = difflib.get_close_matches(node, MODELS, cutoff=NEARLY_THE_SAME)
    if (
        is_slip
        or names_ours
        or node == "ros__parameters"
        or not isinstance(section, Mapping)
        or node in PROGRAMS.values()
    ):
        raise BlazeError(f"unknown node '{node}'; {suggest(node, [*MODELS, '/**'])}")
    logger.warning("%s: the parameters of '%s', which is no node of blaze_ros, are passed over", path, node)


def _with_paths_from(folder: Path, parameters: Mapping[str, object]) -> dict[str, object]:
    def resolved(name: str, value: object) -> object:
        if name in ("robot", "arms", "gazebo", "mujoco") and isinstance(value, Mapping):
            return _with_paths_from(folder, value)
        if name in ("packages", "arms") and isinstance(value, list):
            return [resolved(name, entry) for entry in value]
        if name not in PATHS or not isinstance(value, str) or not value or "://" in value:
            return value
        path = folder / Path(value).expanduser()
        is_built_in = name == "robot" and (value.lower() in BUILT_IN or not (path.suffix or path.is_dir()))
        return value if is_built_in else str(path)

    return {name: resolved(name, value) for name, value in parameters.items()}


def _lay_over(by_node: dict[str, Parameters], section: Section) -> None:
    for name, value in flattened(section.parameters).items():
        for node in [section.node] if section.node else _nodes_with(name):
            # A plain value replaces a map of the same name, and the other way round.
            kept = {other: old for other, old in by_node[node].items() if not _is_nested(name, other)}
            by_node[node] = kept | {name: value}


def _nodes_with(name: str) -> list[str]:
    """The nodes that have a parameter. Raises BlazeError if none has."""
    top, _, _ = name.partition(".")
    known = {node: {*keys_of(model), *SHARED} for node, model in MODELS.items()}
    nodes = [node for node in known if top in known[node]]
    if not nodes:
        raise BlazeError(f"unknown parameter '{top}'; {suggest(top, sorted(known[PLANNER] | known[CONTROLLER]))}")
    return nodes


def _is_nested(first: str, second: str) -> bool:
    return first.startswith(f"{second}.") or second.startswith(f"{first}.")
