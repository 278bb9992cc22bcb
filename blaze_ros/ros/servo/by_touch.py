"""Guiding by hand and guarded moves, over ROS."""

from concurrent.futures import ThreadPoolExecutor

from geometry_msgs.msg import PoseStamped, Wrench, WrenchStamped
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.activities import Felt, Guiding, Probe
from blaze_ros.execution.servo.replay import timed
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.convert.messages import pose_message, time_message, trajectory_message, vector_message
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.runtime import LATCHED, Runtime
from blaze_ros.ros.servo.commands import probe_of
from blaze_ros.ros.servo.runner import Runner

RESTING_TIME = 5.0  # s for the arm to come to rest, before a result is given


class ByTouch:
    """Serves hand_guiding and guarded_move under the servo's name."""

    def __init__(self, runtime: Runtime, configuration: Configuration, runner: Runner) -> None:
        node = runtime.node
        self._runtime = runtime
        self._configuration = configuration
        self._runner = runner
        self._guiding: Guiding | None = None
        self._worker = ThreadPoolExecutor(1, "replay")
        self._paths = node.create_publisher(JointTrajectory, f"{SERVO}/guided_path", LATCHED)
        self._results = node.create_publisher(String, f"{SERVO}/guarded_move_result", 10)
        self._poses = node.create_publisher(PoseStamped, f"{SERVO}/contact_pose", 10)
        self._forces = node.create_publisher(WrenchStamped, f"{SERVO}/contact_force", 10)
        node.create_service(SetBool, f"{SERVO}/hand_guiding", self._guide, callback_group=runtime.waiting_group)
        node.create_subscription(WrenchStamped, f"{SERVO}/guarded_move", self._on_guarded_move, 1)

    def close(self) -> None:
        """Wait for the worker to end."""
        self._worker.shutdown(cancel_futures=True)

    async def _guide(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        try:
            response.message = self._begin_guiding() if request.data else await self._end_guiding()
            response.success = True
        except BlazeError as error:
            response.message = str(error)
        return response

    def _begin_guiding(self) -> str:
        if self._guiding is None or self._guiding.is_done:
            guiding = Guiding()
            self._runner.begin(guiding)
            self._guiding = guiding
        return "the arm follows a push"

    async def _end_guiding(self) -> str:
        """The arm is held in any case, so a path that cannot be replayed is no failure."""
        guiding = self._guiding
        self._guiding = None
        if guiding is None:
            return "the arm was not being guided"
        guiding.end()
        await self._wait_for_rest()
        held = f"the guiding had ended early: {guiding.failure}" if guiding.failure else "the arm is held"
        settings = self._configuration.parameters.settings
        speed = self._runner.parameters.keys.replay_speed
        try:
            basis = self._runner.link.basis()
            motion = await self._runtime.compute(self._worker, timed, guiding.path, basis, settings, speed)
        except BlazeError as error:
            self._paths.publish(JointTrajectory())  # so that no earlier path is taken for this one
            return f"{held}; there is no path, since {error}"
        self._paths.publish(trajectory_message(motion, basis.robot.urdf.base_link, with_effort=False))
        return f"{held}; {SERVO}/guided_path has its path, which takes {motion.duration:.2f} s"

    def _on_guarded_move(self, message: WrenchStamped) -> None:
        """It begins in this callback, so that a stop which is served next finds it."""
        try:
            probe = probe_of(message, self._runner.parameters.keys, self._runner.link.frames())
            self._runner.begin(probe)
        except BlazeError as error:
            self._results.publish(String(data=f"failed: {error}"))
        else:
            self._runtime.start(self._report, probe)

    async def _report(self, probe: Probe) -> None:
        await self._runtime.until(lambda: probe.is_done)
        await self._wait_for_rest()
        self._results.publish(String(data=f"failed: {probe.failure}" if probe.felt is None else self._told(probe.felt)))

    def _told(self, felt: Felt) -> str:
        """Publish a contact, and give the result's words."""
        if not felt.touched:
            return f"clear: nothing was met in {felt.distance:.4f} m"
        header = Header(stamp=time_message(self._runtime.now), frame_id=self._configuration.robot.urdf.base_link)
        self._poses.publish(PoseStamped(header=header, pose=pose_message(felt.pose)))
        self._forces.publish(WrenchStamped(header=header, wrench=Wrench(force=vector_message(felt.force))))
        return f"touched: after {felt.distance:.4f} m, with a force of {felt.force.round(1).tolist()} N"

    async def _wait_for_rest(self) -> None:
        await self._runtime.until(lambda: self._runner.link.reading(claim="").report.at_rest, RESTING_TIME)
