"""Spending more time on a problem that is solved: further initial paths, and the comparison of their answers."""

import itertools
from collections.abc import Iterator

import numpy as np

from blaze_ros.certificate.certificate import Measures
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.endpoints import least_times
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.seeds.initial_curve import Seed
from blaze_ros.planning.seeds.path_search import SHORT_WAY_ATTEMPTS, RrtConnect

SAME_GOAL = 0.05  # rad or m, within which a straight line need not be tried again
PATHS_PER_ROUND = 2
WRAPPING_EVERY = 5  # one search in so many may take a continuous joint the long way round
MIN_COST = 1e-9


class Improvement:
    """The search for better answers to a problem than a `first` one.

    An answer's score is its cost over the first one's, plus the faults of its last posture as a fraction of the first
    one's duration. The lowest is the best.
    """

    def __init__(
        self, problem: MotionProblem, world: World, finder: GoalFinder, first: tuple[Trajectory, Measures]
    ) -> None:
        self._problem = problem
        self._world = world
        self._finder = finder
        self._is_by_duration = problem.duration is None and problem.cost != "effort"
        self._first_duration = max(first[0].duration, MIN_COST)
        self._units = np.maximum(np.abs(self._costs(*first)), MIN_COST)
        self._weights = np.array([1.0, *(cost.weight for cost in problem.costs)])
        self._best = self._score(*first)

    def is_better(self, trajectory: Trajectory, measures: Measures) -> bool:
        """Whether an answer is the best so far. If so, later ones must beat it."""
        score = self._score(trajectory, measures)
        is_better = score < self._best
        self._best = min(score, self._best)
        return is_better

    def seeds(self, goals: Floats, budget: Budget) -> Iterator[Seed]:
        """Initial paths to some goals (G, n) and to further solutions, without end, until the budget runs out."""
        start = self._problem.start.position
        lines = start[None]  # the ends of those that have been tried, and the start, which needs none
        searches = itertools.count()
        while True:
            budget.check()
            for goal in self._promising(goals):
                if np.abs(lines - goal).max(axis=1).min() > SAME_GOAL:
                    lines = np.vstack([lines, goal])
                    yield Seed("straight line", np.array([start, goal]), 0)
            for search in itertools.islice(searches, PATHS_PER_ROUND):
                if len(promising := self._promising(goals)):
                    yield from self._path_to(promising[search % len(promising)], search, budget)
            if self._finder.has_choice:
                goals = self._finder.merged(goals, self._finder.more())

    def _path_to(self, goal: Floats, search: int, budget: Budget) -> Iterator[Seed]:
        attempt = SHORT_WAY_ATTEMPTS if (search + 1) % WRAPPING_EVERY == 0 else search % 2
        start = self._problem.start.position
        seed = self._problem.settings.seed + 1 + search
        rrt = RrtConnect(self._world, start, goal[None], attempt, seed, budget, CollisionApproximation())
        if (path := rrt.find()) is not None:
            yield Seed("RRT-Connect", path, 1 + search // 2 % 2)

    def _promising(self, goals: Floats) -> Floats:
        """The goals that the joints could reach soon enough to beat the best answer, or else the first."""
        if not self._is_by_duration or self._problem.costs or self._problem.goal_velocity is not None:
            return goals
        seconds = least_times(self._world, self._problem.start, goals).max(axis=1)
        promising: Floats = goals[seconds < self._best * self._first_duration]
        return promising if len(promising) else goals[:1]

    def _score(self, trajectory: Trajectory, measures: Measures) -> float:
        faults = self._finder.posture_faults(trajectory.positions[-1])
        return float(self._weights @ (self._costs(trajectory, measures) / self._units)) + faults / self._first_duration

    def _costs(self, trajectory: Trajectory, measures: Measures) -> Floats:
        """The problem's own cost, and then each of the user's."""
        limits = self._world.limits
        if self._is_by_duration:
            built_in = trajectory.duration
        elif self._problem.cost == "effort":
            built_in = measures.effort
        else:
            rates = np.hstack([trajectory.velocities / limits.velocity, trajectory.accelerations / limits.acceleration])
            built_in = trajectory.integral(rates**2)
        states = np.array(trajectory.columns)
        return np.array(
            [built_in, *(trajectory.integral(cost.values(states, trajectory.times)) for cost in self._problem.costs)]
        )
