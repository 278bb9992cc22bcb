"""What the controller node publishes of the arm: joint states, /tf, the controller's state, and sim time."""

import math
import time
from functools import partial

from builtin_interfaces.msg import Time
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectoryPoint

from blaze_ros.loop.messages import LoopStatus
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.ros.controller.parameters import ControllerParameters
from blaze_ros.ros.convert.link_transforms import LinkTransforms
from blaze_ros.ros.convert.messages import duration_message, time_message
from blaze_ros.ros.parameter_files import SIMULATED
from blaze_ros.ros.runtime import LATCHED

TF_PERIOD = 0.04  # s


def tracking_points(urdf: Urdf, status: LoopStatus) -> tuple[JointTrajectoryPoint, ...]:
    """The reference, the measured state, and the reference less the measured state."""
    q, v, a = status.reference
    state = status.state
    point = partial(JointTrajectoryPoint, time_from_start=duration_message(status.progress if status.followed else 0.0))
    return (
        point(positions=q.tolist(), velocities=v.tolist(), accelerations=a.tolist()),
        point(positions=state.position.tolist(), velocities=state.velocity.tolist()),
        point(positions=joint_difference(urdf, q, state.position).tolist(), velocities=(v - state.velocity).tolist()),
    )


class ArmPublisher:
    """Publishes straight from the thread that receives the loop's statuses, which spares the executor."""

    def __init__(self, node: Node, parameters: ControllerParameters) -> None:
        self._node = node
        self._urdf = parameters.robot.urdf
        self._names = list(self._urdf.joint_names)
        self._oldest = parameters.setup.thresholds.state_age
        self._gripper = parameters.robot.gripper
        self._joints = node.create_publisher(JointState, "joint_states", 10)
        self._tracking = node.create_publisher(JointTrajectoryControllerState, "~/controller_state", 10)
        owns_time = parameters.arm in SIMULATED and node.get_parameter("use_sim_time").value
        self._clock = node.create_publisher(Clock, "/clock", 10) if owns_time else None
        self._links = LinkTransforms(parameters.robot)
        self._last_tf = 0.0
        self._tf = node.create_publisher(TFMessage, "/tf", 100) if parameters.publish_tf else None
        if parameters.publish_tf:
            node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
                TFMessage(transforms=self._links.fixed(Time()))
            )

    def now(self, status: LoopStatus) -> float:
        """ROS time [s]."""
        return status.state.time if self._clock else float(self._node.get_clock().now().nanoseconds / 1e9)

    def publish(self, status: LoopStatus) -> None:
        state = status.state
        header = Header(stamp=time_message(self.now(status)))
        if self._clock:
            self._clock.publish(Clock(clock=header.stamp))
        if not (state.age <= self._oldest and abs(state.position.sum() + state.velocity.sum()) < 1e30):
            return  # silence tells the truth, where an old state would not
        q, v, u = (values.tolist() for values in (state.position, state.velocity, state.torque))
        joints = JointState(header=header, name=self._names, position=q, velocity=v, effort=u)
        fingers = state.gripper
        if self._gripper and math.isfinite(fingers):
            joints.name = [*self._names, self._gripper.joint]
            joints.position = [*q, float(fingers)]
            joints.velocity = [*v, 0.0]
            joints.effort = [*u, 0.0]
        self._joints.publish(joints)
        if self._tracking.get_subscription_count():
            reference, feedback, error = tracking_points(self._urdf, status)
            output = JointTrajectoryPoint(effort=[] if status.torque is None else status.torque.tolist())
            self._tracking.publish(
                JointTrajectoryControllerState(
                    header=header,
                    joint_names=self._names,
                    reference=reference,
                    feedback=feedback,
                    error=error,
                    output=output,
                )
            )
        if self._tf and time.monotonic() - self._last_tf >= TF_PERIOD:
            self._last_tf = time.monotonic()
            links = self._links.moving(state.position, header.stamp)
            links += self._links.fingers(fingers, header.stamp) if math.isfinite(fingers) else []
            self._tf.publish(TFMessage(transforms=links))
