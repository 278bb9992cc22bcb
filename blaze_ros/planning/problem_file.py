"""Reading a problem from a file, or from the map that a file would hold."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model import documents as doc
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.robot import Robot
from blaze_ros.model.robot_file import load_robot
from blaze_ros.model.scene import AttachedObject, ContactRules, Obstacle, Scene
from blaze_ros.model.shapes import Box, Cylinder, Solid, Sphere
from blaze_ros.planning.problem import COSTS, Goal, LinkTarget, Problem, Start
from blaze_ros.planning.settings import settings_schema

FORMAT_VERSION = 1
SHORTEST_DURATION, LONGEST_DURATION = 0.001, 3600.0  # s
FARTHEST_POSITION = 1e4  # rad or m
KEYS = (
    "version",
    "robot",
    "start",
    "goal",
    "duration",
    "cost",
    "obstacles",
    "attached",
    "allowed_contacts",
    "settings",
)

_SHAPES = {
    "box": doc.built(doc.list_of(doc.POSITIVE, 3), lambda lengths: Box(tuple(lengths))),
    "sphere": doc.built(doc.POSITIVE, Sphere),
    "cylinder": doc.built(doc.record({"radius": doc.POSITIVE, "height": doc.POSITIVE}), lambda size: Cylinder(**size)),
}
_ORIENTATION = doc.built(doc.list_of(doc.FINITE, 4), lambda quaternion: make_pose(orientation=quaternion)[:3, :3])
_POSITION = doc.number(-FARTHEST_POSITION, FARTHEST_POSITION)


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
    document = doc.read_document(path)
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
    given = doc.validate(_schema(robot), {"settings": {}} | outline)
    scene = _scene(robot, given.get("obstacles", []), given.get("attached", []), given.get("allowed_contacts", []))
    cost = given.get("cost", "smooth")
    return Problem(robot, given["start"], (given["goal"],), scene, given["settings"], cost, given.get("duration"))


def _schema(robot: Robot) -> doc.Check:
    link = doc.one_of(list(robot.urdf.links), "link")
    return doc.record(
        {"start": lambda value: _start(robot, value), "goal": lambda value: _goal(robot, value)},
        version=doc.unchecked,
        robot=doc.unchecked,
        duration=_duration,
        cost=doc.one_of(COSTS, "cost"),
        obstacles=_optional_list(_object()),
        attached=_optional_list(_object(mass=doc.NOT_NEGATIVE, link=link, touch_links=doc.list_of(link))),
        allowed_contacts=_optional_list(doc.list_of(doc.name, 2)),
        settings=lambda value: settings_schema(robot)({} if value is None else value),
    )


def _optional_list(item: doc.Check) -> doc.Check:
    """A key whose entries are all commented out holds nothing, and means an empty list."""
    return lambda value: [] if value is None else doc.list_of(item)(value)


def _duration(value: Any) -> Any:
    if isinstance(value, str) and value != "auto":
        raise vol.Invalid(f"expected 'auto' or a number of seconds, got {doc.shown(value)}")
    return None if value == "auto" else doc.number(SHORTEST_DURATION, LONGEST_DURATION)(value)


def _positions(robot: Robot, value: Any, default: Floats | None = None) -> Any:
    """A list, a map by joint name, or the name of a pose."""
    if not isinstance(value, str):
        return doc.per_joint(robot.joint_names, _POSITION, default)(value)
    positions = doc.built(doc.name, robot.named_pose)(value)
    if default is None and np.isnan(positions).any():
        raise vol.Invalid(f"the pose '{value}' has no value for {robot.joint_names[np.isnan(positions).argmax()]}")
    return positions


def _is_joint_map(robot: Robot, value: Any, other_keys: tuple[str, ...]) -> bool:
    """Whether a value that may be a map by joint name, or a map with other keys, is not the latter."""
    if not isinstance(value, Mapping):
        return True
    doc.record(**dict.fromkeys((*other_keys, *robot.joint_names), doc.unchecked))(value)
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
    if isinstance(value, Mapping) and value.keys() & {"position", "orientation"}:
        raise vol.Invalid("a tool pose goes under 'pose', as in {pose: {position: [...], orientation: [...]}}")
    if _is_joint_map(robot, value, ("pose",)):
        return Goal(_positions(robot, value, free))
    pose = doc.record(position=doc.POINT, orientation=_ORIENTATION, link=doc.one_of(list(robot.urdf.links), "link"))
    given = doc.record({"pose": pose})(value)["pose"]
    if not given.keys() & {"position", "orientation"}:
        raise vol.Invalid("needs a position, an orientation or both", ["pose"])
    position = np.array(given["position"]) if "position" in given else None
    return Goal(free, LinkTarget(given.get("link", robot.tool_link), position, given.get("orientation")))


def _object(**extra: doc.Check) -> doc.Check:
    fields = doc.record(**_SHAPES, mesh=_no_mesh, id=doc.name, position=doc.POINT, orientation=_ORIENTATION, **extra)
    return doc.built(fields, lambda given: given | {"solid": _solid(given)})


def _no_mesh(value: Any) -> None:
    raise vol.Invalid(f"meshes are not supported; enclose it in shapes: {', '.join(_SHAPES)}")


def _solid(given: dict[str, Any]) -> Solid:
    shapes = [key for key in _SHAPES if key in given]
    if len(shapes) != 1:
        raise BlazeError(f"needs exactly one of {', '.join(_SHAPES)}; it has {' and '.join(shapes) or 'none'}")
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = given.get("orientation", np.eye(3)), given.get("position", 0)
    return Solid(given[shapes[0]], pose)


def _scene(robot: Robot, obstacles: list[Any], attached: list[Any], allowed: list[list[str]]) -> Scene:
    fixed = tuple(Obstacle(item.get("id", f"obstacles[{i}]"), (item["solid"],)) for i, item in enumerate(obstacles))
    carried = tuple(_attached(robot, item, f"attached[{i}]") for i, item in enumerate(attached))
    names = Counter([*robot.urdf.links, *(item.name for item in fixed), *(item.name for item in carried)])
    if fixed and not carried and not any(robot.urdf.links[link].joint for link in robot.cover.links):
        raise BlazeError(
            f"obstacles: they cannot be avoided, since no moving link of {robot.urdf.path} has a <collision>"
        )
    repeated, count = names.most_common(1)[0]
    if count > 1:
        raise BlazeError(f"id: '{repeated}' names more than one thing among the obstacles, attached objects and links")
    for i, pair in enumerate(allowed):
        for name in pair:
            if name not in names:
                raise BlazeError(f"allowed_contacts[{i}]: unknown name '{name}'; {suggest(name, names)}")
    return Scene(fixed, carried, ContactRules({frozenset(pair): True for pair in allowed}))


def _attached(robot: Robot, item: dict[str, Any], default_name: str) -> AttachedObject:
    link = item.get("link", robot.tool_link)
    touch_links = frozenset(item.get("touch_links", robot.links_near(link)))
    return AttachedObject(item.get("id", default_name), (item["solid"],), link, touch_links, item.get("mass", 0.0))
