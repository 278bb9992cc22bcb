"""Asking the planner how far the gripper may move without a collision."""

import math

from moveit_msgs.msg import MotionPlanRequest, MoveItErrorCodes
from moveit_msgs.srv import GetMotionPlan
from rclpy.client import Client
from rclpy.task import Future

from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.context import RESPONSE_TIMEOUT
from blaze_ros.parameters.names import PLANNER
from blaze_ros.ros.convert.goal_messages import joint_goal
from blaze_ros.ros.instances import TOPIC
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.runtime.gripper_controller import CHECK_LIFETIME

SERVICE = f"{PLANNER}/check_gripper"
PERIOD = 0.02  # s at least between two questions


class PlannerFingerCheck:
    """The planner's repeated collision check of a gripper's `joint` on its way to a goal [rad or m]."""

    def __init__(self, executor: NodeExecutor, client: Client, joint: str, goal: float) -> None:
        self._executor = executor
        self._client = client
        self._goal = goal
        motion = MotionPlanRequest(goal_constraints=[joint_goal([joint], [goal])])
        self._request = GetMotionPlan.Request(motion_plan_request=motion)
        self._question: Future | None = None
        self._asked = -math.inf
        self._answered = self._executor.clock.now()
        self._target: float | None = None
        self._has_planner = False
        self.is_answered = False
        self.contact: float | None = None

    def target(self) -> float | None:
        """The position that the gripper may move to now, or None if it must wait. Raises BlazeError if it must stop."""
        # A planner that is still starting has a scene too, and one that has died has left its scene standing.
        self._has_planner = self._has_planner or self._is_planner_running()
        if not self._has_planner:
            return self._goal
        self._take_answer()
        now = self._executor.clock.now()
        if now > self._answered + RESPONSE_TIMEOUT:
            raise BlazeError(f"{PLANNER} has not checked the fingers' way within {RESPONSE_TIMEOUT:g} s")
        if self._question is None and now >= self._asked + PERIOD and self._client.service_is_ready():
            self._asked = now
            self._question = self._client.call_async(self._request)
            self._question.add_done_callback(self._executor.wake)
        return self._target if now <= self._answered + CHECK_LIFETIME else None

    def has_news(self) -> bool:
        """Whether the planner has sent a collision check's result that `target` has not yet read."""
        return self._question is not None and self._question.done()

    def _is_planner_running(self) -> bool:
        return bool(self._client.service_is_ready() or self._executor.node.count_publishers(f"{PLANNER}/{TOPIC}"))

    def _take_answer(self) -> None:
        if self._question is None or not self._question.done():
            return
        answer = self._question.result().motion_plan_response
        self._question = None
        self._answered = self._executor.clock.now()
        self.is_answered = True
        if answer.error_code.val != MoveItErrorCodes.SUCCESS:
            raise BlazeError(answer.error_code.message)
        points = answer.trajectory.joint_trajectory.points
        self._target = points[-1].positions[0] if points else None
        self.contact = points[0].positions[0] if len(points) > 1 else None
