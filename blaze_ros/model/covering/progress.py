"""Showing how far the making of a collision model has come."""

import logging
import sys
from collections.abc import Callable, Collection, Iterator
from time import monotonic
from typing import TypeVar

from tqdm import tqdm

LOG_INTERVAL = 5.0  # s

T = TypeVar("T")

logger = logging.getLogger("blaze_ros")


def with_progress(items: Collection[T], title: str, now: Callable[[], float] = monotonic) -> Iterator[T]:
    """The items, with a progress bar on a terminal, and elsewhere with a line in the log every few seconds.

    `ros2 launch` passes on only whole lines, so it would show a bar when the work is over.
    """
    if sys.stderr.isatty():
        yield from tqdm(items, title, leave=False)
        return
    reported = now()
    for done, item in enumerate(items):
        if now() - reported >= LOG_INTERVAL:
            logger.warning("%s: %d of %d done", title, done, len(items))
            reported = now()
        yield item
