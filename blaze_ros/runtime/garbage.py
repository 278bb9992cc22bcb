"""Keeping the garbage collector's pauses short.

A full collection visits every object while all threads wait, and a large scene with its messages has a million.
"""

import gc
import time
from collections.abc import Mapping

LONG_PAUSE = 0.005  # s of CPU time
OLDEST_GENERATION = 2


class _Freezer:
    """A hook that exempts the survivors of a long collection from later ones. Reference counting still frees them.

    Only a cycle that is alive at that moment is never freed. Scenes and messages have none.
    """

    def __init__(self) -> None:
        self._began = 0.0

    def __call__(self, phase: str, info: Mapping[str, int]) -> None:
        if info["generation"] != OLDEST_GENERATION:
            return
        if phase == "start":
            self._began = time.thread_time()
        elif time.thread_time() - self._began > LONG_PAUSE:
            gc.freeze()


def limit_pauses() -> None:
    """Keep the garbage collector's pauses short from now on. Call it once everything is loaded."""
    gc.collect()
    gc.freeze()
    gc.collect()  # a collection is due by the size of the last one, so that must be a small one
    gc.callbacks.append(_Freezer())
