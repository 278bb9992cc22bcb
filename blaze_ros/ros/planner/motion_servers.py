"""The actions, the service and the topics through which clients ask for motion."""

import traceback
from collections.abc import Awaitable, Callable
from functools import partial

from geometry_msgs.msg import PoseStamped
from moveit_msgs.action import ExecuteTrajectory, MoveGroup, MoveGroupSequence
from moveit_msgs.msg import (
    MotionPlanRequest,
    MotionPlanResponse,
    MotionSequenceResponse,
    PlanningOptions,
    RobotState,
    RobotTrajectory,
)
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import GetMotionPlan, GetMotionSequence
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.ros.convert.goal_messages import pose_goal
from blaze_ros.ros.convert.refusal import code_of, error_code
from blaze_ros.ros.interface_types import ActionType
from blaze_ros.ros.planner.cameras import Cameras
from blaze_ros.ros.planner.gate import Gate, Interrupt
from blaze_ros.ros.planner.motions import Motions, PartialResult
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_diff import SceneDiff
from blaze_ros.ros.runtime import RESULT_LIFETIME, Runtime

Work = Callable[[Interrupt, PartialResult], Awaitable[None]]


class MotionServers:
    """Serves single motions, sequences, execute_trajectory, tool_goal and the stop event, by `Motions`."""

    def __init__(
        self, runtime: Runtime, configuration: Configuration, gate: Gate, motions: Motions, cameras: Cameras
    ) -> None:
        node = runtime.node
        group = runtime.waiting_group
        self._runtime = runtime
        self._configuration = configuration
        self._gate = gate
        self._motions = motions
        self._cameras = cameras
        self._interrupts: dict[bytes, Interrupt] = {}
        self._tool_results = node.create_publisher(String, "tool_goal_result", 10)
        node.create_subscription(String, "trajectory_execution_event", self._on_event, 10)
        node.create_subscription(PoseStamped, "tool_goal", self._on_tool_goal, 10)
        node.create_service(GetMotionPlan, "plan_kinematic_path", self._plan, callback_group=group)
        node.create_service(GetMotionSequence, "plan_sequence_path", self._plan_sequence, callback_group=group)
        node.create_service(GetMotionPlan, "~/check_gripper", self._check_gripper, callback_group=group)
        for kind, name, serve in (
            (MoveGroupSequence, "sequence_move_group", self._move_in_sequence),
            (ExecuteTrajectory, "execute_trajectory", self._execute),
            (MoveGroup, "move_action", self._move),
        ):
            ActionServer(
                node,
                kind,
                name,
                serve,
                callback_group=group,
                handle_accepted_callback=self._on_accepted,
                cancel_callback=self._cancel,
                result_timeout=RESULT_LIFETIME,
            )

    async def _plan(self, request: GetMotionPlan.Request, response: GetMotionPlan.Response) -> GetMotionPlan.Response:
        asked = request.motion_plan_request
        code, result = await self._serve(partial(self._motions.plan, asked, None), self._gate.open(may_move=False))
        response.motion_plan_response = MotionPlanResponse(
            trajectory_start=result.start,
            group_name=asked.group_name,
            trajectory=result.trajectory,
            planning_time=result.planning_time,
            error_code=code,
        )
        return response

    async def _check_gripper(
        self, request: GetMotionPlan.Request, response: GetMotionPlan.Response
    ) -> GetMotionPlan.Response:
        async def work(_: Interrupt, result: PartialResult) -> None:
            result.trajectory = await self._motions.finger_checks.check(request.motion_plan_request)

        code, result = await self._serve(work, self._gate.open(may_move=False))
        response.motion_plan_response = MotionPlanResponse(trajectory=result.trajectory, error_code=code)
        return response

    async def _move(self, handle: ServerGoalHandle) -> MoveGroup.Result:
        request = handle.request.request
        options = handle.request.planning_options

        def report(state: str) -> None:
            handle.publish_feedback(MoveGroup.Feedback(state=state))

        async def work(interrupt: Interrupt, result: PartialResult) -> None:
            _check_options(options)
            if options.plan_only:
                report("PLANNING")
                await self._motions.plan(request, options.planning_scene_diff, interrupt=interrupt, result=result)
            else:
                await self._motions.move(request, options, interrupt=interrupt, result=result, report=report)

        code, result = await self._serve_goal(handle, work, MoveGroup)
        return MoveGroup.Result(
            error_code=code,
            trajectory_start=result.start,
            planned_trajectory=result.trajectory,
            executed_trajectory=result.trajectory if result.executed else RobotTrajectory(),
            planning_time=result.planning_time,
        )

    async def _plan_sequence(
        self, request: GetMotionSequence.Request, response: GetMotionSequence.Response
    ) -> GetMotionSequence.Response:
        async def work(interrupt: Interrupt, result: PartialResult) -> None:
            result.words = await self._motions.sequences.plan(request.request.items, None, interrupt, response.response)

        response.response.error_code, _ = await self._serve(work, self._gate.open(may_move=False))
        return response

    async def _move_in_sequence(self, handle: ServerGoalHandle) -> MoveGroupSequence.Result:
        items = handle.request.request.items
        options = handle.request.planning_options
        sequences = self._motions.sequences
        response = MotionSequenceResponse()

        def report(state: str) -> None:
            handle.publish_feedback(MoveGroupSequence.Feedback(state=state))

        async def work(interrupt: Interrupt, result: PartialResult) -> None:
            _check_options(options)
            if options.plan_only:
                report("PLANNING")
                result.words = await sequences.plan(
                    items, SceneDiff.of(options.planning_scene_diff), interrupt, response
                )
                return
            if options.replan:
                self._runtime.log.warning("A sequence is not planned again: if the scene blocks it, it ends")
            diff = await self._motions.diff_to_execute(options, *(item.req.start_state for item in items))
            interrupt.check()
            result.words = await sequences.run(items, diff, interrupt, response, report)

        response.error_code, _ = await self._serve_goal(handle, work, MoveGroupSequence)
        return MoveGroupSequence.Result(response=response)

    async def _execute(self, handle: ServerGoalHandle) -> ExecuteTrajectory.Result:
        handle.publish_feedback(ExecuteTrajectory.Feedback(state="MONITOR"))
        code, _ = await self._serve_goal(handle, partial(self._motions.execute, handle.request), ExecuteTrajectory)
        return ExecuteTrajectory.Result(error_code=code)

    def _on_tool_goal(self, goal: PoseStamped) -> None:
        self._runtime.start(self._move_tool, goal, self._gate.open(may_move=True))

    async def _move_tool(self, goal: PoseStamped, interrupt: Interrupt) -> None:
        async def work(interrupt: Interrupt, result: PartialResult) -> None:
            await self._motions.move(self._tool_request(goal), PlanningOptions(), interrupt, result, lambda _: None)

        code, _ = await self._serve(work, interrupt)
        outcome = "done" if code.val == Codes.SUCCESS else "failed"
        self._tool_results.publish(String(data=f"{outcome}: {code.message}"))

    def _on_accepted(self, handle: ServerGoalHandle) -> None:
        """The executor may serve a stop before it begins the goal, so the gate hears of that here."""
        goal = handle.request
        may_move = isinstance(goal, ExecuteTrajectory.Goal) or not goal.planning_options.plan_only
        self._interrupts[bytes(handle.goal_id.uuid)] = self._gate.open(may_move=may_move)
        handle.execute()

    async def _serve_goal(self, handle: ServerGoalHandle, work: Work, kind: ActionType) -> tuple[Codes, PartialResult]:
        key = bytes(handle.goal_id.uuid)
        code, result = await self._serve(work, self._interrupts[key])
        del self._interrupts[key]
        handle.publish_feedback(kind.Feedback(state="IDLE"))
        if code.val == Codes.SUCCESS:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return code, result

    async def _serve(self, work: Work, interrupt: Interrupt) -> tuple[Codes, PartialResult]:
        result = PartialResult(RobotState(), RobotTrajectory())
        log = self._runtime.log
        try:
            await self._runtime.until(self._gate.is_settled)
            await self._motions.wait_for_robot(interrupt)
            await self._cameras.check(interrupt)
            interrupt.check()
            await work(interrupt, result)
        except Exception as error:  # no request may end the node
            log.error(str(error) if isinstance(error, BlazeError) else traceback.format_exc())
            return code_of(error), result
        finally:
            self._gate.close(interrupt)
        return error_code(Codes.SUCCESS, result.words), result

    def _cancel(self, handle: ServerGoalHandle) -> CancelResponse:
        if interrupt := self._interrupts.get(bytes(handle.goal_id.uuid)):
            interrupt.raise_for("cancelled")
        self._runtime.wake()
        return CancelResponse.ACCEPT

    def _on_event(self, event: String) -> None:
        if event.data == "stop":
            self._gate.stop("stopped through trajectory_execution_event")
        else:
            self._runtime.log.warning(f"Unknown trajectory_execution_event '{event.data}'; the only one is 'stop'")

    def _tool_request(self, goal: PoseStamped) -> MotionPlanRequest:
        robot = self._configuration.robot
        constraints = pose_goal(robot.tool_link, goal.header.frame_id or robot.urdf.base_link, goal.pose)
        budget = self._configuration.parameters.settings.time_budget
        return MotionPlanRequest(
            group_name=robot.arm.name, goal_constraints=[constraints], allowed_planning_time=budget
        )


def _check_options(options: PlanningOptions) -> None:
    if options.look_around:
        raise Refusal(Reason.UNSUPPORTED, "look_around is not supported")
