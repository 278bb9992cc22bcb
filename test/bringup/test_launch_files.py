"""What each launch file starts for its arguments. A recorder stands in for `launch`, which only ROS itself has."""

import runpy
import subprocess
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


@pytest.mark.parametrize(
    ("file", "arm"), [("sim", "sim"), ("gazebo", "gazebo"), ("mujoco", "mujoco"), ("hardware", "kortex")]
)
def test_each_file_starts_its_arm_in_the_namespace(recorder, file, arm):
    address = {"robot_ip": "127.0.0.1"} if file == "hardware" else {}
    nodes = launched(recorder, file, namespace="cell", **address)
    assert (nodes["planner_node"]["package"], nodes["planner_node"]["namespace"]) == ("blaze_ros", "cell")
    assert parameters_of(nodes["controller_node"])["arm"] == arm


def test_an_argument_wins_over_the_parameter_file_and_reaches_both_nodes(recorder, tmp_path):
    (tmp_path / "lab.yaml").write_text("/**: {ros__parameters: {mounting: wall, velocity_scale: 0.5}}")
    nodes = launched(recorder, "sim", params_file=str(tmp_path / "lab.yaml"), mounting="ceiling", replan="true")
    planner = parameters_of(nodes["planner_node"])
    controller = parameters_of(nodes["controller_node"])
    for parameters in (planner, controller):
        assert (parameters["mounting"], parameters["velocity_scale"]) == ("ceiling", 0.5)
    assert planner["replan"] is True
    assert "replan" not in controller


def test_the_camera_argument_starts_gazebos_camera(recorder):
    nodes = launched(recorder, "gazebo", camera="true")
    assert (
        parameters_of(nodes["planner_node"])["camera"]
        is parameters_of(nodes["controller_node"])["gazebo.camera"]
        is True
    )


@pytest.mark.parametrize("prefix", ["", "left_"])
def test_kinovas_driver_gets_the_robots_frames_and_publishes_no_transform(recorder, prefix):
    recorder.get_packages_with_prefixes.return_value = {"kinova_vision": "/opt/ros/jazzy"}
    launched(recorder, "hardware", camera="true", robot_ip="127.0.0.1", prefix=prefix, namespace="cell")
    others = [call.kwargs for call in recorder.Node.call_args_list if call.kwargs["package"] != "blaze_ros"]
    for stream, node in zip(("depth", "color"), others, strict=True):
        assert (node["executable"], node["namespace"]) == ("kinova_vision_node", "cell/camera")
        assert parameters_of(node)["frame_id"] == f"{prefix}camera_{stream}_frame"
        assert f"rtsp://127.0.0.1/{stream} " in parameters_of(node)["stream_config"]
        assert ("image_raw", f"{stream}/image_raw") in node["remappings"]
    assert not recorder.ExecuteProcess.called


def test_either_node_ends_the_launch_and_has_time_to_brake(recorder):
    nodes = launched(recorder, "sim", launch_rviz="false")
    assert nodes.keys() == {"planner_node", "controller_node"}
    for node in nodes.values():
        assert node["on_exit"] is recorder.Shutdown.return_value
        assert float(node["sigterm_timeout"]) >= 10


