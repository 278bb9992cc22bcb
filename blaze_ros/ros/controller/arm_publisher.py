"""What the controller node publishes of the arm: joint states, /tf, the controller's state, and sim time."""

import math
import time
from functools import partial
from typing import NamedTuple

from control_msgs.msg import JointTrajectoryControllerState
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectoryPoint

from blaze_ros.loop.messages import LoopStatus
from blaze_ros.loop.status_channel import STATUS_TIMEOUT
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.parameters.files import SIMULATED
from blaze_ros.ros.convert.link_transforms import LinkTransforms
from blaze_ros.ros.convert.messages import duration_message, time_message

TF_PERIOD = 0.04  # s
STAMP_PRECISION = 0.0003  # s
CLOCK_READINGS = 5  # at most, for one stamp
ABSURD = 1e30  # a sum of positions and velocities beyond this, or NaN, is no measurement


class TrackingPoints(NamedTuple):
    """The set point, the measured state and the tracking error, as trajectory points."""

    reference: JointTrajectoryPoint
    feedback: JointTrajectoryPoint
    error: JointTrajectoryPoint


def tracking_points(urdf: Urdf, status: LoopStatus) -> TrackingPoints:
    """The set point, the measured state and their difference in a loop status, as ros2_controllers reports them."""
    q, v, a = status.reference
    state = status.state
    point = partial(JointTrajectoryPoint, time_from_start=duration_message(status.progress if status.followed else 0.0))
    error = joint_difference(urdf, q, state.position)
    return TrackingPoints(
        reference=point(positions=q.tolist(), velocities=v.tolist(), accelerations=a.tolist()),
        feedback=point(positions=state.position.tolist(), velocities=state.velocity.tolist()),
        error=point(positions=error.tolist(), velocities=(v - state.velocity).tolist()),
    )


class ArmPublisher:
    """The publisher of the arm's state. It runs on the thread that receives the loop's statuses."""

    def __init__(self, node: Node, parameters: ControllerParameters) -> None:
        self._node = node
        self._urdf = parameters.robot.urdf
        self._names = list(self._urdf.joint_names)
        self._oldest = parameters.setup.thresholds.state_age
        self._finger_joints = [gripper.joint for gripper in parameters.robot.grippers]
        self._joints = node.create_publisher(JointState, "joint_states", 10)
        self._tracking = node.create_publisher(JointTrajectoryControllerState, "~/controller_state", 10)
        owns_time = parameters.keys.arm in SIMULATED and node.get_parameter("use_sim_time").value
        self._clock = node.create_publisher(Clock, "/clock", 10) if owns_time else None
        self._links = LinkTransforms(parameters.robot)
        self._last_tf = 0.0
        self._last_stamp = -math.inf
        self._tf = node.create_publisher(TFMessage, "/tf", 100) if parameters.keys.publish_tf else None

    def now(self, status: LoopStatus) -> float:
        """The ROS time [s]: that of the status if this node publishes /clock, or else the node's own."""
        return status.state.time if self._clock else float(self._node.get_clock().now().nanoseconds / 1e9)

    def stamp(self, status: LoopStatus) -> float:
        """The ROS time [s] at which the state in a loop `status` was measured."""
        if self._clock:
            return status.state.time
        for _ in range(CLOCK_READINGS):  # this thread may be held up between the two clocks
            before = time.monotonic()
            now = self.now(status)
            after = time.monotonic()
            if after - before < STAMP_PRECISION:
                break
        return max(now - (after - status.read_at) - status.state.age, 0.0)

    def publish(self, status: LoopStatus, stamp: float) -> None:
        """Publish a loop `status` with its `stamp` [s]: joint states, controller state and /tf, or only /clock."""
        state = status.state
        header = Header(stamp=time_message(stamp))
        if self._clock:
            self._clock.publish(Clock(clock=header.stamp))
        is_measured = abs(state.position.sum() + state.velocity.sum()) < ABSURD
        is_recent = state.age <= self._oldest and time.monotonic() - status.read_at <= STATUS_TIMEOUT
        is_repeat = state.age > 0 and not self._clock and abs(stamp - self._last_stamp) < STAMP_PRECISION
        if is_repeat or not (is_recent and is_measured):
            return  # silence tells the truth, where an old state would not
        self._last_stamp = stamp
        self._joints.publish(self._joint_state(status, header))
        if self._tracking.get_subscription_count():
            self._tracking.publish(self._controller_state(status, header))
        if self._tf and time.monotonic() - self._last_tf >= TF_PERIOD:
            self._last_tf = time.monotonic()
            transforms = self._links.moving(state.position, header.stamp)
            transforms += self._links.fingers(self._fingers(status), header.stamp)
            self._tf.publish(TFMessage(transforms=transforms))

    def _fingers(self, status: LoopStatus) -> dict[str, float]:
        """The position of each gripper that is reported, by its driven joint."""
        reported = zip(self._finger_joints, status.state.grippers, strict=False)
        return {joint: float(position) for joint, position in reported if math.isfinite(position)}

    def _joint_state(self, status: LoopStatus, header: Header) -> JointState:
        state = status.state
        names = self._names
        positions = state.position.tolist()
        velocities = state.velocity.tolist()
        efforts = state.torque.tolist()
        for joint, position in self._fingers(status).items():
            names = [*names, joint]
            positions.append(position)
            velocities.append(0.0)
            efforts.append(0.0)
        return JointState(header=header, name=names, position=positions, velocity=velocities, effort=efforts)

    def _controller_state(self, status: LoopStatus, header: Header) -> JointTrajectoryControllerState:
        points = tracking_points(self._urdf, status)
        torque = [] if status.torque is None else status.torque.tolist()
        return JointTrajectoryControllerState(
            header=header,
            joint_names=self._names,
            **points._asdict(),
            output=JointTrajectoryPoint(effort=torque),
            speed_scaling_factor=1.0,
        )
