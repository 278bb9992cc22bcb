"""The control loop's log, with a row of numbers for each cycle, and the CSV files that hold it."""

import csv
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import delimiter_of, errors_naming, read_text
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState

MAX_ROWS = 100  # between two statuses, so that a status always fits in a datagram
MAX_LOG_SIZE = 1 << 30  # bytes


class LogSignals(NamedTuple):
    """A log of K control cycles in SI units: `time` (K,) on the arm's clock, and the rest (K, n), NaN if unknown.

    `torque` is what the sensors measured, `command` what the law asked for, and `external` the observer's estimate.
    """

    time: Floats
    position: Floats
    velocity: Floats
    torque: Floats
    reference_position: Floats
    reference_velocity: Floats
    command: Floats
    external: Floats

    @classmethod
    def of(cls, rows: Floats) -> "LogSignals":
        """A control log by quantity, from its rows (K, 1 + 7n): the time, then n columns for each other field."""
        return cls(rows[:, 0], *np.hsplit(rows[:, 1:], len(QUANTITIES)))


QUANTITIES = LogSignals._fields[1:]


class CycleBuffer:
    """A buffer with a row of numbers for each of the last control cycles, in the order of `LogSignals`."""

    def __init__(self, joints: int) -> None:
        self._none = np.full(joints, np.nan)
        self._rows: deque[Floats] = deque(maxlen=MAX_ROWS)

    def add(self, state: ArmState, reference: Reference, command: Floats | None, external: Floats | None) -> None:
        """Record a control cycle: the measured state, the set point, and the commanded and external torques [N·m]."""
        measured = state.position, state.velocity, state.torque
        torques = self._none if command is None else command, self._none if external is None else external
        self._rows.append(np.concatenate(((state.time,), *measured, reference.position, reference.velocity, *torques)))

    def take(self) -> Floats:
        """Remove and return the log's rows (K, 1 + 7n) for the K control cycles since the last call."""
        rows = np.reshape(self._rows, (-1, 1 + len(QUANTITIES) * len(self._none)))
        self._rows.clear()
        return rows


def csv_header(joints: Sequence[str]) -> str:
    """The header line of a control loop's CSV log: time,position/<joint>,... for each quantity and joint."""
    return ",".join(_headings(joints)) + "\n"


def csv_lines(rows: Floats) -> str:
    """The rows (K, 1 + 7n) of a control loop's log as lines of CSV."""
    line = "%.6f" + ",%.7g" * (rows.shape[1] - 1) + "\n"
    return "".join(line % tuple(row) for row in rows.tolist())


def read_log(path: Path) -> tuple[list[str], LogSignals]:
    """The joint names and the signals in a control loop's CSV log. An unfinished last line is left out."""
    text = read_text(path, MAX_LOG_SIZE)
    delimiter = delimiter_of(text)
    if delimiter != "," and "." not in text:
        text = text.replace(",", ".")  # a spreadsheet's decimal commas
    header, *lines = [line for line in text.splitlines() if line.strip(delimiter + " ")] or [""]
    if lines and not text.endswith(("\n", "\r")) and lines[-1].count(delimiter) < header.count(delimiter):
        lines.pop()
    with errors_naming(path):
        joints, columns = _locate_columns(next(csv.reader([header], delimiter=delimiter, skipinitialspace=True)))
        if not lines:
            raise BlazeError("it has no cycles")
        try:
            rows = np.loadtxt(lines, delimiter=delimiter, comments=None, quotechar='"', ndmin=2, usecols=columns)
        except ValueError as error:
            raise BlazeError(f"a line is not {len(columns)} numbers: {error}") from None
        if not np.isfinite(rows[:, 0]).all():
            raise BlazeError("a time is not finite")
    return joints, LogSignals.of(rows)


def _headings(joints: Sequence[str]) -> list[str]:
    """PlotJuggler makes a tree of the slashes."""
    return ["time", *(f"{quantity}/{joint}" for quantity in QUANTITIES for joint in joints)]


def _locate_columns(cells: Sequence[str]) -> tuple[list[str], list[int]]:
    """The joints that a first line names, and where it has each of their headings."""
    parts = (cell.strip().partition("/") for cell in cells)
    headings = [quantity.lower() + slash + joint for quantity, slash, joint in parts]
    joints = [heading.removeprefix("position/") for heading in headings if heading.startswith("position/")]
    if not joints:
        raise BlazeError("it is no log of the loop, whose first line is time,position/<joint>,...")
    for heading in _headings(joints):
        if headings.count(heading) != 1:
            raise BlazeError(f"its first line must have the heading '{heading}' once")
    return joints, [headings.index(heading) for heading in _headings(joints)]
