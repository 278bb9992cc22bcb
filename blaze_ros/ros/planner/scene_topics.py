"""The topics that edit the planner's scene, and those on which it shares the payload with the controller."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningSceneWorld, RobotState
from moveit_msgs.msg import PlanningScene as SceneMessage
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.ros.convert.scene_messages import state_message
from blaze_ros.ros.interface_types import MessageInfo
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_editor import OnRefusal, SceneEditor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.polling import arrival_time, take_all
from blaze_ros.ros.qos import LATCHED

QUEUE_DEPTH = 10_000  # messages on a scene topic; a dropped one would be a missing obstacle

# The type of each topic's messages, and the editor's method for them.
TOPICS: dict[str, tuple[type, Callable[[SceneEditor, Any], None]]] = {
    "collision_object": (CollisionObject, SceneEditor.apply_object),
    "collision_object_motion": (MultiDOFJointTrajectory, SceneEditor.apply_motion),
    "attached_collision_object": (AttachedCollisionObject, SceneEditor.apply_attachment),
    "planning_scene": (SceneMessage, SceneEditor.apply_scene),
    "planning_scene_world": (PlanningSceneWorld, SceneEditor.replace_world),
    "octomap_region": (CollisionObject, SceneEditor.apply_region),
}


class _RawMessage(NamedTuple):
    topic: str
    data: bytes
    info: MessageInfo

    def apply(self, editor: SceneEditor) -> None:
        kind, apply = TOPICS[self.topic]
        apply(editor, deserialize_message(self.data, kind))


class SceneTopics:
    """The subscriptions that edit the scene. Messages are unpacked on the scene's worker, so they delay no stop."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        node = executor.node
        controller = views.manager.parameters.keys.controller
        self._clock = executor.clock
        self._views = views
        self._scene = views.scene
        self._subscriptions = {
            topic: node.create_subscription(kind, topic, partial(self._on_message, topic), QUEUE_DEPTH, raw=True)
            for topic, (kind, _) in TOPICS.items()
        }
        self._carried = node.create_publisher(RobotState, "carried_objects", LATCHED)
        self._carried.publish(RobotState(is_diff=True))  # a controller that has outlived a planner keeps its payload
        self._knows_payload = False
        node.create_subscription(RobotState, f"{controller}/carried_objects", self._on_controller_payload, LATCHED)
        node.create_subscription(RobotState, f"{controller}/weighed_objects", self._on_weighed, 10)
        self._scene.pollers.insert(0, lambda: self._take([]))
        self._scene.on_change.append(self._publish_carried)

    def _on_message(self, topic: str, data: bytes, info: MessageInfo) -> None:
        self._take([_RawMessage(topic, data, info)])

    def _take(self, messages: list[_RawMessage]) -> None:
        """Submit messages in the order in which they were sent, whichever topic they came on."""
        for topic, subscription in self._subscriptions.items():
            messages += [_RawMessage(topic, data, info) for data, info in take_all(subscription)]
        for message in sorted(messages, key=lambda message: message.info["source_timestamp"]):
            self._submit(message.topic, message.apply, arrival_time(message.info))

    def _submit(self, topic: str, edit: Callable[[SceneEditor], None], arrived: float) -> None:
        def change(state: PlanningScene) -> PlanningScene:
            editor = self._views.editor(state, on_refusal=OnRefusal.BLOCK, arrived=arrived)
            edit(editor)
            return editor.state

        self._scene.submit(change, topic, arrived)

    def _on_controller_payload(self, message: RobotState) -> None:
        """After a restart, take over what the controller carries. What a client has attached since then stands."""

        def adopt(editor: SceneEditor) -> None:
            if not self._knows_payload:
                for attachment in message.attached_collision_objects:
                    editor.apply_attachment(attachment)

        if message.attached_collision_objects and not self._knows_payload:
            self._scene.poll()
            self._submit("carried_objects", adopt, self._clock.now())

    def _on_weighed(self, message: RobotState) -> None:
        self._scene.poll()
        self._scene.report_weighed({held.object.id: held.weight for held in message.attached_collision_objects})

    def _publish_carried(self, before: PlanningScene, after: PlanningScene) -> None:
        if after.held != before.held:
            self._knows_payload = True
            self._carried.publish(state_message(after, (), None))
