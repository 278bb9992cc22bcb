"""Publishing the planning scene on monitored_planning_scene, and serving get_planning_scene."""

import contextlib
from functools import partial

from moveit_msgs.msg import PlanningScene as SceneMessage
from moveit_msgs.msg import PlanningSceneComponents as Parts
from moveit_msgs.srv import GetPlanningScene

from blaze_ros.errors import BlazeError
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.ros.convert.scene_messages import scene_message
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.qos import LATCHED
from blaze_ros.ros.worker_service import WorkerService
from blaze_ros.runtime.background import BackgroundWorker

TICKS_PER_STATE = 4  # between two messages with the robot's state alone


class ScenePublisher:
    """The publisher of the planning scene, and the server of requests for it.

    Whole scenes are built and sent off the executor. A large one skips versions, and the newest always follows.
    """

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        self._clock = executor.node.get_clock()
        self._views = views
        # Two publishers on one topic, so that a late subscriber gets the whole scene and not just the newest state.
        self._scenes = executor.node.create_publisher(SceneMessage, "monitored_planning_scene", LATCHED)
        self._states = executor.node.create_publisher(SceneMessage, "monitored_planning_scene", LATCHED)
        self._publishing = BackgroundWorker(executor, "monitored_planning_scene")
        self._answering = BackgroundWorker(executor, "get_planning_scene")
        self._published: PlanningScene | None = None
        self._ticks = 0
        executor.on_tick.append(self._on_tick)
        WorkerService(executor, GetPlanningScene, "get_planning_scene", self._on_call)

    def _on_tick(self) -> None:
        self._ticks += 1
        if not self._scenes.get_subscription_count():
            return
        state = self._views.scene.newest.state
        if self._published is not state and self._publishing.is_ready:
            self._published = state
            self._publishing.start(partial(self._publish_whole, state))
        elif self._ticks % TICKS_PER_STATE == 0:
            self._publish_state(state)

    def _publish_whole(self, state: PlanningScene) -> None:
        with self._publishing.throttled():
            self._scenes.publish(self._message(state))

    def _publish_state(self, state: PlanningScene) -> None:
        message = self._message(state, Parts.ROBOT_STATE)
        if message.robot_state.joint_state.name:
            message.is_diff = True
            message.robot_state.is_diff = True
            self._states.publish(message)

    def _on_call(self, service: WorkerService) -> None:
        self._answering.start(partial(self._answer, service, self._views.scene.poll()))

    def _answer(self, service: WorkerService, version: int) -> None:
        call = service.take()
        if call is None:
            return
        parts = call.request.components.components
        is_costly = not parts or parts & (Parts.WORLD_OBJECT_GEOMETRY | Parts.WORLD_OBJECT_NAMES | Parts.OCTOMAP)
        with self._answering.throttled() if is_costly else contextlib.nullcontext():
            state = self._views.scene.wait_for(version).state
            call.respond(GetPlanningScene.Response(scene=self._message(state, parts)))

    def _message(self, state: PlanningScene, parts: int = 0) -> SceneMessage:
        """The scene, with the joints and the fingers where they are, if that is known."""
        q = None
        with contextlib.suppress(BlazeError):
            q = self._views.joints.positions(fallback=state.positions)
        message = scene_message(self._views.scene.robot, state, q, parts)
        joints = message.robot_state.joint_state
        if joints.name:
            linkages = self._views.joints.linkages
            joints.header.stamp = self._clock.now().to_msg()  # MoveIt's panel waits for a state newer than its call
            joints.name = [*joints.name, *linkages]
            joints.position = [*joints.position, *linkages.values()]
        return message
