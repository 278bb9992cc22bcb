"""From goals as they are asked for, to joint positions that are free and can be held."""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from blaze_ros.aghf.terms.constraints import COLLISION_BAND
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_goal, least_times, position_fault
from blaze_ros.planning.ik.kernels.inverse_kinematics import new_work, solve_ik
from blaze_ros.planning.ik.targets import PathConstraint, free_task, goal_task
from blaze_ros.planning.problem.problem import Goal, LinkTarget, Problem
from blaze_ros.planning.result import NoPlan, Status

GUESSES = 48  # in one round
ROUNDS = 60  # before a pose is called unreachable, or blocked
MOST_SOLUTIONS = 6  # from one round
REACHED = (1e-5, 1e-4)  # m and rad
DISTINCT = 0.3  # rad between two solutions that are both kept
ALTERNATIONS = 12  # between a goal's target and a path constraint
CRAMPED = 0.5  # s that a solution's rank loses when it has no margin at all


class GoalFinder:
    """The joint positions that meet a problem's goals. `called` is what a message names the goal."""

    def __init__(self, problem: Problem, world: World, budget: Budget, *, called: str = "the goal") -> None:
        self._called = called
        self._problem = problem
        self._world = world
        self._budget = budget
        self._start = problem.start
        self._duration = problem.duration if problem.goal_velocity is None else None  # the bound is for a stop
        self._kept = [one for one in world.constraints if isinstance(one, PathConstraint)]
        self._open: list[Goal] = []

    @cached_property
    def rng(self) -> np.random.Generator:
        """The problem's random numbers. Many problems need none, and seeding is slow."""
        return np.random.default_rng(self._problem.settings.seed)

    def first(self) -> Floats:
        """Poses (G, n), the most promising first, with endless joints the short way round. Raises NoPlan if none."""
        found = []
        failures = []
        for goal in self._problem.goals:
            try:
                found += self._solve(goal, ROUNDS)
                self._open += [goal] if goal.leaves_a_choice else []
            except NoPlan as failure:
                self._budget.check()
                failures.append(failure)
        if not found:
            raise failures[0]
        return self._ranked(np.array(found))

    def more(self) -> Floats:
        """Further poses (G, n), of the goals that leave a choice."""
        found = []
        for goal in self._open:
            with contextlib.suppress(NoPlan):
                found += self._solve(goal, 3, near_start=False)
        return np.array(found).reshape(-1, len(self._start.position))

    def near(self, pose: Floats) -> Floats:
        """Valid poses (G, n) that meet a goal, found from a pose that almost does."""
        found = []
        for goal in self._problem.goals:
            poses = np.clip(pose, *self._bounds(goal))[None]
            if goal.target is not None:
                poses = poses[(self._aim_at(goal, poses) < REACHED).all(axis=1)]
            found += list(filter(self._passes, self._short_way(poses)))
        return np.array(found).reshape(-1, len(pose))

    def _solve(self, goal: Goal, rounds: int, near_start: bool = True) -> list[Floats]:
        limits = self._problem.settings.limits
        goal = replace(goal, joints=self._onto_range(goal.joints))
        lowest, highest = self._range(goal)
        nearest_allowed = np.clip(np.clip(goal.joints, limits.lower, limits.upper), lowest, highest)
        if fault := position_fault(self._world, limits, nearest_allowed):
            raise NoPlan(Status.GOAL_INVALID, f"at {self._called}, {fault}")
        least_bad: list[Floats] = []
        nearest = np.full(2, np.inf)
        if goal.target is None and near_start:
            # Joints that the goal leaves free stay where they are, if they can.
            staying = np.clip(self._start.position, *self._bounds(goal))
            least_bad = [self._short_way(np.where(np.isnan(goal.joints), self._start.position, staying))]
            if not goal.leaves_a_choice or self._passes(least_bad[0]):
                check_goal(self._world, self._start, least_bad[0], self._duration, called=self._called)
                return least_bad
        for attempt in range(rounds):
            self._budget.check()
            poses = self._guesses(goal, near_start and attempt == 0)
            if self._target_of(goal) is not None:
                errors = self._aim_at(goal, poses)
                nearest = min(nearest, *errors, key=np.sum)
                poses = poses[(errors < REACHED).all(axis=1)]
            poses = self._ranked(self._short_way(poses))
            if solutions := self._best(poses):
                return solutions
            least_bad += list(poses[:1])
        if not least_bad:
            raise NoPlan(Status.NO_IK_SOLUTION, _describe_unreachable(goal.target, nearest, self._called))
        best = least_bad[0] if goal.target is None else self._ranked(np.array(least_bad))[0]
        check_goal(self._world, self._start, best, self._duration, called=self._called)
        return [best]

    def _onto_range(self, joints: Floats) -> Floats:
        """With each endless joint on the nearest turn that is within its limits, if it has been given any."""
        limits = self._problem.settings.limits
        turned = self._short_way(joints)
        return np.where(
            self._world.robot.urdf.continuous & (limits.lower <= turned) & (turned <= limits.upper), turned, joints
        )

    def _range(self, goal: Goal) -> tuple[Floats, Floats]:
        """What a goal allows each joint. NaN where the joint is free."""
        below, above = (0.0, 0.0) if goal.spread is None else goal.spread
        return goal.joints - below, goal.joints + above

    def _bounds(self, goal: Goal) -> tuple[Floats, Floats]:
        limits = self._problem.settings.limits
        lowest, highest = self._range(goal)
        return np.fmax(limits.lower, lowest), np.fmin(limits.upper, highest)

    def _target_of(self, goal: Goal) -> LinkTarget | None:
        """The goal's own, with a path constraint's orientation where the goal leaves that free."""
        target = goal.target
        urdf = self._world.robot.urdf
        for kept in (one.target for one in self._kept):
            if target is None and goal.leaves_a_choice:
                return kept
            if target and target.rotation is None and kept.rotation is not None:
                mine = urdf.link(target.link)
                other = urdf.link(kept.link)
                if mine.joint == other.joint:
                    turn = mine.pose[:3, :3].T @ other.pose[:3, :3] @ kept.turn
                    attitude = replace(kept, link=target.link, turn=turn)
                    return replace(attitude, position=target.position, offset=target.offset, region=target.region)
        return target

    def _guesses(self, goal: Goal, near_start: bool) -> Floats:
        """(GUESSES, n), anywhere, or else beginning at the start and straying ever further from it."""
        start = self._start.position
        lower, upper = self._bounds(goal)
        low = np.where(np.isinf(lower), start - np.pi, lower)
        high = np.where(np.isinf(upper), start + np.pi, upper)
        guesses = self.rng.uniform(low, high, (GUESSES, len(start)))
        straying = np.linspace(0, 1.5, GUESSES).clip(max=1)[:, None] if near_start else np.ones((GUESSES, 1))
        if goal.target is not None:
            straying = straying * self._world.mechanism.chain.moves[self._world.robot.urdf.link(goal.target.link).joint]
        return np.clip(start + straying * (guesses - start), lower, upper)

    def _aim_at(self, goal: Goal, poses: Floats) -> Floats:
        """Move poses (G, n) towards a goal's target. Returns their errors (G, 2) in m and rad."""
        errors = self._approach(goal, self._target_of(goal), poses)
        for kept in self._kept if goal.leaves_a_choice else ():
            # Where both leave freedom, turn by turn from one to the other leads to where they overlap.
            for _ in range(ALTERNATIONS):
                if not (astray := (kept.excesses(poses).max(axis=1) > 0) & (errors < REACHED).all(axis=1)).any():
                    break
                moved = poses[astray]
                self._approach(goal, kept.target, moved)
                errors[astray] = self._approach(goal, self._target_of(goal), moved)
                poses[astray] = moved
        return errors

    def _approach(self, goal: Goal, target: LinkTarget | None, poses: Floats) -> Floats:
        mechanism = self._world.mechanism
        lower, upper = self._bounds(goal)
        task = goal_task(mechanism.skeleton, target) if target else free_task(len(lower))
        return solve_ik(mechanism.chain, task._replace(lower=lower, upper=upper), poses, new_work(len(lower)))

    def _short_way(self, poses: Floats) -> Floats:
        limits = self._world.limits
        turns = np.rint((poses - self._start.position) / (2 * np.pi)) * self._world.robot.urdf.continuous
        # An endless joint may have been given limits, as for a cable.
        fewest = np.ceil((poses - limits.upper) / (2 * np.pi))
        most = np.floor((poses - limits.lower) / (2 * np.pi))
        shifted: Floats = poses - 2 * np.pi * np.clip(turns, fewest, most)
        return shifted

    def _ranked(self, poses: Floats) -> Floats:
        """The quickest to reach first, but those that are cramped, or too heavy, last."""
        if len(poses) < 2:
            return poses
        world = self._world
        times = least_times(world.limits, self._start, poses)
        lacking = 1 - world.spare_gaps(poses, COLLISION_BAND).min(axis=1, initial=COLLISION_BAND) / COLLISION_BAND
        overload = (np.abs(world.holding_torques(poses)) / world.holding_limit).max(axis=1) - 0.97
        score = times.max(axis=1) + 0.1 * times.mean(axis=1) + CRAMPED * lacking**2 + 100 * np.maximum(overload, 0)
        score += 100 * (lacking > 2)  # the spheres stick out by less than a band, so this one is in contact
        return poses[np.argsort(np.where(times.max(axis=1) < 1e-4, -1, score), kind="stable")]

    def _best(self, ranked: Floats) -> list[Floats]:
        kept: list[Floats] = []
        failures = 0
        for pose in ranked:
            if len(kept) == MOST_SOLUTIONS or failures == 3:
                break
            if not kept or np.abs(np.array(kept) - pose).max(axis=1).min() > DISTINCT:
                if self._passes(pose):
                    kept.append(pose)
                else:
                    failures += 1
        return kept

    def _passes(self, pose: Floats) -> bool:
        try:
            check_goal(self._world, self._start, pose, self._duration)
        except NoPlan:
            return False
        return True


def _describe_unreachable(target: LinkTarget | None, nearest: Floats, called: str) -> str:
    link = target.link if target else "the tool"
    return (
        f"no joint positions put {link} at {called} pose; "
        f"the nearest found misses it by {1000 * nearest[0]:.2f} mm and {nearest[1]:.4f} rad"
    )
