"""Signed distances between sphere trees and primitives [m].

A thing is an obstacle's primitive, or a moving body, which is a tree of spheres whose leaves cover it.
Trees are stored depth first: the node after a branch is its first child, and `skips` leads past its subtree.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.vectors import (
    Frame,
    Vec,
    add,
    dot,
    into,
    load,
    load_frame,
    norm,
    out_of,
    relative,
    scale,
    sub,
    unit,
)
from blaze_ros.model.arrays import Floats, Ints

TREE, BOX, SPHERE, CYLINDER = range(4)


class Things(NamedTuple):
    """T things, the P pairs of them that must stay apart, and N tree nodes. The first of a pair is a tree."""

    kinds: Ints  # (T,)
    frames: Ints  # (T,) the chain's frame that each rides on
    roots: Ints  # (T,) of trees
    poses: Floats  # (T, 4, 3) of primitives, in the base frame
    sizes: Floats  # (T, 3) half extents of primitives
    spheres: Floats  # (N, 4) centre, in the tree's frame, and radius
    skips: Ints  # (N,)
    pairs: Ints  # (P, 2)
    clearances: Floats  # (P,) the distance that each pair must keep


@inlined
def frame_of(things: Things, frames: Floats, thing: int) -> Frame:
    if things.kinds[thing] == TREE:
        return load_frame(frames, things.frames[thing])
    return load_frame(things.poses, thing)


@inlined
def pair_frame(things: Things, frames: Floats, pair: int) -> Frame:
    """The frame of a pair's first thing, as seen from its second."""
    body, other = things.pairs[pair, 0], things.pairs[pair, 1]
    return relative(frame_of(things, frames, other), load_frame(frames, things.frames[body]))


@inlined
def _beyond(kind: int, size: Vec, point: Vec) -> Vec:
    """How far a point is outside each pair of faces of a box, or the side and the caps of a cylinder."""
    if kind == BOX:
        return abs(point[0]) - size[0], abs(point[1]) - size[1], abs(point[2]) - size[2]
    return math.sqrt(point[0] * point[0] + point[1] * point[1]) - size[0], -math.inf, abs(point[2]) - size[2]


@inlined
def _outside(beyond: Vec) -> Vec:
    return max(beyond[0], 0.0), max(beyond[1], 0.0), max(beyond[2], 0.0)


@inlined
def _primitive_distance(kind: int, size: Vec, point: Vec) -> float:
    if kind == SPHERE:
        return norm(point) - size[0]
    beyond = _beyond(kind, size, point)
    return norm(_outside(beyond)) + min(max(beyond[0], beyond[1], beyond[2]), 0.0)


@inlined
def _primitive_normal(kind: int, size: Vec, point: Vec) -> Vec:
    if kind == SPHERE:
        return unit(point)
    x, y, z = beyond = _beyond(kind, size, point)
    if max(x, y, z) > 0:
        x, y, z = unit(_outside(beyond))
    else:
        x, y, z = (1.0, 0.0, 0.0) if x >= max(y, z) else (0.0, 1.0, 0.0) if y >= z else (0.0, 0.0, 1.0)
    if kind == BOX:
        return math.copysign(x, point[0]), math.copysign(y, point[1]), math.copysign(z, point[2])
    return add(scale(unit((point[0] + 1e-11, point[1], 0.0)), x), (0.0, 0.0, math.copysign(z, point[2])))


@routine
def _nearest_leaf(spheres: Floats, skips: Ints, root: int, point: Vec, cutoff: float) -> tuple[float, int]:
    nearest, node = root, root
    while node < skips[root]:
        offset, within = sub(point, load(spheres, node)), max(cutoff + spheres[node, 3], 0.0)
        if dot(offset, offset) >= within * within:
            node = skips[node]
            continue
        if skips[node] == node + 1:
            cutoff, nearest = norm(offset) - spheres[node, 3], node
        node += 1
    return cutoff, nearest


@inlined
def distance_to(things: Things, thing: int, point: Vec, cutoff: float) -> float:
    """From a point in a thing's frame to that thing. It is exact below `cutoff`, and at least `cutoff` otherwise."""
    if things.kinds[thing] == TREE:
        return _nearest_leaf(things.spheres, things.skips, things.roots[thing], point, cutoff)[0]
    return _primitive_distance(things.kinds[thing], load(things.sizes, thing), point)


@inlined
def normal_at(things: Things, thing: int, point: Vec) -> Vec:
    """The gradient of `distance_to`."""
    if things.kinds[thing] == TREE:
        leaf = _nearest_leaf(things.spheres, things.skips, things.roots[thing], point, math.inf)[1]
        return unit(sub(point, load(things.spheres, leaf)))
    return _primitive_normal(things.kinds[thing], load(things.sizes, thing), point)


@inlined
def sphere_gap(things: Things, node: int, other: int, centre: Vec, cutoff: float) -> float:
    """Like `distance_to`, from a tree's sphere whose centre is given in the other thing's frame."""
    radius: float = things.spheres[node, 3]
    return distance_to(things, other, centre, cutoff + radius + 1e-12) - radius


@inlined
def rough_gap(things: Things, frames: Floats, pair: int) -> float:
    """A quick lower bound on a pair's distance, from the roots of its trees."""
    body, other = things.pairs[pair, 0], things.pairs[pair, 1]
    root = things.roots[body]
    centre = out_of(load_frame(frames, things.frames[body]), load(things.spheres, root))
    centre = into(frame_of(things, frames, other), centre)
    if things.kinds[other] == TREE:
        other_root = things.roots[other]
        distance = norm(sub(centre, load(things.spheres, other_root))) - things.spheres[other_root, 3]
    else:
        distance = _primitive_distance(things.kinds[other], load(things.sizes, other), centre)
    return float(distance - things.spheres[root, 3])


@inlined
def next_close_leaf(things: Things, pair: int, placed: Frame, node: int, cutoff: float) -> tuple[int, Vec, float]:
    """The first leaf from `node` on that is within `cutoff` of the pair's second thing, its centre there and its gap.

    `placed` is the `pair_frame`. The leaf is -1 when there is none.
    """
    end = things.skips[things.roots[things.pairs[pair, 0]]]
    while node < end:
        centre = out_of(placed, load(things.spheres, node))
        gap = sphere_gap(things, node, things.pairs[pair, 1], centre, cutoff)
        if gap >= cutoff:
            node = things.skips[node]
        elif things.skips[node] == node + 1:
            return node, centre, gap
        else:
            node += 1
    return -1, placed[3], cutoff


@routine
def pair_gap(things: Things, frames: Floats, pair: int, cutoff: float) -> float:
    """The distance between a pair's spheres and primitives, or `cutoff` if that is less."""
    placed, node = pair_frame(things, frames, pair), things.roots[things.pairs[pair, 0]]
    while True:
        node, _, cutoff = next_close_leaf(things, pair, placed, node, cutoff)
        if node < 0:
            return cutoff
        node += 1


@kernel
def pair_gaps(things: Things, frames: Floats, pairs: Ints, cutoff: float) -> Floats:
    """`pair_gap` (K, len(pairs)) for frames (K, n + 1, 4, 3)."""
    gaps = np.full((len(frames), len(pairs)), cutoff)
    for k in range(len(frames)):
        for slot in range(len(pairs)):
            if rough_gap(things, frames[k], pairs[slot]) < cutoff:
                gaps[k, slot] = pair_gap(things, frames[k], pairs[slot], cutoff)
    return gaps
