"""Reading a problem from a file, or from the map that a file would hold."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.quantities import LENGTH_UNITS, TIME_UNITS
from blaze_ros.formats.sizes import LONGEST_DURATION, MOST_VIA_POINTS
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.placements import POSE_KEYS, ROTATION_KEYS, joint_positions, rotation_in
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.shapes import Box, Solid, Sphere
from blaze_ros.planning.ik.targets import PathConstraint, upright
from blaze_ros.planning.problem.problem import COSTS, Goal, LinkTarget, Problem, Start
from blaze_ros.planning.problem.scene_keys import PRIMITIVES, optional_list, scene_in, scene_keys, solid_in
from blaze_ros.planning.problem.settings_keys import settings_schema

FORMAT_VERSION = 1
SHORTEST_DURATION = 0.001  # s
UNBOUNDED = 1e3  # m; the tolerance of a position along a free axis
KEYS = (
    *("version", "robot", "gripper", "start", "via", "goal", "path", "duration", "cost"),
    *("scene", "obstacles", "attached", "allowed_contacts", "margins", "settings"),
)


def load_problem(source: str | os.PathLike[str] | Mapping[str, Any]) -> Problem:
    """Read and check a problem: a YAML or JSON file, or a map with the same keys.

    Raises:
        BlazeError: the input is bad. The message names the key.
    """
    if isinstance(source, Mapping):
        return _problem(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise BlazeError(f"a problem is a path or a map, not {doc.shown(source)}")
    path = Path(source)
    document = read_document(path)
    try:
        return _problem(document, path.parent)
    except BlazeError as error:
        raise BlazeError(f"{path}: {error}") from None


def _problem(document: Any, folder: Path) -> Problem:
    keys = dict.fromkeys(KEYS, doc.unchecked) | {"version": doc.format_version(FORMAT_VERSION)}
    outline = doc.validate(doc.record(**keys), document)
    robot_source = doc.built(
        lambda value: value if isinstance(value, Mapping) else doc.name(value), lambda value: load_robot(value, folder)
    )
    robot = doc.validate(robot_source, outline.get("robot", "gen3"), ["robot"])
    if "gripper" in outline:
        robot = doc.validate(
            doc.built(lambda value: _opening(robot, value), robot.opened), outline["gripper"], ["gripper"]
        )
    given = doc.validate(_schema(robot, folder), {"settings": {}} | outline)
    start = given["start"]
    cost = given.get("cost", "smooth")
    kept = doc.validate(
        lambda value: _path(robot, start, given["settings"].gravity, value), given.get("path"), ["path"]
    )
    parts = robot, start, (given["goal"],), scene_in(robot, given), given["settings"], cost, given.get("duration")
    return Problem(*parts, constraints=kept, via=tuple(given.get("via", ())))


def _schema(robot: Robot, folder: Path) -> doc.Check:
    return doc.record(
        {"start": lambda value: _start(robot, value), "goal": lambda value: _goal(robot, value)},
        **dict.fromkeys(("version", "robot", "gripper", "path"), doc.unchecked),
        via=optional_list(lambda value: _goal(robot, value), MOST_VIA_POINTS),
        duration=_duration,
        cost=doc.one_of(COSTS, "cost"),
        settings=lambda value: settings_schema(robot)({} if value is None else value),
        **scene_keys(robot, folder),
    )


def _opening(robot: Robot, value: Any) -> Any:
    if robot.gripper is None:
        raise vol.Invalid("this robot has none; gen3_2f85 has")
    named = {"open": robot.gripper.open, "closed": robot.gripper.closed}
    if isinstance(word := doc.spelled(value, named), str) and word in named:
        return named[word]
    return doc.angle(min(named.values()), max(named.values()), lambda _: False)(value)


def _duration(value: Any) -> Any:
    if doc.spelled(value, ["auto"]) == "auto":
        return None
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        raise vol.Invalid(f"expected 'auto' or a number of seconds, got {doc.shown(value)}")
    return doc.number(SHORTEST_DURATION, LONGEST_DURATION, units=TIME_UNITS)(value)


def _positions(robot: Robot, value: Any, default: Floats | None = None) -> Any:
    """A list, a map by joint name, or the name of a pose."""
    if not isinstance(value, str):
        return doc.per_joint(robot.joint_names, joint_positions(robot.urdf), default)(value)
    positions = doc.built(doc.name, robot.named_pose)(value)
    if default is None and np.isnan(positions).any():
        raise vol.Invalid(f"the pose '{value}' has no value for {robot.joint_names[np.isnan(positions).argmax()]}")
    return positions


def _is_joint_map(robot: Robot, value: Any, other_keys: tuple[str, ...]) -> bool:
    """Whether a value that may be a map by joint name, or a map with other keys, is not the latter."""
    if not isinstance(value, Mapping):
        return True
    value = doc.record(**dict.fromkeys((*other_keys, *robot.joint_names), doc.unchecked))(value)
    if not value:
        raise vol.Invalid("is empty")
    return not value.keys() & other_keys


def _start(robot: Robot, value: Any) -> Start:
    zeros = np.zeros(len(robot.joint_names))
    if _is_joint_map(robot, value, ("position", "velocity", "acceleration")):
        return Start(_positions(robot, value), zeros)
    rates = doc.per_joint(robot.joint_names, doc.FINITE, zeros)
    given = doc.record({"position": lambda pose: _positions(robot, pose)}, velocity=rates, acceleration=rates)(value)
    return Start(given["position"], given.get("velocity", zeros), given.get("acceleration"))


def _goal(robot: Robot, value: Any) -> Goal:
    free = np.full(len(robot.joint_names), np.nan)
    if isinstance(value, Mapping) and doc.with_known_keys(value, POSE_KEYS).keys() & POSE_KEYS:
        raise vol.Invalid("a tool pose goes under 'pose', as in {pose: {position: [...], orientation: [...]}}")
    if _is_joint_map(robot, value, ("pose",)):
        return Goal(_positions(robot, value, free))
    tolerances = {"position_tolerance": _position_tolerance, "orientation_tolerance": _angle_tolerances}
    pose = doc.record(**POSE_KEYS, **tolerances, link=doc.one_of(list(robot.urdf.links), "link"))
    return Goal(free, doc.record({"pose": doc.built(pose, lambda given: _target(robot, given))})(value)["pose"])


def _target(robot: Robot, given: dict[str, Any]) -> LinkTarget:
    position = np.array(given["position"]) if "position" in given else None
    rotation = rotation_in(given)
    if position is None and rotation is None:
        raise BlazeError("needs a position, an orientation or both")
    for word, part in (("position", position), ("orientation", rotation)):
        if part is None and f"{word}_tolerance" in given:
            raise BlazeError(f"it has a {word}_tolerance, and no {word}")
    region = None
    place = np.eye(4)
    if position is not None and given.get("position_tolerance"):
        place[:3, 3] = position
        region = Solid(given["position_tolerance"], place)
    angles = given.get("orientation_tolerance", np.zeros(3))
    return LinkTarget(given.get("link", robot.tool_link), position, rotation, region=region, angles=angles)


def _or_free(check: doc.Check, free: float) -> doc.Check:
    return lambda value: free if doc.spelled(value, ["free"]) == "free" else check(value)


def _position_tolerance(value: Any) -> Box | Sphere | None:
    """A radius, or one to each side along each of the base's axes."""
    length = doc.number(0, UNBOUNDED, units=LENGTH_UNITS)
    if isinstance(value, list | tuple | np.ndarray):
        x, y, z = (max(2 * half, 1e-9) for half in doc.list_of(_or_free(length, UNBOUNDED), 3)(value))
        return Box((x, y, z))
    return Sphere(radius) if (radius := length(value)) else None


