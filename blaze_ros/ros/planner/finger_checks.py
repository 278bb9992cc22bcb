"""Checking the way of fingers that a client commands through the gripper's own action."""

from concurrent.futures import Executor

from moveit_msgs.msg import MotionPlanRequest, RobotTrajectory
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.finger_goals import SafeFingerGoals
from blaze_ros.execution.monitor.context import ANSWER_TIME
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.ros.planner.execution import Execution
from blaze_ros.ros.planner.finger_motions import FingerMotions
from blaze_ros.ros.planner.finger_requests import finger_goal
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime


class FingerChecks:
    """Answers the controller, which asks before the fingers move and for as long as they do."""

    def __init__(
        self,
        runtime: Runtime,
        configuration: Configuration,
        *,
        scene: SceneMonitor,
        arm: Execution,
        fingers: FingerMotions,
        workers: Executor,
    ) -> None:
        self._runtime = runtime
        self._configuration = configuration
        self._scene = scene
        self._arm = arm
        self._fingers = fingers
        self._workers = workers
        self._goals = SafeFingerGoals()

    async def check(self, request: MotionPlanRequest) -> RobotTrajectory:
        """One point, to which the fingers may go for a request's goal, or none if they must wait. Raises Refusal."""
        gripper = self._configuration.robot.gripper
        if gripper is None:
            raise Refusal(Reason.INVALID_GROUP_NAME, "the planner's robot has no gripper; set robot once, under /**")
        goal = finger_goal(gripper, request)
        target = goal if self._fingers.is_watching(goal) else await self._safe_target(goal)
        points = [] if target is None else [JointTrajectoryPoint(positions=[target])]
        return RobotTrajectory(joint_trajectory=JointTrajectory(joint_names=[gripper.joint], points=points))

    async def _safe_target(self, goal: float) -> float | None:
        joints = self._scene.joints
        await self._runtime.until(lambda: joints.has_heard, ANSWER_TIME)
        state = await self._scene.current()
        basis = SceneBasis(self._scene.snapshot().version, self._scene.robot(), state.scene())
        q = joints.positions()
        settings = self._configuration.parameters.settings
        if running := self._arm.running:
            is_clear = await self._runtime.compute(
                self._workers, self._goals.is_clear_of, running, basis, settings, q, goal
            )
            return goal if is_clear else None
        return await self._runtime.compute(self._workers, self._goals.target, basis, settings, q, goal)
