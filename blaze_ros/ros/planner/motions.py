"""Converting MoveIt's requests for motion into the execution manager's, and its plans into MoveIt's responses."""

import copy
from array import array
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from geometry_msgs.msg import PoseStamped
from moveit_msgs.action import ExecuteTrajectory
from moveit_msgs.msg import (
    MotionPlanRequest,
    MotionPlanResponse,
    MotionSequenceItem,
    MotionSequenceResponse,
    PlanningOptions,
    RobotState,
    RobotTrajectory,
)
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from blaze_ros.execution.held_objects import check_same_held
from blaze_ros.execution.monitor.actions import GoalStage
from blaze_ros.execution.motion_sources import plan_or_refuse
from blaze_ros.model.refusal import Reason, Refusal, refused_as
from blaze_ros.model.trajectory import Trajectory, of_joints
from blaze_ros.parameters.names import PIPELINE
from blaze_ros.planning.problem import Problem, StartState
from blaze_ros.planning.result import REASONS, PlanResult
from blaze_ros.planning.tasks.actions import TaskResult, arm_trajectory, trajectories_by_group
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.ros.convert.goal_messages import pose_goal
from blaze_ros.ros.convert.messages import seconds_of, trajectory_message
from blaze_ros.ros.convert.scene_messages import state_message
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.finger_requests import arm_points, finger_goal, gripper_in
from blaze_ros.ros.planner.pilz_requests import is_shaped, problem_or_task
from blaze_ros.ros.planner.requests import allowed_time, check_request, group_of, names_own_planner, request_state_of
from blaze_ros.ros.planner.scene_diff import SceneDiff
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.planner.sequence_requests import LABEL, check_items, sequence_problem
from blaze_ros.runtime.gate import RequestHandle
from blaze_ros.runtime.replanning import Replanning
from blaze_ros.runtime.scene_monitor import SceneVersion
from blaze_ros.runtime.task_executor import TaskExecutor


