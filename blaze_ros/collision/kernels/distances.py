"""Signed distances between geometries [m], at one point or at a batch of points.

A geometry is one of five kinds. A moving body is a tree of spheres whose leaves cover it. An obstacle is a primitive,
a mesh, which is a tree of boxes over its triangles, or voxels, a tree whose leaves are solid boxes.
A group of obstacles is a tree of boxes along the base's axes.
Trees are stored depth first: the node after a branch is its first child, and its skip leads past its subtree.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.collision.kernels.primitives import (
    BOX,
    offset_from_triangle,
    outside,
    primitive_distance,
    primitive_normal,
)
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1, Ints2, PlainTuple
from blaze_ros.kernels.simd import all_of, any_of, get, where
from blaze_ros.kernels.vectors import (
    FrameRows,
    Vec,
    choose,
    dot,
    load,
    load_frame,
    load_row,
    norm,
    relative,
    sub,
    to_local,
    to_parent,
    unit,
)
from blaze_ros.model.arrays import Floats

# The kinds of geometry that are no primitive.
TREE = -1
GROUP = -2
MESH = -3
VOXELS = -4

DONE = -1
RADIUS = 3  # the column of a sphere
SKIP, CONTENT = range(2)  # the columns of a box's links
SLACK = 1e-12  # m by which a search reaches beyond its cutoff

GeometryPair = tuple[int, int]  # a body, and a body or a primitive


class CollisionData(NamedTuple):
    """A robot's and a scene's collision geometry, as flat arrays for the compiled distance queries.

    It has T geometries, N spheres, M boxes, F triangles, and P pairs that must stay apart. A pair is a moving body, and
    either another body or a group of obstacles.
    """

    kinds: Ints1  # (T,)
    frames: Ints1  # (T,) the chain's frame that each rides on
    roots: Ints1  # (T,) among the spheres or the boxes
    poses: Floats3  # (T, 4, 3) of primitives, in the base frame
    sizes: Floats2  # (T, 3) half extents of primitives
    spheres: Floats2  # (N, 4) centre, in the tree's frame, and radius
    skips: Ints1  # (N,)
    boxes: Floats3  # (M, 2, 3) centre and half extents
    box_links: Ints2  # (M, 2) the skip, and the geometry or the triangle in a leaf
    triangles: Floats3  # (F, 3, 3) in their mesh's frame
    pairs: Ints2  # (P, 2)
    clearances: Floats1  # (P,) the distance that each pair must keep


CollisionDataFields = Annotated[PlainTuple, CollisionData]


@inlined
def frame_of(data: CollisionData, frames: Floats, geometry: int) -> FrameRows:
    """The pose of a collision geometry in the base frame, given the joints' frames (n + 1, 4, 3)."""
    if data.kinds[geometry] == TREE:
        return load_frame(frames, data.frames[geometry])
    return load_frame(data.poses, geometry)


@inlined
def geometry_pair_frame(data: CollisionData, frames: Floats, geometry_pair: GeometryPair) -> FrameRows:
    """The pose of a pair's moving body in the frame of the pair's other geometry."""
    return relative(frame_of(data, frames, geometry_pair[1]), load_frame(frames, data.frames[geometry_pair[0]]))


@routine
def _nearest_leaf(data: CollisionData, root: int, point: Vec, cutoff: float, roughly: bool) -> tuple[float, Vec]:
    """The distance to the nearest leaf within the cutoff, and the point's offset from its centre."""
    spheres = data.spheres
    skips = data.skips
    node = root
    end = skips[root]
    nearest = point
    while node < end:
        offset = sub(point, load(spheres, node))
        radius = get(spheres, (node, RADIUS))
        within = max(cutoff + radius, 0.0)
        skip = skips[node]
        if all_of(dot(offset, offset) >= within * within):
            node = skip
            continue
        if skip == node + 1:
            distance = norm(offset) - radius
            found = any_of(distance < cutoff)
            nearest = choose(distance < cutoff, offset, nearest)
            cutoff = where(distance >= cutoff, cutoff, distance)
            if roughly and found:
                break
        node += 1
    return cutoff, nearest


@inlined
def box_square(data: CollisionData, node: int, point: Vec) -> float:
    """The squared distance [m²] from a point to the box at a node of a bounding-box tree; 0 inside the box."""
    offset = sub(point, load_row(data.boxes, node, 0))
    half = load_row(data.boxes, node, 1)
    beyond = outside(sub((abs(offset[0]), abs(offset[1]), abs(offset[2])), half))
    return dot(beyond, beyond)


@inlined
def _likely_leaf(data: CollisionData, node: int, point: Vec) -> int:
    """Always down to the child that is nearer. Its triangle then prunes most of the others."""
    while data.box_links[node, SKIP] > node + 1:
        second = data.box_links[node + 1, SKIP]
        node = second if all_of(box_square(data, second, point) < box_square(data, node + 1, point)) else node + 1
    return node


