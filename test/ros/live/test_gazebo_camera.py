"""Gazebo renders the wrist's camera, and the planner is never told of the shelf."""

from pathlib import Path

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PlanningSceneComponents as Parts
from support.ros import request
from support.running_system import running_system

import blaze_ros
from blaze_ros import pose
from blaze_ros.formats.files import package_file
from blaze_ros.model.scene.scene_file import load_scene
from blaze_ros.model.scene.voxel_map import points_in_region
from blaze_ros.ros.convert.octomaps import map_of

pytestmark = [pytest.mark.gazebo, pytest.mark.realtime, pytest.mark.usefixtures("installation")]

SHELF = str(package_file("examples/shelf.scene"))
FORWARDS = (np.pi / 2, 0, np.pi / 2)


def assert_the_map_is_the_shelf(user):
    seen = map_of(user.scene(Parts.OCTOMAP).world.octomap, np.eye(4))
    boards = [solid for body in load_scene(Path(SHELF)).objects.values() for solid in body.obstacle.solids]
    assert points_in_region(boards, seen.centres(seen.cubes()), reach=0.02).all()


def stations(robot="gen3"):
    """Where the arm looks from, and where it reaches into the upper and the lower compartment."""
    planner = blaze_ros.Planner(robot)
    return [planner.ik(pose((x, 0, z), rpy=FORWARDS), "home") for x, z in ((0.1, 0.6), (0.68, 0.65), (0.68, 0.33))]


@pytest.mark.usefixtures("egl")
@pytest.mark.extended
def test_an_arm_with_a_gripper_looks_and_then_reaches_into_two_compartments_without_a_touch():
    look, upper, lower = stations("gen3_2f85")
    parameters = {"camera": True, "camera_timeout": 60.0, "gazebo": {"unknown_scene": SHELF}}
    with running_system("gazebo", robot="gen3_2f85", start=look.tolist(), **parameters) as user:
        user.go(upper)
        user.go(lower)
        assert user.diagnostics()["contacts so far"] == ""
        assert_the_map_is_the_shelf(user)


@pytest.mark.extended
def test_with_the_camera_off_the_same_goal_hits_the_shelf():
    _, upper, lower = stations()
    with running_system("gazebo", start=upper.tolist(), gazebo={"unknown_scene": SHELF}) as user:
        user.pass_time(0.5)
        assert user.move(request(lower)).error_code.val == Codes.CONTROL_FAILED
        user.until(lambda: "middle board" in user.diagnostics()["contacts so far"], "Gazebo's report of the contact")
