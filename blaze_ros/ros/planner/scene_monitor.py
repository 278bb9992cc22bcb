"""The planner node's scene, and the topics and services that edit it."""

import json
import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningSceneWorld, RobotState
from moveit_msgs.msg import PlanningScene as SceneMessage
from moveit_msgs.srv import ApplyPlanningScene
from rclpy.serialization import deserialize_message
from std_msgs.msg import String
from std_srvs.srv import Empty

from blaze_ros.errors import BlazeError
from blaze_ros.execution.scene_queue import FINGER_PLAY, Arrival, Change, SceneQueue, Snapshot
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.ros.convert.scene_messages import state_message
from blaze_ros.ros.interface_types import MessageInfo, ServiceType
from blaze_ros.ros.joint_monitor import JointMonitor
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_diff import Resolved, SceneDiff
from blaze_ros.ros.planner.scene_editor import OnRefusal, SceneEditor
from blaze_ros.ros.planner.transform_monitor import AwaitedTransforms, TransformMonitor
from blaze_ros.ros.polling import arrival_time, take_all
from blaze_ros.ros.runtime import LATCHED, Runtime
from blaze_ros.ros.worker_service import Call, WorkerService

BACKLOG = 10_000  # messages on a scene topic; a dropped one would be a missing obstacle


Message = TypeVar("Message")
Request = TypeVar("Request")
Response = TypeVar("Response")


@dataclass(frozen=True)
class _Topic(Generic[Message]):
    """A topic that edits the scene, and the editor's method for its messages."""

    name: str
    kind: type[Message]
    apply: Callable[[SceneEditor, Message], None]


class _Packed(NamedTuple):
    """A message as it came, with the middleware's timestamps."""

    topic: _Topic[Any]
    data: bytes
    info: MessageInfo


TOPICS = (
    _Topic("collision_object", CollisionObject, SceneEditor.apply_object),
    _Topic("attached_collision_object", AttachedCollisionObject, SceneEditor.apply_attachment),
    _Topic("planning_scene", SceneMessage, SceneEditor.apply_scene),
    _Topic("planning_scene_world", PlanningSceneWorld, SceneEditor.replace_world),
    _Topic("octomap_region", CollisionObject, SceneEditor.apply_region),
)


