"""The versions of the scene: each arrival is numbered at once, and applied in its turn on a worker thread."""

import logging
import threading
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from blaze_ros.errors import BlazeError
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene

FINGER_PLAY = 4  # steps of a linkage's resolution that make a new version; one of the real gripper's encoder

logger = logging.getLogger("blaze_ros")


class Arrival(NamedTuple):
    """A change has come, at a `time` by time.monotonic(). The scene has it from this `version` on."""

    version: int
    time: float


class Snapshot(NamedTuple):
    """The scene with all arrivals up to a version, and where each linkage has been reported, by its driven joint."""

    version: int
    state: PlanningScene
    linkages: Mapping[str, float]


Change = Callable[[Snapshot], Snapshot]


class SceneQueue:
    """Applies changes of the scene in order. Version 0 is the scene that it begins with.

    One thread submits changes, and any may read. `on_change` is called on the worker with the old and the new
    snapshot, before anyone else sees the new one.
    """

    def __init__(self, state: PlanningScene, on_change: Callable[[Snapshot, Snapshot], None]) -> None:
        self.snapshot = Snapshot(0, state, {})
        self.arrived = 0
        self._on_change = on_change
        self._worker = ThreadPoolExecutor(1, "scene")
        self._advanced = threading.Condition()
        self._is_closed = False

    def submit(self, source: str, change: Change) -> Future[None]:
        """Give a change the next version, `arrived`. If it raises, motion is blocked in the name of its `source`."""
        self.arrived += 1
        return self._worker.submit(self._apply, self.arrived, source, change)

    def wait_for(self, version: int, timeout: float | None = None) -> bool:
        """Block until a version is applied. False if the timeout [s] or the queue's end came first."""
        with self._advanced:
            self._advanced.wait_for(lambda: self.snapshot.version >= version or self._is_closed, timeout)
        return self.snapshot.version >= version

    def close(self) -> None:
        """Drop the changes that wait, and wake whoever waits for them."""
        with self._advanced:
            self._is_closed = True
            self._advanced.notify_all()
        self._worker.shutdown(cancel_futures=True)

    def _apply(self, version: int, source: str, change: Change) -> None:
        before = self.snapshot
        try:
            after = change(before)
            self._on_change(before, after)
        except Exception as error:  # what it would have added is unknown, and may be in the way
            cause = str(error) if isinstance(error, BlazeError) else traceback.format_exc()
            logger.error("A message on %s is refused, and blocks motion until a whole scene is sent: %s", source, cause)
            after = before._replace(state=before.state.copy())
            after.state.refused[ScenePart(ScenePartKind.UNREAD, source)] = f"it could not be read: {error}"
        with self._advanced:
            self.snapshot = after._replace(version=version)
            self._advanced.notify_all()
