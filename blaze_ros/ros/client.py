"""A small blocking client of the planner node, for the commands and the benchmarks."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import (
    MotionPlanRequest,
    MoveItErrorCodes,
    PlanningOptions,
    PlanningScene,
)
from moveit_msgs.srv import ApplyPlanningScene
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.client import Client as ServiceClient
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.scene import Scene
from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.ros.connection import Connection
from blaze_ros.ros.convert.goal_messages import joint_goal, pose_goal
from blaze_ros.ros.convert.messages import pose_message, seconds_of
from blaze_ros.ros.convert.objects import held_message, object_message
from blaze_ros.ros.interface_types import ServiceType
from blaze_ros.ros.runtime import LATCHED


class Sign(NamedTuple):
    """A topic on which a node answers any new subscriber, and so shows that it has discovered it."""

    kind: type
    topic: str
    qos: QoSProfile | int


PLANNER_SIGN = Sign(String, "robot_description_semantic", LATCHED)
CONTROLLER_SIGN = Sign(JointTrajectoryControllerState, f"{CONTROLLER}/controller_state", 1)


class TrackedMotion(NamedTuple):
    """How a move_action goal went, without ROS's types.

    Attributes:
        code: A value of MoveItErrorCodes, which `message` explains.
        planning_time: In seconds.
        times: Those of the executed trajectory's points (K,) [s]. After a failure there are none.
        positions: Its positions (K, n) [rad or m].
        velocities: Its velocities (K, n) [rad/s or m/s].
        worst_error: The largest tracking error of any joint [rad or m].
    """

    code: int
    message: str
    planning_time: float
    times: Floats
    positions: Floats
    velocities: Floats
    worst_error: float

    @classmethod
    def of(cls, result: MoveGroup.Result, states: Sequence[JointTrajectoryControllerState]) -> "TrackedMotion":
        """Read a goal's result, and the states that the controller published meanwhile."""
        points = result.executed_trajectory.joint_trajectory.points
        return cls(
            code=result.error_code.val,
            message=result.error_code.message,
            planning_time=result.planning_time,
            times=np.array([seconds_of(point.time_from_start) for point in points]),
            positions=np.array([point.positions for point in points]),
            velocities=np.array([point.velocities for point in points]),
            worst_error=float(np.abs([state.error.positions for state in states]).max()),
        )

    @property
    def succeeded(self) -> bool:
        """Whether the arm has reached the goal."""
        return bool(self.code == MoveItErrorCodes.SUCCESS)


def request_for(problem: MotionProblem) -> MotionPlanRequest:
    """The request for a problem's one goal, which is all joints or a whole pose, from wherever the arm is."""
    robot = problem.robot
    (goal,) = problem.goals
    if goal.target is None:
        constraints = joint_goal(robot.joint_names, goal.joints.tolist())
    else:
        base_from_link = np.eye(4)
        base_from_link[:3, :3] = goal.target.rotation
        base_from_link[:3, 3] = goal.target.position
        constraints = pose_goal(goal.target.link, robot.urdf.base_link, pose_message(base_from_link))
    budget = problem.settings.time_budget
    return MotionPlanRequest(
        group_name=robot.arm.name,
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
    for entry in scene.attached:
        body = SceneObject(entry.name, entry.solids)
        held = HeldObject(
            body, entry.link, touch_links=entry.touch_links, mass=entry.mass, is_mass_stated=entry.is_mass_stated
        )
        message.robot_state.attached_collision_objects.append(held_message(held))
    return message


class Client(Connection):
    """A connection to the planner's action and its services."""

    def __init__(self, namespace: str = "", check: Callable[[], None] = lambda: None) -> None:
        super().__init__(namespace, check)
        self.move_action = ActionClient(self.node, MoveGroup, "move_action")
        self._services: dict[str, ServiceClient] = {}
        self._introduced: set[str] = set()

    def reach(self, name: str, is_ready: Callable[[], bool]) -> None:
        """Wait for the server of a service or an action, and for it to know this client, or its answer would be lost.

        Discovery tells of subscriptions in order. So a server that reaches a new one knows the earlier ones too.
        """
        self.until(is_ready, name)
        if name not in self._introduced:
            heard: list[object] = []
            kind, topic, qos = CONTROLLER_SIGN if name.startswith(CONTROLLER) else PLANNER_SIGN
            subscription = self.node.create_subscription(kind, topic, heard.append, qos)
            self.until(lambda: heard, topic)
            self.node.destroy_subscription(subscription)
            self._introduced.add(name)

    def call(self, kind: ServiceType, name: str, **fields: object) -> Any:
        """Call a service with these fields in the request, and give its response."""
        if name not in self._services:
            self._services[name] = self.node.create_client(kind, name)
        self.reach(name, self._services[name].service_is_ready)
        return self.wait(self._services[name].call_async(kind.Request(**fields)))

    def apply(self, scene: PlanningScene) -> bool:
        """Call apply_planning_scene, and say whether it succeeded."""
        return bool(self.call(ApplyPlanningScene, "apply_planning_scene", scene=scene).success)

    def send(self, request: MotionPlanRequest, **options: object) -> ClientGoalHandle:
        """Send a goal to move_action, and give its handle. The `options` are fields of PlanningOptions."""
        self.reach("move_action", self.move_action.server_is_ready)
        goal = MoveGroup.Goal(request=request, planning_options=PlanningOptions(**options))
        return self.wait(self.move_action.send_goal_async(goal))

    def move(self, request: MotionPlanRequest, **options: object) -> MoveGroup.Result:
        """Send a goal as `send` does, and wait for its result."""
        return self.wait(self.send(request, **options).get_result_async()).result

    def record_tracking(self) -> list[JointTrajectoryControllerState]:
        """Record the controller's reference, measured state and error."""
        return self.record(CONTROLLER_SIGN.kind, CONTROLLER_SIGN.topic)
