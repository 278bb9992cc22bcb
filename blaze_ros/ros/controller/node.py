"""The controller node: ros2_controllers' joint trajectory interface, in front of the torque loop."""

import json
from collections.abc import Callable

import numpy as np
from control_msgs.srv import QueryTrajectoryState
from example_interfaces.srv import Trigger as KortexTrigger
from moveit_msgs.msg import PlanningScene

from blaze_ros.arms.gazebo.camera import DepthStream
from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import LoopSetup, LoopStatus, SetObstacles
from blaze_ros.loop.process import LoopProcess
from blaze_ros.parameters.controller import LIVE, changed_sensitivity, controller_parameters, controller_values
from blaze_ros.parameters.files import flattened
from blaze_ros.parameters.keys.controller import ControllerKeys
from blaze_ros.parameters.names import CONTROLLER, PLANNER
from blaze_ros.ros.controller.arm_publisher import ArmPublisher
from blaze_ros.ros.controller.camera_publisher import CameraPublisher
from blaze_ros.ros.controller.diagnostics import Diagnostics
from blaze_ros.ros.controller.gripper_server import GripperServer
from blaze_ros.ros.controller.planner_topics import PlannerTopics
from blaze_ros.ros.controller.static_frames import StaticFrames
from blaze_ros.ros.controller.touch_publisher import TouchPublisher
from blaze_ros.ros.controller.trajectory_server import TrajectoryServer
from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.ros.convert.objects import object_of
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.parameters import declare_parameters, on_parameter_changes, take_given_parameters
from blaze_ros.ros.qos import MONITORED_SCENES
from blaze_ros.ros.stop_relay import StopRelay
from blaze_ros.runtime.arm_controller import LOOP_ENDED, LOOP_TIMEOUT, ArmController
from blaze_ros.runtime.garbage import limit_pauses
from blaze_ros.runtime.status import controller_status
from blaze_ros.runtime.stop_socket import StopSocket


class ControllerNode:
    """The controller node. It starts the torque loop, and then offers its topics, services and actions."""

    def __init__(self, executor: NodeExecutor, start_loop: Callable[[LoopSetup], LoopProcess] = LoopProcess) -> None:
        node = executor.node
        self._executor = executor
        robot, values = controller_values(take_given_parameters(node))
        declare_parameters(node, ControllerKeys, values, live=LIVE)
        has_camera = flattened(values).get("gazebo.camera") is True
        self._camera = DepthStream(CameraPublisher(node, robot.urdf).publish) if has_camera else None
        parameters = controller_parameters(
            robot,
            values,
            namespace=node.get_namespace(),
            uses_sim_time=bool(node.get_parameter("use_sim_time").value),
            camera_pipe=self._camera.pipe if self._camera else "",
        )
        self._publisher = ArmPublisher(node, parameters)
        self._touch = TouchPublisher(node, robot)
        if parameters.keys.publish_tf:
            StaticFrames(executor, robot)

        controller = self.controller = ArmController(executor, parameters, start_loop)
        controller.stamp_of = self._publisher.now
        PlannerTopics(executor, controller)
        self._diagnostics = Diagnostics(executor, controller)
        controller.on_status.append(self._on_status)
        controller.listen()
        on_parameter_changes(node, self._on_parameters)
        if parameters.keys.mujoco.camera:
            from blaze_ros.ros.controller.mujoco_camera import MujocoCamera  # MuJoCo is optional

            MujocoCamera(executor, controller, self._publisher.stamp)
        if parameters.keys.arm in ("gazebo", "mujoco"):
            controller.loop.send(SetObstacles(parameters.unknown_obstacles))
            node.create_subscription(PlanningScene, "monitored_planning_scene", self._on_scene, MONITORED_SCENES)
        executor.serve_trigger("~/zero_sensors", self._zero_sensors)
        executor.serve_trigger("~/status", self._status)
        executor.serve_trigger("~/stop", self._stop)
        executor.serve_trigger("~/reset_fault", self._reset)
        executor.serve_trigger("fault_controller/reset_fault", self._reset, KortexTrigger)
        node.create_service(QueryTrajectoryState, "~/query_state", self._query_state)
        self._relay = StopRelay(executor, PLANNER)
        self._relay.serve(controller.halt, lambda: controller.dispatcher.is_current)
        self._server = TrajectoryServer(executor, controller, self._halt_with_planner)
        for gripper in robot.grippers:
            GripperServer(executor, gripper, controller.grippers[gripper.joint], parameters)
        self._stop_socket = StopSocket(CONTROLLER, node.get_namespace(), controller.halt)
        executor.on_tick.append(self._stop_socket.poll)
        limit_pauses()
        executor.log.info("Holding the arm, and ready for trajectories")

    async def shut_down(self) -> None:
        """Stop the arm and the gripper, and wait for the trajectory goals to end."""
        self.controller.halt(self._executor.shutdown.cause)
        await self._executor.until(lambda: not self._server.open_goals, LOOP_TIMEOUT)

    def close(self) -> None:
        """End the control loop's process, which brakes and releases the arm."""
        self._executor.close()
        self.controller.close()
        self._stop_socket.close()
        if self._camera:
            self._camera.close()

    def _on_status(self, status: LoopStatus) -> None:
        if not self.controller.loop.alive:
            self._executor.fail(LOOP_ENDED, exit_code=1)
        stamp = self._publisher.stamp(status)
        self._publisher.publish(status, stamp)
        self._touch.publish(status, stamp)

    def _halt_with_planner(self, cause: str) -> None:
        self.controller.halt(cause)
        self._relay.send()

    async def _zero_sensors(self) -> str:
        await self.controller.zero_sensors()
        return "the sensors are zeroed"

    async def _status(self) -> str:
        return json.dumps(controller_status(self.controller, self._diagnostics.frequency))

    async def _stop(self) -> str:
        self._halt_with_planner("stopped through the controller's stop service")
        await self._executor.until(self._relay.is_settled)
        if not await self.controller.wait_for_rest():
            raise BlazeError("the arm has not been seen to stop")
        return "the arm is at rest"

    async def _reset(self) -> str:
        fault = await self.controller.reset()
        return f"cleared: {fault}" if fault else "there was no fault"

    def _query_state(
        self, request: QueryTrajectoryState.Request, response: QueryTrajectoryState.Response
    ) -> QueryTrajectoryState.Response:
        asked = seconds_of(request.time)
        ahead = asked - self._publisher.now(self.controller.status) if asked else 0.0
        reference = self.controller.dispatcher.reference_in(ahead)
        response.success = True
        response.name = list(self.controller.parameters.robot.joint_names)
        response.position, response.velocity, response.acceleration = (part.tolist() for part in reference)
        return response

    def _on_parameters(self, changes: dict[str, object]) -> None:
        controller = self.controller
        controller.set_sensitivity(changed_sensitivity(controller.parameters, controller.sensitivity, changes))

    def _on_scene(self, message: PlanningScene) -> None:
        if message.is_diff:
            return
        try:
            known = [object_of(entry, np.eye(4)).obstacle for entry in message.world.collision_objects]
            self.controller.loop.send(SetObstacles((*self.controller.parameters.unknown_obstacles, *known)))
        except BlazeError as error:
            self._executor.log.error(
                f"Keeping the simulator's obstacles, since monitored_planning_scene is refused: {error}"
            )