class Motions:
    """The conversion of each kind of motion request. The response is filled in step by step, also for a failure."""

    def __init__(self, views: SceneViews, display: Display) -> None:
        self._views = views
        self._manager = views.manager
        self._scene = views.scene
        self._display = display

    async def plan(
        self,
        asked: MotionPlanRequest,
        response: MotionPlanResponse,
        request: RequestHandle,
        diff: SceneDiff | None = None,
    ) -> None:
        """Plan for the MotionPlanRequest `asked`, from its start state, and fill in `response`. Nothing moves."""
        robot = self._scene.robot
        check_request(robot, asked)
        request.on_stage(GoalStage.PLANNING)

        def search(scene: SceneVersion) -> tuple[Trajectory, PlanResult]:
            start = request_state_of(self._views, scene, asked.start_state, diff)
            if not (is_shaped(asked) or names_own_planner(asked)):
                start = start.resting()
            response.trajectory_start = state_message(start.state, robot.joint_names, start.start.position)
            return plan_or_refuse(problem_or_task(self._manager.parameters, asked, start), request)

        trajectory, plan = await self._manager.plan(
            request, search, needs_joint_states=not asked.start_state.joint_state.name
        )
        request.message = plan.message
        self._show(response, group_of(robot, asked.group_name).joints, trajectory, plan)

    async def move(
        self, asked: MotionPlanRequest, options: PlanningOptions, response: MotionPlanResponse, request: RequestHandle
    ) -> None:
        """Serve a move_action goal. As in MoveIt, one that is executed starts where the arm is, not at start_state."""
        diff = await self.diff_of(options, request, [asked.start_state])
        if options.plan_only:
            await self.plan(asked, response, request, diff)
            return
        robot = self._scene.robot
        check_request(robot, asked)
        group = group_of(robot, asked.group_name)

        def on_plan(trajectory: Trajectory, plan: PlanResult) -> None:
            moves_arm = trajectory.joint_names == robot.joint_names
            q = trajectory.positions[0] if moves_arm else self._views.joints.positions()
            response.trajectory_start = state_message(self._scene.newest.state, robot.joint_names, q)
            self._show(response, group.joints, trajectory, plan)

        def make_problem(start: StartState) -> Problem:
            now = request_state_of(self._views, self._scene.newest, None, diff)
            response.trajectory_start = state_message(self._scene.newest.state, robot.joint_names, start.position)
            return problem_or_task(self._manager.parameters, asked, replace(now, start=start))

        request.on_plan = on_plan
        if gripper := robot.gripper_of(group):
            await self._manager.grip(request, gripper, finger_goal(gripper, asked))
            return
        await self._manager.move(
            request,
            make_problem,
            group=group.name,
            replanning=replanning_of(options),
            wait_timeout=allowed_time(self._manager.parameters, asked),
            is_free=not is_shaped(asked),
        )

    async def move_tool(self, goal: PoseStamped, response: MotionPlanResponse, request: RequestHandle) -> None:
        """Plan to a pose of the tool from where the arm is, and execute the plan if the request may move the arm."""
        robot = self._scene.robot
        constraints = pose_goal(robot.tool_link, goal.header.frame_id or robot.urdf.base_link, goal.pose)
        asked = MotionPlanRequest(group_name=robot.arm.name, pipeline_id=PIPELINE, goal_constraints=[constraints])
        await self.move(asked, PlanningOptions(plan_only=not request.may_move), response, request)

    async def execute(self, goal: ExecuteTrajectory.Goal, request: RequestHandle) -> None:
        """Serve an execute_trajectory goal, for the arm or for the gripper."""
        parameters = self._manager.parameters
        controller = parameters.keys.controller
        request.on_stage(GoalStage.MONITOR)
        actions = [parameters.keys.gripper_action(parameters.robot, gripper) for gripper in parameters.robot.grippers]
        of_grippers = (action.rpartition("/")[0] for action in (parameters.gripper_action, *actions))
        if others := set(goal.controller_names) - {controller, *of_grippers}:
            raise Refusal(Reason.CONTROL_FAILED, f"unknown controller '{min(others)}'; the only one is '{controller}'")
        if goal.trajectory.multi_dof_joint_trajectory.points:
            raise Refusal(Reason.INVALID_TRAJECTORY, "multi_dof_joint_trajectory is not supported: the base is fixed")
        message = goal.trajectory.joint_trajectory
        if not message.points:
            request.message = "the trajectory is empty"
            return
        with refused_as(Reason.INVALID_TRAJECTORY, "the trajectory is refused: "):
            fingers = gripper_in(message, parameters.robot)
            arm = None if fingers else arm_points(message, self._views.robot())
        if fingers:
            await self._manager.grip(request, *fingers)
        elif arm:
            await self._manager.execute(request, *arm, due=seconds_of(message.header.stamp))

    async def sequence(
        self,
        items: Sequence[MotionSequenceItem],
        options: PlanningOptions,
        response: MotionSequenceResponse,
        request: RequestHandle,
    ) -> None:
        """Plan a sequence as one task, and execute it unless the options say `plan_only`."""
        diff = await self.diff_of(options, request, [item.req.start_state for item in items])
        check_items(self._scene.robot, items)
        show = partial(self._show_sequence, items, response)

        def task_of(start: RobotState | None, scene: SceneVersion) -> Problem:
            first = request_state_of(self._views, scene, start, diff)
            response.sequence_start = state_message(first.state, first.robot.joint_names, first.start.position)
            return sequence_problem(self._manager.parameters, items, first)

        def search(scene: SceneVersion) -> TaskResult:
            task = task_of(_start_state(items), scene)
            result = plan_task(task, cancel=request)
            show(task, result)
            return result

        if not items:
            request.message = "it is empty"
        elif options.plan_only:
            request.on_stage(GoalStage.PLANNING)
            needs_joint_states = not _start_state(items).joint_state.name
            result = await self._manager.plan(request, search, needs_joint_states=needs_joint_states)
            if not result.success:
                raise Refusal(REASONS[result.status], result.message, result.unseen_place)
            request.message = result.message
        else:
            executor = TaskExecutor(self._manager, request, LABEL, replanning_of(options))
            await executor.run(lambda _: task_of(None, self._scene.newest), show)

    async def check_gripper(
        self, asked: MotionPlanRequest, response: MotionPlanResponse, request: RequestHandle
    ) -> None:
        """Check a gripper goal for collisions. The last point of `response` is the safe position, and none means wait.

        A point before it is where the built-in arm's fingers meet an object.
        """
        robot = self._scene.robot
        named = {entry.joint_name for goal in asked.goal_constraints for entry in goal.joint_constraints}
        gripper = next((gripper for gripper in robot.grippers if gripper.joint in named), robot.gripper)
        if gripper is None:
            raise Refusal(Reason.INVALID_GROUP_NAME, "the planner's robot has no gripper; set robot once, under /**")
        command = await self._manager.safe_finger_command(request, gripper, finger_goal(gripper, asked))
        positions = (command.contact, command.position) if command else ()
        points = [JointTrajectoryPoint(positions=[position]) for position in positions if position is not None]
        response.trajectory.joint_trajectory = JointTrajectory(joint_names=[gripper.joint], points=points)

    async def diff_of(
        self, options: PlanningOptions, request: RequestHandle, starts: list[RobotState]
    ) -> SceneDiff | None:
        """A goal's own changes to the scene. An executed goal may not change the robot's state or its load."""
        if options.look_around and (options.plan_only or not self._manager.looks_for(request)):
            cause = "look_around needs a goal that is executed, a camera on the arm, and the parameter look_around"
            raise Refusal(Reason.UNSUPPORTED, cause)
        diff = SceneDiff.of(options.planning_scene_diff)
        if options.plan_only:
            return diff
        for start in (*starts, options.planning_scene_diff.robot_state):
            if start.attached_collision_objects:
                await self._manager.plan(request, partial(self._check_held_objects, start))
        if diff:
            diff.message.robot_state = RobotState(is_diff=True)
            request.view = partial(self._views.view, diff=diff)
        return diff

    def _check_held_objects(self, start: RobotState, scene: SceneVersion) -> None:
        editor = self._views.editor(scene.state)
        for attachment in start.attached_collision_objects:
            editor.apply_attachment(attachment)
        check_same_held(editor.state.held, scene.state.held)

    def _show_sequence(
        self, items: Sequence[MotionSequenceItem], response: MotionSequenceResponse, task: Problem, result: TaskResult
    ) -> None:
        response.planning_time = result.planning_time
        if result.success:
            joints = response.sequence_start.joint_state
            joints.position[: len(task.start.position)] = array("d", task.start.position)  # the arm may have looked
            by_group = trajectories_by_group(task, [item.req.group_name for item in items], result.actions)
            runs = response.planned_trajectories = list(map(self.message_of, by_group))
            self._display.show_path(arm_trajectory(task, result.actions), response.sequence_start, *runs)

    def _show(
        self, response: MotionPlanResponse, joints: Collection[str], trajectory: Trajectory, plan: PlanResult
    ) -> None:
        """Put a trajectory's columns for some joints into the response, and on display."""
        response.trajectory = self.message_of(of_joints(trajectory, joints))
        self._display.show_plan(trajectory, plan.report, start=response.trajectory_start, message=response.trajectory)

    def message_of(self, trajectory: Trajectory) -> RobotTrajectory:
        """A trajectory as a RobotTrajectory, with efforts if the parameters ask for them."""
        parameters = self._manager.parameters
        message = trajectory_message(trajectory, parameters.robot.urdf.base_link, parameters.keys.publish_effort)
        return RobotTrajectory(joint_trajectory=message)


def replanning_of(options: PlanningOptions) -> Replanning:
    """What a goal's options ask for if the scene blocks its motion. As in MoveIt, what is not positive is unset."""
    delay = options.replan_delay if options.replan_delay > 0 else 0.0
    return Replanning(options.replan, max(options.replan_attempts, 0), delay)


def _start_state(items: Sequence[MotionSequenceItem]) -> RobotState:
    """The first item's start state, with the joints that the first item of each other group gives for that group."""
    start = copy.deepcopy(items[0].req.start_state)
    joints = start.joint_state
    for other in (item.req.start_state.joint_state for item in items[1:]):
        for name, position in zip(other.name, other.position, strict=False):
            if name not in joints.name:
                joints.name.append(name)
                joints.position.append(position)
                joints.velocity.extend([0.0] if joints.velocity else [])
    return start
