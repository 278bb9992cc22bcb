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
    are_spheres_within,
    geometry_pair_gap,
    next_near,
)
from blaze_ros.collision.kernels.exemptions import ALLOWANCE, CEILING, Exemptions, covers, exemption_normal
from blaze_ros.collision.kernels.joint_error import extent_growth
from blaze_ros.collision.kernels.primitives import BOX
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1
from blaze_ros.kernels.vectors import ZERO, Vec, load, load_frame, load_row, scale, to_parent
from blaze_ros.model.arrays import Floats

# The norm of a joint error [rad]; the most that it and the sweep can close a pair at any joint positions [m]; and the
# sweep, for which the joints may also move either way at the placement's velocity [s].
JointUncertainty = tuple[float, float, float]
NO_UNCERTAINTY = (0.0, 0.0, 0.0)


class Hulls(NamedTuple):
    """The H convex hulls of B moving bodies, as flat arrays. Each is given in the frame of the joint that moves it."""

    vertices: Floats2  # (4, V) x, y, z and the column's number; a hull has whole batches of them
    first_vertices: Ints1  # (H + 1,)
    first_hulls: Ints1  # (B + 1,) the hull of the whole body; its pieces follow
    radii: Floats1  # (B,) by which each is rounded [m]
    lever_arms: Floats2  # (B or more, n) [m/rad]


class PlacedGeometry(NamedTuple):
    """All collision geometry in one state of the robot: joint frames (n + 1, 4, 3) and joint velocities (n,).

    A distance that is measured in it is increased by the allowance of any contact exemption that applies.
    """

    chain: Chain
    data: CollisionData
    hulls: Hulls
    frames: Floats3
    velocity: Floats1
    exemptions: Exemptions


@inlined
def polytope(placement: PlacedGeometry, body: int, hull: int) -> Convex:
    """One convex hull of a moving body, posed in the base frame, in the form that the GJK search takes."""
    hulls = placement.hulls
    frame = load_frame(placement.frames, placement.data.frames[body])
    return POLYTOPE, hulls.first_vertices[hull], hulls.first_vertices[hull + 1], (hulls.radii[body], 0.0, 0.0), frame


@inlined
def primitive(data: CollisionData, solid: int) -> Convex:
    """An obstacle's box, sphere or cylinder, posed in the base frame, in the form that the GJK search takes."""
    return data.kinds[solid], solid, solid, load(data.sizes, solid), load_frame(data.poses, solid)


@routine
def _eased_slab(
    placement: PlacedGeometry, geometry_pair: GeometryPair, first: Convex, second: Convex, slab: tuple[float, Vec]
) -> tuple[float, Vec]:
    """A slab between two convex parts, as wide as their exemptions make it count.

    Where they overlap, only the slab along an exemption's normal tells how deep.
    """
    _, data, hulls, frames, _, exemptions = placement
    eased, direction = slab
    for exemption in range(len(exemptions.parts)):
        if covers(data, hulls.vertices, frames, exemptions, exemption, geometry_pair, second):
            normal = exemption_normal(data, frames, exemptions, exemption)
            across = scale(normal, -1.0)
            width = -extent_along(hulls.vertices, data.triangles, first, across)
            width -= extent_along(hulls.vertices, data.triangles, second, normal)
            if slab[0] > width:
                width, across = slab
            width = min(width + exemptions.allowances[exemption, ALLOWANCE], exemptions.allowances[exemption, CEILING])
            if width > eased:
                eased = width
                direction = across
    return eased, direction


@routine
def _convex_gap(
    placement: PlacedGeometry,
    geometry_pair: GeometryPair,
    first: Convex,
    second: Convex,
    uncertainty: JointUncertainty,
    cutoff: float,
) -> float:
    """The gap between a convex part of each geometry, at the worst joint error."""
    chain, data, hulls, frames, velocity, exemptions = placement
    error, margin, sweep = uncertainty
    change = error, sweep, velocity
    width, across = widest_slab(hulls.vertices, data.triangles, first, second, cutoff + margin)
    if len(exemptions.parts) and width - margin < cutoff:
        width, across = _eased_slab(placement, geometry_pair, first, second, (width, across))
    if not margin or width - margin >= cutoff:
        return width - margin
    body, other = geometry_pair
    between = data.frames[body], data.frames[other]
    vertices = hulls.vertices
    closing = extent_growth(chain, frames, vertices, hulls.lever_arms[body], first, between, across, change)
    if data.kinds[other] == TREE:
        between = between[1], between[0]
        back = scale(across, -1.0)
        closing += extent_growth(chain, frames, vertices, hulls.lever_arms[other], second, between, back, change)
    return width - (closing if closing < margin else margin)


