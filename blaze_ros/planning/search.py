"""The planning search, which turns a motion problem into a certified trajectory or a reason for failure."""

import itertools
import math
import threading
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.curve import Curve
from blaze_ros.certificate.certificate import Fault, Measures, certify
from blaze_ros.certificate.limit_checks import find_moved_joint
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_departure, world_for
from blaze_ros.planning.gripper_moves import plan_gripper_move
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.improvement import Improvement
from blaze_ros.planning.paper import Paper, PaperAttempt
from blaze_ros.planning.paths.via import through_via_points
from blaze_ros.planning.phases import SeedAttempt
from blaze_ros.planning.problem import GripperMove, MotionProblem, improving_for, with_default_jerk
from blaze_ros.planning.result import NoPlan, PlanResult, SearchReport, Status
from blaze_ros.planning.seeds.guess import ending_at
from blaze_ros.planning.seeds.initial_curve import Seed
from blaze_ros.planning.seeds.seeds import RrtSeeds, straight_lines
from blaze_ros.planning.time_scaling.uniform import with_effort

ALREADY_THERE = 1e-7  # rad or m
FURTHER_SEEDS = 2  # that are tried after an answer that crawls


class _Answer(NamedTuple):
    trajectory: Trajectory
    measures: Measures
    seed: str
    curves: dict[str, Curve]


def search(
    problem: MotionProblem, cancel: threading.Event | None = None, guess: Seed | None = None, paper: Paper | None = None
) -> PlanResult:
    """Plan a validated problem within its time budget, from a `guess` if any, or with the `paper`'s formulation."""
    budget = Budget(problem.settings.time_budget, cancel)
    report = SearchReport(seconds=budget.spent)
    try:
        with budget.spending("scene"):
            problem = with_default_jerk(problem)
            world = world_for(problem)
        if isinstance(problem, GripperMove):
            trajectory, measures = plan_gripper_move(problem, world)
        elif problem.via:
            trajectory, measures = _through_via_points(problem, world, budget, report)
        else:
            trajectory, measures = _Search(problem, world, budget, report).run(guess, paper)
        if fault := find_moved_joint(world, trajectory):
            raise NoPlan(Status.NOT_CERTIFIED, str(fault))
    except NoPlan as failure:
        return PlanResult(failure.status, str(failure), None, None, budget.elapsed, report)
    message = f"a safe motion of {trajectory.duration:.3f} s"
    if problem.posed_links:
        message += f", which takes {' or '.join(problem.posed_links)} to the goal pose"
    return PlanResult(Status.SUCCESS, message, trajectory, measures, budget.elapsed, report)


def _through_via_points(
    problem: MotionProblem, world: World, budget: Budget, report: SearchReport
) -> tuple[Trajectory, Measures]:
    check_departure(world, problem.start)
    legs = (len(problem.via) + 1) * (1 if problem.duration is None else 2)  # a given duration has each planned twice
    improving = min(problem.settings.improve_for, budget.left / 2)  # so that the later legs have time to be found
    problem = improving_for(problem, max(improving, 0.0) / legs)
    trajectory = through_via_points(problem, world, budget, lambda leg: _Search(leg, world, budget, report).run()[0])
    with budget.spending("certificate"):
        verdict = certify(world, trajectory, budget.check)
    if isinstance(verdict, Fault):
        raise NoPlan(Status.NOT_CERTIFIED, f"the legs are not safe as one motion: {verdict}")
    return trajectory, verdict


class _Search:
    def __init__(self, problem: MotionProblem, world: World, budget: Budget, report: SearchReport) -> None:
        self._problem = problem
        self._world = world
        self._budget = budget
        self._report = report
        self._attempts: list[SeedAttempt] = []

    def run(self, guess: Seed | None = None, paper: Paper | None = None) -> tuple[Trajectory, Measures]:
        problem = self._problem
        start = problem.start.position
        world = self._world
        budget = self._budget
        with budget.spending("goals"):
            check_departure(world, problem.start)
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
        best = self._first_answer(first, RrtSeeds(world, start, finder, goals, budget))
        if problem.settings.improve_for:
            best = self._improved(best, finder, goals)
        self._report.seed = best.seed
        self._report.curves = best.curves
        return best.trajectory, best.measures

    def _first_answer(self, first: list[Seed], paths: RrtSeeds) -> _Answer:
        fineness = 1
        answers = []
        last_attempt = math.inf
        try:
            for seed in itertools.chain(first, paths):
                attempt = self._attempt(seed, fineness)
                if paths.found == 1:
                    self._attempts = []  # what stands in a straight line's way is not why there is no motion
                self._attempts.append(attempt)
                answer, met_floor, has_jumped = attempt.run()
                if answer:
                    answers.append(_Answer(*answer, seed=seed.name, curves=self._report.curves))
                    last_attempt = min(last_attempt, self._report.attempts + FURTHER_SEEDS)
                if (answer and not attempt.is_too_slow(answer[0])) or self._report.attempts == last_attempt:
                    break
                paths.met_floor |= met_floor
                fineness += has_jumped
                self._attempts = [min(self._attempts, key=lambda tried: tried.violation)]
        except NoPlan as failure:
            if failure.status is not Status.TIMED_OUT:
                raise
            if not answers:
                cause = paths.obstruction() or self._best_fault()
                raise NoPlan(failure.status, f"{failure}; {cause}" if cause else str(failure)) from None
        return min(answers, key=lambda found: found.trajectory.duration)

    def _improved(self, best: _Answer, finder: GoalFinder, goals: Floats) -> _Answer:
        """The best of an answer and of all that further initial paths give, within the setting `improve_for`."""
        with self._budget.for_at_most(self._problem.settings.improve_for):
            improvement = Improvement(self._problem, self._world, finder, best[:2])
            for seed in improvement.seeds(goals, self._budget):
                answer = self._attempt(seed, fineness=1).run().answer
                if answer and improvement.is_better(*answer):
                    best = _Answer(*answer, seed=seed.name, curves=self._report.curves)
        return best

    def _attempt(self, seed: Seed, fineness: int) -> SeedAttempt:
        self._report.attempts += 1
        self._report.seed = seed.name
        with self._budget.spending("seeds"):
            return SeedAttempt(self._problem, self._world, seed, self._budget, self._report, fineness=fineness)

    def _stay(self, goal: Floats) -> tuple[Trajectory, Measures] | None:
        """The motion of an arm that rests at its goal, and is asked for nothing more."""
        start = self._problem.start
        duration = self._problem.duration
        if start.is_moving or max(map(abs, (goal - start.position).tolist())) > ALREADY_THERE:
            return None
        times = np.array([0.0] if duration is None else [0.0, round(duration, 9)])
        still = np.zeros((len(goal), len(times)))
        trajectory = with_effort(self._world, times, start.position[:, None] + still, still, still)
        verdict = certify(self._world, trajectory, self._budget.check)
        return (trajectory, verdict) if isinstance(verdict, Measures) else None

    def _best_fault(self) -> str | None:
        if not self._attempts:
            return None
        verdict = certify(self._world, self._attempts[0].trajectory())
        return f"in the best attempt, {verdict}" if isinstance(verdict, Fault) else None
