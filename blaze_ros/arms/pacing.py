"""Pacing a simulation so that it runs in real time."""

import time

MAX_LAG = 0.2  # s that a simulation catches up on after the machine has starved it


class Pacer:
    """A timer that paces a loop in real time. A loop that is behind catches up by at most MAX_LAG seconds."""

    def __init__(self) -> None:
        self._began = time.monotonic()

    def wait_until(self, due: float) -> float:
        """Sleep until `due` seconds after this timer was made, and return the lateness on waking [s]."""
        early = self._began + due - time.monotonic()
        if early > 0:
            time.sleep(early)
        late = time.monotonic() - self._began - due
        self._began += max(late - MAX_LAG, 0.0)
        return min(max(late, 0.0), MAX_LAG)
