"""`blaze plan`: what it prints and writes, and its exit codes."""

import json
import subprocess
import sys

import pytest
from click.testing import CliRunner
from support import reference

from blaze_ros import Trajectory, load_problem
from blaze_ros.cli import main

GOOD = "start: home\ngoal: retract\n"
EARLIER = "an earlier answer"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out.json").write_text(EARLIER)
    return tmp_path


def blaze_plan(folder, problem, *options):
    (folder / "problem.yaml").write_bytes(problem.encode() if isinstance(problem, str) else problem)
    return CliRunner().invoke(main, ["plan", "problem.yaml", *(options or ("-o", "out.json"))], catch_exceptions=False)


def assert_refused(folder, result, code, words):
    assert result.exit_code == code
    assert words in result.output
    assert (folder / "out.json").read_text() == EARLIER
    assert {path.name for path in folder.iterdir()} <= {"out.json", "problem.yaml"}


def test_a_plan_is_written_and_summed_up(folder):
    result = blaze_plan(folder, GOOD)
    assert result.exit_code == 0
    for row in ("duration", "effort", "clearance", "velocity", "torque", "straight line", "phase 1", "phase 2"):
        assert row in result.output
    point = json.loads((folder / "out.json").read_text())["points"][0]
    assert list(point) == ["time_from_start", "positions", "velocities", "accelerations", "effort"]
    assert reference.faults(load_problem("problem.yaml"), Trajectory.load("out.json")) == set()


@pytest.mark.parametrize(
    ("problem", "options", "name", "magic"),
    [
        (GOOD, ["-o", "out.json", "--plot"], "out.png", b"\x89PNG"),
        ("start: home\ngoal: home", ["--plot", "still.svg"], "still.svg", b"<?xml"),
    ],
)
def test_a_plot_is_drawn(folder, problem, options, name, magic):
    assert blaze_plan(folder, problem, *options).exit_code == 0
    assert (folder / name).read_bytes().startswith(magic)


def test_no_plan_exits_1(folder):
    result = blaze_plan(folder, GOOD + "duration: 0.1", "-o", "out.json", "--plot")
    assert_refused(folder, result, 1, "No plan: a duration of 0.1 s is too short")


