"""The joint positions that meet one goal: their bounds, and the inverse kinematics that leads to them."""

import itertools
from dataclasses import replace
from functools import lru_cache

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Flags, Floats, dense
from blaze_ros.planning.endpoints import position_fault
from blaze_ros.planning.ik.kernels.inverse_kinematics import solve_ik, spread_guesses
from blaze_ros.planning.ik.kernels.pose_error import PoseTask
from blaze_ros.planning.ik.kernels.postures import REACHED
from blaze_ros.planning.ik.ranking import ranked_solutions
from blaze_ros.planning.ik.rigid_pair import followers
from blaze_ros.planning.ik.targets import PathConstraint, free_task, goal_task
from blaze_ros.planning.kernels.states import short_ways
from blaze_ros.planning.problem import Goal, LinkTarget, MotionProblem, StartState
from blaze_ros.planning.result import NoPlan, Status

LOCKED_TOLERANCE = 1e-3  # rad or m by which a goal may differ from where a held joint is
ALTERNATIONS = 12  # between a goal's target and a path constraint
SAME_POSTURE = 1e-3  # rad or m
PAIRED = 6  # of each arm's best solutions, which are combined with those of the other arms
DESCENTS = 3  # of the best solutions, which are improved along a redundant arm's self-motion


class GoalRegion:
    """The joint positions that meet one goal of a problem. Raises NoPlan if limits or held joints rule them all out.

    Attributes:
        goal: With each continuous joint on its nearest turn, and the held joints left free.
        lower, upper: The bounds (n,) that the goal and the limits put on the joints.
        task: Its target and those bounds, for the inverse kinematics.
    """

    def __init__(self, problem: MotionProblem, world: World, goal: Goal, called: str) -> None:
        self._world = world
        self._start = problem.start
        self._kept = [one for one in world.constraints if isinstance(one, PathConstraint)]
        limits = problem.settings.limits
        self.lower = dense(limits.lower)
        self.upper = dense(limits.upper)
        self.goal = goal
        if np.count_nonzero(np.isnan(goal.joints)) < len(goal.joints):
            self._narrow_to_joints(problem, called)
        if world.robot.has_locked_joints:
            locked = world.robot.locked_joints
            self.lower[locked] = self.upper[locked] = self._start.position[locked]
        self._target = self._oriented_target()
        self.task = self._task_of(self._target)

    def nearest_to_start(self) -> Floats:
        """The joint positions (n,) within the bounds that are nearest the start. Free joints stay where they are."""
        start = self._start.position
        return np.where(np.isnan(self.goal.joints), start, np.clip(start, self.lower, self.upper))

    def guesses(self, fractions: Floats, *, near_start: bool) -> Floats:
        """Joint positions (G, n) at `fractions` (G, n) of the bounds, or ever further that way from the start.

        If they are `near_start`, the last is the preferred posture, where there is one.
        """
        moves = self._world.mechanism.chain.moves
        are_drawn = moves[self.task.frame] if self.goal.target else np.ones(len(self.lower), bool)
        start = dense(self._start.position)
        q = spread_guesses(fractions, start, self.lower, self.upper, are_drawn, near_start)
        preferred = self._world.settings.preferred_posture
        if near_start and preferred is not None:
            q[-1] = np.clip(np.where(are_drawn & ~np.isnan(preferred), preferred, start), self.lower, self.upper)
        return q

    def solve(self, q: Floats) -> tuple[Floats, Floats]:
        """The solutions (S, n) that guesses q (G, n) lead to, and the errors (G, 2) [m, rad] that each is left with."""
        errors = self._approach(self.task, q)
        for kept in self._kept if self.goal.leaves_a_choice else ():
            # Where both leave freedom, turn by turn from one to the other leads to where they overlap.
            for _ in range(ALTERNATIONS):
                astray = (kept.excesses(q).max(axis=1) > 0) & (errors < REACHED).all(axis=1)
                if not astray.any():
                    break
                moved = q[astray]
                self._approach(self._task_of(kept.target), moved)
                errors[astray] = self._approach(self.task, moved)
                q[astray] = moved
        return q[(errors[:, 0] < REACHED[0]) & (errors[:, 1] < REACHED[1])], errors

    def are_met(self, q: Floats) -> Flags:
        """Whether (G,) each of some solutions (G, n), which may be of any of a problem's goals, meets this one."""
        solved = np.clip(q, self.lower, self.upper)
        are_reached = (self._approach(self.task, solved) < REACHED).all(axis=1)
        are_met: Flags = are_reached & (np.abs(solved - q).max(axis=1) < SAME_POSTURE)
        return are_met

    def _narrow_to_joints(self, problem: MotionProblem, called: str) -> None:
        robot = self._world.robot
        goal = self.goal
        below, above = (0.0, 0.0) if goal.spread is None else goal.spread
        (joints,) = short_way(self._world, self._start, goal.joints[None])
        q = self._start.position
        would_move = robot.locked_joints & (
            (q < joints - below - LOCKED_TOLERANCE) | (q > joints + above + LOCKED_TOLERANCE)
        )
        if would_move.any():
            joint = robot.joint_names[would_move.argmax()]
            why = "passive" if joint in robot.srdf.passive_joints else "in no group of the SRDF"
            if robot.planning_group:
                why = f"outside the group '{robot.planning_group.name}'"
            raise NoPlan(Status.GOAL_INVALID, f"{called} moves {joint}, which is {why}")
        joints = np.where((self.lower <= joints) & (joints <= self.upper), joints, goal.joints)
        joints[robot.locked_joints] = np.nan
        nearest_allowed = np.clip(np.clip(joints, self.lower, self.upper), joints - below, joints + above)
        if fault := position_fault(self._world, problem.settings.limits, nearest_allowed):
            raise NoPlan(Status.GOAL_INVALID, f"at {called}, {fault}")
        self.goal = replace(goal, joints=joints)
        self.lower = np.fmax(self.lower, joints - below)
        self.upper = np.fmin(self.upper, joints + above)

    def _oriented_target(self) -> LinkTarget | None:
        """The goal's own, with a path constraint's orientation where the goal leaves that free."""
        target = self.goal.target
        urdf = self._world.robot.urdf
        for kept in (one.target for one in self._kept):
            if target is None and self.goal.leaves_a_choice:
                return kept
            if target and target.rotation is None and kept.rotation is not None:
                mine = urdf.link(target.link)
                other = urdf.link(kept.link)
                if mine.joint == other.joint:
                    link_from_kept = mine.pose[:3, :3].T @ other.pose[:3, :3] @ kept.turn
                    oriented = replace(kept, link=target.link, turn=link_from_kept)
                    return replace(oriented, position=target.position, offset=target.offset, region=target.region)
        return target

    def _task_of(self, target: LinkTarget | None) -> PoseTask:
        task = goal_task(self._world.mechanism.tree, target) if target else free_task(len(self.lower))
        return task._replace(lower=self.lower, upper=self.upper)

    def _approach(self, task: PoseTask, q: Floats) -> Floats:
        return solve_ik(tuple(self._world.mechanism.chain), tuple(task), q)


