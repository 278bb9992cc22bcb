"""The planner node, which stands in for MoveIt's move_group."""

from std_msgs.msg import String

from blaze_ros.nodes.controller_goals import controller_client
from blaze_ros.nodes.description import srdf_text, urdf_text
from blaze_ros.nodes.display import Display
from blaze_ros.nodes.execution import Execution
from blaze_ros.nodes.motion_servers import MotionServers
from blaze_ros.nodes.motions import Motions
from blaze_ros.nodes.planner_parameters import planner_parameters
from blaze_ros.nodes.queries import Queries
from blaze_ros.nodes.runtime import LATCHED, Runtime
from blaze_ros.nodes.scene_monitor import SceneMonitor
from blaze_ros.planning.planner import warm_up


def build(runtime: Runtime) -> Motions:
    parameters = planner_parameters(runtime.node)
    robot = parameters.robot
    warm_up()  # before anything is advertised, so that no client's first request waits for the compiler
    runtime.node.create_publisher(String, "robot_description_semantic", LATCHED).publish(String(data=srdf_text(robot)))
    if parameters.publish_robot_description:
        runtime.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=urdf_text(robot)))
    # Before the subscription to joint_states: a controller whose states arrive then knows where to send its answers.
    controller = controller_client(runtime, parameters)
    monitor = SceneMonitor(runtime, robot)
    execution = Execution(runtime, parameters, monitor, controller)
    motions = Motions(runtime, parameters, monitor, execution, Display(runtime, robot, monitor))
    Queries(runtime, parameters, monitor, motions.workers)
    MotionServers(runtime, parameters, motions)
    runtime.log.info(f"Ready to plan for group '{robot.srdf.group}'")
    return motions
