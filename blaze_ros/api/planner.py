"""A robot in a scene, and all that the planner node answers about it."""

import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blaze_ros.api import steps
from blaze_ros.api.poses import Goal, Joints, checked_pose, of_link
from blaze_ros.api.problems import vary
from blaze_ros.api.scene import Scene
from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.limit_checks import find_moved_joint
from blaze_ros.certificate.measures import Measures
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import defaults_of, schema_of
from blaze_ros.model.arrays import Floats
from blaze_ros.model.joint_order import joint_order
from blaze_ros.model.refusal import Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import DEFAULT_ROBOT
from blaze_ros.model.scene.scene import Scene as Surroundings
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.keys.planner import MarginKeys
from blaze_ros.parameters.keys.shared import load_named_robot
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.endpoints import AT_REST, check_start, world_for
from blaze_ros.planning.ik_query import find_configuration
from blaze_ros.planning.paths.cartesian import CartesianPathResult, plan_cartesian_path
from blaze_ros.planning.planner import plan, warm_up
from blaze_ros.planning.problem import LinkTarget, Problem, at_rest
from blaze_ros.planning.result import NoPlan, PlanResult
from blaze_ros.planning.tasks.actions import TaskResult
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.problem_files.goal_keys import link_schema
from blaze_ros.problem_files.step_keys import line_of

RobotSource = str | os.PathLike[str] | Mapping[str, object]


@dataclass(frozen=True)
class Verdict:
    """Whether something is `safe`, which is also its truth value. If it is not, `message` says why."""

    safe: bool
    message: str = ""
    measures: Measures | None = None

    def __bool__(self) -> bool:
        return self.safe


