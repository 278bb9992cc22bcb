"""Planning among obstacles that move: the arm waits for one to pass, or goes round where it will be."""

import itertools
import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.moving import MAX_DELAY, MovingWorld
from blaze_ros.model.scene.scene import MovingObstacle, Obstacle
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.problem import Goal, MotionProblem, improving_for, starting_at
from blaze_ros.planning.result import NoPlan, PlanResult, Status
from blaze_ros.planning.search import search
from blaze_ros.planning.waiting import waiting

SHORT_WAIT = 1.0  # s, or the motion's own duration, up to which no quicker way is looked for
FURTHER_TRIES = 3  # for a quicker way, after a long wait has been found
MAX_DETOURS = 4  # of one path, each round one more conflict
SWEEP_TIMES = (0.3, 1.0)  # s before and after a conflict, at least and at most, whose sweep a detour avoids
SWEEP_COPIES = 7  # of the obstacle
DETOUR_ROOM = 0.05  # m beyond what the certificate asks for at rest, which is for the tracking error at speed
TRY_TIME = 0.1  # s for one further plan
STOP_SPREADS = (0.0, 0.3, 0.8)  # rad by which a place to wait at may lie beside the first path


def among_moving_obstacles(problem: MotionProblem, first: PlanResult, cancel: threading.Event | None) -> PlanResult:
    """The result for a problem with moving obstacles, given the `first` success, which has ignored them."""
    assert first.trajectory
    assert first.measures
    budget = Budget(problem.settings.time_budget - first.planning_time, cancel)
    try:
        moving = MovingWorld(problem.robot, problem.scene, problem.settings)
        trajectory = _TimedSearch(problem, moving, first.trajectory, budget).run()
        verdict = first.measures if trajectory is first.trajectory else certify(world_for(problem), trajectory)
        if isinstance(verdict, Fault):
            raise NoPlan(Status.NOT_CERTIFIED, str(verdict))
    except NoPlan as failure:
        return PlanResult(failure.status, str(failure), None, None, first.planning_time + budget.elapsed, first.report)
    message = first.message.replace(f"{first.trajectory.duration:.3f} s", f"{trajectory.duration:.3f} s", 1)
    if trajectory is not first.trajectory:
        message += ", which avoids what moves"
    measures = moving.counted_in(verdict, trajectory, problem.start_time)
    seconds = first.planning_time + budget.elapsed
    return replace(first, message=message, trajectory=trajectory, measures=measures, planning_time=seconds)


