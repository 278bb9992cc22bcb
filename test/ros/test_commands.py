"""`blaze up`, `blaze demo`, parameters, and building with colcon."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from support.ros import GEN3, A, User, changed, children, is_running, new_namespace

ROOT = Path(__file__).resolve().parents[2]
BLAZE = [sys.executable, "-m", "blaze_ros.cli"]


def test_the_demo_plans_executes_and_reports_the_tracking_error():
    done = subprocess.run([*BLAZE, "demo"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert 0 < float(re.search(r"tracking error +(\S+) mrad", done.stdout)[1]) < 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_blaze_up_runs_with_a_users_parameters_on_sim_time_and_leaves_nothing_behind(tmp_path, number):
    settings = tmp_path / "lab.yaml"
    namespace = new_namespace()
    settings.write_text("/**:\n  ros__parameters: {velocity_scale: 0.5, publish_effort: true, gains: {damping: 90}}\n")
    command = [
        *BLAZE,
        "up",
        "--arm",
        "sim",
        "--namespace",
        namespace,
        "--params-file",
        settings,
        "--use-sim-time",
        "true",
    ]
    with subprocess.Popen(command) as up, User(namespace) as user:
        try:
            clocks = user.record(Clock, "/clock")
            home = GEN3.named_pose("home")
            assert user.position() == pytest.approx(home, abs=1e-3)
            points = user.go(changed(home, joint_1=A[0])).executed_trajectory.joint_trajectory.points
            assert 0.6 < max(abs(point.velocities[0]) for point in points) <= 0.5 * 1.3963
            assert len(points[1].effort) == 7
            assert abs(user.fresh_state().header.stamp.sec - clocks[-1].clock.sec) <= 1 < 1000 - clocks[-1].clock.sec
            names = ["gains.damping", "gains.convergence"]
            values = user.call(GetParameters, "joint_trajectory_controller/get_parameters", names=names).values
            assert (values[0].integer_value, values[1].double_value) == (90, 10.0)
            change = Parameter("clearance", value=0.1).to_parameter_msg()
            assert not user.call(SetParameters, "move_group/set_parameters", parameters=[change]).results[0].successful
            family = [pid for node in children(up.pid) for pid in (node, *children(node))]
        finally:
            up.send_signal(number)
        assert up.wait(60) == (0 if number == signal.SIGINT else -number)
        assert len(family) == 3
        user.until(lambda: not any(map(is_running, family)), "the nodes to end")


@pytest.mark.parametrize("node", ["planner_node", "controller_node"])
def test_a_node_that_is_interrupted_among_its_imports_ends_quietly(node):
    hook = "lambda event, details: event == 'import' and details[0] == 'rclpy' and signal.raise_signal(signal.SIGINT)"
    program = f"import signal, sys; from blaze_ros.ros.executables import {node}; sys.addaudithook({hook}); {node}()"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/**: {ros__parameters: {clearence: 0.1}}", "did you mean 'clearance'"),
        ("move_groop: {ros__parameters: {clearance: 0.1}}", "did you mean 'move_group'"),
        ("move_group: {ros__parameters: {mounting: wall}}", "'mounting' differs"),
        ("move_group: {ros__parameters: {velocity_scale: 2}}", "velocity_scale: must be at most 1"),
        ("move_group: {ros__parameters: {tracking_floor: 0}}", "tracking_floor must be above 0"),
        ("/**: {ros__parameters: {gains: {dampng: 1}}}", "did you mean 'damping'"),
    ],
)
def test_bad_parameters_stop_the_system_with_their_cause(tmp_path, text, words):
    (tmp_path / "bad.yaml").write_text(text)
    command = [*BLAZE, "up", "--namespace", new_namespace(), "--params-file", tmp_path / "bad.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 2
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_colcon_builds_a_package_whose_nodes_find_their_files(tmp_path):
    source = tmp_path / "src" / "blaze_ros"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "install", "log"))
    outside = [path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path and Path(path) != ROOT]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(outside)}
    subprocess.run(
        [sys.executable, "-m", "colcon", "build"], cwd=tmp_path, env=variables, check=True, capture_output=True
    )
    shutil.rmtree(source)
    installed = tmp_path / "install" / "blaze_ros"
    assert (installed / "share" / "blaze_ros" / "launch" / "sim.launch.py").exists()
    for node in ("planner_node", "controller_node"):
        script = f". install/setup.bash && {installed}/lib/blaze_ros/{node} --ros-args -p mounting:=wal"
        done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert "did you mean 'wall'" in done.stderr
