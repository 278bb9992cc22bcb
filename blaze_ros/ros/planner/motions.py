"""What the planner node does for its clients: plan, execute, or both."""

import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

from moveit_msgs.action import ExecuteTrajectory
from moveit_msgs.msg import MotionPlanRequest, PlanningOptions, RobotState, RobotTrajectory
from moveit_msgs.msg import PlanningScene as SceneMessage

from blaze_ros.errors import BlazeError
from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.monitor.actions import Adopt, Goal, Plan
from blaze_ros.execution.monitor.context import ANSWER_TIME
from blaze_ros.execution.motion_sources import GivenMotion, PlannedMotion, plan_or_refuse
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory import Trajectory, of_joints
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.problem import Problem, StartState
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.unknown_masses import warn_of_unknown_masses
from blaze_ros.ros.convert.messages import seconds_of, trajectory_message
from blaze_ros.ros.convert.scene_messages import state_message
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.execution import Execution, News
from blaze_ros.ros.planner.finger_checks import FingerChecks
from blaze_ros.ros.planner.finger_motions import FingerMotions
from blaze_ros.ros.planner.finger_requests import arm_points, finger_goal, gripper_in
from blaze_ros.ros.planner.gate import Interrupt
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.pilz_requests import is_shaped, problem_or_task
from blaze_ros.ros.planner.requests import check_request, group_of, request_state_of
from blaze_ros.ros.planner.robot_changes import RobotChanges
from blaze_ros.ros.planner.scene_diff import SceneDiff
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.planner.sequences import TAKEN_OVER, Sequences
from blaze_ros.ros.planner.start_states import check_held_objects
from blaze_ros.ros.runtime import Runtime

WORKERS = 4  # for requests that only plan
REPLAN_ROUNDS = 5  # plans for one goal, the first included, unless it says otherwise


@dataclass
class PartialResult:
    """What a client will be told. It is filled in as a request goes on, so that a failure shows how far it got."""

    start: RobotState
    trajectory: RobotTrajectory
    planning_time: float = 0.0
    words: str = ""
    executed: bool = False


