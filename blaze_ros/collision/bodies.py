"""Moving bodies as sphere trees: the links, and the objects that they carry."""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from blaze_ros.collision.kernels.trees import build_tree
from blaze_ros.dynamics.mechanism import Skeleton, skeleton_of
from blaze_ros.formats.sizes import MOST_CARRIED
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.poses import move_points
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Cylinder, Hull, Mesh, Primitive, Sphere

FINEST_CELL = 0.02  # m; spheres around such cells stick out by 7 mm
MOST_CELLS = 300


@dataclass(frozen=True, eq=False)
class Body:
    """A convex shape and the spheres that cover it, in the frame that it rides on. `link` is, or carries, the body."""

    name: str
    link: str
    frame: int
    shape: Primitive | Hull
    pose: Floats
    spheres: Floats
    skips: Ints

    @cached_property
    def middle(self) -> Floats:
        """A point (3,) inside the shape."""
        centre = self.shape.vertices.mean(axis=0) if isinstance(self.shape, Hull) else np.zeros(3)
        middle: Floats = move_points(self.pose, centre[None])[0]
        return middle

    @cached_property
    def reach(self) -> float:
        """How far the shape and its covering spheres reach from the origin of their frame [m]."""
        leaves = self.spheres[self.skips == np.arange(1, len(self.skips) + 1)]
        reach = (np.linalg.norm(leaves[:, :3], axis=1) + leaves[:, 3]).max()
        if isinstance(self.shape, Hull):
            reach = max(reach, np.linalg.norm(move_points(self.pose, self.shape.vertices), axis=1).max())
        return float(reach)


@lru_cache(maxsize=8)
def link_bodies(robot: Robot) -> tuple[Body, ...]:
    bodies = []
    for name, cover in robot.cover.links.items():
        frame, pose = skeleton_of(robot.urdf).mount(name)
        bodies.append(Body(name, name, frame, cover.hull, pose, *_tree(pose, cover.spheres)))
    return tuple(bodies)


@lru_cache(maxsize=MOST_CARRIED)
def carried_bodies(skeleton: Skeleton, item: AttachedObject) -> tuple[Body, ...]:
    frame, link_pose = skeleton.mount(item.link)
    bodies = []
    for shape, pose in (solid.moved(link_pose).drawn() for solid in item.solids):
        convex = shape.hull if isinstance(shape, Mesh) else shape
        bodies.append(Body(item.name, item.link, frame, convex, pose, *_tree(pose, covering_spheres(convex))))
    return tuple(bodies)


def _tree(pose: Floats, spheres: Floats) -> tuple[Floats, Ints]:
    return build_tree(np.column_stack([move_points(pose, spheres[:, :3]), spheres[:, 3]]))


@lru_cache(maxsize=128)
def covering_spheres(shape: Primitive | Hull) -> Floats:
    """Spheres (N, 4) that contain a convex shape: one around each cell of a grid over it."""
    if isinstance(shape, Sphere):
        return np.array([[0.0, 0.0, 0.0, shape.radius]])
    corner = np.array([-shape.extent_along(-axis) for axis in np.eye(3)])
    lengths = np.array([shape.extent_along(axis) for axis in np.eye(3)]) - corner
    cell = FINEST_CELL
    while (counts := np.ceil(lengths / cell)).prod() > MOST_CELLS:
        cell *= 1.1
    size = lengths / counts
    low = np.array(list(itertools.product(*map(range, counts.astype(int))))) * size + corner
    if isinstance(shape, Hull):
        low = low[_meet_hull(low + size / 2, size / 2, shape)]
    high = low + size
    if isinstance(shape, Cylinder):
        low, high = _clip_to_disc(low, high, shape.radius)
    return np.column_stack([(low + high) / 2, np.linalg.norm(high - low, axis=1) / 2])


def _meet_hull(centres: Floats, half: Floats, hull: Hull) -> Flags:
    """False for the cells that lie beyond the hull in one of many directions."""
    directions = np.array([way for way in itertools.product(range(-2, 3), repeat=3) if any(way)], float).T
    meets: Flags = (centres @ directions - half @ np.abs(directions) <= (hull.vertices @ directions).max(axis=0)).all(1)
    return meets


def _clip_to_disc(low: Floats, high: Floats, radius: float) -> tuple[Floats, Floats]:
    """Shrink cells to the box around their part of a disc in x and y, and drop those that have none."""
    nearest = np.clip(0, low[:, :2], high[:, :2])
    inside = np.linalg.norm(nearest, axis=1) < radius
    chord = np.sqrt(radius**2 - nearest[inside, ::-1] ** 2)
    bound = np.column_stack([chord, np.full(len(chord), np.inf)])
    return np.maximum(low[inside], -bound), np.minimum(high[inside], bound)
