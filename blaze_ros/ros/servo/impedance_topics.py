"""Impedance control over ROS: the service that turns it on, and the topics for its targets."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.chunks import ChunkCommand
from blaze_ros.execution.servo.impedance import RELAXING_TIME, ImpedanceControl, ImpedanceSettings
from blaze_ros.model.arrays import Floats
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.interface_types import MessageInfo
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.polling import arrival_time
from blaze_ros.ros.qos import SENSOR_DATA
from blaze_ros.ros.servo.messages import check_fresh, joint_target_of, pose_command, servo_frames, wrench_of

SERVICE = f"{SERVO}/impedance"


class ImpedanceTopics:
    """The service that makes the arm soft, and the topics for the soft arm's target and its feed-forward wrench."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        node = executor.node
        self._executor = executor
        self._views = views
        self._servo = views.manager.servo
        self._control: ImpedanceControl | None = None
        self._wrench = np.zeros(6), -math.inf  # and when it came [s, steady]
        node.create_service(SetBool, SERVICE, self._switch, callback_group=executor.waiting_group)
        for kind, name in ((PoseStamped, "pose"), (WrenchStamped, "wrench"), (JointState, "joints")):
            node.create_subscription(kind, f"{SERVICE}/{name}", self._on_command, SENSOR_DATA)

    @property
    def control(self) -> ImpedanceControl | None:
        """The impedance control that is running, if any."""
        return None if self._control is None or self._control.is_done else self._control

    def follow(self, chunk: ChunkCommand, given: float) -> None:
        """Move the soft arm's target through a `chunk` that was `given` at a steady time [s]. Raises BlazeError."""
        control = self.control
        assert control
        feedforward = self._fresh_wrench(given) if control.settings.is_cartesian else 0 * control.settings.stiffness
        control.command(chunk, given, feedforward)

    async def _switch(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        try:
            response.message = self._begin() if request.data else await self._end()
            response.success = True
        except BlazeError as error:
            response.message = str(error)
        return response

    def _begin(self) -> str:
        if self.control:
            return "the arm is soft already, with the parameters that it began with"
        keys = self._servo.keys
        robot = self._servo.robot()
        control = ImpedanceControl(ImpedanceSettings.of(keys.impedance, robot, keys.incoming_command_timeout), robot)
        control.tool = self._servo.tool_at(keys.ee_frame_name) if keys.ee_frame_name else None
        self._servo.begin(control)
        self._control = control
        self._wrench = np.zeros(6), -math.inf
        return "the arm is soft"

    async def _end(self) -> str:
        control = self._control
        self._control = None
        if control is None:
            return "the arm was not soft"
        control.relax()
        await self._executor.until(lambda: control.is_done, RELAXING_TIME)
        control.end()
        await self._servo.wait_for_rest()
        return f"impedance control had ended early: {control.failure}" if control.failure else "the arm is held"

    def _on_command(self, message: Any, info: MessageInfo) -> None:
        control = self.control
        if control is None:
            failure = self._control and self._control.failure
            self._servo.pass_over(f"the arm is not soft{f', since {failure}' if failure else ''}; call {SERVICE}")
            return
        try:
            self._command(control, message, arrival_time(info))
        except BlazeError as error:
            control.relax(f"the command is refused: {error}")

    def _command(self, control: ImpedanceControl, message: Any, given: float) -> None:
        check_fresh(message.header, given, self._executor, self._servo.keys)
        if isinstance(message, JointState):
            target, torques = joint_target_of(message, self._servo.robot(), given)
            control.command(target, given, torques)
        elif isinstance(message, PoseStamped):
            control.command(pose_command(message, servo_frames(self._views), given), given, self._fresh_wrench(given))
        else:
            wrench = wrench_of(message, servo_frames(self._views))
            control.press(wrench, given)
            self._wrench = wrench, given

    def _fresh_wrench(self, now: float) -> Floats:
        wrench, given = self._wrench
        return wrench if now <= given + self._servo.keys.incoming_command_timeout else np.zeros(6)
