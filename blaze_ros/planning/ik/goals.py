"""Finding joint positions that meet a goal, are collision-free, and can be held against gravity."""

import contextlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from blaze_ros.certificate.resting import with_resting
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import can_rest_at, check_goal, is_within_reach
from blaze_ros.planning.ik.goal_region import DESCENTS, GoalRegion, first_fractions, region_of, short_way
from blaze_ros.planning.ik.ranking import BY_RANK, Solution, ranked_solutions
from blaze_ros.planning.kernels.states import largest_differences
from blaze_ros.planning.problem import Goal, MotionProblem
from blaze_ros.planning.result import NoPlan, Status

ROUNDS = (24, 96, 192, 320)  # guesses in each, before a pose is called unreachable, or blocked
MAX_SOLUTIONS = 6  # from one round
LATER_ROUNDS = (48, 96)  # when a search asks for more
MAX_FAILURES = 3  # among the best-ranked solutions of a round
DISTINCT = 0.3  # rad between two solutions that are both kept
DIVERSE_DISTANCES = (2.0, 1.0, 0.5, DISTINCT)  # rad, likewise
DIVERSE_GUESSES = 192


class GoalFinder:
    """The search for valid joint positions that meet a problem's goals. Messages name the goal as `called`.

    The best are quick to reach. If it `judges_posture`, they also keep room from joint limits and singularities, and
    do not swing the arm.
    """

    def __init__(
        self,
        problem: MotionProblem,
        world: World,
        budget: Budget,
        *,
        called: str = "the goal",
        judges_posture: bool = True,
    ) -> None:
        self._called = called
        self._judges_posture = judges_posture
        self._problem = problem
        self._world = world
        self._budget = budget
        self._start = problem.start
        self._duration = problem.duration if problem.goal_velocity is None else None  # the bound is for a stop
        self._open: list[GoalRegion] = []  # of the goals that leave a choice

    @cached_property
    def rng(self) -> np.random.Generator:
        """The random generator with the problem's seed. It is made on first use, since that is slow."""
        return np.random.default_rng(self._problem.settings.seed)

    @property
    def has_choice(self) -> bool:
        """Whether `first` has found a goal that many joint positions may meet."""
        return bool(self._open)

    def first(self) -> Floats:
        """Valid joint positions (G, n) that meet a goal, the best first. Raises NoPlan if there are none."""
        goals = self._problem.goals
        if len(goals) == 1 and (q := self._plain_joints(goals[0])) is not None:
            return q
        found = []
        failures = []
        for goal in goals:
            try:
                region = region_of(self._problem, self._world, goal, self._called)
                found += self._solve(region, ROUNDS)
                self._open += [region] if goal.leaves_a_choice else []
            except NoPlan as failure:
                self._budget.check()
                failures.append(failure)
        if not found:
            raise failures[0]
        return self._positions(sorted(found, key=BY_RANK))

    def more(self) -> Floats:
        """Further inverse kinematics solutions (G, n), from new random guesses, for goals that have many."""
        found = []
        for region in self._open:
            with contextlib.suppress(NoPlan):
                found += self._solve(region, LATER_ROUNDS, near_start=False)
        return self._positions(found)

    def merged(self, *known: Floats) -> Floats:
        """The best few (G, n) of some sets of valid solutions (any, n), no two of them alike."""
        q = np.vstack(known)
        found = [one for region in self._open for one in self._ranked(region, q[region.are_met(q)])]
        return self._positions(self._best(sorted(found, key=BY_RANK))) if found else known[0]

    def diverse(self, known: Floats) -> Iterator[Floats]:
        """Further valid joint positions (n,) that meet a goal, those that differ most from `known` (G, n) first."""
        found = []
        for region in self._open:
            q, _ = region.solve(region.guesses(self._fractions(DIVERSE_GUESSES), near_start=False))
            found += self._ranked(region, q)
        ranked = self._positions(sorted(found, key=BY_RANK))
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
            with contextlib.suppress(NoPlan):
                region = region_of(self._problem, self._world, goal, self._called)
                q = np.clip(guess, region.lower, region.upper)[None]
                q = q if goal.target is None else region.solve(q)[0]
                found += list(filter(self._passes, short_way(self._world, self._start, q)))
        return np.array(found).reshape(-1, len(guess))

    def posture_faults(self, q: Floats) -> float:
        """The time [s] that a motion may take longer, to avoid the faults of a posture (n,) that meets a goal."""
        solving = (region for region in self._open if region.are_met(q[None])[0])
        return min((self._ranked(region, q[None].copy())[0].faults for region in solving), default=0.0)

    def _plain_joints(self, goal: Goal) -> Floats | None:
        """The joint positions (1, n) of a goal that gives them all, if they are valid with nothing excused."""
        world = self._world
        has_own_limits = world.settings is not self._problem.settings  # widened for the start
        if goal.target or goal.leaves_a_choice or has_own_limits or world.robot.has_locked_joints:
            return None
        q = short_way(world, self._start, goal.joints[None])
        return q if can_rest_at(world, q[0]) and self._is_within_reach(q[0]) else None

    def _solve(self, region: GoalRegion, rounds: tuple[int, ...], near_start: bool = True) -> list[Solution]:
        goal = region.goal
        least_bad: list[Solution] = []
        nearest = np.inf, np.inf
        if goal.target is None and near_start:
            least_bad = self._ranked(region, region.nearest_to_start()[None])
            if not goal.leaves_a_choice or self._passes(least_bad[0].q):
                self._check(least_bad[0].q, may_rest=True)
                return least_bad
        for attempt, count in enumerate(rounds):
            self._budget.check()
            is_first = near_start and attempt == 0
            joints = len(region.lower)
            fractions = (
                first_fractions(self._problem.settings.seed, count, joints) if is_first else self._fractions(count)
            )
            q, errors = region.solve(region.guesses(fractions, near_start=is_first))
            ranked = self._ranked(region, q)
            if solutions := self._best(ranked):
                return self._improved(region, solutions) if goal.target else solutions
            nearest = min(nearest, *map(tuple, errors.tolist()), key=sum)
            least_bad += ranked[:1]
        if not least_bad:
            raise NoPlan(Status.NO_IK_SOLUTION, _describe_unreachable(goal, nearest, self._called))
        best = least_bad[0] if goal.target is None else min(least_bad, key=BY_RANK)
        self._check(best.q, may_rest=True)
        return [best]

    def _improved(self, region: GoalRegion, solutions: list[Solution]) -> list[Solution]:
        """The best of some solutions, and of those that a redundant arm reaches from them with its link held still."""
        if solutions[0].rank < 0 or region.goal.other_targets:  # the arm is there, or each arm has been improved
            return solutions
        return self._best(self._ranked(region, self._positions(solutions), DESCENTS)) or solutions

    def _fractions(self, count: int) -> Floats:
        return self.rng.random((count, len(self._start.position)))

    def _ranked(self, region: GoalRegion, q: Floats, descents: int = 0) -> list[Solution]:
        judges_posture = self._judges_posture and region.goal.target is not None
        return ranked_solutions(
            self._world, self._start, region.task, q, judges_posture=judges_posture, descents=descents
        )

    def _positions(self, solutions: list[Solution]) -> Floats:
        return np.array([solution.q for solution in solutions]).reshape(-1, len(self._start.position))

    def _best(self, ranked: list[Solution]) -> list[Solution]:
        """The first few solutions that are valid, and not alike. They set a load down only if none keeps it clear."""
        clear = self._first_valid(ranked, may_rest=False)
        return clear if clear or not self._world.scene.attached else self._first_valid(ranked, may_rest=True)

    def _first_valid(self, ranked: list[Solution], *, may_rest: bool) -> list[Solution]:
        differences = largest_differences(self._positions(ranked))
        kept: list[int] = []
        failures = 0
        for index, solution in enumerate(ranked):
            if len(kept) == MAX_SOLUTIONS or failures == MAX_FAILURES:
                break
            if any(differences.item(index, other) <= DISTINCT for other in kept):
                continue
            if solution.is_plainly_valid and self._is_within_reach(solution.q):
                kept.append(index)
            elif len(kept) >= DESCENTS:  # the exact test is slow, and these are enough
                break
            elif self._passes(solution.q, may_rest=may_rest):
                kept.append(index)
            else:
                failures += 1
        return [ranked[index] for index in kept]

    def _is_within_reach(self, q: Floats) -> bool:
        return self._duration is None or is_within_reach(self._world, self._start, q, self._duration)

    def _check(self, q: Floats, *, may_rest: bool) -> None:
        world = with_resting(self._world, [q]) if may_rest else self._world
        check_goal(world, self._start, q, self._duration, called=self._called)

    def _passes(self, q: Floats, *, may_rest: bool = True) -> bool:
        try:
            self._check(q, may_rest=may_rest)
        except NoPlan:
            return False
        return True


def _describe_unreachable(goal: Goal, nearest: tuple[float, ...], called: str) -> str:
    link = " and ".join(target.link for target in goal.targets) or "the tool"
    return (
        f"no joint positions put {link} at {called} pose; "
        f"the nearest found misses it by {1000 * nearest[0]:.2f} mm and {nearest[1]:.4f} rad"
    )
