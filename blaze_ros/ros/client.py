"""A small blocking client of the planner node, as the demo and the benchmarks need one."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from control_msgs.msg import JointTrajectoryControllerState
from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import (
    AttachedCollisionObject,
    MotionPlanRequest,
    PlanningOptions,
    PlanningScene,
)
from moveit_msgs.srv import ApplyPlanningScene
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.scene import Scene
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.ros.convert.goal_messages import joint_goal, pose_goal
from blaze_ros.ros.convert.messages import pose_message
from blaze_ros.ros.convert.objects import held_message, object_message
from blaze_ros.ros.names import CONTROLLER
from blaze_ros.ros.runtime import LATCHED

PATIENCE = 30.0  # s
PLANNER_SIGN = (String, "robot_description_semantic", LATCHED)
CONTROLLER_SIGN = (JointTrajectoryControllerState, f"{CONTROLLER}/controller_state", 1)


def request_for(problem: Problem) -> MotionPlanRequest:
    """A problem's goal, which is all joints or a whole pose, from wherever the arm is."""
    robot = problem.robot
    (goal,) = problem.goals
    if goal.target is None:
        constraints = joint_goal(robot.joint_names, goal.joints.tolist())
    else:
        pose = np.eye(4)
        pose[:3, :3] = goal.target.rotation
        pose[:3, 3] = goal.target.position
        constraints = pose_goal(goal.target.link, robot.urdf.base_link, pose_message(pose))
    budget = problem.settings.time_budget
    return MotionPlanRequest(
        group_name=robot.srdf.group,
        goal_constraints=[constraints],
        planner_id=problem.cost,
        allowed_planning_time=budget,
    )


def whole_scene(scene: Scene, base: str) -> PlanningScene:
    """A message that replaces the obstacles and what the robot holds."""
    message = PlanningScene()
    message.world.collision_objects = [
        object_message(SceneObject(entry.name, entry.solids), base) for entry in scene.obstacles
    ]
    held: list[AttachedCollisionObject] = [
        held_message(HeldObject(SceneObject(entry.name, entry.solids), entry.link, entry.touch_links, entry.mass))
        for entry in scene.attached
    ]
    message.robot_state.attached_collision_objects = held
    return message


class Client:
    """`check` is called while it waits, and may raise to end the wait."""

    def __init__(self, namespace: str = "", check: Callable[[], None] = lambda: None) -> None:
        self._context = rclpy.Context()
        self._check = check
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("client", namespace=namespace, context=self._context)
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)
        self.move_action = ActionClient(self.node, MoveGroup, "move_action")
        self._services: dict[str, Any] = {}
        self._introduced: set[str] = set()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def until(self, condition: Callable[[], object], what: str = "an answer", patience: float = PATIENCE) -> None:
        deadline = time.monotonic() + patience
        while not condition():
            self._check()
            if time.monotonic() > deadline:
                raise BlazeError(f"waited {patience:g} s for {what}")
            self.executor.spin_once(timeout_sec=0.02)

    def pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, patience=seconds + PATIENCE)

    def wait(self, future: Any) -> Any:
        self.until(future.done)
        return future.result()

    def reach(self, name: str, is_ready: Callable[[], bool]) -> None:
        """Wait for the server of a service or an action, and for it to know this client, or its answer would be lost.

        Discovery tells of subscriptions in order. So a server that reaches a new one knows the earlier ones too.
        """
        self.until(is_ready, name)
        if name not in self._introduced:
            heard: list[Any] = []
            kind, topic, qos = CONTROLLER_SIGN if name.startswith(CONTROLLER) else PLANNER_SIGN
            subscription = self.node.create_subscription(kind, topic, heard.append, qos)
            self.until(lambda: heard, topic)
            self.node.destroy_subscription(subscription)
            self._introduced.add(name)

    def call(self, kind: Any, name: str, **fields: Any) -> Any:
        if name not in self._services:
            self._services[name] = self.node.create_client(kind, name)
        self.reach(name, self._services[name].service_is_ready)
        return self.wait(self._services[name].call_async(kind.Request(**fields)))

    def apply(self, scene: PlanningScene) -> bool:
        return bool(self.call(ApplyPlanningScene, "apply_planning_scene", scene=scene).success)

    def send(self, request: MotionPlanRequest, **options: Any) -> Any:
        """The handle of a move_action goal."""
        self.reach("move_action", self.move_action.server_is_ready)
        goal = MoveGroup.Goal(request=request, planning_options=PlanningOptions(**options))
        return self.wait(self.move_action.send_goal_async(goal))

    def move(self, request: MotionPlanRequest, **options: Any) -> Any:
        """The result of a move_action goal."""
        return self.wait(self.send(request, **options).get_result_async()).result

    def record(self, kind: Any, topic: str, qos: Any = 1000) -> list[Any]:
        """A list that grows by each message on a topic, while the client waits."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def record_tracking(self) -> list[Any]:
        return self.record(*CONTROLLER_SIGN[:2])
