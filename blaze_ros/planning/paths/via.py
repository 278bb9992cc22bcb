"""Motion through via points: one leg to each, which ends at the velocity that the next begins with."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.resting import resting_exemptions
from blaze_ros.certificate.tracking_floor import is_near_contact
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import are_plainly_passable, check_start
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.problem import Goal, MotionProblem, StartState, at_rest
from blaze_ros.planning.result import NoPlan, Status

SAME = 1e-4  # rad or m between two waypoints that count as one
CRUISING = 0.95  # of the velocity limits, at a via point on a straight way
SPARE = 0.35  # the fraction of the acceleration limits that is counted on, to change speed or direction within a leg
RUNWAY = np.linspace(-1.5, 1.5, 7)  # braking distances before and after a via point, which must be clear
SLOWINGS = 0.7 ** np.arange(14)  # factors on the speed at a via point, until there is room for it
OVERSPEED = 1.05  # of that speed, at which the runway is checked

PlanLeg = Callable[[MotionProblem], Trajectory]


def through_via_points(problem: MotionProblem, world: World, budget: Budget, plan_leg: PlanLeg) -> Trajectory:
    """The trajectory through a problem's via points to its goal. `plan_leg` plans from one point to the next.

    A fixed duration is shared out as the legs of the quickest motion share theirs.
    """
    waypoints = _waypoints(problem, world, budget)
    duration = problem.duration
    if len(waypoints) < 3:
        return plan_leg(replace(problem, via=(), goals=(Goal(waypoints[-1]),)))
    if duration is not None and (least := _leg_times(waypoints, world.limits).sum()) > duration:
        message = f"a duration of {duration:g} s is too short: the via points need over {least:.3f} s"
        raise NoPlan(Status.DURATION_TOO_SHORT, message)
    velocities = _passing_velocities(world, waypoints, problem.start.velocity)
    first_cost = problem.cost if duration is None else "smooth"
    legs = _legs(replace(problem, cost=first_cost), waypoints, velocities, [None] * (len(waypoints) - 1), plan_leg)
    if duration is not None:
        times = np.cumsum([0, *(leg.duration for leg in legs)])
        durations = np.diff((times / times[-1] * duration).round(9)).round(9).tolist()
        legs = _legs(problem, waypoints, velocities * min(times[-1] / duration, 1.0), durations, plan_leg)
    return joined(legs)


def _legs(
    problem: MotionProblem, waypoints: Floats, velocities: Floats, durations: Sequence[float | None], plan_leg: PlanLeg
) -> list[Trajectory]:
    start = problem.start
    legs = list[Trajectory]()
    for q, velocity, duration in zip(waypoints[1:], [*velocities, None], durations, strict=True):
        leg = replace(problem, start=start, via=(), goals=(Goal(q),), goal_velocity=velocity, duration=duration)
        try:
            legs.append(plan_leg(leg))
        except NoPlan as failure:
            raise NoPlan(failure.status, f"on leg {len(legs) + 1} of {len(durations)}, {failure}") from None
        start = StartState(legs[-1].positions[-1], legs[-1].velocities[-1], legs[-1].accelerations[-1])
    return legs


def _waypoints(problem: MotionProblem, world: World, budget: Budget) -> Floats:
    """(W, n): the start, and for each via point and the goal the joint positions nearest to those before."""
    waypoints = [problem.start.position]
    for number, goals in enumerate([*((via,) for via in problem.via), problem.goals]):
        leg = replace(problem, start=at_rest(waypoints[-1]), goals=goals, duration=None)
        is_via = number < len(problem.via)
        try:
            q = GoalFinder(leg, world, budget, called="that point" if is_via else "the goal").first()[0]
        except NoPlan as failure:
            raise NoPlan(failure.status, f"via[{number}]: {failure}" if is_via else str(failure)) from None
        if np.abs(q - waypoints[-1]).max() > SAME:
            waypoints.append(q)
        elif len(waypoints) > 1:
            waypoints[-1] = q
    return np.array(waypoints)


def _passing_velocities(world: World, waypoints: Floats, first: Floats) -> Floats:
    """(W − 2, n): half way between the directions of two legs, and as fast as there is room for."""
    limits = world.limits
    lengths = _leg_times(waypoints, limits) / CRUISING  # in seconds of cruising
    cruises = np.diff(waypoints, axis=0) / lengths[:, None]
    headings = (cruises[:-1] + cruises[1:]) / 2
    a_spare = SPARE * limits.acceleration
    turning = (np.abs(np.diff(cruises, axis=0)) / a_spare).max(axis=1)
    fractions = np.minimum(np.sqrt(np.minimum(lengths[:-1], lengths[1:]) / (turning + 1e-12)), 1.0)
    for i, velocity in enumerate(fractions[:, None] * headings):
        fractions[i] *= next(
            (slowing for slowing in SLOWINGS if _has_room(world, waypoints[i + 1], slowing * velocity)), 0.0
        )
    # The square of the speed may change by only so much within a leg, from the start and towards the goal.
    gains = 2 * lengths / (np.abs(cruises) / a_spare).max(axis=1)
    squares = np.array([np.clip(first @ cruises[0] / (cruises[0] @ cruises[0]), 0, 1), *fractions, 0.0]) ** 2
    for i in range(1, len(squares) - 1):
        squares[i] = min(squares[i], squares[i - 1] + gains[i - 1])
    for i in range(len(squares) - 2, 0, -1):
        squares[i] = min(squares[i], squares[i + 1] + gains[i])
    velocities: Floats = np.sqrt(squares[1:-1, None]) * headings
    return velocities


def _has_room(world: World, q: Floats, velocity: Floats) -> bool:
    if is_near_contact(world, q) or resting_exemptions(world, q):
        return False  # these are exempt only where a motion stops
    braking = (np.abs(velocity) / world.limits.acceleration).max() / 2
    runway = q + np.outer(RUNWAY * braking, velocity)
    try:
        for position in runway[~are_plainly_passable(world, runway, OVERSPEED * velocity)]:
            check_start(world, StartState(position, OVERSPEED * velocity))
    except NoPlan:
        return False
    return True


def _leg_times(waypoints: Floats, limits: Limits) -> Floats:
    """The time that each leg between waypoints (W, n) takes at full speed."""
    times: Floats = (np.abs(np.diff(waypoints, axis=0)) / limits.velocity).max(axis=1)
    return times
