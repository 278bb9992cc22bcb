"""From goals as they are asked for, to joint positions that are free and can be held."""

import contextlib

import numpy as np

from blaze_ros.aghf.kernels.vectors import as_frames
from blaze_ros.aghf.terms.constraints import COLLISION_BAND
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_goal, least_times, position_fault
from blaze_ros.planning.kernels.inverse_kinematics import Aim, solve_aim
from blaze_ros.planning.problem import Goal, LinkTarget, Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.world import World

GUESSES = 48  # in one round
ROUNDS = 60  # before a pose is called unreachable, or blocked
MOST_SOLUTIONS = 6  # from one round
REACHED = (1e-5, 1e-4)  # m and rad
DISTINCT = 0.3  # rad between two solutions that are both kept
CRAMPED = 0.5  # s that a solution's rank loses when it has no margin at all


class GoalFinder:
    def __init__(self, problem: Problem, world: World, rng: np.random.Generator, budget: Budget) -> None:
        self._problem, self._world, self._rng, self._budget = problem, world, rng, budget
        self._start = problem.start
        self._open: list[Goal] = []

    def first(self) -> Floats:
        """Poses (G, n), the most promising first, with endless joints the short way round. Raises NoPlan if none."""
        found, failures = [], []
        for goal in self._problem.goals:
            try:
                found += self._solve(goal, ROUNDS)
                self._open += [goal] if np.isnan(goal.joints).any() else []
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
                errors = solve_aim(self._world.mechanism.chain, self._aim(goal, goal.target), poses)
                poses = poses[(errors < REACHED).all(axis=1)]
            found += list(filter(self._passes, self._short_way(poses)))
        return np.array(found).reshape(-1, len(pose))

    def _solve(self, goal: Goal, rounds: int, near_start: bool = True) -> list[Floats]:
        if fault := position_fault(self._world, self._problem.settings.limits, goal.joints):
            raise NoPlan(Status.GOAL_INVALID, f"at the goal, {fault}")
        least_bad: list[Floats] = []
        nearest = np.full(2, np.inf)
        if goal.target is None and near_start:
            # Joints that the goal leaves free stay where they are, if they can.
            least_bad = [self._short_way(np.where(np.isnan(goal.joints), self._start.position, goal.joints))]
            if not np.isnan(goal.joints).any() or self._passes(least_bad[0]):
                check_goal(self._world, self._start, least_bad[0], self._problem.duration)
                return least_bad
        for attempt in range(rounds):
            self._budget.check()
            poses = self._guesses(goal, near_start and attempt == 0)
            if goal.target is not None:
                errors = solve_aim(self._world.mechanism.chain, self._aim(goal, goal.target), poses)
                nearest = min(nearest, *errors, key=np.sum)
                poses = poses[(errors < REACHED).all(axis=1)]
            poses = self._ranked(self._short_way(poses))
            if solutions := self._best(poses):
                return solutions
            least_bad += list(poses[:1])
        if not least_bad:
            raise NoPlan(Status.NO_IK_SOLUTION, _unreachable_words(goal.target, nearest))
        best = least_bad[0] if goal.target is None else self._ranked(np.array(least_bad))[0]
        check_goal(self._world, self._start, best, self._problem.duration)
        return [best]

    def _bounds(self, goal: Goal) -> tuple[Floats, Floats]:
        limits, free = self._problem.settings.limits, np.isnan(goal.joints)
        return np.where(free, limits.lower, goal.joints), np.where(free, limits.upper, goal.joints)

    def _guesses(self, goal: Goal, near_start: bool) -> Floats:
        """(GUESSES, n), anywhere, or else beginning at the start and straying ever further from it."""
        start, (lower, upper) = self._start.position, self._bounds(goal)
        low, high = np.where(np.isinf(lower), start - np.pi, lower), np.where(np.isinf(upper), start + np.pi, upper)
        guesses = self._rng.uniform(low, high, (GUESSES, len(start)))
        straying = np.linspace(0, 1.5, GUESSES).clip(max=1)[:, None] if near_start else np.ones((GUESSES, 1))
        if goal.target is not None:
            straying = straying * self._world.mechanism.chain.moves[self._world.robot.urdf.link(goal.target.link).joint]
        return np.clip(start + straying * (guesses - start), lower, upper)

    def _aim(self, goal: Goal, target: LinkTarget) -> Aim:
        frame, link_pose = self._world.mechanism.skeleton.mount(target.link)
        poses = np.array([link_pose, np.eye(4)])
        poses[0, :3, 3] += link_pose[:3, :3] @ target.offset
        if target.position is not None:
            poses[1, :3, 3] = target.position
        if target.rotation is not None:
            poses[1, :3, :3] = target.rotation
        weights = np.array([target.position is not None, target.rotation is not None], float)
        return Aim(frame, as_frames(poses), weights, *self._bounds(goal))

    def _short_way(self, poses: Floats) -> Floats:
        limits = self._world.limits
        turns = np.rint((poses - self._start.position) / (2 * np.pi)) * self._world.robot.urdf.endless
        # An endless joint may have been given limits, as for a cable.
        fewest, most = np.ceil((poses - limits.upper) / (2 * np.pi)), np.floor((poses - limits.lower) / (2 * np.pi))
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
            check_goal(self._world, self._start, pose, self._problem.duration)
        except NoPlan:
            return False
        return True


def _unreachable_words(target: LinkTarget | None, nearest: Floats) -> str:
    link = target.link if target else "the tool"
    return (
        f"no joint positions put {link} at the goal pose; "
        f"the nearest found misses it by {1000 * nearest[0]:.2f} mm and {nearest[1]:.4f} rad"
    )
