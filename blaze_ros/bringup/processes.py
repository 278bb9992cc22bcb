"""Starting and stopping the system's nodes without `ros2 launch`."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

import yaml

from blaze_ros.bringup.discovery import LOCAL_DISCOVERY
from blaze_ros.formats.files import package_file
from blaze_ros.parameters.system import Program

EXECUTABLES = (sys.executable, "-m", "blaze_ros.ros.executables")
PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
STOP_TIMEOUT = 25.0  # s for a node to brake and hand the arm back, before it is killed
PR_SET_PDEATHSIG = 1


class Processes:
    """A context manager that runs ROS nodes as child processes, until its block ends or this process dies.

    Args:
        programs: The nodes to start.
        namespace: The nodes' ROS namespace.
        variables: Added to their environment.
        output: Takes what they print. By default that goes where this process's output does.
    """

    def __init__(
        self,
        programs: Sequence[Program],
        namespace: str = "",
        variables: Mapping[str, str] = LOCAL_DISCOVERY,
        output: IO[str] | None = None,
    ) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="blaze_ros_")
        self.nodes: dict[str, subprocess.Popen[bytes]] = {}
        for program in programs:
            self.nodes[program.name] = subprocess.Popen(
                [*EXECUTABLES, program.executable, "--ros-args", *self._arguments(program, namespace)],
                env=os.environ | variables | _quick_discovery(variables),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=_end_with_parent,
            )

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.nodes.values():
            process.send_signal(signal.SIGINT)
        for process in self.nodes.values():
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(STOP_TIMEOUT)
            process.kill()
            process.wait()
        self._folder.cleanup()

    def ended(self) -> tuple[str, int] | None:
        """The name and exit code of a node that has ended, or None while all run."""
        for name, process in self.nodes.items():
            if process.poll() is not None:
                return name, process.returncode
        return None

    def _arguments(self, program: Program, namespace: str) -> list[str]:
        arguments = ["-r", f"__ns:=/{namespace.strip('/')}"]
        if program.parameters:
            path = Path(self._folder.name, f"{program.name}.yaml")
            path.write_text(yaml.safe_dump({"/**": {"ros__parameters": program.parameters}}))
            arguments += ["--params-file", str(path)]
        return arguments


def _quick_discovery(variables: Mapping[str, str]) -> dict[str, str]:
    """On this machine alone, frequent announcements cost nobody anything. A user's own profile stands."""
    if variables != LOCAL_DISCOVERY or os.environ.keys() & set(PROFILE_VARIABLES):
        return {}
    return dict.fromkeys(PROFILE_VARIABLES, str(package_file("config/quick_discovery.xml")))


def _end_with_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background job inherits it as ignored
    _LIBC.prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


_LIBC = ctypes.CDLL(None)
