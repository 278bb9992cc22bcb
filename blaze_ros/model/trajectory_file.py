"""The points in a trajectory file, ours or anyone's: JSON or YAML shaped like a JointTrajectory, or CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.files import read_text
from blaze_ros.formats.sizes import LONGEST_DURATION
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats

FORMAT_VERSION = 1
COLUMNS = ("positions", "velocities", "accelerations", "effort")
TIME = "time_from_start"
# A heading begins with one of these, so that a spreadsheet takes no joint's name for a formula.
HEADINGS = dict(zip(("position", "velocity", "acceleration", "effort"), COLUMNS, strict=True))
MOST_POINTS = 200_000


class FilePoints(NamedTuple):
    """`times` (N,) rise [s]. The others are (N, joints), or None if the file has none."""

    times: Floats
    positions: Floats
    velocities: Floats | None
    accelerations: Floats | None
    effort: Floats | None


def as_csv(joints: Sequence[str], times: Floats, columns: Sequence[Floats]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\r\n")
    writer.writerow([TIME, *(f"{heading}:{joint}" for heading in HEADINGS for joint in joints)])
    writer.writerows(np.column_stack([times, *columns]).tolist())
    return text.getvalue()


def read_points(path: Path) -> tuple[tuple[str, ...], FilePoints]:
    """The joints' names, and the points."""
    is_csv = path.suffix.lower() == ".csv"
    content = read_text(path) if is_csv else read_document(path)
    try:
        return _points(_from_csv(content) if is_csv else content)
    except (BlazeError, csv.Error) as error:
        raise BlazeError(f"{path}: {error}") from None


def _from_csv(text: str) -> dict[str, Any]:
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    rows = [row for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) if any(map(str.strip, row))]
    headings = [heading.partition(":") for heading in (rows[0] if rows else [])]
    keys = [doc.spelled(kind, [TIME, *HEADINGS]) for kind, _, _ in headings]
    if keys.count(TIME) != 1 or set(keys) - {TIME, *HEADINGS}:
        raise BlazeError(f"the first row must hold '{TIME}' and headings such as 'position:joint_1'")
    where: dict[str, dict[str, int]] = {}
    for index, (key, (_, _, joint)) in enumerate(zip(keys, headings, strict=True)):
        if key != TIME and where.setdefault(HEADINGS[key], {}).setdefault(joint, index) != index:
            raise BlazeError(f"the heading '{key}:{joint}' is repeated")
    joints = list(where.get("positions", {}))
    if any(column.keys() != set(joints) for column in where.values()):
        raise BlazeError("each kind of heading must name the same joints as the positions do")
    if short := [number for number, row in enumerate(rows, 1) if len(row) != len(keys)]:
        raise BlazeError(f"row {short[0]} does not have the {len(keys)} cells of the first")
    points = [
        {TIME: row[keys.index(TIME)], **{name: [row[column[j]] for j in joints] for name, column in where.items()}}
        for row in rows[1:]
    ]
    return {"joint_names": joints, "points": points}


def _seconds(value: Any) -> Any:
    if isinstance(value, Mapping):
        parts = doc.record({"sec": doc.whole_number, "nanosec": doc.whole_number})(value)
        value = parts["sec"] + parts["nanosec"] / 1e9 if max(parts.values()) < 1e18 else 1e18
    return doc.number(0, LONGEST_DURATION)(value)


def _points(document: Any) -> tuple[tuple[str, ...], FilePoints]:
    outline = {"joint_names": doc.list_of(doc.name), "points": doc.unchecked}
    extras = {"version": doc.format_version(FORMAT_VERSION), "header": doc.unchecked}
    fields = doc.validate(doc.record(outline, **extras), document)
    names = tuple(fields["joint_names"])
    if not names or len(set(names)) < len(names):
        raise BlazeError("joint_names: each joint must be named once")
    row = doc.list_of(doc.FINITE, len(names))
    optional = dict.fromkeys(COLUMNS[1:], lambda value: None if value == [] else row(value))
    point = doc.record({TIME: _seconds, "positions": row}, **optional)
    points = doc.validate(doc.list_of(point, most=MOST_POINTS), fields["points"], ["points"])
    times = np.array([point[TIME] for point in points])
    if not points or (np.diff(times) < 0.9e-9).any():
        raise BlazeError("points: their times must rise from 0, by a nanosecond or more")
    positions = np.array([point["positions"] for point in points])
    return names, FilePoints(times, positions, *(_column(points, name) for name in COLUMNS[1:]))


def _column(points: list[dict[str, Any]], name: str) -> Floats | None:
    rows = [point.get(name) for point in points]
    if None in rows and any(rows):
        raise BlazeError(f"points[{rows.index(None)}]: it has no {name}, and other points have")
    return None if None in rows else np.array(rows)
