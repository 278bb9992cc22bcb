"""RRT-Connect (Kuffner and LaValle), growing mostly the smaller tree.

Tree 0 grows from the start, and tree 1 from the goals. Each new node is projected onto the path constraints. An edge
that is blocked gives way to shorter ones that slide along the obstacle.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1, Ints2
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.ik.kernels.inverse_kinematics import approach
from blaze_ros.planning.ik.kernels.pose_error import task_at
from blaze_ros.planning.seeds.kernels.free_space import FreeSpace, is_free_move, nearest_task
from blaze_ros.planning.seeds.kernels.sliding import NearContacts, find_contacts, give_way

REACH = 0.5  # of an edge, in the trees' metric
SLIDE = 0.3  # the same, of one that slides
SHORT_SLIDE = 0.12  # after such a one was not free
MAX_SLIDES = 6  # towards one sample
MIN_PROGRESS = 0.2  # of a slide's length, by which it must near the sample
SLIDING_GAP = 0.003  # m beyond the margin, that a slide aims for
LOOK_AHEAD = 0.02  # m beyond that, within which a sphere may get in a slide's way
PROJECTED = 1e-3  # m or rad from a path constraint
PROJECTION_ROUNDS = 4  # over several constraints, since each projection undoes some of the last
LARGER_TREE_EVERY = 8  # samples, in case the smaller one is walled in


class RrtTrees(NamedTuple):
    """The two trees of RRT-Connect, with up to N nodes each. No joint wraps round along a branch."""

    nodes: Floats3  # (2, n, N)
    parents: Ints2  # (2, N) -1 for a root
    counts: Ints1  # (2,)
    weights: Floats1  # (n,) of each joint in the metric
    turns: Floats1  # (n,) 1 / 2π where positions a turn apart count as one, and 0 elsewhere
    box: Floats2  # (2, n) the lowest and the highest joint positions
    distances: Floats1  # (N,) scratch
    contacts: NearContacts  # scratch


@inlined
def _wrapped(difference: float, per_turn: float) -> float:
    return float(difference - 2 * math.pi * np.rint(difference * per_turn))


@routine
def _nearest(trees: RrtTrees, tree: int, q: Floats) -> tuple[int, float]:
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
    count = len(space.tasks.firsts) - 1
    for turn in range(count * PROJECTION_ROUNDS if count > 1 else count):
        task = space.tasks.firsts[turn % count]
        if space.tasks.firsts[turn % count + 1] > task + 1:
            task, _ = nearest_task(space, turn % count, q)
        approach(space.chain, task_at(space.tasks, task), q, space.scratch, PROJECTED)


@inlined
def _distance(trees: RrtTrees, q: Floats, target: Floats) -> float:
    square = 0.0
    for j in range(len(q)):
        square += (trees.weights[j] * _wrapped(target[j] - q[j], trees.turns[j])) ** 2
    return math.sqrt(square)


@inlined
def _aim(trees: RrtTrees, tree: int, node: int, target: Floats, fraction: float, edge: Floats) -> None:
    """Fill an edge (2, n) that goes from a node by a fraction of the way to a target."""
    for j in range(len(target)):
        edge[0, j] = trees.nodes[tree, j, node]
        edge[1, j] = edge[0, j] + fraction * _wrapped(target[j] - edge[0, j], trees.turns[j])


@routine
def _add(space: FreeSpace, trees: RrtTrees, tree: int, node: int, edge: Floats) -> int:
    """Add an edge from a node, if it is free. Returns the new node, or -1."""
    new = trees.counts[tree]
    if new == trees.parents.shape[1] or not is_free_move(space, edge[0], edge[1]):
        return -1
    for j in range(edge.shape[1]):
        trees.nodes[tree, j, new] = edge[1, j]
    trees.parents[tree, new] = node
    trees.counts[tree] = new + 1
    return int(new)


@routine
def _extend(
    space: FreeSpace, trees: RrtTrees, tree: int, node: int, target: Floats, fraction: float, edge: Floats
) -> int:
    """Grow from a node by a fraction of the way to a target. Returns the new node, or -1."""
    _aim(trees, tree, node, target, fraction, edge)
    if fraction < 1:
        _project(space, edge[1])
    return _add(space, trees, tree, node, edge)


@routine
def _connect(space: FreeSpace, trees: RrtTrees, tree: int, target: Floats, edge: Floats) -> int:
    """Grow straight towards a target. Returns the node that reaches it, or -1."""
    node, distance = _nearest(trees, tree, target)
    edges = max(math.ceil(distance / REACH), 1)
    while edges and node >= 0:
        node = _extend(space, trees, tree, node, target, 1 / edges, edge)
        edges -= 1
    return node


@routine
def _bend(space: FreeSpace, trees: RrtTrees, edge: Floats) -> None:
    """Move the end of an edge clear of what is near its beginning, and then of what is near the new end."""
    margin = space.margin + SLIDING_GAP
    for end in range(2):
        count = find_contacts(
            space.chain, space.collision_data, trees.contacts, edge[end], margin, LOOK_AHEAD / (1 + end)
        )
        give_way(trees.contacts, count, edge[1])
        _project(space, edge[1])
        for j in range(edge.shape[1]):
            edge[1, j] = min(max(edge[1, j], trees.box[0, j]), trees.box[1, j])


@routine
def _slide(
    space: FreeSpace, trees: RrtTrees, tree: int, node: int, sample: Floats, distance: float, edge: Floats
) -> int:
    """Grow towards a sample in short edges that slide along obstacles, while they near it. Returns the last, or -1."""
    last = -1
    reach = SLIDE
    for _ in range(MAX_SLIDES):
        _aim(trees, tree, node, sample, reach / max(distance, reach), edge)
        _bend(space, trees, edge)
        left = _distance(trees, edge[1], sample)
        if left > distance - MIN_PROGRESS * reach:
            break
        new = _add(space, trees, tree, node, edge)
        if new >= 0:
            last = node = new
            distance = left
        elif reach == SLIDE:
            reach = SHORT_SLIDE
        else:
            break
    return last


@routine
def _explore(space: FreeSpace, trees: RrtTrees, tree: int, sample: Floats, edge: Floats) -> int:
    """Grow towards a sample. Returns the new node, or -1."""
    near, distance = _nearest(trees, tree, sample)
    new = _extend(space, trees, tree, near, sample, REACH / max(distance, REACH), edge)
    return new if new >= 0 else _slide(space, trees, tree, near, sample, distance, edge)


@routine
def grow(space: FreeSpace, trees: RrtTrees, samples: Floats, scratch: Floats) -> tuple[int, int]:
    """Grow the RRT-Connect trees towards samples (S, n). Returns each tree's node where they meet, or -1 twice.

    `scratch` is (3, n).
    """
    edge = scratch[:2]
    reached = scratch[2]
    for s in range(len(samples)):
        smaller = int(trees.counts[1] < trees.counts[0])
        tree = 1 - smaller if (s + 1) % LARGER_TREE_EVERY == 0 else smaller
        new = _explore(space, trees, tree, samples[s], edge)
        if new < 0:
            continue
        for j in range(len(reached)):
            reached[j] = trees.nodes[tree, j, new]
        met = _connect(space, trees, 1 - tree, reached, edge)
        if met >= 0:
            return (met, new) if tree else (new, met)
    return -1, -1
