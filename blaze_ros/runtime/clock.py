"""The runtime's only access to time and to threads, so that a test can step both."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

RETRY_PERIOD = 0.002  # s


class Clock:
    """The machine's monotonic ("steady") clock, and the factory of threads and conditions that wait by it."""

    def now(self) -> float:
        """The present time [s] on the monotonic clock."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        """Block the calling thread for a time [s]."""
        time.sleep(seconds)

    def sleep_out(self, timeout: Callable[[], float], since: float) -> None:
        """Sleep until the monotonic time `since` + `timeout()` [s]. `timeout` is polled, and may shrink."""
        while since + timeout() > self.now():
            self.sleep(RETRY_PERIOD)

    def create_condition(self) -> threading.Condition:
        """A condition variable whose timeouts count on this clock."""
        return threading.Condition()

    def create_pool(self, size: int, name: str) -> ThreadPoolExecutor:
        """A pool of worker threads."""
        return ThreadPoolExecutor(size, name)

    def spawn(self, function: Callable[[], None]) -> None:
        """Run a function on a new thread, which does not keep the program alive."""
        threading.Thread(target=function, daemon=True).start()
