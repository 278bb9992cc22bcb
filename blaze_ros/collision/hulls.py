"""The convex hulls of links and attached objects, as flat arrays for the compiled distance queries."""

import itertools
import math

import numpy as np

from blaze_ros.collision.bodies import Body
from blaze_ros.collision.kernels.exact import Hulls
from blaze_ros.kernels.simd import padded
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.scene.shapes import Box, Cylinder, Hull, Primitive, Sphere

PRISM_EXCESS = 5e-6  # m by which the prism around a carried cylinder sticks out
MAX_SIDES = 2048  # of that prism


def packed_hulls(bodies: tuple[Body, ...]) -> Hulls:
    """The convex hulls of collision bodies as flat arrays. Their `lever_arms` are left empty, to be filled in."""
    by_body = [[polytope_vertices(shape) for shape in (body.shape, *body.pieces)] for body in bodies]
    hulls = [
        np.resize(move_points(body.frame_from_shape, vertices), (padded(len(vertices)), 3))
        for body, shapes in zip(bodies, by_body, strict=True)
        for vertices in shapes
    ]
    points = np.concatenate([np.empty((0, 3)), *hulls])
    return Hulls(
        vertices=np.ascontiguousarray(np.vstack([points.T, np.arange(len(points))])),
        first_vertices=np.cumsum([0, *map(len, hulls)]),
        first_hulls=np.cumsum([0, *map(len, by_body)]),
        radii=np.array([body.shape.radius if isinstance(body.shape, Sphere) else 0.0 for body in bodies], float),
        lever_arms=np.empty((0, 0)),
    )


def joined_hulls(first: Hulls, second: Hulls) -> Hulls:
    """The packed hulls of two sets of bodies, one after the other."""
    count = first.vertices.shape[1]
    vertices = np.concatenate([first.vertices, second.vertices], axis=1)
    vertices[3, count:] += count
    return first._replace(
        vertices=vertices,
        first_vertices=np.concatenate([first.first_vertices[:-1], second.first_vertices + count]),
        first_hulls=np.concatenate([first.first_hulls[:-1], second.first_hulls + first.first_hulls[-1]]),
        radii=np.concatenate([first.radii, second.radii]),
    )


def polytope_vertices(shape: Primitive | Hull) -> Floats:
    """The vertices (V, 3) of a polytope that contains a convex shape. For a sphere, only its centre."""
    if isinstance(shape, Hull):
        return shape.vertices
    if isinstance(shape, Box):
        return np.array(list(itertools.product(*((-half, half) for half in shape.half_extents))))
    if isinstance(shape, Cylinder):
        return _prism(shape)
    return np.zeros((1, 3))


def _prism(cylinder: Cylinder) -> Floats:
    sides = math.ceil(math.pi / math.acos(cylinder.radius / (cylinder.radius + PRISM_EXCESS)))
    sides = min(max(sides, 4), MAX_SIDES)
    reach = cylinder.radius / math.cos(math.pi / sides)
    angles = np.arange(2 * sides) * 2 * math.pi / sides
    heights = np.repeat([-cylinder.height / 2, cylinder.height / 2], sides)
    return np.column_stack([reach * np.cos(angles), reach * np.sin(angles), heights])
