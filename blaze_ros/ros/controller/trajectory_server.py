"""The controller's two ways in: the FollowJointTrajectory action, and the JointTrajectory topic."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.control.faults import Trouble
from blaze_ros.control.trajectory_command import Ending, Outcome
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.admission import NotAtStartError, Request
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.execution.controller.stream import Stream
from blaze_ros.execution.ticket import MARK, Ticket
from blaze_ros.loop.messages import LoopStatus, Stop
from blaze_ros.loop.process import LoopProcess
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.faults import Fault
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.ros.controller.arm_publisher import tracking_points
from blaze_ros.ros.controller.requests import Result, goal_request, result_code, topic_request
from blaze_ros.ros.polling import take_all
from blaze_ros.ros.runtime import RESULT_LIFETIME, TICK, Runtime

PATIENCE = 5.0  # s of wall time for the loop to obey, or the arm to stop
PAYLOAD_TIME = 2.0  # s for the payload of a planned goal to arrive
SETTLING_TIME = 1.0  # s for the arm to close on its reference, before a planned goal
RENEWAL_TIME = 0.1  # s for the lease of a paused motion to be renewed; DDS does not order that against its goal
UNNUMBERED = 0  # in the outcome of a goal that never reached the loop


class Hooks(NamedTuple):
    """What the servers need of the rest of the node."""

    halt: Callable[[str], None]
    lease_left: Callable[[str], float | None]
    take_payload: Callable[[], None]
    ros_time: Callable[[LoopStatus], float]
    report_refusal: Callable[[str], None]


class TrajectoryServer:
    """Takes trajectories from the action and the topic, hands them to the dispatcher, and reports how goals end."""

    def __init__(
        self,
        runtime: Runtime,
        parameters: ControllerParameters,
        loop: LoopProcess,
        dispatcher: Dispatcher,
        hooks: Hooks,
    ) -> None:
        self._runtime = runtime
        self._parameters = parameters
        self._loop = loop
        self._dispatcher = dispatcher
        self._hooks = hooks
        self._stream = Stream(dispatcher, hooks.ros_time)
        self._is_streaming = False
        self._admitted: int | Outcome = UNNUMBERED
        self._goals: dict[bytes, int | Outcome] = {}  # the number of each goal's trajectory command, or its refusal
        self._topic = runtime.node.create_subscription(JointTrajectory, "~/joint_trajectory", self._on_trajectory, 10)
        ActionServer(
            runtime.node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._follow,
            callback_group=runtime.waiting_group,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
            result_timeout=RESULT_LIFETIME,
        )

    @property
    def has_goals(self) -> bool:
        """Whether any accepted goal is still without a result."""
        return bool(self._goals)

    def _on_trajectory(self, first: JointTrajectory) -> None:
        messages = [first, *(message for message, _ in take_all(self._topic))]
        if not all(message.points for message in messages):
            self._hooks.halt("stopped by an empty trajectory")
        if not messages[-1].points or self._runtime.ending:
            return
        self._hooks.take_payload()
        try:
            self._stream.offer(topic_request(messages[-1], self._parameters))
        except BlazeError as error:
            self._refuse(error)
        if not self._is_streaming:
            self._is_streaming = True
            self._runtime.start(self._run_stream)

    async def _run_stream(self) -> None:
        try:
            await self._runtime.until(self._stream.advance)
        except Exception as error:  # no trajectory may end the node
            self._refuse(error)
        self._is_streaming = False

    async def _on_goal(self, goal: FollowJointTrajectory.Goal) -> GoalResponse:
        """Only a result can carry a cause. So the planner's goals, and any in a fault, are accepted to be aborted."""
        try:
            self._admitted = await self._submit(goal_request(goal, self._parameters))
        except Exception as error:  # no trajectory may end the node
            words = self._refuse(error)
            in_fault = self._loop.status.fault is not None
            if not (in_fault or _has_ticket(goal)):
                return GoalResponse.REJECT
            kind = Trouble.NOT_AT_START if isinstance(error, NotAtStartError) else Trouble.STOP
            ending = Ending.FAULT if in_fault else Ending.REFUSED
            self._admitted = Outcome(UNNUMBERED, ending, Fault(kind, detail=words))
        return GoalResponse.ACCEPT

    async def _submit(self, request: Request) -> int | Outcome:
        dispatcher = self._dispatcher
        stops = self._dispatcher.stops
        dispatcher.make_way()
        self._hooks.take_payload()  # the executor would hand over a load that was sent first, after a goal
        if request.ticket:
            await self._meet_assumptions(request.ticket)
        while not (status := self._status_without_servo()):
            if not await self._runtime.until(self._status_without_servo, PATIENCE):
                raise BlazeError("the arm has not finished stopping")
        if self._runtime.ending or dispatcher.stops != stops:
            raise BlazeError(self._runtime.ending or "a stop came after it")
        if request.ticket and (left := self._hooks.lease_left(request.ticket.lease)) is not None:
            # The planner may have cancelled the goal, or fallen silent, while that waited here.
            if left <= 0:
                return Outcome(UNNUMBERED, Ending.LAPSED, Fault(Trouble.LEASE))
            request = replace(request, ticket=replace(request.ticket, seconds=left))
        return dispatcher.submit(request, status, self._hooks.ros_time(status)).number

    def _status_without_servo(self) -> LoopStatus | None:
        self._dispatcher.make_way()
        return self._dispatcher.ready_status()

    async def _meet_assumptions(self, ticket: Ticket) -> None:
        """Give those that may yet come true their time. DDS does not order a payload against a goal."""

        def has_settled() -> bool:
            status = self._loop.status
            error = joint_difference(self._parameters.robot.urdf, status.reference.position, status.state.position)
            is_close = bool(np.linalg.norm(error) < ticket.start_tolerance / 2)
            return is_close or not status.at_rest or bool(status.fault)

        def knows_payload() -> bool:
            return self._dispatcher.has_payload_of(ticket) or self._dispatcher.predates_weighing(ticket)

        def has_lease() -> bool:
            left = self._hooks.lease_left(ticket.lease)
            return left is None or left > 0

        self._dispatcher.check_model(ticket)
        await self._runtime.until(knows_payload, PAYLOAD_TIME)
        await self._runtime.until(has_settled, SETTLING_TIME)
        await self._runtime.until(has_lease, RENEWAL_TIME)

    def _refuse(self, error: Exception) -> str:
        words = str(error) if isinstance(error, BlazeError) else f"checking it failed: {error!r}"
        self._hooks.report_refusal(words)
        return words

    def _on_accepted(self, handle: ServerGoalHandle) -> None:
        """Follows `_on_goal` with nothing between them."""
        self._goals[bytes(handle.goal_id.uuid)] = self._admitted
        handle.execute()

    def _on_cancel(self, handle: ServerGoalHandle) -> CancelResponse:
        key = bytes(handle.goal_id.uuid)
        if key in self._goals and not self._outcome(key):
            self._loop.send(Stop("cancelled", Ending.CANCELLED))
        return CancelResponse.ACCEPT

    async def _follow(self, handle: ServerGoalHandle) -> FollowJointTrajectory.Result:
        key = bytes(handle.goal_id.uuid)
        has_ticket = _has_ticket(handle.request)
        while not (outcome := self._outcome(key)):
            handle.publish_feedback(self._feedback())
            await self._runtime.until(lambda: self._outcome(key), TICK / 2)
        del self._goals[key]
        # The planner may go on after a stop of its own, so it must not take another's for one.
        as_asked = (Ending.CANCELLED,) if has_ticket else (Ending.CANCELLED, Ending.STOPPED)
        if outcome.ending is Ending.REACHED:
            handle.succeed()
        elif outcome.ending in as_asked and handle.is_cancel_requested:
            handle.canceled()
            return Result(error_code=Result.SUCCESSFUL, error_string=outcome.message)
        else:
            if outcome.ending is Ending.FAULT and not self._loop.status.fault:
                self._loop.send(Stop(outcome.message))  # a loop that wakes up must not carry on
            handle.abort()
        return Result(error_code=result_code(outcome, has_ticket=has_ticket), error_string=outcome.message)

    def _feedback(self) -> FollowJointTrajectory.Feedback:
        urdf = self._parameters.robot.urdf
        desired, actual, error = tracking_points(urdf, self._loop.status)
        feedback = FollowJointTrajectory.Feedback(
            joint_names=urdf.joint_names, desired=desired, actual=actual, error=error
        )
        feedback.header.stamp = self._runtime.node.get_clock().now().to_msg()
        return feedback

    def _outcome(self, key: bytes) -> Outcome | None:
        number = self._goals[key]
        if isinstance(number, Outcome):
            return number
        if outcome := self._dispatcher.outcome(number):
            return outcome
        trouble = self._loop.describe_trouble()
        return Outcome(number, Ending.FAULT, Fault(Trouble.STOP, detail=trouble)) if trouble else None


def _has_ticket(goal: FollowJointTrajectory.Goal) -> bool:
    return bool(goal.multi_dof_trajectory.header.frame_id.startswith(MARK))
