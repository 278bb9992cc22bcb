"""Trajectory files as spreadsheets and other programs save them."""

import json

import pytest

from blaze_ros import BlazeError
from blaze_ros.model.trajectory_file import MAX_FILE_POINTS, read_points

CSV = "time_from_start,position:a,position:b,velocity:b,velocity:a\n0,0.1,0.2,0,0\n1.5,0.3,0.4,0.6,0.5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_csv_opens_with_any_delimiter_and_encoding(tmp_path, delimiter, encoding):
    path = tmp_path / "motion.CSV"
    path.write_text(CSV.replace(",", delimiter) + 4 * delimiter, encoding=encoding, newline="\r\n")
    names, points = read_points(path)
    assert (names, points.times.tolist(), points.accelerations) == (("a", "b"), [0, 1.5], None)
    assert points.positions.tolist() == [[0.1, 0.2], [0.3, 0.4]]
    assert points.velocities.tolist() == [[0, 0], [0.5, 0.6]]


@pytest.mark.parametrize(("name", "encoding"), [("a.csv", "cp1252"), ("a.yaml", "cp1252"), ("a.json", "cp1252")])
def test_a_file_in_another_encoding_is_refused_with_the_remedy(tmp_path, name, encoding):
    (tmp_path / name).write_text('{"joint_names": ["épaule"]}', encoding=encoding)
    with pytest.raises(BlazeError, match=rf"{name} is not UTF-8 text .*; save it as UTF-8"):
        read_points(tmp_path / name)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("time_from_start", "time", "the first row must hold 'time_from_start'"),
        ("position:b", "position:a", "'position:a' is repeated"),
        ("velocity:b", "velocity:c", "the same joints"),
        (",0.5\n", "\n", "row 3 does not have the 5 cells"),
        ("0.3", '"0,3"', r"points\[1\].positions\[0\]: .* the decimal mark is a point"),
    ],
)
def test_a_fault_in_csv_is_named(tmp_path, old, new, words):
    path = tmp_path / "motion.csv"
    path.write_text(CSV.replace(old, new))
    with pytest.raises(BlazeError, match=words):
        read_points(path)


@pytest.mark.slow
def test_the_longest_trajectory_opens_and_a_longer_one_is_refused(tmp_path):
    path = tmp_path / "long.json"
    points = [{"time_from_start": i / 1000, "positions": [0.5]} for i in range(200_001)]
    path.write_text(json.dumps({"joint_names": ["a"], "points": points}))
    with pytest.raises(BlazeError, match=f"200,001 entries, and at most {MAX_FILE_POINTS:,}"):
        read_points(path)
    path.write_text(json.dumps({"joint_names": ["a"], "points": points[:-1]}))
    _, opened = read_points(path)
    assert (opened.positions.shape, opened.times[-1]) == ((200_000, 1), 199.999)
