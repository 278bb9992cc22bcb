"""Motion through via points: one leg to each, which ends at the velocity that the next begins with."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_start, least_times
from blaze_ros.planning.goals import GoalFinder
from blaze_ros.planning.problem import Goal, Problem, Start
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.timing import travel_times
from blaze_ros.planning.world import World

SAME = 1e-4  # rad or m between two poses that count as one
CRUISING = 0.9  # of the velocity limits, at a via point on a straight way
SPARE_BRAKING = 0.35  # the share of the acceleration limits with which a leg could stop within its length
RUNWAY = np.linspace(-1.5, 1.5, 7)  # braking distances before and after a via point, which must be clear
SLOWINGS = 0.7 ** np.arange(14)


def through_via_points(
    problem: Problem, world: World, budget: Budget, plan_leg: Callable[[Problem], Trajectory]
) -> Trajectory:
    poses = _poses(problem, world, budget)
    if len(poses) < 3:
        return plan_leg(replace(problem, via=(), goals=(Goal(poses[-1]),)))
    durations = _durations(problem, world, poses)
    start, legs = problem.start, list[Trajectory]()
    for leg, duration in enumerate(durations, 1):
        velocity = (
            _passing_velocity(world, poses[leg - 1 : leg + 2], durations[leg - 1 : leg + 1])
            if leg < len(durations)
            else None
        )
        try:
            goals = (Goal(poses[leg]),)
            legs.append(
                plan_leg(replace(problem, start=start, via=(), goals=goals, goal_velocity=velocity, duration=duration))
            )
        except NoPlan as failure:
            raise NoPlan(failure.status, f"on leg {leg} of {len(durations)}, {failure}") from None
        start = Start(legs[-1].positions[-1], legs[-1].velocities[-1], legs[-1].accelerations[-1])
    return joined(legs)


def _poses(problem: Problem, world: World, budget: Budget) -> Floats:
    """(W, n): the start, and for each via point and the goal the pose that is nearest to the one before."""
    poses, rng = [problem.start.position], np.random.default_rng(problem.settings.seed)
    for number, goals in enumerate([*((via,) for via in problem.via), problem.goals]):
        leg = replace(problem, start=Start(poses[-1], 0 * poses[-1]), goals=goals, duration=None)
        try:
            pose = GoalFinder(leg, world, rng, budget).first()[0]
        except NoPlan as failure:
            where = f"via[{number}]: " if number < len(problem.via) else ""
            raise NoPlan(
                failure.status, where + str(failure).replace("the goal", "that point" if where else "the goal")
            ) from None
        if np.abs(pose - poses[-1]).max() > SAME:
            poses.append(pose)
        elif len(poses) > 1:
            poses[-1] = pose
    return np.array(poses)


def _durations(problem: Problem, world: World, poses: Floats) -> list[float | None]:
    """A fixed duration is shared out by what each leg would take alone."""
    if problem.duration is None:
        return [None] * (len(poses) - 1)
    if (least := travel_times(poses, world.limits).sum()) > problem.duration:
        words = f"a duration of {problem.duration:g} s is too short: the via points need over {least:.3f} s"
        raise NoPlan(Status.DURATION_TOO_SHORT, words)
    alone = [least_times(world.limits, Start(a, 0 * a), b).max() for a, b in itertools.pairwise(poses)]
    ends = (np.cumsum([0, *alone]) / sum(alone) * problem.duration).round(9)
    return list(np.diff(ends).round(9).tolist())


def _passing_velocity(world: World, poses: Floats, durations: Sequence[float | None]) -> Floats:
    """At the middle one of three poses: half way between the two legs' directions, as fast as there is room for."""
    limits, moves, quickest = world.limits, np.diff(poses, axis=0), travel_times(poses, world.limits)
    cruises = [
        move / max(least / CRUISING, time or 0.0) for move, least, time in zip(moves, quickest, durations, strict=True)
    ]
    velocity = np.mean(cruises, axis=0)
    stopping = (np.abs(velocity) / (SPARE_BRAKING * limits.acceleration)).max()
    velocity *= min(1.0, np.sqrt(2 * quickest.min() / (stopping + 1e-12)))
    slowing = next((slowing for slowing in SLOWINGS if _has_room(world, poses[1], slowing * velocity)), 0.0)
    return np.asarray(slowing * velocity, float)


def _has_room(world: World, pose: Floats, velocity: Floats) -> bool:
    braking = (np.abs(velocity) / world.limits.acceleration).max() / 2
    try:
        for share in RUNWAY:
            check_start(world, Start(pose + share * braking * velocity, 1.05 * velocity))
    except NoPlan:
        return False
    return True
