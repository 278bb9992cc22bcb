"""The planning scene monitor. Each update gets a version number when it arrives, and is applied in that order."""

import logging
import math
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.monitor.events import SceneArrived
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.perception.camera_frame import CloudFrame
from blaze_ros.perception.mapper import Mapper, MapSettings
from blaze_ros.runtime.clock import Clock

FINGER_DEADBAND = 4  # steps of a linkage's resolution that make a new version; one step of the real gripper's encoder
SAME_BASE_POSE = 0.001  # m, and rad

logger = logging.getLogger("blaze_ros")


class SceneVersion(NamedTuple):
    """The planning scene with all updates up to a `version`, and the gripper positions [rad or m] by joint."""

    version: int
    state: PlanningScene
    linkages: Mapping[str, float]

    def snapshot(self, robot: Robot) -> SceneSnapshot:
        """An immutable scene to plan in, with `robot` at this version's gripper positions. Refusal if incomplete.

        It is for plans that nothing watches, so an obstacle that may go anywhere stands where it was last seen.
        """
        scene = self.state.scene().with_roaming_at_rest()
        return SceneSnapshot(self.version, robot.with_linkages(self.linkages), scene, self.state.now())


SceneChange = Callable[[PlanningScene], PlanningScene]


class _QueuedChange(NamedTuple):
    version: int
    change: Callable[[SceneVersion], SceneVersion]
    source: str | None
    done: Future[None]


