"""The ROS names that the manual shows, and a stored parameter file, on the running nodes."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.parameter import parameter_value_to_python
from support.problems import DATA
from support.ros import User, new_namespace

PLANNER = "move_group"
CONTROLLER = "joint_trajectory_controller"
NAMES = {
    PLANNER: {
        ("action", "move_action", "moveit_msgs/action/MoveGroup"),
        ("action", "execute_trajectory", "moveit_msgs/action/ExecuteTrajectory"),
        ("service", "apply_planning_scene", "moveit_msgs/srv/ApplyPlanningScene"),
        ("service", "check_state_validity", "moveit_msgs/srv/GetStateValidity"),
        ("service", "clear_octomap", "std_srvs/srv/Empty"),
        ("service", "compute_cartesian_path", "moveit_msgs/srv/GetCartesianPath"),
        ("service", "compute_fk", "moveit_msgs/srv/GetPositionFK"),
        ("service", "compute_ik", "moveit_msgs/srv/GetPositionIK"),
        ("service", "get_planner_params", "moveit_msgs/srv/GetPlannerParams"),
        ("service", "get_planning_scene", "moveit_msgs/srv/GetPlanningScene"),
        ("service", "plan_kinematic_path", "moveit_msgs/srv/GetMotionPlan"),
        ("service", "query_planner_interface", "moveit_msgs/srv/QueryPlannerInterfaces"),
        ("service", "set_planner_params", "moveit_msgs/srv/SetPlannerParams"),
        ("in", "attached_collision_object", "moveit_msgs/msg/AttachedCollisionObject"),
        ("in", "collision_object", "moveit_msgs/msg/CollisionObject"),
        ("in", "joint_states", "sensor_msgs/msg/JointState"),
        ("in", "planning_scene", "moveit_msgs/msg/PlanningScene"),
        ("in", "planning_scene_world", "moveit_msgs/msg/PlanningSceneWorld"),
        ("in", "tool_goal", "geometry_msgs/msg/PoseStamped"),
        ("in", "trajectory_execution_event", "std_msgs/msg/String"),
        ("in", "/tf", "tf2_msgs/msg/TFMessage"),
        ("in", "/tf_static", "tf2_msgs/msg/TFMessage"),
        ("out", "carried_objects", "moveit_msgs/msg/RobotState"),
        ("out", "display_planned_path", "moveit_msgs/msg/DisplayTrajectory"),
        ("out", "monitored_planning_scene", "moveit_msgs/msg/PlanningScene"),
        ("out", "path_markers", "visualization_msgs/msg/MarkerArray"),
        ("out", "planned_trajectory", "trajectory_msgs/msg/JointTrajectory"),
        ("out", "robot_description", "std_msgs/msg/String"),
        ("out", "robot_description_semantic", "std_msgs/msg/String"),
        ("out", "scene_markers", "visualization_msgs/msg/MarkerArray"),
        ("out", "tool_goal_result", "std_msgs/msg/String"),
        ("out", "/tf", "tf2_msgs/msg/TFMessage"),
    },
    CONTROLLER: {
        ("action", f"{CONTROLLER}/follow_joint_trajectory", "control_msgs/action/FollowJointTrajectory"),
        ("service", f"{CONTROLLER}/reset_fault", "std_srvs/srv/Trigger"),
        ("service", f"{CONTROLLER}/stop", "std_srvs/srv/Trigger"),
        ("in", "carried_objects", "moveit_msgs/msg/RobotState"),
        ("in", f"{CONTROLLER}/joint_trajectory", "trajectory_msgs/msg/JointTrajectory"),
        ("out", "joint_states", "sensor_msgs/msg/JointState"),
        ("out", f"{CONTROLLER}/controller_state", "control_msgs/msg/JointTrajectoryControllerState"),
        ("out", "/diagnostics", "diagnostic_msgs/msg/DiagnosticArray"),
        ("out", "/tf", "tf2_msgs/msg/TFMessage"),
        ("out", "/tf_static", "tf2_msgs/msg/TFMessage"),
    },
}
GRIPPER = ("action", "robotiq_gripper_controller/gripper_cmd", "control_msgs/action/GripperCommand")


@contextmanager
def blaze_up(*options):
    """A client of the system as a user starts it."""
    namespace = new_namespace()
    process = subprocess.Popen([sys.executable, "-m", "blaze_ros.cli", "up", "--namespace", namespace, *options])
    try:
        with User(namespace) as user:
            servers = (user.move_action, user.controller)
            user.until(lambda: process.poll() is not None or all(s.server_is_ready() for s in servers), "nodes", 600)
            assert process.poll() is None
            yield user
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(60)


@pytest.fixture(scope="module")
def by_default():
    with blaze_up() as user:
        yield user


def names_of(user, node):
    """The kind, the name within the namespace, and the type of all that a node offers."""
    where = (node, f"/{user.namespace}")
    kinds = {
        "action": get_action_server_names_and_types_by_node(user.node, *where),
        "service": user.node.get_service_names_and_types_by_node(*where),
        "in": user.node.get_subscriber_names_and_types_by_node(*where),
        "out": user.node.get_publisher_names_and_types_by_node(*where),
    }
    prefix = f"/{user.namespace}/"
    return {(kind, name.removeprefix(prefix), types[0]) for kind, found in kinds.items() for name, types in found}


def missing_names(user, node, wanted):
    """Those that discovery does not bring within a few seconds."""
    user.until(lambda: (node, f"/{user.namespace}") in user.node.get_node_names_and_namespaces(), node)
    for _ in range(100):
        if not (missing := wanted - names_of(user, node)):
            break
        user.pause(0.1)
    return missing


def assert_parameters(user, node, wanted):
    names = user.call(ListParameters, f"{node}/list_parameters").result.names
    values = user.call(GetParameters, f"{node}/get_parameters", names=names).values
    found = dict(zip(names, map(parameter_value_to_python, values), strict=True))
    # By repr, since 1, 1.0 and True are of three types to ROS.
    assert {name: repr(found.get(name)) for name in wanted} == {name: repr(value) for name, value in wanted.items()}


def dotted(tree, prefix=""):
    flat = {}
    for key, value in tree.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


@pytest.mark.parametrize("node", NAMES)
def test_the_names_keep_their_types(node, by_default):
    assert missing_names(by_default, node, NAMES[node]) == set()


def test_a_stored_parameter_file_reaches_the_nodes_whole():
    path = DATA / "parameters_v1.yaml"
    stored = {name: dotted(part["ros__parameters"]) for name, part in yaml.safe_load(path.read_text()).items()}
    with blaze_up("--params-file", str(path)) as user:
        for node in (PLANNER, CONTROLLER):
            assert_parameters(user, node, stored["/**"] | stored[f"/**/{node}"])
        assert missing_names(user, CONTROLLER, {GRIPPER}) == set()
