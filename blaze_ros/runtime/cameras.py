"""Updating the planning scene's occupancy map from depth cameras, and checking that it can be relied on."""

import logging
import math
import threading
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.parameters.keys.planner import CAMERA_TIMEOUT, PlannerKeys
from blaze_ros.perception.camera_frame import CloudFrame
from blaze_ros.perception.lost_depths import LostDepths
from blaze_ros.perception.mapper import ArmCamera
from blaze_ros.runtime.camera_stream import CameraStream
from blaze_ros.runtime.clock import Clock
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gate import Gate, RequestHandle
from blaze_ros.runtime.scene_monitor import SceneMonitor

MIN_PERIOD_FRACTION = 0.9  # of the time between two updates, after which a frame is taken; frames do not come evenly
SAME_POSTURE = 0.02  # rad or m
ALL_UNKNOWN = "all space is unknown, since no camera's frame has entered the map as it is now"

FrameReader = Callable[[PlanningScene, float], CloudFrame]  # from the scene, and the steady time [s] of its arrival

logger = logging.getLogger("blaze_ros")


class CameraStreams:
    """The cameras that feed a `scene`, and whether their frames are usable.

    Attributes:
        by_name: The cameras that stream frames.
        timeout: The time [s] within which each must give a usable frame, or None if they need not.
    """

    def __init__(self, scene: SceneMonitor, clock: Clock) -> None:
        self.scene = scene
        self.by_name: Mapping[str, CameraStream] = {}
        self.timeout: float | None = CAMERA_TIMEOUT
        self._clock = clock
        self._lost_in_single_frames = LostDepths()

    def add(self, name: str, source: str) -> CameraStream:
        """Register a camera that is to stream frames from a `source`, which messages name. Raises BlazeError."""
        if name in self.by_name:
            raise BlazeError(f"there is a camera '{name}' already")
        with self.scene.editing():
            self.scene.require_mapper()  # now, so that the first frame does not wait for the compiler
        self.by_name = {**self.by_name, name: CameraStream(name, source, opened=self._clock.now())}
        return self.by_name[name]

    def remove(self, camera: CameraStream) -> None:
        """Expect no more frames of a camera. What it has mapped stays."""
        self.by_name = {name: other for name, other in self.by_name.items() if other is not camera}

    def silence(self) -> str:
        """A message on a camera that has not given a usable frame in time, or ""."""
        if self.timeout is None:
            return ""
        silences = (camera.silence(self._clock.now(), self.timeout) for camera in self.by_name.values())
        return next(filter(None, silences), "")

    def check(self) -> None:
        """Raise Refusal if a camera has not given a usable frame in time."""
        if silence := self.silence():
            raise Refusal(Reason.SENSOR_SILENT, silence)

    def with_frame(
        self, state: PlanningScene, frame: CloudFrame, camera: CameraStream | None = None, arrived: float | None = None
    ) -> PlanningScene:
        """The scene `state` with a frame added to its occupancy map. Call it within an update of the scene.

        A streaming `camera` is told how its frame, which `arrived` at a time [s, steady], has fared. Raises BlazeError
        if the frame is refused.
        """
        scene = self.scene
        base_from_map = scene.base_from_map if frame.base_from_map is None else frame.base_from_map
        pose = frame.camera if base_from_map is None else invert(base_from_map) @ frame.camera
        robot = scene.robot_with(scene.newest.linkages)
        expected = partial(scene.require_mapper().expected_distances, state, robot, frame)
        fault = camera.blindness.fault(frame, pose, expected) if camera else ""
        if frame.kinds is not None and not fault:
            lost_depths = camera.lost_depths if camera else self._lost_in_single_frames
            frame = frame._replace(kinds=lost_depths.marked(frame.kinds, pose))
        mapped = scene.with_frame(state, frame.without_holes() if fault else frame)
        if camera:
            camera.note_frame(frame, fault, self._clock.now() if arrived is None else arrived)
        return mapped


