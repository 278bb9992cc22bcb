"""Trajectories as people echo or export them, and .scene files as MoveIt and its guides have written them."""

import numpy as np
import pytest
import yaml

from blaze_ros import BlazeError
from blaze_ros.model.scene.scene_file import load_scene, save_scene
from blaze_ros.model.scene.shapes import Box
from blaze_ros.model.trajectory_file import read_points


def message(seconds="sec", nanoseconds="nanosec"):
    points = [{"positions": [q], "time_from_start": {seconds: t, nanoseconds: 0}} for t, q in ((0, 0.25), (3, 1.5))]
    return {"joint_names": ["lift"], "points": points}


ROBOT_TRAJECTORY = {"joint_trajectory": message(), "multi_dof_joint_trajectory": {"points": []}}
FILES = {
    "ros1.yaml": yaml.safe_dump(message("secs", "nsecs")) + "---\n",
    "robot_trajectory.yaml": yaml.safe_dump(ROBOT_TRAJECTORY),
    "display.yaml": yaml.safe_dump({"model_id": "arm", "trajectory": [ROBOT_TRAJECTORY], "trajectory_start": {}}),
    "result.yaml": yaml.safe_dump({"error_code": {"val": 1}, "planned_trajectory": ROBOT_TRAJECTORY}),
    "goal.yaml": yaml.safe_dump({"trajectory": message(), "path_tolerance": []}),
    "commas.csv": "time_from_start;position:lift\n0;0,25\n3;1,5\n",
    "quoted.csv": 'time_from_start,position:lift\n0,"0,25"\n3,"1,5"\n',
    "remarks.csv": "time_from_start,position:lift,Who\n0,0.25,me\n3,1.5\n",
    "index.csv": ",time_from_start,position:lift\n0,0,0.25\n1,3,1.5\n",
    "trailing.csv": "time_from_start,position:lift,\n0,0.25,\n3,1.5,\n",
}


@pytest.mark.parametrize("name", FILES)
def test_each_form_gives_the_same_points(tmp_path, caplog, name):
    (tmp_path / name).write_text(FILES[name])
    names, points = read_points(tmp_path / name)
    assert (names, points.times.tolist(), points.positions.tolist()) == (("lift",), [0, 3], [[0.25], [1.5]])
    assert ("is passed over" in caplog.text) == (name in ("remarks.csv", "index.csv", "trailing.csv"))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.yaml", yaml.safe_dump(message() | {"points": [*message()["points"], "..."]}), "--full-length"),
        ("a.yaml", yaml.safe_dump({"trajectory": [ROBOT_TRAJECTORY] * 2}), "2 trajectories"),
        (
            "a.yaml",
            yaml.safe_dump(ROBOT_TRAJECTORY | {"multi_dof_joint_trajectory": {"points": [1]}}),
            "moves the base",
        ),
        ("a.csv", "time_from_start,position:lift,velocitiy:lift\n0,0,0\n", "did you mean 'velocity'"),
        ("a.csv", "time_from_start,position:lift\n0,0,25\n", "row 2"),
        ("a.csv", "time_from_start;position:lift\n0;0.5\n1,000;1\n", "expected a number"),
    ],
)
def test_what_would_change_the_motion_is_refused(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(BlazeError, match=words):
        read_points(tmp_path / name)


SHAPE = "box\n0.1 0.2 0.3\n1 0 0\n0 0 0 1\n0 0 0 0\n"
SCENES = {
    "before poses": f"lab\n* shelf\n1\n{SHAPE}.\n",
    "with subframes": f"lab\n* shelf\n0 0 0\n0 0 0 1\n1\n{SHAPE}1\ntop\n0 0 1\n0 0 0 1\n.\n",
    "without their count": f"lab\n* shelf\n0 0 0\n0 0 0 1\n1\n{SHAPE}.",
    "old, with their count": f"lab\n* shelf\n1\n{SHAPE}0\n.\n",
    "on fewer lines": "lab\n* shelf\n0 0 0 0 0 0 1\n1\nbox 0.1 0.2 0.3\n1 0 0 0 0 0 1 0 0 0 0\n0\n.\n",
    "without a name": f"* shelf\n1\n{SHAPE}.\n",
    "with an empty name": f"\n* shelf\n1\n{SHAPE}.\n",
}


@pytest.mark.parametrize("form", SCENES)
def test_each_form_of_scene_gives_the_same_box(tmp_path, form):
    (tmp_path / "a.scene").write_text(SCENES[form])
    (solid,) = load_scene(tmp_path / "a.scene").objects["shelf"].obstacle.solids
    assert (solid.shape, solid.pose[:3, 3].tolist()) == (Box((0.1, 0.2, 0.3)), [1, 0, 0])


def test_entries_of_one_name_are_one_object_and_a_saved_scene_reads_back(tmp_path):
    mesh = "mesh\n3 1\n0 0 0\n1 0 0\n0 1 0\n0 1 2\n0 0 0\n0 0 0 1\n1 0 0 1\n"
    turned = f"* shelf\n0 2 0\n0 0 1 0\n3\n{SHAPE}{mesh}cone\n0.1 0.3\n0 0 0\n0 0 0 1\n0 0 0 0\n0\n.\n"
    (tmp_path / "a.scene").write_text(SCENES["with subframes"].removesuffix(".\n") + turned)
    first = load_scene(tmp_path / "a.scene")
    save_scene(tmp_path / "b.scene", first.name, first.objects.values(), first.colours)
    for scene in (first, load_scene(tmp_path / "b.scene")):
        places = [solid.pose[:3, 3] for solid in scene.objects["shelf"].obstacle.solids]
        assert np.array(places) == pytest.approx(np.array([[1, 0, 0], [-1, 2, 0], [0, 2, 0], [0, 2, 0]]))
        assert (scene.name, scene.colours, list(scene.objects["shelf"].subframes)) == (
            "lab",
            {"shelf": (1, 0, 0, 1)},
            ["top"],
        )