def test_rviz_gets_the_packages_layout_and_the_nodes_namespace_and_clock(recorder):
    rviz = launched(recorder, "gazebo", namespace="cell", use_sim_time="true")["rviz2"]
    assert Path(rviz["arguments"][1]).is_file()
    assert rviz["prefix"].endswith("-m blaze_ros.bringup.rviz")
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
        ("hardware", {"robot_ip": "127.0.0.1", "dof": "5"}, "dof: must be at least 6"),
        ("sim", {"replan": "yes"}, "replan: expected true or false"),
        ("sim", {"params_file": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_bad_argument_is_named_and_starts_nothing(recorder, file, arguments, words):
    with pytest.raises(BlazeError, match=words):
        launched(recorder, file, **arguments)
    recorder.Node.assert_not_called()


@pytest.mark.parametrize(
    ("arguments", "robot"),
    [
        ({"gripper": "robotiq_2f_85"}, {"robot": "gen3_2f85"}),
        ({"robot_type": "gen3", "dof": "6", "gripper": "robotiq_2f_140"}, {"robot": "gen3_6dof_2f140"}),
        ({"robot": "gen3_2f85", "dof": "7", "vision": "True"}, {"robot": "gen3_2f85"}),
        ({"robot_type": "gen3_lite", "dof": "6", "gripper": "gen3_lite_2f"}, {"robot": "gen3_lite"}),
        (
            {"prefix": "left_", "vision": "false"},
            {"robot.robot_type": "gen3", "robot.prefix": "left_", "robot.vision": False},
        ),
        (
            {"robot": "/lab/arm.urdf.xacro", "xacro_args": "a:=1"},
            {"robot.urdf": "/lab/arm.urdf.xacro", "robot.xacro_args": "a:=1"},
        ),
    ],
)
def test_the_arguments_of_ros2_kortex_choose_the_robot_for_both_nodes(recorder, arguments, robot):
    nodes = launched(recorder, "sim", launch_rviz="False", **arguments)
    assert len(nodes) == 2
    for node in nodes.values():
        assert {name: value for name, value in parameters_of(node).items() if name.startswith("robot")} == robot


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"robot": "gen3_2f85", "gripper": "robotiq_2f_140"}, "give one of the two"),
        ({"robot": "arm.urdf", "dof": "7"}, "dof applies to Kinova's"),
        ({"robot": "arm.urdf", "prefix": "left_"}, "prefix applies to Kinova's"),
        ({"robot_type": "gen3_lite", "gripper": "robotiq_2f_85"}, "gen3_lite has 6 joints"),
        ({"robot_type": "gen3_lite", "mode": "torque"}, "no torque mode"),
        ({"description_file": "ours.xacro"}, "give your description as robot"),
        ({"xacro_args": "dof:=7"}, "xacro_args applies to"),
    ],
)
def test_an_argument_that_would_make_the_model_wrong_is_refused(recorder, arguments, words):
    with pytest.raises(BlazeError, match=words):
        launched(recorder, "hardware", robot_ip="127.0.0.1", **arguments)


def test_an_argument_without_effect_draws_a_warning(recorder, caplog):
    launched(recorder, "hardware", robot_ip="127.0.0.1", gripper_max_velocity="50", fault_controller="fault_controller")
    assert [record.args[0] for record in caplog.records] == ["gripper_max_velocity"]


def test_the_lite_follows_waypoints_unasked(recorder):
    controller = launched(recorder, "hardware", robot_ip="127.0.0.1", robot_type="gen3_lite")["controller_node"]
    assert (parameters_of(controller)["kortex.mode"], parameters_of(controller)["actuators"]) == ("waypoints", False)


def test_a_file_shared_with_other_nodes_and_moveit_is_taken_with_a_warning(recorder, tmp_path, caplog):
    (tmp_path / "lab.yaml").write_text(
        "controller_manager: {ros__parameters: {update_rate: 1000}}\n"
        "move_group: {ros__parameters: {planning_pipelines: [mine], mine: {plugins: [a]}, scene: lab.scene}}"
    )
    planner = launched(recorder, "planner", params_file=str(tmp_path / "lab.yaml"))["planner_node"]
    assert parameters_of(planner)["scene"] == str(tmp_path / "lab.scene")
    assert "'controller_manager'" in caplog.text
    assert "no effect here: planning_pipelines, mine" in caplog.text


def test_an_argument_that_was_not_given_is_left_to_later_launch_files(recorder):
    runpy.run_path(str(LAUNCH / "sim.launch.py"))["generate_launch_description"]()
    shared = {call.args[0]: call.kwargs["default_value"] for call in recorder.DeclareLaunchArgument.call_args_list}
    recorder.OpaqueFunction.call_args.kwargs["function"](SimpleNamespace(launch_configurations=shared))
    assert "use_sim_time" not in shared


def test_moveits_panel_gets_its_layout_a_solver_and_limits_with_a_reserve(recorder):
    recorder.get_packages_with_prefixes.return_value |= {"moveit_ros_visualization": "/opt/ros/jazzy"}
    rviz = launched(recorder, "sim", gripper="robotiq_2f_85")["rviz2"]
    assert "moveit_rviz_plugin/MotionPlanning" in Path(rviz["arguments"][1]).read_text()
    parameters = parameters_of(rviz)
    assert "KDL" in parameters["robot_description_kinematics.manipulator.kinematics_solver"]
    assert "robot_description_kinematics.gripper.kinematics_solver" not in parameters
    assert parameters["robot_description_planning.joint_limits.joint_1.max_acceleration"] == pytest.approx(0.9 * 5.2)


def test_humble_is_refused_by_name(recorder, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    with pytest.raises(BlazeError, match="Humble is sourced"):
        launched(recorder, "sim")
    for command in (["blaze_ros.ros.executables", "planner_node"], ["blaze_ros.cli", "up"]):
        ended = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True, check=False)
        assert (ended.returncode, "Humble is sourced" in ended.stderr) == (2, True)
