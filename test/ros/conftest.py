import os

import pytest
from moveit_msgs.msg import PlanningScene
from support.ros import A, system

from blaze_ros import BlazeError
from blaze_ros.arms.gazebo.installation import find_gazebo


@pytest.fixture(scope="module")
def running_planner():
    with system("none") as user:
        yield user


@pytest.fixture(scope="module")
def running_sim():
    with system("sim") as user:
        yield user


@pytest.fixture
def planner(running_planner):
    """The planner alone, with an empty scene."""
    assert running_planner.apply(PlanningScene())
    return running_planner


@pytest.fixture
def sim(running_sim):
    """Both nodes, with an empty scene and the arm at A."""
    assert running_sim.apply(PlanningScene())
    running_sim.go(A)
    running_sim.states.clear()
    printed = len(running_sim.output())
    yield running_sim
    print(running_sim.output()[printed:])


@pytest.fixture(scope="session")
def installation():
    try:
        return find_gazebo()
    except BlazeError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
