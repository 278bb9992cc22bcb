"""What RViz is sent. The window itself cannot run in the tests."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
import trimesh
import yaml
from moveit_msgs.msg import DisplayTrajectory
from scipy.spatial import ConvexHull
from std_msgs.msg import String
from support.gen3 import BASE, GEN3, TOOL, A, B, tool_position
from support.ros import box, diff, rod
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from blaze_ros.formats.files import package_file
from blaze_ros.model.robot.description import urdf_text
from blaze_ros.model.robot.kinematics import kinematics_of
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.ros.convert.messages import transform_of, xyz
from blaze_ros.ros.qos import LATCHED


def tool_in(messages, prefix=""):
    newest = {stamped.child_frame_id: stamped for message in messages for stamped in message.transforms}
    frame = prefix + TOOL
    pose = np.eye(4)
    while frame != BASE:
        frame, pose = newest[frame].header.frame_id, transform_of(newest[frame].transform) @ pose
    return pose[:3, 3]


def test_the_configuration_uses_standard_displays_on_topics_that_are_published(sim):
    displays = yaml.safe_load(package_file("config/blaze.rviz").read_text())["Visualization Manager"]["Displays"]
    assert all(display["Class"].startswith("rviz_default_plugins/") for display in displays)
    topics = {display[key]["Value"] for display in displays for key in display if key.endswith("Topic")}
    assert len(topics) == 4
    assert all(sim.node.count_publishers(topic) for topic in topics)


def test_the_robot_is_described_and_on_tf(sim):
    described = sim.record(String, "robot_description", LATCHED)
    fixed = sim.record(TFMessage, "/tf_static", LATCHED)
    moving = sim.record(TFMessage, "/tf")
    sim.until(lambda: described and fixed and moving)
    assert described[0].data == urdf_text(GEN3)
    assert tool_in(fixed + moving) == pytest.approx(tool_position(A), abs=1e-3)


def test_obstacles_and_held_objects_are_markers(sim):
    arrays = sim.record(MarkerArray, "scene_markers", LATCHED)
    assert sim.apply(diff(box("crate", (0.1, 0.2, 0.3), (0, 0, -1)), attached=[rod()]))
    sim.until(lambda: arrays and len(arrays[-1].markers) == 3)
    wipe, crate, carried = arrays[-1].markers
    assert wipe.action == Marker.DELETEALL
    assert (crate.type, crate.header.frame_id, xyz(crate.scale), crate.pose.position.z) == (
        Marker.CUBE,
        BASE,
        (0.1, 0.2, 0.3),
        -1,
    )
    assert (carried.header.frame_id, carried.frame_locked) == (TOOL, True)


def test_a_plan_shows_its_three_paths_and_a_moving_preview(sim):
    arrays = sim.record(MarkerArray, "path_markers", LATCHED)
    shown = sim.record(DisplayTrajectory, "display_planned_path")
    transforms = sim.record(TFMessage, "/tf")
    planned = sim.plan(B).planned_trajectory
    sim.until(
        lambda: shown and arrays and len(arrays[-1].markers) == 4 and xyz(arrays[-1].markers[1].points[-1])[1] < 0
    )
    assert shown[-1].trajectory == [planned]
    assert [line.ns for line in arrays[-1].markers[1:]] == ["seed", "phase 1", "phase 2"]
    for line in arrays[-1].markers[1:]:
        assert np.array([xyz(line.points[0]), xyz(line.points[-1])]) == pytest.approx(
            np.array([tool_position(A), tool_position(B)]), abs=1e-3
        )
    for end in (B, A):
        sim.until(
            lambda end=end: np.linalg.norm(tool_in(transforms, "preview/") - tool_position(end)) < 0.1, "the preview"
        )


def test_kinovas_meshes_are_drawn_where_they_are_installed(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert "package://" not in urdf_text(GEN3)
    listing = yaml.safe_load(package_file("config/meshes.yaml").read_text())["gen3"]
    (tmp_path / "share" / listing["folder"]).mkdir(parents=True)
    for name in listing["links"].values():
        (tmp_path / "share" / listing["folder"] / name).touch()
    assert urdf_text(GEN3).count('<mesh filename="package://kortex_description/') == 8


def test_without_kinovas_meshes_each_link_is_drawn_as_its_hull_or_with_no_cache_as_before(tmp_path, monkeypatch):
    robot = load_robot({"robot_type": "gen3", "gripper": "robotiq_2f_85", "prefix": "left_"})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    described = ET.fromstring(urdf_text(robot))
    for name, cover in robot.cover.links.items():
        (mesh,) = described.findall(f"link[@name='{name}']/visual/geometry/mesh")
        drawn = trimesh.load(robot.urdf.mesh_path(mesh.get("filename")))
        assert drawn.volume == pytest.approx(ConvexHull(cover.hull.vertices).volume, rel=1e-4)
    monkeypatch.setenv("XDG_CACHE_HOME", "/dev/null")
    assert "<mesh" not in urdf_text(robot)


def test_a_robot_without_an_srdf_gets_a_group():
    assert kinematics_of(GEN3.urdf).srdf.text.count("<joint ") == 7
