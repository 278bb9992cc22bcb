"""Publishing the estimated external torques, and the same as a wrench at the tool."""

from geometry_msgs.msg import Wrench, WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from blaze_ros.loop.messages import LoopStatus
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.ros.convert.messages import time_message, vector_message


class TouchPublisher:
    """The publisher of the external torques and the tool wrench. It works only while a topic has subscribers."""

    def __init__(self, node: Node, robot: Robot) -> None:
        self._robot = robot
        self._tool = ToolKinematics(robot.urdf, robot.tool_link)
        self._torques = node.create_publisher(JointState, "~/external_torque", 10)
        self._wrenches = node.create_publisher(WrenchStamped, "~/wrench", 10)

    def publish(self, status: LoopStatus, stamp: float) -> None:
        """Publish the external torques and the tool wrench of a loop `status`, with the ROS time `stamp` [s].

        Nothing is published while the arm is not under torque control.
        """
        if status.external is None or status.torque is None:
            return
        if self._torques.get_subscription_count():
            header = Header(stamp=time_message(stamp))
            self._torques.publish(
                JointState(header=header, name=self._robot.joint_names, effort=status.external.tolist())
            )
        if self._wrenches.get_subscription_count():
            q = status.state.position
            force, moment = self._tool.wrench(q, status.external).reshape(2, 3) @ self._tool.pose(q)[:3, :3]
            header = Header(stamp=time_message(stamp), frame_id=self._robot.tool_link)
            wrench = Wrench(force=vector_message(force), torque=vector_message(moment))
            self._wrenches.publish(WrenchStamped(header=header, wrench=wrench))