class _TimedSearch:
    def __init__(self, problem: MotionProblem, moving: MovingWorld, first: Trajectory, budget: Budget) -> None:
        self._problem = improving_for(problem, 0.0)
        self._first = first
        self._budget = budget
        self._moving = moving
        self._rng = np.random.default_rng(problem.settings.seed)

    def run(self) -> Trajectory:
        problem = self._problem
        first = self._first
        best = self._timed([first])
        if best is None and (fault := self._moving.fault_at_rest(first.positions[0], problem.start_time)):
            raise NoPlan(Status.START_IN_COLLISION, f"at the start, {fault.cause}")
        good_enough = first.duration + max(SHORT_WAIT, first.duration)
        tries_left = FURTHER_TRIES
        ways = self._other_ways()
        try:
            while best is None or (best.duration > good_enough and tries_left):
                self._budget.check()
                tries_left -= best is not None
                found = self._timed(legs) if (legs := next(ways)) else None
                if found and (best is None or found.duration < best.duration):
                    best = found
        except NoPlan as failure:
            if failure.status is not Status.TIMED_OUT:
                raise
            if best is None:
                fault = self._moving.fault_in(first, problem.start_time)
                cause = f"found no safe motion within {problem.settings.time_budget:.3g} s; on the direct way, {fault}"
                raise NoPlan(Status.TIMED_OUT, cause) from None
        return best

    def _timed(self, legs: list[Trajectory]) -> Trajectory | None:
        """Some legs in turn, each after the least wait that makes it clear. None if there is no such timing."""
        problem = self._problem
        parts: list[Trajectory] = []
        elapsed = 0.0
        for leg in legs:
            most = MAX_DELAY if problem.duration is None else problem.duration - elapsed - leg.duration
            delay = self._moving.least_delay(leg, problem.start_time + elapsed, most) if most > -1e-9 else None
            if delay is None:
                return None
            parts.append(waiting(leg, delay))
            elapsed += parts[-1].duration
        whole = joined(parts) if len(parts) > 1 else parts[0]
        spare = round((problem.duration or elapsed) - elapsed, 9)
        if spare > 0 and self._moving.fault_at_rest(whole.positions[-1], problem.start_time + elapsed, spare):
            return None
        return waiting(whole, 0.0, max(spare, 0.0))

    def _other_ways(self) -> Iterator[list[Trajectory]]:
        """The legs of other motions, without end: detours, and ways with a stop. A try that fails gives none."""
        problem = self._problem
        unhurried = replace(problem, duration=None)
        if problem.duration is not None:
            yield self._planned(unhurried)
        for turn in itertools.count():
            yield from self._detours(unhurried if turn % 2 else problem)
            for spread in () if problem.via else STOP_SPREADS:
                yield self._with_stop(unhurried, spread)

    def _detours(self, problem: MotionProblem) -> Iterator[list[Trajectory]]:
        """Paths that the flow bends round the space that an obstacle sweeps at about the time of each conflict."""
        legs = [self._first]
        seed = int(self._rng.integers(2**31))
        problem = replace(problem, settings=replace(problem.settings, seed=seed))
        for _ in range(MAX_DETOURS):
            fault = self._moving.fault_in(legs[0], problem.start_time) if legs else None
            if fault is None or fault.pair is None:
                break
            moving = next(one for one in self._moving.obstacles if one.obstacle.name == fault.pair[1])
            problem = self._avoiding(problem, moving, problem.start_time + fault.time)
            yield (legs := self._planned(problem))
        yield []

    def _avoiding(self, problem: MotionProblem, moving: MovingObstacle, time: float) -> MotionProblem:
        """A problem with copies of an obstacle where it is at about a time [s], but for those at either end."""
        half = self._rng.uniform(*SWEEP_TIMES)
        times = np.linspace(max(time - half / 2, problem.start_time), time + half, SWEEP_COPIES).tolist()
        roomy = MovingWorld(problem.robot, problem.scene, problem.settings, [moving], margin=DETOUR_ROOM)
        kept = [one for one in times if not any(roomy.fault_at_rest(q, one) for q in self._first.positions[[0, -1]])]
        if not kept:
            return problem
        name = moving.obstacle.name
        swept = Obstacle(name, tuple(solid for one in kept for solid in moving.at(one).solids))
        scene = problem.scene
        margin = problem.settings.clearance + moving.motion.deviation + DETOUR_ROOM
        margins = {**scene.margins, ("*", name): margin}
        return replace(problem, scene=replace(scene, obstacles=(*scene.obstacles, swept), margins=margins))

    def _with_stop(self, problem: MotionProblem, spread: float) -> list[Trajectory]:
        """Two legs by a place to wait at, near the first path and mostly near its start."""
        limits = problem.settings.limits
        on_path = self._first.positions[int(self._rng.random() ** (1 + 2 * spread) * len(self._first.times))]
        beside = spread * self._rng.standard_normal(len(on_path)) * ~problem.robot.locked_joints
        stop = np.clip(on_path + beside, limits.lower, limits.upper)
        there = self._planned(replace(problem, goals=(Goal(stop),)))
        onward = self._planned(starting_at(problem, there[0].positions[-1])) if there else []
        return there + onward if onward else []

    def _planned(self, problem: MotionProblem) -> list[Trajectory]:
        settings = replace(problem.settings, time_budget=min(TRY_TIME, self._budget.left))
        trajectory = search(replace(problem, settings=settings), self._budget.cancel).trajectory
        return [trajectory] if trajectory else []