@routine
def _nearest_triangle(data: CollisionData, root: int, point: Vec, cutoff: float, roughly: bool) -> tuple[float, Vec]:
    """The distance to the nearest triangle within the cutoff, and the point's offset from it."""
    node = _likely_leaf(data, root, point)
    end = data.box_links[root, SKIP]
    nearest = point
    first = True
    while node < end:
        skip = data.box_links[node, SKIP]
        within = max(cutoff, 0.0)
        missed = all_of(box_square(data, node, point) >= within * within)
        if skip == node + 1 and not missed:
            offset = offset_from_triangle(data.triangles, data.box_links[node, CONTENT], point)
            distance = norm(offset)
            found = any_of(distance < cutoff)
            nearest = choose(distance < cutoff, offset, nearest)
            cutoff = where(distance >= cutoff, cutoff, distance)
            if roughly and found:
                break
        following = skip if missed else node + 1
        node = root if first else following
        first = False
    return cutoff, nearest


@routine
def _nearest_voxel(data: CollisionData, root: int, point: Vec, cutoff: float, roughly: bool) -> tuple[float, Vec, Vec]:
    """The signed distance to the nearest box within the cutoff, the point's offset from its centre, and its size."""
    node = root
    end = data.box_links[root, SKIP]
    nearest = point
    nearest_size = point
    while node < end:
        skip = data.box_links[node, SKIP]
        within = max(cutoff, 0.0)
        if all_of(box_square(data, node, point) > within * within):
            node = skip
            continue
        if skip == node + 1:
            offset = sub(point, load_row(data.boxes, node, 0))
            size = load_row(data.boxes, node, 1)
            distance = primitive_distance(BOX, size, offset)
            found = any_of(distance < cutoff)
            nearest = choose(distance < cutoff, offset, nearest)
            nearest_size = choose(distance < cutoff, size, nearest_size)
            cutoff = where(distance >= cutoff, cutoff, distance)
            if roughly and found:
                break
        node += 1
    return cutoff, nearest, nearest_size


@inlined
def distance_to(data: CollisionData, geometry: int, point: Vec, cutoff: float, roughly: bool) -> float:
    """The signed distance [m] to a collision geometry, from a point in that geometry's frame.

    Args:
        cutoff: The result is exact below this distance [m], and otherwise at least this.
        roughly: Stop as soon as any point of a SIMD batch is found to be below the cutoff.
    """
    if data.kinds[geometry] == TREE:
        return _nearest_leaf(data, data.roots[geometry], point, cutoff, roughly)[0]
    if data.kinds[geometry] == MESH:
        return _nearest_triangle(data, data.roots[geometry], point, cutoff, roughly)[0]
    if data.kinds[geometry] == VOXELS:
        return _nearest_voxel(data, data.roots[geometry], point, cutoff, roughly)[0]
    return primitive_distance(data.kinds[geometry], load(data.sizes, geometry), point)


@inlined
def normal_at(data: CollisionData, geometry: int, point: Vec, cutoff: float) -> Vec:
    """The unit gradient of the distance to a geometry, at a point in its frame that is within `cutoff` [m] of it."""
    roughly = False
    if data.kinds[geometry] == TREE:
        return unit(_nearest_leaf(data, data.roots[geometry], point, cutoff, roughly)[1])
    if data.kinds[geometry] == MESH:
        return unit(_nearest_triangle(data, data.roots[geometry], point, cutoff, roughly)[1])
    if data.kinds[geometry] == VOXELS:
        _, offset, size = _nearest_voxel(data, data.roots[geometry], point, cutoff, roughly)
        return primitive_normal(BOX, size, offset)
    return primitive_normal(data.kinds[geometry], load(data.sizes, geometry), point)


@inlined
def sphere_gap(data: CollisionData, node: int, other: int, centre: Vec, cutoff: float) -> float:
    """The signed distance [m] from the sphere at a node of a sphere tree to the geometry `other`.

    `centre` is the sphere's centre in that geometry's frame. For a leaf, the result is exact below `cutoff` [m]. For an
    inner node, it tells only whether the distance is below the cutoff.
    """
    radius: float = get(data.spheres, (node, RADIUS))
    reach = cutoff + radius + SLACK
    distance = distance_to(data, other, centre, reach, data.skips[node] > node + 1)
    # A rough search may have ended within that slack, which must still count as below the cutoff.
    gap: float = where(distance < reach, distance - 2 * SLACK, distance) - radius
    return gap


@inlined
def _root_centre(data: CollisionData, frames: Floats, body: int) -> Vec:
    return to_parent(load_frame(frames, data.frames[body]), load(data.spheres, data.roots[body]))


