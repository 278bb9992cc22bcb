"""The executables, and the calls of `blaze` that the manual shows."""

import importlib.metadata
import runpy
from pathlib import Path
from unittest import mock

import click
import pytest

from blaze_ros.bringup.options import overrides_of

ROOT = Path(__file__).parents[2]
CALLS = [
    "plan problem.yaml -o motion.json --plot",
    "plan problem.yaml --plot motion.png",
    "check problem.yaml motion.json",
    "view problem.yaml motion.json",
    "bench hard -o results --peer roboplan --peer casadi --cases 3 --budget 1",
    "cover arm.urdf -o arm.cover.json --tolerance 0.009 --packages . --source ours",
    *(f"up --arm {arm}" for arm in ("sim", "gazebo", "kortex", "none")),
    "up --gripper robotiq_2f_85 --scene a.scene --params-file a.yaml --log-file run.csv --discovery subnet",
    "up --arm gazebo --gui --camera --no-replan --unknown-scene a.scene --namespace cell",
    "up --arm kortex --robot-ip 127.0.0.1 --mode waypoints",
    "calibrate --write-board board.pdf --squares 7 5 --square-size 35mm",
    "calibrate --image-topic /front/image_raw --depth-frame front_depth -o front.yaml --yes",
    "demo",
    "emulate",
    "doctor --robot-ip 127.0.0.1 --mounting table --payload 0",
]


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


def test_a_switch_is_a_flag_that_sets_nothing_unless_given(executables):
    options = command_of(executables, "up").make_context("up", ["--camera", "--no-replan"]).params
    given = {name: options[name] for name in ("camera", "replan", "use_sim_time")}
    assert overrides_of("sim", given) == {"camera": True, "replan": False}


@pytest.mark.parametrize("call", CALLS)
def test_a_call_of_the_manual_is_understood(call, executables):
    """The arguments are only parsed: nothing runs."""
    name, *arguments = call.split()
    assert command_of(executables, name).make_context(name, arguments).args == []
