"""The nodes with the arm in MuJoCo."""

import numpy as np
import pytest
from sensor_msgs.msg import Image
from support.gen3 import A
from support.ros import box, diff
from support.stepped_system import stepped_system

from blaze_ros import BlazeError, Planner
from blaze_ros.parameters.keys.cameras import KINOVA_DEPTH


@pytest.fixture
def ball_over_the_arm(tmp_path):
    planner = Planner("gen3")
    elbow = planner.robot.urdf.link_pose("forearm_link", A)[:3, 3]
    planner.scene.add("ball", np.add(elbow, (0, 0, 0.3)), sphere=0.1)
    planner.scene.save(tmp_path / "world.scene")
    return str(tmp_path / "world.scene")


def test_a_loose_object_of_the_file_falls_on_the_arm_and_shows_in_diagnostics(ball_over_the_arm):
    with stepped_system("mujoco", mujoco={"unknown_scene": ball_over_the_arm, "masses": {"ball": 0.01}}) as user:
        user.until(lambda: "and ball" in user.diagnostics()["contacts so far"], "the contact")
        assert not user.scene().world.collision_objects


def test_a_mass_for_an_object_that_the_file_lacks_is_refused(ball_over_the_arm):
    with (
        pytest.raises(BlazeError, match="has no 'bal'"),
        stepped_system("mujoco", mujoco={"unknown_scene": ball_over_the_arm, "masses": {"bal": 0.01}}),
    ):
        pass


def test_the_camera_sees_the_planning_scenes_obstacle():
    down = [0, 0.5, 3.14, -1.6, 0, -1.04, 1.57]
    with stepped_system("mujoco", start=down, mujoco={"camera": True, "camera_rate": 2.0}) as user:
        images = []
        user.node.create_subscription(Image, KINOVA_DEPTH, images.append, 2)
        assert user.apply(diff(box("floor", (3, 3, 0.1), (0, 0, -0.1))))
        user.until(lambda: images, "a frame")
        height = Planner("gen3").robot.urdf.link_pose("camera_depth_frame", np.array(down))[2, 3] + 0.05
        assert np.abs(np.frombuffer(images[-1].data, np.uint16) / 1000 - height).max() < 0.003
        assert images[-1].header.frame_id == "camera_depth_frame"
