"""The system as a description for `ros2 launch`."""

from collections.abc import Mapping
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from blaze_ros.bringup.options import OPTIONS, overrides_of
from blaze_ros.bringup.system import Program, describe
from blaze_ros.formats.files import package_file
from launch import LaunchDescription

DEFAULTS = {"gui": "true"}
STOP_TIME = "20"  # s for a node to brake and hand the arm back, before launch resorts to stronger signals


def launch_description(arm: str) -> LaunchDescription:
    """The arguments and the nodes of the launch file for a kind of arm."""
    arguments = [
        DeclareLaunchArgument("namespace", default_value="", description="Namespace of the nodes."),
        DeclareLaunchArgument("params_file", default_value="", description="A ROS parameter file."),
        DeclareLaunchArgument("launch_rviz", default_value="true", choices=["true", "false"], description="Open RViz."),
    ]
    for option in OPTIONS:
        if arm in option.arms:
            default = DEFAULTS.get(option.name, "")
            arguments.append(DeclareLaunchArgument(option.name, default_value=default, description=option.help))
    nodes = OpaqueFunction(function=lambda context: _actions(arm, context.launch_configurations))
    return LaunchDescription([*arguments, nodes])


def _actions(arm: str, arguments: Mapping[str, str]) -> list[Node | LogInfo]:
    files = [Path(arguments["params_file"])] if arguments["params_file"] else []
    given = {option.name: arguments[option.name] for option in OPTIONS if arm in option.arms}
    programs = describe(arm, files, overrides_of(arm, given))
    namespace = arguments["namespace"]
    actions = [_node(program, namespace) for program in programs]
    if arguments["launch_rviz"] != "false":
        actions.append(_rviz(namespace, use_sim_time=programs[0].parameters.get("use_sim_time", False)))
    return actions


def _node(program: Program, namespace: str) -> Node:
    return Node(
        package="blaze_ros",
        executable=program.executable,
        namespace=namespace,
        parameters=[program.parameters] if program.parameters else None,
        output="screen",
        sigterm_timeout=STOP_TIME,
        on_exit=Shutdown(reason=f"{program.name} has ended"),
    )


def _rviz(namespace: str, use_sim_time: object) -> Node | LogInfo:
    if "rviz2" not in get_packages_with_prefixes():
        return LogInfo(msg="rviz2 is not installed, so no window opens; launch_rviz:=false silences this")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(package_file("config/blaze.rviz"))],
        parameters=[{"use_sim_time": use_sim_time}],
    )
