"""Build as much of the project's environment as a command needs, in the user's cache, then run the command in it.

Uses the standard library alone, since it runs before anything is installed. Each step leaves a stamp
of its inputs, so that it runs again only when they change or when it was interrupted.
"""

import fcntl
import hashlib
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from enum import Flag, auto
from functools import partial
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "blaze_ros"
# Each package needs those before it in its row. The rows are built side by side.
INTERFACES = (
    ("object_recognition_msgs", "octomap_msgs", "moveit_msgs"),
    ("tf2_msgs", "control_msgs", "example_interfaces"),
)
COMMANDS = {
    "blaze": ("blaze_ros.cli", "main"),
    "planner_node": ("blaze_ros.ros.executables", "planner_node"),
    "controller_node": ("blaze_ros.ros.executables", "controller_node"),
}
OLDEST_WHEEL_PYTHON = (3, 10)
NEWEST_WHEEL_PYTHON = (3, 13)
MOST_BUILD_JOBS = 8
DOT_INTERVAL = 2.0  # s
MANIFEST = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>Bare definitions</description>
  <maintainer email="maintainers@blaze-ros.example">blaze_ros</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


class Part(Flag):
    """The parts of the environment."""

    LIBRARY = auto()
    VIEWER = auto()
    CALIBRATION = auto()
    MUJOCO = auto()
    ROS = auto()
    TOOLS = auto()
    WHOLE = LIBRARY | VIEWER | CALIBRATION | MUJOCO | ROS | TOOLS


REQUIREMENTS = {
    Part.LIBRARY: ROOT / "requirements.txt",
    Part.VIEWER: ROOT / "scripts" / "requirements-view.txt",
    Part.CALIBRATION: ROOT / "scripts" / "requirements-calibrate.txt",
    Part.MUJOCO: ROOT / "scripts" / "requirements-mujoco.txt",
    Part.ROS: ROOT / "scripts" / "requirements-ros.txt",
    Part.TOOLS: ROOT / "scripts" / "requirements-dev.txt",
}
# What `blaze` commands need beside the library.
WITH_ROS = ("up", "demo", "status", "move", "stop", "reset", "gripper", "scene", "scan")


