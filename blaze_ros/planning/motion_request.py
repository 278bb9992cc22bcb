"""MoveIt's MotionPlanRequest as plain data, which becomes a problem once its start is known."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet, goals_among
from blaze_ros.planning.gripper_moves import check_finger_stays
from blaze_ros.planning.ik.targets import SpeedLimit
from blaze_ros.planning.problem import MotionProblem, Problem, scaled_limits


class SpeedCap(NamedTuple):
    """The name of a link, and the speed [m/s] that its origin must not exceed."""

    link: str
    speed: float


@dataclass(frozen=True, eq=False, kw_only=True)
class MotionRequest:
    """A request for a motion, in MoveIt's terms. Its constraints may be relative to where the motion begins.

    Attributes:
        group: The name of the planning group that moves.
        goals: Sets of constraints. The motion may end in any one of them.
        path: The constraints that hold all along the motion.
        finger_ranges: The name, lowest and highest position of each finger joint that the goals mention.
        velocity_scale, acceleration_scale: Fractions of the joint limits. Of these and a problem's, the lesser hold.
        speed_cap: A limit on the speed of one link.
        cost: What the planner minimises, if that is not the problem's own cost.
        is_exact: Whether the motion ends at the centre of its goal's tolerances, as with Pilz's planners.
    """

    group: str
    goals: tuple[KinematicConstraintSet, ...] = ()
    path: KinematicConstraintSet = field(default_factory=KinematicConstraintSet)
    finger_ranges: tuple[tuple[str, float, float], ...] = ()
    velocity_scale: float = 1.0
    acceleration_scale: float = 1.0
    speed_cap: SpeedCap | None = None
    cost: str | None = None
    is_exact: bool = False

    def constrain(self, problem: Problem) -> Problem:
        """A copy of a problem with this request's group, limits, path constraints and cost. Raises Refusal."""
        robot = problem.robot
        if not (robot.planning_group and robot.planning_group.name == self.group):
            robot = robot.for_group(self.group)
        q = problem.start.position
        path = self.path.in_base(robot.urdf, q)
        velocity = min(self.velocity_scale / problem.settings.velocity_scale, 1.0)
        acceleration = min(self.acceleration_scale / problem.settings.acceleration_scale, 1.0)
        limits = scaled_limits(problem.settings.limits, velocity, acceleration)
        settings = replace(problem.settings, limits=path.narrow_limits(limits, q))
        constraints = problem.constraints + path.path_constraints(robot)
        if self.speed_cap:
            constraints += (SpeedLimit(robot, *self.speed_cap),)
        return replace(problem, robot=robot, settings=settings, constraints=constraints, cost=self.cost or problem.cost)

    def motion_from(self, problem: Problem) -> MotionProblem:
        """The problem of reaching this request's goals from another problem's start. Raises Refusal."""
        problem = self.constrain(problem)
        for finger_range in self.finger_ranges:
            check_finger_stays(problem.robot, *finger_range)
        urdf = problem.robot.urdf
        choices = [goal.in_base(urdf, problem.start.position) for goal in self.goals]
        limits = problem.settings.limits
        start = problem.start
        goals = goals_among(choices, path=self.path, urdf=urdf, limits=limits, start=start, is_exact=self.is_exact)
        return problem.towards(*goals)
