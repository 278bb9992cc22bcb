"""Lower bounds on the distances between the shapes themselves [m], at one point, with or without a joint error.

A body is a hull. A concave one also has pieces, which are hulls that together contain it.
"""

from typing import NamedTuple

import numpy as np

from blaze_ros.collision.kernels.convex import POLYTOPE, TRIANGLE, Convex, extent_along, widest_slab
from blaze_ros.collision.kernels.distances import (
    CONTENT,
    DONE,
    MESH,
    SKIP,
    TREE,
    VOXELS,
    CollisionData,
    GeometryPair,
    geometry_pair_gap,
    next_near,
)
from blaze_ros.collision.kernels.excuses import ALLOWANCE, CEILING, Excuses, covers, excuse_normal
from blaze_ros.collision.kernels.primitives import BOX
from blaze_ros.collision.kernels.straying import further_reach
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1
from blaze_ros.kernels.vectors import ZERO, Vec, load, load_frame, load_row, scale, to_parent
from blaze_ros.model.arrays import Floats

# The norm of a joint error [rad]; the most that it and the sweep can close a pair at any joint positions [m]; and the
# sweep, for which the joints may also move either way at the placement's velocity [s].
Stray = tuple[float, float, float]
STILL = (0.0, 0.0, 0.0)


class Hulls(NamedTuple):
    """The H hulls of B bodies, each in the frame of the chain that it rides on."""

    vertices: Floats2  # (4, V) x, y, z and the column's number; a hull has whole batches of them
    first_vertices: Ints1  # (H + 1,)
    first_hulls: Ints1  # (B + 1,) the hull of the whole body; its pieces follow
    radii: Floats1  # (B,) by which each is rounded [m]
    lever_arms: Floats2  # (B or more, n) [m/rad]


class Placement(NamedTuple):
    """All the geometries, with the chain at some frames (n + 1, 4, 3) and the joints at a velocity (n,).

    Every gap that is measured in it is eased by its `excuses`.
    """

    chain: Chain
    data: CollisionData
    hulls: Hulls
    frames: Floats3
    velocity: Floats1
    excuses: Excuses


@inlined
def polytope(placement: Placement, body: int, hull: int) -> Convex:
    """One of a body's hulls."""
    hulls = placement.hulls
    frame = load_frame(placement.frames, placement.data.frames[body])
    return POLYTOPE, hulls.first_vertices[hull], hulls.first_vertices[hull + 1], (hulls.radii[body], 0.0, 0.0), frame


@inlined
def primitive(data: CollisionData, solid: int) -> Convex:
    """An obstacle's box, sphere or cylinder."""
    return data.kinds[solid], solid, solid, load(data.sizes, solid), load_frame(data.poses, solid)


@routine
def _eased_slab(
    placement: Placement, geometry_pair: GeometryPair, first: Convex, second: Convex, slab: tuple[float, Vec]
) -> tuple[float, Vec]:
    """A slab between two convex parts, as wide as their excuses make it count.

    Where they overlap, only the slab along an excuse's normal tells how deep.
    """
    _, data, hulls, frames, _, excuses = placement
    eased, direction = slab
    for excuse in range(len(excuses.parts)):
        if covers(data, hulls.vertices, frames, excuses, excuse, geometry_pair, second):
            normal = excuse_normal(data, frames, excuses, excuse)
            across = scale(normal, -1.0)
            width = -extent_along(hulls.vertices, data.triangles, first, across)
            width -= extent_along(hulls.vertices, data.triangles, second, normal)
            if slab[0] > width:
                width, across = slab
            width = min(width + excuses.easings[excuse, ALLOWANCE], excuses.easings[excuse, CEILING])
            if width > eased:
                eased = width
                direction = across
    return eased, direction


@routine
def _convex_gap(
    placement: Placement, geometry_pair: GeometryPair, first: Convex, second: Convex, stray: Stray, cutoff: float
) -> float:
    """The gap between a convex part of each geometry, at the worst joint error."""
    chain, data, hulls, frames, velocity, excuses = placement
    error, margin, sweep = stray
    change = error, sweep, velocity
    width, across = widest_slab(hulls.vertices, data.triangles, first, second, cutoff + margin)
    if len(excuses.parts) and width - margin < cutoff:
        width, across = _eased_slab(placement, geometry_pair, first, second, (width, across))
    if not margin or width - margin >= cutoff:
        return width - margin
    body, other = geometry_pair
    between = data.frames[body], data.frames[other]
    vertices = hulls.vertices
    closing = further_reach(chain, frames, vertices, hulls.lever_arms[body], first, between, across, change)
    if data.kinds[other] == TREE:
        between = between[1], between[0]
        back = scale(across, -1.0)
        closing += further_reach(chain, frames, vertices, hulls.lever_arms[other], second, between, back, change)
    return width - (closing if closing < margin else margin)


