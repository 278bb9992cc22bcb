"""Finding a Python that has Gazebo's bindings. ROS 2 Jazzy's own Gazebo packages come without them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import cache_folder

VARIABLE = "BLAZE_GAZEBO_PYTHON"
PACKAGES = ("python=3.11", "gz-sim8", "gz-sim8-python", "gz-math7-python", "sdformat14-python")
# What a sourced ROS 2 sets, and another interpreter's libraries must not see.
ROS_VARIABLES = ("PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH", "GZ_CONFIG_PATH", "VIRTUAL_ENV")
ACTIVATE = 'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script" >&2; done; env -0'


class GazeboInstallation(NamedTuple):
    """A Python interpreter that has Gazebo's bindings, and the environment variables to run it with."""

    python: str
    variables: dict[str, str]


def default_prefix() -> Path:
    """The folder, in this package's cache, in which a conda environment with Gazebo is looked for by default."""
    return cache_folder() / "gazebo"


def find_gazebo(python: str = "") -> GazeboInstallation:
    """The first Python interpreter found that has Gazebo's bindings. Raises BlazeError with how to install them.

    If `python` or the environment variable names one, only that is tried.
    """
    named = python or os.environ.get(VARIABLE)
    usual = [str(default_prefix() / "bin" / "python"), sys.executable, shutil.which("python3"), "/usr/bin/python3"]
    candidates = [os.path.expanduser(named)] if named else list(dict.fromkeys(filter(None, usual)))
    for candidate in filter(None, map(shutil.which, candidates)):
        variables = _variables_for(candidate)
        probe = subprocess.run([candidate, "-c", "import gz.sim8"], env=variables, capture_output=True, check=False)
        if probe.returncode == 0 and shutil.which("gz", path=variables["PATH"]):
            return GazeboInstallation(candidate, variables)
    raise BlazeError(
        f"found no Gazebo Harmonic with Python bindings (gz.sim8, and the gz command); tried {', '.join(candidates)}.\n"
        f"To get it:  micromamba create -p {default_prefix()} -c conda-forge {' '.join(PACKAGES)}\n"
        "(mamba or conda will do), or install gz-harmonic and python3-gz-sim8 from Gazebo's apt repository.\n"
        f"For one that is elsewhere, set {VARIABLE} to its python."
    )


def _variables_for(python: str) -> dict[str, str]:
    folder = Path(python).parent
    variables = {
        name: value for name, value in os.environ.items() if python == sys.executable or name not in ROS_VARIABLES
    }
    variables["PATH"] = os.pathsep.join([str(folder), variables.get("PATH", os.defpath)])
    if not (folder.parent / "conda-meta").is_dir():
        return variables
    variables["CONDA_PREFIX"] = str(folder.parent)
    activation = subprocess.run(["bash", "-c", ACTIVATE], env=variables, capture_output=True, text=True, check=False)
    entries = activation.stdout.split("\0")
    return dict(entry.split("=", 1) for entry in entries if "=" in entry) or variables
