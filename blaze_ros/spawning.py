"""Starting a module of this package as a process that must outlive its parent."""

import os
import subprocess
import sys
from pathlib import Path


def spawn_module(module: str, descriptors: list[int]) -> "subprocess.Popen[bytes]":
    """It gets the descriptors as arguments, and a session of its own: Ctrl-C must not end it before it has braked."""
    paths = [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")]
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, descriptors)],
        pass_fds=descriptors,
        env=dict(os.environ, OPENBLAS_NUM_THREADS="1", PYTHONPATH=os.pathsep.join(filter(None, paths))),
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
