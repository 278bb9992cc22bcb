"""The execution manager, which serves every request to plan, or to move the arm or the gripper."""

import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from blaze_ros.errors import BlazeError
from blaze_ros.execution.certified_motion import CertifiedMotion, SceneSnapshot
from blaze_ros.execution.finger_goals import SafeFingerGoals
from blaze_ros.execution.monitor.actions import GoalStage
from blaze_ros.execution.monitor.context import RESPONSE_TIMEOUT
from blaze_ros.execution.motion_sources import GivenMotion, PlannedMotion, plan_or_refuse
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.caveats import caveats
from blaze_ros.planning.crawling import CRAWL_NOTE
from blaze_ros.planning.gripper_moves import gripper_move
from blaze_ros.planning.problem import Problem, StartState
from blaze_ros.planning.result import PlanResult
from blaze_ros.runtime.cameras import CameraMonitor, CameraStreams
from blaze_ros.runtime.executor import Executor, Result
from blaze_ros.runtime.gate import Gate, RequestHandle, Resource
from blaze_ros.runtime.gripper_executor import GripperExecutor
from blaze_ros.runtime.interfaces import ControllerClient, FingerCommand, JointStates
from blaze_ros.runtime.load_monitor import LoadMonitors
from blaze_ros.runtime.look_executor import LOOKING_REPLANS, LookExecutor
from blaze_ros.runtime.replanning import NO_REPLANNING, Replanning
from blaze_ros.runtime.scene_monitor import SceneVersion
from blaze_ros.runtime.servo_runner import ServoRunner
from blaze_ros.runtime.trajectory_executor import TrajectoryExecutor

STOP_TIMEOUT = 5.0  # s
GOES_ON = "the arm goes on with its earlier goal"
ARM_IS_TAKEN = "a planned motion has the arm"

logger = logging.getLogger("blaze_ros")


class RequestOutcome(NamedTuple):
    """How a request for a motion has ended. `number` counts such requests, and is 0 before the first."""

    number: int = 0
    success: bool = True
    message: str = ""


