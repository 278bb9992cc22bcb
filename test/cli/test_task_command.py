"""`blaze plan`, `check`, `plot` and `view` on a problem with a task."""

import json
import re

import pytest
import yaml
from click.testing import CliRunner
from support.problems import DATA

from blaze_ros import Trajectory, load_problem
from blaze_ros.cli.check import check
from blaze_ros.cli.plan import plan
from blaze_ros.cli.plot import plot
from blaze_ros.cli.viewer.server import serving
from blaze_ros.cli.viewer.task_page import TaskPage
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import package_file
from blaze_ros.problem_files.action_files import read_actions

DRAWER = package_file("examples/10_drawer.yaml")
POUR = DATA / "task_with_grips.yaml"
LAMP = {"id": "lamp", "sphere": 0.03, "position": [0.45, 0.2, 0.2]}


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


def test_csv_is_refused(tmp_path):
    run = CliRunner().invoke(plan, [str(DRAWER), "-o", str(tmp_path / "a.csv")])
    assert isinstance(run.exception, BlazeError)
    assert "one motion" in str(run.exception)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("task")
    run = CliRunner().invoke(plan, [str(POUR), "-o", str(folder / "plan.json"), "--plot"])
    assert "wait for 0.5 s" in run.output
    assert (folder / "plan.png").read_bytes().startswith(b"\x89PNG")
    return folder / "plan.json"


def checked(tmp_path, problem, actions):
    (tmp_path / "task.yaml").write_text(yaml.safe_dump(problem))
    (tmp_path / "plan.json").write_text(json.dumps(actions))
    return CliRunner().invoke(check, [str(tmp_path / "task.yaml"), str(tmp_path / "plan.json")])


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda problem, actions: None, None),
        (lambda problem, actions: problem["obstacles"].append(LAMP), r"task\[0\]: .*lamp"),
        (lambda problem, actions: problem["task"][0].update(mass="9 kg"), r"task\[0\]: .*attach"),
        (lambda problem, actions: problem["task"][0].update(force=30), r"task\[0\]: .*with 30 N"),
        (lambda problem, actions: problem["task"][1].update(wait=2), r"task\[1\]: .*wait"),
        (lambda problem, actions: problem["task"][2]["line"].update(position=[0, 0, 0.06]), r"task\[2\]: .*path"),
        (lambda problem, actions: problem["task"][4]["at"].update(position=[0.45, 0.1, 0.02]), r"task\[4\]: .*`at`"),
        (lambda problem, actions: problem["task"].append({"move": "home"}), r"task\[5\]: .*from the goal"),
        (lambda problem, actions: problem.update(start="retract"), "does not begin"),
        (lambda problem, actions: actions.append(actions[-1]), r"task\[4\]: .*does not begin"),
    ],
)
def test_stored_actions_are_certified_only_if_they_are_safe_and_do_the_task(tmp_path, planned, edit, cause):
    problem = yaml.safe_load(POUR.read_text())
    stored = json.loads(planned.read_text())
    edit(problem, stored["actions"])
    run = checked(tmp_path, problem, stored)
    assert run.exit_code == bool(cause), run.output
    assert re.search(cause or "^Certified\n", run.output)


@pytest.mark.parametrize(
    ("action", "cause"),
    [({"kind": "jump"}, "jump"), ({"kind": "wait", "steps": [9], "seconds": 1}, "0 to 4"), (3, "expected a map")],
)
def test_a_malformed_action_is_named(tmp_path, action, cause):
    run = checked(tmp_path, yaml.safe_load(POUR.read_text()), {"actions": [action]})
    assert isinstance(run.exception, BlazeError)
    assert re.search(rf"actions\[0\].*{cause}", str(run.exception))


@pytest.mark.parametrize("name", ["08_stacking", pytest.param("09_door", marks=pytest.mark.extended), "10_drawer"])
def test_the_examples_own_plans_are_certified(tmp_path, name):
    files = [str(package_file(f"examples/{name}.yaml")), str(tmp_path / "plan.json")]
    CliRunner().invoke(plan, [files[0], "-o", files[1]])
    run = CliRunner().invoke(check, files)
    assert run.exit_code == 0, run.output


def test_stored_actions_are_plotted(tmp_path, planned):
    CliRunner().invoke(plot, [str(POUR), str(planned), "-o", str(tmp_path / "task.svg")], catch_exceptions=False)
    assert "attach cube" in (tmp_path / "task.svg").read_text()


def test_the_viewer_plays_a_task_with_its_object(planned):
    task = load_problem(POUR)
    with serving(8080, title="task") as (server, _):
        page = TaskPage(server, task, read_actions(planned, task))
        page.begin()
        assert "Certified" in page._banner._html.content
        waiting = next(stage for stage in page._timeline.stages if stage.action.kind == "wait")
        page._playback.set_motion(page._timeline.trajectory, at=waiting.start + 0.1)
        assert (list(page._arm._carried), list(page._obstacles._separate)) == (["cube"], ["table"])
        assert "wait for 0.5 s" in page._action.content