BAD_FILES = [
    ("", "got nothing"),
    ("- 1\n- 2", "expected a map"),
    ("start: [1, 2\ngoal: home", "line 2"),
    ("start:\n\t- 1", "line 2"),
    (b"start: caf\xe9", "not UTF-8"),
    (b"\x00\x01\x02", "problem.yaml"),
    ("[" * 5000, "nesting depth"),
    ("start: !!python/name:os.getcwd", "line 1"),
    ("start: !!bool maybe", "problem.yaml"),
    ("start: !!timestamp soon", "problem.yaml"),
    ("? [1, 2]\n: 3", "line 1"),
    ("start: home", "'goal' is missing"),
    ("start: hom\ngoal: home", "did you mean 'Home'"),
    ("start: [0, 0]\ngoal: home", "start: expected 7 values"),
    ("start: {joint_1: 0}\ngoal: home", "no value for joint_2"),
    ("start: {position: home, velocty: 0}\ngoal: home", "did you mean 'velocity'"),
    ("start: [0, 0, 0, 0, 0, 0, .nan]\ngoal: home", "start[6]: expected a finite number"),
    ("start: [0, 0, 0, 0, 0, 0, 90 dog]\ngoal: home", "start[6]: expected a number, got '90 dog'"),
    ("start: [0, 0, 0, 0, 0, 0, true]\ngoal: home", "expected a number"),
    ("start: &s [*s]\ngoal: home", "aliases"),
    ("start: home\ngoal: {}", "goal: is empty"),
    ("start: home\ngoal: {joint1: 0}", "did you mean 'joint_1'"),
    ("start: home\ngoal: {position: [0, 0, 1]}", "goes under 'pose'"),
    ("start: home\ngoal: {pose: {}}", "goal.pose: needs a position"),
    ("start: home\ngoal: {pose: {orientation: [0, 0, 0, 0]}}", "quaternion of zeros"),
    ("start: home\ngoal: {pose: {orientation: [0, 0, 1]}}", "goal.pose.orientation: expected a quaternion"),
    ("start: home\ngoal: {pose: {position: [0, 0, 1], link: forearm}}", "did you mean 'forearm_link'"),
]
BAD_KEYS = [
    ("goal: home", "'goal' is repeated"),
    ("obstacle: []", "unknown key 'obstacle'; did you mean 'obstacles'?"),
    ("robot: ur5", "unknown robot 'ur5'"),
    ("robot: lost.urdf", "cannot read"),
    ("robot: ~nobody_at_all/arm.urdf", "cannot read"),
    (f"robot: {'x' * 300}", "robot"),
    ('robot: "a\\0b"', "robot"),
    ("robot: problem.yaml", "unknown key 'start'"),
    ("duration: -1", "duration: must be at least"),
    ("duration: 1:30", "duration: expected a number"),
    ("duration:", "duration: expected a number, got nothing"),
    (f"duration: {'9' * 400}", "duration: must be at most"),
    ("cost: smoth", "did you mean 'smooth'"),
    ("obstacles: {box: [1, 1, 1]}", "obstacles: expected a list"),
    ("obstacles: [{box: [1, 0, 1]}]", "obstacles[0].box[1]: must be above 0"),
    ("obstacles: [{box: [1, 1, 1], sphere: 1}]", "it has box and sphere"),
    ("obstacles: [{position: [1, 1, 1]}]", "it has none"),
    ("obstacles: [{cylinder: {radius: 1}}]", "'height' is missing"),
    ("obstacles: [{sphere: 1, position: [1e8, 0, 0]}]", "within 1e+06 m"),
    ("obstacles: [{sphere: 0,5}]", "obstacles[0]"),
    ("obstacles: [{mesh: cup.stl}]", "cannot read cup.stl"),
    ("obstacles: [{id: a, sphere: 1}, {id: a, sphere: 2}]", "'a' names more than one thing"),
    ("attached: [{sphere: 0.1, mass: -1}]", "attached[0].mass"),
    ("attached: [{sphere: 0.1, touch_links: [bracelet]}]", "did you mean 'bracelet_link'"),
    ("allowed_contacts: [[base_link, cup]]", "unknown name 'cup'"),
    ("settings: fast", "settings: expected a map"),
    ("settings: {velocity_scaling: 1}", "did you mean 'velocity_scale'"),
    ("settings: {velocity_scale: 0}", "settings.velocity_scale: must be at least"),
    ("settings: {seed: 1.5}", "whole number"),
    ("settings: {mounting: roof}", "expected one of table, wall, ceiling"),
    ("settings: {actuators: yes}", "expected true, false"),
    ("settings: {limits: {torque: {joint_1: 50}}}", "beyond the robot's own 39"),
    ("settings: {limits: {lower: {joint_2: 1}, upper: {joint_2: 0}}}", "joint_2 has no room"),
]


@pytest.mark.parametrize(
    ("problem", "words"), BAD_FILES + [(GOOD + keys, words) for keys, words in BAD_KEYS], ids=lambda x: repr(x[-30:])
)
def test_a_bad_problem_exits_2(folder, problem, words):
    assert_refused(folder, blaze_plan(folder, problem), 2, words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "lost/out.json"], "does not exist"),
        (["-o", "."], "it is a folder"),
        (["-o", "x" * 300], "cannot write"),
        (["-o", "problem.yaml"], "different files"),
        (["-o", "out.json", "--plot", "plot.bmp"], "must end in .png"),
        (["-o", "out.json", "--plot", "lost/plot.png"], "does not exist"),
        (["--outptu", "out.json"], "--output"),
    ],
)
def test_a_bad_option_exits_2(folder, options, words):
    assert_refused(folder, blaze_plan(folder, GOOD, *options), 2, words)
    assert (folder / "problem.yaml").read_text() == GOOD


def test_the_real_process_prints_one_line_for_a_missing_file():
    command = [sys.executable, "-m", "blaze_ros.cli", "plan", "lost.yaml"]
    root = sys.modules["blaze_ros"].__path__[0] + "/.."
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=root)
    assert (done.returncode, done.stderr) == (2, "Error: cannot read lost.yaml: No such file or directory\n")