class CameraMonitor:
    """The watch over the streaming cameras, and the queue of the frames of those that parameters name.

    A camera that falls silent or blind ends the requests that move the robot.
    """

    def __init__(self, executor: Executor, keys: PlannerKeys, streams: CameraStreams, gate: Gate) -> None:
        self._clock = executor.clock
        self._keys = keys
        self.streams = streams
        self.scene = streams.scene
        self._gate = gate
        self._configured = keys.all_cameras
        self._waiting: dict[str, tuple[FrameReader, float]] = {}  # each camera's newest frame, and when it came
        self._last_accepted = dict.fromkeys(self._configured, -math.inf)
        self._reported: set[str] = set()
        self._lock = threading.Lock()
        streams.timeout = keys.camera_timeout if keys.require_cameras else None
        for name, camera in self._configured.items():
            streams.add(name, f"on {camera.topic}")
        executor.on_tick.append(self._watch)

    @property
    def arm_cameras(self) -> list[ArmCamera]:
        """The cameras on the arm that stream usable frames."""
        known = self.scene.mapper.arm_cameras if self.scene.mapper else {}
        now, timeout = self._clock.now(), self._keys.camera_timeout
        links = {camera.link for camera in self.streams.by_name.values() if not camera.silence(now, timeout)}
        return [camera for link, camera in known.items() if link in links]

    def offer(self, name: str, read: FrameReader) -> None:
        """Queue a frame of the camera `name`, replacing any that waits. A worker unpacks it by calling `read`."""
        keys = self._configured[name]
        now = self._clock.now()
        if keys.max_update_rate and keys.max_update_rate * (now - self._last_accepted[name]) < MIN_PERIOD_FRACTION:
            return
        self._last_accepted[name] = now
        with self._lock:
            is_queued = name in self._waiting
            self._waiting[name] = read, now
        if not is_queued:
            self.scene.poll()
            self.scene.submit(partial(self._with_frame, name), keys.topic)

    async def wait_until_ready(self, request: RequestHandle) -> None:
        """Wait for the cameras' first frames. Raises Refusal if the occupancy map is unfit for a new motion."""
        if self.scene.mapper is None:
            return
        timeout = self._keys.camera_timeout
        opened = max((camera.opened for camera in self.streams.by_name.values()), default=-math.inf)
        if not await request.until(lambda: not self.streams.silence(), opened + timeout - self._clock.now()):
            raise Refusal(Reason.SENSOR_SILENT, self.streams.silence())
        await request.wait_for_scene(self.scene)
        if not await request.until(lambda: not self._lacks_frames(), timeout if self.streams.by_name else 0.0):
            raise Refusal(Reason.SENSOR_SILENT, ALL_UNKNOWN)
        await request.wait_for_scene(self.scene)
        self.scene.check_map_reach()

    async def wait_for_view(self, request: RequestHandle, q: Floats) -> None:
        """Wait until the map has a frame that a camera on the arm has taken at the joint positions q (n,)."""

        def has_frame() -> bool:
            postures = (camera.q for camera in self.streams.by_name.values() if camera.link and camera.q is not None)
            return any(np.abs(posture - q).max() <= SAME_POSTURE for posture in postures)

        await request.until(has_frame, self._keys.camera_timeout)
        await request.wait_for_scene(self.scene)

    def fault(self) -> str:
        """A message on why the occupancy map is unfit for servoing, such as a silent camera, or else ""."""
        if silence := self.streams.silence():
            return silence
        if self._lacks_frames():
            return ALL_UNKNOWN
        try:
            self.scene.check_map_reach()
        except BlazeError as error:
            return str(error)
        return ""

    def _lacks_frames(self) -> bool:
        """Whether the map has been cleared, or has had no frame, though it needs one."""
        mapper = self.scene.mapper
        is_required = bool(self.streams.by_name) and self._keys.require_cameras
        return mapper is not None and not mapper.has_frames and (mapper.watches_all or is_required)

    def _watch(self) -> None:
        now, timeout = self._clock.now(), self._keys.camera_timeout
        for name, camera in self.streams.by_name.items():
            silence = camera.silence(now, timeout) if now > camera.opened + timeout else ""
            if silence and self._keys.require_cameras:
                self._gate.abort(Refusal(Reason.SENSOR_SILENT, silence))
            if silence and name not in self._reported:
                logger.warning("The map is not kept up: %s", silence)
                self._reported.add(name)
            elif name in self._reported and not silence:
                logger.info("The camera '%s' keeps the map up again", name)
                self._reported.remove(name)

    def _with_frame(self, name: str, state: PlanningScene) -> PlanningScene:
        """A frame that is refused changes nothing, and counts towards the camera's silence."""
        with self._lock:
            read, arrived = self._waiting.pop(name)
        camera = self.streams.by_name[name]
        try:
            return self.streams.with_frame(state, read(state, arrived), camera, arrived)
        except BlazeError as error:
            if not camera.fault:
                logger.error("A frame of the camera '%s' is refused: %s", name, error)
            camera.note_refusal(error)
            return state
