"""The keys of a problem file that make its scene."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, key, optional_key, schema_of
from blaze_ros.formats.packages import locate
from blaze_ros.formats.quantities import LENGTH_UNITS, TIME_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.formats.sizes import MAX_ATTACHED_SHAPES, MAX_CLOUD_POINTS, MAX_MARGINS, MAX_OBSTACLES, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.masses import Mass, check_mass, middle_of, uncertainty_of
from blaze_ros.model.scene.motion import MAX_PATH_POINTS, ObjectMotion, motion_of
from blaze_ros.model.scene.scene import AllowedCollisions, AttachedObject, MovingObstacle, Obstacle, Scene, matches
from blaze_ros.model.scene.scene_file import load_scene
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, RESOLUTION, VoxelMap
from blaze_ros.perception.map_files import load_map
from blaze_ros.problem_files.frame_keys import check_subframes
from blaze_ros.problem_files.goal_keys import link_schema
from blaze_ros.problem_files.shape_keys import MeshLibrary, SolidKeys


@dataclass(frozen=True)
class SceneContext:
    """The robot, the folder that paths are relative to, and the mesh cache, for reading a problem file's scene."""

    robot: Robot
    folder: Path
    meshes: MeshLibrary


@dataclass(frozen=True)
class _ObstacleKeys(SolidKeys):
    """A solid in the base frame."""

    id: str | None = optional_key(schema.name)
    subframes: dict[str, Floats] = key(check_subframes, default={})


@dataclass(frozen=True)
class _PathPointKeys:
    time: float = key(schema.number(0, units=TIME_UNITS))
    position: list[float] = key(schema.POINT)


@dataclass(frozen=True)
class MotionKeys:
    """The keys that make an obstacle move: a velocity [m/s], a timed path, or a speed at which it may go anywhere."""

    velocity: list[float] | None = optional_key(schema.list_of(schema.FINITE, 3))
    path: list[_PathPointKeys] | None = optional_key(schema.list_of(schema_of(_PathPointKeys), most=MAX_PATH_POINTS))
    deviation: float | None = optional_key(schema.number(0, units=LENGTH_UNITS))
    max_speed: float | None = optional_key(schema.POSITIVE)

    def motion(self, position: Floats, stamp: float = 0.0) -> ObjectMotion | None:
        """The motion of an object that is at a `position` (3,) at a `stamp` [s], or None. Raises BlazeError."""
        path = None if self.path is None else [(point.time, point.position) for point in self.path]
        bounds = {"deviation": self.deviation or 0.0, "max_speed": self.max_speed or 0.0}
        return motion_of(position, stamp=stamp, velocity=self.velocity, path=path, **bounds)


@dataclass(frozen=True)
class _WorldObjectKeys(_ObstacleKeys, MotionKeys):
    """A solid in the base frame, which may move."""


@dataclass(frozen=True)
class _AttachedKeys(_ObstacleKeys):
    """A solid of some `mass` [kg] in the frame of its `link`. The context is the robot."""

    mass: Mass | None = optional_key(check_mass)
    link: str | None = optional_key(Depends(link_schema))
    touch_links: list[str] | None = optional_key(Depends(lambda robot: schema.list_of(link_schema(robot))))


@dataclass(frozen=True)
class _MarginKeys:
    between: tuple[str, str] = key(schema.name_pair)
    margin: float = key(schema.number(0, 10, units=LENGTH_UNITS))


Keys = TypeVar("Keys", bound=SolidKeys)


def _objects_key(model: type[Keys], max_count: int) -> list[tuple[Keys, Solid]]:
    """A list of objects. Each solid is made as the list is checked, so that a fault names its entry."""

    def make_check(context: SceneContext) -> Check[list[tuple[Keys, Solid]]]:
        entry = schema.converted(schema_of(model, context.robot), lambda keys: (keys, keys.solid(context.meshes)))
        return schema.optional_list(entry, max_count)

    return key(Depends(make_check), default=[])


def _scene_file_schema(context: SceneContext) -> Check[list[Obstacle]]:
    def load(path: str) -> list[Obstacle]:
        return [body.obstacle for body in load_scene(locate(path, context.folder / "problem")).objects.values()]

    return schema.converted(schema.name, load)


def check_points(value: object) -> Floats:
    """Validate a point cloud (..., 3) [m], and return it as (N, 3). Points may be NaN."""
    try:
        points = np.asarray(value, float)
    except (ValueError, TypeError):
        raise vol.Invalid(f"expected points of three numbers each, got {schema.describe_value(value)}") from None
    if points.ndim < 2 or points.shape[-1] != 3:
        raise vol.Invalid(f"expected points of three numbers each, got an array of shape {points.shape}")
    return points.reshape(-1, 3)


@dataclass(frozen=True)
class _MapKeys(PoseKeys):
    """A file or some points [m], and the pose of their frame."""

    file: str | None = optional_key(schema.name)
    points: Floats | None = optional_key(check_points)
    resolution: float | None = optional_key(RESOLUTION)
    scale: float | None = optional_key(schema.POSITIVE)

    def voxel_map(self, folder: Path) -> VoxelMap:
        if self.file and self.points is None:
            return load_map(locate(self.file, folder / "problem"), self.pose(), self.resolution, self.scale)
        if self.file or self.points is None:
            raise BlazeError("needs either a file or points")
        check_count(len(self.points), MAX_CLOUD_POINTS, "points")
        points = move_points(self.pose(), self.points * (self.scale or 1.0))
        return VoxelMap.of_points(points, self.resolution or DEFAULT_RESOLUTION)


