"""The running system, described once for the launch files and for `blaze up`. It needs no ROS."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.files import package_file
from blaze_ros.model import documents as doc
from blaze_ros.model.reading import read_document

PLANNER, CONTROLLER = "move_group", "joint_trajectory_controller"
PROGRAMS = {PLANNER: "planner", CONTROLLER: "controller"}
# What a kind of arm changes of the nodes' defaults. With none, the planner sits beside someone's own ros2_control.
PROFILES = {"sim": None, "gazebo": "gazebo", "kortex": "hardware", "none": "planner_alone"}
SIMULATED, HARDWARE = ("sim", "gazebo"), ("kortex",)
FAKE = "use_fake_hardware"
SHARED = ("robot", "mounting", "actuators", "use_sim_time")  # a difference between the nodes would be a hazard


@dataclass(frozen=True)
class Program:
    """`parameters` are by dotted name, and only those that differ from the node's defaults."""

    name: str
    executable: str
    parameters: dict[str, Any]


def describe(arm: str, files: list[Path], overrides: Mapping[str, Any]) -> list[Program]:
    """The nodes for a kind of arm. Parameter files are laid over its profile, and `overrides` over those."""
    fake, overrides = overrides.get(FAKE), {name: value for name, value in overrides.items() if name != FAKE}
    mode = _chosen([PROFILES[arm]], files, overrides)[CONTROLLER].get("kortex.mode")
    chosen = _chosen(_profiles(arm, mode), files, overrides)
    if fake:
        arm = "sim"
        chosen[CONTROLLER] = {
            name: value for name, value in chosen[CONTROLLER].items() if not name.startswith("kortex.")
        }
    if arm == "kortex" and not chosen[CONTROLLER].get("kortex.robot_ip"):
        raise BlazeError("robot_ip (--robot-ip) must be given: there is no default address")
    chosen[CONTROLLER]["arm"] = arm
    if arm == "none":
        del chosen[CONTROLLER]
    _check_shared(chosen)
    return [Program(name, f"{PROGRAMS[name]}_node", parameters) for name, parameters in chosen.items()]


def defaults(program: str) -> dict[str, Any]:
    """The parameters of config/<program>.yaml, as nested maps."""
    return dict(_sections(package_file(f"config/{program}.yaml"))[0][1])


def hardware_profile(given: Mapping[str, Any]) -> dict[str, Any]:
    """What a real arm changes of the controller's defaults. `given` are the node's parameters, by dotted name."""
    arm = doc.spelled(given.get("arm"), HARDWARE)
    return _chosen(_profiles(arm, given.get("kortex.mode")), [], {})[CONTROLLER] if arm in HARDWARE else {}


def _profiles(arm: str, mode: object) -> list[str | None]:
    return [PROFILES[arm], "waypoints" if doc.spelled(mode, ["waypoints"]) == "waypoints" else None]


def _chosen(profiles: list[str | None], files: list[Path], overrides: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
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
        name, parameters = selector.rsplit("/", 1)[-1], part["ros__parameters"]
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


def _check_shared(chosen: Mapping[str, Mapping[str, Any]]) -> None:
    for key in SHARED:
        unset = {key: defaults(PROGRAMS[PLANNER]).get(key, False)}
        values = [
            {name: value for name, value in node.items() if name.split(".")[0] == key} or unset
            for node in chosen.values()
        ]
        if values[0] != values[-1]:
            raise BlazeError(f"'{key}' differs between {PLANNER} and {CONTROLLER}; set it once, under /**")
    for key in ("velocity_scale", "acceleration_scale") if CONTROLLER in chosen else ():
        planned, allowed = (doc.validate(doc.number(0, 1), node.get(key, 1.0), [key]) for node in chosen.values())
        if planned > allowed:
            raise BlazeError(f"'{key}' is higher for {PLANNER} than {CONTROLLER} allows; set it once, under /**")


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
