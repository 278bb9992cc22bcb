"""The actions, services and topics through which clients ask for motion."""

import traceback
from collections.abc import Awaitable, Callable
from functools import partial

from geometry_msgs.msg import PoseStamped
from moveit_msgs.action import ExecuteTrajectory, MoveGroup, MoveGroupSequence, Pickup, Place
from moveit_msgs.msg import (
    MotionPlanResponse,
    MotionSequenceResponse,
    PlanningOptions,
    RobotTrajectory,
)
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import GetMotionPlan, GetMotionSequence
from rclpy.action.server import ServerGoalHandle
from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.ros.convert.refusal import code_of, error_code
from blaze_ros.ros.interface_types import ActionType
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.motions import Motions
from blaze_ros.ros.planner.picks import PickGoal, PickResult, Picks
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.gate import RequestHandle

Work = Callable[[RequestHandle], Awaitable[None]]


class MotionServers:
    """The ROS servers of motion requests. Each registers its request, so that a stop can cancel it, and answers."""

    def __init__(self, executor: NodeExecutor, manager: ExecutionManager, motions: Motions, picks: Picks) -> None:
        node = executor.node
        group = executor.waiting_group
        self._executor = executor
        self._manager = manager
        self.motions = motions
        self._picks = picks
        self._tool_results = node.create_publisher(String, "tool_goal_result", 10)
        node.create_subscription(String, "trajectory_execution_event", self._on_event, 10)
        node.create_subscription(PoseStamped, "tool_goal", self._on_tool_goal, 10)
        node.create_service(
            GetMotionPlan, "plan_kinematic_path", partial(self._plan, motions.plan), callback_group=group
        )
        node.create_service(GetMotionSequence, "plan_sequence_path", self._plan_sequence, callback_group=group)
        check_gripper = partial(self._plan, motions.check_gripper)
        node.create_service(GetMotionPlan, "~/check_gripper", check_gripper, callback_group=group)
        for kind, name, serve in (
            (MoveGroupSequence, "sequence_move_group", self._move_in_sequence),
            (ExecuteTrajectory, "execute_trajectory", self._execute),
            (Pickup, "pickup", self._pick),
            (Place, "place", self._place),
            (MoveGroup, "move_action", self._move),
        ):
            executor.serve_action(kind, name, begin=self._open, execute=serve, cancel=lambda it: it.cancel("cancelled"))

    async def _plan(
        self, plan: Callable[..., Awaitable[None]], call: GetMotionPlan.Request, reply: GetMotionPlan.Response
    ) -> GetMotionPlan.Response:
        asked = call.motion_plan_request
        response = reply.motion_plan_response = MotionPlanResponse(group_name=asked.group_name)
        request = self._manager.gate.open(may_move=False)
        response.error_code = await self.serve(request, partial(plan, asked, response))
        response.planning_time = request.planning_time
        return reply

    async def _plan_sequence(
        self, call: GetMotionSequence.Request, reply: GetMotionSequence.Response
    ) -> GetMotionSequence.Response:
        work = partial(self.motions.sequence, call.request.items, PlanningOptions(plan_only=True), reply.response)
        reply.response.error_code = await self.serve(self._manager.gate.open(may_move=False), work)
        return reply

    async def _move(self, handle: ServerGoalHandle, request: RequestHandle) -> MoveGroup.Result:
        goal = handle.request
        response = MotionPlanResponse()
        work = partial(self.motions.move, goal.request, goal.planning_options, response)
        code = await self._answer(handle, MoveGroup, request, work)
        is_executed = code.val == Codes.SUCCESS and request.may_move
        return MoveGroup.Result(
            error_code=code,
            trajectory_start=response.trajectory_start,
            planned_trajectory=response.trajectory,
            executed_trajectory=response.trajectory if is_executed else RobotTrajectory(),
            planning_time=request.planning_time,
        )

    async def _move_in_sequence(self, handle: ServerGoalHandle, request: RequestHandle) -> MoveGroupSequence.Result:
        response = MotionSequenceResponse()
        work = partial(self.motions.sequence, handle.request.request.items, handle.request.planning_options, response)
        response.error_code = await self._answer(handle, MoveGroupSequence, request, work)
        return MoveGroupSequence.Result(response=response)

    async def _execute(self, handle: ServerGoalHandle, request: RequestHandle) -> ExecuteTrajectory.Result:
        work = partial(self.motions.execute, handle.request)
        return ExecuteTrajectory.Result(error_code=await self._answer(handle, ExecuteTrajectory, request, work))

    async def _pick(self, handle: ServerGoalHandle, request: RequestHandle) -> Pickup.Result:
        return await self._handle_object(Pickup, handle, request)

    async def _place(self, handle: ServerGoalHandle, request: RequestHandle) -> Place.Result:
        return await self._handle_object(Place, handle, request)

    async def _handle_object(self, kind: ActionType, handle: ServerGoalHandle, request: RequestHandle) -> PickResult:
        result = kind.Result()
        result.error_code = await self._answer(
            handle, kind, request, partial(self._picks.serve, handle.request, result)
        )
        result.planning_time = request.planning_time
        return result

    def _on_tool_goal(self, goal: PoseStamped) -> None:
        self._executor.call_soon(self._move_tool, goal, self._manager.gate.open(may_move=True))

    async def _move_tool(self, goal: PoseStamped, request: RequestHandle) -> None:
        code = await self.serve(request, partial(self.motions.move_tool, goal, MotionPlanResponse()))
        outcome = "done" if code.val == Codes.SUCCESS else "failed"
        self._tool_results.publish(String(data=f"{outcome}: {code.message}"))

    def _open(self, goal: MoveGroup.Goal | MoveGroupSequence.Goal | ExecuteTrajectory.Goal | PickGoal) -> RequestHandle:
        may_move = isinstance(goal, ExecuteTrajectory.Goal) or not goal.planning_options.plan_only
        return self._manager.gate.open(may_move=may_move)

    async def _answer(self, handle: ServerGoalHandle, kind: ActionType, request: RequestHandle, work: Work) -> Codes:
        request.on_stage = lambda stage: handle.publish_feedback(kind.Feedback(state=stage.name))
        code = await self.serve(request, work)
        handle.publish_feedback(kind.Feedback(state="IDLE"))
        if code.val == Codes.SUCCESS:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return code

    async def serve(self, request: RequestHandle, work: Work) -> Codes:
        """Do the work of an open request, and give its outcome. A failure is logged, and not raised."""
        try:
            await self._manager.serve(request, partial(work, request))
        except Exception as error:  # no request may end the node
            self._executor.log.error(str(error) if isinstance(error, BlazeError) else traceback.format_exc())
            return code_of(error)
        return error_code(Codes.SUCCESS, request.message)

    def _on_event(self, event: String) -> None:
        if event.data == "stop":
            self._manager.stop("stopped through trajectory_execution_event")
        else:
            self._executor.log.warning(f"Unknown trajectory_execution_event '{event.data}'; the only one is 'stop'")
