"""The Python API's planner: plans, kinematics and safety checks for a robot in an editable scene."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api import steps
from blaze_ros.api.poses import GoalLike, Joints, checked_pose, objects_for
from blaze_ros.api.problems import vary
from blaze_ros.api.scene import Scene
from blaze_ros.api.trajectories import trajectory_through
from blaze_ros.certificate.certificate import Fault, Measures
from blaze_ros.certificate.world import World
from blaze_ros.errors import BlazeError
from blaze_ros.execution.task_validation import validate_task
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import DEFAULT_ROBOT, warn_of_node_settings
from blaze_ros.model.state_functions import Constraint, Cost
from blaze_ros.model.tool_frames import Frame, FrameLike, ToolFrame
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.keys.planner import MarginKeys
from blaze_ros.parameters.keys.shared import load_named_robot
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.ik_query import find_configuration
from blaze_ros.planning.paths.cartesian import CartesianPathResult, plan_cartesian_path
from blaze_ros.planning.planner import plan, warm_up
from blaze_ros.planning.problem import LinkTarget, MotionProblem, Problem, starting_at
from blaze_ros.planning.result import NoPlan, PlanResult
from blaze_ros.planning.solution_check import check_safety, in_joint_order, unfinished
from blaze_ros.planning.tasks.actions import TaskResult, first_position
from blaze_ros.planning.tasks.attachments import holder_of
from blaze_ros.planning.tasks.grasps import generate_grasps
from blaze_ros.planning.tasks.layout import path_of
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.tasks.waits import with_waits
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.planning.validity import check_validity, nearest_pair
from blaze_ros.problem_files.frame_keys import frame_schema, is_by_tool
from blaze_ros.problem_files.goal_keys import check_goals, goal_in, start_schema
from blaze_ros.problem_files.path_keys import with_path
from blaze_ros.problem_files.step_keys import check_step

RobotLike = str | os.PathLike[str] | Mapping[str, object]
Terms = Iterable[Cost | Constraint]


@dataclass(frozen=True)
class Verdict:
    """The result of a safety check, which is true if `safe`. `message` gives a failure's cause.

    `measures` has the clearance, the effort and the use of the limits of a safe trajectory. For joint positions,
    `distance` is the least one [m] from the robot and its load to an obstacle, and `nearest` names those two.
    """

    safe: bool
    message: str = ""
    measures: Measures | None = None
    distance: float | None = None
    nearest: tuple[str, str] | None = None

    def __bool__(self) -> bool:
        return self.safe


class Planner:
    """A motion planner for a robot in its editable `scene`, with a real arm's safety margins. It is thread-safe.

    Args:
        robot: As `robot` in a problem file: a built-in name, a path or a dict. Or the robot of a problem.
        group: The SRDF's group that moves, if that is not the arm.
        settings: Keys of a problem file's `settings`, which are laid over the node's defaults.
        tool: The first value of the property `tool`.
    """

    def __init__(
        self,
        robot: RobotLike | Robot = DEFAULT_ROBOT,
        *,
        group: str | None = None,
        settings: Mapping[str, object] | None = None,
        tool: FrameLike | None = None,
    ) -> None:
        if not isinstance(robot, Robot):
            robot = load_named_robot({"robot": os.fspath(robot) if isinstance(robot, os.PathLike) else robot})
            warn_of_node_settings(robot)
        if group and robot.gripper_of(robot.group(group)):
            raise BlazeError(f"the group '{group}' is a gripper, which a grip step moves")
        self.robot = robot.for_group(group) if group else robot
        self.scene = Scene(self.robot)
        given = {} if settings is None else settings
        self._settings = schema.validate(schema_of(MarginKeys, robot), given, ["settings"]).settings(robot)
        self.tool = tool
        warm_up()

    @property
    def tool(self) -> Frame:
        """The tool centre point of every call that names no `link`. Setting None restores the robot's tool link."""
        return self._tool

    @tool.setter
    def tool(self, tool: FrameLike | None) -> None:
        self._tool = self.frame(self.robot.tool_link if tool is None else tool, "tool")

    def frame(self, link: FrameLike | None, called: str = "link") -> Frame:
        """The validated tool centre point that an argument means, which is `tool` for None. Raises BlazeError."""
        if link is None:
            return self._tool
        objects = objects_for(link, self.robot, self.scene.monitor.newest.state)
        return schema.validate(frame_schema(self.robot, objects), link, [called])

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The names of the arm's joints, in the order that every array of joint values has."""
        return self.robot.joint_names

    def problem(self, start: Joints, *goals: GoalLike, link: FrameLike | None = None) -> MotionProblem:
        """The planning problem from a start to any one of some goals, in the scene as it is now.

        A goal is joint positions, a named pose, or a pose (4, 4) in the base frame of `link`, by default the tool.
        A map from tools to poses gives a pose to each arm.
        """
        return self.problem_for(self.tool, start, goals, link)

    def problem_for(
        self, tool: Frame, start: Joints, goals: Sequence[GoalLike], link: FrameLike | None
    ) -> MotionProblem:
        """As `problem`, with a given default `tool`, for a command that was queued before the planner's changed."""
        snapshot = self.scene.monitor.newest.snapshot(self.robot)
        robot = snapshot.robot
        state = schema.validate(start_schema(robot), start, ["start"])
        problem = Problem(
            robot=robot, start=state, scene=snapshot.scene, settings=self._settings, tool=tool, start_time=snapshot.time
        )
        if link is not None and any(is_by_tool(goal, robot, problem.scene) for goal in goals):
            raise BlazeError("link: a goal with a pose for each tool takes none")
        frame = None if link is None else self.frame(link)
        if len(goals) == 1:
            return problem.towards(schema.validate(goal_in(problem, frame), goals[0], ["goal"]))
        return problem.towards(*check_goals(goals, problem, frame)) if goals else problem.towards()

    def plan(
        self,
        start: Joints,
        *goals: GoalLike,
        link: FrameLike | None = None,
        path: steps.Path | None = None,
        terms: Terms = (),
        cancel: threading.Event | None = None,
    ) -> PlanResult:
        """Plan a motion from a start to any one of some goals, in the scene as it is now.

        A pose goal is that of `link`, by default the tool. Setting `cancel` from another thread ends the search.
        `path` is a path constraint, and `terms` are costs and constraints of your own.
        """
        self.scene.streams.check()
        return plan(vary(self.problem(start, *goals, link=link), path=path), terms=terms, cancel=cancel)

    def task(
        self,
        start: Joints,
        steps: Sequence[steps.StepLike],
        *,
        terms: Terms = (),
        cancel: threading.Event | None = None,
    ) -> TaskResult:
        """Plan a list of steps, such as picks and places, as a whole from a start. The scene is not changed."""
        self.scene.streams.check()
        return plan_task(vary(self.problem(start), scene=self.scene, task=steps), terms=terms, cancel=cancel)

    def grasps(
        self, name: str, *, opening: steps.Opening = "open", link: str | None = None, gripper: str | None = None
    ) -> Floats:
        """The grasps (K, 4, 4) that `steps.pick` tries by default on an object of boxes or cylinders, the best first.

        They are poses in the base frame of `link`, by default the grasp link. Raises BlazeError if none fits.
        """
        problem = self.problem(self.robot.default_configuration())
        if holder_of(problem.scene, name):
            raise BlazeError(f"the robot holds '{name}', and only an object that stands has fixed grasps")
        try:
            pick = steps.pick(name, opening=opening, link=link, gripper=gripper)
            return generate_grasps(problem, check_step(pick, problem.robot))
        except NoPlan as failure:
            raise BlazeError(str(failure)) from None

    def cartesian(
        self,
        start: Joints,
        poses: steps.Poses | steps.PosesByTool,
        *,
        frame: steps.FrameName = "base",
        link: FrameLike | None = None,
        speed: float | None = None,
        tolerance: float | None = None,
        path: steps.Path | None = None,
    ) -> CartesianPathResult:
        """Plan a link's motion in straight lines through poses, as far as is safe. Arguments are as in `steps.line`."""
        self.scene.streams.check()
        problem = with_path(self.problem(start), path or None)
        step = steps.line(poses, frame=frame, link=link, speed=speed, tolerance=tolerance)
        line = check_step(step, problem.robot, problem.scene)
        try:
            return plan_cartesian_path(problem, path_of(line, problem), Budget(problem.settings.time_budget))
        except NoPlan as failure:
            return CartesianPathResult(standstill(world_for(problem), problem.start.position), 0.0, str(failure))

    def fk(self, joints: Joints, link: FrameLike | None = None) -> Floats:
        """Forward kinematics: the pose (4, 4) in the base frame of a link, by default the tool, at joint positions."""
        problem = self.problem(joints)
        urdf = problem.robot.urdf
        return self.frame(link).anchor(urdf, problem.scene).pose(urdf, problem.start.position)

    def ik(
        self, pose: Floats, near: Joints | None = None, *, link: FrameLike | None = None, avoid_collisions: bool = True
    ) -> Floats | None:
        """Inverse kinematics: joint positions (n,) that put a link at a pose (4, 4) in the base frame, or None.

        The solution is the quickest to reach from `near`. A position (3,) alone leaves the orientation free.
        """
        return self.ik_many([pose], near, link=link, avoid_collisions=avoid_collisions)[0]

    def ik_many(
        self,
        poses: Sequence[Floats] | Floats,
        near: Joints | None = None,
        *,
        link: FrameLike | None = None,
        avoid_collisions: bool = True,
    ) -> list[Floats | None]:
        """Inverse kinematics of many poses (K, 4, 4): for each, the joint positions (n,) that reach it, or None."""
        problem = self.problem(self.robot.default_configuration() if near is None else near)
        tool = problem.tool_frame(self.frame(link))
        targets = [_target(pose, f"poses[{number}]", tool) for number, pose in enumerate(poses)]
        return [_solution(problem, target, avoid_collisions=avoid_collisions) for target in targets]

    def check(self, joints: Joints | TaskResult) -> Verdict:
        """Check whether the arm may rest at joint positions: within its limits, able to hold itself, collision-free.

        Given a planned task, check whether all of it is still safe in the present scene.
        """
        if isinstance(joints, TaskResult):
            return self._check_task(joints)
        problem = self.problem(joints)
        q = problem.start.position
        scene = problem.scene.at(problem.start_time)
        fault = check_validity(World(problem.robot, scene, problem.settings), q).fault
        distance, names = nearest_pair(World(problem.robot, scene, problem.settings, self_collision=False), q)
        return Verdict(not fault, fault or "", distance=distance, nearest=names)

    def certify(self, trajectory: Trajectory) -> Verdict:
        """Check that a trajectory from any source keeps every limit and is collision-free in the present scene."""
        trajectory = in_joint_order(trajectory, self.robot)
        if cause := unfinished(trajectory) or self.scene.streams.silence():
            return Verdict(False, cause)
        problem = starting_at(self.problem(self.robot.default_configuration()), trajectory.positions[0])
        verdict = check_safety(world_for(problem), trajectory, problem.start_time)
        return Verdict(False, str(verdict)) if isinstance(verdict, Fault) else Verdict(True, measures=verdict)

    def trajectory(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
    ) -> Trajectory:
        """A trajectory through joint positions (N, n) at times (N,) [s], with its effort. `certify` says if it is safe.

        Rates that are left out are interpolated, from rest to rest.
        """
        problem = self.problem(self.robot.default_configuration())
        return trajectory_through(problem, times, positions, velocities, accelerations)

    def _check_task(self, task: TaskResult) -> Verdict:
        if cause := self.scene.streams.silence() if task.success else task.message:
            return Verdict(False, cause)
        problem = self.problem(self.robot.default_configuration())
        start = starting_at(problem, first_position(task.actions[0])) if task.actions else problem
        try:
            validate_task(start, task.actions, threading.Event(), self.scene.monitor.newest.state.masses)
            with_waits(start, task.actions, may_wait=False)
        except (Refusal, NoPlan) as refusal:
            return Verdict(False, str(refusal))
        return Verdict(True)


def _target(pose: Floats, called: str, tool: ToolFrame) -> LinkTarget:
    checked = checked_pose(pose, called)
    return LinkTarget(tool.link, checked[:3, 3], checked[:3, :3] if np.ndim(pose) == 2 else None).for_tool(*tool)


def _solution(problem: Problem, target: LinkTarget, *, avoid_collisions: bool) -> Floats | None:
    budget = Budget(problem.settings.time_budget)
    try:
        return find_configuration(problem, target, budget, avoid_collisions=avoid_collisions)
    except Refusal:
        return None
