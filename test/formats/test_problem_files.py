"""Problem files as people write and save them, and files that are too large."""

import json

import numpy as np
import pytest
import yaml

from blaze_ros import BlazeError, load_problem
from blaze_ros.model.scene.shapes import Box, Sphere

START = "[0, 0.7853981633974483, 0, 1.5707963267948966, 0, -0.20943951023931953, 0.001]"
START_BY_NAME = "{joint_7: 0.001, joint_6: -pi/15, joint_5: 0, joint_4: pi/2, joint_3: 0, joint_2: pi/4, joint_1: 0}"
CLEAN = f"""robot: gen3
start: {START}
goal: {{pose: {{position: [0.4, 0.2, 0.4], orientation: [0, 0.7071067811865476, 0, 0.7071067811865476]}}}}
cost: time
duration: 10
via: [home]
obstacles:
  - {{id: Table, box: [1, 1, 0.05], position: [0, 0, -0.03]}}
  - {{id: "no", sphere: 0.02}}
allowed_contacts: [[Table, shoulder_link]]
settings: {{mounting: wall}}
"""
AS_JSON = json.dumps(yaml.safe_load(CLEAN), indent="\t")


def loaded(tmp_path, text, name="problem.yaml"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_problem(tmp_path / name)


def assert_is_the_clean_problem(problem):
    target = problem.goals[0].target
    table, ball = problem.scene.obstacles
    np.testing.assert_allclose(problem.start.position, [0, np.pi / 4, 0, np.pi / 2, 0, -np.pi / 15, 0.001], atol=1e-12)
    np.testing.assert_allclose(target.position, [0.4, 0.2, 0.4], atol=1e-12)
    np.testing.assert_allclose(target.rotation, [[0, 0, 1], [0, 1, 0], [-1, 0, 0]], atol=1e-12)
    assert (problem.cost, problem.duration, problem.via[0].joints[2]) == ("time", 10, 3.14)
    assert (table.name, table.solids[0].shape) == ("Table", Box((1, 1, 0.05)))
    assert table.solids[0].pose[:3].tolist() == [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, -0.03]]
    assert (ball.name, ball.solids[0].shape) == ("no", Sphere(0.02))
    assert problem.scene.contacts.pairs == {frozenset(["Table", "shoulder_link"]): True}
    assert problem.settings.gravity == (9.81, 0, 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(("name", "text"), [("problem.yaml", CLEAN), ("tabs.JSON", AS_JSON)], ids=["yaml", "json"])
def test_another_encoding_gives_the_same_problem(tmp_path, name, text, encoding):
    mark = "\ufeff" if "16" in encoding else ""
    assert_is_the_clean_problem(loaded(tmp_path, (mark + text.replace("\n", "\r\n")).encode(encoding), name))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (START, START_BY_NAME),
        ("duration: 10", "duration: 010"),
        ("duration: 10", "duration: 10000 ms"),
        ('"no"', "no"),
        ("home", "Home"),
        ("sphere: 0.02", "<<: {sphere: 0.02}"),
        ("cost: time", "cost: time\nattached:\nmargins:\npath:"),
        ("wall}\n", "wall}\n---\n"),
        ("robot: gen3", "---\nROBOT: Gen3"),
        ("robot", "\ufeff\ufeffrobot"),
        ("0.001", "1e-3"),
        ("0.001", "'1E-3'"),
        ("1.5707963267948966", "90 deg"),
        ("1.5707963267948966", "90°"),
        ("1.5707963267948966", "pi/2"),
        ("1.5707963267948966", "0.5 * PI rad"),
        ("-0.20943951023931953", "-2.0943951023931953e-1"),
        ("-0.20943951023931953", "−π / 15"),
        ("orientation: [0, 0.7071067811865476, 0, 0.7071067811865476]", "rpy: [0, 90 deg, 0]"),
        ("[0, 0.7071067811865476, 0, 0.7071067811865476]", "{rpy: [0, pi/2, 0]}"),
        ("[0, 0.7071067811865476, 0, 0.7071067811865476]", "{w: 1, x: 0, y: 1, z: 0}"),
        ("[0.4, 0.2, 0.4]", "{x: 40 cm, y: 200mm, Z: 0.4 m}"),
        ("goal: {pose: {position", "Goal: {Pose: {Position"),
        ("cost: time", "Cost: Time"),
        ("mounting: wall", "Mounting: Wall"),
        ("[Table, shoulder_link]", "[table, Shoulder_Link]"),
    ],
)
def test_another_spelling_gives_the_same_problem(tmp_path, old, new):
    assert old in CLEAN
    assert_is_the_clean_problem(loaded(tmp_path, CLEAN.replace(old, new)))


