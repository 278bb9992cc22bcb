"""Problem files as people write and save them, and files that are too large."""

import numpy as np
import pytest

from blaze_ros import BlazeError, load_problem

CLEAN = """robot: gen3
start: [0, 0.7853981633974483, 0, 1.5707963267948966, 0, -2.0943951023931953e-1, 0.001]
goal: {pose: {position: [0.4, 0.2, 0.4], orientation: [0, 0.7071067811865476, 0, 0.7071067811865476]}}
cost: time
duration: auto
obstacles:
  - {id: Table, box: [1, 1, 0.05], position: [0, 0, -0.03]}
allowed_contacts: [[Table, shoulder_link]]
settings: {mounting: wall}
"""


def loaded(tmp_path, text, name="problem.yaml"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_problem(tmp_path / name)


def figures(problem):
    target = problem.goals[0].target
    (solid,) = problem.scene.obstacles[0].solids
    parts = (
        problem.start.position,
        target.position,
        target.rotation,
        solid.pose,
        solid.shape.lengths,
        problem.settings.gravity,
    )
    return np.concatenate([np.ravel(part) for part in parts]).round(12).tolist(), problem.cost, problem.scene.contacts


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("robot", "\ufeffrobot"),
        ("\n", "\r\n"),
        ("robot: gen3", "---\nROBOT: Gen3"),
        ("0.001", "1e-3"),
        ("0.001", "'1E-3'"),
        ("1.5707963267948966", "90 deg"),
        ("1.5707963267948966", "90°"),
        ("1.5707963267948966", "pi/2"),
        ("1.5707963267948966", "0.5 * PI rad"),
        ("-2.0943951023931953e-1", "−π / 15"),
        ("orientation: [0, 0.7071067811865476, 0, 0.7071067811865476]", "rpy: [0, 90 deg, 0]"),
        ("[0, 0.7071067811865476, 0, 0.7071067811865476]", "{rpy: [0, pi/2, 0]}"),
        ("[0, 0.7071067811865476, 0, 0.7071067811865476]", "{w: 1, x: 0, y: 1, z: 0}"),
        ("[0.4, 0.2, 0.4]", "{x: 40 cm, y: 200mm, Z: 0.4 m}"),
        ("goal: {pose: {position", "Goal: {Pose: {Position"),
        ("cost: time\nduration: auto", "Cost: Time\nduration: AUTO"),
        ("mounting: wall", "Mounting: Wall"),
        ("[Table, shoulder_link]", "[table, Shoulder_Link]"),
    ],
)
def test_another_spelling_gives_the_same_problem(tmp_path, old, new):
    assert old in CLEAN
    assert figures(loaded(tmp_path, CLEAN.replace(old, new))) == figures(loaded(tmp_path, CLEAN))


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
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, old, new, words):
    with pytest.raises(BlazeError, match=words):
        loaded(tmp_path, CLEAN.replace(old, new))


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
    "at most 200": lambda: CLEAN + f"via: [{'home, ' * 201}]",
    "at most 3600": lambda: CLEAN.replace("auto", "3601"),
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
