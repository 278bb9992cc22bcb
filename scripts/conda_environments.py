"""The two parts of the tests that need conda-forge.

install           install Gazebo, unless there is one; this needs only the standard library
jazzy-libraries   install the Python and numpy of stock ROS 2 Jazzy, and run the library's tests on them
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from blaze_ros.arms.gazebo.installation import PACKAGES, ROS_VARIABLES, default_prefix, find_gazebo
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import cache_folder

LIBRARY = [
    f"test/{folder}"
    for folder in ("formats", "model", "kernels", "dynamics", "collision", "certificate", "aghf", "planning", "control")
] + ["test/perception", "test/api/test_planner_api.py"]
JAZZY_LIBRARIES = [
    # These are the lower bounds of requirements.txt. The first row has Ubuntu 24.04's versions.
    *("python=3.12", "numpy=1.26", "scipy=1.11", "click=8.1", "voluptuous=0.14", "pyyaml=6.0", "tqdm=4.66"),
    "matplotlib-base=3.8",  # Ubuntu's 3.6 has no build for this Python
    *("pinocchio=3.8", "coal=3.0.1", "numba=0.68", "trimesh", "pytest", "pytest-timeout", "pytest-xdist", "pip"),
]
JAZZY_PREFIX = cache_folder() / "jazzy-libraries"
STAMP = "blaze_ros.stamp"
FROM_PIP = ["xacro==2.1.1", "python-neo-lzf==0.3.5", "opencv-python-headless==4.8.1.78"]
WARM_UP = "import blaze_ros.perception.mapper; from blaze_ros.planning.planner import warm_up; warm_up()"


def create(prefix: Path, packages: Sequence[str], purpose: str) -> bool:
    """Returns whether the environment is there. In CI it must be."""
    stamp = prefix / STAMP
    if stamp.exists() and stamp.read_text() == " ".join(packages):
        return True
    tool = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if tool:
        print(f"Setting up {prefix} for {purpose} (once; a minute or two)", flush=True)
        shutil.rmtree(prefix, ignore_errors=True)
        command = [tool, "create", "-y", "-q", "-p", str(prefix), "--override-channels", "-c", "conda-forge", *packages]
        if subprocess.run(command, env=own_variables(), check=False).returncode == 0:
            stamp.write_text(" ".join(packages))
            return True
    cause = f"{tool} failed" if tool else "there is no micromamba, mamba or conda"
    print(f"SKIPPED: {purpose}, since {cause}.", flush=True)
    if os.environ.get("CI"):
        sys.exit("In CI, a skip is a failure.")
    return False


def own_variables() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in ROS_VARIABLES}


def install() -> None:
    try:
        find_gazebo()
    except BlazeError:
        create(default_prefix(), PACKAGES, "the tests that need Gazebo")


def run_on_jazzy_libraries(*arguments: str) -> None:
    if failed := subprocess.call([JAZZY_PREFIX / "bin" / "python", *arguments], env=own_variables()):
        sys.exit(failed)


def test_on_jazzy_libraries() -> None:
    if create(JAZZY_PREFIX, JAZZY_LIBRARIES, "the library's tests on Python 3.12 and numpy 1.26"):
        run_on_jazzy_libraries("-m", "pip", "install", "-q", "--no-deps", *FROM_PIP)
        run_on_jazzy_libraries("-c", WARM_UP)
        run_on_jazzy_libraries("-m", "pytest", "-q", "-p", "no:cacheprovider", "-n", "auto", "-m", "not slow", *LIBRARY)


if __name__ == "__main__":
    {"install": install, "jazzy-libraries": test_on_jazzy_libraries}[sys.argv[1]]()
