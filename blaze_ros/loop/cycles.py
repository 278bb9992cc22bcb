"""The loop's cycles as rows of numbers, and the CSV files that hold them."""

import io
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import errors_naming, read_text
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState

MOST_ROWS = 100  # between two statuses, so that a status always fits in a datagram
LARGEST_LOG = 1 << 30  # bytes


class Signals(NamedTuple):
    """Cycles by quantity, in SI units: `time` (K,) on the arm's clock, and the others (K, n), NaN where there is none.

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
    def of(cls, rows: Floats) -> "Signals":
        """Those of some rows (K, 1 + 7n)."""
        return cls(rows[:, 0], *np.hsplit(rows[:, 1:], len(QUANTITIES)))


QUANTITIES = Signals._fields[1:]


class Cycles:
    """Collects a row for each cycle, in the order of `Signals`."""

    def __init__(self, joints: int) -> None:
        self._none = np.full(joints, np.nan)
        self._rows: deque[Floats] = deque(maxlen=MOST_ROWS)

    def add(self, state: ArmState, reference: Reference, command: Floats | None, external: Floats | None) -> None:
        """Note one cycle."""
        measured = state.position, state.velocity, state.torque
        torques = self._none if command is None else command, self._none if external is None else external
        self._rows.append(np.concatenate(((state.time,), *measured, reference.position, reference.velocity, *torques)))

    def take(self) -> Floats:
        """The rows (K, 1 + 7n) since the last call."""
        rows = np.reshape(self._rows, (-1, 1 + len(QUANTITIES) * len(self._none)))
        self._rows.clear()
        return rows


def csv_header(joints: Sequence[str]) -> str:
    """The first line of a log. PlotJuggler makes a tree of the slashes."""
    return ",".join(["time", *(f"{quantity}/{joint}" for quantity in QUANTITIES for joint in joints)]) + "\n"


def csv_lines(rows: Floats) -> str:
    """Some rows as text."""
    line = "%.6f" + ",%.7g" * (rows.shape[1] - 1) + "\n"
    return "".join(line % tuple(row) for row in rows.tolist())


def read_log(path: Path) -> tuple[list[str], Signals]:
    """The joints' names and the cycles in a file. A last line that is still being written is left out."""
    header, _, body = read_text(path, LARGEST_LOG).partition("\n")
    columns = header.strip().split(",")
    joints = [column.partition("/")[2] for column in columns if column.startswith("position/")]
    with errors_naming(path):
        if not joints or header.strip() != csv_header(joints).strip():
            raise BlazeError("it is no log of the loop, whose first line is time,position/<joint>,... with commas")
        if body.rpartition("\n")[2].count(",") < len(columns) - 1:
            body = body.rpartition("\n")[0]
        if not body.strip():
            raise BlazeError("it has no cycles")
        try:
            rows = np.loadtxt(io.StringIO(body), delimiter=",", ndmin=2, usecols=range(len(columns)))
        except ValueError as error:
            raise BlazeError(f"a line is not {len(columns)} numbers: {error}") from None
    return joints, Signals.of(rows)
