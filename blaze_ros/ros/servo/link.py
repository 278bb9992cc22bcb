"""The servo's link to the controller and the scene."""

import time
from collections.abc import Callable

from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.exchange import Report, Step
from blaze_ros.execution.servo.servo import Reading
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.ros.lease import NEWEST
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.polling import arrival_time, polled, take_all
from blaze_ros.ros.runtime import Runtime

NO_CONTROLLER = "the servo needs this package's own controller, which has not been heard"


class Link:
    """Reads and writes for the servo, on the executor's thread. `group` names the one that it moves, or is empty."""

    def __init__(self, runtime: Runtime, controller: str, scene: SceneMonitor, group: Callable[[], str]) -> None:
        self._scene = scene
        self._group = group
        self._steps = runtime.node.create_publisher(String, f"{controller}/servo_steps", NEWEST)
        self._reports = polled(runtime.node, String, f"{controller}/servo_reports", NEWEST)
        self._newest: tuple[Report, float] | None = None

    def robot(self) -> Robot:
        """The robot, with its fingers where the scene has them. Raises BlazeError for an unknown group."""
        robot = self._scene.robot_in(self._scene.snapshot())
        return robot.for_group(self._group()) if self._group() else robot

    def basis(self) -> SceneBasis:
        """The newest scene. Raises BlazeError while that is incomplete."""
        snapshot = self._scene.snapshot()
        return SceneBasis(snapshot.version, self.robot(), snapshot.state.scene())

    def frames(self) -> Frames:
        """Where the frames are that a command may name. Raises BlazeError."""
        report, _ = self._report()
        return self._scene.frames(self._scene.snapshot().state, report.reference.position, self.robot())

    def reading(self, claim: str) -> Reading:
        """All that has arrived. Raises BlazeError without a controller."""
        arrived = self._scene.newest_arrival()
        report, heard = self._report()
        now = time.monotonic()
        return Reading(now, report, age=now - heard, arrived=arrived, basis=self.basis, claim=claim)

    def send(self, step: Step) -> None:
        """Send a step to the controller."""
        self._steps.publish(String(data=step.to_text()))

    def _report(self) -> tuple[Report, float]:
        for message, info in take_all(self._reports):
            self._newest = Report.from_text(message.data), arrival_time(info)
        if self._newest is None:
            raise BlazeError(NO_CONTROLLER)
        return self._newest
