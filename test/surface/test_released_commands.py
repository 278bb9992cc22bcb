"""The released executables, and the commands of `blaze`. More may be added; nothing here may go or change."""

import importlib.metadata
import runpy
from pathlib import Path
from unittest import mock

import click
import pytest

ROOT = Path(__file__).parents[2]
UP_OPTIONS = (
    "--robot --mounting --use-sim-time --replan --gui --robot-ip --mode --username --password-file --port "
    "--port-realtime --use-fake-hardware --dof --gripper --password"
)
ARM_DEFAULTS = {
    "--port": 10000,
    "--port-realtime": 10001,
    "--username": "admin",
    "--robot": "gen3",
    "--mounting": "table",
    "--payload": 0.0,
}
# Each option takes a value. These are their defaults.
OPTIONS = {
    "plan": {"-o": None, "--output": None, "--plot": None},
    "check": {},
    "view": {"--port": 8080},
    "bench": {"-o": None, "--output": None, "--peer": None, "--cases": None, "--budget": None},
    "cover": {"-o": None, "--output": None, "--tolerance": 0.009, "--packages": None, "--source": ""},
    "up": {"--arm": "sim", "--params-file": None, "--namespace": "", "--discovery": "localhost"}
    | dict.fromkeys(UP_OPTIONS.split()),
    "demo": {},
    "emulate": ARM_DEFAULTS | {"--start": "home", "--mass-error": 0, "--loss": 0, "--duplicates": 0, "--delay": 0},
    "doctor": ARM_DEFAULTS | {"--robot-ip": None, "--password-file": ""},
}
# The shortest call of each command, and others that have more arguments, repeat an option or make a choice.
CALLS = [
    "plan problem.yaml",
    "check problem.yaml motion.json",
    "view problem.yaml",
    "view problem.yaml motion.json",
    "bench",
    "bench scaling spheres boxes action defect phase1 obstacles",
    "cover arm.urdf -o arm.cover.json",
    "up",
    *(f"up --arm {arm}" for arm in ("sim", "gazebo", "kortex", "none")),
    *(f"up --discovery {reach}" for reach in ("localhost", "subnet")),
    "demo",
    "emulate",
    *(f"emulate --mounting {mounting}" for mounting in ("table", "wall", "ceiling")),
    *(f"doctor --robot-ip 127.0.0.1 --mounting {mounting}" for mounting in ("table", "wall", "ceiling")),
    "doctor --robot-ip 127.0.0.1",
]
REPEATABLE = {("bench", "--peer"), ("cover", "--packages"), ("up", "--params-file")}


@pytest.fixture(scope="module")
def executables():
    """The entry points that an installation makes, by name."""
    with pytest.MonkeyPatch.context() as patch, mock.patch.dict("sys.modules", setuptools=mock.Mock()) as modules:
        patch.chdir(ROOT)
        runpy.run_path("setup.py")
        lines = modules["setuptools"].setup.call_args.kwargs["entry_points"]["console_scripts"]
    targets = dict(line.replace(" ", "").split("=") for line in lines)
    return {name: importlib.metadata.EntryPoint(name, target, "console_scripts") for name, target in targets.items()}


def command_of(executables, name):
    blaze = executables["blaze"].load()
    assert name in blaze.list_commands(click.Context(blaze))
    return blaze.get_command(click.Context(blaze), name)


@pytest.mark.parametrize("name", ["blaze", "planner_node", "controller_node"])
def test_the_executables_remain(name, executables):
    assert callable(executables[name].load())


@pytest.mark.parametrize("name", OPTIONS)
def test_the_options_keep_their_defaults(name, executables):
    options = {flag: option for option in command_of(executables, name).params for flag in option.opts}
    for flag, default in OPTIONS[name].items():
        assert options[flag].to_info_dict()["default"] == default, flag
        assert not options[flag].is_flag, flag
        assert options[flag].multiple or (name, flag) not in REPEATABLE, flag


@pytest.mark.parametrize("call", CALLS)
def test_a_released_call_is_still_understood(call, executables):
    """The arguments are only parsed: nothing runs."""
    name, *arguments = call.split()
    assert command_of(executables, name).make_context(name, arguments).args == []
