"""The controller's FollowJointTrajectory action and JointTrajectory topic."""

from collections.abc import Callable

from control_msgs.action import FollowJointTrajectory
from rclpy.action import GoalResponse
from rclpy.action.server import ServerGoalHandle
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.control.trajectory_command import EndReason, Outcome
from blaze_ros.errors import BlazeError
from blaze_ros.ros.controller.arm_publisher import tracking_points
from blaze_ros.ros.controller.requests import Result, goal_request, has_contract, result_code, topic_request
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.polling import take_all
from blaze_ros.runtime.arm_controller import UNNUMBERED, AdmittedGoal, ArmController


class TrajectoryServer:
    """The server of the trajectory action and topic. An empty trajectory on the topic stops the arm."""

    def __init__(self, executor: NodeExecutor, controller: ArmController, halt: Callable[[str], None]) -> None:
        self._node = executor.node
        self._controller = controller
        self._halt = halt
        self._last_admitted: AdmittedGoal = UNNUMBERED
        self._topic = self._node.create_subscription(JointTrajectory, "~/joint_trajectory", self._on_trajectory, 10)
        self.open_goals = executor.serve_action(
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            check=self._on_goal,
            begin=lambda _: self._last_admitted,
            execute=self._follow,
            cancel=controller.cancel,
        )

    def _on_trajectory(self, first: JointTrajectory) -> None:
        messages = [first, *(message for message, _ in take_all(self._topic))]
        if not all(message.points for message in messages):
            self._halt("stopped by an empty trajectory")
        try:
            if messages[-1].points:
                self._controller.stream(topic_request(messages[-1], self._controller.parameters))
        except BlazeError as error:
            self._controller.refuse(error)

    async def _on_goal(self, goal: FollowJointTrajectory.Goal) -> GoalResponse:
        """Accept or reject a goal. Only a result can carry a cause, so some are accepted in order to be aborted."""
        try:
            admitted = await self._controller.admit(goal_request(goal, self._controller.parameters))
        except Exception as error:  # no trajectory may end the node
            admitted = self._controller.refuse(error)
        if isinstance(admitted, Outcome) and admitted.ending is EndReason.REFUSED and not has_contract(goal):
            return GoalResponse.REJECT
        self._last_admitted = admitted
        return GoalResponse.ACCEPT

    async def _follow(self, handle: ServerGoalHandle, goal: AdmittedGoal) -> FollowJointTrajectory.Result:
        is_planners = has_contract(handle.request)
        outcome = await self._controller.wait_for_outcome(goal, lambda: handle.publish_feedback(self._feedback()))
        # The planner may go on after a stop of its own, so it must not take another's for one.
        as_asked = (EndReason.CANCELLED,) if is_planners else (EndReason.CANCELLED, EndReason.STOPPED)
        if outcome.ending is EndReason.REACHED:
            handle.succeed()
        elif outcome.ending in as_asked and handle.is_cancel_requested:
            handle.canceled()
            return Result(error_code=Result.SUCCESSFUL, error_string=outcome.message)
        else:
            handle.abort()
        return Result(error_code=result_code(outcome, has_contract=is_planners), error_string=outcome.message)

    def _feedback(self) -> FollowJointTrajectory.Feedback:
        urdf = self._controller.parameters.robot.urdf
        desired, actual, error = tracking_points(urdf, self._controller.status)
        feedback = FollowJointTrajectory.Feedback(
            joint_names=urdf.joint_names, desired=desired, actual=actual, error=error
        )
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        return feedback
