"""From a problem to a certified trajectory, or to the reason why there is none."""

import itertools
import threading
from collections.abc import Iterable

import numpy as np

from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.measures import Measures
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_start, world_for
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.paper import Paper, PaperAttempt
from blaze_ros.planning.paths.via import through_via_points
from blaze_ros.planning.phases import Attempt
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.result import NoPlan, PlanResult, Report, Status
from blaze_ros.planning.seeds.guess import ending_at
from blaze_ros.planning.seeds.seeds import found_paths, straight_lines
from blaze_ros.planning.timing import Seed, with_effort

ALREADY_THERE = 1e-7  # rad or m


def search(
    problem: Problem, cancel: threading.Event | None = None, guess: Seed | None = None, paper: Paper | None = None
) -> PlanResult:
    """Plan, with whatever kernels are not yet loaded counted against the time budget."""
    budget = Budget(problem.settings.time_budget, cancel)
    report = Report(seconds=budget.spent)
    try:
        with budget.spending("scene"):
            world = world_for(problem)
        if problem.via:
            trajectory, measures = _through_via_points(problem, world, budget, report)
        else:
            trajectory, measures = _Search(problem, world, budget, report).run(guess, paper)
    except NoPlan as failure:
        return PlanResult(failure.status, str(failure), None, None, budget.elapsed, report)
    message = f"a safe motion of {trajectory.duration:.3f} s"
    return PlanResult(Status.SUCCESS, message, trajectory, measures, budget.elapsed, report)


def _through_via_points(problem: Problem, world: World, budget: Budget, report: Report) -> tuple[Trajectory, Measures]:
    check_start(world, problem.start)
    trajectory = through_via_points(problem, world, budget, lambda leg: _Search(leg, world, budget, report).run()[0])
    with budget.spending("certificate"):
        verdict = certify(world, trajectory, budget.check)
    if isinstance(verdict, Fault):
        raise NoPlan(Status.NOT_CERTIFIED, f"the legs are not safe as one motion: {verdict}")
    return trajectory, verdict


class _Search:
    def __init__(self, problem: Problem, world: World, budget: Budget, report: Report) -> None:
        self._problem = problem
        self._world = world
        self._budget = budget
        self._report = report
        self._attempts: list[Attempt] = []
        self._met_floor = False

    def run(self, guess: Seed | None = None, paper: Paper | None = None) -> tuple[Trajectory, Measures]:
        problem = self._problem
        start = self._problem.start.position
        world = self._world
        budget = self._budget
        with budget.spending("goals"):
            check_start(world, problem.start)
            finder = GoalFinder(problem, world, budget)
            goals = finder.first()
        if guess:
            first = [ending_at(guess, problem, np.vstack([goals, finder.near(guess.path[-1])]))]
        else:
            first = straight_lines(start, goals)
        if paper:
            self._report.attempts = 1
            self._report.seed = first[0].name
            return PaperAttempt(paper, problem, world, first[0], budget, self._report).run()
        if not (guess or problem.costs) and (staying := self._stay(goals[0])):
            return staying
        paths = found_paths(world, start, finder, goals, budget, met_floor=lambda: self._met_floor)
        return self._try(itertools.chain(first, paths))

    def _try(self, seeds: Iterable[Seed]) -> tuple[Trajectory, Measures]:
        problem = self._problem
        try:
            for seed in seeds:
                self._report.attempts += 1
                self._report.seed = seed.name
                with self._budget.spending("seeds"):
                    self._attempts.append(Attempt(problem, self._world, seed, self._budget, self._report))
                if answer := self._attempts[-1].run():
                    return answer
                self._met_floor |= self._attempts[-1].met_floor
                self._attempts = [min(self._attempts, key=lambda attempt: attempt.violation)]
        except NoPlan as failure:
            if failure.status is Status.TIMED_OUT:
                raise NoPlan(failure.status, f"{failure}{self._best_fault()}") from None
            raise
        raise AssertionError("the seeds never run out")

    def _stay(self, goal: Floats) -> tuple[Trajectory, Measures] | None:
        """The motion of an arm that rests at its goal, and is asked for nothing more."""
        start = self._problem.start
        duration = self._problem.duration
        moving = start.velocity.any() or (start.acceleration is not None and start.acceleration.any())
        if moving or np.abs(goal - start.position).max() > ALREADY_THERE:
            return None
        times = np.array([0.0] if duration is None else [0.0, round(duration, 9)])
        still = np.zeros((len(goal), len(times)))
        trajectory = with_effort(self._world, times, start.position[:, None] + still, still, still)
        verdict = certify(self._world, trajectory, self._budget.check)
        return (trajectory, verdict) if isinstance(verdict, Measures) else None

    def _best_fault(self) -> str:
        if not self._attempts:
            return ""
        verdict = certify(self._world, self._attempts[0].trajectory())
        return f"; in the best attempt, {verdict}" if isinstance(verdict, Fault) else ""
