"""The two parts of the tests that need conda-forge.

gazebo            install Gazebo, unless there is one
jazzy-libraries   run the library's tests on the Python and numpy of stock ROS 2 Jazzy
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
FROM_PIP = ["xacro==2.1.1", "python-neo-lzf==0.3.5", "opencv-python-headless==4.8.1.78"]
WARM_UP = "from blaze_ros.planning.planner import warm_up; warm_up()"


def create(prefix: Path, packages: Sequence[str], purpose: str) -> bool:
    """Returns whether the environment is there. In CI it must be."""
    stamp = prefix / "blaze_ros.stamp"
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


def provide_gazebo() -> None:
    try:
        find_gazebo()
    except BlazeError:
        create(default_prefix(), PACKAGES, "the tests that need Gazebo")


def test_on_jazzy_libraries() -> None:
    prefix = cache_folder() / "jazzy-libraries"
    if not create(prefix, JAZZY_LIBRARIES, "the library's tests on Python 3.12 and numpy 1.26"):
        return
    install = ["-m", "pip", "install", "-q", "--no-deps", *FROM_PIP]
    for arguments in (install, ["-c", WARM_UP], ["-m", "pytest", "-q", "-n", "auto", "-m", "not slow", *LIBRARY]):
        if failed := subprocess.call([prefix / "bin" / "python", *arguments], env=own_variables()):
            sys.exit(failed)


if __name__ == "__main__":
    {"gazebo": provide_gazebo, "jazzy-libraries": test_on_jazzy_libraries}[sys.argv[1]]()
