"""The points in a trajectory file, ours or anyone's: JSON or YAML shaped like a JointTrajectory, or CSV."""

import csv
import difflib
import io
import json
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.files import delimiter_of, errors_naming, read_text
from blaze_ros.formats.models import Depends, key, optional_key, schema_of
from blaze_ros.formats.schema import Check
from blaze_ros.formats.sizes import MAX_DURATION
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory_points import TrajectoryPoints

FORMAT_VERSION = 1
COLUMNS = ("positions", "velocities", "accelerations", "effort")
TIME = "time_from_start"
# A heading begins with one of these, so that a spreadsheet takes no joint's name for a formula.
HEADINGS = dict(zip(("position", "velocity", "acceleration", "effort"), COLUMNS, strict=True))
MAX_FILE_POINTS = 200_000
MIN_STEP_LENGTH = 0.9e-9  # s between points: a nanosecond, less rounding
HUGE_STAMP = 1e18  # of seconds or nanoseconds; far larger integers do not fit a float
# The fields under which a message, or an action's goal or result, has its JointTrajectory.
WRAPPERS = (
    "goal",
    "result",
    "motion_plan_response",
    "planned_trajectory",
    "solution",
    "trajectory",
    "joint_trajectory",
)
CUT_BY_ECHO = "..."

logger = logging.getLogger("blaze_ros")


