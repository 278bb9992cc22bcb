"""The gripper's action, under ros2_kortex's name."""

import json
from typing import Any

from moveit_msgs.srv import GetMotionPlan
from rclpy.action import GoalResponse
from rclpy.action.server import ServerGoalHandle
from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.fingers import JammedError
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.ros.controller.finger_checks import SERVICE, PlannerFingerCheck
from blaze_ros.ros.convert.gripper_messages import FULL_EFFORT, TRAITS_TOPIC, GripperAction
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.qos import LATCHED
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.gripper_controller import GoalEnding, GripperController, GripperGoal, traits_of

CANCELLED = "cancelled"
NO_FORCE = "max_effort has no effect: only MuJoCo and a real arm in torque mode take it"
UNPROVEN_FORCE = "max_effort is sent as a percentage of the gripper's force, but the arm's firmware may ignore it"


def force_of(max_effort: float) -> float:
    """The fraction of the gripper's force for a goal's max_effort. As in ros2_control, 0 or less sets no limit."""
    return min(max_effort / FULL_EFFORT, 1.0) if max_effort > 0 else 1.0


class GripperServer:
    """The server of one gripper's action. While a planner runs, it checks each goal against the scene."""

    def __init__(
        self, executor: NodeExecutor, gripper: Gripper, fingers: GripperController, parameters: ControllerParameters
    ) -> None:
        keys = parameters.keys
        self._executor = executor
        self._fingers = fingers
        self._keys = keys
        self._takes_force = keys.arm == "kortex" and not parameters.follows_waypoints
        self._messages = GripperAction(gripper.joint, keys.gripper_action_type == "ParallelGripperCommand")
        self._planner = executor.node.create_client(GetMotionPlan, SERVICE)
        self._traits = executor.node.create_publisher(String, f"~/{TRAITS_TOPIC}", LATCHED)
        self._traits.publish(String(data=json.dumps(traits_of(parameters)._asdict())))
        executor.serve_action(
            self._messages.kind,
            keys.gripper_action(parameters.robot, gripper),
            check=self._on_goal,
            begin=self._begin,
            execute=self._serve,
            cancel=lambda goal: goal.cancellation.cancel(CANCELLED),
        )

    def _on_goal(self, goal: object) -> GoalResponse:
        log = self._executor.log
        try:
            grasp = self._messages.grasp_of(goal)
            self._fingers.check_goal(grasp.position)
        except BlazeError as error:
            log.error(f"Rejected a gripper goal: {error}")
            return GoalResponse.REJECT
        if min(force_of(grasp.effort), self._keys.gripper_max_force / FULL_EFFORT) < 1 and self._keys.arm != "mujoco":
            log.warning(UNPROVEN_FORCE if self._takes_force else NO_FORCE, once=True)
        if grasp.speed > 0:
            log.warning("A gripper goal's velocity has no effect: the fingers move at their full speed", once=True)
        return GoalResponse.ACCEPT

    def _begin(self, goal: object) -> GripperGoal:
        grasp = self._messages.grasp_of(goal)
        return self._fingers.accept(grasp.position, force_of(grasp.effort), Cancellation())

    async def _serve(self, handle: ServerGoalHandle, goal: GripperGoal) -> Any:
        check = PlannerFingerCheck(self._executor, self._planner, self._messages.joint, goal.position)

        def publish_feedback() -> None:
            handle.publish_feedback(self._messages.feedback(self._fingers.position))

        try:
            result = await self._fingers.move(goal, check, publish_feedback)
            handle.succeed()
        except BlazeError as error:
            result = GoalEnding(reached=False, stalled=isinstance(error, JammedError))
            if goal.cancellation.cause == CANCELLED:
                handle.canceled()
            else:
                self._executor.log.warning(f"A gripper goal ended early: {error}")
                handle.abort()
        return self._messages.result(self._fingers.position, reached=result.reached, stalled=result.stalled)
