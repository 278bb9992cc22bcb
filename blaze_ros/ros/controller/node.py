"""The controller node: ros2_controllers' joint trajectory interface, in front of the torque loop."""

import json
import math
from functools import partial

import numpy as np
from control_msgs.srv import QueryTrajectoryState
from example_interfaces.srv import Trigger as KortexTrigger
from moveit_msgs.msg import PlanningScene, RobotState
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from blaze_ros.control.tare import TARE_TIME
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.admission import Admission
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.execution.controller.steps import Steps
from blaze_ros.execution.exchange import Step
from blaze_ros.execution.garbage import limit_pauses
from blaze_ros.execution.monitor.context import STILL
from blaze_ros.execution.ticket import model_digests
from blaze_ros.loop.messages import LoopStatus, Reset, SetObstacles, ZeroSensors
from blaze_ros.loop.process import STALLED, LoopProcess
from blaze_ros.loop.recorder import Recorder
from blaze_ros.parameters.controller import LIVE, changed_sensitivity, controller_parameters, controller_values
from blaze_ros.parameters.files import flattened
from blaze_ros.parameters.keys.controller import ControllerKeys
from blaze_ros.parameters.names import CONTROLLER, PLANNER
from blaze_ros.ros.controller.arm_publisher import ArmPublisher
from blaze_ros.ros.controller.camera_publisher import CameraPublisher
from blaze_ros.ros.controller.diagnostics import Diagnostics
from blaze_ros.ros.controller.gripper_server import GripperServer
from blaze_ros.ros.controller.static_frames import StaticFrames
from blaze_ros.ros.controller.touch_publisher import TouchPublisher
from blaze_ros.ros.controller.trajectory_server import PATIENCE, Hooks, TrajectoryServer
from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.ros.convert.objects import held_of, object_of
from blaze_ros.ros.lease import NEWEST, LeaseInput
from blaze_ros.ros.parameters import declare_parameters, take_given_parameters
from blaze_ros.ros.polling import take_all
from blaze_ros.ros.runtime import LATCHED, Runtime
from blaze_ros.ros.stop_bell import StopBell
from blaze_ros.ros.stop_relay import StopRelay


