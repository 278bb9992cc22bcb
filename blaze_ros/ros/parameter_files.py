"""ROS parameter files: the profile of each kind of arm, and the user's own over that. It needs no ROS."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming, package_file
from blaze_ros.formats.models import keys_of
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.ros.names import CONTROLLER, PLANNER
from blaze_ros.ros.parameter_keys.controller import ControllerKeys
from blaze_ros.ros.parameter_keys.planner import PlannerKeys

Parameters = dict[str, object]  # by dotted name

MODELS: dict[str, type] = {PLANNER: PlannerKeys, CONTROLLER: ControllerKeys}
# The file in config/ that changes the defaults for a kind of arm. With none, the planner runs beside ros2_control.
PROFILES = {"sim": None, "gazebo": "gazebo", "kortex": "hardware", "none": "planner_alone"}
SIMULATED = ("sim", "gazebo")
HARDWARE = ("kortex",)
SHARED = ("robot", "mounting", "actuators", "use_sim_time")  # a difference between the nodes would be a hazard

_SECTION = schema.record({"ros__parameters": schema.map_of(schema.unchecked)}, required=["ros__parameters"])


class _Section(NamedTuple):
    """A part of a parameter file, as nested maps. `node` is None if it is for all nodes."""

    node: str | None
    parameters: Mapping[str, object]


def profile_files(arm: str, mode: object = None) -> list[Path]:
    """The files that change the defaults for a kind of arm in a `kortex.mode`, the weakest first."""
    names = [PROFILES[arm], "waypoints" if schema.is_word(mode, "waypoints") else None]
    return [package_file(f"config/{name}.yaml") for name in names if name]


def hardware_profile(given: Parameters) -> Parameters:
    """What a real arm changes of the defaults of a controller that was `given` these. Nothing for other arms."""
    for arm in HARDWARE:
        if schema.is_word(given.get("arm"), arm):
            return merge_parameters(profile_files(arm, given.get("kortex.mode")), {})[CONTROLLER]
    return {}


def merge_parameters(files: Sequence[Path], overrides: Mapping[str, object]) -> dict[str, Parameters]:
    """Each node's parameters, by its name: each file over those before it, and `overrides` over all."""
    by_node: dict[str, Parameters] = {node: {} for node in MODELS}
    for path in files:
        for section in _read_sections(path):
            _lay_over(by_node, section)
    _lay_over(by_node, _Section(None, overrides))
    return by_node


def flattened(tree: Mapping[str, object], prefix: str = "") -> Parameters:
    """Nested maps by dotted name. ROS refuses a list that mixes whole numbers with others, so all become floats."""
    flat: Parameters = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{name}.")
        elif isinstance(value, list):
            flat[name] = schema.validate(schema.list_of(schema.FINITE), value, [name])
        elif value is None:
            raise BlazeError(f"the parameter '{name}' has no value")
        else:
            flat[name] = value
    return flat


def _read_sections(path: Path) -> list[_Section]:
    """Those for all nodes come first, so that a node's own beat them."""
    document = read_document(path)
    sections = []
    with errors_naming(path):
        for selector, part in schema.validate(schema.map_of(_SECTION), document).items():
            _, _, name = selector.rpartition("/")
            if name not in (*MODELS, "*", "**"):
                raise BlazeError(f"unknown node '{name}'; {suggest(name, [*MODELS, '/**'])}")
            parameters = part["ros__parameters"]
            robot = parameters.get("robot")
            if isinstance(robot, str) and Path(robot).suffix:
                parameters["robot"] = str(path.resolve().parent / Path(robot).expanduser())
            sections.append(_Section(name if name in MODELS else None, parameters))
    return sorted(sections, key=lambda section: section.node is not None)


def _lay_over(by_node: dict[str, Parameters], section: _Section) -> None:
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
