"""The time budget of a planning search, and the time spent on each activity."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from blaze_ros.planning.result import NoPlan, Status


class Budget:
    """The time budget of a search: the `seconds` that it may take from now, and an event that may `cancel` it.

    `spent` has the seconds of each activity. The clock only ends a search, so the same seed gives the same answer.
    """

    def __init__(self, seconds: float, cancel: threading.Event | None = None) -> None:
        self._allowed = seconds
        self.cancel = cancel
        self._began = time.perf_counter()
        self.spent: dict[str, float] = {}

    @property
    def elapsed(self) -> float:
        """The seconds that have passed since the time budget was made."""
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        """The seconds that are left of the time budget."""
        return self._allowed - self.elapsed

    def check(self) -> None:
        """Raise NoPlan once the search is cancelled or out of time."""
        if self.cancel is not None and self.cancel.is_set():
            raise NoPlan(Status.CANCELLED, "cancelled")
        if self.elapsed > self._allowed:
            raise NoPlan(Status.TIMED_OUT, f"found no safe motion within {self._allowed:.3g} s")

    @contextmanager
    def for_at_most(self, seconds: float) -> Iterator[None]:
        """A context manager whose block ends quietly after some `seconds`, or when the whole budget is spent."""
        whole = self._allowed
        self._allowed = min(self.elapsed + seconds, whole)
        try:
            yield
        except NoPlan as ending:
            if ending.status is not Status.TIMED_OUT:
                raise
        finally:
            self._allowed = whole

    def spending(self, activity: str) -> "_Spending":
        """A context manager that adds the time within its block to what has been spent on a named activity."""
        return _Spending(self.spent, activity)


class _Spending:
    """A class, since `contextlib.contextmanager` takes several times as long."""

    def __init__(self, spent: dict[str, float], activity: str) -> None:
        self._spent = spent
        self._activity = activity

    def __enter__(self) -> None:
        self._began = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self._spent[self._activity] = self._spent.get(self._activity, 0.0) + time.perf_counter() - self._began