class SceneMonitor:
    """The owner of a robot's planning scene, which applies updates in order as numbered versions. Thread-safe.

    Attributes:
        robot: The robot, with its fingers at rest.
        newest: The newest version that has been applied.
        arrived: The number of the newest change that has arrived, applied or not.
        mapper: The keeper of the cameras' occupancy map, once there is one. Its grid is large.
        base_from_map: The pose (4, 4) of the map's frame in the base frame, if the base drives.
        pollers: Functions that `poll` calls, each of which submits the changes that wait at its source.
        on_arrival: Listeners that are told of each change before `arrived` counts it.
        on_change: Listeners that get the old and the new scene, before any reader can see the new one.
        on_applied: Listeners that are called after each new version, on the thread that applied it.
    """

    def __init__(self, robot: Robot, clock: Clock, now: Callable[[], float] = float) -> None:
        """`now` gives the present time [s] on the clock that stamps moving objects."""
        self.robot = robot
        self.now = now
        self.newest = SceneVersion(0, PlanningScene(robot.urdf), {})
        self.newest.state.now = now
        self.arrived = 0
        self.map_settings = MapSettings()
        self.mapper: Mapper | None = None
        self.base_from_map: Floats | None = None
        self._base_from_first = np.eye(4)
        self._clock = clock
        self._queue: deque[_QueuedChange] = deque()
        self._worker = clock.create_pool(1, "scene")
        self._numbering = threading.Lock()
        self._applying = threading.Lock()
        self._posing = threading.Lock()
        self._advanced = clock.create_condition()
        self._is_closed = False
        self._linkages: Mapping[str, float] = {}
        self.disconnect()

    def disconnect(self) -> None:
        """Remove all of the scene monitor's callbacks: its `pollers` and its `on_*` listeners."""
        self.pollers: list[Callable[[], None]] = []
        self.on_arrival: list[Callable[[SceneArrived], None]] = []
        self.on_change: list[Callable[[PlanningScene, PlanningScene], None]] = []
        self.on_applied: list[Callable[[], None]] = []

    def poll(self) -> int:
        """Queue the scene updates that wait at their sources, and return the newest version number.

        Only the executor's thread may call this.
        """
        for poller in self.pollers:
            poller()
        return self.arrived

    def wait_for(self, version: int) -> SceneVersion:
        """Block until the scene `version` is applied, and return the newest one. Raises BlazeError at shutdown."""
        with self._advanced:
            self._advanced.wait_for(lambda: self.newest.version >= version or self._is_closed)
        if self.newest.version < version:
            raise BlazeError("the planner is shutting down")
        return self.newest

    def robot_with(self, linkages: Mapping[str, float]) -> Robot:
        """The robot model with its gripper joints at the positions `linkages` [rad or m], by name. It is cached."""
        with self._posing:
            return self.robot.with_linkages(linkages)

    def snapshot(self, view: Callable[[SceneVersion], PlanningScene] | None = None, group: str = "") -> SceneSnapshot:
        """The newest planning scene and robot, immutable, to plan in. Raises BlazeError if an update has failed.

        Args:
            view: Lays a request's own changes over the scene.
            group: The planning group that may move. With none, every joint may.
        """
        newest = self.newest
        robot = self.robot_with(newest.linkages)
        state = view(newest) if view else newest.state
        return SceneSnapshot(newest.version, robot.for_group(group) if group else robot, state.scene(), self.now())

    def submit(self, change: SceneChange, source: str | None = None, arrived: float | None = None) -> Future[None]:
        """Queue an update of the planning scene, and return a future that is done once readers can see it.

        Args:
            change: Makes the new scene from the old one, which it must not edit.
            source: The topic that the change came on. If the change raises, motion is then blocked, since its sender
                cannot be told. With no source, the scene stays as it was and the future has the error.
            arrived: When the change came [s, steady], if that was before now.
        """
        queued = self._enqueue(lambda before: before._replace(state=change(before.state)), source, arrived)
        self._worker.submit(self._work, queued.version)
        return queued.done

    def apply(self, change: SceneChange) -> None:
        """Update the planning scene by `change`, on the calling thread. If that raises, the scene is unchanged."""
        queued = self._enqueue(lambda before: before._replace(state=change(before.state)))
        self._work(queued.version)
        queued.done.result()

    @contextmanager
    def editing(self) -> Iterator[PlanningScene]:
        """A context manager that yields a copy of the planning scene to edit, and commits it unless that raises."""
        with self._applying:
            with self._numbering:
                version = self._number(None)
            edited = None
            try:
                self._apply_queued(last=version)
                state = self.newest.state.copy()
                yield state
                state.scene()  # raises for what cannot be carried
                edited = self._announced(self.newest._replace(state=state))
            finally:
                self._publish(edited or self.newest, version)

    def set_linkages(self, positions: Mapping[str, float]) -> None:
        """Set the planning scene's gripper joint `positions` [rad or m], by name, before returning."""
        self._linkages = positions
        self._work(self._enqueue(lambda before: before._replace(linkages=positions)).version)

    def report_linkages(self, measured: Mapping[str, float]) -> None:
        """Queue a scene update if the `measured` gripper positions [rad or m] have changed beyond a dead band."""
        reported = [linkage for linkage in self.robot.linkages if linkage.joint in measured]
        moves = [
            abs(measured[one.joint] - self._linkages.get(one.joint, math.inf)) / one.resolution for one in reported
        ]
        if max(moves, default=0.0) > FINGER_DEADBAND:
            self._linkages = measured
            self._worker.submit(self._work, self._enqueue(lambda before: before._replace(linkages=measured)).version)

    def report_weighed(self, masses: Mapping[str, float]) -> None:
        """Queue a scene update with the `masses` [kg] that the controller has estimated for attached objects."""

        def with_masses(state: PlanningScene) -> PlanningScene:
            weighed = state.copy()
            weighed.set_weighed(masses)
            return weighed

        self.submit(with_masses, "weighed_objects")

    def configure(self, robot: Robot, map_settings: MapSettings) -> None:
        """Replace the robot model and the occupancy map's settings. Call it within an update, or before one."""
        if self.mapper or map_settings.unknown_is_occupied:
            self.mapper = Mapper(robot, map_settings, previous=self.mapper)
        self.robot = robot
        self.map_settings = map_settings

    def require_mapper(self) -> Mapper:
        """The keeper of the cameras' occupancy map, which is made if there is none. Call it within an update."""
        if self.mapper is None:
            self.mapper = Mapper(self.robot, self.map_settings)
            if self.base_from_map is not None:
                self.mapper.place_base(self._in_first_base(self.base_from_map))
        return self.mapper

    def with_frame(self, state: PlanningScene, frame: CloudFrame) -> PlanningScene:
        """The scene `state` with a frame added to its occupancy map. Call it within an update. Raises BlazeError."""
        mapper = self.require_mapper()
        if frame.base_from_map is not None:
            state = self.with_base_at(frame.base_from_map, state) if self.base_from_map is None else state
            frame = frame._replace(base_from_map=self._in_first_base(frame.base_from_map))
        return mapper.with_frame(state, self.robot_with(self.newest.linkages), frame)

    def has_base_moved(self, base_from_map: Floats) -> bool:
        """Whether a pose (4, 4) of the map's frame in the base frame differs from the last by more than noise."""
        before = self.base_from_map
        return before is None or bool(np.abs(base_from_map @ invert(before) - np.eye(4)).max() > SAME_BASE_POSE)

    def with_base_at(self, base_from_map: Floats, state: PlanningScene) -> PlanningScene:
        """The scene `state` once the map's frame has a pose (4, 4) in the base frame. Call it within an update.

        The first pose only says where the map that the scene has so far belongs.
        """
        if not self.has_base_moved(base_from_map):
            return state
        if self.base_from_map is None:
            self._base_from_first = base_from_map
        motion = base_from_map @ invert(base_from_map if self.base_from_map is None else self.base_from_map)
        self.base_from_map = base_from_map
        if self.mapper:
            return self.mapper.with_base_at(state, self._in_first_base(base_from_map))
        moved = state.copy()
        moved.keep_map(state.map and state.map.moved(motion))
        return moved

    def _in_first_base(self, base_from_map: Floats) -> Floats:
        """The pose (4, 4) in the base frame of where the base first stood, which the mapper's cells are aligned to."""
        pose: Floats = base_from_map @ invert(self._base_from_first)
        return pose

    def check_map_reach(self) -> None:
        """Raise Refusal if cameras are in use, and the robot with its load can reach beyond the occupancy map."""
        if self.mapper:
            self.mapper.check_reach(self.robot, self.newest.state)

    def close(self) -> None:
        """Drop the queued scene updates, and wake the threads that wait for them."""
        with self._advanced:
            self._is_closed = True
            self._advanced.notify_all()
        self._worker.shutdown(cancel_futures=True)

    def _number(self, arrived: float | None) -> int:
        arrival = SceneArrived(self.arrived + 1, self._clock.now() if arrived is None else arrived)
        for listener in self.on_arrival:
            listener(arrival)
        self.arrived = arrival.version
        return arrival.version

    def _enqueue(
        self, change: Callable[[SceneVersion], SceneVersion], source: str | None = None, arrived: float | None = None
    ) -> _QueuedChange:
        with self._numbering:
            queued = _QueuedChange(self._number(arrived), change, source, Future())
            self._queue.append(queued)
        return queued

    def _work(self, last: int) -> None:
        with self._applying:
            self._apply_queued(last)

    def _apply_queued(self, last: int) -> None:
        while self._queue and self._queue[0].version <= last:
            queued = self._queue.popleft()
            try:
                after = self._announced(queued.change(self.newest))
            except BaseException as error:  # Ctrl-C too, since every version must be published
                self._publish(_blocked(self.newest, queued.source, error), queued.version)
                queued.done.set_exception(error)
                if not isinstance(error, Exception):
                    raise
            else:
                self._publish(after, queued.version)
                queued.done.set_result(None)

    def _announced(self, after: SceneVersion) -> SceneVersion:
        if self.mapper:
            after = after._replace(state=self.mapper.after_edit(after.state, self.robot))
        for listener in self.on_change:
            listener(self.newest.state, after.state)
        return after

    def _publish(self, scene: SceneVersion, version: int) -> None:
        with self._advanced:
            self.newest = scene._replace(version=version)
            self._advanced.notify_all()
        for listener in self.on_applied:
            listener()


def _blocked(scene: SceneVersion, source: str | None, error: BaseException) -> SceneVersion:
    """The scene after a change has failed. What a message would have added is unknown, and may be in the way."""
    if source is None:
        return scene
    cause = str(error) if isinstance(error, BlazeError) else traceback.format_exc()
    logger.error("A message on %s is refused, and blocks motion until a whole scene is sent: %s", source, cause)
    blocked = scene.state.copy()
    blocked.refused[ScenePart(ScenePartKind.UNREAD, source)] = f"it could not be read: {error}"
    return scene._replace(state=blocked)
