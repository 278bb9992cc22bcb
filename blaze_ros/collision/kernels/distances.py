"""Signed distances between things [m], at one point or at a packet of points.

A thing is a moving body, which is a tree of spheres whose leaves cover it; or an obstacle's primitive; or a mesh,
which is a tree of boxes over its triangles; or a group of obstacles, which is a tree of boxes along the base's axes.
Trees are stored depth first: the node after a branch is its first child, and its skip leads past its subtree.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.kernels.primitives import offset_from_triangle, outside, primitive_distance, primitive_normal
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.simd import all_of, any_of, get, where
from blaze_ros.kernels.vectors import (
    Frame,
    Vec,
    choose,
    dot,
    into,
    load,
    load_frame,
    load_row,
    norm,
    out_of,
    relative,
    sub,
    unit,
)
from blaze_ros.model.arrays import Floats, Ints

TREE, GROUP, MESH = -1, -2, -3  # the kinds of thing that are no primitive
DONE = -1

Couple = tuple[int, int]  # a body, and a body or a primitive


class Things(NamedTuple):
    """T things, N spheres, M boxes and the P pairs that must stay apart: a body, and a body or a group."""

    kinds: Ints  # (T,)
    frames: Ints  # (T,) the chain's frame that each rides on
    roots: Ints  # (T,) among the spheres or the boxes
    poses: Floats  # (T, 4, 3) of primitives, in the base frame
    sizes: Floats  # (T, 3) half extents of primitives
    spheres: Floats  # (N, 4) centre, in the tree's frame, and radius
    skips: Ints  # (N,)
    boxes: Floats  # (M, 2, 3) centre and half extents
    box_links: Ints  # (M, 2) the skip, and the thing or the triangle in a leaf
    triangles: Floats  # (F, 3, 3) in their mesh's frame
    pairs: Ints  # (P, 2)
    clearances: Floats  # (P,) the distance that each pair must keep


@inlined
def frame_of(things: Things, frames: Floats, thing: int) -> Frame:
    if things.kinds[thing] == TREE:
        return load_frame(frames, things.frames[thing])
    return load_frame(things.poses, thing)


@inlined
def couple_frame(things: Things, frames: Floats, couple: Couple) -> Frame:
    """The frame of a couple's body, as seen from its other thing."""
    return relative(frame_of(things, frames, couple[1]), load_frame(frames, things.frames[couple[0]]))


@routine
def _nearest_leaf(things: Things, root: int, point: Vec, cutoff: float, roughly: bool) -> tuple[float, Vec]:
    """The distance to the nearest leaf within the cutoff, and the point's offset from its centre."""
    spheres, skips = things.spheres, things.skips
    node, end, nearest = root, skips[root], point
    while node < end:
        offset, radius = sub(point, load(spheres, node)), get(spheres, (node, 3))
        within, skip = max(cutoff + radius, 0.0), skips[node]
        if all_of(dot(offset, offset) >= within * within):
            node = skip
            continue
        if skip == node + 1:
            distance = norm(offset) - radius
            found = any_of(distance < cutoff)
            cutoff, nearest = where(distance >= cutoff, cutoff, distance), choose(distance < cutoff, offset, nearest)
            if roughly and found:
                break
        node += 1
    return cutoff, nearest


@inlined
def _box_square(things: Things, node: int, point: Vec) -> float:
    """The square of the distance to a box of a tree."""
    offset, half = sub(point, load_row(things.boxes, node, 0)), load_row(things.boxes, node, 1)
    beyond = outside(sub((abs(offset[0]), abs(offset[1]), abs(offset[2])), half))
    return dot(beyond, beyond)


@inlined
def _likely_leaf(things: Things, node: int, point: Vec) -> int:
    """Always down to the child that is nearer. Its triangle then prunes most of the others."""
    while things.box_links[node, 0] > node + 1:
        second = things.box_links[node + 1, 0]
        node = second if all_of(_box_square(things, second, point) < _box_square(things, node + 1, point)) else node + 1
    return node


@routine
def _nearest_triangle(things: Things, root: int, point: Vec, cutoff: float, roughly: bool) -> tuple[float, Vec]:
    """The distance to the nearest triangle within the cutoff, and the point's offset from it."""
    node, end, nearest, first = _likely_leaf(things, root, point), things.box_links[root, 0], point, True
    while node < end:
        skip, within = things.box_links[node, 0], max(cutoff, 0.0)
        missed = all_of(_box_square(things, node, point) >= within * within)
        if skip == node + 1 and not missed:
            offset = offset_from_triangle(things.triangles, things.box_links[node, 1], point)
            distance = norm(offset)
            found = any_of(distance < cutoff)
            cutoff, nearest = where(distance >= cutoff, cutoff, distance), choose(distance < cutoff, offset, nearest)
            if roughly and found:
                break
        node, first = root if first else skip if missed else node + 1, False
    return cutoff, nearest


@inlined
def distance_to(things: Things, thing: int, point: Vec, cutoff: float, roughly: bool) -> float:
    """From a point in a thing's frame to that thing. It is exact below `cutoff`, and at least `cutoff` otherwise.

    `roughly`, it tells only whether any point of a packet is below the cutoff.
    """
    if things.kinds[thing] == TREE:
        return _nearest_leaf(things, things.roots[thing], point, cutoff, roughly)[0]
    if things.kinds[thing] == MESH:
        return _nearest_triangle(things, things.roots[thing], point, cutoff, roughly)[0]
    return primitive_distance(things.kinds[thing], load(things.sizes, thing), point)