class Planner:
    """Answers for a robot in its `scene`, with the planner node's margins. Several threads may ask at once.

    Args:
        robot: As `robot` in a problem file: a built-in name, a path or a map. Or the robot of a problem.
        group: The SRDF's group that moves, if that is not the arm.
        settings: Keys of a problem file's `settings`, which are laid over the node's defaults.
    """

    def __init__(
        self,
        robot: RobotSource | Robot = DEFAULT_ROBOT,
        *,
        group: str | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        if not isinstance(robot, Robot):
            robot = load_named_robot({"robot": os.fspath(robot) if isinstance(robot, os.PathLike) else robot})
        if group and robot.gripper_of(robot.group(group)):
            raise BlazeError(f"the group '{group}' is a gripper, which a grip step moves")
        self.robot = robot.for_group(group) if group else robot
        self.scene = Scene(self.robot)
        given = {} if settings is None else settings
        checked = schema.validate(schema_of(MarginKeys, robot), given, ["settings"]).settings(robot)
        self._blank = Problem(
            robot=self.robot,
            start=at_rest(robot.default_configuration()),
            goals=(),
            scene=Surroundings(),
            settings=checked,
            written_settings=defaults_of(MarginKeys) | dict(given),
        )
        warm_up()

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The arm's joints, in the order of every array."""
        return self.robot.joint_names

    def problem(self, start: Joints, *goals: Goal, link: str | None = None) -> Problem:
        """The problem of reaching any one of some goals in the scene as it is now. Poses are those of a `link`."""
        problem = vary(self._blank, scene=self.scene, start=start)
        if len(goals) == 1:
            return vary(problem, goal=of_link(goals[0], link))
        return vary(problem, goals=[of_link(goal, link) for goal in goals]) if goals else problem

    def plan(
        self, start: Joints, *goals: Goal, link: str | None = None, cancel: threading.Event | None = None
    ) -> PlanResult:
        """Plan that problem."""
        return plan(self.problem(start, *goals, link=link), cancel=cancel)

    def task(self, start: Joints, steps: Sequence[steps.Step], *, cancel: threading.Event | None = None) -> TaskResult:
        """Plan some steps as a whole. The scene stays as it is."""
        return plan_task(vary(self._blank, scene=self.scene, start=start, task=steps), cancel=cancel)

    def cartesian(
        self,
        start: Joints,
        poses: steps.Poses,
        *,
        frame: steps.Frame = "base",
        link: str | None = None,
        speed: float | None = None,
        tolerance: float | None = None,
    ) -> CartesianPathResult:
        """Follow the poses of a line step as far as is safe."""
        problem = self.problem(start)
        step = steps.line(poses, frame=frame, link=link, speed=speed, tolerance=tolerance)
        line = line_of(step, problem.robot, problem.start.position)
        try:
            return plan_cartesian_path(problem, line, Budget(problem.settings.time_budget))
        except NoPlan as failure:
            return CartesianPathResult(standstill(world_for(problem), problem.start.position), 0.0, str(failure))

    def fk(self, joints: Joints, link: str | None = None) -> Floats:
        """The pose (4, 4) of a link, by default the tool."""
        problem = self.problem(joints)
        return problem.robot.urdf.link_pose(self._link(link), problem.start.position)

    def ik(
        self, pose: Floats, near: Joints | None = None, *, link: str | None = None, avoid_collisions: bool = True
    ) -> Floats | None:
        """The joint positions (n,) that put a link at a pose (4, 4) and are quickest to reach from `near`, or None."""
        return self.ik_many([pose], near, link=link, avoid_collisions=avoid_collisions)[0]

    def ik_many(
        self,
        poses: Sequence[Floats] | Floats,
        near: Joints | None = None,
        *,
        link: str | None = None,
        avoid_collisions: bool = True,
    ) -> list[Floats | None]:
        """What `ik` gives for each of some poses (K, 4, 4)."""
        problem = self.problem(self._blank.start.position if near is None else near)
        targets = [self._target(pose, f"poses[{number}]", link) for number, pose in enumerate(poses)]
        return [_solution(problem, target, avoid_collisions=avoid_collisions) for target in targets]

    def check(self, joints: Joints) -> Verdict:
        """Whether the arm may rest at some joint positions: within its limits, able to hold itself, and clear."""
        problem = self.problem(joints)
        exact = replace(problem, start=self._blank.start)  # so that the limits are not widened to admit it
        try:
            check_start(world_for(exact), problem.start)
        except NoPlan as failure:
            return Verdict(False, str(failure).removeprefix("at the start, "))
        return Verdict(True)

    def certify(self, trajectory: Trajectory) -> Verdict:
        """The certificate's verdict on anyone's trajectory in the scene. Like the nodes, it refuses none for jerk."""
        trajectory = in_joint_order(trajectory, self.robot)
        if cause := unfinished(trajectory):
            return Verdict(False, cause)
        problem = self.problem(self._blank.start.position)
        problem = replace(
            problem, start=at_rest(trajectory.positions[0]), settings=problem.settings.without_jerk_limit()
        )
        world = world_for(problem)
        verdict = find_moved_joint(world, trajectory) or certify(world, trajectory)
        return Verdict(False, str(verdict)) if isinstance(verdict, Fault) else Verdict(True, measures=verdict)

    def _link(self, link: str | None) -> str:
        return self.robot.tool_link if link is None else schema.validate(link_schema(self.robot), link, ["link"])

    def _target(self, pose: Floats, called: str, link: str | None) -> LinkTarget:
        checked = checked_pose(pose, called)
        return LinkTarget(self._link(link), checked[:3, 3], checked[:3, :3] if np.ndim(pose) == 2 else None)


def in_joint_order(trajectory: Trajectory, robot: Robot) -> Trajectory:
    """A trajectory with its columns in a robot's order. Raises BlazeError."""
    if not isinstance(trajectory, Trajectory):
        raise BlazeError(f"expected a Trajectory, got a {type(trajectory).__name__}")
    order = joint_order(trajectory.joint_names, robot.joint_names)
    columns = [
        np.asarray(rows, float)
        for rows in (trajectory.positions, trajectory.velocities, trajectory.accelerations, trajectory.effort)
    ]
    times = np.asarray(trajectory.times, float)
    if not len(times) or times.ndim != 1 or any(rows.shape != (len(times), len(order)) for rows in columns):
        raise BlazeError(f"a trajectory needs times (N,), and arrays (N, {len(order)})")
    return Trajectory(robot.joint_names, times, *(np.ascontiguousarray(rows[:, order]) for rows in columns))


def unfinished(trajectory: Trajectory) -> str | None:
    """Why a trajectory is no whole motion, if it is none."""
    numbers = trajectory.times, trajectory.positions, trajectory.velocities, trajectory.accelerations
    if not all(np.isfinite(values).all() for values in numbers):
        return "the trajectory has a number that is not finite"
    if trajectory.times[0] or (np.diff(trajectory.times) <= 0).any():
        return "the trajectory's times must rise from 0"
    return "the trajectory does not end at rest" if np.abs(trajectory.velocities[-1]).max() > AT_REST else None


def _solution(problem: Problem, target: LinkTarget, *, avoid_collisions: bool) -> Floats | None:
    try:
        return find_configuration(
            problem.robot,
            target,
            start=problem.start,
            scene=problem.scene if avoid_collisions else None,
            settings=problem.settings,
            constraints=KinematicConstraintSet(),
            budget=Budget(problem.settings.time_budget),
        )
    except Refusal:
        return None