@inlined
def mesh_part(data: CollisionData, mesh: int, node: int) -> Convex:
    """The triangle in a leaf of a mesh's tree, or else the box of a node."""
    frame = load_frame(data.poses, mesh)
    if data.kinds[mesh] == MESH and data.box_links[node, SKIP] == node + 1:
        triangle = data.box_links[node, CONTENT]
        return TRIANGLE, triangle, triangle, ZERO, frame
    centre = to_parent(frame, load_row(data.boxes, node, 0))
    return BOX, node, node, load_row(data.boxes, node, 1), (frame[0], frame[1], frame[2], centre)


@inlined
def _gap_to_mesh(
    placement: Placement, geometry_pair: GeometryPair, first: Convex, stray: Stray, cutoff: float
) -> float:
    data = placement.data
    node = data.roots[geometry_pair[1]]
    end = data.box_links[node, SKIP]
    while node < end:
        gap = _convex_gap(placement, geometry_pair, first, mesh_part(data, geometry_pair[1], node), stray, cutoff)
        skip = data.box_links[node, SKIP]
        if skip == node + 1:
            cutoff = min(cutoff, gap)
            if cutoff < -stray[1]:
                break  # they overlap, and no depth is measured here
        node = skip if gap >= cutoff else node + 1
    return cutoff


@inlined
def _gap_to_body(
    placement: Placement, geometry_pair: GeometryPair, first: Convex, stray: Stray, cutoff: float
) -> float:
    other = geometry_pair[1]
    whole = placement.hulls.first_hulls[other]
    end = placement.hulls.first_hulls[other + 1]
    by_whole = _convex_gap(placement, geometry_pair, first, polytope(placement, other, whole), stray, cutoff)
    if by_whole >= cutoff or end == whole + 1:
        return by_whole
    for piece in range(whole + 1, end):
        second = polytope(placement, other, piece)
        cutoff = min(cutoff, _convex_gap(placement, geometry_pair, first, second, stray, cutoff))
    return max(by_whole, cutoff)


@routine
def _hull_gap(placement: Placement, geometry_pair: GeometryPair, hull: int, stray: Stray, cutoff: float) -> float:
    """The gap from one hull of the body to all of the other geometry."""
    data = placement.data
    body, other = geometry_pair
    first = polytope(placement, body, hull)
    if data.kinds[other] == TREE:
        return _gap_to_body(placement, geometry_pair, first, stray, cutoff)
    if data.kinds[other] == MESH or data.kinds[other] == VOXELS:
        return _gap_to_mesh(placement, geometry_pair, first, stray, cutoff)
    return _convex_gap(placement, geometry_pair, first, primitive(data, other), stray, cutoff)


@routine
def exact_gap(placement: Placement, geometry_pair: GeometryPair, stray: Stray, cutoff: float) -> float:
    """The distance of a geometry pair at the worst joint error, or `cutoff` if that is less.

    The spheres, the hull and the pieces each contain the body, so the best of their bounds counts.
    """
    gap = geometry_pair_gap(placement.data, placement.frames, geometry_pair, cutoff + stray[1]) - stray[1]
    whole = placement.hulls.first_hulls[geometry_pair[0]]
    end = placement.hulls.first_hulls[geometry_pair[0] + 1]
    if gap < cutoff - 1e-12:
        gap = max(gap, _hull_gap(placement, geometry_pair, whole, stray, cutoff))
    if gap < cutoff - 1e-12 and end > whole + 1:
        by_pieces = cutoff
        for piece in range(whole + 1, end):
            by_pieces = min(by_pieces, _hull_gap(placement, geometry_pair, piece, stray, by_pieces))
        gap = max(gap, by_pieces)
    return cutoff if gap >= cutoff - 1e-12 else gap


@kernel
def member_gaps(placement: Placement, pair: int, error: float, margin: float, cutoff: float) -> Floats:
    """The `exact_gap` (T,) from a pair's body to each member of its second geometry, and `cutoff` for all others."""
    data = placement.data
    gaps = np.full(len(data.kinds), cutoff)
    cursor = 0
    while True:
        other, cursor = next_near(data, placement.frames, pair, cursor, cutoff + margin)
        if other == DONE:
            return gaps
        gaps[other] = exact_gap(placement, (data.pairs[pair, 0], other), (error, margin, 0.0), cutoff)