@inlined
def normal_at(things: Things, thing: int, point: Vec, cutoff: float) -> Vec:
    """The gradient of `distance_to`, where that is below the cutoff."""
    roughly = things.kinds[thing] == GROUP  # never; a constant would compile a second copy of each search
    if things.kinds[thing] == TREE:
        return unit(_nearest_leaf(things, things.roots[thing], point, cutoff, roughly)[1])
    if things.kinds[thing] == MESH:
        return unit(_nearest_triangle(things, things.roots[thing], point, cutoff, roughly)[1])
    return primitive_normal(things.kinds[thing], load(things.sizes, thing), point)


@inlined
def sphere_gap(things: Things, node: int, other: int, centre: Vec, cutoff: float) -> float:
    """Like `distance_to`, from a tree's sphere whose centre is given in the other thing's frame. A branch is rough."""
    radius: float = get(things.spheres, (node, 3))
    reach = cutoff + radius + 1e-12
    distance = distance_to(things, other, centre, reach, things.skips[node] > node + 1)
    # A rough search may have ended within that 1e-12, which must still count as below the cutoff.
    gap: float = where(distance < reach, distance - 2e-12, distance) - radius
    return gap


@inlined
def _root_centre(things: Things, frames: Floats, body: int) -> Vec:
    return out_of(load_frame(frames, things.frames[body]), load(things.spheres, things.roots[body]))


@inlined
def next_near(things: Things, frames: Floats, pair: int, cursor: int, cutoff: float) -> tuple[int, int]:
    """The next body or primitive of a pair's second thing that may be within `cutoff` of its body, or else DONE.

    The cursor begins at 0. Returns the thing, and the cursor to go on from.
    """
    body, second = things.pairs[pair, 0], things.pairs[pair, 1]
    root, centre = things.roots[second], _root_centre(things, frames, body)
    reach = max(cutoff + things.spheres[things.roots[body], 3], 0.0)
    if things.kinds[second] == TREE:
        offset, reach = sub(centre, _root_centre(things, frames, second)), reach + things.spheres[root, 3]
        return DONE if cursor or all_of(dot(offset, offset) > reach * reach) else second, 1
    node, end = root + cursor, things.box_links[root, 0]
    while node < end:
        skip, member = things.box_links[node, 0], things.box_links[node, 1]
        if all_of(_box_square(things, node, centre) > reach * reach):
            node = skip
            continue
        node += 1
        if skip == node:
            local = into(load_frame(things.poses, member), centre)
            if not all_of(distance_to(things, member, local, reach, skip == node) >= reach):
                return member, node - root
    return DONE, 0


@inlined
def next_close_leaf(things: Things, couple: Couple, placed: Frame, node: int, cutoff: float) -> tuple[int, Vec, float]:
    """The body's first leaf from `node` on that is within `cutoff` of the other thing, its centre there and its gap.

    `placed` is the `couple_frame`. The leaf is DONE when there is none.
    """
    end = things.skips[things.roots[couple[0]]]
    while node < end:
        centre = out_of(placed, load(things.spheres, node))
        gap = sphere_gap(things, node, couple[1], centre, cutoff)
        if all_of(gap >= cutoff):
            node = things.skips[node]
        elif things.skips[node] == node + 1:
            return node, centre, gap
        else:
            node += 1
    return DONE, placed[3], cutoff


@routine
def couple_gap(things: Things, frames: Floats, couple: Couple, cutoff: float) -> float:
    """The distance between a body's spheres and the other thing at one point, or `cutoff` if that is less."""
    placed, node = couple_frame(things, frames, couple), things.roots[couple[0]]
    while True:
        node, _, cutoff = next_close_leaf(things, couple, placed, node, cutoff)
        if node == DONE:
            return cutoff
        node += 1


@routine
def pair_gap(things: Things, frames: Floats, pair: int, cutoff: float) -> tuple[float, int]:
    """The least `couple_gap` of a pair, and the body or primitive that has it; DONE if none is within the cutoff."""
    nearest, cursor = DONE, 0
    while True:
        other, cursor = next_near(things, frames, pair, cursor, cutoff)
        if other == DONE:
            return cutoff, nearest
        gap = couple_gap(things, frames, (things.pairs[pair, 0], other), cutoff)
        if math.isnan(gap):
            return gap, other
        if gap < cutoff:
            cutoff, nearest = gap, other


@kernel
def pair_gaps(things: Things, frames: Floats, cutoff: float) -> Floats:
    """`pair_gap` (K, P) for frames (K, n + 1, 4, 3)."""
    gaps = np.empty((len(frames), len(things.pairs)))
    for k in range(len(frames)):
        for pair in range(len(things.pairs)):
            gaps[k, pair] = pair_gap(things, frames[k], pair, cutoff)[0]
    return gaps


@kernel
def member_gaps(things: Things, frames: Floats, pair: int, cutoff: float) -> Floats:
    """`couple_gap` (T,) from a pair's body to each thing in its second, and `cutoff` for all other things."""
    gaps, cursor = np.full(len(things.kinds), cutoff), 0
    while True:
        other, cursor = next_near(things, frames, pair, cursor, cutoff)
        if other == DONE:
            return gaps
        gaps[other] = couple_gap(things, frames, (things.pairs[pair, 0], other), cutoff)
