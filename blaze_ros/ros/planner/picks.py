"""Serving MoveIt's Pickup and Place goals as tasks, and filling in their results."""

from functools import partial
from typing import TypeAlias

from moveit_msgs.action import Pickup, Place
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from blaze_ros.execution.monitor.actions import GoalStage
from blaze_ros.model.refusal import Refusal
from blaze_ros.model.trajectory import of_joints
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import REASONS
from blaze_ros.planning.tasks import steps
from blaze_ros.planning.tasks.actions import AttachAction, GripAction, MoveAction, TaskResult, arm_trajectory
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.ros.convert.messages import pose_message
from blaze_ros.ros.convert.scene_messages import state_message
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.motions import Motions, replanning_of
from blaze_ros.ros.planner.pick_requests import PickRequests
from blaze_ros.ros.planner.requests import request_state_of
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.runtime.gate import RequestHandle
from blaze_ros.runtime.scene_monitor import SceneVersion
from blaze_ros.runtime.task_executor import TaskExecutor

PickGoal: TypeAlias = Pickup.Goal | Place.Goal
PickResult: TypeAlias = Pickup.Result | Place.Result
CLEAR_OF_SUPPORT = "; the gripper is kept clear of its support, unless planning_scene_diff allows that contact"


class Picks:
    """The conversion of Pickup and Place goals into tasks, and of their plans into results."""

    def __init__(self, views: SceneViews, display: Display, motions: Motions) -> None:
        self._views = views
        self._manager = views.manager
        self._display = display
        self._motions = motions
        self._openings: dict[str, float] = {}  # the gripper's position before each object's grasp, by its name

    async def serve(self, goal: PickGoal, answer: PickResult, request: RequestHandle) -> None:
        """Plan a pick or a place from where the arm is, and execute it unless its options say `plan_only`."""
        try:
            await self._serve(goal, answer, request)
        except Refusal as refusal:
            support = goal.support_surface_name
            if goal.allow_gripper_support_collision and support and f"touches {support}" in str(refusal):
                raise Refusal(refusal.reason, f"{refusal}{CLEAR_OF_SUPPORT}", refusal.unseen_place) from None
            raise

    async def _serve(self, goal: PickGoal, answer: PickResult, request: RequestHandle) -> None:
        manager = self._manager
        options = goal.planning_options
        diff = await self._motions.diff_of(options, request, [])
        robot = self._views.scene.robot
        for gripper in () if options.plan_only else robot.grippers if robot.arms else robot.grippers[:1]:
            await manager.controller.connect_gripper(gripper, request)
        is_per_cent = manager.controller.gripper_traits is not None
        show = partial(self._show, goal, answer)

        def task_of(scene: SceneVersion) -> Problem:
            state = request_state_of(self._views, scene, None, diff)
            requests = PickRequests(manager.parameters, goal, state, is_per_cent=is_per_cent)
            answer.trajectory_start = state_message(state.state, state.robot.joint_names, state.start.position)
            return requests.pick() if isinstance(goal, Pickup.Goal) else requests.place(self._openings)

        def search(scene: SceneVersion) -> TaskResult:
            task = task_of(scene)
            result = plan_task(task, cancel=request)
            show(task, result)
            return result

        if not options.plan_only:
            executor = TaskExecutor(manager, request, "", replanning_of(options))
            await executor.run(lambda _: task_of(self._views.scene.newest), show)
            return
        request.on_stage(GoalStage.PLANNING)
        result = await manager.plan(request, search, needs_joint_states=True)
        if not result.success:
            raise Refusal(REASONS[result.status], result.message, result.unseen_place)
        request.message = result.message

    def _show(self, goal: PickGoal, answer: PickResult, task: Problem, result: TaskResult) -> None:
        if not result.success:
            return
        assert isinstance(task, steps.Task)
        for joint, position in enumerate(task.start.position.tolist()):  # the arm may have looked
            answer.trajectory_start.joint_state.position[joint] = position
        self._add_stages(answer, result)
        self._display.show_path(
            arm_trajectory(task, result.actions), answer.trajectory_start, *answer.trajectory_stages
        )
        step, choice = task.steps[0], result.choices[0]
        if not isinstance(step, steps.Pick):
            answer.place_location = goal.place_locations[choice]
            return
        if not goal.planning_options.plan_only:
            held = {item.name for item in task.scene.attached}  # by another hand
            kept = {name: opening for name, opening in self._openings.items() if name in held}
            self._openings = kept | {step.name: step.options[choice].opening if step.options else step.opening}
        if goal.possible_grasps:
            answer.grasp = goal.possible_grasps[choice]
        else:
            _describe_generated(answer, task, step, result)

    def _add_stages(self, answer: PickResult, result: TaskResult) -> None:
        """The stages have MoveIt's names. A free move that is blended into the approach is a part of that."""
        actions = result.actions
        handled = next(number for number, one in enumerate(actions) if not isinstance(one, MoveAction | GripAction))
        for number, action in enumerate(actions):
            if isinstance(action, GripAction):
                name = "grasp" if number >= handled - 1 else "pre_grasp"
                trajectory = of_joints(action.trajectory, [action.gripper.joint])
            elif isinstance(action, MoveAction):
                name = "retreat" if number > handled else "plan" if action.is_free else "approach"
                trajectory = action.trajectory
            else:
                continue
            answer.trajectory_stages.append(self._motions.message_of(trajectory))
            answer.trajectory_descriptions.append(name)


def _describe_generated(answer: Pickup.Result, task: Problem, step: steps.Pick, result: TaskResult) -> None:
    """Fill in the pose and the postures of a grasp that the planner has generated."""
    gripper = step.gripper or task.robot.gripper
    assert gripper
    q = next(action.q for action in result.actions if isinstance(action, AttachAction))
    grasp = answer.grasp
    grasp.id = f"generated {result.choices[0]}"
    grasp.grasp_pose.header.frame_id = task.robot.urdf.base_link
    grasp.grasp_pose.pose = pose_message(task.robot.urdf.link_pose(step.link, q))
    grasp.pre_grasp_posture, grasp.grasp_posture = (
        JointTrajectory(joint_names=[gripper.joint], points=[JointTrajectoryPoint(positions=[position])])
        for position in (step.opening, gripper.closed)
    )