def map_schema(folder: Path) -> Check[VoxelMap]:
    """The validator of a voxel map in a problem file: its keys, or its file's name, relative to a folder."""
    check = schema.converted(schema_of(_MapKeys), lambda keys: keys.voxel_map(folder))
    return lambda value: check({"file": value} if isinstance(value, str) else value)


@dataclass(frozen=True)
class SceneKeys:
    """The keys of a problem file that give its obstacles, attached objects, allowed contacts and margins."""

    scene: list[Obstacle] | None = optional_key(Depends(_scene_file_schema))
    map: VoxelMap | None = optional_key(Depends(lambda context: map_schema(context.folder)))
    obstacles: list[tuple[_WorldObjectKeys, Solid]] = _objects_key(_WorldObjectKeys, MAX_OBSTACLES)
    attached: list[tuple[_AttachedKeys, Solid]] = _objects_key(_AttachedKeys, MAX_ATTACHED_SHAPES)
    allowed_contacts: list[tuple[str, str]] = key(schema.optional_list(schema.name_pair, MAX_OBSTACLES), default=[])
    margins: list[_MarginKeys] = key(schema.optional_list(schema_of(_MarginKeys), MAX_MARGINS), default=[])

    def build(self, robot: Robot) -> Scene:
        """The scene that the keys describe. Raises BlazeError for a repeated or unknown name, or a useless margin."""
        obstacles = [*(self.scene or []), *(self.map.occupied if self.map else [])]
        motions = {}
        for i, (keys, solid) in enumerate(self.obstacles):
            obstacles.append(Obstacle(keys.id or f"obstacles[{i}]", (solid,), subframes=keys.subframes))
            try:
                motions[obstacles[-1].name] = keys.motion(solid.pose[:3, 3])
            except BlazeError as error:
                raise BlazeError(f"obstacles[{i}]: {error}") from None
        attached = [_attach(robot, *entry, f"attached[{i}]") for i, entry in enumerate(self.attached)]
        if obstacles and not attached and not _moving_links(robot):
            raise BlazeError(
                f"obstacles: they cannot be avoided, since no moving link of {robot.urdf.path} has a <collision>"
            )
        names = _unique_names([*robot.urdf.links, *(it.name for it in obstacles), *(it.name for it in attached)])
        allowed = [_match_pair(pair, names, f"allowed_contacts[{i}]") for i, pair in enumerate(self.allowed_contacts)]
        margins = {
            _match_pair(entry.between, names, f"margins[{i}]", takes_patterns=True): entry.margin
            for i, entry in enumerate(self.margins)
        }
        contacts = AllowedCollisions({frozenset(pair): True for pair in allowed})
        scene = Scene(tuple(obstacles), tuple(attached), contacts, margins=margins)
        _refuse_idle_margins(robot, scene)
        moving = tuple(MovingObstacle(one, motion) for one in obstacles if (motion := motions.get(one.name)))
        if not moving:
            return scene
        standing = tuple(one for one in obstacles if not motions.get(one.name))
        return replace(scene, obstacles=standing, moving=moving).with_roaming_at_rest()


def _attach(robot: Robot, keys: _AttachedKeys, solid: Solid, default_name: str) -> AttachedObject:
    link = keys.link or robot.tool_link
    touch_links = robot.links_near(link) if keys.touch_links is None else keys.touch_links
    name = keys.id or default_name
    return AttachedObject(
        name,
        (solid,),
        link=link,
        touch_links=frozenset(touch_links),
        mass=middle_of(keys.mass or 0.0),
        mass_uncertainty=uncertainty_of(keys.mass or 0.0),
        is_mass_stated=keys.mass is not None,
        subframes=keys.subframes,
    )


def _moving_links(robot: Robot) -> list[str]:
    """The names of the links that have a shape, and that a joint moves."""
    return [link for link in robot.cover.links if robot.urdf.links[link].joint]


def _unique_names(names: list[str]) -> Collection[str]:
    counts = Counter(names)
    ((commonest, count),) = counts.most_common(1)
    if count > 1:
        raise BlazeError(f"id: '{commonest}' names more than one thing among the obstacles, attached objects and links")
    return counts.keys()


def _match_pair(
    pair: tuple[str, str], names: Collection[str], where: str, *, takes_patterns: bool = False
) -> tuple[str, str]:
    first, second = (schema.match_spelling(name, names) for name in pair)
    for name in (first, second):
        is_known = name in names or (takes_patterns and any(matches(name, known) for known in names))
        if not is_known:
            raise BlazeError(f"{where}: unknown name '{name}'; {suggest(name, names)}")
    return first, second


def _refuse_idle_margins(robot: Robot, scene: Scene) -> None:
    for first, second in scene.margins:
        if not _is_checked(robot, scene, first, second) and not _is_checked(robot, scene, second, first):
            links = ", ".join(_moving_links(robot))
            raise BlazeError(
                f"margins: '{first}' and '{second}' are never checked; the moving links with a shape are {links}"
            )


def _is_checked(robot: Robot, scene: Scene, first: str, second: str) -> bool:
    """Whether two patterns, in this order, match a pair whose distance is checked."""
    moving = [*_moving_links(robot), *(item.name for item in scene.attached)]
    if any(matches(first, name) for name in moving) and any(matches(second, it.name) for it in scene.obstacles):
        return True
    own_pairs = [pair for pair in robot.cover.pairs if frozenset(pair) not in robot.srdf.disabled_pairs]
    for item in scene.attached:
        own_pairs += [(item.name, link) for link in robot.cover.links if link not in item.touch_links | {item.link}]
        own_pairs += [(item.name, other.name) for other in scene.attached if other.link != item.link]
    return any(matches(first, one) and matches(second, other) for one, other in own_pairs)
