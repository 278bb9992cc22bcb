"""Guiding by hand and guarded moves, over ROS."""

from geometry_msgs.msg import PoseStamped, Wrench, WrenchStamped
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.activities import GuardedMove, GuardedMoveResult, HandGuiding
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.convert.messages import pose_message, time_message, trajectory_message, vector_message
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.qos import LATCHED
from blaze_ros.ros.servo.messages import guarded_move_of, servo_frames


class TouchServices:
    """The servo's hand_guiding service and guarded_move topic."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        node = executor.node
        self._executor = executor
        self._views = views
        self._servo = views.manager.servo
        self._guiding: HandGuiding | None = None
        self._paths = node.create_publisher(JointTrajectory, f"{SERVO}/guided_path", LATCHED)
        self._results = node.create_publisher(String, f"{SERVO}/guarded_move_result", 10)
        self._poses = node.create_publisher(PoseStamped, f"{SERVO}/contact_pose", 10)
        self._forces = node.create_publisher(WrenchStamped, f"{SERVO}/contact_force", 10)
        node.create_service(SetBool, f"{SERVO}/hand_guiding", self._guide, callback_group=executor.waiting_group)
        node.create_subscription(WrenchStamped, f"{SERVO}/guarded_move", self._on_guarded_move, 1)

    @property
    def _base(self) -> str:
        return self._views.scene.robot.urdf.base_link

    async def _guide(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        try:
            response.message = self._begin_guiding() if request.data else await self._end_guiding()
            response.success = True
        except BlazeError as error:
            response.message = str(error)
        return response

    def _begin_guiding(self) -> str:
        if self._guiding is None or self._guiding.is_done:
            guiding = HandGuiding()
            self._servo.begin(guiding)
            self._guiding = guiding
        return "the arm follows a push"

    async def _end_guiding(self) -> str:
        """End hand guiding, and publish its path. A path that cannot be replayed is reported, but is no failure."""
        guiding = self._guiding
        self._guiding = None
        if guiding is None:
            return "the arm was not being guided"
        guiding.end()
        await self._servo.wait_for_rest()
        held = f"the guiding had ended early: {guiding.failure}" if guiding.failure else "the arm is held"
        path_and_speed = guiding.path, self._servo.keys.replay_speed
        try:
            motion = await self._executor.compute(
                self._servo.timed_path, *path_and_speed, cancel=self._executor.shutdown
            )
        except BlazeError as error:
            self._paths.publish(JointTrajectory())  # so that no earlier path is taken for this one
            return f"{held}; there is no path, since {error}"
        self._paths.publish(trajectory_message(motion, self._base, with_effort=False))
        return f"{held}; {SERVO}/guided_path has its path, which takes {motion.duration:.2f} s"

    def _on_guarded_move(self, message: WrenchStamped) -> None:
        """Begin a guarded move within the callback, so that a stop which is served next finds it."""
        try:
            move = guarded_move_of(message, self._servo.keys, servo_frames(self._views))
            self._servo.begin(move)
        except BlazeError as error:
            self._results.publish(String(data=f"failed: {error}"))
        else:
            self._executor.call_soon(self._report, move)

    async def _report(self, move: GuardedMove) -> None:
        await self._servo.wait_for_end(move)
        text = f"failed: {move.failure}" if move.result is None else self._published(move.result)
        self._results.publish(String(data=text))

    def _published(self, result: GuardedMoveResult) -> str:
        """Publish a move's contact if it had one, and return the text of its result."""
        if not result.touched:
            return f"clear: nothing was met in {result.distance:.4f} m"
        header = Header(stamp=time_message(self._executor.stamp()), frame_id=self._base)
        self._poses.publish(PoseStamped(header=header, pose=pose_message(result.pose)))
        self._forces.publish(WrenchStamped(header=header, wrench=Wrench(force=vector_message(result.force))))
        return f"touched: after {result.distance:.4f} m, with a force of {result.force.round(1).tolist()} N"