@pytest.mark.parametrize("rest", ["", "settings:\nobstacles:\nvia:", "duration: AUTO"])
def test_what_is_left_out_or_empty_has_its_default(tmp_path, rest):
    problem = loaded(tmp_path, f"start: home\ngoal: retract\n{rest}")
    assert (problem.robot.urdf.model.name, problem.cost, problem.duration) == ("gen3", "smooth", None)
    assert (problem.via, problem.constraints, problem.scene.obstacles) == ((), (), ())
    assert (problem.settings.gravity, problem.settings.time_budget) == ((0, 0, -9.81), 10)
    assert problem.settings.limits.torque.tolist() == problem.robot.limits.torque.tolist()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.7853981633974483", "90", r"start\[1\]: is 90 in degrees"),
        ("0.001", "180", r"start\[6\]: is 180 in degrees"),
        (
            "orientation: [0, 0.7071067811865476, 0, 0.7071067811865476]",
            "rpy: [0, 90, 0]",
            r"rpy\[1\]: is 90 in degrees",
        ),
        ("0, 0.7071067811865476, 0, 0.7071067811865476", "0, 1.57, 0", "go under 'rpy'"),
        ("orientation:", "rpy: [0, 0, 0], orientation:", "both"),
        ("cost: time", "cost: time\ncost: effort", "line 5: the key 'cost' is repeated"),
        ("cost: time", "cost: time\nCost: effort", "'cost' is repeated"),
        ("cost: time", "---\ncost: time", "2 documents"),
        ("0.05]", "5 deg]", "its units are m, cm, mm"),
        ("0.001", "'0,001'", "decimal mark"),
        ("  - {id", "\t- {id", "not tabs"),
        ("0.001", "pi/0", "expected a number"),
        ("sphere: 0.02", "cone: {radius: 1}", r"obstacles\[1\].cone: the key 'height' is missing"),
        ("sphere: 0.02", "sphere: 0.02, box: [1, 1, 1]", r"obstacles\[1\]: needs exactly one .* box and sphere"),
        ("mounting", "mountng", "settings: unknown key 'mountng'; did you mean 'mounting'"),
        ("position: [0.4, 0.2, 0.4]", "position_tolerance: 0", "goal.pose: it has a position_tolerance, and no"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, old, new, words):
    with pytest.raises(BlazeError, match=words):
        loaded(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize(("name", "text"), [("problem.yaml", CLEAN), ("problem.json", AS_JSON)], ids=["yaml", "json"])
def test_text_in_a_legacy_encoding_is_refused_with_the_remedy(tmp_path, name, text):
    with pytest.raises(BlazeError, match=r"is not UTF-8 text \(byte \d+\); save it as UTF-8"):
        loaded(tmp_path, text.replace("Table", "Tür").encode("cp1252"), name)


def test_a_unit_settles_the_doubt(tmp_path):
    assert loaded(tmp_path, CLEAN.replace("0.001", "180 rad")).start.position[6] == 180


LAUGHS = "a0: &a0 [1, 2]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12))
TOO_MUCH = {
    "larger than the 16 MB": lambda: CLEAN + "#" * (17 << 20),
    "nesting depth of 32": lambda: "start: " + "[" * 33 + "]" * 33,
    "nesting depth": lambda: "start: " + "[" * 100_000,
    "1,000,000 values": lambda: LAUGHS,
    "aliases written out": lambda: "start: &a [*a]",
    "at most 20,000": lambda: CLEAN.replace("obstacles:", "obstacles:\n  - &a {sphere: 1}" + "\n  - *a" * 20_000),
    "at most 200": lambda: CLEAN.replace("home", "home, " * 201),
    "at most 3600": lambda: CLEAN.replace("duration: 10", "duration: 3601"),
}


@pytest.mark.parametrize("words", TOO_MUCH)
def test_a_file_past_a_limit_is_refused(tmp_path, words):
    with pytest.raises(BlazeError, match=words):
        loaded(tmp_path, TOO_MUCH[words]())


def test_an_endless_file_and_deep_json_are_refused(tmp_path):
    with pytest.raises(BlazeError, match="larger than"):
        load_problem("/dev/zero")
    with pytest.raises(BlazeError, match="nested too deeply"):
        loaded(tmp_path, "[" * 1_000_000, "problem.json")
