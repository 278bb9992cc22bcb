"""The planner node's scene: its topics and services, and what it publishes of it."""

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningScene, PlanningSceneWorld, RobotState
from moveit_msgs.srv import ApplyPlanningScene, GetPlanningScene
from std_srvs.srv import Empty

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot import Robot
from blaze_ros.nodes.frames import Frames, Transforms
from blaze_ros.nodes.joint_monitor import JointMonitor
from blaze_ros.nodes.polling import take_all
from blaze_ros.nodes.runtime import LATCHED, Runtime
from blaze_ros.nodes.scene_editor import OCTOMAP, SceneEditor
from blaze_ros.nodes.scene_messages import scene_message, state_message
from blaze_ros.nodes.scene_state import SceneState

BACKLOG = 10_000  # messages on a scene topic; a dropped one would be a missing obstacle
TICKS_PER_STATE = 4
FINGER_PLAY = 0.004  # rad, a step of the real gripper's encoder: a quarter of a millimetre at a finger

Edit = Callable[[SceneEditor, Any], None]


class Snapshot(NamedTuple):
    """What a motion was certified for: a scene, and the gripper's position if there is one."""

    state: SceneState
    gripper: float | None


class SceneMonitor:
    """`state` is replaced by each edit, and never changed."""

    def __init__(self, runtime: Runtime, robot: Robot) -> None:
        node, self._runtime, self._robot = runtime.node, runtime, robot
        self.state, self.joints = (
            SceneState(),
            JointMonitor(node, robot.joint_names, robot.gripper.joint if robot.gripper else None),
        )
        self._transforms = Transforms(node)
        topics: dict[str, tuple[Any, Edit]] = {
            "collision_object": (CollisionObject, SceneEditor.apply_object),
            "attached_collision_object": (AttachedCollisionObject, SceneEditor.apply_attachment),
            "planning_scene": (PlanningScene, SceneEditor.apply_scene),
            "planning_scene_world": (PlanningSceneWorld, SceneEditor.replace_world),
        }
        self._inputs = [
            (node.create_subscription(kind, topic, partial(self._on_message, edit), BACKLOG), edit)
            for topic, (kind, edit) in topics.items()
        ]
        # Two publishers on one topic, so that a late subscriber gets the whole scene and not just the newest pose.
        self._scenes, self._poses = (
            node.create_publisher(PlanningScene, "monitored_planning_scene", LATCHED) for _ in "12"
        )
        self._carried = node.create_publisher(RobotState, "carried_objects", LATCHED)
        self._carried.publish(RobotState())
        self._published: SceneState | None = None
        self._ticks = 0
        runtime.on_tick.append(self._publish)
        node.create_service(GetPlanningScene, "get_planning_scene", self._get)
        node.create_service(ApplyPlanningScene, "apply_planning_scene", self._apply)
        node.create_service(Empty, "clear_octomap", self._clear_octomap)

    def current(self) -> SceneState:
        """The scene with every message that has arrived. The executor would hand them over one by one, after a goal."""
        self._take_backlog([])
        return self.state

    def snapshot(self) -> Snapshot:
        return Snapshot(self.current(), self.joints.gripper)

    def has_changed(self, since: Snapshot) -> bool:
        return self.state is not since.state or abs((self.joints.gripper or 0.0) - (since.gripper or 0.0)) > FINGER_PLAY

    def robot(self, given: Mapping[str, float] | None = None) -> Robot:
        """With its fingers where they are `given`, or else where they were last reported, or else open."""
        gripper = self._robot.gripper
        position = (given or {}).get(gripper.joint, self.joints.gripper) if gripper else None
        return self._robot if position is None else self._robot.opened(position)

    def editor(
        self, state: SceneState, given: Mapping[str, float] | None = None, blocking: bool = False
    ) -> SceneEditor:
        """`given` are joint positions that beat the measured ones."""
        return SceneEditor(
            self.robot(given).urdf, state, self._transforms.newest(), partial(self.joints.positions, given), blocking
        )

    def frames(self, state: SceneState, positions: Callable[[], Floats], robot: Robot) -> Frames:
        return Frames(robot.urdf, state, self._transforms.newest(), positions)

    def _on_message(self, edit: Edit, message: Any, info: dict[str, int]) -> None:
        self._take_backlog([(info["source_timestamp"], edit, message)])

    def _take_backlog(self, arrivals: list[tuple[int, Edit, Any]]) -> None:
        """Apply messages in the order in which they were sent, whichever topic they came on."""
        for subscription, edit in self._inputs:
            arrivals += [(info["source_timestamp"], edit, message) for message, info in take_all(subscription)]
        if arrivals:
            editor = self.editor(self.state, blocking=True)
            for _, edit, message in sorted(arrivals, key=lambda arrival: arrival[0]):
                edit(editor, message)
            self._adopt(editor.state)

    def _adopt(self, state: SceneState) -> None:
        if state.held != self.state.held:
            self._carried.publish(state_message(state, (), None))
        self.state = state
        self._runtime.wake()

    def _apply(self, request: Any, response: Any) -> Any:
        editor = self.editor(self.current())
        try:
            editor.apply_scene(request.scene)
        except BlazeError as error:
            self._runtime.log.error(f"apply_planning_scene changed nothing: {error}")
        else:
            self._adopt(editor.state)
            response.success = editor.is_complete
        return response

    def _get(self, request: Any, response: Any) -> Any:
        response.scene = self._with_fingers(
            scene_message(self._robot, self.current(), self._positions(), request.components.components)
        )
        return response

    def _clear_octomap(self, _: Any, response: Any) -> Any:
        state = self.current().copy()
        state.refused.pop(OCTOMAP, None)
        self._adopt(state)
        return response

    def _with_fingers(self, scene: PlanningScene) -> PlanningScene:
        joints = scene.robot_state.joint_state
        if self._robot.gripper and joints.name and (position := self.joints.gripper) is not None:
            joints.name, joints.position = [*joints.name, self._robot.gripper.joint], [*joints.position, position]
        return scene

    def _positions(self) -> Floats | None:
        with contextlib.suppress(BlazeError):
            return self.joints.positions(fallback=self.state.positions)
        return None

    def _publish(self) -> None:
        self._ticks += 1
        self._transforms.newest()  # before a rare transform is pushed out of the queue
        if not self._scenes.get_subscription_count():
            return
        if self._published is not self.state:
            self._published = self.state
            self._scenes.publish(self._with_fingers(scene_message(self._robot, self.state, self._positions())))
        elif self._ticks % TICKS_PER_STATE == 0 and (positions := self._positions()) is not None:
            pose = state_message(SceneState(), self._robot.joint_names, positions)
            pose.is_diff = True
            self._poses.publish(self._with_fingers(PlanningScene(is_diff=True, robot_state=pose)))