@inlined
def mesh_part(data: CollisionData, mesh: int, node: int) -> Convex:
    """The convex shape at a node of a mesh's bounding-box tree: a leaf's triangle, or else the node's box."""
    frame = load_frame(data.poses, mesh)
    if data.kinds[mesh] == MESH and data.box_links[node, SKIP] == node + 1:
        triangle = data.box_links[node, CONTENT]
        return TRIANGLE, triangle, triangle, ZERO, frame
    centre = to_parent(frame, load_row(data.boxes, node, 0))
    return BOX, node, node, load_row(data.boxes, node, 1), (frame[0], frame[1], frame[2], centre)


@inlined
def _gap_to_mesh(
    placement: PlacedGeometry, geometry_pair: GeometryPair, first: Convex, uncertainty: JointUncertainty, cutoff: float
) -> float:
    data = placement.data
    node = data.roots[geometry_pair[1]]
    end = data.box_links[node, SKIP]
    while node < end:
        gap = _convex_gap(placement, geometry_pair, first, mesh_part(data, geometry_pair[1], node), uncertainty, cutoff)
        skip = data.box_links[node, SKIP]
        if skip == node + 1:
            cutoff = min(cutoff, gap)
            if cutoff < -uncertainty[1]:
                break  # they overlap, and no depth is measured here
        node = skip if gap >= cutoff else node + 1
    return cutoff


@inlined
def _gap_to_body(
    placement: PlacedGeometry, geometry_pair: GeometryPair, first: Convex, uncertainty: JointUncertainty, cutoff: float
) -> float:
    other = geometry_pair[1]
    whole = placement.hulls.first_hulls[other]
    end = placement.hulls.first_hulls[other + 1]
    by_whole = _convex_gap(placement, geometry_pair, first, polytope(placement, other, whole), uncertainty, cutoff)
    if by_whole >= cutoff or end == whole + 1:
        return by_whole
    for piece in range(whole + 1, end):
        second = polytope(placement, other, piece)
        cutoff = min(cutoff, _convex_gap(placement, geometry_pair, first, second, uncertainty, cutoff))
    return max(by_whole, cutoff)


@routine
def _hull_gap(
    placement: PlacedGeometry, geometry_pair: GeometryPair, hull: int, uncertainty: JointUncertainty, cutoff: float
) -> float:
    """The gap from one hull of the body to all of the other geometry."""
    data = placement.data
    body, other = geometry_pair
    first = polytope(placement, body, hull)
    if data.kinds[other] == TREE:
        return _gap_to_body(placement, geometry_pair, first, uncertainty, cutoff)
    if data.kinds[other] == MESH or data.kinds[other] == VOXELS:
        return _gap_to_mesh(placement, geometry_pair, first, uncertainty, cutoff)
    return _convex_gap(placement, geometry_pair, first, primitive(data, other), uncertainty, cutoff)


@routine
def exact_gap(
    placement: PlacedGeometry, geometry_pair: GeometryPair, uncertainty: JointUncertainty, cutoff: float
) -> float:
    """A lower bound [m] on the distance of two geometries under the worst joint error, capped at `cutoff`.

    A body's spheres, its hull and its convex pieces each contain it, so the largest of their three bounds is returned.
    """
    data = placement.data
    frames = placement.frames
    margin = uncertainty[1]
    # Against a tree of parts, the spheres are the quicker test. Otherwise the hull is, and mostly the tighter too.
    if data.kinds[geometry_pair[1]] <= MESH and not are_spheres_within(data, frames, geometry_pair, cutoff + margin):
        return cutoff
    whole = placement.hulls.first_hulls[geometry_pair[0]]
    end = placement.hulls.first_hulls[geometry_pair[0] + 1]
    gap = _hull_gap(placement, geometry_pair, whole, uncertainty, cutoff)
    if gap < cutoff - 1e-12 and not are_spheres_within(data, frames, geometry_pair, gap + margin):
        gap = geometry_pair_gap(data, frames, geometry_pair, cutoff + margin) - margin
    if gap < cutoff - 1e-12 and end > whole + 1:
        by_pieces = cutoff
        for piece in range(whole + 1, end):
            by_pieces = min(by_pieces, _hull_gap(placement, geometry_pair, piece, uncertainty, by_pieces))
        gap = max(gap, by_pieces)
    return cutoff if gap >= cutoff - 1e-12 else gap


@kernel
def member_gaps(placement: PlacedGeometry, pair: int, error: float, margin: float, cutoff: float) -> Floats:
    """Lower bounds (T,) [m] on the distance from a collision pair's body to each of T geometries.

    Args:
        error: The largest norm of the joint error [rad] under which the bounds must hold.
        margin: The most that this error can close the pair in any configuration [m].
        cutoff: Caps each bound [m]. It is also the entry of each geometry that is not in the pair.
    """
    data = placement.data
    gaps = np.full(len(data.kinds), cutoff)
    cursor = 0
    while True:
        other, cursor = next_near(data, placement.frames, pair, cursor, cutoff + margin)
        if other == DONE:
            return gaps
        gaps[other] = exact_gap(placement, (data.pairs[pair, 0], other), (error, margin, 0.0), cutoff)
