"""The planner node, which stands in for MoveIt's move_group."""

import sys
from functools import partial

from blaze_ros.errors import BlazeError
from blaze_ros.parameters.names import PLANNER
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.joint_states import monitor_joint_states
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.cameras import CameraTopics
from blaze_ros.ros.planner.controller_client import RosControllerClient
from blaze_ros.ros.planner.descriptions import Descriptions
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.goal_marker import GoalMarker
from blaze_ros.ros.planner.motion_servers import MotionServers
from blaze_ros.ros.planner.motions import Motions
from blaze_ros.ros.planner.parameters import NodeParameters
from blaze_ros.ros.planner.picks import Picks
from blaze_ros.ros.planner.queries import Queries
from blaze_ros.ros.planner.robot_changes import RobotChanges
from blaze_ros.ros.planner.scene_publisher import ScenePublisher
from blaze_ros.ros.planner.scene_services import SceneServices
from blaze_ros.ros.planner.scene_topics import SceneTopics
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.planner.status_services import serve_status
from blaze_ros.ros.servo.chunk_topics import ChunkTopics
from blaze_ros.ros.servo.command_topics import ServoCommandTopics
from blaze_ros.ros.servo.impedance_topics import ImpedanceTopics
from blaze_ros.ros.servo.parameters import declare_servo_parameters
from blaze_ros.ros.servo.touch_services import TouchServices
from blaze_ros.runtime.cameras import CameraStreams
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.garbage import limit_pauses
from blaze_ros.runtime.robot_changes import with_description_refused
from blaze_ros.runtime.scene_monitor import SceneMonitor
from blaze_ros.runtime.stop_socket import StopSocket

SWITCH_INTERVAL = 0.001  # s that a worker may keep the executor waiting, each time that wants the interpreter


class PlannerNode:
    """The planner node. It publishes the descriptions, compiles the kernels, and then offers its interfaces."""

    def __init__(self, executor: NodeExecutor) -> None:
        self._executor = executor
        given = NodeParameters(executor.node)
        descriptions = Descriptions(executor, given)
        parameters, refusal = _first_parameters(given, descriptions)  # MoveIt's clients wait only 10 s for these
        warm_up()  # before the rest is offered, so that no client's first request waits for the compiler
        limit_pauses()
        sys.setswitchinterval(SWITCH_INTERVAL)

        # Before the subscription to joint_states, so that a controller whose states arrive has found its client too.
        controller = RosControllerClient(executor, parameters.keys, lambda: self.manager.parameters)
        scene = SceneMonitor(parameters.robot, executor.clock, executor.last_stamp)
        scene.configure(parameters.robot, parameters.map_settings)
        if scene.mapper:
            scene.apply(lambda state: state)  # so that it has the map's unseen space
        joints = monitor_joint_states(executor, lambda: scene.robot)
        streams = CameraStreams(scene, executor.clock)
        manager = self.manager = ExecutionManager(executor, parameters, streams, joints, controller)
        controller.stop_relay.serve(manager.stop_requests)
        views = self.views = SceneViews(executor, manager, joints)

        SceneTopics(executor, views)
        SceneServices(executor, views)
        CameraTopics(executor, views)
        ScenePublisher(executor, views)
        RobotChanges(manager, given, descriptions)
        if refusal:
            scene.submit(partial(with_description_refused, error=refusal))
        display = Display(executor, views)
        Queries(executor, views, display)
        self._given = given
        self._has_servo = False
        executor.on_tick.append(self._offer_servo)
        serve_status(executor, manager, given)
        self._stop_socket = StopSocket(PLANNER, executor.node.get_namespace(), manager.stop)
        executor.on_tick.append(self._stop_socket.poll)
        motions = Motions(views, display)
        GoalMarker(executor, manager, MotionServers(executor, manager, motions, Picks(views, display, motions)))
        executor.log.info(f"Ready to plan for group '{parameters.robot.arm.name}'")

    def _offer_servo(self) -> None:
        """Offer servo_node once our own controller runs. Beside any other, MoveIt's own Servo may have that name."""
        if not self._has_servo and self.manager.controller.is_own:
            self._has_servo = True
            declare_servo_parameters(self._executor, self.manager, self._given.values)
            commands = ServoCommandTopics(self._executor, self.views)
            ChunkTopics(self._executor, self.views, commands, ImpedanceTopics(self._executor, self.views))
            TouchServices(self._executor, self.views)

    async def shut_down(self) -> None:
        """Cancel every request, and wait until each has been answered."""
        await self.manager.shut_down()

    def close(self) -> None:
        """Stop the node's threads."""
        self._executor.shutdown.cancel("the planner is ending")
        self.manager.close()
        self.manager.scene.close()
        self._executor.close()
        self._stop_socket.close()


def _first_parameters(given: NodeParameters, descriptions: Descriptions) -> tuple[PlannerParameters, BlazeError | None]:
    """The parameters for the first description. If one from the topic is refused, `robot` stands in for it."""

    def load(urdf: str) -> PlannerParameters:
        described = given.read(urdf)
        descriptions.announce(described)
        return given.checked_for(described)

    text = descriptions.first()
    try:
        return load(text), None
    except BlazeError as error:
        if text == given.urdf:
            raise
        return load(""), error
