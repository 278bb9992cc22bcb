"""Starting a module of this package as a process."""

import os
import subprocess
import sys
from pathlib import Path


def module_command(module: str) -> list[str]:
    """The command line that runs a Python module with this process's interpreter."""
    return [sys.executable, "-m", module]


def module_variables() -> dict[str, str]:
    """The environment variables with which a child process imports this same copy of the package."""
    paths = [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")]
    return dict(os.environ, OPENBLAS_NUM_THREADS="1", PYTHONPATH=os.pathsep.join(filter(None, paths)))


def spawn_module(module: str, descriptors: list[int]) -> "subprocess.Popen[bytes]":
    """Run a Python module in a process that outlives this one, with open file descriptors as its arguments.

    It has a session of its own, since Ctrl-C must not end it before it has braked the arm.
    """
    return subprocess.Popen(
        [*module_command(module), *map(str, descriptors)],
        pass_fds=descriptors,
        env=module_variables(),
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
