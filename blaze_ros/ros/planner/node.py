"""The planner node, which stands in for MoveIt's move_group."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

from std_msgs.msg import String

from blaze_ros.execution.garbage import limit_pauses
from blaze_ros.model.robot.description import urdf_text
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.planner.controller_goals import ControllerGoals
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.execution import Execution
from blaze_ros.ros.planner.motion_servers import MotionServers
from blaze_ros.ros.planner.motions import Motions
from blaze_ros.ros.planner.parameters import planner_parameters
from blaze_ros.ros.planner.queries import Queries
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.planner.scene_publisher import ScenePublisher
from blaze_ros.ros.runtime import LATCHED, Runtime, Service

SWITCH_INTERVAL = 0.001  # s that a worker may keep the executor waiting, each time that wants the interpreter


@dataclass(frozen=True)
class PlannerNode:
    """What must end with the node: its motions, and then the threads that the `closers` stop, in that order."""

    motions: Service
    closers: tuple[Callable[[], None], ...]

    async def shut_down(self) -> None:
        """Interrupt every request, and wait until each has been answered."""
        await self.motions.shut_down()

    def close(self) -> None:
        """Stop the node's threads."""
        self.motions.close()
        for close in self.closers:
            close()


def build(runtime: Runtime) -> PlannerNode:
    """Read the parameters, compile the kernels, and then advertise the planner's topics, services and actions."""
    parameters = planner_parameters(runtime.node)
    robot = parameters.robot
    warm_up()  # before anything is advertised, so that no client's first request waits for the compiler
    limit_pauses()
    sys.setswitchinterval(SWITCH_INTERVAL)
    runtime.node.create_publisher(String, "robot_description_semantic", LATCHED).publish(String(data=robot.srdf.text))
    if parameters.publish_robot_description:
        runtime.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=urdf_text(robot)))
    # Before the subscription to joint_states: a controller whose states arrive then knows where to send its answers.
    controller = ControllerGoals(runtime, parameters)
    monitor = SceneMonitor(runtime, robot, parameters.controller)
    publisher = ScenePublisher(runtime, robot, monitor)
    display = Display(runtime, robot, monitor)
    execution = Execution(runtime, parameters, scene=monitor, controller=controller)
    motions = Motions(runtime, parameters, monitor=monitor, execution=execution, display=display)
    queries = Queries(runtime, parameters, monitor)
    MotionServers(runtime, parameters, motions)
    runtime.log.info(f"Ready to plan for group '{robot.arm.name}'")
    return PlannerNode(motions, closers=(monitor.close, queries.close, publisher.close, display.close))
