"""Moving bodies as sphere trees: the links, and the objects that they carry."""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from blaze_ros.collision.kernels.trees import build_tree
from blaze_ros.dynamics.mechanism import KinematicTree, kinematic_tree_of
from blaze_ros.formats.sizes import MAX_ATTACHED_SHAPES
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.poses import move_points
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Cylinder, Hull, Mesh, Primitive, Sphere

MIN_CELL_SIZE = 0.02  # m; spheres around such cells stick out by 7 mm
MAX_CELLS = 300  # over one shape
CELL_GROWTH = 1.1  # of their size, until they are few enough


@dataclass(frozen=True, eq=False)
class Body:
    """A robot link or an attached shape as a collision body: its convex shape, and the spheres that cover it.

    Attributes:
        name: The link's, or the attached object's.
        link: The link that is, or carries, the body.
        frame: The chain's frame that it rides on.
        shape: The convex shape, in a frame of its own.
        pieces: For a concave link, smaller hulls in that frame that together contain it.
        frame_from_shape: The shape's pose (4, 4) in the chain's frame.
        spheres: A tree of centres and radii (N, 4) in the chain's frame, depth first.
        skips: The first node (N,) after each node's subtree.
    """

    name: str
    link: str
    frame: int
    shape: Primitive | Hull
    frame_from_shape: Floats
    spheres: Floats
    skips: Ints
    pieces: tuple[Hull, ...] = ()

    @cached_property
    def middle(self) -> Floats:
        """A point (3,) inside the body's shape, in the frame of the joint that moves it [m]."""
        shape = self.pieces[0] if self.pieces else self.shape  # the middle of a concave link may be empty
        centre = shape.vertices.mean(axis=0) if isinstance(shape, Hull) else np.zeros(3)
        middle: Floats = move_points(self.frame_from_shape, centre[None])[0]
        return middle

    @cached_property
    def reach(self) -> float:
        """The largest distance [m] of the body's shape and covering spheres from the origin of its joint's frame."""
        leaves = self.spheres[self.skips == np.arange(1, len(self.skips) + 1)]
        reach = (np.linalg.norm(leaves[:, :3], axis=1) + leaves[:, 3]).max()
        if isinstance(self.shape, Hull):
            vertices = move_points(self.frame_from_shape, self.shape.vertices)
            reach = max(reach, np.linalg.norm(vertices, axis=1).max())
        return float(reach)


@lru_cache(maxsize=8)
def link_bodies(robot: Robot) -> tuple[Body, ...]:
    """A collision body for each link of a robot that has a collision shape."""
    bodies = []
    for name, model in robot.cover.links.items():
        frame, frame_from_link = kinematic_tree_of(robot.urdf).locate_link(name)
        spheres, skips = _sphere_tree(frame_from_link, model.spheres)
        bodies.append(
            Body(
                name=name,
                link=name,
                frame=frame,
                shape=model.hull,
                frame_from_shape=frame_from_link,
                spheres=spheres,
                skips=skips,
                pieces=model.pieces,
            )
        )
    return tuple(bodies)


@lru_cache(maxsize=MAX_ATTACHED_SHAPES)
def carried_bodies(tree: KinematicTree, item: AttachedObject) -> tuple[Body, ...]:
    """A collision body for each solid of an attached object. A mesh counts as its convex hull."""
    frame, frame_from_link = tree.locate_link(item.link)
    bodies = []
    for solid in item.solids:
        shape, frame_from_shape = solid.moved(frame_from_link).drawn()
        convex = shape.hull if isinstance(shape, Mesh) else shape
        spheres, skips = _sphere_tree(frame_from_shape, covering_spheres(convex))
        bodies.append(
            Body(
                name=item.name,
                link=item.link,
                frame=frame,
                shape=convex,
                frame_from_shape=frame_from_shape,
                spheres=spheres,
                skips=skips,
            )
        )
    return tuple(bodies)


def _sphere_tree(frame_from_shape: Floats, spheres: Floats) -> tuple[Floats, Ints]:
    centres = move_points(frame_from_shape, spheres[:, :3])
    return build_tree(np.column_stack([centres, spheres[:, 3]]))


@lru_cache(maxsize=128)
def covering_spheres(shape: Primitive | Hull) -> Floats:
    """Spheres (N, 4), as x, y, z and radius [m], that together contain a convex shape."""
    if isinstance(shape, Sphere):
        return np.array([[0.0, 0.0, 0.0, shape.radius]])
    corner = np.array([-shape.extent_along(-axis) for axis in np.eye(3)])
    lengths = np.array([shape.extent_along(axis) for axis in np.eye(3)]) - corner
    cell = MIN_CELL_SIZE
    while np.ceil(lengths / cell).prod() > MAX_CELLS:
        cell *= CELL_GROWTH
    counts = np.ceil(lengths / cell)
    size = lengths / counts
    indices = np.indices(counts.astype(int).tolist()).reshape(3, -1).T
    low = indices * size + corner
    if isinstance(shape, Hull):
        low = low[_meet_hull(low + size / 2, size / 2, shape)]
    high = low + size
    if isinstance(shape, Cylinder):
        low, high = _clip_to_disc(low, high, shape.radius)
    return np.column_stack([(low + high) / 2, np.linalg.norm(high - low, axis=1) / 2])


def _meet_hull(centres: Floats, half: Floats, hull: Hull) -> Flags:
    """False for the cells that lie beyond the hull in one of many directions."""
    directions = np.array([way for way in itertools.product(range(-2, 3), repeat=3) if any(way)], float).T
    cells_begin = centres @ directions - half @ np.abs(directions)
    hull_ends = (hull.vertices @ directions).max(axis=0)
    meets: Flags = (cells_begin <= hull_ends).all(axis=1)
    return meets


def _clip_to_disc(low: Floats, high: Floats, radius: float) -> tuple[Floats, Floats]:
    """Shrink cells to the box around their part of a disc in x and y, and drop those that have none."""
    nearest = np.clip(0, low[:, :2], high[:, :2])
    inside = np.linalg.norm(nearest, axis=1) < radius
    chord = np.sqrt(radius**2 - nearest[inside, ::-1] ** 2)
    bound = np.column_stack([chord, np.full(len(chord), np.inf)])
    return np.maximum(low[inside], -bound), np.minimum(high[inside], bound)
