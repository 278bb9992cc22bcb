"""RRT-Connect (Kuffner and LaValle), growing mostly the smaller tree.

Tree 0 grows from the start, and tree 1 from the goals. Each new node is projected onto the path constraints.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1, Ints2
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.ik.kernels.inverse_kinematics import approach
from blaze_ros.planning.ik.kernels.pose_error import task_at
from blaze_ros.planning.seeds.kernels.free_space import FreeSpace, is_free_move

REACHES = (0.5, 0.2, 0.08)  # of an edge, in the trees' metric; the shorter ones get a tree out of a narrow place
PROJECTED = 1e-3  # m or rad from a path constraint
PROJECTION_ROUNDS = 4  # over several constraints, since each projection undoes some of the last
LARGER_TREE_EVERY = 8  # samples, in case the smaller one is walled in


class Trees(NamedTuple):
    """Two trees of up to N nodes. A continuous joint's position is continuous along each branch."""

    nodes: Floats3  # (2, n, N)
    parents: Ints2  # (2, N) -1 for a root
    counts: Ints1  # (2,)
    weights: Floats1  # (n,) of each joint in the metric
    turns: Floats1  # (n,) 1 / 2π where positions a turn apart count as one, and 0 elsewhere
    distances: Floats1  # (N,) scratch


@inlined
def _wrapped(difference: float, per_turn: float) -> float:
    return float(difference - 2 * math.pi * np.rint(difference * per_turn))


@routine
def _nearest(trees: Trees, tree: int, q: Floats) -> tuple[int, float]:
    squares = trees.distances[: trees.counts[tree]]
    squares[:] = 0.0
    for j in range(len(q)):
        positions = trees.nodes[tree, j]
        target = q[j]
        weight = trees.weights[j]
        per_turn = trees.turns[j]
        for node in range(len(squares)):
            squares[node] += (weight * _wrapped(target - positions[node], per_turn)) ** 2
    nearest = 0
    least = math.inf
    for node in range(len(squares)):
        if squares[node] < least:
            nearest = node
            least = squares[node]
    return nearest, math.sqrt(least)


@inlined
def _project(space: FreeSpace, q: Floats) -> None:
    count = len(space.tasks.frames)
    for turn in range(count * PROJECTION_ROUNDS if count > 1 else count):
        approach(space.chain, task_at(space.tasks, turn % count), q, space.scratch, PROJECTED)


@routine
def _extend(space: FreeSpace, trees: Trees, tree: int, node: int, target: Floats, fraction: float, edge: Floats) -> int:
    """Grow from a node by a fraction of the way to a target, which edge[1] then holds. Returns the new node, or -1."""
    for j in range(len(target)):
        edge[0, j] = trees.nodes[tree, j, node]
        edge[1, j] = edge[0, j] + fraction * _wrapped(target[j] - edge[0, j], trees.turns[j])
    if fraction < 1:
        _project(space, edge[1])
    new = trees.counts[tree]
    if new == trees.parents.shape[1] or not is_free_move(space, edge[0], edge[1]):
        return -1
    for j in range(len(target)):
        trees.nodes[tree, j, new] = edge[1, j]
    trees.parents[tree, new] = node
    trees.counts[tree] = new + 1
    return int(new)


@routine
def _connect(space: FreeSpace, trees: Trees, tree: int, target: Floats, edge: Floats) -> int:
    """Grow straight towards a target. Returns the node that reaches it, or -1."""
    node, distance = _nearest(trees, tree, target)
    edges = max(math.ceil(distance / REACHES[0]), 1)
    while edges and node >= 0:
        node = _extend(space, trees, tree, node, target, 1 / edges, edge)
        edges -= 1
    return node


@routine
def _explore(space: FreeSpace, trees: Trees, tree: int, sample: Floats, edge: Floats) -> int:
    """Grow by one edge towards a sample. Returns the new node, or -1."""
    near, distance = _nearest(trees, tree, sample)
    for reach in REACHES:
        new = _extend(space, trees, tree, near, sample, reach / max(distance, reach), edge)
        if new >= 0:
            return new
    return -1


@kernel
def grow(space: FreeSpace, trees: Trees, samples: Floats2) -> tuple[int, int]:
    """Grow towards samples (S, n). Returns the nodes of trees 0 and 1 at which they meet, or -1 for both."""
    edge = np.empty((2, samples.shape[1]))
    other_edge = np.empty((2, samples.shape[1]))
    for s in range(len(samples)):
        smaller = int(trees.counts[1] < trees.counts[0])
        tree = 1 - smaller if (s + 1) % LARGER_TREE_EVERY == 0 else smaller
        new = _explore(space, trees, tree, samples[s], edge)
        met = _connect(space, trees, 1 - tree, edge[1], other_edge) if new >= 0 else -1
        if met >= 0:
            return (met, new) if tree else (new, met)
    return -1, -1
