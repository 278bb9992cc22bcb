"""The wrist camera of an arm in MuJoCo, on the topics of Kinova's vision driver."""

from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from blaze_ros.arms.gazebo.camera import COLUMNS, ROWS, depth_link
from blaze_ros.arms.mujoco.camera import Mirror, capture
from blaze_ros.arms.mujoco.world import Snapshot
from blaze_ros.loop.messages import LoopStatus
from blaze_ros.loop.world_calls import WorldCall
from blaze_ros.ros.controller.camera_publisher import CameraPublisher
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.runtime.arm_controller import ArmController


class MujocoCamera:
    """A timer that has a worker draw and publish depth images. It skips a frame while the last is being drawn.

    Args:
        stamp_of: Gives the ROS time [s] at which the state in a status was measured.
    """

    def __init__(
        self, executor: NodeExecutor, controller: ArmController, stamp_of: Callable[[LoopStatus], float]
    ) -> None:
        self._executor = executor
        self._controller = controller
        self._stamp_of = stamp_of
        self._robot = controller.parameters.robot
        self._publisher = CameraPublisher(executor.node, self._robot.urdf)
        self._mirror = Mirror(self._take_snapshot)
        self._stamp = 0.0
        self._job: Future[None] | None = None
        executor.create_timer(1 / controller.parameters.keys.mujoco.camera_rate, self._begin)

    def _begin(self) -> None:
        if self._executor.shutdown.is_set() or (self._job and not self._job.done()):
            return
        if self._job and (error := self._job.exception()):
            self._executor.log.error(f"The camera has failed: {error}", once=True)
        self._job = self._executor.submit("camera", self._publish)

    def _take_snapshot(self, version: int) -> Snapshot:
        snapshot: Snapshot = self._controller.loop.ask(WorldCall("snapshot", (version,)))
        status = self._controller.status
        self._stamp = self._stamp_of(status) + snapshot.time - status.state.time
        return snapshot

    def _publish(self) -> None:
        frame = capture(self._mirror, self._robot, depth_link(self._robot.urdf), (COLUMNS, ROWS))
        self._publisher.publish(self._stamp, (1000 * frame.depth).round().astype(np.uint16))
