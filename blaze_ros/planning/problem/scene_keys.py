"""The keys of a problem file that make its scene."""

from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema as doc
from blaze_ros.formats.quantities import LENGTH_UNITS, MASS_UNITS
from blaze_ros.formats.sizes import MOST_CARRIED, MOST_MARGINS, MOST_OBSTACLES, MOST_TRIANGLES, check_count
from blaze_ros.model.robot.placements import POSE_KEYS, pose_in
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.mesh_file import load_mesh
from blaze_ros.model.scene.scene import AttachedObject, ContactRules, Obstacle, Scene, matches
from blaze_ros.model.scene.scene_file import load_scene
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Plane, Solid, Sphere

_ROUND = doc.record({"radius": doc.LENGTH, "height": doc.LENGTH})
PRIMITIVES = {
    "box": doc.built(doc.list_of(doc.LENGTH, 3), lambda lengths: Box(tuple(lengths))),
    "sphere": doc.built(doc.LENGTH, Sphere),
    "cylinder": doc.built(_ROUND, lambda size: Cylinder(**size)),
}
_SHAPES = PRIMITIVES | {
    "cone": doc.built(_ROUND, lambda size: Cone(**size)),
    "plane": doc.built(doc.list_of(doc.FINITE, 4), lambda coefficients: Plane(tuple(coefficients))),
    "mesh": doc.name,
}


def scene_keys(robot: Robot, folder: Path) -> dict[str, doc.Check]:
    link = doc.one_of(list(robot.urdf.links), "link")
    solids = _Solids(folder)
    carried = solids.check(mass=doc.number(0, units=MASS_UNITS), link=link, touch_links=doc.list_of(link))
    margin = doc.record({"between": doc.list_of(doc.name, 2), "margin": doc.number(0, 10, units=LENGTH_UNITS)})
    return {
        "scene": doc.built(doc.name, lambda name: load_scene(folder / name)),
        "obstacles": optional_list(solids.check(), MOST_OBSTACLES),
        "attached": optional_list(carried, MOST_CARRIED),
        "allowed_contacts": optional_list(doc.list_of(doc.name, 2), MOST_OBSTACLES),
        "margins": optional_list(margin, MOST_MARGINS),
    }


def optional_list(item: doc.Check, most: int) -> doc.Check:
    """A key whose entries are all commented out holds nothing, and means an empty list."""
    return lambda value: [] if value is None else doc.list_of(item, most=most)(value)


def solid_in(given: Mapping[str, Any], shapes: Collection[str]) -> Solid:
    named = [key for key in shapes if key in given]
    if len(named) != 1:
        raise BlazeError(f"needs exactly one of {', '.join(shapes)}; it has {' and '.join(named) or 'none'}")
    return Solid(given[named[0]], pose_in(given))


class _Solids:
    """Reads each mesh once, and stops at the first that makes too many triangles."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._triangles = 0
        self._meshes: dict[tuple[str, str], Mesh] = {}

    def check(self, **extra: doc.Check) -> doc.Check:
        def scale(value: Any) -> Any:
            return doc.list_of(doc.POSITIVE, 3)(value) if isinstance(value, list | tuple) else [doc.POSITIVE(value)] * 3

        return doc.built(doc.record(**_SHAPES, scale=scale, id=doc.name, **POSE_KEYS, **extra), self._with_solid)

    def _with_solid(self, given: dict[str, Any]) -> dict[str, Any]:
        if "mesh" in given:
            if (key := (given["mesh"], str(given.get("scale")))) not in self._meshes:
                self._meshes[key] = load_mesh(self._folder / given["mesh"], given.get("scale"))
            given["mesh"] = self._meshes[key]
            self._triangles = self._triangles + len(self._meshes[key].faces)
            check_count(self._triangles, MOST_TRIANGLES, "triangles")
        elif "scale" in given:
            raise BlazeError("only a mesh has a scale")
        return given | {"solid": solid_in(given, _SHAPES)}


def scene_in(robot: Robot, given: Mapping[str, Any]) -> Scene:
    listed = enumerate(given.get("obstacles", []))
    fixed = (*given.get("scene", []), *(Obstacle(it.get("id", f"obstacles[{i}]"), (it["solid"],)) for i, it in listed))
    carried = tuple(_attached(robot, item, f"attached[{i}]") for i, item in enumerate(given.get("attached", [])))
    names = Counter([*robot.urdf.links, *(item.name for item in fixed), *(item.name for item in carried)])
    if fixed and not carried and not any(robot.urdf.links[link].joint for link in robot.cover.links):
        raise BlazeError(
            f"obstacles: they cannot be avoided, since no moving link of {robot.urdf.path} has a <collision>"
        )
    repeated, count = names.most_common(1)[0]
    if count > 1:
        raise BlazeError(f"id: '{repeated}' names more than one thing among the obstacles, attached objects and links")
    allowed = [
        _known(pair, names, f"allowed_contacts[{i}]") for i, pair in enumerate(given.get("allowed_contacts", []))
    ]
    margins = {
        _known(entry["between"], names, f"margins[{i}]", patterns=True): entry["margin"]
        for i, entry in enumerate(given.get("margins", []))
    }
    scene = Scene(fixed, carried, ContactRules({frozenset(pair): True for pair in allowed}), margins=margins)
    for first, second in margins:
        if not _is_checked(robot, scene, first, second) and not _is_checked(robot, scene, second, first):
            shaped = ", ".join(link for link in robot.cover.links if robot.urdf.links[link].joint)
            raise BlazeError(
                f"margins: '{first}' and '{second}' are never checked; the moving links with a shape are {shaped}"
            )
    return scene


def _is_checked(robot: Robot, scene: Scene, first: str, second: str) -> bool:
    moving = [
        *(link for link in robot.cover.links if robot.urdf.links[link].joint),
        *(it.name for it in scene.attached),
    ]
    own = [pair for pair in robot.cover.pairs if frozenset(pair) not in robot.srdf.disabled_pairs]
    for item in scene.attached:
        own += [(item.name, link) for link in robot.cover.links if link not in item.touch_links | {item.link}]
        own += [(item.name, other.name) for other in scene.attached if other.link != item.link]
    outer = any(matches(first, name) for name in moving) and any(matches(second, it.name) for it in scene.obstacles)
    return outer or any(matches(first, one) and matches(second, other) for one, other in own)


def _known(pair: list[str], names: Collection[str], where: str, patterns: bool = False) -> tuple[str, str]:
    first, second = (doc.spelled(name, names) for name in pair)
    for name in (first, second):
        if name not in names and not (patterns and any(matches(name, known) for known in names)):
            raise BlazeError(f"{where}: unknown name '{name}'; {suggest(name, names)}")
    return first, second


def _attached(robot: Robot, item: dict[str, Any], default_name: str) -> AttachedObject:
    link = item.get("link", robot.tool_link)
    touch_links = frozenset(item.get("touch_links", robot.links_near(link)))
    return AttachedObject(item.get("id", default_name), (item["solid"],), link, touch_links, item.get("mass", 0.0))