def _angle_tolerances(value: Any) -> Floats:
    one = _or_free(doc.angle(0, 1e3, lambda radians: radians > 6.3 or radians in (4, 5)), np.inf)
    return np.array(doc.list_of(one, 3)(value) if isinstance(value, list | tuple | np.ndarray) else [one(value)] * 3)


def _path(robot: Robot, start: Start, gravity: tuple[float, ...], value: Any) -> tuple[PathConstraint, ...]:
    def constraints(given: dict[str, Any]) -> tuple[PathConstraint, ...]:
        link = given.get("link", robot.tool_link)
        rotation = rotation_in(given)
        turns = [key for key in ("orientation_tolerance", "upright") if key in given]
        if len(turns) > 1 or (not turns and (rotation is not None or "region" not in given)):
            raise BlazeError("needs either upright or an orientation_tolerance, or else only a region")
        if turns and rotation is None:
            rotation = robot.urdf.link_pose(link, start.position)[:3, :3]
        angles = given.get("orientation_tolerance", np.zeros(3))
        target = LinkTarget(link, None, rotation, region=given.get("region"), angles=angles)
        kept = PathConstraint(robot, [upright(target, given["upright"], gravity) if "upright" in given else target])
        return (kept,) if kept.binds else ()

    keys = doc.record(
        **ROTATION_KEYS,
        orientation_tolerance=_angle_tolerances,
        upright=doc.angle(0, 90, lambda radians: radians > 1.6),
        region=doc.built(doc.record(**PRIMITIVES, **POSE_KEYS), lambda given: solid_in(given, PRIMITIVES)),
        link=doc.one_of(list(robot.urdf.links), "link"),
    )
    return () if value is None else doc.built(keys, constraints)(value)
