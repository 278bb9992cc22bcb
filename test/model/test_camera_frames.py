"""The parameter `camera_frames`, and the file in which a calibration stores it."""

import numpy as np
import pytest
from support.gen3 import BASE, TOOL, D
from support.problems import DATA

from blaze_ros import Arm, BlazeError
from blaze_ros.formats import schema
from blaze_ros.model.poses import invert, make_pose
from blaze_ros.model.robot.camera_frames import check_camera_frames, with_camera_frames
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.perception.calibration.hand_eye import HandEye, Solution
from blaze_ros.perception.calibration.result import CalibratedCamera

AT = {"position": [0.1, 0, 0], "rpy": [0, 0, 0]}


def placed(robot="gen3", **frames):
    return with_camera_frames(load_robot(robot), schema.validate(check_camera_frames, frames))


def test_a_stored_file_places_its_frames_in_any_order():
    planner = Arm(files=[DATA / "camera_frames_v1.yaml"]).planner
    assert (invert(planner.fk(D)) @ planner.fk(D, "camera_depth_frame"))[:3, 3] == pytest.approx(
        [0.0375, 0.06961, -0.005]
    )
    np.testing.assert_allclose(planner.fk(D, "front_depth")[:3, 2:], [[-1, 1.21], [0, 0.03], [0, 0.61]], atol=1e-9)


def test_a_saved_calibration_opens_with_the_same_poses(tmp_path):
    pose = make_pose((1e-5, -0.4, 0.7), (0.1, -0.7, 0.2, 0.3))
    offset = make_pose((0.015, 0, 0), (0, 0, 0.01, 1))
    solution = Solution(HandEye(True, pose, np.eye(4)), np.full(3, 4e-4), np.full(3, 1e-3), 1e-3, 0.7, 30)
    CalibratedCamera("cell/On", BASE, solution, np.eye(4), {"3d": offset}).save(tmp_path / "camera.yaml")
    planner = Arm(files=[tmp_path / "camera.yaml"]).planner
    np.testing.assert_allclose(planner.fk(D, "cell/On"), pose, atol=1e-6)
    np.testing.assert_allclose(planner.fk(D, "3d"), pose @ offset, atol=1e-6)
    assert "± [0.40, 0.40, 0.40] mm" in (tmp_path / "camera.yaml").read_text(encoding="utf-8")


def test_a_frame_stays_when_the_fingers_move():
    robot = placed("gen3_2f85", camera_depth_frame={"parent": TOOL, **AT}).with_gripper_position(0.5)
    tool_from_camera = invert(robot.urdf.link_pose(TOOL, D)) @ robot.urdf.link_pose("camera_depth_frame", D)
    np.testing.assert_allclose(tool_from_camera, make_pose(AT["position"]), atol=1e-9)


def test_the_links_on_a_frame_move_with_it_unless_they_are_placed_too():
    robot = placed(lens={"parent": TOOL, **AT})
    chain = {"a": {"parent": "lens", **AT}, "b": {"parent": "lens", **AT}}
    robot = with_camera_frames(robot, schema.validate(check_camera_frames, chain))
    again = {"b": {"parent": TOOL, **AT}, "lens": {"parent": TOOL, **AT, "position": [0.3, 0, 0]}}
    urdf = with_camera_frames(robot, schema.validate(check_camera_frames, again)).urdf
    assert [(invert(urdf.link(TOOL).pose) @ urdf.link(name).pose)[0, 3] for name in "ab"] == pytest.approx([0.4, 0.1])


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ({"front": {"parent": "base_lnk", **AT}}, "camera_frames.front: unknown parent 'base_lnk'; did you mean"),
        ({"front": {"parent": BASE, "position": [1, 0, 0]}}, "needs a position, and an orientation"),
        ({"front": {"parent": BASE, **AT, "position": [1200, 0, 600]}}, "give it in m"),
        ({"a": {"parent": "b", **AT}, "b": {"parent": "a", **AT}}, "form a loop"),
        ({"bracelet_link": {"parent": BASE, **AT}}, "a part of the robot"),
        ({TOOL: {"parent": "bracelet_link", **AT}}, "a part of the robot"),
        ({"camera_depth_frame": {"parent": BASE, **AT}}, "does not move with 'base_link'"),
        ({"world": {"parent": BASE, **AT}}, "no name for a camera"),
    ],
)
def test_a_frame_that_cannot_be_placed_is_refused_by_name(frames, words):
    with pytest.raises(BlazeError, match=words):
        placed(**frames)
