"""Sending a certified trajectory to the controller, and watching over it."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import ActionClient

from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import joint_difference
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.nodes.messages import duration_message, trajectory_message
from blaze_ros.nodes.planner_parameters import PlannerParameters
from blaze_ros.nodes.refusal import Refusal
from blaze_ros.nodes.runtime import Runtime
from blaze_ros.nodes.scene_monitor import SceneMonitor
from blaze_ros.nodes.scene_state import SceneState
from blaze_ros.planning.certificate import Fault, certify
from blaze_ros.planning.endpoints import admitting
from blaze_ros.planning.world import World

ANSWER_TIME = 8.0  # s of wall time for the controller to appear, accept, or stop
GOAL_TIME = 0.5  # s that the controller may take to settle
SPARE_TIME = 1.0  # s that a motion may take beyond its scaled duration
ARRIVED = 0.01  # rad or m from the goal, or the tracking error if that is more
LONGEST_LAG = 1.0  # s by which the arm may be behind the clock
INVALIDATED = Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE

SceneView = Callable[[], SceneState]


class Interrupt(threading.Event):
    """Set when a request is to end early."""

    cause = ""

    def raise_for(self, cause: str) -> None:
        self.cause = self.cause or cause
        self.set()

    def check(self) -> None:
        if self.is_set():
            raise Refusal(Codes.PREEMPTED, self.cause)


def controller_client(runtime: Runtime, parameters: PlannerParameters) -> Any:
    return ActionClient(
        runtime.node, FollowJointTrajectory, parameters.controller_action, callback_group=runtime.waiting_group
    )


class Execution:
    def __init__(self, runtime: Runtime, parameters: PlannerParameters, monitor: SceneMonitor, client: Any) -> None:
        self._runtime, self._parameters, self._monitor = runtime, parameters, monitor
        self._action, self._client = parameters.controller_action, client
        # Apart from the planner's workers, so that no search can delay a stop.
        self.checker = ThreadPoolExecutor(1, "checker")

    async def fault(self, trajectory: Trajectory, state: SceneState, interrupt: Interrupt) -> Fault | None:
        """What the certificate finds wrong with a trajectory in a scene."""
        job = self._runtime.submit(self.checker, self._certify, trajectory, state, interrupt)
        await self._runtime.until(lambda: job.done() or interrupt.is_set())
        interrupt.check()
        return job.result()

    async def run(self, trajectory: Trajectory, certified: SceneState, view: SceneView, interrupt: Interrupt) -> None:
        """Returns once the arm rests at the goal, and raises Refusal once it has stopped elsewhere.

        The trajectory was certified when the monitor's scene was `certified`. `view` gives the scene that it must suit.
        """
        if trajectory.duration == 0:
            return
        await self._runtime.until(lambda: self._client.server_is_ready() or interrupt.is_set(), ANSWER_TIME)
        if self._monitor.current() is not certified:
            certified = await self._check_again(trajectory, view, interrupt)
        interrupt.check()
        handle = await self._send(trajectory)
        result = handle.get_result_async()
        result.add_done_callback(self._runtime.wake)
        try:
            await self._watch(result, trajectory, certified, view, interrupt)
        except Exception:
            if not result.done():
                handle.cancel_goal_async()
                await self._runtime.until(lambda: result.done() or not self._monitor.joints.is_fresh, ANSWER_TIME)
            raise
        answer = result.result()
        if answer.status != GoalStatus.STATUS_SUCCEEDED or answer.result.error_code:
            cause = answer.result.error_string or f"error code {answer.result.error_code}"
            raise Refusal(Codes.CONTROL_FAILED, f"the controller ended the motion: {cause}")
        await self._confirm_arrival(trajectory.positions[-1])

    async def _confirm_arrival(self, goal: Floats) -> None:
        """ros2_controllers reports success without a look at the position, unless it is configured to."""
        urdf, allowed = self._parameters.robot.urdf, max(self._parameters.settings.tracking_error, ARRIVED)

        def gaps() -> Floats:
            return np.abs(joint_difference(urdf, goal, self._monitor.joints.positions()))

        if not await self._runtime.until(lambda: gaps().max() <= allowed, GOAL_TIME):
            words = f"{urdf.joint_names[gaps().argmax()]} is {gaps().max():.4f} from its goal"
            raise Refusal(Codes.CONTROL_FAILED, f"the controller reported success, but {words}")

    async def _send(self, trajectory: Trajectory) -> Any:
        if not self._client.server_is_ready():
            raise Refusal(Codes.CONTROL_FAILED, f"no controller serves {self._action}")
        parameters = self._parameters
        tolerance = parameters.path_tolerance
        goal = FollowJointTrajectory.Goal(
            trajectory=trajectory_message(trajectory, parameters.robot.urdf.base_link, parameters.publish_effort),
            path_tolerance=[
                JointTolerance(name=name, position=tolerance) for name in trajectory.joint_names if tolerance
            ],
            goal_time_tolerance=duration_message(GOAL_TIME),
        )
        sent = self._client.send_goal_async(goal)
        sent.add_done_callback(self._runtime.wake)
        if not await self._runtime.until(sent.done, ANSWER_TIME):
            # Nothing would watch over a motion that it began later.
            sent.add_done_callback(lambda _: sent.result().accepted and sent.result().cancel_goal_async())
            raise Refusal(Codes.CONTROL_FAILED, f"{self._action} did not answer")
        if not sent.result().accepted:
            raise Refusal(
                Codes.CONTROL_FAILED,
                f"{self._action} rejected the trajectory; its log says why",
            )
        return sent.result()

    async def _watch(
        self, result: Any, trajectory: Trajectory, certified: SceneState, view: SceneView, interrupt: Interrupt
    ) -> None:
        runtime, monitor, began = self._runtime, self._monitor, self._runtime.now
        allowed = self._parameters.duration_allowance * trajectory.duration + SPARE_TIME

        def needs_a_look() -> bool:
            late = runtime.now - began > allowed or not monitor.joints.is_fresh
            return result.done() or interrupt.is_set() or monitor.state is not certified or late

        while await runtime.until(needs_a_look) and not result.done():
            interrupt.check()
            if not monitor.joints.is_fresh:
                raise Refusal(Codes.CONTROL_FAILED, "joint_states stopped during the motion")
            if runtime.now - began > allowed:
                raise Refusal(
                    Codes.TIMED_OUT, f"a motion of {trajectory.duration:.2f} s had not ended after {allowed:.2f} s"
                )
            rest = self._rest_of(trajectory, runtime.now - began, monitor.joints.positions())
            certified = await self._check_again(rest, view, interrupt)

    async def _check_again(self, trajectory: Trajectory, view: SceneView, interrupt: Interrupt) -> SceneState:
        state = self._monitor.current()
        try:
            cause = fault.cause if (fault := await self.fault(trajectory, view(), interrupt)) else None
        except Refusal as refusal:
            interrupt.check()
            cause = str(refusal)
        if cause:
            raise Refusal(INVALIDATED, f"the scene changed, and the rest of the motion is not safe: {cause}")
        return state

    def _rest_of(self, trajectory: Trajectory, elapsed: float, positions: Floats) -> Trajectory:
        """From the point before the one that the arm is nearest to. The clock only says where to look."""
        times = trajectory.times
        first, last = np.searchsorted(
            times, [elapsed / self._parameters.duration_allowance - LONGEST_LAG, elapsed]
        ).clip(0, len(times) - 1)
        gaps = joint_difference(self._parameters.robot.urdf, trajectory.positions[first : last + 1], positions)
        kept = slice(max(first + np.linalg.norm(gaps, axis=1).argmin() - 1, 0), None)
        columns = trajectory.positions, trajectory.velocities, trajectory.accelerations, trajectory.effort
        return Trajectory(trajectory.joint_names, times[kept] - times[kept][0], *(column[kept] for column in columns))

    def _certify(self, trajectory: Trajectory, state: SceneState, interrupt: Interrupt) -> Fault | None:
        robot, settings = self._parameters.robot, self._parameters.settings
        world = World(
            robot, state.scene(), replace(settings, limits=admitting(settings.limits, trajectory.positions[0]))
        )
        verdict = certify(world, trajectory, interrupt.check)
        return verdict if isinstance(verdict, Fault) else None
