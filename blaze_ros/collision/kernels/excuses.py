"""Excused contacts: the gap between a body and certain convex parts counts as wider than it is.

A part is a primitive, a triangle of a mesh, a box of voxels, or a hull of another body. An excuse covers one part, and
may cover those that are flush with it: wholly behind the plane that touches that part, as the rest of a table's top is.
"""

from typing import NamedTuple

from blaze_ros.collision.kernels.convex import TRIANGLE, Convex, extent_along
from blaze_ros.collision.kernels.distances import MESH, TREE, CollisionData, GeometryPair
from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.signatures import Floats2, Ints2
from blaze_ros.kernels.vectors import Vec, dot, load, load_frame, rotate
from blaze_ros.model.arrays import Floats

BODY, OTHER, PART, FLUSH = range(4)  # the columns of `parts`
NO_SOLID, ANY_SOLID = -1, -2  # in the column FLUSH
TOP = 3  # the column of `planes` after the normal
ALLOWANCE, CEILING = range(2)  # the columns of `easings`


class Excuses(NamedTuple):
    """E excuses. A plane is given in the chain's frame that the part rides on, with its normal towards the body."""

    parts: Ints2  # (E, 4) the body, the other geometry, the part's number, and the geometry whose flush parts count
    planes: Floats2  # (E, 4) the unit normal, and how far along it a flush part may reach [m]
    easings: Floats2  # (E, 2) what is added to the gap, and the gap beyond which nothing is [m]


@inlined
def excuse_normal(data: CollisionData, frames: Floats, excuses: Excuses, excuse: int) -> Vec:
    """An excuse's normal in the base frame, with the chain at frames (n + 1, 4, 3)."""
    return rotate(load_frame(frames, data.frames[excuses.parts[excuse, OTHER]]), load(excuses.planes, excuse))


@inlined
def covers(
    data: CollisionData,
    vertices: Floats,
    frames: Floats,
    excuses: Excuses,
    excuse: int,
    geometry_pair: GeometryPair,
    part: Convex,
) -> bool:
    """Whether an excuse is for a geometry pair's body, and for a part of its other geometry."""
    body, other = geometry_pair
    if excuses.parts[excuse, BODY] != body:
        return False
    is_branch = data.kinds[other] == MESH and part[0] != TRIANGLE
    if excuses.parts[excuse, OTHER] == other and excuses.parts[excuse, PART] == part[1] and not is_branch:
        return True
    flush = excuses.parts[excuse, FLUSH]
    if not (flush == other or (flush == ANY_SOLID and data.kinds[other] != TREE)):
        return False
    normal = excuse_normal(data, frames, excuses, excuse)
    origin = load_frame(frames, data.frames[other])[3]
    top = extent_along(vertices, data.triangles, part, normal) - dot(origin, normal)
    return bool(top <= excuses.planes[excuse, TOP])
