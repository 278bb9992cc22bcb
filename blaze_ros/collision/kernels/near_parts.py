"""Listing the convex parts that a body is near, one by one."""

from typing import NamedTuple

from blaze_ros.collision.kernels.convex import Convex, widest_slab
from blaze_ros.collision.kernels.distances import (
    DONE,
    MESH,
    SKIP,
    TREE,
    VOXELS,
    GeometryPair,
    geometry_pair_gap,
    next_near,
)
from blaze_ros.collision.kernels.exact import PlacedGeometry, mesh_part, polytope, primitive
from blaze_ros.collision.kernels.exemptions import covers
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Flags2, Floats2, Ints2
from blaze_ros.kernels.vectors import Vec


class NearPartTable(NamedTuple):
    """Output arrays with a row for each of up to N convex parts that are close to a moving body."""

    parts: Ints2  # (N, 3) the body's hull, the other geometry, and the part's number
    slabs: Floats2  # (N, 4) the direction from the part to the hull in the base frame, and a lower bound on the gap [m]
    covered: Flags2  # (N, E) by which of the placement's exemptions


@inlined
def _finest_hulls(placement: PlacedGeometry, body: int) -> tuple[int, int]:
    """The range of a body's pieces, or else of its one hull."""
    whole = placement.hulls.first_hulls[body]
    end = placement.hulls.first_hulls[body + 1]
    return min(whole + 1, end - 1), end


@inlined
def _slab(placement: PlacedGeometry, body: int, hull: int, part: Convex, cutoff: float) -> tuple[float, Vec]:
    first = polytope(placement, body, hull)
    return widest_slab(placement.hulls.vertices, placement.data.triangles, first, part, cutoff)


@routine
def _list_part(
    placement: PlacedGeometry,
    geometry_pair: GeometryPair,
    hull: int,
    part: Convex,
    cutoff: float,
    out: NearPartTable,
    count: int,
) -> int:
    """List a part after `count` others if it is within the cutoff, and there is room. Returns the new count."""
    _, data, hulls, frames, _, exemptions = placement
    width, across = _slab(placement, geometry_pair[0], hull, part, cutoff)
    if width >= cutoff:
        return count
    if count < len(out.parts):
        out.parts[count, 0] = hull
        out.parts[count, 1] = geometry_pair[1]
        out.parts[count, 2] = part[1]
        for axis in range(3):
            out.slabs[count, axis] = -across[axis]
        out.slabs[count, 3] = width
        for exemption in range(len(exemptions.parts)):
            out.covered[count, exemption] = covers(
                data, hulls.vertices, frames, exemptions, exemption, geometry_pair, part
            )
    return count + 1


@routine
def _list_parts(
    placement: PlacedGeometry, geometry_pair: GeometryPair, hull: int, cutoff: float, out: NearPartTable, count: int
) -> int:
    """`_list_part` for all of the other geometry."""
    data = placement.data
    body, other = geometry_pair
    if data.kinds[other] == TREE:
        first, end = _finest_hulls(placement, other)
        for piece in range(first, end):
            count = _list_part(placement, geometry_pair, hull, polytope(placement, other, piece), cutoff, out, count)
        return count
    if data.kinds[other] != MESH and data.kinds[other] != VOXELS:
        return _list_part(placement, geometry_pair, hull, primitive(data, other), cutoff, out, count)
    node = data.roots[other]
    end = data.box_links[node, SKIP]
    while node < end:
        skip = data.box_links[node, SKIP]
        part = mesh_part(data, other, node)
        if skip == node + 1:
            count = _list_part(placement, geometry_pair, hull, part, cutoff, out, count)
            node = skip
        else:
            node = skip if _slab(placement, body, hull, part, cutoff)[0] >= cutoff else node + 1
    return count


@kernel
def list_near_parts(placement: PlacedGeometry, pair: int, cutoff: float, out: NearPartTable) -> int:
    """Fill `out` with the convex parts that are within `cutoff` [m] of a collision pair's moving body.

    Returns their number, which may exceed the rows that `out` has.
    """
    data = placement.data
    body = data.pairs[pair, 0]
    first, end = _finest_hulls(placement, body)
    count = 0
    cursor = 0
    while True:
        other, cursor = next_near(data, placement.frames, pair, cursor, cutoff)
        if other == DONE:
            return count
        if geometry_pair_gap(data, placement.frames, (body, other), cutoff) < cutoff:
            for hull in range(first, end):
                count = _list_parts(placement, (body, other), hull, cutoff, out, count)
