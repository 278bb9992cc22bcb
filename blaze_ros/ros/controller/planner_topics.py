"""The topics between our own controller and the planner: leases, payloads, and the servo's steps and reports."""

import contextlib

from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, RobotState
from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.execution.protocol import LeaseRenewal, ServoStep, decode, encode
from blaze_ros.loop.messages import LoopStatus
from blaze_ros.ros.convert.objects import held_of
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.polling import polled, take_all, time_in_queue
from blaze_ros.ros.qos import LATCHED, NEWEST
from blaze_ros.runtime.arm_controller import ArmController


class PlannerTopics:
    """The controller's topics to and from the planner: motion leases, payloads, and servo trajectories and reports.

    Leases are read with each status of the control loop, so that a busy executor lets none expire.
    """

    def __init__(self, executor: NodeExecutor, controller: ArmController) -> None:
        node = executor.node
        self._log = executor.log
        self._controller = controller
        self._held = node.create_publisher(RobotState, "~/carried_objects", LATCHED)
        self._weighed = node.create_publisher(RobotState, "~/weighed_objects", 10)
        self._leases = polled(node, String, "~/lease", NEWEST)
        self._reports = node.create_publisher(String, "~/servo_reports", NEWEST)
        self._carried = node.create_subscription(RobotState, "carried_objects", self._on_carried, LATCHED)
        node.create_subscription(String, "~/servo_steps", self._on_step, NEWEST)
        controller.pollers += [self._take_payloads, self._take_leases]
        controller.on_status.append(self._on_status)
        controller.on_weighed.append(self._publish_weighed)

    def _on_status(self, _: LoopStatus) -> None:
        self._take_leases()
        report, _made = self._controller.servo_report
        self._reports.publish(String(data=encode(report)))

    def _take_leases(self) -> None:
        for message, info in take_all(self._leases):
            with contextlib.suppress(BlazeError, TypeError):  # what cannot be read renews nothing
                self._controller.renew(decode(LeaseRenewal, message.data).after(time_in_queue(info)))

    def _on_step(self, message: String) -> None:
        try:
            self._controller.take_step(decode(ServoStep, message.data))
        except BlazeError as error:
            self._log.error(str(error), once=True)

    def _take_payloads(self) -> None:
        """The executor would hand over a goal before a payload, even if the payload was sent first."""
        for message, _ in take_all(self._carried):
            self._on_carried(message)

    def _on_carried(self, message: RobotState) -> None:
        if message.is_diff and not message.attached_collision_objects:  # from a planner that has only just started
            return
        try:
            self._controller.carry(tuple(held_of(entry).attached for entry in message.attached_collision_objects))
        except BlazeError as error:
            self._log.error(f"Keeping the last payload, since carried_objects is refused: {error}")
        else:
            self._held.publish(message)

    def _publish_weighed(self, masses: dict[str, float]) -> None:
        objects = [
            AttachedCollisionObject(object=CollisionObject(id=name), weight=mass) for name, mass in masses.items()
        ]
        self._weighed.publish(RobotState(is_diff=True, attached_collision_objects=objects))
