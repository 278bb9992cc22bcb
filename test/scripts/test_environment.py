"""What `scripts/run` sets up for which command."""

import errno
import importlib.util
from pathlib import Path

import pytest

spec = importlib.util.spec_from_file_location("environment", Path(__file__).parents[2] / "scripts" / "environment.py")
environment = importlib.util.module_from_spec(spec)
spec.loader.exec_module(environment)
Part = environment.Part


@pytest.mark.parametrize(
    ("command", "parts"),
    [
        ("blaze plan demo", Part.LIBRARY),
        ("blaze --help", Part.LIBRARY),
        ("blaze view examples/03_cup.yaml", Part.LIBRARY | Part.VIEWER),
        ("blaze view --port 8081", Part.LIBRARY | Part.VIEWER | Part.ROS),
        ("blaze stop", Part.LIBRARY | Part.ROS),
        ("blaze calibrate --yes", Part.LIBRARY | Part.CALIBRATION | Part.ROS),
        ("blaze demo", Part.LIBRARY | Part.ROS),
        ("blaze up --arm sim", Part.LIBRARY | Part.ROS),
        ("planner_node", Part.WHOLE),
        ("python -m blaze_ros.cli plan", Part.WHOLE),
    ],
)
def test_a_command_waits_only_for_the_parts_that_it_needs(command, parts, monkeypatch):
    monkeypatch.chdir(environment.ROOT)
    assert environment.parts_needed_by(command.split()) == parts


def test_each_message_package_is_built_after_those_that_it_needs():
    ours = {name for row in environment.INTERFACES for name in row}
    assert ours == {path.parent.name for path in (environment.ROOT / "interfaces").glob("*/[ms][sr][gv]")}
    for row in environment.INTERFACES:
        for place, name in enumerate(row):
            assert environment.packages_used_by(name) & ours <= set(row[:place])


def test_a_failed_step_ends_the_run_with_its_output(tmp_path):
    setup = environment.Environment()
    setup.prefix = tmp_path / "env"
    failing = [["sh", "-c", "echo no such wheel; exit 1"]]
    with pytest.raises(SystemExit, match="no such wheel"):
        environment.with_dots("Installing", [lambda: None, lambda: setup._run("packages", failing)])


def test_a_built_environment_is_used_without_writing_anything(tmp_path, monkeypatch):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    setup = environment.Environment()
    setup.prefix = tmp_path / "env"
    (setup.prefix / "bin").mkdir(parents=True)
    monkeypatch.setattr(setup, "_run", lambda *_: None)
    setup.build(Part.LIBRARY)
    monkeypatch.setattr(environment, "open", read_only, raising=False)
    monkeypatch.setattr(Path, "write_text", read_only)
    setup.build(Part.LIBRARY)
    with pytest.raises(OSError, match="Read-only"):
        setup.build(Part.LIBRARY | Part.VIEWER)
