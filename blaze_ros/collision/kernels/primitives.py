"""Signed distances from points to primitives [m], and their gradients, in the primitive's frame.

A size is the half extents. Nothing here branches on a point, so that points may be lanes.
"""

import math

from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.simd import where
from blaze_ros.kernels.vectors import Vec, add, choose, cross, dot, load_row, norm, scale, sub, unit
from blaze_ros.model.arrays import Floats

BOX, SPHERE, CYLINDER = range(3)


@inlined
def _beyond(kind: int, size: Vec, point: Vec) -> Vec:
    """How far a point is outside each pair of faces of a box, or the side and the caps of a cylinder."""
    if kind == BOX:
        return abs(point[0]) - size[0], abs(point[1]) - size[1], abs(point[2]) - size[2]
    side = math.sqrt(point[0] * point[0] + point[1] * point[1]) - size[0]
    return side, side - math.inf, abs(point[2]) - size[2]


@inlined
def outside(beyond: Vec) -> Vec:
    """The positive part of a vector: max(x, 0) of each component."""
    return max(beyond[0], 0.0), max(beyond[1], 0.0), max(beyond[2], 0.0)


@inlined
def primitive_distance(kind: int, size: Vec, point: Vec) -> float:
    """The signed distance [m] from a point to a box, sphere or cylinder with the half extents `size`."""
    if kind == SPHERE:
        return norm(point) - size[0]
    beyond = _beyond(kind, size, point)
    return norm(outside(beyond)) + min(max(max(beyond[0], beyond[1]), beyond[2]), 0.0)


@inlined
def primitive_normal(kind: int, size: Vec, point: Vec) -> Vec:
    """The outward unit gradient of the signed distance to a box, sphere or cylinder, at a point in its frame."""
    if kind == SPHERE:
        return unit(point)
    x, y, z = beyond = _beyond(kind, size, point)
    along_x = where(x >= max(y, z), 1.0, 0.0)
    along_y = where(y >= z, 1 - along_x, 0.0)
    x, y, z = choose(max(max(x, y), z) > 0, unit(outside(beyond)), (along_x, along_y, 1 - along_x - along_y))
    if kind == BOX:
        return math.copysign(x, point[0]), math.copysign(y, point[1]), math.copysign(z, point[2])
    radial = unit((point[0] + 1e-11, point[1], 0.0 * x))
    return add(scale(radial, x), (0.0 * x, 0.0 * x, math.copysign(z, point[2])))


@inlined
def _offset_from_edge(first: Vec, second: Vec, point: Vec) -> Vec:
    edge = sub(second, first)
    offset = sub(point, first)
    return sub(offset, scale(edge, min(max(dot(offset, edge) * (1 / (dot(edge, edge) + 1e-300)), 0.0), 1.0)))


@inlined
def _shorter(a: Vec, b: Vec) -> Vec:
    return choose(dot(b, b) < dot(a, a), b, a)


@inlined
def offset_from_triangle(triangles: Floats, index: int, point: Vec) -> Vec:
    """The vector to a point from the nearest point of one triangle in an array of corners (F, 3, 3)."""
    a = load_row(triangles, index, 0)
    b = load_row(triangles, index, 1)
    c = load_row(triangles, index, 2)
    return offset_from_corners(a, b, c, point)


@inlined
def offset_from_corners(a: Vec, b: Vec, c: Vec, point: Vec) -> Vec:
    """The vector to a point from the nearest point of the triangle abc, which may be degenerate."""
    normal = cross(sub(b, a), sub(c, a))
    by_edges = _shorter(_offset_from_edge(a, b, point), _offset_from_edge(b, c, point))
    inside = min(dot(cross(normal, sub(b, a)), sub(point, a)), dot(cross(normal, sub(c, b)), sub(point, b)))
    inside = min(inside, dot(cross(normal, sub(a, c)), sub(point, c)))
    above = scale(normal, dot(sub(point, a), normal) * (1 / (dot(normal, normal) + 1e-300)))
    return choose(inside > 1e-30, above, _shorter(by_edges, _offset_from_edge(c, a, point)))
