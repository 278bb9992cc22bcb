"""The topics on which a policy sends chunks of timed targets, and learns how far the arm got."""

from moveit_msgs.msg import RobotTrajectory
from std_msgs.msg import Int32
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.chunks import ChunkCommand
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.interface_types import MessageInfo
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.polling import arrival_time
from blaze_ros.ros.servo.chunk_messages import chunk_of, tool_named_in
from blaze_ros.ros.servo.command_topics import ServoCommandTopics
from blaze_ros.ros.servo.impedance_topics import ImpedanceTopics
from blaze_ros.ros.servo.messages import servo_frames


class ChunkTopics:
    """The servo's topics for chunks. While the arm is soft, a chunk moves the target of its spring."""

    def __init__(
        self, executor: NodeExecutor, views: SceneViews, commands: ServoCommandTopics, impedance: ImpedanceTopics
    ) -> None:
        node = executor.node
        self._executor = executor
        self._views = views
        self._servo = views.manager.servo
        self._commands = commands
        self._impedance = impedance
        self._progress = node.create_publisher(Int32, f"{SERVO}/chunk_progress", 10)
        self._published: tuple[ChunkCommand | None, int] = None, 0
        self._servo.on_step.append(self._publish_progress)
        node.create_subscription(RobotTrajectory, f"{SERVO}/chunk", self._on_chunk, 1)
        node.create_subscription(JointTrajectory, f"{SERVO}/joint_chunk", self._on_joint_chunk, 1)

    def _on_joint_chunk(self, message: JointTrajectory, info: MessageInfo) -> None:
        self._on_chunk(RobotTrajectory(joint_trajectory=message), info)

    def _on_chunk(self, message: RobotTrajectory, info: MessageInfo) -> None:
        soft = self._impedance.control
        try:
            self._follow(message, arrival_time(info))
        except BlazeError as error:
            (soft.relax if soft else self._servo.refuse)(f"the chunk is refused: {error}")

    def _follow(self, message: RobotTrajectory, given: float) -> None:
        self._commands.check_unpaused()
        stamp = self._executor.stamp() - (self._executor.clock.now() - given)
        command = ChunkCommand(chunk_of(message, self._servo.robot(), servo_frames(self._views), stamp), given)
        named = tool_named_in(message)
        usual = self._servo.keys.ee_frame_name
        if not self._impedance.control:
            command.tool = self._servo.tool_at(named or usual) if named or usual else None
            self._servo.command(command, given)
        elif named in ("", usual or self._servo.robot().tool_link):
            self._impedance.follow(command, given)
        else:
            raise BlazeError(f"it moves '{named}', and the soft arm's spring acts at another frame; set ee_frame_name")

    def _publish_progress(self) -> None:
        chunk = self._servo.chunk
        if chunk and (chunk, chunk.progress.reached) != self._published:
            self._published = chunk, chunk.progress.reached
            self._progress.publish(Int32(data=chunk.progress.reached))
