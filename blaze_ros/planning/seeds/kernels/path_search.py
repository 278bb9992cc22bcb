"""One RRT-Connect search as a kernel: its set-up, the growth of its trees, and the shortening of the path."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.collision.kernels.distances import CollisionData, CollisionDataFields
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.dynamics.kernels.rnea import ROWS, Masses, MassesFields
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Flags1, Floats1, Floats2, Floats3, Ints1, Ints2, PlainTuple
from blaze_ros.kernels.simd import WIDTH, rounded
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.planning.ik.kernels.inverse_kinematics import IkScratch, new_scratch
from blaze_ros.planning.ik.kernels.pose_error import PoseTasks
from blaze_ros.planning.kernels.paths import fill_along
from blaze_ros.planning.kernels.states import TURN
from blaze_ros.planning.seeds.kernels.free_space import FreeSpace, fill_holding
from blaze_ros.planning.seeds.kernels.random_numbers import MODULUS, uniform
from blaze_ros.planning.seeds.kernels.rrt import RrtTrees, grow
from blaze_ros.planning.seeds.kernels.shortening import WAYPOINTS, shorten, unwind
from blaze_ros.planning.seeds.kernels.sliding import NearContacts, new_contacts

MIN_LEVER_ARM = 0.05  # m
SLIDING_WEIGHT = 2.0  # of a joint that slides, in the trees' metric
FRACTIONS = np.linspace(0, 1, WAYPOINTS)


class PathProblem(NamedTuple):
    """The problem of a path from a start to any of some goals, for n joints."""

    ends: Floats2  # (E, n) the start, and then the goals
    table: Floats2  # of `JointLimits`
    box: Floats2  # (2, n) the lowest and the highest positions, which are the same for a held joint
    wraps: Flags1  # (n,) whether positions that are a turn apart count as one
    holding: Floats1  # (n,) the torques that may go to holding still; empty to ignore them
    lever_arms: Floats2  # (B, n) of the bodies [m/rad]
    margin: float  # [m]
    stride: float  # [m] that a bound on the motion of the bodies allows between two tests


class TreeNodes(NamedTuple):
    """The part of `RrtTrees` that lasts from call to call. Counts of 0 stand for a search that has not begun."""

    nodes: Floats3
    parents: Ints2
    counts: Ints1


@inlined
def _lever_arm(problem: PathProblem, j: int) -> float:
    longest = MIN_LEVER_ARM
    for body in range(len(problem.lever_arms)):
        longest = max(longest, problem.lever_arms[body, j])
    return longest


@routine
def _set_up(problem: PathProblem, space: FreeSpace, trees: RrtTrees) -> None:
    joints = len(trees.weights)
    longest = 0.0
    for j in range(joints):
        longest = max(longest, _lever_arm(problem, j))
    for j in range(joints):
        space.strides[j] = problem.stride / _lever_arm(problem, j)
        trees.weights[j] = math.sqrt(_lever_arm(problem, j) / longest) * (
            SLIDING_WEIGHT if space.chain.prismatic[j] else 1.0
        )
        trees.turns[j] = problem.wraps[j] / TURN
        trees.contacts.mobility[j] = 1 / trees.weights[j] ** 2 if problem.box[0, j] < problem.box[1, j] else 0.0
    for end in range(len(problem.ends)):
        place_frames(space.chain, problem.ends[end], space.ends[end])
    is_new = trees.counts[0] == 0
    for end in range(len(problem.ends) if is_new else 0):
        tree = min(end, 1)
        for j in range(joints):
            trees.nodes[tree, j, trees.counts[tree]] = problem.ends[end, j]
        trees.parents[tree, trees.counts[tree]] = -1
        trees.counts[tree] += 1


@routine
def _draw_samples(problem: PathProblem, prismatic: Flags, generator: Ints, samples: Floats) -> None:
    """They lie within the limits, and for a joint that turns, within half a turn of the middle of its ends."""
    for j in range(samples.shape[1]):
        first = last = problem.ends[0, j]
        for end in range(len(problem.ends)):
            first = min(first, problem.ends[end, j])
            last = max(last, problem.ends[end, j])
        reach = math.inf if prismatic[j] else max(math.pi, (last - first) / 2 + 1)
        low = max(problem.box[0, j], (first + last) / 2 - reach)
        high = min(problem.box[1, j], (first + last) / 2 + reach)
        for s in range(len(samples)):
            samples[s, j] = low + (high - low) * uniform(generator)


@inlined
def _depth(trees: RrtTrees, tree: int, node: int) -> int:
    depth = 0
    while trees.parents[tree, node] >= 0:
        node = trees.parents[tree, node]
        depth += 1
    return depth


@routine
def _join(trees: RrtTrees, from_start: int, from_goal: int, path: Floats) -> None:
    """Fill in the path through the two nodes at which the trees have met. They may be whole turns apart."""
    meeting = _depth(trees, 0, from_start)
    for j in range(path.shape[1]):
        node = from_start
        for waypoint in range(meeting, -1, -1):
            path[waypoint, j] = trees.nodes[0, j, node]
            node = trees.parents[0, node]
        turns = TURN * rounded((path[meeting, j] - trees.nodes[1, j, from_goal]) / TURN)
        node = from_goal
        for waypoint in range(meeting, len(path)):
            path[waypoint, j] = trees.nodes[1, j, node] + turns if waypoint else path[0, j]
            node = trees.parents[1, node]


@routine
def _tidy(
    problem: PathProblem, space: FreeSpace, generator: Ints, path: Floats, tidied: Floats, scratch: Floats
) -> None:
    """Fill in a path's waypoints, once it is shortened and has lost the whole turns that it does not need."""
    fill_along(path, problem.table, FRACTIONS, scratch)
    shorten(space, scratch, False, generator, tidied)
    fill_along(scratch, problem.table, FRACTIONS, tidied)
    shorten(space, tidied, True, generator, scratch)
    for joint in range(path.shape[1]):
        if problem.wraps[joint]:
            unwind(space, tidied, joint, scratch)