class Controller:
    """The controller node's logic. It starts the loop's process, which takes the arm, and then serves its clients."""

    def __init__(self, runtime: Runtime) -> None:
        node = runtime.node
        group = runtime.waiting_group
        self._runtime = runtime
        robot, values = controller_values(take_given_parameters(node))
        declare_parameters(node, ControllerKeys, values, live=LIVE)
        uses_sim_time = bool(node.get_parameter("use_sim_time").value)
        has_camera = flattened(values).get("gazebo.camera") is True
        self._camera = CameraPublisher(node, robot.urdf).stream if has_camera else None
        parameters = controller_parameters(
            robot,
            values,
            namespace=node.get_namespace(),
            uses_sim_time=uses_sim_time,
            camera_pipe=self._camera.pipe if self._camera else "",
        )
        self._parameters = parameters
        plant = parameters.setup.plant
        admission = Admission(robot, parameters.settings, plant)
        self._held = node.create_publisher(RobotState, "~/carried_objects", LATCHED)
        self._weighed = node.create_publisher(String, "~/weighed_objects", 10)
        self._publisher = ArmPublisher(node, parameters)
        if parameters.publish_tf:
            StaticFrames(runtime, robot)
        self._touch = TouchPublisher(node, robot)
        self._recorder = Recorder(parameters.log, robot.joint_names)
        self._loop = LoopProcess(parameters.setup)
        self._dispatcher = Dispatcher(self._loop, admission, plant, model_digests(robot, parameters.settings))
        self._diagnostics = Diagnostics(runtime, self._loop, robot.urdf.model.name)
        self._sensitivity = parameters.sensitivity
        self._loop.send(self._sensitivity)
        node.add_on_set_parameters_callback(self._on_parameters)
        self._lease = LeaseInput(node, self._dispatcher.renew)
        self._steps = Steps(self._dispatcher, parameters.tolerances, allows_guiding=parameters.allows_guiding)
        self._reports = node.create_publisher(String, "~/servo_reports", NEWEST)
        self._news: tuple[object, ...] = ()
        self._loop.listen(self._on_status)
        self._carried = node.create_subscription(RobotState, "carried_objects", self._on_carried, LATCHED)
        if parameters.arm == "gazebo":
            self._loop.send(SetObstacles(parameters.unknown_obstacles))
            scenes = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            node.create_subscription(PlanningScene, "monitored_planning_scene", self._on_scene, scenes)
        node.create_subscription(String, "~/servo_steps", self._on_step, NEWEST)
        node.create_service(Trigger, "~/zero_sensors", self._zero_sensors, callback_group=group)
        node.create_service(Trigger, "~/status", self._status)
        node.create_service(Trigger, "~/stop", self._stop, callback_group=group)
        node.create_service(Trigger, "~/reset_fault", self._reset, callback_group=group)
        node.create_service(KortexTrigger, "fault_controller/reset_fault", self._reset, callback_group=group)
        node.create_service(QueryTrajectoryState, "~/query_state", self._query_state)
        self._relay = StopRelay(runtime, PLANNER, self._halt, lambda: self._dispatcher.is_current)
        hooks = Hooks(
            halt=self._halt_with_planner,
            lease_left=self._lease.time_left,
            take_payload=self._take_payload,
            ros_time=self._publisher.now,
            report_refusal=self._diagnostics.report_refusal,
        )
        self._server = TrajectoryServer(runtime, parameters, loop=self._loop, dispatcher=self._dispatcher, hooks=hooks)
        self._gripper = robot.gripper and GripperServer(runtime, self._loop, robot.gripper, parameters.gripper)
        self._bell = StopBell(CONTROLLER, node.get_namespace(), self._halt)
        runtime.on_tick.append(self._bell.poll)
        limit_pauses()
        runtime.log.info("Holding the arm, and ready for trajectories")

    async def shut_down(self) -> None:
        """Stop the arm and the gripper, and wait for the trajectory goals to end."""
        self._halt(self._runtime.ending or "")
        await self._runtime.until(lambda: not self._server.has_goals, PATIENCE)

    def close(self) -> None:
        """End the loop's process, which lets go of the arm."""
        self._loop.close()
        self._recorder.close()
        self._bell.close()
        if self._camera:
            self._camera.close()

    def _on_status(self, status: LoopStatus) -> None:
        """On the loop's listening thread."""
        if not self._loop.alive and not self._runtime.ending:
            self._runtime.log.fatal("The torque loop has ended")
            self._runtime.ending = "the torque loop has ended"
            self._runtime.exit_code = 1
        self._lease.poll()
        if masses := self._dispatcher.take_weighed(status):
            self._weighed.publish(String(data=json.dumps(masses)))
        self._reports.publish(String(data=self._steps.report(status).to_text()))
        self._publisher.publish(status)
        self._touch.publish(status, self._publisher.now(status))
        self._recorder.record(status, self._runtime.ending if self._runtime.exit_code else None)
        self._diagnostics.record(status)
        news = (status.handled, status.followed, status.at_rest, status.outcomes, self._loop.alive)
        if news != self._news:
            self._news = news
            self._runtime.wake()

    def _on_step(self, message: String) -> None:
        if self._runtime.ending:
            return
        self._take_payload()
        try:
            self._steps.take(Step.from_text(message.data), self._loop.status)
        except BlazeError as error:
            self._runtime.log.error(str(error), once=True)

    async def _zero_sensors(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        def is_disturbed() -> bool:
            status = self._loop.status
            return not status.at_rest or status.torque is None

        def is_zeroed() -> bool:
            return self._dispatcher.is_current and self._loop.status.is_zeroed

        if not is_disturbed():
            self._loop.send(ZeroSensors())
            await self._runtime.until(lambda: is_zeroed() or is_disturbed(), 10 * TARE_TIME)
            response.success = is_zeroed()
        response.message = "the sensors are zeroed" if response.success else "the arm must rest in torque mode"
        return response

    def _status(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        status = self._loop.status
        fault = self._loop.describe_trouble() or status.fault
        frequency = self._diagnostics.frequency
        facts = {
            "arm": self._parameters.arm,
            "control": "waypoints" if self._parameters.follows_waypoints else "torque",
            "is_moving": not status.at_rest,
            "payload": status.payload_mass,
            "loop_rate": frequency if math.isfinite(frequency) else None,
            "fault": str(fault) if fault else None,
        }
        response.success = True
        response.message = json.dumps(facts)
        return response

    def _is_still(self, handled: int) -> bool:
        """Whether the arm rests, once the loop has handled so many messages. Later stops need not be waited for."""
        status = self._loop.status
        is_halted = status.handled >= handled and status.at_rest
        return is_halted and status.state.age < STALLED and bool(np.abs(status.state.velocity).max() < STILL)

    def _halt(self, cause: str) -> None:
        self._dispatcher.halt(cause)
        if self._gripper:
            self._gripper.halt(cause)

    def _halt_with_planner(self, cause: str) -> None:
        self._halt(cause)
        self._relay.send()

    async def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._halt_with_planner("stopped through the controller's stop service")
        await self._runtime.until(self._relay.is_settled)
        response.success = await self._runtime.until(partial(self._is_still, self._loop.sent), PATIENCE)
        response.message = "the arm is at rest" if response.success else "the arm has not been seen to stop"
        return response

    async def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if fault := self._loop.status.fault:
            await self._runtime.until(lambda: self._dispatcher.is_halted, PATIENCE)
            self._loop.send(Reset())
            await self._runtime.until(lambda: self._dispatcher.is_current, 2 * PATIENCE)
        remaining = self._loop.status.fault
        response.success = remaining is None
        if remaining:
            response.message = str(remaining)
        else:
            response.message = f"cleared: {fault}" if fault else "there was no fault"
        return response

    def _query_state(
        self, request: QueryTrajectoryState.Request, response: QueryTrajectoryState.Response
    ) -> QueryTrajectoryState.Response:
        asked = seconds_of(request.time)
        reference = self._dispatcher.reference_in(asked - self._publisher.now(self._loop.status) if asked else 0.0)
        response.success = True
        response.name = list(self._parameters.robot.joint_names)
        response.position, response.velocity, response.acceleration = (part.tolist() for part in reference)
        return response

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        try:
            values = {change.name: change.value for change in changes}
            self._sensitivity = changed_sensitivity(self._parameters, self._sensitivity, values)
        except BlazeError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._loop.send(self._sensitivity)
        return SetParametersResult(successful=True)

    def _take_payload(self) -> None:
        for message, _ in take_all(self._carried):
            self._on_carried(message)

    def _on_carried(self, message: RobotState) -> None:
        if message.is_diff and not message.attached_collision_objects:  # from a planner that has only just started
            return
        try:
            self._dispatcher.carry(tuple(held_of(entry).attached for entry in message.attached_collision_objects))
        except BlazeError as error:
            self._runtime.log.error(f"Keeping the last payload, since carried_objects is refused: {error}")
        else:
            self._held.publish(message)

    def _on_scene(self, message: PlanningScene) -> None:
        try:
            if not message.is_diff:
                items = [object_of(entry, np.eye(4)) for entry in message.world.collision_objects]
                self._loop.send(SetObstacles((*self._parameters.unknown_obstacles, *(item.obstacle for item in items))))
        except BlazeError as error:
            self._runtime.log.error(f"Keeping Gazebo's obstacles, since monitored_planning_scene is refused: {error}")
