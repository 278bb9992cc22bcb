"""The ROS 2 launch description of the planner, the controller and RViz."""

import shlex
from collections.abc import Mapping, MutableMapping
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from blaze_ros.bringup.options import OPTIONS, overrides_of, parse_flag
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import package_file
from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.files import Parameters, flattened
from blaze_ros.parameters.keys.cameras import KINOVA_DEPTH
from blaze_ros.parameters.system import Program, describe, robot_of
from blaze_ros.ros.distribution import distribution_fault
from blaze_ros.spawning import module_command
from launch import LaunchDescription

DEFAULTS = {"gui": "true"}
PANEL_PACKAGE = "moveit_ros_visualization"
VISION_PACKAGE = "kinova_vision"
DEPTH_FRAME = "camera_depth_frame"
STREAM_DECODERS = {"depth": "rtpgstdepay", "color": "rtph264depay ! avdec_h264 ! videoconvert"}  # for GStreamer
FRAME_RATE = 30.0  # Hz
VISION_TOPICS = ("camera_info", "image_raw", "image_raw/compressed", "image_raw/compressedDepth", "image_raw/theora")
STOP_TIMEOUT = "20"  # s for a node to brake and hand the arm back, before launch resorts to stronger signals
PANEL_GROUPS = ("manipulator", "arm")  # robot_description may bring another arm than the named one
PANEL_SOLVER = {"kinematics_solver": "kdl_kinematics_plugin/KDLKinematicsPlugin", "kinematics_solver_timeout": 0.05}
PANEL_RESERVE = 0.9  # of each limit; MoveIt's timing runs on its limits, and overshoots them between its points


def launch_description(arm: str) -> LaunchDescription:
    """The ROS 2 launch description, with arguments and nodes, for an arm: sim, gazebo, mujoco, kortex or none."""
    if fault := distribution_fault():
        raise BlazeError(fault)
    arguments = [
        DeclareLaunchArgument("namespace", default_value="", description="Namespace of the nodes."),
        DeclareLaunchArgument("params_file", default_value="", description="A ROS parameter file."),
        DeclareLaunchArgument("launch_rviz", default_value="true", description="true to open RViz."),
        DeclareLaunchArgument(
            "motion_planning",
            default_value="",
            description="true for MoveIt's MotionPlanning panel in RViz, which is the default where it is installed.",
        ),
    ]
    for option in OPTIONS:
        if arm in option.arms:
            default = DEFAULTS.get(option.name, "")
            arguments.append(DeclareLaunchArgument(option.name, default_value=default, description=option.help))
    nodes = OpaqueFunction(function=lambda context: _actions(arm, context.launch_configurations))
    return LaunchDescription([*arguments, nodes])


def _actions(arm: str, configurations: MutableMapping[str, str]) -> list[Node | LogInfo]:
    arguments = dict(configurations)
    for option in OPTIONS:
        if arguments.get(option.name) == "":  # our empty default would beat that of a file that is included later
            del configurations[option.name]
    files = [Path(arguments["params_file"])] if arguments["params_file"] else []
    given = {option.name: arguments[option.name] for option in OPTIONS if arm in option.arms}
    programs = describe(arm, files, overrides_of(arm, given))
    namespace = arguments["namespace"]
    actions = [_node(program, namespace) for program in programs]
    if programs[0].parameters.get("camera") and (address := programs[-1].parameters.get("kortex.robot_ip")):
        if "=" in str(address):
            raise BlazeError("camera: with several arms, start each camera's driver yourself, and list it in `cameras`")
        actions += _vision_driver(str(address), namespace, robot_of(programs[0].parameters))
    if _flag(arguments, "launch_rviz"):
        actions.append(_rviz(namespace, programs[0], wants_panel=_flag(arguments, "motion_planning")))
    return actions


def _flag(arguments: Mapping[str, str], name: str) -> bool | None:
    try:
        return parse_flag(arguments[name]) if arguments[name] else None
    except ValueError as error:
        raise BlazeError(f"{name}: {error}") from None


