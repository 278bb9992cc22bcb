"""Reading messages against the planner's scene, its joint states and /tf."""

from collections.abc import Mapping

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_diff import ResolvedParts, SceneDiff
from blaze_ros.ros.planner.scene_editor import OnRefusal, SceneEditor
from blaze_ros.ros.planner.transform_monitor import AwaitedTransforms, TransformMonitor
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.joint_state_monitor import JointStateMonitor
from blaze_ros.runtime.scene_monitor import SceneVersion


class SceneViews:
    """The factory of scene editors and frame lookups, by which ROS messages are interpreted. It is thread-safe."""

    def __init__(self, executor: NodeExecutor, manager: ExecutionManager, joints: JointStateMonitor) -> None:
        self.manager = manager
        self.scene = manager.scene
        self.joints = joints
        self._clock = executor.clock
        self._transforms = TransformMonitor(executor, lambda: self.scene.robot.urdf)

    def view(
        self, scene: SceneVersion, diff: SceneDiff | None, given: Mapping[str, float] | None = None
    ) -> PlanningScene:
        """A version of the scene with a request's diff laid over it. Raises Refusal if a part cannot be honoured."""
        if diff is None:
            return scene.state
        editor = self.editor(scene.state, given, resolved=diff.resolved)
        editor.apply_scene(diff.message)
        return editor.state

    def robot(self, given: Mapping[str, float] | None = None) -> Robot:
        """The robot model with its gripper joints at the positions `given`, or else as last measured, or open."""
        robot = self.scene.robot
        return self.scene.robot_with({**self.joints.linkages, **(given or {})}) if robot.linkages else robot

    def editor(
        self,
        state: PlanningScene,
        given: Mapping[str, float] | None = None,
        *,
        on_refusal: OnRefusal = OnRefusal.RAISE,
        resolved: ResolvedParts | None = None,
        arrived: float | None = None,
    ) -> SceneEditor:
        """An editor of a copy of a scene, which places frames by the node's joint states and /tf.

        Args:
            given: Joint positions that override the measured ones, by joint.
            resolved: What an earlier editor made of the same message.
            arrived: When the message came [s, steady]. The wait for a stamp that lies ahead counts from then.
        """
        asked = arrived or self._clock.now()

        def positions(fallback: Mapping[str, float], stamp: float) -> Floats:
            self.joints.wait_for(stamp, asked)
            return self.joints.positions(given, fallback, stamp)

        transforms = AwaitedTransforms(self._transforms, asked)
        urdf = self.robot(given).urdf
        keys = self.manager.parameters.keys
        return SceneEditor(
            urdf,
            state,
            transforms,
            positions,
            masses=keys.object_masses or {},
            moving=keys.moving_objects,
            on_refusal=on_refusal,
            resolved=resolved,
        )

    def frames(self, state: PlanningScene, q: Floats, robot: Robot) -> Frames:
        """A lookup of the frames that a request may name, with the robot at joint positions q (n,) at any stamp."""
        transforms = AwaitedTransforms(self._transforms, asked=self._clock.now())
        return Frames(robot.urdf, state, transforms, positions=lambda _: q)