class _Scratch(NamedTuple):
    ends: Floats  # (E, n + 1, 4, 3)
    by_joint: Floats  # (7, n)
    frames: Floats  # (n + 1, 4, 3, WIDTH)
    table: Floats  # for `newton_euler`
    rows: Floats  # (3, n, WIDTH)
    distances: Floats  # (N,)
    samples: Floats  # (S, n)
    waypoints: Floats  # (WAYPOINTS + 2N, n)
    generator: Ints  # for `uniform`
    ik: IkScratch
    contacts: NearContacts


@routine
def _search(
    model: tuple[PlainTuple, ...], problem: PathProblem, kept: PlainTuple, scratch: _Scratch, tidied: Floats
) -> bool:
    by_joint = scratch.by_joint
    space = FreeSpace(
        Chain(*model[0]),
        Masses(*model[1]),
        CollisionData(*model[2]),
        scratch.ends,
        problem.margin,
        by_joint[0][: len(problem.holding)],
        by_joint[1],
        scratch.frames,
        scratch.table,
        scratch.rows,
        PoseTasks(*model[3]),
        scratch.ik,
    )
    nodes, parents, counts = kept
    trees = RrtTrees(nodes, parents, counts, by_joint[2], by_joint[3], problem.box, scratch.distances, scratch.contacts)
    _set_up(problem, space, trees)
    fill_holding(space, problem.holding, problem.ends)
    _draw_samples(problem, space.chain.prismatic, scratch.generator, scratch.samples)
    from_start, from_goal = grow(space, trees, scratch.samples, by_joint[4:])
    if from_start >= 0:
        path = scratch.waypoints[WAYPOINTS:][: _depth(trees, 0, from_start) + _depth(trees, 1, from_goal) + 1]
        _join(trees, from_start, from_goal, path)
        _tidy(problem, space, scratch.generator, path, tidied, scratch.waypoints[:WAYPOINTS])
    return from_start >= 0


@kernel
def search_path(
    chain_fields: ChainFields,
    mass_fields: MassesFields,
    collision_fields: CollisionDataFields,
    task_fields: Annotated[PlainTuple, PoseTasks],
    problem_fields: Annotated[PlainTuple, PathProblem],
    tree_fields: Annotated[PlainTuple, TreeNodes],
    seed: int,
    count: int,
    path: Floats2,
) -> bool:
    """Grow the trees towards so many random samples. If they meet, fill in a shortened `path` (WAYPOINTS, n)."""
    _, n, capacity = tree_fields[0].shape
    scratch = _Scratch(
        np.empty((len(problem_fields[0]), n + 1, 4, 3)),
        np.empty((7, n)),
        np.empty((n + 1, 4, 3, WIDTH)),
        np.empty((n + 1, ROWS, 3, WIDTH)),
        np.zeros((3, n, WIDTH)),
        np.empty(capacity),
        np.empty((count, n)),
        np.empty((WAYPOINTS + 2 * capacity, n)),
        np.empty(1, np.int64),
        new_scratch(n),
        new_contacts(n),
    )
    scratch.generator[0] = 1 + seed % (MODULUS - 1)
    model = chain_fields, mass_fields, collision_fields, task_fields
    return _search(model, PathProblem(*problem_fields), tree_fields, scratch, path)