class Motions:
    """Plans and executes for the node's clients.

    Any number of requests may plan at once. One at a time has the arm, and a newer one takes it over. Each request's
    method fills in its `result`, and raises Refusal if it fails or its `interrupt` is set.
    """

    def __init__(
        self,
        runtime: Runtime,
        configuration: Configuration,
        monitor: SceneMonitor,
        execution: Execution,
        display: Display,
        changes: RobotChanges,
    ) -> None:
        self._runtime = runtime
        self._configuration = configuration
        self._changes = changes
        self._monitor = monitor
        self._execution = execution
        self._display = display
        self._workers = ThreadPoolExecutor(WORKERS, "planner")
        self._fingers = FingerMotions(runtime, configuration, scene=monitor, arm=execution, workers=self._workers)
        self.finger_checks = FingerChecks(
            runtime, configuration, scene=monitor, arm=execution, fingers=self._fingers, workers=self._workers
        )
        self.sequences = Sequences(
            runtime,
            configuration,
            scene=monitor,
            arm=execution,
            fingers=self._fingers,
            display=display,
            workers=self._workers,
        )

    @property
    def _parameters(self) -> PlannerParameters:
        return self._configuration.parameters

    @property
    def _robot(self) -> Robot:
        return self._configuration.robot

    async def wait_for_robot(self, interrupt: Interrupt) -> None:
        """Wait until the model has every description that has come. Raises Refusal if interrupted."""
        await self._runtime.until(lambda: self._changes.is_settled() or interrupt.is_set())
        interrupt.check()

    def claim(self) -> str:
        """Why the servo may not have the arm, or empty."""
        return "" if self._execution.is_idle and self.sequences.is_idle else "a planned motion has the arm"

    def close(self) -> None:
        """Wait for the workers to end."""
        self._workers.shutdown(cancel_futures=True)
        self._execution.close()

    async def plan(
        self, request: MotionPlanRequest, diff: SceneMessage | None, interrupt: Interrupt, result: PartialResult
    ) -> None:
        """Plan from the request's start state, and move nothing."""
        check_request(self._robot, request)
        joints = self._monitor.joints
        if not request.start_state.joint_state.name and not (await self._monitor.current()).positions:
            # A client may find this node some seconds before this node finds joint_states.
            await self._runtime.until(lambda: joints.has_heard or interrupt.is_set(), ANSWER_TIME)
        version = self._monitor.newest_arrival()

        def search() -> tuple[Trajectory, PlanResult]:
            snapshot = self._monitor.wait_for(version)
            request_state = request_state_of(self._monitor, snapshot, request.start_state, SceneDiff.of(diff))
            result.start = state_message(request_state.state, self._robot.joint_names, request_state.start.position)
            return plan_or_refuse(problem_or_task(self._parameters, request, request_state), interrupt)

        began = time.perf_counter()
        job = self._runtime.submit(self._workers, search)
        await self._runtime.until(lambda: job.done() or interrupt.is_set())
        result.planning_time = time.perf_counter() - began
        interrupt.check()
        trajectory, plan = job.result()
        self._show(group_of(self._robot, request.group_name).joints, result, trajectory, plan)

    async def move(
        self,
        request: MotionPlanRequest,
        options: PlanningOptions,
        interrupt: Interrupt,
        result: PartialResult,
        report: Callable[[str], None],
    ) -> None:
        """Plan from where the arm rests, and execute. As in MoveIt, a start state's joints are of no account.

        Args:
            report: Is told the name of each stage, for the action's feedback.
        """
        check_request(self._robot, request)
        diff = await self.diff_to_execute(options, request.start_state)
        interrupt.check()
        self.sequences.stop(TAKEN_OVER)
        group = group_of(self._robot, request.group_name)
        if gripper := self._robot.gripper_of(group):
            report("MONITOR")
            await self._move_fingers(gripper, finger_goal(gripper, request), diff, interrupt, result)
            return

        def problem_from(start: StartState) -> Problem:
            request_state = request_state_of(self._monitor, self._monitor.snapshot(), None, diff)
            return problem_or_task(self._parameters, request, replace(request_state, start=start))

        rounds = options.replan_attempts if options.replan_attempts > 0 else REPLAN_ROUNDS
        is_free = not is_shaped(request, request.pipeline_id)
        may_replan = (options.replan or self._parameters.replan) and is_free
        task = PlannedMotion(partial(self._basis, diff, group.name), problem_from)
        goal = Goal(
            task=task,
            replans=rounds - 1 if may_replan else 0,
            replan_delay=options.replan_delay if options.replan_delay > 0 else 0.0,
            is_free=is_free,
        )
        try:
            await self._execution.run(goal, interrupt, partial(self._hear, group.joints, result, report))
        finally:
            result.planning_time = task.planning_time
        result.executed = True

    async def execute(self, goal: ExecuteTrajectory.Goal, interrupt: Interrupt, result: PartialResult) -> None:
        """Certify the trajectory of an ExecuteTrajectory goal, and execute it."""
        others = set(goal.controller_names) - {
            self._parameters.controller,
            self._parameters.gripper_action.rpartition("/")[0],
        }
        if others:
            raise Refusal(
                Reason.CONTROL_FAILED,
                f"unknown controller '{min(others)}'; the only one is '{self._parameters.controller}'",
            )
        if goal.trajectory.multi_dof_joint_trajectory.points:
            raise Refusal(Reason.INVALID_TRAJECTORY, "multi_dof_joint_trajectory is not supported: the base is fixed")
        message = goal.trajectory.joint_trajectory
        if not message.points:
            result.words = "the trajectory is empty"
            return
        try:
            fingers = gripper_in(message, self._robot)
            arm = None if fingers else arm_points(message, self._monitor.robot())
        except BlazeError as error:
            raise Refusal(Reason.INVALID_TRAJECTORY, f"the trajectory is refused: {error}") from None
        self.sequences.stop(TAKEN_OVER)
        if fingers:
            await self._move_fingers(*fingers, diff=None, interrupt=interrupt, result=result)
        elif arm:
            task = GivenMotion(partial(self._basis, None, None), self._parameters.settings, *arm)
            await self._execution.run(
                Goal(task, due=seconds_of(message.header.stamp)), interrupt, partial(self._hear_replay, result)
            )

    async def diff_to_execute(self, options: PlanningOptions, *starts: RobotState) -> SceneDiff | None:
        """The scene diff of a goal that is executed, which leaves the robot's state as the scene has it.

        Raises Refusal if the goal has the arm hold anything else than the scene does.
        """
        for start in (*starts, options.planning_scene_diff.robot_state):
            if start.attached_collision_objects:
                editor = self._monitor.editor(await self._monitor.current())
                await self._runtime.compute(self._workers, check_held_objects, editor, start)
        diff = SceneDiff.of(options.planning_scene_diff)
        if diff:
            diff.message.robot_state = RobotState(is_diff=True)
        return diff

    async def _move_fingers(
        self, gripper: Gripper, goal: float, diff: SceneDiff | None, interrupt: Interrupt, result: PartialResult
    ) -> None:
        def show(trajectory: Trajectory, plan: PlanResult) -> None:
            result.planning_time = plan.planning_time
            result.start = state_message(
                self._monitor.snapshot().state, self._robot.joint_names, self._monitor.joints.positions()
            )
            self._show([gripper.joint], result, trajectory, plan)

        result.words = await self._fingers.run(gripper, goal, diff, interrupt, show)
        result.executed = True

    def _hear_replay(self, result: PartialResult, news: News) -> None:
        if not isinstance(news, Adopt):
            return
        result.words = f"executed a motion of {news.certified.course.trajectory.duration:.3f} s"
        if news.certified.slowdown > 1:
            slowed = f"slowed to {1 / news.certified.slowdown:.1%} of its speed to keep the limits"
            result.words += f", {slowed}"
            self._runtime.log.warning(f"execute_trajectory: the trajectory is {slowed}")
        result.words += warn_of_unknown_masses(news.certified.basis.scene.attached)

    def _basis(self, diff: SceneDiff | None, group: str | None) -> SceneBasis:
        snapshot = self._monitor.snapshot()
        robot = self._monitor.robot_in(snapshot)
        scene = self._monitor.view(snapshot, diff).scene()
        return SceneBasis(snapshot.version, robot if group is None else robot.for_group(group), scene)

    def _hear(self, joints: Collection[str], result: PartialResult, report: Callable[[str], None], news: News) -> None:
        if isinstance(news, Plan):
            result.start = state_message(self._monitor.snapshot().state, self._robot.joint_names, news.q)
        elif not isinstance(news, Adopt):
            report(news.stage.name)
        elif news.certified.plan:
            self._show(joints, result, news.certified.course.trajectory, news.certified.plan)

    def _show(self, joints: Collection[str], result: PartialResult, trajectory: Trajectory, plan: PlanResult) -> None:
        """Put a group's `joints` of a trajectory in the result and on display. It is the plan's, or ends with that."""
        message = trajectory_message(
            of_joints(trajectory, joints), self._robot.urdf.base_link, self._parameters.publish_effort
        )
        result.trajectory = RobotTrajectory(joint_trajectory=message)
        if trajectory is plan.trajectory:
            result.words = plan.message
        else:
            result.words = f"a safe motion of {trajectory.duration:.3f} s, replanned in motion"
            result.words += warn_of_unknown_masses(
                held.attached for held in self._monitor.snapshot().state.held.values()
            )
        self._display.show_plan(trajectory, plan.report, start=result.start, message=result.trajectory)
