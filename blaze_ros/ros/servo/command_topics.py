"""The servo's topics for commands and for its status, and the services that say which commands count."""

from functools import partial
from typing import Any

from control_msgs.msg import JointJog
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from moveit_msgs.msg import ServoStatus as StatusMessage
from moveit_msgs.srv import ServoCommandType
from std_srvs.srv import SetBool

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.commands import ServoCommand
from blaze_ros.execution.servo.status import ServoStatus
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.interface_types import MessageInfo
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.polling import arrival_time
from blaze_ros.ros.qos import SENSOR_DATA
from blaze_ros.ros.servo.messages import (
    check_fresh,
    jog_command,
    kortex_twist_command,
    pose_command,
    servo_frames,
    twist_command,
)
from blaze_ros.runtime.servo_gripper import ServoGripper

TYPES = (JointJog, TwistStamped, PoseStamped)  # by their number in ServoCommandType
KORTEX_TWISTS = "twist_controller/commands"
IDLE_STATUS_PERIOD = 0.5  # s


class ServoCommandTopics:
    """The servo's command topics: MoveIt Servo's three, of which a client selects one, and ros2_kortex's."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        node = executor.node
        self._executor = executor
        self._views = views
        self._servo = views.manager.servo
        self._fingers = ServoGripper(views.manager)
        self._chosen: tuple[type, ...] = ()
        self._is_paused = False
        keys = self._servo.keys
        self._statuses = node.create_publisher(StatusMessage, _resolved(keys.status_topic), 10)
        self._last_status = ServoStatus(), 0.0  # and when it was published [s, steady]
        self._servo.on_step.append(self._publish_status)
        executor.on_tick.append(self._publish_status_if_due)
        for kind, topic in (
            (JointJog, keys.joint_command_in_topic),
            (TwistStamped, keys.cartesian_command_in_topic),
            (PoseStamped, keys.pose_command_in_topic),
            (Twist, KORTEX_TWISTS),
        ):
            node.create_subscription(kind, _resolved(topic), self._on_command, SENSOR_DATA)
        node.create_service(ServoCommandType, f"{SERVO}/switch_command_type", self._switch)
        node.create_service(SetBool, f"{SERVO}/pause_servo", self._pause)
        executor.serve_trigger(f"{SERVO}/start_servo", partial(self._choose, TYPES))
        executor.serve_trigger(f"{SERVO}/stop_servo", partial(self._choose, ()))

    def check_unpaused(self) -> None:
        """Raise BlazeError while the servo is paused."""
        if self._is_paused:
            raise BlazeError(f"the servo is paused; call {SERVO}/pause_servo with false")

    def _on_command(self, message: Any, info: MessageInfo) -> None:
        """A command of a type that is not chosen is passed over, since a joystick may send several types."""
        given = arrival_time(info)
        if self._chosen and not isinstance(message, (*self._chosen, Twist)):
            self._servo.pass_over(f"{type(message).__name__} is not the chosen type; call {SERVO}/switch_command_type")
            return
        try:
            command = self._command_of(message, given)
            frame = self._servo.keys.ee_frame_name
            command.tool = self._servo.tool_at(frame) if frame else None
            self._servo.command(command, given)
        except BlazeError as error:
            self._servo.refuse(f"the command is refused: {error}")

    def _command_of(self, message: Any, given: float) -> ServoCommand:
        keys = self._servo.keys
        robot = self._servo.robot()
        self.check_unpaused()
        if isinstance(message, Twist):
            return kortex_twist_command(message, robot)
        if not self._chosen:
            raise BlazeError(f"no type of command is chosen; call {SERVO}/switch_command_type")
        check_fresh(message.header, given, self._executor, keys)
        if isinstance(message, JointJog):
            return jog_command(message, keys, robot)
        if isinstance(message, PoseStamped):
            return pose_command(message, servo_frames(self._views), given)
        return twist_command(message, keys, servo_frames(self._views), robot.urdf.base_link)

    def _switch(
        self, request: ServoCommandType.Request, response: ServoCommandType.Response
    ) -> ServoCommandType.Response:
        response.success = request.command_type in range(len(TYPES))
        if response.success and self._chosen != (TYPES[request.command_type],):
            self._chosen = (TYPES[request.command_type],)
            self._servo.release()
        return response

    def _pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data or self._is_paused:
            self._servo.release()
        self._is_paused = request.data
        response.success = True
        response.message = "the servo is paused" if request.data else "the servo is on"
        return response

    async def _choose(self, types: tuple[type, ...]) -> str:
        self._chosen = types
        self._is_paused = False
        self._servo.release()
        return ""

    def _publish_status_if_due(self) -> None:
        status, published = self._last_status
        if status != self._status() or self._executor.clock.now() > published + IDLE_STATUS_PERIOD:
            self._publish_status()

    def _status(self) -> ServoStatus:
        status = self._servo.status
        return status if status.code or self._servo.mode is None else self._fingers.status

    def _publish_status(self) -> None:
        status = self._status()
        self._last_status = status, self._executor.clock.now()
        self._statuses.publish(StatusMessage(code=int(status.code), message=status.message))


def _resolved(topic: str) -> str:
    """A topic's name as MoveIt Servo's own node would resolve it."""
    return SERVO + topic.removeprefix("~") if topic.startswith("~") else topic
