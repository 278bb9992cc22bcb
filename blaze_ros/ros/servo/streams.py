"""The topics on which commands come, and the services that say which of them count."""

import time
from functools import partial
from typing import Any

from control_msgs.msg import JointJog
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from moveit_msgs.srv import ServoCommandType
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import SetBool, Trigger

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.aims import Aim
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.ros.interface_types import MessageInfo
from blaze_ros.ros.polling import arrival_time
from blaze_ros.ros.runtime import Runtime
from blaze_ros.ros.servo.commands import jog_aim, kortex_twist_aim, pose_aim, twist_aim
from blaze_ros.ros.servo.runner import Runner, servo_topic

COMMANDS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # only the newest counts
TYPES = (JointJog, TwistStamped, PoseStamped)  # by their number in ServoCommandType
KORTEX_TWISTS = "twist_controller/commands"


class Streams:
    """Serves MoveIt Servo's three topics, of which one is chosen, and ros2_kortex's, which needs no choosing."""

    def __init__(self, runtime: Runtime, runner: Runner) -> None:
        node = runtime.node
        keys = runner.parameters.keys
        self._runtime = runtime
        self._runner = runner
        self._chosen: tuple[type, ...] = ()
        self._is_paused = False
        for kind, topic in (
            (JointJog, keys.joint_command_in_topic),
            (TwistStamped, keys.cartesian_command_in_topic),
            (PoseStamped, keys.pose_command_in_topic),
            (Twist, KORTEX_TWISTS),
        ):
            node.create_subscription(kind, servo_topic(topic), self._on_command, COMMANDS)
        node.create_service(ServoCommandType, f"{SERVO}/switch_command_type", self._switch)
        node.create_service(SetBool, f"{SERVO}/pause_servo", self._pause)
        node.create_service(Trigger, f"{SERVO}/start_servo", partial(self._choose, TYPES))
        node.create_service(Trigger, f"{SERVO}/stop_servo", partial(self._choose, ()))

    def _on_command(self, message: Any, info: MessageInfo) -> None:
        """One of a type that is not chosen is passed over, as a joystick may send several."""
        given = arrival_time(info)
        if not self._chosen or isinstance(message, (*self._chosen, Twist)):
            self._runner.command(lambda: self._aim_of(message, given), given)

    def _aim_of(self, message: Any, given: float) -> Aim:
        link = self._runner.link
        keys = self._runner.parameters.keys
        if self._is_paused:
            raise BlazeError(f"the servo is paused; call {SERVO}/pause_servo with false")
        if isinstance(message, Twist):
            return kortex_twist_aim(message, link.robot())
        if not self._chosen:
            raise BlazeError(f"no type of command is chosen; call {SERVO}/switch_command_type")
        stamp = seconds_of(message.header.stamp)
        age = max(self._runtime.now - stamp if stamp else 0.0, time.monotonic() - given)
        if age > keys.incoming_command_timeout:
            raise BlazeError(f"it is stale, at {age:.3f} s; stamp it with the nodes' time, or with 0")
        if isinstance(message, JointJog):
            return jog_aim(message, keys, link.robot())
        if isinstance(message, PoseStamped):
            return pose_aim(message, link.frames(), given)
        return twist_aim(message, keys, link.frames(), link.robot().urdf.base_link)

    def _switch(
        self, request: ServoCommandType.Request, response: ServoCommandType.Response
    ) -> ServoCommandType.Response:
        response.success = request.command_type in range(len(TYPES))
        if response.success and self._chosen != (TYPES[request.command_type],):
            self._chosen = (TYPES[request.command_type],)
            self._runner.servo.release()
        return response

    def _pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data or self._is_paused:
            self._runner.servo.release()
        self._is_paused = request.data
        response.success = True
        response.message = "the servo is paused" if request.data else "the servo is on"
        return response

    def _choose(self, types: tuple[type, ...], _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._chosen = types
        self._is_paused = False
        self._runner.servo.release()
        response.success = True
        return response