def _node(program: Program, namespace: str) -> Node:
    return Node(
        package="blaze_ros",
        executable=program.executable,
        namespace=namespace,
        parameters=[program.parameters] if program.parameters else None,
        output="screen",
        sigterm_timeout=STOP_TIMEOUT,
        on_exit=Shutdown(reason=f"{program.name} has ended"),
    )


def _vision_driver(address: str, namespace: str, robot: Robot) -> list[Node | LogInfo]:
    """Kinova's depth node for the map, and its colour node for `blaze calibrate`.

    Kinova's own launch file would also publish a transform of the depth frame, which is 9 mm from that of its URDF.
    """
    if VISION_PACKAGE not in get_packages_with_prefixes():
        return [LogInfo(msg=f"{VISION_PACKAGE} is not installed, so something else must publish {KINOVA_DEPTH}")]
    depth_frame = next((link for link in robot.urdf.links if link.endswith(DEPTH_FRAME)), DEPTH_FRAME)
    prefix = depth_frame.removesuffix(DEPTH_FRAME)
    camera = "/".join(filter(None, [namespace.strip("/"), "camera"]))
    return [_vision_node(stream, address, camera, f"{prefix}camera_{stream}_frame") for stream in STREAM_DECODERS]


def _vision_node(stream: str, address: str, namespace: str, frame: str) -> Node:
    calibration = f"package://{VISION_PACKAGE}/launch/calibration/default_{stream}_calib_%ux%u.ini"
    parameters = {
        "camera_type": stream,
        "camera_name": stream,
        "camera_info_url_default": calibration,
        "camera_info_url_user": "",
        "stream_config": f"rtspsrc location=rtsp://{address}/{stream} latency=30 ! {STREAM_DECODERS[stream]}",
        "frame_id": frame,
        "max_pub_rate": FRAME_RATE,
    }
    return Node(
        package=VISION_PACKAGE,
        executable="kinova_vision_node",
        name=f"kinova_vision_{stream}",
        namespace=namespace,
        parameters=[parameters],
        remappings=[(topic, f"{stream}/{topic}") for topic in VISION_TOPICS],
        output="screen",
    )


def _rviz(namespace: str, planner: Program, wants_panel: bool | None) -> Node | LogInfo:
    packages = get_packages_with_prefixes()
    if "rviz2" not in packages:
        return LogInfo(msg="rviz2 is not installed, so no window opens; launch_rviz:=false silences this")
    if wants_panel and PANEL_PACKAGE not in packages:
        raise BlazeError(f"motion_planning: the panel needs the package {PANEL_PACKAGE}, which is not installed")
    has_panel = PANEL_PACKAGE in packages and wants_panel is not False
    parameters = {"use_sim_time": planner.parameters.get("use_sim_time", False)}
    if has_panel:
        parameters |= motion_planning_parameters(robot_of(planner.parameters))
    layout = package_file("config/motion_planning.rviz" if has_panel else "config/blaze.rviz")
    return Node(
        package="rviz2",
        executable="rviz2",
        exec_name="rviz2",
        namespace=namespace,
        prefix=shlex.join(module_command("blaze_ros.bringup.rviz")),
        arguments=["-d", str(layout)],
        parameters=[parameters],
        output="screen",
    )


def motion_planning_parameters(robot: Robot) -> Parameters:
    """The RViz parameters that MoveIt's MotionPlanning panel needs: IK solvers and joint limits."""
    arms = [name for name, group in robot.srdf.groups.items() if group.joints and not robot.gripper_of(group)]
    rates = zip(robot.joint_names, robot.limits.velocity.tolist(), robot.limits.acceleration.tolist(), strict=True)
    limits = {
        joint: {
            "has_velocity_limits": True,
            "max_velocity": PANEL_RESERVE * velocity,
            "has_acceleration_limits": True,
            "max_acceleration": PANEL_RESERVE * acceleration,
        }
        for joint, velocity, acceleration in rates
    }
    return flattened(
        {
            "robot_description_kinematics": dict.fromkeys([*arms, *PANEL_GROUPS], PANEL_SOLVER),
            "robot_description_planning": {"joint_limits": limits},
        }
    )
