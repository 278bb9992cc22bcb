"""What each launch file starts for its arguments. A recorder stands in for `launch`, which only ROS itself has."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from blaze_ros import BlazeError

LAUNCH = Path(__file__).parents[2] / "launch"
STAND_INS = ("launch", "launch.actions", "launch_ros", "launch_ros.actions", "ament_index_python.packages")
LAUNCHING = "blaze_ros.bringup.launching"


@pytest.fixture
def recorder():
    recorder = mock.MagicMock()
    recorder.get_packages_with_prefixes.return_value = {"rviz2": "/opt/ros/jazzy"}
    with pytest.MonkeyPatch.context() as patch:
        for name in STAND_INS:
            patch.setitem(sys.modules, name, recorder)
        patch.delitem(sys.modules, LAUNCHING, raising=False)
        yield recorder
        del sys.modules[LAUNCHING]  # it holds this recorder


def launched(recorder, file, **arguments):
    """The arguments of each node, by its executable."""
    runpy.run_path(str(LAUNCH / f"{file}.launch.py"))["generate_launch_description"]()
    defaults = {call.args[0]: call.kwargs["default_value"] for call in recorder.DeclareLaunchArgument.call_args_list}
    assert arguments.keys() <= defaults.keys()
    recorder.OpaqueFunction.call_args.kwargs["function"](SimpleNamespace(launch_configurations=defaults | arguments))
    return {call.kwargs["executable"]: call.kwargs for call in recorder.Node.call_args_list}


def parameters_of(node):
    (parameters,) = node["parameters"]
    return parameters


def test_an_argument_wins_over_the_parameter_file_and_reaches_both_nodes(recorder, tmp_path):
    (tmp_path / "lab.yaml").write_text("/**: {ros__parameters: {mounting: wall, velocity_scale: 0.5}}")
    nodes = launched(recorder, "sim", params_file=str(tmp_path / "lab.yaml"), mounting="ceiling", replan="true")
    planner = parameters_of(nodes["planner_node"])
    controller = parameters_of(nodes["controller_node"])
    for parameters in (planner, controller):
        assert (parameters["mounting"], parameters["velocity_scale"]) == ("ceiling", 0.5)
    assert planner["replan"] is True
    assert "replan" not in controller


def test_either_node_ends_the_launch_and_has_time_to_brake(recorder):
    nodes = launched(recorder, "sim", launch_rviz="false")
    assert nodes.keys() == {"planner_node", "controller_node"}
    for node in nodes.values():
        assert node["on_exit"] is recorder.Shutdown.return_value
        assert float(node["sigterm_timeout"]) >= 10


def test_rviz_gets_the_packages_layout_and_the_nodes_namespace_and_clock(recorder):
    rviz = launched(recorder, "gazebo", namespace="cell", use_sim_time="true")["rviz2"]
    assert Path(rviz["arguments"][1]).is_file()
    assert (rviz["namespace"], parameters_of(rviz)) == ("cell", {"use_sim_time": True})


def test_a_missing_rviz_is_named_and_the_nodes_still_start(recorder):
    recorder.get_packages_with_prefixes.return_value = {}
    assert launched(recorder, "planner").keys() == {"planner_node"}
    assert "rviz2 is not installed" in recorder.LogInfo.call_args.kwargs["msg"]


@pytest.mark.parametrize(
    ("arguments", "arm"), [({"robot_ip": "127.0.0.1"}, "kortex"), ({"use_fake_hardware": "true"}, "sim")]
)
def test_the_hardware_starts_at_a_quarter_of_full_speed_with_its_actuators(recorder, arguments, arm):
    nodes = launched(recorder, "hardware", **arguments)
    assert parameters_of(nodes["controller_node"])["arm"] == arm
    for name in ("planner_node", "controller_node"):
        parameters = parameters_of(nodes[name])
        assert (parameters["velocity_scale"], parameters["actuators"]) == (0.25, True)


@pytest.mark.parametrize(
    ("file", "arguments", "words"),
    [
        ("hardware", {}, "robot_ip .* must be given"),
        ("hardware", {"robot_ip": "127.0.0.1", "password": "admin"}, "password: .* KORTEX_PASSWORD"),
        ("hardware", {"robot_ip": "127.0.0.1", "dof": "6"}, "dof: not supported"),
        ("sim", {"replan": "yes"}, "replan: expected true or false"),
        ("sim", {"params_file": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_bad_argument_is_named_and_starts_nothing(recorder, file, arguments, words):
    with pytest.raises(BlazeError, match=words):
        launched(recorder, file, **arguments)
    recorder.Node.assert_not_called()