class ExecutionManager:
    """The owner of the arm and the gripper. It plans and moves for requests, and ends them all at a stop.

    The caller opens a request at the `gate` as soon as it arrives, and then has it served. Any number of requests may
    plan at once. One at a time has the arm, and a newer one takes it over. The servo gives way to them all. Each
    coroutine raises Refusal if its request fails or is cancelled. Only the executor's thread may call the methods.

    Args:
        streams: The cameras, with the scene that they feed.

    Attributes:
        parameters: The planner's parameters. They may be replaced while no request has the arm.
        preconditions: Further conditions that every request waits for.
        on_stop: Listeners that are given the cause of each stop.
        unseen_place: The unseen point (3,) [m] that was in the way of the last request, if one was.
        last_outcome: How the last request for a motion has ended.
    """

    def __init__(
        self,
        executor: Executor,
        parameters: PlannerParameters,
        streams: CameraStreams,
        joints: JointStates,
        controller: ControllerClient,
    ) -> None:
        self.executor = executor
        self.parameters = parameters
        self.scene = scene = streams.scene
        self.joints = joints
        self.controller = controller
        self.gate = Gate(executor)
        self.cameras = CameraMonitor(executor, parameters.keys, streams, self.gate)
        self.arm = TrajectoryExecutor(executor, lambda: self.parameters, scene, joints, controller)
        self.fingers = GripperExecutor(executor, scene, controller, self._finger_contact)
        self.load = LoadMonitors(self)
        self.fingers.on_command.append(self.load.note_command)
        self.servo = ServoRunner(executor, lambda: self.parameters, scene, controller, self._servo_blocked_reason)
        self.preconditions: list[Callable[[], bool]] = [lambda: controller.has_every_stop]
        self.on_stop: list[Callable[[str], None]] = [self.gate.stop, self.arm.stop, self.fingers.stop, self.servo.stop]
        self.unseen_place: Floats | None = None
        self.last_outcome = RequestOutcome()
        self._finger_goals: dict[str, SafeFingerGoals] = defaultdict(SafeFingerGoals)  # by driven joint
        scene.pollers.append(lambda: scene.report_linkages(joints.linkages if scene.robot.linkages else {}))
        executor.on_tick += [scene.poll, self.load.poll]

    @property
    def is_arm_taken(self) -> bool:
        """Whether a planned motion or a task is in control of the arm."""
        return self.gate.is_arm_taken or not self.arm.is_idle

    async def serve(self, request: RequestHandle, work: Callable[[], Awaitable[Result]]) -> Result:
        """Await `work` for a `request` once the robot model and the cameras are ready, and then close it."""
        try:
            await request.until(lambda: all(holds() for holds in self.preconditions))
            await self.cameras.wait_until_ready(request)
            self.unseen_place = None
            result = await work()
            if CRAWL_NOTE in request.message:
                logger.warning("That was %s", request.message)
            self._note_outcome(request, request.message, is_success=True)
            return result
        except Refusal as refusal:
            if request.failure:  # its client must find the scene as that has left it
                version = self.scene.arrived
                await self.executor.until(lambda: self.scene.newest.version >= version, RESPONSE_TIMEOUT)
            elif request.may_move and not (request.resources or request.is_set()) and self.gate.is_arm_taken:
                refusal = Refusal(refusal.reason, f"{refusal}; {GOES_ON}", refusal.unseen_place)
            self.unseen_place = refusal.unseen_place
            self._note_outcome(request, str(request.failure or refusal), is_success=False)
            raise request.failure or refusal from None
        finally:
            self.gate.close(request)

    def _note_outcome(self, request: RequestHandle, message: str, *, is_success: bool) -> None:
        if request.may_move:
            self.last_outcome = RequestOutcome(self.last_outcome.number + 1, is_success, message)

    def stop(self, cause: str) -> None:
        """Cancel every request that could move the arm or the gripper, and tell the controller to stop too."""
        self.stop_requests(cause)
        self.controller.stop(cause)

    def stop_requests(self, cause: str) -> None:
        """Cancel every request that could move the arm or the gripper, without telling the controller to stop."""
        for listener in self.on_stop:
            listener(cause)

    async def wait_until_stopped(self) -> None:
        """Wait for the arm to come to rest after a stop. Raises BlazeError if it is not measured to within 5 s."""

        def has_stopped() -> bool:
            return not (self.is_arm_taken or self.joints.silence) and self.joints.is_still

        await self.executor.until(lambda: self.controller.has_every_stop)
        if not await self.executor.until(has_stopped, STOP_TIMEOUT):
            raise BlazeError(f"the arm has not been seen to stop: {self.joints.silence or 'something else moves it'}")

    async def shut_down(self) -> None:
        """Cancel every request with the cause of the executor's shutdown, and wait until all have ended."""
        self.gate.cancel_all(self.executor.shutdown.cause)
        await self.executor.until(lambda: self.gate.is_empty)

    def close(self) -> None:
        """Cancel all work in progress, so that the executor's workers can end."""
        self.gate.cancel_all("the planner is ending")
        self.arm.close()

    async def wait_for_rest(self, request: RequestHandle) -> Floats:
        """Wait until no goal moves the arm and it rests, and return its joint positions (n,). Raises Refusal."""
        await request.until(lambda: self.arm.is_idle)
        is_at_rest = await request.until(lambda: self.joints.has_heard and self.joints.is_still, RESPONSE_TIMEOUT)
        q = self.joints.positions()
        if not is_at_rest:
            raise Refusal(Reason.START_INVALID, "the arm is moving, and not for this planner")
        return q

    async def plan(
        self, request: RequestHandle, search: Callable[[SceneVersion], Result], *, needs_joint_states: bool = False
    ) -> Result:
        """Call `search` on a worker thread with the up-to-date planning scene, and return its result."""
        if needs_joint_states and not (await request.wait_for_scene(self.scene)).state.positions:
            # A client may find the planner some seconds before the planner finds joint_states.
            await request.until(lambda: self.joints.has_heard, RESPONSE_TIMEOUT)
        scene = await request.wait_for_scene(self.scene)
        began = self.executor.clock.now()
        try:
            return await self.executor.compute(search, scene, cancel=request)
        finally:
            request.planning_time += self.executor.clock.now() - began

    async def move(
        self,
        request: RequestHandle,
        make_problem: Callable[[StartState], Problem],
        *,
        group: str = "",
        replanning: Replanning = NO_REPLANNING,
        wait_timeout: float | None = None,
        is_free: bool = True,
    ) -> None:
        """Plan a motion to a goal, and execute it. A free one takes over a moving arm without a stop, if it can.

        Args:
            make_problem: Gives the goal's problem for a start. It is called once, on a worker.
            group: The planning group that moves. With none, every joint may.
            replanning: What happens if the scene blocks the way. The parameter `replan` may ask for it too.
            wait_timeout: How long the arm then waits for a way [s]. By default it is the parameter `time_budget`.
            is_free: Whether the goal leaves the path's shape to the planner. Any other is only waited for.
        """
        self.gate.take(request, Resource.ARM)
        replanning = replanning._replace(is_asked=replanning.is_asked or self.parameters.keys.replan)
        seconds = self.parameters.settings.time_budget if wait_timeout is None else wait_timeout
        source = PlannedMotion(partial(self.scene.snapshot, request.view, group), make_problem)
        looks = self.looks_for(request, group)

        async def go() -> None:
            goal = replanning.goal(source, is_free=is_free, wait_timeout=seconds)
            if looks and looks.count:
                goal = replace(goal, replans=max(goal.replans, LOOKING_REPLANS))
            await self.arm.run(request, goal, request.on_stage, partial(_note_plan, request))

        try:
            await (looks.lead_to(source, go, may_wait=bool(replanning.replans)) if looks and is_free else go())
        finally:
            request.planning_time += source.planning_time

    async def scan(self, request: RequestHandle) -> None:
        """Survey the surroundings with the camera on the arm, and then go back to where the arm was."""
        self.gate.take(request, Resource.ARM)
        if not (self.scene.mapper and self.cameras.arm_cameras):
            raise Refusal(Reason.UNSUPPORTED, "a scan needs a camera on the arm that streams frames, and there is none")
        await self._looks(request, self.scene.robot.arm.name).survey(self.parameters.settings)

    def looks_for(self, request: RequestHandle, group: str = "") -> LookExecutor | None:
        """The executor of a request's looks, or None if the arm has no camera, has no need to look, or may not."""
        mapper = self.scene.mapper
        is_able = mapper and mapper.watches_all and self.cameras.arm_cameras and self.parameters.keys.look_around
        return self._looks(request, group) if is_able else None

    def _looks(self, request: RequestHandle, group: str) -> LookExecutor:
        snapshot = partial(self.scene.snapshot, request.view, group)
        return LookExecutor(self.executor, self.cameras, self.arm, request, snapshot, self.wait_for_rest)

    async def execute(
        self,
        request: RequestHandle,
        points: TrajectoryPoints,
        joints: list[str],
        *,
        due: float = 0.0,
        replanning: Replanning = NO_REPLANNING,
    ) -> None:
        """Check that trajectory `points` for `joints` are safe, and execute them from the ROS time `due` [s]."""
        self.gate.take(request, Resource.ARM)
        source = GivenMotion(partial(self.scene.snapshot, request.view), self.parameters.settings, points, joints)
        goal = replanning.goal(source, is_free=False, wait_timeout=self.parameters.settings.time_budget)
        await self.arm.run(request, replace(goal, due=due), on_motion=partial(_note_trajectory, request))

    async def grip(self, request: RequestHandle, gripper: Gripper, position: float) -> None:
        """Move a gripper to a `position` [rad or m] once the arm rests, if its fingers collide with nothing."""
        self.gate.take(request, Resource.GRIPPER)
        request.on_stage(GoalStage.MONITOR)
        await self.wait_for_gripper(request, gripper)
        plans: list[tuple[Trajectory, PlanResult]] = []
        is_moving = False

        def find_target() -> float:
            try:
                plans[:] = [plan_or_refuse(self._finger_problem(request, gripper, position), request)]
            except Refusal as refusal:
                if not is_moving:
                    raise
                cause = f"the scene changed, and the fingers' way is not safe: {refusal}"
                raise Refusal(Reason.SCENE_CHANGED, cause) from None
            return min(max(position, gripper.lower), gripper.upper)

        def on_start() -> None:
            nonlocal is_moving
            is_moving = True
            trajectory, plan = plans[0]
            request.planning_time = plan.planning_time
            request.on_plan(trajectory, plan)

        has_stalled = await self.fingers.run(request, gripper, find_target, on_start=on_start)
        request.message = "the fingers have met something" if has_stalled else "the fingers are at their goal"

    async def wait_for_gripper(self, request: RequestHandle, gripper: Gripper) -> None:
        """Wait until a gripper's controller is found, its position is known, and the arm rests."""
        await self.controller.connect_gripper(gripper, request)
        if not await request.until(lambda: gripper.joint in self.joints.linkages, RESPONSE_TIMEOUT):
            raise Refusal(Reason.ROBOT_STATE_STALE, f"joint_states has not reported {gripper.joint} yet")
        await self.wait_for_rest(request)

    async def safe_finger_command(
        self, request: RequestHandle, gripper: Gripper, position: float
    ) -> FingerCommand | None:
        """The collision-free command for a gripper goal at a `position` [rad or m], or None if it must wait.

        It is for commands that a client sends straight to the controller. Raises Refusal if the fingers would collide.
        """
        if command := self.fingers.command_to(gripper, position):
            return command
        self.load.note_command(gripper, position, is_direct=True)
        target = await self._safe_finger_target(request, gripper, position)
        if target is None:
            return None
        contact = await self.executor.compute(
            self._finger_contact, request, gripper, target, cancel=request, pool="fingers"
        )
        self.load.note_command(gripper, target, is_direct=True)
        return FingerCommand(target, contact=contact)

    async def _safe_finger_target(self, request: RequestHandle, gripper: Gripper, position: float) -> float | None:
        await request.until(lambda: self.joints.has_heard, RESPONSE_TIMEOUT)
        scene = await request.wait_for_scene(self.scene)
        snapshot = SceneSnapshot(
            scene.version, self.scene.robot_with(self.joints.linkages), scene.state.scene().at(self.scene.now())
        )
        question = snapshot, self.parameters.settings, self.joints.positions(), position, gripper
        goals = self._finger_goals[gripper.joint]
        if running := self.arm.running:
            is_clear = await self.executor.compute(
                goals.is_clear_of, running, *question, cancel=request, pool="fingers"
            )
            return position if is_clear else None
        return await self.executor.compute(goals.target, *question, cancel=request, pool="fingers")

    def _finger_contact(self, request: RequestHandle, gripper: Gripper, target: float) -> float | None:
        """Where simulated fingers that have to be told meet an object, on their way to a `target` [rad or m]."""
        traits = self.controller.gripper_traits
        if not (traits and traits.needs_contacts):
            return None
        snapshot = self.scene.snapshot(request.view).at_rest()
        goals = self._finger_goals[gripper.joint]
        return goals.contact(snapshot, self.parameters.settings, self.joints.positions(), target, gripper)

    def _finger_problem(self, request: RequestHandle, gripper: Gripper, position: float) -> Problem:
        scene = self.scene.snapshot(request.view).at_rest().scene
        robot = self.scene.robot_with(self.joints.linkages)
        return gripper_move(robot, self.joints.positions(), gripper, position, scene, self.parameters.settings)

    def _servo_blocked_reason(self) -> str:
        """What keeps the servo from the arm, or empty."""
        return self.executor.shutdown.cause or (ARM_IS_TAKEN if self.is_arm_taken else self.cameras.fault())


def _note_plan(request: RequestHandle, motion: CertifiedMotion) -> None:
    trajectory = motion.sampled.trajectory
    if motion.plan is None:
        return
    if motion.plan.trajectory and motion.plan.trajectory.velocities[0].any():  # a source counts only those from rest
        request.planning_time += motion.plan.planning_time
    if trajectory is motion.plan.trajectory:
        request.message = motion.plan.message
    else:
        request.message = f"a safe motion of {trajectory.duration:.3f} s, replanned in motion"
        request.message += caveats(motion.snapshot.scene)
    request.on_plan(trajectory, motion.plan)


def _note_trajectory(request: RequestHandle, motion: CertifiedMotion) -> None:
    request.message = f"executed a motion of {motion.sampled.trajectory.duration:.3f} s"
    if motion.slowdown > 1:
        slowed = f"slowed to {1 / motion.slowdown:.1%} of its speed to keep the limits"
        request.message += f", {slowed}"
        logger.warning("The trajectory is %s", slowed)
    request.message += caveats(motion.snapshot.scene)