def as_csv(joints: Sequence[str], times: Floats, columns: Sequence[Floats]) -> str:
    """The text of a CSV trajectory file. `columns` are the positions, velocities, accelerations and effort (N, n)."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow([TIME, *(f"{heading}:{joint}" for heading in HEADINGS for joint in joints)])
    writer.writerows(np.column_stack([times, *columns]).tolist())
    return text.getvalue()


def as_json(joint_names: Sequence[str], times: Floats, columns: Sequence[Floats]) -> str:
    """The text of a JSON trajectory file, with a line for each point. `columns` are q, v, a and effort, each (N, n)."""
    keys = (TIME, *COLUMNS)
    rows = zip(times.tolist(), *(column.tolist() for column in columns), strict=True)
    points = ",\n  ".join(json.dumps(dict(zip(keys, row, strict=True))) for row in rows)
    return f'{{"version": {FORMAT_VERSION}, "joint_names": {json.dumps(joint_names)}, "points": [\n  {points}\n]}}\n'


def read_points(path: Path) -> tuple[tuple[str, ...], TrajectoryPoints]:
    """Read the joint names and the points of a JSON, YAML or CSV trajectory file. Raises BlazeError."""
    is_csv = path.suffix.lower() == ".csv"
    content = read_text(path) if is_csv else read_document(path)
    with errors_naming(path):
        return check_points(_csv_as_document(content) if is_csv else _unwrapped(content))


def _unwrapped(document: object) -> object:
    """The JointTrajectory within a message of MoveIt or of a controller."""
    while isinstance(document, Mapping) and "points" not in document:
        name = next((name for name in WRAPPERS if name in document), None)
        if name is None:
            break
        base = document.get("multi_dof_joint_trajectory")
        if isinstance(base, Mapping) and base.get("points"):
            raise BlazeError("multi_dof_joint_trajectory: it moves the base, which is fixed")
        document = document[name]
        if isinstance(document, list):
            if len(document) != 1:
                raise BlazeError(f"{name}: it holds {len(document)} trajectories; keep one")
            (document,) = document
    return document


def _csv_as_document(text: str) -> dict[str, object]:
    """The map that a JSON file of the same points would hold, but with the numbers still as text."""
    rows = _split_rows(text)
    headings = rows[0] if rows else []
    time_cell, cells = _locate_cells(headings)
    used = {time_cell, *(cell for by_joint in cells.values() for cell in by_joint.values())}
    for cell in (cell for cell in range(len(headings)) if cell not in used):
        logger.warning("Column %d, '%s', is no time and no joint's, and is passed over.", cell + 1, headings[cell][:40])
    joints = list(cells.get("positions", {}))
    if any(by_joint.keys() != set(joints) for by_joint in cells.values()):
        raise BlazeError("each kind of heading must name the same joints as the positions do")
    points = []
    for number, row in enumerate(rows[1:], start=2):
        if len(row) <= max(used) or any(map(str.strip, row[len(headings) :])):
            raise BlazeError(f"row {number} does not have the {len(headings)} cells of the first")
        columns = {column: [row[by_joint[joint]] for joint in joints] for column, by_joint in cells.items()}
        points.append({TIME: row[time_cell], **columns})
    return {"joint_names": joints, "points": points}


def _split_rows(text: str) -> list[list[str]]:
    delimiter = delimiter_of(text)
    try:
        rows = [
            row for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) if any(map(str.strip, row))
        ]
    except csv.Error as error:
        raise BlazeError(str(error)) from None
    return _with_decimal_points(rows) if "," in text and (delimiter != "," or '"' in text) else rows


def _with_decimal_points(rows: list[list[str]]) -> list[list[str]]:
    """A spreadsheet may write 0,5. Beside numbers with a point, a comma might part thousands, and is left to fail."""
    has_comma = re.compile(r"\s*[-+]?\d*,\d+([eE][-+]?\d+)?\s*").fullmatch
    has_point = re.compile(r"\s*[-+]?\d*\.\d.*").fullmatch
    if any(has_point(cell) for row in rows for cell in row):
        return rows
    return [[cell.replace(",", ".") if has_comma(cell) else cell for cell in row] for row in rows]


def _locate_cells(headings: Sequence[str]) -> tuple[int, dict[str, dict[str, int]]]:
    """The index in a row of the time, and those of the other cells by their name in COLUMNS and by joint."""
    known = [TIME, *HEADINGS]
    parts = [heading.partition(":") for heading in headings]
    kinds = [schema.match_spelling(kind, known) for kind, _, _ in parts]
    if kinds.count(TIME) != 1 or not set(kinds) & HEADINGS.keys():
        raise BlazeError(f"the first row must hold '{TIME}' and headings such as 'position:joint_1'")
    cells: dict[str, dict[str, int]] = {}
    for index, (_, _, joint) in enumerate(parts):
        kind = kinds[index]
        if joint and kind not in known and difflib.get_close_matches(kind.lower(), HEADINGS):
            raise BlazeError(f"the heading '{headings[index][:40]}' is unknown; {suggest(kind, HEADINGS)}")
        if kind not in HEADINGS:
            continue
        by_joint = cells.setdefault(HEADINGS[kind], {})
        if joint in by_joint:
            raise BlazeError(f"the heading '{kind}:{joint}' is repeated")
        by_joint[joint] = index
    return kinds.index(TIME), cells


_STAMP = schema.record(dict.fromkeys(("sec", "nanosec"), schema.whole_number), required=("sec", "nanosec"))
_ROS_1_STAMP = {"secs": "sec", "nsecs": "nanosec"}
_SECONDS = schema.number(0, MAX_DURATION)


def _check_time(value: object) -> float:
    """Seconds, as a number or as a builtin_interfaces/Duration."""
    if isinstance(value, Mapping):
        stamp = _STAMP({_ROS_1_STAMP.get(name, name): part for name, part in value.items()})
        is_huge = max(stamp.values()) >= HUGE_STAMP
        value = HUGE_STAMP if is_huge else stamp["sec"] + stamp["nanosec"] / 1e9
    return _SECONDS(value)


def _row_schema(joint_count: int) -> Check[list[float]]:
    return schema.list_of(schema.FINITE, joint_count)


def _optional_row_schema(joint_count: int) -> Check[list[float] | None]:
    """A ROS message has an empty list for what it leaves out."""
    row = _row_schema(joint_count)
    return lambda value: None if value == [] else row(value)


@dataclass(frozen=True)
class _PointKeys:
    """One point. Its context is the number of joints."""

    time_from_start: float = key(_check_time)
    positions: list[float] = key(Depends(_row_schema))
    velocities: list[float] | None = optional_key(Depends(_optional_row_schema))
    accelerations: list[float] | None = optional_key(Depends(_optional_row_schema))
    effort: list[float] | None = optional_key(Depends(_optional_row_schema))


@dataclass(frozen=True)
class _TrajectoryKeys:
    """A whole file. `points` are checked once the joints are known."""

    joint_names: list[str] = key(schema.list_of(schema.name))
    points: object = key(schema.unchecked)
    version: int = key(schema.format_version(FORMAT_VERSION), default=FORMAT_VERSION)
    header: object = optional_key(schema.unchecked)


def check_points(document: object) -> tuple[tuple[str, ...], TrajectoryPoints]:
    """The joint names and the points of a trajectory file's content. Raises BlazeError."""
    keys = schema.validate(schema_of(_TrajectoryKeys), document)
    if isinstance(keys.points, list) and keys.points and keys.points[-1] == CUT_BY_ECHO:
        raise BlazeError("points: `ros2 topic echo` has cut the list short; echo it again with --full-length")
    names = tuple(keys.joint_names)
    if not names or len(set(names)) < len(names):
        raise BlazeError("joint_names: each joint must be named once")
    points_schema = schema.list_of(schema_of(_PointKeys, len(names)), most=MAX_FILE_POINTS)
    points = schema.validate(points_schema, keys.points, ["points"])
    times = np.array([point.time_from_start for point in points])
    if not points or (np.diff(times) < MIN_STEP_LENGTH).any():
        raise BlazeError("points: their times must rise from 0, by a nanosecond or more")
    return names, TrajectoryPoints(
        times=times,
        positions=np.array([point.positions for point in points]),
        velocities=_stack_rows([point.velocities for point in points], "velocities"),
        accelerations=_stack_rows([point.accelerations for point in points], "accelerations"),
        effort=_stack_rows([point.effort for point in points], "effort"),
    )


def _stack_rows(rows: list[list[float] | None], column: str) -> Floats | None:
    if None not in rows:
        return np.array(rows)
    if any(rows):
        raise BlazeError(f"points[{rows.index(None)}]: it has no {column}, and other points have")
    return None