def parts_needed_by(command: Sequence[str]) -> Part:
    """What a command line needs. Of other programs than `blaze` nothing is known, so they get everything."""
    if command[0] != "blaze":
        return Part.WHOLE
    subcommand = next((word for word in command[1:] if not word.startswith("-")), "")
    if subcommand == "view":
        has_file = any(os.path.isfile(word) for word in command[1:])
        return Part.LIBRARY | Part.VIEWER | (Part.LIBRARY if has_file else Part.ROS)
    if subcommand == "calibrate":
        return Part.LIBRARY | Part.CALIBRATION | Part.ROS
    if subcommand in WITH_ROS and {"mujoco", "--arm=mujoco"} & set(command):
        return Part.LIBRARY | Part.MUJOCO | Part.ROS
    return Part.LIBRARY | (Part.ROS if subcommand in WITH_ROS else Part.LIBRARY)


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
        # Packages are installed without bytecode, which is quicker. Python must then keep what it compiles.
        variables.pop("PYTHONDONTWRITEBYTECODE", None)
        search_paths = {"PATH": self.prefix / "bin", "PYTHONPATH": ROOT, "AMENT_PREFIX_PATH": self.prefix}
        if self.sourced:
            search_paths["LD_LIBRARY_PATH"] = self.prefix / "lib"
        for name, first in search_paths.items():
            variables[name] = os.pathsep.join(filter(None, [str(first), os.environ.get(name)]))
        return variables

    def build(self, parts: Part) -> None:
        """Install or update those of these parts that are not up to date. Other processes wait meanwhile."""
        with self._locked():
            self._install_packages(parts)
            self._install_commands()
            if Part.ROS in parts:
                self._build_interfaces()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """A cache that cannot be written needs no lock: it is either built already, or the first step fails."""
        with ExitStack() as held:
            with suppress(OSError):
                CACHE.mkdir(parents=True, exist_ok=True)
                fcntl.flock(held.enter_context(open(f"{self.prefix}.lock", "w")), fcntl.LOCK_EX)
            yield

    def _packages_of(self, part: Part) -> list[str]:
        wanted = requirements(REQUIREMENTS[part])
        if self.sourced and part is Part.ROS:
            return []
        if self.sourced and part is Part.LIBRARY and find_spec("pinocchio") and find_spec("coal"):
            from importlib.metadata import version  # too slow to import at every start

            # The distribution's pinocchio is built against the distribution's numpy.
            wanted = [line for line in wanted if not line.startswith(("pin>", "coal>"))]
            wanted.append(f"numpy=={version('numpy')}")
        return wanted

    def _install_packages(self, parts: Part) -> None:
        packages = {part: self._packages_of(part) for part in REQUIREMENTS if part in parts}
        stamps = {str(part.name).lower(): digest(lines) for part, lines in packages.items()}
        missing = [step for step, inputs in stamps.items() if not self._is_done(step, inputs)]
        if not missing:
            return
        has_wheels = OLDEST_WHEEL_PYTHON <= sys.version_info[:2] <= NEWEST_WHEEL_PYTHON
        if Part.ROS in parts and not (self.sourced or has_wheels):
            sys.exit("The ROS 2 wheels need Python 3.10 to 3.13: set BLAZE_PYTHON to one, or source a ROS 2.")
        print(f"Setting up {self.prefix} (once)", file=sys.stderr)
        commands: list[list[object]] = []
        if not self._is_done("venv", ""):
            commands.append([sys.executable, "-m", "venv", *["--system-site-packages"] * self.sourced, self.prefix])
        wanted = [line for lines in packages.values() for line in lines]
        commands.append([self.python, "-m", "pip", "install", "--no-compile", "--disable-pip-version-check", *wanted])
        with_dots(f"Installing Python packages ({', '.join(missing)})", [partial(self._run, "packages", commands)])
        for exported in self.prefix.glob("share/*/cmake/export_*_pyExport.cmake"):
            # The wheels name an include folder of the machine that built them.
            exported.write_text(re.sub(r';?/opt/python/cp3[^;"]*', "", exported.read_text()))
        for step, inputs in {"venv": "", **stamps}.items():
            self._mark_done(step, inputs)

    def _install_commands(self) -> None:
        for name, (module, main) in COMMANDS.items():
            path = self.prefix / "bin" / name
            text = f"#!{self.python}\nfrom {module} import {main}\n\n{main}()\n"
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
                path.chmod(0o755)

    def _build_interfaces(self) -> None:
        rows = [row for row in map(self._outdated_interfaces, INTERFACES) if row]
        if rows and not (shutil.which("c++") and shutil.which("make")):
            sys.exit(
                "Building ROS messages needs a C++ compiler and make: sudo apt install build-essential python3-dev"
            )
        if rows:
            with_dots("Building ROS messages", [partial(self._build_row, row) for row in rows])

    def _outdated_interfaces(self, row: Sequence[str]) -> dict[str, str]:
        """The digest of the inputs of each package that has to be built."""
        inputs = [(ROOT / "interfaces" / "CMakeLists.txt").read_text()]
        outdated = {}
        for name in row:
            inputs += [path.name + path.read_text() for path in definitions(name)]
            is_provided = self.sourced and find_spec(name)
            if not is_provided and not self._is_done(f"{name}-built", digest(inputs)):
                outdated[name] = digest(inputs)
        return outdated

    def _build_row(self, outdated: dict[str, str]) -> None:
        for name, inputs in outdated.items():
            self._build_interface_package(name)
            self._mark_done(f"{name}-built", inputs)

    def _build_interface_package(self, name: str) -> None:
        work = self.prefix / "build" / name
        shutil.rmtree(work, ignore_errors=True)
        shutil.copytree(ROOT / "interfaces" / name, work)
        shutil.copy(ROOT / "interfaces" / "CMakeLists.txt", work)
        (work / "package.xml").write_text(MANIFEST.format(name=name))
        options = {
            "PACKAGE": name,
            "NEEDS": ";".join(sorted(packages_used_by(name))),
            "CMAKE_PREFIX_PATH": self.variables()["AMENT_PREFIX_PATH"].replace(os.pathsep, ";"),
            "CMAKE_INSTALL_PREFIX": self.prefix,
            "Python3_EXECUTABLE": self.python,
            "BUILD_TESTING": "OFF",
        }
        configure = ["cmake", "-S", work, "-B", work / "out", *(f"-D{key}={value}" for key, value in options.items())]
        jobs = min(os.cpu_count() or 1, MOST_BUILD_JOBS)
        self._run(name, [configure, ["cmake", "--build", work / "out", "-j", jobs, "-t", "install"]])
        shutil.rmtree(work)

    def _is_done(self, step: str, inputs: str) -> bool:
        stamp = self.prefix / f"{step}.stamp"
        return stamp.exists() and stamp.read_text() == inputs

    def _mark_done(self, step: str, inputs: str) -> None:
        (self.prefix / f"{step}.stamp").write_text(inputs)

    def _run(self, step: str, commands: Sequence[Sequence[object]]) -> None:
        """Run commands, and show their output only if one fails."""
        log = Path(f"{self.prefix}-{step}.log")
        for command in commands:
            with log.open("w") as output:
                failed = subprocess.call(list(map(str, command)), env=self.variables(), stdout=output, stderr=output)
            if failed:
                ending = "\n".join(log.read_text().splitlines()[-25:])
                sys.exit(f" failed\n{ending}\nThe whole output is in {log}")
        log.unlink()


