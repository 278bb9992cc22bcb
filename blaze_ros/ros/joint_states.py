"""Reading JointState messages."""

import math
from collections.abc import Callable, Sequence

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.robot import Robot
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.polling import arrival_time, polled, stamp_of, take_all
from blaze_ros.runtime.joint_state_monitor import JointReport, JointStateMonitor


def monitor_joint_states(executor: NodeExecutor, robot: Callable[[], Robot]) -> JointStateMonitor:
    """A monitor of the topic joint_states, for the robot that a function gives."""
    node = executor.node
    subscription = polled(
        node, JointState, "joint_states", QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
    )

    def report_of(message: JointState, received: float) -> JointReport:
        stamp = stamp_of(message.header, received, node.get_clock())
        return JointReport(message.name, message.position, message.velocity, stamp, received)

    def take_reports() -> list[JointReport]:
        return [report_of(message, arrival_time(info)) for message, info in take_all(subscription)]

    monitor = JointStateMonitor(executor.clock, robot, take_reports)
    executor.on_tick.append(monitor.update)  # before the middleware's short queue loses what the histories need
    return monitor


def named_values(message: JointState, column: str, joints: Sequence[str]) -> dict[str, float]:
    """A message's "position" or "velocity" for those of some joints that it names. Raises BlazeError if malformed."""
    values = getattr(message, column)
    if len(values) != len(message.name) and (values or column == "position"):
        raise BlazeError(f"the joint state has {len(message.name)} names and {len(values)} values of {column}")
    named = {name: value for name, value in zip(message.name, values, strict=False) if name in joints}
    for name, value in named.items():
        if not math.isfinite(value):
            raise BlazeError(f"the {column} of {name} is {value}")
    return named
