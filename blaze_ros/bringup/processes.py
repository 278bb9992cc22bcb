"""Starting and stopping the system's nodes without `ros2 launch`."""

import contextlib
import ctypes
import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

import yaml

from blaze_ros.errors import BlazeError
from blaze_ros.parameters.system import Program
from blaze_ros.ros.distribution import distribution_fault

NEEDED = ("rclpy", "moveit_msgs", "control_msgs", "tf2_msgs", "example_interfaces")
LOCAL_DISCOVERY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "GZ_IP": "127.0.0.1"}
EXECUTABLES = (sys.executable, "-m", "blaze_ros.ros.executables")
STOP_TIME = 25.0  # s for a node to brake and hand the arm back, before it is killed
PR_SET_PDEATHSIG = 1


def require_ros() -> None:
    """Raise BlazeError, with the remedy, unless Python finds the ROS packages that the nodes need."""
    if fault := distribution_fault():
        raise BlazeError(fault)
    missing = [name for name in NEEDED if importlib.util.find_spec(name) is None]
    if missing:
        raise BlazeError(
            f"this needs ROS 2, and Python finds no {', '.join(missing)}. Source a ROS 2 with those packages, "
            "or run the command through scripts/run in a checkout of blaze_ros, which sets one up."
        )


class Processes:
    """The running `nodes`, by name. They end when the `with` block does, or when this process dies.

    Args:
        programs: the nodes to start.
        namespace: theirs.
        variables: added to their environment.
        output: takes what they print; by default it goes where this process's does.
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
                env=os.environ | variables,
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
                process.wait(STOP_TIME)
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


def _end_with_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background job inherits it as ignored
    _LIBC.prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


_LIBC = ctypes.CDLL(None)
