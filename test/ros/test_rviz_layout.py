import yaml

from blaze_ros.bringup import rviz
from blaze_ros.formats.files import package_file
from blaze_ros.model.robot.robot_file import load_robot


def test_the_panel_gets_the_namespace_the_base_and_the_group_and_a_saved_layout_is_kept(tmp_path, monkeypatch):
    robot = load_robot({"robot_type": "gen3_lite", "prefix": "left_"})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    path = rviz.layout_for(package_file("config/motion_planning.rviz"), robot, "/cell/left")
    manager = yaml.safe_load(path.read_text())["Visualization Manager"]
    panel = manager["Displays"][1]
    assert manager["Global Options"]["Fixed Frame"] == "left_base_link"
    assert (panel["Move Group Namespace"], panel["Planning Request"]["Planning Group"]) == ("/cell/left", "arm")

    path.write_text("saved from RViz")
    again = rviz.layout_for(package_file("config/motion_planning.rviz"), robot, "/cell/left")
    assert again.read_text() == "saved from RViz"
