"""Finding joint positions that meet a goal, are collision-free, and can be held against gravity."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from blaze_ros.aghf.terms.constraints import COLLISION_BAND
from blaze_ros.certificate.resting import with_resting
from blaze_ros.certificate.world import World
from blaze_ros.model.angles import TURN
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import (
    HOLDING_LOAD,
    are_plainly_valid,
    check_goal,
    keep_constraints,
    least_times,
    position_fault,
)
from blaze_ros.planning.ik.kernels.inverse_kinematics import new_scratch, solve_ik
from blaze_ros.planning.ik.targets import PathConstraint, free_task, goal_task
from blaze_ros.planning.problem import Goal, LinkTarget, MotionProblem
from blaze_ros.planning.result import NoPlan, Status

ROUNDS = (48, 96, 192, 320)  # guesses in each, before a pose is called unreachable, or blocked
SPEEDUP_FRACTIONS = (0.9, 0.8, 0.7)  # of the time that the best needs
CHECKED_AT_ONCE = 16  # of the best-ranked solutions
MAX_SOLUTIONS = 6  # from one round
LATER_ROUNDS = (48, 96)  # when a search asks for more
MAX_FAILURES = 3  # among the best-ranked solutions of a round
REACHED = (1e-5, 1e-4)  # m and rad
GUESS_SPREAD = 1.5  # 1 / the fraction of the first guesses that are drawn towards the start
DISTINCT = 0.3  # rad between two solutions that are both kept
DIVERSE_DISTANCES = (2.0, 1.0, 0.5, DISTINCT)  # rad, likewise
DIVERSE_GUESSES = 192
LOCKED_TOLERANCE = 1e-3  # rad or m by which a goal may differ from where a held joint is
ALTERNATIONS = 12  # between a goal's target and a path constraint
# What a solution's rank adds to the seconds that its slowest joint needs [s]:
MEAN_TIME_COST = 0.1  # for each second of the joints' mean
CRAMPED_COST = 0.5  # with no margin at all
OVERLOAD_COST = 100.0  # for each whole torque limit beyond HOLDING_LOAD
CONTACT_COST = 100.0  # and as much for breaking a constraint
AT_START = 1e-4  # s; a solution that is reached sooner comes first


class GoalFinder:
    """The search for valid joint positions that meet a problem's goals. Messages name the goal as `called`."""

    def __init__(self, problem: MotionProblem, world: World, budget: Budget, *, called: str = "the goal") -> None:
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
        """The random generator with the problem's seed. It is made on first use, since that is slow."""
        return np.random.default_rng(self._problem.settings.seed)

    def first(self) -> Floats:
        """Valid joint positions (G, n) that meet a goal, the quickest to reach first. Raises NoPlan if none."""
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
        """Further inverse kinematics solutions (G, n), from new random guesses, for goals that have many."""
        found = []
        for goal in self._open:
            with contextlib.suppress(NoPlan):
                found += self._solve(goal, LATER_ROUNDS, near_start=False)
        return np.array(found).reshape(-1, len(self._start.position))

    def diverse(self, known: Floats) -> Iterator[Floats]:
        """Further valid joint positions (n,) that meet a goal, those that differ most from `known` (G, n) first."""
        found = []
        for goal in self._open:
            q = self._guesses(goal, DIVERSE_GUESSES, near_start=False)
            found.append(q[(self._reach_target(goal, q) < REACHED).all(axis=1)] if self._target_of(goal) else q)
        ranked = self._ranked(self._short_way(np.vstack([known[:0], *found])))
        distances = np.abs(ranked[:, None] - known).max(axis=2).min(axis=1)
        for apart in DIVERSE_DISTANCES:
            while (distances > apart).any():
                self._budget.check()
                best = int((distances > apart).argmax())
                distances[best] = 0.0
                if self._passes(ranked[best]):
                    distances = np.minimum(distances, np.abs(ranked - ranked[best]).max(axis=1))
                    yield ranked[best]

    def near(self, guess: Floats) -> Floats:
        """Valid joint positions (G, n) that meet a goal, found from a `guess` (n,) that almost does."""
        found = []
        for goal in self._problem.goals:
            q = np.clip(guess, *self._bounds(goal))[None]
            if goal.target is not None:
                q = q[(self._reach_target(goal, q) < REACHED).all(axis=1)]
            found += list(filter(self._passes, self._short_way(q)))
        return np.array(found).reshape(-1, len(guess))

    def _solve(self, goal: Goal, rounds: tuple[int, ...], near_start: bool = True) -> list[Floats]:
        limits = self._problem.settings.limits
        self._check_held(goal)
        goal = replace(goal, joints=np.where(self._world.robot.locked_joints, np.nan, self._onto_range(goal.joints)))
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
                self._check(least_bad[0], may_rest=True)
                return least_bad
        for attempt, count in enumerate(rounds):
            self._budget.check()
            q = self._guesses(goal, count, near_start and attempt == 0)
            if self._target_of(goal) is not None:
                errors = self._reach_target(goal, q)
                nearest = min(nearest, errors[errors.sum(axis=1).argmin()], key=np.sum)
                q = q[(errors < REACHED).all(axis=1)]
            q = self._ranked(self._short_way(q))
            if solutions := self._best(q):
                return self._with_quicker(goal, solutions) if near_start and goal.target else solutions
            least_bad += list(q[:1])
        if not least_bad:
            raise NoPlan(Status.NO_IK_SOLUTION, _describe_unreachable(goal.target, nearest, self._called))
        best = least_bad[0] if goal.target is None else self._ranked(np.array(least_bad))[0]
        self._check(best, may_rest=True)
        return [best]

    def _check_held(self, goal: Goal) -> None:
        robot = self._world.robot
        if not robot.locked_joints.any():
            return
        lowest, highest = self._range(replace(goal, joints=self._short_way(goal.joints)))
        q = self._start.position
        would_move = robot.locked_joints & ((q < lowest - LOCKED_TOLERANCE) | (q > highest + LOCKED_TOLERANCE))
        if would_move.any():
            joint = robot.joint_names[would_move.argmax()]
            why = "passive" if joint in robot.srdf.passive_joints else "in no group of the SRDF"
            if robot.planning_group:
                why = f"outside the group '{robot.planning_group.name}'"
            raise NoPlan(Status.GOAL_INVALID, f"{self._called} moves {joint}, which is {why}")

    def _with_quicker(self, goal: Goal, ranked: list[Floats]) -> list[Floats]:
        """The best of some solutions, and of nearby ones in which a redundant arm spares its slowest joint some way."""
        solutions = np.array(ranked)
        start = self._start.position
        speeds = self._world.limits.velocity
        lower, upper = self._bounds(goal)
        seconds = (np.abs(solutions[0] - start) / speeds).max()
        found = [solutions]
        for fraction in SPEEDUP_FRACTIONS:
            reach = fraction * seconds * speeds
            bounds = np.maximum(lower, start - reach), np.minimum(upper, start + reach)
            if (bounds[0] > bounds[1]).any():
                break
            q = np.clip(solutions, *bounds)
            solutions = q[(self._reach_target(goal, q, bounds) < REACHED).all(axis=1)]
            if not len(solutions):
                break
            found.append(solutions)
        better = self._best(self._ranked(np.vstack(found))) if len(found) > 1 else []
        return better or ranked

    def _onto_range(self, joints: Floats) -> Floats:
        """With each continuous joint on the nearest turn that is within its limits, if it has been given any."""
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
        bounds = np.fmax(limits.lower, lowest), np.fmin(limits.upper, highest)
        lower, upper = np.where(self._world.robot.locked_joints, self._start.position, bounds)
        return lower, upper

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
                    link_from_kept = mine.pose[:3, :3].T @ other.pose[:3, :3] @ kept.turn
                    oriented = replace(kept, link=target.link, turn=link_from_kept)
                    return replace(oriented, position=target.position, offset=target.offset, region=target.region)
        return target

    def _guesses(self, goal: Goal, count: int, near_start: bool) -> Floats:
        """(count, n), anywhere, or else beginning at the start and straying ever further from it."""
        start = self._start.position
        lower, upper = self._bounds(goal)
        low = np.where(np.isinf(lower), start - np.pi, lower)
        high = np.where(np.isinf(upper), start + np.pi, upper)
        guesses = self.rng.uniform(low, high, (count, len(start)))
        straying = np.linspace(0, GUESS_SPREAD, count).clip(max=1)[:, None] if near_start else np.ones((count, 1))
        if goal.target is not None:
            straying = straying * self._world.mechanism.chain.moves[self._world.robot.urdf.link(goal.target.link).joint]
        return np.clip(start + straying * (guesses - start), lower, upper)

    def _reach_target(self, goal: Goal, q: Floats, bounds: tuple[Floats, Floats] | None = None) -> Floats:
        """Move joint positions (G, n) towards a goal's target. Returns their errors (G, 2) in m and rad."""
        bounds = bounds or self._bounds(goal)
        errors = self._approach(bounds, self._target_of(goal), q)
        for kept in self._kept if goal.leaves_a_choice else ():
            # Where both leave freedom, turn by turn from one to the other leads to where they overlap.
            for _ in range(ALTERNATIONS):
                astray = (kept.excesses(q).max(axis=1) > 0) & (errors < REACHED).all(axis=1)
                if not astray.any():
                    break
                moved = q[astray]
                self._approach(bounds, kept.target, moved)
                errors[astray] = self._approach(bounds, self._target_of(goal), moved)
                q[astray] = moved
        return errors

    def _approach(self, bounds: tuple[Floats, Floats], target: LinkTarget | None, q: Floats) -> Floats:
        mechanism = self._world.mechanism
        lower, upper = bounds
        task = goal_task(mechanism.tree, target) if target else free_task(len(lower))
        return solve_ik(mechanism.chain, task._replace(lower=lower, upper=upper), q, new_scratch(len(lower)))

    def _short_way(self, q: Floats) -> Floats:
        limits = self._world.limits
        turns = np.rint((q - self._start.position) / TURN) * self._world.robot.urdf.continuous
        # A continuous joint may have been given limits, as for a cable.
        fewest = np.ceil((q - limits.upper) / TURN)
        most = np.floor((q - limits.lower) / TURN)
        shifted: Floats = q - TURN * np.clip(turns, fewest, most)
        return shifted

    def _ranked(self, q: Floats) -> Floats:
        """The quickest to reach first, but those that are cramped, or too heavy, last."""
        if len(q) < 2:
            return q
        world = self._world
        times = least_times(world.limits, self._start, q)
        slowest = times.max(axis=1)
        spare_gap = world.spare_gaps(q, COLLISION_BAND).min(axis=1, initial=COLLISION_BAND)
        lacking = 1 - spare_gap / COLLISION_BAND
        torques = world.holding_torques(q)
        load = (np.abs(torques) / world.holding_limit).max(axis=1)
        score = slowest + MEAN_TIME_COST * times.mean(axis=1)
        score += CRAMPED_COST * lacking**2
        score += OVERLOAD_COST * np.maximum(load - HOLDING_LOAD, 0)
        score += CONTACT_COST * (lacking > 2)  # the spheres stick out by less than a band
        score += CONTACT_COST * ~keep_constraints(world, q, torques)
        return q[np.argsort(np.where(slowest < AT_START, -1, score), kind="stable")]

    def _best(self, ranked: Floats) -> list[Floats]:
        """The first few solutions that are valid, and not alike. They set a load down only if none keeps it clear."""
        clear = self._first_valid(ranked, may_rest=False)
        return clear if clear or not self._world.scene.attached else self._first_valid(ranked, may_rest=True)

    def _first_valid(self, ranked: Floats, *, may_rest: bool) -> list[Floats]:
        kept: list[Floats] = []
        failures = 0
        is_left = np.ones(len(ranked), bool)
        is_sure = are_plainly_valid(self._world, ranked[:CHECKED_AT_ONCE]) if len(ranked) and not self._duration else ()
        while is_left.any() and len(kept) < MAX_SOLUTIONS and failures < MAX_FAILURES:
            best = int(is_left.argmax())
            if (best < len(is_sure) and is_sure[best]) or self._passes(ranked[best], may_rest=may_rest):
                kept.append(ranked[best])
                is_left &= np.abs(ranked - ranked[best]).max(axis=1) > DISTINCT
            else:
                failures += 1
                is_left[best] = False
        return kept

    def _check(self, q: Floats, *, may_rest: bool) -> None:
        world = with_resting(self._world, [q]) if may_rest else self._world
        check_goal(world, self._start, q, self._duration, called=self._called)

    def _passes(self, q: Floats, *, may_rest: bool = True) -> bool:
        try:
            self._check(q, may_rest=may_rest)
        except NoPlan:
            return False
        return True


def _describe_unreachable(target: LinkTarget | None, nearest: Floats, called: str) -> str:
    link = target.link if target else "the tool"
    return (
        f"no joint positions put {link} at {called} pose; "
        f"the nearest found misses it by {1000 * nearest[0]:.2f} mm and {nearest[1]:.4f} rad"
    )