class ToolsRegion(GoalRegion):
    """The joint positions that meet a goal with a target for each of several arms, which are solved one by one."""

    def __init__(self, problem: MotionProblem, world: World, goal: Goal, called: str) -> None:
        super().__init__(problem, world, goal, called)
        singles = (replace(goal, target=target, other_targets=()) for target in goal.targets)
        self._arms = [GoalRegion(problem, world, single, called) for single in singles]
        self._chains = [world.mechanism.chain.moves[arm.task.frame] for arm in self._arms]

    def guesses(self, fractions: Floats, *, near_start: bool) -> Floats:
        """Joint positions (G, n) in which each arm is at a guess of its own."""
        return self._combined([arm.guesses(fractions, near_start=near_start) for arm in self._arms])

    def solve(self, q: Floats) -> tuple[Floats, Floats]:
        """Combinations (S, n) of each arm's solutions from guesses q (G, n), and the errors of the worst arm."""
        arms = zip(self._arms, self._chains, strict=True)
        solved = [arm.solve(np.where(chain, q, self.nearest_to_start())) for arm, chain in arms]
        errors = max((errors for _, errors in solved), key=lambda errors: errors.sum(axis=1).min())
        if not all(len(found) for found, _ in solved):
            return q[:0], errors
        ranked = [self._best_first(arm, found) for arm, (found, _) in zip(self._arms, solved, strict=True)]
        best = itertools.islice(itertools.product(*(found[:PAIRED] for found in ranked)), PAIRED**3)
        others = zip(*(found[PAIRED:] for found in ranked), strict=False)
        return self._combined(list(np.array([*best, *others]).swapaxes(0, 1))), errors

    def are_met(self, q: Floats) -> Flags:
        """Whether (G,) each of some solutions (G, n) meets the targets of all arms."""
        return np.asarray(np.all([arm.are_met(q) for arm in self._arms], axis=0))

    def _best_first(self, arm: GoalRegion, q: Floats) -> Floats:
        for descents in (0, DESCENTS):
            ranked = ranked_solutions(self._world, self._start, arm.task, q, judges_posture=True, descents=descents)
            q = np.array([solution.q for solution in ranked])
        return q

    def _combined(self, by_arm: list[Floats]) -> Floats:
        """Joint positions (G, n) with each arm's joints from that arm's own array (G, n)."""
        q = by_arm[0].copy()
        for own, chain in zip(by_arm, self._chains, strict=True):
            q[:, chain] = own[:, chain]
        return q


def region_of(problem: MotionProblem, world: World, goal: Goal, called: str) -> GoalRegion:
    """The joint positions that meet a goal. A tool that is rigidly paired with one of the goal's goes along."""
    if problem.constraints:
        targets = goal.targets
        taken_along = followers(problem, [target.tool for target in targets])
        others = tuple(targets[leader].for_tool(*tool) for leader, tool in taken_along)
        goal = replace(goal, other_targets=goal.other_targets + others)
    return (ToolsRegion if goal.other_targets else GoalRegion)(problem, world, goal, called)


def short_way(world: World, start: StartState, q: Floats) -> Floats:
    """A copy of joint positions (G, n) with each continuous joint on the allowed turn that is nearest to the start."""
    return short_ways(world.joint_limits.table, world.robot.urdf.continuous, dense(start.position), dense(q))


@lru_cache(maxsize=16)
def first_fractions(seed: int, count: int, joints: int) -> Floats:
    """The random fractions (count, joints) of a search's first guesses. They are kept, since seeding is slow."""
    return np.random.default_rng([seed, count]).random((count, joints))
