"""Setting up the optimiser for a problem: its boundary conditions, its basis and its initial curve."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.curve import Basis, BoundaryConditions, Curve, basis_of, grid_of
from blaze_ros.aghf.flow import Flow, metric_of
from blaze_ros.aghf.terms.custom import states_of
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.state_functions import LinkConstraint
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.seeds.initial_curve import PathMeasures, Seed, first_curve

DEGREES = (16, 19, 22, 30, 40)  # by the seed's complexity
FREE_COEFFICIENTS = (8, 8, 16, 24, 32)  # in their place, where time scaling spares the curve its sharp ramps
IMMOVABLE = 1e30  # the metric of a held joint, whose steps are then lost in rounding
MAX_SEED_DURATION = 1000.0  # s
SEED_STRETCH = 1.5  # of a seed's duration, at each try to meet a user's constraints
STRETCH_HELPS = 0.8  # if it leaves less than this much of their excess


class TimingOptions(NamedTuple):
    """The ways in which the planner may change the timing of a problem's motion.

    Attributes:
        cost: The problem's cost, but "smooth" in place of "time" if the duration is given.
        has_free_duration: Whether no duration is given.
        may_slow: Whether slowing down makes room, as it does with a tracking error.
        may_hurry: Whether the quickest timing of a path is the best: no effort or term of the user's depends on it.
        is_constrained: Whether a constraint depends on the timing, and not on the path alone.
    """

    cost: str
    has_free_duration: bool
    may_slow: bool
    may_hurry: bool
    is_constrained: bool

    @classmethod
    def of(cls, problem: MotionProblem) -> "TimingOptions":
        """The timing options that a problem's duration, cost, constraints and tracking error leave."""
        is_free = problem.duration is None
        by_path_alone = all(isinstance(constraint, LinkConstraint) for constraint in problem.constraints)
        return cls(
            cost="smooth" if problem.cost == "time" and not is_free else problem.cost,
            has_free_duration=is_free,
            may_slow=is_free and problem.settings.tracking_error > 0,
            may_hurry=is_free and by_path_alone and not problem.costs and problem.cost != "effort",
            is_constrained=not by_path_alone,
        )


def initial_flow(
    problem: MotionProblem, world: World, timing: TimingOptions, seed: Seed, fineness: int
) -> tuple[Flow, Curve, PathMeasures]:
    """A trajectory optimiser, its initial curve, and the measures of the path `seed` that this is fitted to.

    `fineness` scales the number of quadrature points.
    """
    ends = _ends(problem, timing, goal=seed.path[-1])
    measures = PathMeasures.of(world, seed.path, ends)
    level = min(seed.complexity, len(DEGREES) - 1)
    degree = FREE_COEFFICIENTS[level] + len(ends.conditions) - 1 if timing.may_hurry else DEGREES[level]
    flow = flow_of(world, timing, basis_of(degree, ends.conditions), measures.points(degree, fineness))
    curve = first_curve(world, seed, measures, ends, flow.grid, problem.duration)
    # A seed is stretched for as long as that plainly helps, as it does with a cap on a speed.
    while timing.has_free_duration and timing.is_constrained and curve.duration < MAX_SEED_DURATION:
        slower = first_curve(world, seed, measures, ends, flow.grid, SEED_STRETCH * curve.duration)
        if not _excess(flow, slower) < STRETCH_HELPS * _excess(flow, curve):
            break
        curve = slower
    return flow, curve, measures


def flow_of(world: World, timing: TimingOptions, basis: Basis, points: int) -> Flow:
    """A trajectory optimiser for the curves of a basis, with this number of quadrature `points`."""
    return Flow(world, grid_of(basis, points), _metric(world.robot, basis.free, timing.has_free_duration))


@lru_cache(maxsize=64)
def _metric(robot: Robot, free: int, free_duration: bool) -> Floats:
    speeds = robot.limits.velocity
    by_joint = np.where(robot.locked_joints, IMMOVABLE, (speeds.mean() / speeds) ** 2)
    return metric_of(by_joint.repeat(free), free_duration=free_duration)


def _ends(problem: MotionProblem, timing: TimingOptions, goal: Floats) -> BoundaryConditions:
    start = problem.start
    # A step of the acceleration would be a jerk without bound.
    is_smooth = timing.cost == "smooth" or problem.settings.limits.has_jerk
    return BoundaryConditions(
        position=start.position,
        velocity=start.velocity,
        acceleration=np.zeros(len(goal)) if start.acceleration is None and is_smooth else start.acceleration,
        goal=goal,
        goal_acceleration_is_zero=is_smooth or problem.goal_velocity is not None,
        goal_velocity=problem.goal_velocity,
    )


def _excess(flow: Flow, curve: Curve) -> float:
    samples = flow.samples(curve)
    states = states_of(samples)
    return sum(float(one.values(states, samples.seconds).max(initial=0.0)) for one in flow.robot.constraints)
