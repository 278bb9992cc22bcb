"""A blocking client of the planner's action and of both nodes' services."""

from collections.abc import Callable
from typing import Any

from control_msgs.msg import JointTrajectoryControllerState
from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import MotionPlanRequest, PlanningOptions, PlanningScene
from moveit_msgs.srv import ApplyPlanningScene
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.client import Client as ServiceClient
from std_msgs.msg import String

from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.ros.client.connection import Connection
from blaze_ros.ros.interface_types import ServiceType
from blaze_ros.ros.qos import LATCHED

# A topic of each node that reaches any new subscriber at once, and so shows that the node has discovered it.
PLANNER_TOPIC = String, "robot_description_semantic", LATCHED
CONTROLLER_TOPIC = JointTrajectoryControllerState, f"{CONTROLLER}/controller_state", 1


class Client(Connection):
    """A connection to the planner's action and its services."""

    def __init__(self, namespace: str = "", check: Callable[[], None] = lambda: None) -> None:
        super().__init__(namespace, check)
        self.move_action = ActionClient(self.node, MoveGroup, "move_action")
        self._services: dict[str, ServiceClient] = {}
        self._introduced: set[str] = set()

    def reach(self, name: str, is_ready: Callable[[], bool]) -> None:
        """Wait until the server of a service or an action and this client have found each other, so no answer is lost.

        Discovery tells of subscriptions in order. So a server that reaches a new one knows the earlier ones too.
        """
        self.until(is_ready, name)
        if name not in self._introduced:
            heard: list[object] = []
            kind, topic, qos = CONTROLLER_TOPIC if name.startswith(CONTROLLER) else PLANNER_TOPIC
            subscription = self.node.create_subscription(kind, topic, heard.append, qos)
            self.until(lambda: heard, topic)
            self.node.destroy_subscription(subscription)
            self._introduced.add(name)

    def call(self, kind: ServiceType, name: str, **fields: object) -> Any:
        """Call a service with the keyword arguments as the request's fields, and return its response."""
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
        """Subscribe to the controller's state topic, and return the list to which its messages are added."""
        return self.record(*CONTROLLER_TOPIC[:2])
