"""Writing the control loop's log to files, on a separate thread of the loop's parent process."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import PRIVATE_MODE, write_atomically
from blaze_ros.loop.cycle_log import csv_header, csv_lines
from blaze_ros.loop.messages import LoopStatus
from blaze_ros.model.arrays import Floats

BEFORE_FAULT = 5.0  # s that are saved
MAX_BATCHES = 2000  # that are kept for that; a paused simulation repeats its time
KEPT_FAULTS = 20
FAULT_FILES = "fault-*.csv"

logger = logging.getLogger("blaze_ros")


class LogPaths(NamedTuple):
    """The paths of the control loop's logs: any `file` for all cycles, and the folder for those before `faults`."""

    file: Path | None
    faults: Path


def default_fault_folder() -> Path:
    """The default folder for the logs that the control loop saves at a fault, under XDG_STATE_HOME."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "blaze_ros" / "faults"


class Recorder:
    """The writer of the control loop's CSV logs. Raises BlazeError rather than overwrite a log file."""

    def __init__(self, places: LogPaths, joints: Sequence[str]) -> None:
        self._places = places
        self._header = csv_header(joints)
        self._recent: deque[Floats] = deque(maxlen=MAX_BATCHES)
        self._collected: list[Floats] | None = None
        self._in_fault = False
        self._has_failed = False
        self._last: LoopStatus | None = None
        self._writer = ThreadPoolExecutor(1, "log")
        if places.file and places.file.is_file() and places.file.stat().st_size:
            raise BlazeError(f"log_file: {places.file} is there already; move it, or name another")

    def record(self, status: LoopStatus, failure: str | None = None) -> None:
        """Log the control cycles in a status. A new fault, or a `failure` of the loop, saves the last 5 s to a file."""
        if status is not self._last and len(status.cycles):
            self._keep(status.cycles)
        self._last = status
        cause = status.fault or failure
        if cause and not self._in_fault and self._recent:
            self._writer.submit(self._guarded, self._save_fault, list(self._recent), str(cause))
        self._in_fault = bool(cause)

    @contextmanager
    def collecting(self) -> Iterator[list[Floats]]:
        """A context that gives a list, to which the control log's rows (K, 1 + 7n) are appended while it lasts."""
        self._collected = []
        try:
            yield self._collected
        finally:
            self._collected = None

    def close(self) -> None:
        """Wait until the control loop's logs are written, and end the thread that writes them."""
        self._writer.shutdown()

    def _keep(self, rows: Floats) -> None:
        self._recent.append(rows)
        while self._recent[0][-1, 0] < rows[-1, 0] - BEFORE_FAULT:
            self._recent.popleft()
        if (collected := self._collected) is not None:
            collected.append(rows)
        if self._places.file:
            self._writer.submit(self._guarded, self._append, self._places.file, rows)

    def _guarded(self, write: Callable[..., None], *arguments: object) -> None:
        """A full disk must not stop the arm."""
        try:
            write(*arguments)
        except (OSError, BlazeError) as error:
            if not self._has_failed:
                logger.error("The loop's log cannot be written: %s", error)
            self._has_failed = True

    def _append(self, path: Path, rows: Floats) -> None:
        with path.open("a", encoding="utf-8") as file:
            file.write(("" if file.tell() else self._header) + csv_lines(rows))

    def _save_fault(self, batches: list[Floats], cause: str) -> None:
        folder = self._places.faults
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"fault-{datetime.now():%Y%m%d-%H%M%S-%f}.csv"
        write_atomically(path.with_suffix(".txt"), cause + "\n", mode=PRIVATE_MODE)
        write_atomically(path, self._header + csv_lines(np.vstack(batches)), mode=PRIVATE_MODE)
        logger.warning("The seconds before the fault are saved. To see them: blaze plot %s", path)
        for old in sorted(folder.glob(FAULT_FILES))[:-KEPT_FAULTS]:
            old.unlink(missing_ok=True)
            old.with_suffix(".txt").unlink(missing_ok=True)
