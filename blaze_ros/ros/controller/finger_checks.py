"""Asking the planner how far the fingers may go."""

import math
import time

from moveit_msgs.msg import MotionPlanRequest, MoveItErrorCodes
from moveit_msgs.srv import GetMotionPlan
from rclpy.client import Client
from rclpy.task import Future

from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.context import ANSWER_TIME
from blaze_ros.parameters.names import PLANNER
from blaze_ros.ros.convert.goal_messages import joint_goal
from blaze_ros.ros.instances import TOPIC
from blaze_ros.ros.runtime import Runtime

SERVICE = f"{PLANNER}/check_gripper"
VALID_TIME = 0.25  # s for which an answer counts
PERIOD = 0.02  # s at least between two questions


class FingerCheck:
    """Has the way of a gripper's `joint` to a goal [rad or m] checked again and again, while a planner runs."""

    def __init__(self, runtime: Runtime, client: Client, joint: str, goal: float) -> None:
        self._runtime = runtime
        self._client = client
        self._goal = goal
        motion = MotionPlanRequest(goal_constraints=[joint_goal([joint], [goal])])
        self._request = GetMotionPlan.Request(motion_plan_request=motion)
        self._question: Future | None = None
        self._asked = -math.inf
        self._answered = time.monotonic()
        self._target: float | None = None
        self._has_planner = False
        self.is_answered = False

    def target(self) -> float | None:
        """Where the fingers may go now, or None if they must wait. Raises BlazeError if they must not go on."""
        # A planner that is still starting has a scene too, and one that has died has left its scene standing.
        self._has_planner = self._has_planner or self._is_planner_running()
        if not self._has_planner:
            return self._goal
        self._take_answer()
        now = time.monotonic()
        if now > self._answered + ANSWER_TIME:
            raise BlazeError(f"{PLANNER} has not checked the fingers' way within {ANSWER_TIME:g} s")
        if self._question is None and now >= self._asked + PERIOD and self._client.service_is_ready():
            self._asked = now
            self._question = self._client.call_async(self._request)
            self._question.add_done_callback(self._runtime.wake)
        return self._target if now <= self._answered + VALID_TIME else None

    def has_news(self) -> bool:
        """Whether an answer has come that `target` has yet to take."""
        return self._question is not None and self._question.done()

    def _is_planner_running(self) -> bool:
        return bool(self._client.service_is_ready() or self._runtime.node.count_publishers(f"{PLANNER}/{TOPIC}"))

    def _take_answer(self) -> None:
        if self._question is None or not self._question.done():
            return
        answer = self._question.result().motion_plan_response
        self._question = None
        self._answered = time.monotonic()
        self.is_answered = True
        if answer.error_code.val != MoveItErrorCodes.SUCCESS:
            raise BlazeError(answer.error_code.message)
        points = answer.trajectory.joint_trajectory.points
        self._target = points[-1].positions[0] if points else None
