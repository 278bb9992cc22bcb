"""Holding a simulation to the wall clock."""

import time

LONGEST_LAG = 0.2  # s that a simulation catches up on after the machine has starved it


class Pacer:
    """Sleeps until times that count from its making. It gives up any lag beyond LONGEST_LAG."""

    def __init__(self) -> None:
        self._began = time.monotonic()

    def wait_until(self, due: float) -> float:
        """Sleep until a time since the start [s], and return how late it then is."""
        early = self._began + due - time.monotonic()
        if early > 0:
            time.sleep(early)
        late = time.monotonic() - self._began - due
        self._began += max(late - LONGEST_LAG, 0.0)
        return min(max(late, 0.0), LONGEST_LAG)
