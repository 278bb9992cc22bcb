"""`blaze plan` on a problem with a task."""

import json

import pytest
import yaml
from click.testing import CliRunner

from blaze_ros import Trajectory
from blaze_ros.cli.plan import plan
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import package_file

DRAWER = package_file("examples/10_drawer.yaml")


def test_the_actions_are_listed_and_written(tmp_path):
    run = CliRunner().invoke(plan, [str(DRAWER), "-o", str(tmp_path / "plan.json")])
    assert run.exit_code == 0
    assert "attach knob" in run.output
    actions = json.loads((tmp_path / "plan.json").read_text())["actions"]
    assert [action["kind"] for action in actions[:5]] == ["move", "grip", "attach", "attach", "move"]
    (tmp_path / "pull.json").write_text(json.dumps(actions[4]["trajectory"]))
    assert Trajectory.load(tmp_path / "pull.json").duration > 1.0


def test_a_failure_names_its_step_and_writes_nothing(tmp_path):
    problem = yaml.safe_load(DRAWER.read_text())
    problem["obstacles"].append({"id": "vase", "sphere": 0.02, "position": [0.65, 0.22, 0.36]})
    (tmp_path / "task.yaml").write_text(yaml.safe_dump(problem))
    run = CliRunner().invoke(plan, [str(tmp_path / "task.yaml"), "-o", str(tmp_path / "plan.json")])
    assert run.exit_code == 1
    assert "No plan: task[5]: " in run.output
    assert "vase" in run.output
    assert not (tmp_path / "plan.json").exists()


@pytest.mark.parametrize("option", ["-o", "--plot"])
def test_what_holds_one_motion_is_refused(tmp_path, option):
    run = CliRunner().invoke(plan, [str(DRAWER), option, str(tmp_path / ("a.csv" if option == "-o" else "a.png"))])
    assert isinstance(run.exception, BlazeError)
    assert "one motion" in str(run.exception)
