"""Contact exemptions: the distance between a body and certain convex parts counts as larger than it is.

A part is a primitive, a triangle of a mesh, a box of voxels, or a hull of another body. An exemption covers one part.
It may also cover those that are flush with it: wholly behind its tangent plane, as the rest of a table's top is.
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
ALLOWANCE, CEILING = range(2)  # the columns of `allowances`


class Exemptions(NamedTuple):
    """E contact exemptions as flat arrays. Each lets a link or an attached object be close to one part of an obstacle.

    A part is one convex piece, such as a box or a mesh's triangle. `planes` has the plane that touches each part on the
    side of the moving body, in the joint frame that the part is fixed to. Its normal points towards the body.
    """

    parts: Ints2  # (E, 4) the body, the other geometry, the part's number, and the geometry whose flush parts count
    planes: Floats2  # (E, 4) the unit normal, and how far along it a flush part may reach [m]
    allowances: Floats2  # (E, 2) what is added to the gap, and the gap beyond which nothing is [m]


@inlined
def exemption_normal(data: CollisionData, frames: Floats, exemptions: Exemptions, exemption: int) -> Vec:
    """The contact normal of an exemption in the base frame, given the joints' frames (n + 1, 4, 3)."""
    return rotate(
        load_frame(frames, data.frames[exemptions.parts[exemption, OTHER]]), load(exemptions.planes, exemption)
    )


@inlined
def covers(
    data: CollisionData,
    vertices: Floats,
    frames: Floats,
    exemptions: Exemptions,
    exemption: int,
    geometry_pair: GeometryPair,
    part: Convex,
) -> bool:
    """Whether a contact exemption applies to a pair's moving body and to one convex part of its other geometry."""
    body, other = geometry_pair
    if exemptions.parts[exemption, BODY] != body:
        return False
    is_branch = data.kinds[other] == MESH and part[0] != TRIANGLE
    if exemptions.parts[exemption, OTHER] == other and exemptions.parts[exemption, PART] == part[1] and not is_branch:
        return True
    flush = exemptions.parts[exemption, FLUSH]
    if not (flush == other or (flush == ANY_SOLID and data.kinds[other] != TREE)):
        return False
    normal = exemption_normal(data, frames, exemptions, exemption)
    origin = load_frame(frames, data.frames[other])[3]
    top = extent_along(vertices, data.triangles, part, normal) - dot(origin, normal)
    return bool(top <= exemptions.planes[exemption, TOP])
