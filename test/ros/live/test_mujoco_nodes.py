"""The nodes in their own processes with the arm in MuJoCo, whose shelf the planner is never told of."""

import numpy as np
import pytest
from moveit_msgs.msg import PlanningSceneComponents as Parts
from support.running_system import running_system

import blaze_ros
from blaze_ros.formats.files import package_file
from blaze_ros.model.scene.scene_file import load_scene
from blaze_ros.model.scene.voxel_map import points_in_region
from blaze_ros.ros.convert.octomaps import map_of

pytestmark = [pytest.mark.realtime, pytest.mark.extended]

SHELF = package_file("examples/shelf.scene")


def test_the_camera_maps_the_shelf():
    look = blaze_ros.Planner("gen3").ik(blaze_ros.pose((0.1, 0, 0.6), rpy=(np.pi / 2, 0, np.pi / 2)), "home")
    parameters = {"camera": True, "mujoco": {"unknown_scene": str(SHELF), "camera_rate": 2.0}}
    with running_system("mujoco", start=look.tolist(), **parameters) as user:
        user.until(lambda: user.scene(Parts.OCTOMAP).world.octomap.octomap.data, "the map")
        seen = map_of(user.scene(Parts.OCTOMAP).world.octomap, np.eye(4))
        boards = [solid for body in load_scene(SHELF).objects.values() for solid in body.obstacle.solids]
        assert points_in_region(boards, seen.centres(seen.cubes()), reach=0.02).all()
        assert user.diagnostics()["contacts so far"] == ""
