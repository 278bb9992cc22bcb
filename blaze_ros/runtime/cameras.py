"""Updating the planning scene's occupancy map from depth cameras, and checking that it can be relied on."""

import logging
import math
import threading
from collections.abc import Callable
from functools import partial

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.planning_scene import ALL_UNKNOWN, PlanningScene
from blaze_ros.parameters.keys.cameras import CameraKeys
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.perception.mapper import CloudFrame
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gate import RequestHandle
from blaze_ros.runtime.scene_monitor import SceneMonitor

MIN_PERIOD_FRACTION = 0.9  # of the time between two updates, after which a frame is taken; frames do not come evenly

FrameReader = Callable[
    [PlanningScene, float], CloudFrame
]  # from the scene, and the steady time [s] at which the frame came

logger = logging.getLogger("blaze_ros")


class _Camera:
    """One camera's newest frame, which waits for the scene's worker, and how its last frames fared."""

    def __init__(self, name: str, keys: CameraKeys) -> None:
        self.name = name
        self.keys = keys
        self.waiting: list[tuple[FrameReader, float]] = []  # one at most, and when it came [s, steady]
        self.last_accepted = -math.inf
        self.last_entered = -math.inf
        self.refusal = ""
        self.is_reported_silent = False


class CameraMonitor:
    """The queue of depth camera frames for the planning scene's occupancy map. It drops those that come too fast."""

    def __init__(self, executor: Executor, keys: PlannerKeys, scene: SceneMonitor) -> None:
        self._clock = executor.clock
        self._keys = keys
        self._scene = scene
        self._cameras = {name: _Camera(name, camera) for name, camera in keys.all_cameras.items()}
        self._lock = threading.Lock()
        if self._cameras:
            scene.mapper()  # now, so that the first frame does not wait for the compiler
            executor.on_tick.append(self._log_silences)
        self._first_deadline = self._clock.now() + keys.camera_timeout

    def offer(self, name: str, read: FrameReader) -> None:
        """Queue a frame of the camera `name`, replacing any that waits. A worker unpacks it by calling `read`."""
        camera = self._cameras[name]
        now = self._clock.now()
        rate = camera.keys.max_update_rate
        if rate and rate * (now - camera.last_accepted) < MIN_PERIOD_FRACTION:
            return
        camera.last_accepted = now
        with self._lock:
            is_queued = bool(camera.waiting)
            camera.waiting = [(read, now)]
        if not is_queued:
            self._scene.poll()
            self._scene.submit(partial(self._with_frame, camera), camera.keys.topic)

    async def wait_until_ready(self, request: RequestHandle) -> None:
        """Wait for the cameras' first frames. Raises Refusal if the occupancy map is unfit for a new motion."""
        if self._cameras:
            first_frames = max(self._first_deadline - self._clock.now(), 0.0)
            if not await request.until(lambda: not self._required_silence(), first_frames):
                raise Refusal(Reason.SENSOR_SILENT, self._required_silence())
            await request.wait_for_scene(self._scene)
            await request.until(lambda: not self._scene.newest.state.is_all_unknown, self._keys.camera_timeout)
        self._scene.check_map_reach()

    def fault(self) -> str:
        """A message on why the occupancy map is unfit for servoing, such as a silent camera, or else ""."""
        if silence := self._required_silence():
            return silence
        if self._scene.newest.state.is_all_unknown:
            return ALL_UNKNOWN
        try:
            self._scene.check_map_reach()
        except BlazeError as error:
            return str(error)
        return ""

    def _required_silence(self) -> str:
        silences = map(self._silence, self._cameras.values()) if self._keys.require_cameras else ()
        return next(filter(None, silences), "")

    def _silence(self, camera: _Camera) -> str:
        timeout = self._keys.camera_timeout
        if self._clock.now() - camera.last_entered <= timeout:
            return ""
        why = (
            f"its last frame was refused: {camera.refusal}"
            if camera.refusal
            else f"nothing comes on {camera.keys.topic}"
        )
        return f"the camera '{camera.name}' has given no usable frame for {timeout:g} s; {why}"

    def _log_silences(self) -> None:
        if self._clock.now() <= self._first_deadline:
            return
        for camera in self._cameras.values():
            silence = self._silence(camera)
            if silence and not camera.is_reported_silent:
                logger.warning("The map is not kept up: %s", silence)
            elif camera.is_reported_silent and not silence:
                logger.info("The camera '%s' keeps the map up again", camera.name)
            camera.is_reported_silent = bool(silence)

    def _with_frame(self, camera: _Camera, state: PlanningScene) -> PlanningScene:
        """A frame that is refused changes nothing, and counts towards the camera's silence."""
        with self._lock:
            read, arrived = camera.waiting.pop()
        try:
            mapped = self._scene.with_frame(state, read(state, arrived))
        except BlazeError as error:
            if not camera.refusal:
                logger.error("A frame of the camera '%s' is refused: %s", camera.name, error)
            camera.refusal = str(error)
            return state
        camera.refusal = ""
        camera.last_entered = arrived
        return mapped
