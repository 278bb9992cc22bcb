"""The cameras that keep the scene's map. Each frame is a change of the scene, so a running motion is held to it."""

import math
import threading
import time
from functools import partial

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.planning_scene import ALL_UNKNOWN, PlanningScene
from blaze_ros.parameters.keys.cameras import CameraKeys
from blaze_ros.perception.mapper import CloudFrame, Mapper
from blaze_ros.ros.convert.depth_messages import points_of_cloud, points_of_image
from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.ros.planner.gate import Interrupt
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.polling import polled, take_all
from blaze_ros.ros.runtime import Runtime

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
EARLY = 0.9  # of the time between two updates, after which a frame is taken; frames do not come evenly


class _Camera:
    """One camera's newest frame, which waits for the scene's worker, and how its last ones fared."""

    def __init__(self, name: str, keys: CameraKeys) -> None:
        self.name = name
        self.keys = keys
        self.waiting: list[tuple[bytes, float]] = []  # one at most, and when it came [s, steady]
        self.info: CameraInfo | None = None
        self.accepted = -math.inf
        self.entered = -math.inf
        self.refusal = ""
        self.is_reported = False

    def silence(self, timeout: float) -> str | None:
        if time.monotonic() - self.entered <= timeout:
            return None
        why = f"its last frame was refused: {self.refusal}" if self.refusal else f"nothing comes on {self.keys.topic}"
        return f"the camera '{self.name}' has given no usable frame for {timeout:g} s; {why}"


class Cameras:
    """Subscribes to the cameras of the node's parameters. Frames that come faster than they are entered are skipped."""

    def __init__(self, runtime: Runtime, configuration: Configuration, monitor: SceneMonitor) -> None:
        parameters = configuration.parameters
        self._runtime = runtime
        self._configuration = configuration
        self._monitor = monitor
        self._timeout = parameters.camera_timeout
        self._cameras = [_Camera(name, keys) for name, keys in parameters.cameras.items()]
        self._lock = threading.Lock()
        if not self._cameras:
            return
        self._mapper = Mapper(parameters.robot, parameters.map_settings)
        self._mapped_robot = parameters.robot
        self._began = time.monotonic()
        node = runtime.node
        self._infos = {
            one: polled(node, CameraInfo, one.keys.info_topic, NEWEST) for one in self._cameras if one.keys.image_topic
        }
        for camera in self._cameras:
            kind = Image if camera.keys.image_topic else PointCloud2
            node.create_subscription(kind, camera.keys.topic, partial(self._on_frame, camera), NEWEST, raw=True)
        runtime.on_tick.append(self._report)

    async def check(self, interrupt: Interrupt) -> None:
        """Raise Refusal if the map cannot be relied on for a new motion. A first frame is waited for."""
        if not self._cameras:
            return
        parameters = self._configuration.parameters
        if parameters.require_cameras:
            first_frames = max(self._began + self._timeout - time.monotonic(), 0.0)
            await self._runtime.until(lambda: not self._silence() or interrupt.is_set(), first_frames)
            interrupt.check()
            if silence := self._silence():
                raise Refusal(Reason.SENSOR_SILENT, silence)
        if (await self._monitor.current()).is_all_unknown:
            await self._runtime.until(lambda: self._has_frame_in_map() or interrupt.is_set(), self._timeout)
        self._mapper.check_reach(parameters.robot, await self._monitor.current())

    def objection(self) -> str:
        """Why the map cannot be relied on for a servo's step, or empty."""
        if not self._cameras:
            return ""
        parameters = self._configuration.parameters
        if parameters.require_cameras and (silence := self._silence()):
            return silence
        if not self._has_frame_in_map():
            return ALL_UNKNOWN
        try:
            self._mapper.check_reach(parameters.robot, self._monitor.snapshot().state)
        except BlazeError as error:
            return str(error)
        return ""

    def _has_frame_in_map(self) -> bool:
        return not self._monitor.snapshot().state.is_all_unknown

    def _silence(self) -> str | None:
        return next(filter(None, (camera.silence(self._timeout) for camera in self._cameras)), None)

    def _report(self) -> None:
        for camera in self._cameras if time.monotonic() > self._began + self._timeout else ():
            silence = camera.silence(self._timeout)
            if silence and not camera.is_reported:
                self._runtime.log.warning(f"The map is not kept up: {silence}")
            elif camera.is_reported and not silence:
                self._runtime.log.info(f"The camera '{camera.name}' keeps the map up again")
            camera.is_reported = bool(silence)

    def _on_frame(self, camera: _Camera, data: bytes) -> None:
        now = time.monotonic()
        if camera.keys.max_update_rate * (now - camera.accepted) < EARLY and camera.keys.max_update_rate:
            return
        camera.accepted = now
        with self._lock:
            is_queued = bool(camera.waiting)
            camera.waiting = [(data, now)]
        if not is_queued:
            self._monitor.change(camera.keys.topic, partial(self._with_frame, camera))

    def _with_frame(self, camera: _Camera, state: PlanningScene) -> PlanningScene:
        """On the scene's worker. A frame that is refused changes nothing, and counts towards the camera's silence."""
        with self._lock:
            data, arrived = camera.waiting.pop()
        parameters = self._configuration.parameters
        try:
            if parameters.robot is not self._mapped_robot:
                self._mapper = Mapper(parameters.robot, parameters.map_settings)
                self._mapped_robot = parameters.robot
            frame = self._frame(camera, data, state, arrived)
            mapped = self._mapper.with_frame(state, self._monitor.robot(), frame)
        except BlazeError as error:
            if not camera.refusal:
                self._runtime.log.error(f"A frame of the camera '{camera.name}' is refused: {error}")
            camera.refusal = str(error)
            return state
        camera.refusal = ""
        camera.entered = arrived
        return mapped

    def _frame(self, camera: _Camera, data: bytes, state: PlanningScene, arrived: float) -> CloudFrame:
        keys = camera.keys
        message = deserialize_message(data, Image if keys.image_topic else PointCloud2)
        if keys.image_topic:
            points = points_of_image(message, self._info(camera), keys.point_subsample)
        else:
            points = points_of_cloud(message, keys.point_subsample)
        stamp = seconds_of(message.header.stamp)
        stamp = stamp and max(stamp - keys.delay, 1e-9)
        editor = self._monitor.editor(state, arrived=arrived)
        is_placed = self._monitor.joints.has_heard or state.positions
        return CloudFrame(
            points,
            camera=editor.pose_at(message.header.frame_id, stamp),
            q=editor.positions_at(stamp) if is_placed else None,
            min_range=keys.min_range,
            max_range=keys.max_range,
            padding=keys.padding_offset,
        )

    def _info(self, camera: _Camera) -> CameraInfo:
        for info, _ in take_all(self._infos[camera]):
            camera.info = info
        if camera.info is None:
            raise BlazeError(f"no calibration has come on {camera.keys.info_topic}")
        return camera.info
