"""Build the project's environment in the user's cache, then run a command in it.

Uses the standard library alone, since it runs before anything is installed. Each step leaves a stamp
of its inputs, so that it runs again only when they change or when it was interrupted.
"""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "blaze_ros"
# In build order.
INTERFACES = ("tf2_msgs", "object_recognition_msgs", "octomap_msgs", "control_msgs", "moveit_msgs")
COMMANDS = {
    "blaze": ("blaze_ros.cli", "main"),
    "planner_node": ("blaze_ros.ros.executables", "planner_node"),
    "controller_node": ("blaze_ros.ros.executables", "controller_node"),
}
WHEEL_PYTHONS = ((3, 10), (3, 13))
MANIFEST = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>Bare definitions</description>
  <maintainer email="maintainers@blaze-ros.example">blaze_ros</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]


def requirements(path: Path) -> list[str]:
    return [line for line in path.read_text().splitlines() if line and not line.startswith("#")]


class Environment:
    """A virtual environment on top of the sourced ROS 2, or with ROS 2 wheels inside it."""

    def __init__(self) -> None:
        self.sourced = bool(os.environ.get("ROS_DISTRO")) and find_spec("rclpy") is not None
        ros = os.environ["ROS_DISTRO"] if self.sourced else "wheels"
        self.prefix = CACHE / f"env-{ros}-{digest([sys.base_prefix, sys.version])}"
        self.python = self.prefix / "bin" / "python"

    def variables(self) -> dict[str, str]:
        """The process environment of commands that run in here."""
        variables = dict(os.environ, VIRTUAL_ENV=str(self.prefix))
        search_paths = {"PATH": self.prefix / "bin", "PYTHONPATH": ROOT, "AMENT_PREFIX_PATH": self.prefix}
        if self.sourced:
            search_paths["LD_LIBRARY_PATH"] = self.prefix / "lib"
        for name, first in search_paths.items():
            variables[name] = os.pathsep.join(filter(None, [str(first), os.environ.get(name)]))
        return variables

    def build(self) -> None:
        CACHE.mkdir(parents=True, exist_ok=True)
        with open(f"{self.prefix}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            self._install_packages()
            self._install_commands()
            inputs = [(ROOT / "interfaces" / "CMakeLists.txt").read_text()]
            for name in INTERFACES:
                inputs += [path.name + path.read_text() for path in definitions(name)]
                if not (self.sourced and find_spec(name)):
                    self._build_interfaces(name, digest(inputs))

    def _wanted_packages(self) -> list[str]:
        wanted = requirements(ROOT / "requirements.txt") + requirements(ROOT / "scripts" / "requirements-dev.txt")
        if not self.sourced:
            return wanted + requirements(ROOT / "scripts" / "requirements-ros.txt")
        if find_spec("pinocchio") and find_spec("coal"):
            # The distribution's pinocchio is built against the distribution's numpy.
            wanted = [line for line in wanted if not line.startswith(("pin>", "coal>"))]
            wanted.append(f"numpy=={version('numpy')}")
        return wanted

    def _install_packages(self) -> None:
        wanted = self._wanted_packages()
        if self._is_done("packages", digest(wanted)):
            return
        if not self.sourced and not WHEEL_PYTHONS[0] <= sys.version_info[:2] <= WHEEL_PYTHONS[1]:
            sys.exit("The ROS 2 wheels need Python 3.10 to 3.13: set BLAZE_PYTHON to one, or source a ROS 2.")
        print(f"Setting up {self.prefix} (once; a few minutes)", file=sys.stderr)
        venv = [sys.executable, "-m", "venv", *(["--system-site-packages"] if self.sourced else []), self.prefix]
        self._run("Installing Python packages", [venv, [self.python, "-m", "pip", "install", *wanted]])
        for exported in self.prefix.glob("share/*/cmake/export_*_pyExport.cmake"):
            # The wheels name an include folder of the machine that built them.
            exported.write_text(re.sub(r';?/opt/python/cp3[^;"]*', "", exported.read_text()))
        self._mark_done("packages", digest(wanted))

    def _install_commands(self) -> None:
        for name, (module, main) in COMMANDS.items():
            path, text = self.prefix / "bin" / name, f"#!{self.python}\nfrom {module} import {main}\n\n{main}()\n"
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
                path.chmod(0o755)

    def _build_interfaces(self, name: str, inputs: str) -> None:
        if self._is_done(name, inputs):
            return
        if not (shutil.which("c++") and shutil.which("make")):
            sys.exit(f"Building {name} needs a C++ compiler and make: sudo apt install build-essential python3-dev")
        work = self.prefix / "build" / name
        shutil.rmtree(work, ignore_errors=True)
        shutil.copytree(ROOT / "interfaces" / name, work)
        shutil.copy(ROOT / "interfaces" / "CMakeLists.txt", work)
        (work / "package.xml").write_text(MANIFEST.format(name=name))
        needs = {need for path in definitions(name) for need in re.findall(r"^(\w+)/", path.read_text(), re.M)}
        options = {
            "PACKAGE": name,
            "NEEDS": ";".join(sorted(needs)),
            "CMAKE_PREFIX_PATH": self.variables()["AMENT_PREFIX_PATH"].replace(os.pathsep, ";"),
            "CMAKE_INSTALL_PREFIX": self.prefix,
            "Python3_EXECUTABLE": self.python,
            "BUILD_TESTING": "OFF",
        }
        configure = ["cmake", "-S", work, "-B", work / "out", *(f"-D{key}={value}" for key, value in options.items())]
        jobs = str(min(os.cpu_count() or 1, 8))
        self._run(f"Building {name}", [configure, ["cmake", "--build", work / "out", "-j", jobs, "-t", "install"]])
        shutil.rmtree(work)
        self._mark_done(name, inputs)

    def _is_done(self, step: str, inputs: str) -> bool:
        stamp = self.prefix / f"{step}.stamp"
        return stamp.exists() and stamp.read_text() == inputs

    def _mark_done(self, step: str, inputs: str) -> None:
        (self.prefix / f"{step}.stamp").write_text(inputs)

    def _run(self, title: str, commands: Sequence[Sequence[object]]) -> None:
        """Run commands with a dot every two seconds, and show their output only if one fails."""
        log = Path(f"{self.prefix}.log")
        began = time.monotonic()
        print(f"  {title} ", end="", file=sys.stderr, flush=True)
        for command in commands:
            with log.open("w") as output:
                process = subprocess.Popen(list(map(str, command)), env=self.variables(), stdout=output, stderr=output)
                while is_still_running(process):
                    print(".", end="", file=sys.stderr, flush=True)
            if process.returncode:
                ending = "\n".join(log.read_text().splitlines()[-25:])
                sys.exit(f" failed\n{ending}\nThe whole output is in {log}")
        print(f" {time.monotonic() - began:.0f} s", file=sys.stderr)


def definitions(package: str) -> list[Path]:
    return sorted((ROOT / "interfaces" / package).glob("*/*"))


def is_still_running(process: "subprocess.Popen[bytes]") -> bool:
    try:
        process.wait(timeout=2)
    except subprocess.TimeoutExpired:
        return True
    return False


def main(command: list[str]) -> None:
    if not command:
        sys.exit("usage: scripts/run COMMAND...    for example: scripts/run blaze demo")
    environment = Environment()
    try:
        environment.build()
        os.execvpe(command[0], command, environment.variables())
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. The next run carries on from the last finished step.")
    except OSError as error:
        sys.exit(f"scripts/run {command[0]}: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