@inlined
def next_near(data: CollisionData, frames: Floats, pair: int, cursor: int, cutoff: float) -> tuple[int, int]:
    """One broad-phase step: the next geometry that may be within `cutoff` [m] of a collision pair's moving body.

    The cursor begins at 0. Returns the geometry's index, or DONE if none is left, and the cursor for the next call.
    """
    body = data.pairs[pair, 0]
    second = data.pairs[pair, 1]
    root = data.roots[second]
    centre = _root_centre(data, frames, body)
    reach = max(cutoff + data.spheres[data.roots[body], RADIUS], 0.0)
    if data.kinds[second] == TREE:
        offset = sub(centre, _root_centre(data, frames, second))
        reach = reach + data.spheres[root, RADIUS]
        if cursor or all_of(dot(offset, offset) > reach * reach):
            return DONE, 1
        return second, 1
    node = root + cursor
    end = data.box_links[root, SKIP]
    while node < end:
        skip = data.box_links[node, SKIP]
        member = data.box_links[node, CONTENT]
        if all_of(box_square(data, node, centre) > reach * reach):
            node = skip
            continue
        node += 1
        if skip == node:
            local = to_local(load_frame(data.poses, member), centre)
            roughly = True
            if not all_of(distance_to(data, member, local, reach, roughly) >= reach):
                return member, node - root
    return DONE, 0


@inlined
def next_close_leaf(
    data: CollisionData, geometry_pair: GeometryPair, other_from_body: FrameRows, node: int, cutoff: float
) -> tuple[int, Vec, float]:
    """The first leaf sphere of a pair's body, from `node` on, within `cutoff` [m] of the other geometry.

    Returns the leaf's index or DONE, its centre in the other geometry's frame, and its signed distance [m].
    """
    end = data.skips[data.roots[geometry_pair[0]]]
    while node < end:
        centre = to_parent(other_from_body, load(data.spheres, node))
        gap = sphere_gap(data, node, geometry_pair[1], centre, cutoff)
        if all_of(gap >= cutoff):
            node = data.skips[node]
        elif data.skips[node] == node + 1:
            return node, centre, gap
        else:
            node += 1
    return DONE, other_from_body[3], cutoff


@routine
def are_spheres_within(data: CollisionData, frames: Floats, geometry_pair: GeometryPair, cutoff: float) -> bool:
    """Whether any of a body's covering spheres is nearer to another geometry than `cutoff` [m], in any lane."""
    other_from_body = geometry_pair_frame(data, frames, geometry_pair)
    return next_close_leaf(data, geometry_pair, other_from_body, data.roots[geometry_pair[0]], cutoff)[0] != DONE


@routine
def geometry_pair_gap(data: CollisionData, frames: Floats, geometry_pair: GeometryPair, cutoff: float) -> float:
    """The signed distance [m] from a body's covering spheres to another geometry, capped at `cutoff`."""
    other_from_body = geometry_pair_frame(data, frames, geometry_pair)
    node = data.roots[geometry_pair[0]]
    while True:
        node, _, cutoff = next_close_leaf(data, geometry_pair, other_from_body, node, cutoff)
        if node == DONE:
            return cutoff
        node += 1


@routine
def pair_gap(data: CollisionData, frames: Floats, pair: int, cutoff: float) -> tuple[float, int]:
    """The least distance [m] from a collision pair's body, as covering spheres, to the pair's other side.

    Also returns the index of the nearest geometry. With none within `cutoff` [m], it returns the cutoff and DONE.
    """
    nearest = DONE
    cursor = 0
    while True:
        other, cursor = next_near(data, frames, pair, cursor, cutoff)
        if other == DONE:
            return cutoff, nearest
        gap = geometry_pair_gap(data, frames, (data.pairs[pair, 0], other), cutoff)
        if math.isnan(gap):
            return gap, other
        if gap < cutoff:
            cutoff = gap
            nearest = other


@kernel
def spare_gaps(chain_fields: ChainFields, collision_fields: CollisionDataFields, q: Floats2, cutoff: float) -> Floats:
    """Each collision pair's signed distance by its covering spheres, less its clearance (K, P) [m], at q (K, n).

    They are capped at `cutoff` [m].
    """
    chain = Chain(*chain_fields)
    data = CollisionData(*collision_fields)
    frames = np.empty((q.shape[1] + 1, 4, 3))
    gaps = np.empty((len(q), len(data.pairs)))
    for k in range(len(q)):
        place_frames(chain, q[k], frames)
        for pair in range(len(data.pairs)):
            within = data.clearances[pair] + cutoff
            gap = pair_gap(data, frames, pair, within)[0]
            gaps[k, pair] = cutoff if gap >= within else gap - data.clearances[pair]
    return gaps
