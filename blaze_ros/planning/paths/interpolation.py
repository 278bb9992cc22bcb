"""Inverse kinematics along a Cartesian segment. A redundant arm swings its elbow where that helps."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.resting import with_resting
from blaze_ros.certificate.world import World
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import are_plainly_valid, constraint_fault, torque_fault
from blaze_ros.planning.ik.kernels.inverse_kinematics import LEVER_ARM, solve_ik
from blaze_ros.planning.ik.kernels.pose_error import ANGLE_AXES, REGION, TARGET, PoseTask, pose_errors
from blaze_ros.planning.ik.targets import exact_task
from blaze_ros.planning.paths.segments import CartesianSegment
from blaze_ros.planning.problem import LinkTarget

ON_THE_PATH = 1e-6  # m or rad
MAX_JUMP = 0.15  # rad or m of a joint in one step; more means a singularity
OUT_OF_REACH = "the next pose is out of reach, within the joints' limits"
SINGULAR = "the joints would jump, at a singularity"
# A plain path is improved on if it comes this near to a limit or an obstacle, or its joints race so.
NEAR_LIMIT = 0.02  # rad or m
NEAR_OBSTACLE = 0.01  # m, by the spheres, of a body that does not ride with the tool
MAX_JOINT_RATE = 12.0  # rad of a joint for each metre of the path
SWIVELS = (0.25, 0.5, 0.9, 1.4, 2.0, 2.8)  # rad of self-motion along a segment, to each side
WORTHWHILE = 0.9  # of a plain path's cost, below which a steered one is taken
CRAMPED_COST = 4.0  # times as long, with no room at all
MAX_CHECKED = 6  # steered paths


class JointPath(NamedTuple):
    """The joint positions `path` (W, n) at the first W poses of a Cartesian segment.

    If it falls short, `cause` says why. It then `is_unreachable` if inverse kinematics failed, and `is_tool_blocked` if
    the tool itself collides, which no other joint positions would change.
    """

    path: Floats
    cause: str = ""
    is_unreachable: bool = False
    is_tool_blocked: bool = False


class CartesianInterpolator:
    """The search for collision-free joint paths along a Cartesian segment, from the joint positions `start` (n,)."""

    def __init__(self, world: World, tool: ToolFrame, segment: CartesianSegment, start: Floats, budget: Budget) -> None:
        self._world = world
        self._start = start
        self._budget = budget
        self._lengths = segment.lengths - segment.lengths[0]
        self._limits = world.robot.search_limits(world.limits, start)
        self._tracks = [self._track(*one) for one in ((tool, segment.poses), *segment.other_tools)]
        task = self._task = self._tracks[0][0]
        self._movable = world.mechanism.chain.moves[task.frame] & ~world.robot.locked_joints
        data = world.collision_data
        frames = data.frames[data.pairs]
        self._is_rigid = (frames.max(axis=1) == task.frame) & (frames.min(axis=1) == 0)  # the tool and what stands

    def best(self, *, may_rescue: bool) -> JointPath:
        """The joint path that gets furthest along the Cartesian segment, preferring speed and clearance.

        `may_rescue` is whether to try null-space motion if the plain path falls short.
        """
        plain = self._checked(self._solved(np.zeros((1, len(self._lengths), 0)))[0])
        if (
            plain.is_tool_blocked
            or (plain.cause and not may_rescue)
            or not (plain.cause or self._is_cramped(plain.path))
        ):
            return plain
        best = plain
        for option in self.steered():
            if not plain.cause:
                is_better = not option.cause and self._cost(option.path) < WORTHWHILE * self._cost(plain.path)
                return option if is_better else plain
            best = max(best, option, key=lambda found: len(found.path))
            if not best.cause:
                break
        return best

    def ending_at(self, goal: Floats, plain: JointPath) -> JointPath | None:
        """A whole path `plain`, bent by null-space motion so that it ends at the joint positions `goal` (n,), or None.

        The goal must put the tool at the segment's last pose. NaN stands for a joint's position at the start.
        """
        offsets = joint_difference(self._world.robot.urdf, np.where(np.isnan(goal), self._start, goal), plain.path[-1])
        path = plain.path + np.outer(self._lengths / self._lengths[-1], offsets)
        for step in range(1, len(path)):
            if not self._solve_at(step, path[step : step + 1]).all():
                return None
        is_smooth = np.abs(np.diff(path, axis=0)).max() <= MAX_JUMP
        return JointPath(path) if is_smooth and not self._checked(JointPath(path)).cause else None

    def steered(self) -> Iterator[JointPath]:
        """Joint paths that use a redundant arm's null-space motion, the most promising first."""
        spare = self._self_motions(self._start[None])[0].shape[1]
        if not spare:
            return
        along = self._lengths / self._lengths[-1]
        shapes = along, 1 - (1 - along) ** 3, np.sin(np.pi * along)
        amounts = itertools.product(np.eye(spare)[:2], SWIVELS, (-1, 1), shapes)
        options = self._solved(
            np.array([np.outer(side * swivel * shape, axis) for axis, swivel, side, shape in amounts])
        )
        longest = max(len(option.path) for option in options)
        ranked = sorted(options, key=lambda option: (len(option.path) < longest, self._cost(option.path)))
        yield from map(self._checked, ranked[:MAX_CHECKED])

    def _solved(self, swivels: Floats) -> list[JointPath]:
        """The joint paths whose self-motion has come to `swivels` (G, M, directions) [rad] at each pose, unchecked."""
        paths = np.tile(self._start, (len(swivels), len(self._lengths), 1))
        counts = np.full(len(swivels), len(self._lengths))
        causes = [""] * len(swivels)
        alive = np.arange(len(swivels))
        directions = self._self_motions(paths[:, 0]) if swivels.shape[2] else None
        for step in range(1, len(self._lengths)):
            self._budget.check()
            before = paths[alive, step - 1]
            q = before.copy()
            if directions is not None:
                directions[alive] = self._carried(directions[alive], before)
                q += np.einsum("gnd,gd->gn", directions[alive], swivels[alive, step] - swivels[alive, step - 1])
                q = q.clip(self._limits.lower, self._limits.upper)
            is_lost = ~self._solve_at(step, q)
            is_ended = is_lost | (np.abs(q - before).max(axis=1) > MAX_JUMP)
            paths[alive, step] = q
            for index, lost in zip(alive[is_ended], is_lost[is_ended], strict=True):
                counts[index] = step
                causes[index] = OUT_OF_REACH if lost else SINGULAR
            alive = alive[~is_ended]
            if not len(alive):
                break
        return [
            JointPath(path[:count], cause, is_unreachable=bool(cause))
            for path, count, cause in zip(paths, counts, causes, strict=True)
        ]

    def _track(self, tool: ToolFrame, poses: Floats) -> tuple[PoseTask, Floats]:
        """The inverse kinematics task of a tool's link, and that link's frame for each of the tool's poses."""
        task = exact_task(self._world.mechanism.tree, LinkTarget(tool.link, np.zeros(3), np.eye(3)))
        return task._replace(lower=self._limits.lower, upper=self._limits.upper), as_frames(poses @ invert(tool.mount))

    def _solve_at(self, step: int, q: Floats) -> Flags:
        """Move joint positions q (G, n) in place to where each tool is at its pose. Returns which (G,) got there."""
        self._aim_at(step)
        chain = tuple(self._world.mechanism.chain)
        are_reached = np.ones(len(q), bool)
        for task, _ in self._tracks:
            are_reached &= solve_ik(chain, tuple(task), q).max(axis=1) < ON_THE_PATH
        return are_reached

    def _aim_at(self, step: int) -> None:
        for task, targets in self._tracks:
            task.poses[REGION, 3] = targets[step, 3]
            task.poses[TARGET, :3] = task.poses[ANGLE_AXES, :3] = targets[step, :3]

    def _jacobians(self, q: Floats) -> Floats:
        _, jacobians = pose_errors(self._world.mechanism.chain, self._task, np.ascontiguousarray(q))
        jacobians[:, 3:] *= LEVER_ARM
        movable: Floats = jacobians[:, :, self._movable]
        return movable

    def _self_motions(self, q: Floats) -> Floats:
        """The directions (G, n, spare joints) in which the joints can move at q (G, n) while the tool stays."""
        self._aim_at(0)
        null = np.linalg.svd(self._jacobians(q))[2][:, 6:]
        directions = np.zeros((len(q), q.shape[1], null.shape[1]))
        directions[:, self._movable] = null.swapaxes(1, 2)
        return directions

    def _carried(self, directions: Floats, q: Floats) -> Floats:
        """The directions of self-motion at q (G, n) that are nearest to those (G, n, d) of the step before."""
        jacobians = self._jacobians(q)
        own = directions[:, self._movable]
        normal = jacobians @ jacobians.swapaxes(1, 2) + 1e-10 * np.eye(6)
        own = own - jacobians.swapaxes(1, 2) @ np.linalg.solve(normal, jacobians @ own)
        carried = np.zeros_like(directions)
        carried[:, self._movable] = own / (np.linalg.norm(own, axis=1, keepdims=True) + 1e-12)
        return carried

    def _checked(self, option: JointPath) -> JointPath:
        """A joint path, cut short where the arm could no longer rest in it."""
        path = option.path
        world = with_resting(self._world, path[:1] if option.cause else path[[0, -1]])
        is_doubtful = ~are_plainly_valid(world, path)
        still = np.zeros_like(self._start)
        for step in np.flatnonzero(is_doubtful[1:]) + 1:
            self._budget.check()
            q = path[step]
            if contact := world.contact(q):
                contacts = world.too_close(q, world.collision_data.clearances)
                return JointPath(
                    path[:step], contact, is_tool_blocked=any(self._is_rigid[one.pair] for one in contacts)
                )
            if cause := torque_fault(world, q, still, still) or constraint_fault(world, q, still, still):
                return JointPath(path[:step], cause)
        return option

    def _lack_of_room(self, path: Floats) -> Floats:
        """(W,): 0 where the limits and the obstacles are far, and 1 at one of them. In an obstacle it is more."""
        gaps = self._world.spare_gaps(path, NEAR_OBSTACLE)[:, ~self._is_rigid].min(axis=1, initial=NEAR_OBSTACLE)
        to_limits = np.minimum(path - self._limits.lower, self._limits.upper - path)[:, self._movable].min(axis=1)
        lacking: Floats = np.maximum(1 - gaps / NEAR_OBSTACLE, 1 - to_limits / NEAR_LIMIT).clip(0)
        return lacking

    def _is_cramped(self, path: Floats) -> bool:
        rates = np.abs(np.diff(path, axis=0)).max(axis=1) / np.diff(self._lengths)
        lacking = self._lack_of_room(path)
        return bool(rates.max() > MAX_JOINT_RATE or lacking.max() > lacking[0])

    def _cost(self, path: Floats) -> float:
        """About the seconds that a joint path takes, with more for each place that is cramped."""
        seconds = (np.abs(np.diff(path, axis=0)) / self._world.limits.velocity).max(axis=1)
        return float(seconds @ (1 + CRAMPED_COST * self._lack_of_room(path)[1:] ** 2))


def interpolate(
    world: World,
    tool: ToolFrame,
    segments: Sequence[CartesianSegment],
    start: Floats,
    budget: Budget,
    *,
    may_rescue: bool,
) -> list[JointPath]:
    """A joint path for each of some consecutive segments from `start` (n,), up to the first that falls short.

    `may_rescue` is whether a path that falls short is tried again with self-motion, which takes tens of milliseconds.
    """
    paths: list[JointPath] = []
    for segment in segments:
        paths.append(CartesianInterpolator(world, tool, segment, start, budget).best(may_rescue=may_rescue))
        if paths[-1].cause:
            break
        start = paths[-1].path[-1]
    return paths