def with_dots(title: str, jobs: Sequence[Callable[[], None]]) -> None:
    """Run jobs side by side, with a line of dots that grows meanwhile."""
    began = time.monotonic()
    print(f"  {title} ", end="", file=sys.stderr, flush=True)
    with ThreadPoolExecutor(len(jobs)) as threads:
        running = [threads.submit(job) for job in jobs]
        while wait(running, timeout=DOT_INTERVAL).not_done:
            print(".", end="", file=sys.stderr, flush=True)
    for job in running:
        job.result()
    print(f" {time.monotonic() - began:.0f} s", file=sys.stderr)


def digest(texts: Iterable[str]) -> str:
    """A short hash of some texts."""
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


def requirements(path: Path) -> list[str]:
    """The packages that a requirements file names."""
    return [line for line in path.read_text().splitlines() if line and not line.startswith("#")]


def definitions(package: str) -> list[Path]:
    """The message, service and action files of one of `INTERFACES`."""
    return sorted((ROOT / "interfaces" / package).glob("*/*"))


def packages_used_by(package: str) -> set[str]:
    """The packages whose types the definitions of one of `INTERFACES` name."""
    return {used for path in definitions(package) for used in re.findall(r"^(\w+)/", path.read_text(), re.M)}


def distribution_fault() -> str | None:
    """Why the nodes cannot run on the sourced ROS 2, in the package's own words."""
    fault: str | None = runpy.run_path(str(ROOT / "blaze_ros" / "ros" / "distribution.py"))["distribution_fault"]()
    return fault


def main(command: list[str]) -> None:
    """Become `command`, once the environment has what it needs."""
    if not command:
        sys.exit("usage: scripts/run COMMAND...    for example: scripts/run blaze demo")
    environment = Environment()
    parts = parts_needed_by(command)
    if Part.ROS in parts and environment.sourced and (too_old := distribution_fault()):
        if command[0] in COMMANDS:
            sys.exit(f"scripts/run {command[0]}: {too_old}")
        parts &= ~Part.ROS  # another program may want only the library
    try:
        environment.build(parts)
        os.execvpe(command[0], command, environment.variables())
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. The next run carries on from the last finished step.")
    except OSError as error:
        sys.exit(f"scripts/run {command[0]}: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
