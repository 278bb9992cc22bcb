"""Updating the planning scene's occupancy map from depth cameras, and checking that it can be relied on."""

import logging
import math
import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.perception.camera_frame import CloudFrame
from blaze_ros.perception.mapper import ArmCamera
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gate import Gate, RequestHandle
from blaze_ros.runtime.scene_monitor import SceneMonitor

MIN_PERIOD_FRACTION = 0.9  # of the time between two updates, after which a frame is taken; frames do not come evenly
SAME_POSTURE = 0.02  # rad or m
ALL_UNKNOWN = "all space is unknown, since no camera's frame has entered the map as it is now"

FrameReader = Callable[[PlanningScene, float], CloudFrame]  # from the scene, and the steady time [s] of its arrival

logger = logging.getLogger("blaze_ros")


class CameraMonitor:
    """The watch over the streaming cameras, and the queue of the frames of those that parameters name.

    A camera that falls silent or blind ends the requests that move the robot.
    """

    def __init__(self, executor: Executor, keys: PlannerKeys, scene: SceneMonitor, gate: Gate) -> None:
        self._clock = executor.clock
        self._keys = keys
        self.scene = scene
        self._gate = gate
        self._configured = keys.all_cameras
        self._waiting: dict[str, tuple[FrameReader, float]] = {}  # each camera's newest frame, and when it came
        self._last_accepted = dict.fromkeys(self._configured, -math.inf)
        self._reported: set[str] = set()
        self._lock = threading.Lock()
        scene.camera_timeout = keys.camera_timeout if keys.require_cameras else None
        for name, camera in self._configured.items():
            scene.add_camera(name, f"on {camera.topic}")
        executor.on_tick.append(self._watch)

    @property
    def arm_cameras(self) -> list[ArmCamera]:
        """The cameras on the arm that stream usable frames."""
        known = self.scene.mapper.arm_cameras if self.scene.mapper else {}
        now, timeout = self._clock.now(), self._keys.camera_timeout
        links = {camera.link for camera in self.scene.cameras.values() if not camera.silence(now, timeout)}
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
        opened = max((camera.opened for camera in self.scene.cameras.values()), default=-math.inf)
        if not await request.until(lambda: not self.scene.camera_silence(), opened + timeout - self._clock.now()):
            raise Refusal(Reason.SENSOR_SILENT, self.scene.camera_silence())
        await request.wait_for_scene(self.scene)
        if not await request.until(lambda: not self._lacks_frames(), timeout if self.scene.cameras else 0.0):
            raise Refusal(Reason.SENSOR_SILENT, ALL_UNKNOWN)
        await request.wait_for_scene(self.scene)
        self.scene.check_map_reach()

    async def wait_for_view(self, request: RequestHandle, q: Floats) -> None:
        """Wait until the map has a frame that a camera on the arm has taken at the joint positions q (n,)."""

        def has_frame() -> bool:
            postures = (camera.q for camera in self.scene.cameras.values() if camera.link and camera.q is not None)
            return any(np.abs(posture - q).max() <= SAME_POSTURE for posture in postures)

        await request.until(has_frame, self._keys.camera_timeout)
        await request.wait_for_scene(self.scene)

    def fault(self) -> str:
        """A message on why the occupancy map is unfit for servoing, such as a silent camera, or else ""."""
        if silence := self.scene.camera_silence():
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
        is_required = bool(self.scene.cameras) and self._keys.require_cameras
        return mapper is not None and not mapper.has_frames and (mapper.watches_all or is_required)

    def _watch(self) -> None:
        now, timeout = self._clock.now(), self._keys.camera_timeout
        for name, camera in self.scene.cameras.items():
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
        camera = self.scene.cameras[name]
        try:
            return self.scene.with_frame(state, read(state, arrived), camera, arrived)
        except BlazeError as error:
            if not camera.fault:
                logger.error("A frame of the camera '%s' is refused: %s", name, error)
            camera.note_refusal(error)
            return state
