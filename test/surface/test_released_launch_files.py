"""The released launch files and their arguments. A recorder stands in for `launch`, which only ROS itself has."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

LAUNCH = Path(__file__).parents[2] / "launch"
STAND_INS = ("launch", "launch.actions", "launch_ros", "launch_ros.actions", "ament_index_python.packages")
COMMON = {"launch_rviz": "true"} | dict.fromkeys(
    ["namespace", "params_file", "robot", "mounting", "use_sim_time", "replan", "gripper"], ""
)
HARDWARE = dict.fromkeys(
    ["robot_ip", "mode", "username", "password_file", "port", "port_realtime", "use_fake_hardware", "dof", "password"],
    "",
)
DEFAULTS = {"sim": COMMON, "planner": COMMON, "gazebo": COMMON | {"gui": "true"}, "hardware": COMMON | HARDWARE}
ARMS = {"sim": "sim", "gazebo": "gazebo", "hardware": "kortex", "planner": None}


@pytest.fixture(scope="module")
def recorder():
    recorder = mock.MagicMock()
    with pytest.MonkeyPatch.context() as patch:
        for name in STAND_INS:
            patch.setitem(sys.modules, name, recorder)
        yield recorder


def declared(recorder, file):
    """The defaults of a launch file's arguments."""
    recorder.reset_mock()
    runpy.run_path(str(LAUNCH / f"{file}.launch.py"))["generate_launch_description"]()
    return {call.args[0]: call.kwargs["default_value"] for call in recorder.DeclareLaunchArgument.call_args_list}


@pytest.mark.parametrize("file", DEFAULTS)
def test_the_arguments_keep_their_defaults(file, recorder):
    assert DEFAULTS[file].items() <= declared(recorder, file).items()


@pytest.mark.parametrize("file", ARMS)
def test_each_file_describes_its_nodes(file, recorder):
    arguments = declared(recorder, file) | {"namespace": "cell", "robot_ip": "127.0.0.1"}
    recorder.OpaqueFunction.call_args.kwargs["function"](SimpleNamespace(launch_configurations=arguments))
    nodes = {call.kwargs["executable"]: call.kwargs for call in recorder.Node.call_args_list}
    assert (nodes["planner_node"]["package"], nodes["planner_node"]["namespace"]) == ("blaze_ros", "cell")
    arm = nodes["controller_node"]["parameters"][0]["arm"] if "controller_node" in nodes else None
    assert arm == ARMS[file]
