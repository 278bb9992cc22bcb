"""The separating slab between two convex shapes, by the algorithm of Gilbert, Johnson and Keerthi (GJK).

The width of a slab that neither shape enters is a lower bound on their distance, whether or not the search for the
widest has converged.
"""

import math

from blaze_ros.collision.kernels.primitives import BOX, CYLINDER, SPHERE, offset_from_corners
from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.simd import WIDTH, broadcast, largest, load_vector, where
from blaze_ros.kernels.vectors import ZERO, FrameRows, Vec, dot, load_row, norm, scale, sub, to_parent, unit, unrotate
from blaze_ros.model.arrays import Floats

# Kinds of convex shape, besides the primitives.
POLYTOPE = 3
TRIANGLE = 4

NUMBER = 3  # the row of the vertices that counts them
TOLERANCE = 1e-7  # m between the two bounds on a distance, at which the search ends
MAX_STEPS = 96

# A kind, the span of a polytope's vertices or the number of a triangle twice, half extents, and a frame in the base
# frame. The first half extent of a polytope is the radius by which it is rounded.
Convex = tuple[int, int, int, Vec, FrameRows]


@inlined
def vertex_batch(vertices: Floats, first: int) -> Vec:
    """The x, y and z of eight consecutive vertices as SIMD vectors, from column `first` of an array (4, V)."""
    return load_vector(vertices, (0, first)), load_vector(vertices, (1, first)), load_vector(vertices, (2, first))


@inlined
def _farthest_vertex(vertices: Floats, first: int, end: int, direction: Vec) -> Vec:
    heights = broadcast(-math.inf)
    numbers = broadcast(first)
    for batch in range(first, end, WIDTH):
        height = dot(vertex_batch(vertices, batch), direction)
        numbers = where(height > heights, load_vector(vertices, (NUMBER, batch)), numbers)
        heights = max(heights, height)
    vertex = int(largest(where(heights >= largest(heights), numbers, first)))
    return vertices[0, vertex], vertices[1, vertex], vertices[2, vertex]


@inlined
def _farthest_corner(triangles: Floats, triangle: int, direction: Vec) -> Vec:
    farthest = load_row(triangles, triangle, 0)
    for number in range(1, 3):
        corner = load_row(triangles, triangle, number)
        if dot(corner, direction) > dot(farthest, direction):
            farthest = corner
    return farthest


@routine
def support(vertices: Floats, triangles: Floats, shape: Convex, direction: Vec) -> Vec:
    """The support point of a convex shape: its farthest point along a direction, both in the base frame.

    The radius of a sphere or of a rounded polytope is left out.
    """
    kind, first, end, size, frame = shape
    x, y, z = local = unrotate(frame, direction)
    point = ZERO
    if kind == POLYTOPE:
        point = _farthest_vertex(vertices, first, end, local)
    elif kind == BOX:
        point = math.copysign(size[0], x), math.copysign(size[1], y), math.copysign(size[2], z)
    elif kind == CYLINDER:
        to_rim = size[0] / math.sqrt(x * x + y * y + 1e-300)
        point = to_rim * x, to_rim * y, math.copysign(size[2], z)
    elif kind == TRIANGLE:
        point = _farthest_corner(triangles, first, local)
    return to_parent(frame, point)


@inlined
def _rounding(shape: Convex) -> float:
    return shape[3][0] if shape[0] in (SPHERE, POLYTOPE) else 0.0


@inlined
def extent_along(vertices: Floats, triangles: Floats, shape: Convex, direction: Vec) -> float:
    """The support function of a convex shape [m]: the maximum of x·direction over its points x.

    The points and the unit vector `direction` are in the base frame.
    """
    return dot(support(vertices, triangles, shape, direction), direction) + _rounding(shape)


@inlined
def _nearest_face(newest: Vec, a: Vec, b: Vec, c: Vec) -> tuple[Vec, Vec, Vec]:
    """Of a tetrahedron's faces at `newest`, the nearest to the origin: the way from it, and its other corners."""
    way = ZERO
    kept = a, b
    least = math.inf
    for _ in range(3):
        offset = offset_from_corners(newest, a, b, ZERO)
        if dot(offset, offset) < least:
            least = dot(offset, offset)
            way = offset
            kept = a, b
        a, b, c = c, a, b
    return way, kept[0], kept[1]


@routine
def widest_slab(vertices: Floats, triangles: Floats, first: Convex, second: Convex, enough: float) -> tuple[float, Vec]:
    """The width [m] of the widest empty slab between two convex shapes, and its normal from first to second.

    The width is a lower bound on their distance. The search ends early at a width of `enough` [m]. For shapes that
    overlap, the width is negative and only approximate.
    """
    rounding = _rounding(first) + _rounding(second)
    direction = across = unit(sub(second[4][3], first[4][3]))
    width = -math.inf
    distance = math.inf
    a = b = c = ZERO
    for step in range(MAX_STEPS):
        # The search walks on the set of all differences between the shapes' points, towards the origin.
        ahead = support(vertices, triangles, first, direction)
        newest = sub(ahead, support(vertices, triangles, second, scale(direction, -1.0)))
        if -dot(newest, direction) > width:
            width = -dot(newest, direction)
            across = direction
        if width - rounding >= enough or distance - width < TOLERANCE:
            break
        if step == 0:
            a = b = c = newest
        way, b, c = _nearest_face(newest, a, b, c)
        a = newest
        if not TOLERANCE < norm(way) < distance:
            break
        distance = norm(way)
        direction = scale(way, 1 / distance)
    return width - rounding, across