class SceneMonitor:
    """The planner's scene. It notes each change as it arrives, and has a worker unpack and apply it.

    The listeners in `on_arrival` and `on_applied` are called on the executor's thread. Only that thread may call
    `poll`, `newest_arrival`, `current`, `edit` and `change`. Any thread may use the rest.
    """

    def __init__(self, runtime: Runtime, configuration: Configuration) -> None:
        node = runtime.node
        controller = configuration.parameters.controller
        self._runtime = runtime
        self._configuration = configuration
        self.on_arrival: list[Callable[[Arrival], None]] = []
        self.on_applied: list[Callable[[], None]] = []
        self.joints = JointMonitor(node, lambda: configuration.robot)
        self._transforms = TransformMonitor(node, lambda: configuration.robot.urdf)
        unknown_is_occupied = configuration.parameters.map_settings.unknown_is_occupied
        empty = PlanningScene(configuration.robot.urdf, unknown_is_occupied=unknown_is_occupied)
        self._queue = SceneQueue(empty, self._publish_carried)
        self._taken: deque[_Packed] = deque()
        self._fingers: dict[str, float] = {}
        self._announced = 0
        self._opening = threading.Lock()
        self._inputs = {
            topic: node.create_subscription(topic.kind, topic.name, partial(self._on_message, topic), BACKLOG, raw=True)
            for topic in TOPICS
        }
        self._carried = node.create_publisher(RobotState, "carried_objects", LATCHED)
        self._carried.publish(RobotState(is_diff=True))  # a controller that has outlived a planner keeps its payload
        self._knows_payload = False
        node.create_subscription(RobotState, f"{controller}/carried_objects", self._on_controller_payload, LATCHED)
        node.create_subscription(String, f"{controller}/weighed_objects", self._on_weighed, 10)
        self.serve(ApplyPlanningScene, "apply_planning_scene", self._apply)
        self.serve(Empty, "clear_octomap", _clear_octomap)
        # Each tick, before the middleware's short queues lose what the histories need.
        runtime.on_tick += [self._transforms.update, self.joints.update, self.poll]

    def poll(self) -> None:
        """Note whatever has arrived on the topics, and a move of the fingers."""
        self._take([])

    def newest_arrival(self) -> int:
        """Poll, and give the version that will have everything that has arrived."""
        self.poll()
        return self._queue.arrived

    def snapshot(self) -> Snapshot:
        """The newest version that is applied."""
        return self._queue.snapshot

    async def current(self) -> PlanningScene:
        """The scene, once everything that has arrived by now is applied."""
        version = self.newest_arrival()
        await self._runtime.until(lambda: self.snapshot().version >= version)
        return self.snapshot().state

    def wait_for(self, version: int) -> Snapshot:
        """Block a worker until a version is applied."""
        if not self._queue.wait_for(version):
            raise BlazeError("the planner is shutting down")
        return self.snapshot()

    def edit(self, source: str, change: Callable[[SceneEditor], None]) -> Arrival:
        """Queue an edit that counts as a message on a topic named `source`: what is refused of it blocks motion."""
        arrival = Arrival(self.newest_arrival() + 1, time.monotonic())
        self._submit(source, arrival.time, partial(self._edited, change, arrival.time))
        return arrival

    def change(self, source: str, change: Callable[[PlanningScene], PlanningScene]) -> None:
        """Queue a change that makes a new scene of the old. If it raises, motion is blocked in the `source`'s name."""
        self.poll()
        self._submit(source, time.monotonic(), lambda before: before._replace(state=change(before.state)))

    def serve(
        self,
        kind: ServiceType,
        name: str,
        serve: Callable[[PlanningScene, Call[Request, Response]], tuple[PlanningScene, Response]],
    ) -> None:
        """Offer a service whose calls take their turn among the changes. `serve` gives a scene and the response."""
        WorkerService(self._runtime, kind, name, partial(self._on_call, serve))

    def view(
        self, snapshot: Snapshot, diff: SceneDiff | None, given: Mapping[str, float] | None = None
    ) -> PlanningScene:
        """A snapshot's scene with a request's diff laid over it. Raises Refusal if a part cannot be honoured."""
        if diff is None:
            return snapshot.state
        editor = self.editor(snapshot.state, given, resolved=diff.resolved)
        editor.apply_scene(diff.message)
        return editor.state

    def robot(self, given: Mapping[str, float] | None = None) -> Robot:
        """The robot with its fingers where they are `given`, or else where they were last reported, or else open."""
        robot = self._configuration.robot
        return self._opened({**self.joints.linkages, **(given or {})}) if robot.linkages else robot

    def robot_in(self, snapshot: Snapshot) -> Robot:
        """The robot with its fingers where a snapshot has them."""
        return self._opened(snapshot.linkages)

    def editor(
        self,
        state: PlanningScene,
        given: Mapping[str, float] | None = None,
        *,
        on_refusal: OnRefusal = OnRefusal.RAISE,
        resolved: Resolved | None = None,
        arrived: float | None = None,
    ) -> SceneEditor:
        """An editor of a copy of `state`, which places frames by the node's joint states and /tf.

        Args:
            given: Joint positions that beat the measured ones.
            resolved: What an earlier editor made of the same message.
            arrived: When the message came [s, steady]. The wait for a stamp counts from then.
        """
        asked = arrived or time.monotonic()

        def positions(fallback: Mapping[str, float], stamp: float) -> Floats:
            self.joints.wait_for(stamp, asked)
            return self.joints.positions(given, fallback, stamp)

        transforms = AwaitedTransforms(self._transforms, asked)
        urdf = self.robot(given).urdf
        masses = self._configuration.parameters.object_masses
        return SceneEditor(urdf, state, transforms, positions, masses=masses, on_refusal=on_refusal, resolved=resolved)

    def frames(self, state: PlanningScene, q: Floats, robot: Robot) -> Frames:
        """The frames for a request. The robot's links are at the configuration q (n,), whatever a stamp says."""
        transforms = AwaitedTransforms(self._transforms, asked=time.monotonic())
        return Frames(robot.urdf, state, transforms, positions=lambda _: q)

    def close(self) -> None:
        """Stop the worker that applies the changes."""
        self._queue.close()

    def _opened(self, positions: Mapping[str, float]) -> Robot:
        with self._opening:  # so that all threads get one instance for one position
            return self._configuration.robot.with_linkages(positions)

    def _on_message(self, topic: _Topic[Any], data: bytes, info: MessageInfo) -> None:
        self._take([_Packed(topic, data, info)])

    def _take(self, messages: list[_Packed]) -> None:
        """Queue messages in the order in which they were sent, whichever topic they came on."""
        for topic, subscription in self._inputs.items():
            messages += [_Packed(topic, data, info) for data, info in take_all(subscription)]
        self._taken += sorted(messages, key=lambda message: message.info["source_timestamp"])
        while self._taken:  # a listener may poll meanwhile, and must not overtake them
            message = self._taken.popleft()
            arrived = arrival_time(message.info)
            edit = partial(_unpack_and_apply, message)
            self._submit(message.topic.name, arrived, partial(self._edited, edit, arrived))
        self._note_fingers()

    def _note_fingers(self) -> None:
        linkages = self._configuration.robot.linkages
        reported = self.joints.linkages if linkages else {}
        for linkage in (linkage for linkage in linkages if linkage.joint in reported):
            moved = abs(reported[linkage.joint] - self._fingers.get(linkage.joint, math.inf))
            if moved > FINGER_PLAY * linkage.resolution:
                self._fingers = reported
                self._submit("joint_states", time.monotonic(), lambda before: before._replace(linkages=reported))

    def _on_call(
        self,
        serve: Callable[[PlanningScene, Call[Request, Response]], tuple[PlanningScene, Response]],
        service: WorkerService,
    ) -> None:
        responses: list[Callable[[], None]] = []

        def change(before: Snapshot) -> Snapshot:
            call = service.take()
            if call is None:
                return before
            state, response = serve(before.state, call)
            responses.append(partial(call.respond, response))
            return before._replace(state=state)

        def respond(_: Future[None]) -> None:
            for send in responses:
                send()

        self.poll()
        # Only once the version is applied, so that the client's next request finds it.
        self._submit(service.name, time.monotonic(), change).add_done_callback(respond)

    def _submit(self, source: str, arrived: float, change: Change) -> Future[None]:
        job = self._queue.submit(source, change)
        job.add_done_callback(lambda _: self._runtime.executor.create_task(self._announce))
        arrival = Arrival(self._queue.arrived, arrived)
        for listener in self.on_arrival:
            listener(arrival)
        return job

    def _announce(self) -> None:
        version = self.snapshot().version
        if version > self._announced:
            self._announced = version
            for listener in self.on_applied:
                listener()
            self._runtime.wake()

    def _edited(self, change: Callable[[SceneEditor], None], arrived: float, before: Snapshot) -> Snapshot:
        editor = self.editor(before.state, on_refusal=OnRefusal.BLOCK, arrived=arrived)
        change(editor)
        return before._replace(state=editor.state)

    def _apply(
        self, state: PlanningScene, call: Call[ApplyPlanningScene.Request, ApplyPlanningScene.Response]
    ) -> tuple[PlanningScene, ApplyPlanningScene.Response]:
        try:
            editor = self.editor(state, on_refusal=OnRefusal.SKIP, arrived=call.arrived)
            editor.apply_scene(call.request.scene)
        except Exception as error:  # its client hears of it, so nothing need be blocked
            cause = error if isinstance(error, BlazeError) else traceback.format_exc()
            self._runtime.log.error(f"apply_planning_scene changed nothing: {cause}")
            return state, ApplyPlanningScene.Response(success=False)
        return editor.state, ApplyPlanningScene.Response(success=editor.is_complete)

    def _on_controller_payload(self, message: RobotState) -> None:
        """After a restart, take over what the controller carries. What a client has attached since then stands."""

        def adopt(editor: SceneEditor) -> None:
            if not self._knows_payload:
                for attachment in message.attached_collision_objects:
                    editor.apply_attachment(attachment)

        if message.attached_collision_objects and not self._knows_payload:
            self.edit("carried_objects", adopt)

    def _on_weighed(self, message: String) -> None:
        self.edit("weighed_objects", lambda editor: editor.state.set_weighed(json.loads(message.data)))

    def _publish_carried(self, before: Snapshot, after: Snapshot) -> None:
        if after.state.held != before.state.held:
            self._knows_payload = True
            self._carried.publish(state_message(after.state, (), None))


def _unpack_and_apply(message: _Packed, editor: SceneEditor) -> None:
    message.topic.apply(editor, deserialize_message(message.data, message.topic.kind))


def _clear_octomap(
    state: PlanningScene, _: Call[Empty.Request, Empty.Response]
) -> tuple[PlanningScene, Empty.Response]:
    cleared = state.copy()
    cleared.set_map(None)
    cleared.refused.pop(ScenePart(ScenePartKind.OCTOMAP), None)
    return cleared, Empty.Response()
