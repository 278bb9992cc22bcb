"""ROS parameter files: the defaults in config/, the profile of each kind of arm, and the user's own over those."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema as doc
from blaze_ros.formats.files import package_file
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.ros.names import CONTROLLER, PLANNER, PROGRAMS

# What a kind of arm changes of the nodes' defaults. With none, the planner sits beside someone's own ros2_control.
PROFILES = {"sim": None, "gazebo": "gazebo", "kortex": "hardware", "none": "planner_alone"}
SIMULATED = ("sim", "gazebo")
HARDWARE = ("kortex",)
SHARED = ("robot", "mounting", "actuators", "use_sim_time")  # a difference between the nodes would be a hazard


def defaults(program: str) -> dict[str, Any]:
    """The parameters of config/<program>.yaml, as nested maps."""
    return dict(_sections(package_file(f"config/{program}.yaml"))[0][1])


def hardware_profile(given: Mapping[str, Any]) -> dict[str, Any]:
    """What a real arm changes of the controller's defaults. `given` are the node's parameters, by dotted name."""
    arm = doc.spelled(given.get("arm"), HARDWARE)
    return layered(profiles_of(arm, given.get("kortex.mode")), [], {})[CONTROLLER] if arm in HARDWARE else {}


def profiles_of(arm: str, mode: object) -> list[str | None]:
    return [PROFILES[arm], "waypoints" if doc.spelled(mode, ["waypoints"]) == "waypoints" else None]


def layered(profiles: list[str | None], files: list[Path], overrides: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    chosen: dict[str, dict[str, Any]] = {PLANNER: {}, CONTROLLER: {}}
    for path in (*(package_file(f"config/{profile}.yaml") for profile in profiles if profile), *files):
        for selector, section in _sections(path):
            _lay_over(chosen, selector, section)
    _lay_over(chosen, None, overrides)
    return chosen


def _sections(path: Path) -> list[tuple[str | None, Mapping[str, Any]]]:
    """The node that each part of a ROS parameter file is for, or None for all, and its parameters."""
    section = doc.record({"ros__parameters": doc.map_of(doc.unchecked)})
    document = read_document(path)
    try:
        parts = doc.validate(doc.map_of(section), document)
    except BlazeError as error:
        raise BlazeError(f"{path}: {error}") from None
    sections = []
    for selector, part in parts.items():
        name = selector.rsplit("/", 1)[-1]
        parameters = part["ros__parameters"]
        if name not in (*PROGRAMS, "*", "**"):
            raise BlazeError(f"{path}: unknown node '{name}'; {suggest(name, [*PROGRAMS, '/**'])}")
        if isinstance(robot := parameters.get("robot"), str) and Path(robot).suffix:
            parameters["robot"] = str(path.resolve().parent / Path(robot).expanduser())
        sections.append((name if name in PROGRAMS else None, parameters))
    return sorted(sections, key=lambda entry: entry[0] is not None)


def _lay_over(chosen: dict[str, dict[str, Any]], selector: str | None, parameters: Mapping[str, Any]) -> None:
    """A parameter for all nodes goes to those that have it."""
    known = {name: {*defaults(program), *SHARED, "limits"} for name, program in PROGRAMS.items()}
    known[CONTROLLER].add("sensors")
    for key, value in flattened(parameters).items():
        top = key.split(".")[0]
        if not (nodes := [selector] if selector else [name for name in known if top in known[name]]):
            raise BlazeError(f"unknown parameter '{top}'; {suggest(top, sorted(set().union(*known.values())))}")
        for name in nodes:
            kept = {
                other: old
                for other, old in chosen[name].items()
                if not (other.startswith(f"{key}.") or key.startswith(f"{other}."))
            }
            chosen[name] = kept | {key: value}


def flattened(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """ROS refuses a list that mixes whole numbers with others, so they are all made floats."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            flat[prefix + key] = doc.validate(doc.list_of(doc.FINITE), value, [prefix + key])
        elif value is None:
            raise BlazeError(f"the parameter '{prefix}{key}' has no value")
        else:
            flat[prefix + key] = value
    return flat
