"""Getting kernels ready before they are called: from the cache, or compiled on all cores.

Numba compiles on one thread, so this module also runs as a worker. It reads kernels' names, and fills the cache.
"""

import contextlib
import importlib
import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from blaze_ros.kernels.cache import is_writable, warn_once
from blaze_ros.kernels.jit import COMPILING, Kernel, is_cached, kernel_name, load_or_compile
from blaze_ros.spawning import module_command, module_variables

MAX_WORKERS = 8  # each takes 300 MB, and with more the slowest kernel alone sets the time
LOG_INTERVAL = 10.0  # s between two reports of progress, where they do not go to a terminal


def prepare_kernels(kernels: Iterable[Kernel]) -> None:
    """Load numba kernels into this process. Those not yet cached are compiled first, with a progress bar."""
    wanted = list(kernels)
    missing = sorted(kernel_name(kernel) for kernel in wanted if not is_cached(kernel))
    workers = min(len(os.sched_getaffinity(0)), len(missing), MAX_WORKERS)
    if missing and is_writable():
        _fill_cache(missing, workers)
    for kernel in wanted:
        load_or_compile(kernel)  # whatever a worker has failed at is compiled here, where its error can be seen


def _fill_cache(names: list[str], workers: int) -> None:
    from tqdm import tqdm  # too slow to import at every start

    warn_once(COMPILING)
    queue = deque(names)
    interval = 0.1 if sys.stderr.isatty() else LOG_INTERVAL
    ending = "" if sys.stderr.isatty() else "\n"  # ros2 launch shows only whole lines
    layout = "Compiled {n} of {total} kernels |{bar:30}| {elapsed}" + ending
    with tqdm(total=len(names), bar_format=layout, mininterval=interval) as bar, ThreadPoolExecutor(workers) as threads:
        # Neighbours share parts, which a worker translates only once. So workers begin at opposite ends.
        ends = [queue.pop if worker % 2 else queue.popleft for worker in range(workers)]
        try:
            list(threads.map(_feed_worker, ends, [bar.update] * workers))
        finally:
            queue.clear()


def _feed_worker(take_name: Callable[[], str], report_done: Callable[[], object]) -> None:
    """Give a worker one kernel after another, until there are none left or it has ended."""
    with (
        contextlib.suppress(IndexError, OSError),
        subprocess.Popen(
            module_command(__name__),
            env=module_variables(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        ) as worker,
    ):
        assert worker.stdout
        while True:
            print(take_name(), file=worker.stdin, flush=True)
            if not worker.stdout.readline():
                return
            report_done()


def _work() -> None:
    for line in sys.stdin:
        module, _, name = line.strip().rpartition(".")
        load_or_compile(getattr(importlib.import_module(module), name))
        print(name, flush=True)


if __name__ == "__main__":
    _work()
    os._exit(0)  # tearing numba down takes a second
