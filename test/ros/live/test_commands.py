"""`blaze up`, `blaze demo`, and building with colcon."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from rosgraph_msgs.msg import Clock
from support.emulator import BLAZE
from support.gen3 import GEN3, changed
from support.ros import descendants, is_running, new_namespace
from support.running_system import blaze_up

from blaze_ros.ros.convert.messages import seconds_of

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.realtime
def test_the_demo_plans_executes_and_reports_the_tracking_error():
    done = subprocess.run([*BLAZE, "demo"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 0 < float(re.search(r"tracking error +(\S+) mrad", done.stdout)[1]) < 2


@pytest.mark.realtime
def test_blaze_up_runs_with_a_users_parameters_on_sim_time_and_leaves_nothing_behind_when_it_is_killed(tmp_path):
    settings = tmp_path / "lab.yaml"
    settings.write_text("/**:\n  ros__parameters: {velocity_scale: 0.5}\n")
    with blaze_up("--arm", "sim", "--params-file", settings, "--use-sim-time") as (up, user):
        home = GEN3.named_pose("home")
        assert user.position() == pytest.approx(home, abs=1e-3)
        points = user.go(changed(home, joint_1=-0.8)).executed_trajectory.joint_trajectory.points
        assert 0.6 < max(abs(point.velocities[0]) for point in points) <= 0.5 * 1.3963

        clocks = user.record(Clock, "/clock")
        user.until(lambda: any(tick.clock == state.header.stamp for tick in clocks for state in user.states[-50:]))
        assert seconds_of(clocks[-1].clock) < 1000  # since the arm started, and not since 1970

        family = descendants(up.pid)
        assert len(family) == 3
        up.kill()
        user.until(lambda: not any(map(is_running, family)), "the nodes and the loop to end")


@pytest.mark.parametrize("node", ["planner_node", "controller_node"])
def test_a_node_that_is_interrupted_among_its_imports_ends_quietly(node):
    hook = "lambda event, details: event == 'import' and details[0] == 'rclpy' and signal.raise_signal(signal.SIGINT)"
    program = f"import signal, sys; from blaze_ros.ros.executables import {node}; sys.addaudithook({hook}); {node}()"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_parameter_that_a_node_refuses_ends_blaze_up_with_its_cause(tmp_path):
    (tmp_path / "bad.yaml").write_text("move_group: {ros__parameters: {tracking_floor: 0}}")
    command = [*BLAZE, "up", "--arm", "none", "--namespace", new_namespace(), "--params-file", tmp_path / "bad.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "tracking_floor must be above 0" in done.stderr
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
    launch_files = {path.name for path in (installed / "share" / "blaze_ros" / "launch").glob("*.py")}
    assert launch_files == {path.name for path in (ROOT / "launch").glob("*.py")}
    for node in ("planner_node", "controller_node"):
        script = f". install/setup.bash && {installed}/lib/blaze_ros/{node} --ros-args -p mounting:=wal"
        done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert "did you mean 'wall'" in done.stderr
