"""The running system, described once for the launch files and for `blaze up`. It needs no ROS."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.ros.names import CONTROLLER, PLANNER, PROGRAMS
from blaze_ros.ros.parameter_files import PROFILES, SHARED, defaults, layered, profiles_of

FAKE = "use_fake_hardware"


@dataclass(frozen=True)
class Program:
    """`parameters` are by dotted name, and only those that differ from the node's defaults."""

    name: str
    executable: str
    parameters: dict[str, Any]


def describe(arm: str, files: list[Path], overrides: Mapping[str, Any]) -> list[Program]:
    """The nodes for a kind of arm. Parameter files are laid over its profile, and `overrides` over those."""
    fake = overrides.get(FAKE)
    overrides = {name: value for name, value in overrides.items() if name != FAKE}
    mode = layered([PROFILES[arm]], files, overrides)[CONTROLLER].get("kortex.mode")
    chosen = layered(profiles_of(arm, mode), files, overrides)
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
