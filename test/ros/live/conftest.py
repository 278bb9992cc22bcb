import os
from pathlib import Path

import pytest

from blaze_ros import BlazeError
from blaze_ros.arms.gazebo.installation import find_gazebo


@pytest.fixture(scope="session")
def installation():
    """Gazebo's. Without one the test is skipped, or fails in CI."""
    try:
        return find_gazebo()
    except BlazeError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture
def egl():
    if not (os.environ.get("CI") or any(Path("/usr/share/glvnd/egl_vendor.d").glob("*.json"))):
        pytest.skip("Gazebo cannot render without an EGL driver")
