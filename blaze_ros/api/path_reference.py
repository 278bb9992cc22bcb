"""The start that a move's path constraint refers to, which moves that replace each other share."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from blaze_ros.api import steps
from blaze_ros.model.arrays import Floats
from blaze_ros.model.tool_frames import Frame


@dataclass(eq=False)
class PathReference:
    """A path constraint with its default tool as `text`, and the joint positions q (n,) that it refers to, if known."""

    text: str
    q: Floats | None = None


class PathReferences:
    """The references of an arm's moves that have begun and not ended, oldest first.

    A constraint such as `rigid` or `upright` refers to the start of its motion. If each replacing move took its own,
    part of the way along the last one, the tolerances would add up without bound.
    """

    def __init__(self) -> None:
        self._unfinished: list[PathReference] = []

    def for_move(self, path: steps.Path | None, tool: Frame, *, replace: bool) -> PathReference:
        """The reference of a new move. If it is to `replace` a move with the same constraint, it is that move's."""
        text = json.dumps([path, tool], sort_keys=True, default=repr)
        running = self._unfinished[-1:] if replace else []
        return next((one for one in running if one.text == text), PathReference(text))

    @contextmanager
    def running(self, reference: PathReference) -> Iterator[None]:
        """A context manager within which the move with a reference runs."""
        self._unfinished.append(reference)
        try:
            yield
        finally:
            self._unfinished.remove(reference)
