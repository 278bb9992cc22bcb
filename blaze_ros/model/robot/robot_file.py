"""Loading a robot: a built-in one, a URDF, or a description."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.files import package_file
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.assembly import Arm, assemble
from blaze_ros.model.robot.cover import CollisionModel, load_cover
from blaze_ros.model.robot.fitting import with_gripper
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.pendulum import pendulum
from blaze_ros.model.robot.placements import POSE_KEYS, joint_positions, pose_in
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.srdf import Srdf, load_srdf
from blaze_ros.model.robot.urdf import Urdf, load_urdf

PENDULUMS = {f"pendulum_{rods}": rods for rods in range(1, 6)}
BUILT_IN = ("gen3", "gen3_2f85", "gen3_dual", "gen3_triple", *PENDULUMS)
FORMAT_VERSION = 1
RAMP_TIME = 0.25  # s to full speed, where no acceleration limit is given; a URDF has none
UNLIMITED = 1000.0  # rad/s²; an acceleration limit that only a torque limit would let a joint near
MOST_ARMS = 16
USUAL_TOOL_LINKS = ("end_effector_link", "tool0")


def load_robot(source: str | Mapping[str, Any], folder: Path = Path(), *, alone: bool = False) -> Robot:
    """A built-in robot by name, a URDF, a description file or a description. Paths are relative to `folder`.

    With `alone`, a description may not be made of other robots; so none can hold itself.
    """
    if isinstance(source, Mapping):
        return _described(source, folder, alone)
    if (name := doc.spelled(source, BUILT_IN)) in BUILT_IN:
        return _built_in(name)
    path = folder / os.path.expanduser(source)
    if not path.suffix and not os.path.isfile(path):
        raise BlazeError(f"unknown robot '{source}'; give a URDF's path or a built-in one: {', '.join(BUILT_IN)}")
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        srdf = path.with_suffix(".srdf")
        return _described({"urdf": path} | ({"srdf": srdf} if os.path.exists(srdf) else {}), Path())
    description = read_document(path)
    try:
        return _described(description, path.parent, alone)
    except BlazeError as error:
        raise BlazeError(f"{path}: {error}") from None


@cache
def _built_in(name: str) -> Robot:
    if name in PENDULUMS:
        urdf, srdf = pendulum(PENDULUMS[name])
        limits = _limits(urdf, {"acceleration": [UNLIMITED] * PENDULUMS[name]})
        return Robot(urdf, srdf, CollisionModel({}, ()), limits, None, "tip")
    return load_robot(str(package_file(f"config/{name}.yaml")))


def limits_schema(urdf: Urdf, defaults: Mapping[str, Floats]) -> doc.Check:
    """Checks a map of limits, in which a map by joint name may leave joints at their `defaults`."""
    positions = joint_positions(urdf)
    return doc.record(
        **{
            key: doc.per_joint(urdf.joint_names, positions if key in ("lower", "upper") else doc.POSITIVE, default)
            for key, default in defaults.items()
        }
    )


def actuators_schema(joints: tuple[str, ...]) -> doc.Check:
    zeros = np.zeros(len(joints))
    keys = [field.name for field in fields(Actuators)]
    figures = doc.record(**dict.fromkeys(keys, doc.per_joint(joints, doc.NOT_NEGATIVE, zeros)))
    return doc.built(figures, lambda given: Actuators(**(dict.fromkeys(keys, zeros) | given)))


def check_limits(urdf: Urdf, limits: Limits) -> Limits:
    for j, joint in enumerate(urdf.joint_names):
        if not limits.lower[j] < limits.upper[j]:
            raise BlazeError(f"{joint} has no room between its limits {limits.lower[j]:g} and {limits.upper[j]:g}")
        for key in ("velocity", "torque"):
            if not 0 < getattr(limits, key)[j] <= doc.LARGEST:
                raise BlazeError(f"{joint} has no {key} limit; give it one in the URDF or under limits.{key}")
    return limits


def _described(description: Any, folder: Path, alone: bool = False) -> Robot:
    keys = {str(key).lower() for key in description} if isinstance(description, Mapping) and not alone else ()
    if "arms" in keys:
        return _assembled(description, folder)
    if "gripper" in keys:
        return _gripping(description, folder)
    given = doc.validate(_DESCRIPTION, description)
    urdf = load_urdf(folder / given["urdf"])
    srdf = load_srdf(folder / given["srdf"]) if "srdf" in given else Srdf()
    limits = _limits(urdf, given.get("limits", {}))
    actuators = None
    if "actuators" in given:
        actuators = doc.validate(actuators_schema(urdf.joint_names), given["actuators"], ["actuators"])
    tool_link = given.get("tool_link") or srdf.tip_link or _likely_tool_link(urdf)
    urdf.link(tool_link)
    return Robot(
        urdf, srdf, _cover(urdf, folder / given["cover"] if "cover" in given else None), limits, actuators, tool_link
    )


def _gripping(description: Any, folder: Path) -> Robot:
    gripper = doc.record(dict.fromkeys(("urdf", "cover", "joint"), doc.name) | {"speed": doc.POSITIVE})
    schema = doc.record({"arm": doc.name, "gripper": gripper}, version=doc.format_version(FORMAT_VERSION))
    given = doc.validate(schema, description)
    arm = load_robot(given["arm"], folder, alone=True)
    parts = given["gripper"]
    return with_gripper(
        arm, folder / parts["urdf"], load_cover(folder / parts["cover"]), parts["joint"], parts["speed"]
    )


def _assembled(description: Any, folder: Path) -> Robot:
    def arm(given: dict[str, Any]) -> Arm:
        robot = load_robot(
            given["robot"] if isinstance(given["robot"], Mapping) else doc.name(given["robot"]), folder, alone=True
        )
        if robot.gripper:
            raise BlazeError("an arm with a gripper cannot be one of several; attach the gripper's shape and mass")
        return Arm(given["name"], robot, pose_in(given))

    entry = doc.record({"name": doc.name, "robot": doc.unchecked}, **POSE_KEYS)
    schema = doc.record(
        {"arms": doc.list_of(doc.built(entry, arm), most=MOST_ARMS)},
        version=doc.format_version(FORMAT_VERSION),
        tool_link=doc.name,
    )
    given = doc.validate(schema, description)
    if not given["arms"]:
        raise BlazeError("arms: there are none")
    robot = assemble(given["arms"], "_".join(arm.name for arm in given["arms"]))
    robot.urdf.link(tool_link := given.get("tool_link", robot.tool_link))
    return replace(robot, tool_link=tool_link)


def _limits(urdf: Urdf, stated: Any) -> Limits:
    lower, upper = urdf.position_limits()
    unset = np.full(len(lower), np.nan)
    values = {
        "lower": lower,
        "upper": upper,
        "velocity": np.array(urdf.model.velocityLimit),
        "acceleration": unset,
        "torque": np.array(urdf.model.effortLimit),
        "command_torque": unset,
    }
    values |= doc.validate(limits_schema(urdf, values), stated, ["limits"])
    # The links that can meet were looked for within the URDF's ranges; beyond them, others might.
    if (wider := (values["lower"] < lower) | (values["upper"] > upper)).any():
        joint = urdf.joint_names[wider.argmax()]
        raise BlazeError(f"limits: the range of {joint} is wider than in {urdf.path.name}; widen it there")
    for key, fallback in (("acceleration", values["velocity"] / RAMP_TIME), ("command_torque", values["torque"])):
        values[key] = np.where(np.isnan(values[key]), fallback, values[key])
    return check_limits(urdf, Limits(**values))


def _likely_tool_link(urdf: Urdf) -> str:
    return next((name for name in USUAL_TOOL_LINKS if name in urdf.links), list(urdf.links)[-1])


def _cover(urdf: Urdf, path: Path | None) -> CollisionModel:
    if path is None:
        from blaze_ros.model.covering.build import cached_cover  # slow to import, and a stored cover does without

        return cached_cover(urdf)
    cover = load_cover(path)
    shaped = {name for name, link in urdf.links.items() if link.has_shape}
    if differing := (shaped - cover.links.keys()) | (cover.links.keys() - urdf.links.keys()):
        raise BlazeError(f"{path} and {urdf.path} differ in link '{min(differing)}'; run `blaze cover` again")
    return cover


_DESCRIPTION = doc.record(
    {"urdf": doc.name},
    version=doc.format_version(FORMAT_VERSION),
    srdf=doc.name,
    cover=doc.name,
    tool_link=doc.name,
    limits=doc.unchecked,
    actuators=doc.unchecked,
)
