"""The arm as a LeRobot robot. Importing this registers it as `--robot.type=blaze`."""

import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, SupportsFloat

from blaze_ros.api.arm import Arm
from blaze_ros.api.poses import without_none
from blaze_ros.api.world import IMAGE_SIZE
from blaze_ros.demonstrations.features import FPS, ROBOT_TYPE, Features
from blaze_ros.demonstrations.follower import Follower
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema

try:
    from lerobot.cameras import CameraConfig, make_cameras_from_configs
    from lerobot.robots import Robot, RobotConfig
    from lerobot.utils.errors import DeviceAlreadyConnectedError, DeviceNotConnectedError
except ModuleNotFoundError as error:
    raise BlazeError(f'the robot class needs LeRobot: in the clone, run pip install ".[lerobot]" ({error})') from None

WRIST = "wrist"


@RobotConfig.register_subclass(ROBOT_TYPE)
@dataclass(kw_only=True)
class BlazeRobotConfig(RobotConfig):
    """The settings of a `BlazeRobot`.

    Attributes:
        kind, model, files, real_time: The kind, robot, parameter files and `real_time` of the `Arm`.
        robot_ip: The address of a real arm.
        action, link: As for a `Recorder`.
        cameras: LeRobot's own cameras, by name.
        wrist_camera: The width and height of MuJoCo's wrist camera, which is then observed as "wrist".
        fps: Without real time, each action lets the time of one frame pass.
    """

    kind: str = "sim"
    model: str = "gen3_2f85"
    files: list[str] = field(default_factory=list)
    real_time: bool = True
    robot_ip: str | None = None
    action: str = "joints"
    link: str | None = None
    cameras: dict[str, CameraConfig] = field(default_factory=dict)
    wrist_camera: tuple[int, int] | None = None
    fps: int = 30


class BlazeRobot(Robot):
    """An arm whose actions go through the servo, and whose features are those that a `Recorder` saves.

    Attributes:
        arm: The `Arm`, with its scene and its world. Call `rest` before you move it yourself.
    """

    config_class = BlazeRobotConfig
    name = ROBOT_TYPE

    def __init__(self, config: BlazeRobotConfig) -> None:
        self._connection: ExitStack | None = None
        super().__init__(config)
        self.config = config
        if config.robot_ip and config.kind != "kortex":
            raise BlazeError(f"robot_ip: only the kind kortex has an address, and the kind is {config.kind}")
        if config.wrist_camera:
            schema.validate(IMAGE_SIZE, config.wrist_camera, ["wrist_camera"])
            if config.kind != "mujoco" or WRIST in config.cameras:
                raise BlazeError(f"wrist_camera: it needs the kind mujoco, and no other camera named '{WRIST}'")
        self._period = 1 / schema.validate(FPS, config.fps, ["fps"])
        kind: Any = config.kind
        parameters = {"kortex": without_none(robot_ip=config.robot_ip)} if config.robot_ip else {}
        self.arm = Arm(kind, config.model, real_time=config.real_time, parameters=parameters, files=config.files)
        self.cameras = make_cameras_from_configs(config.cameras)
        self._features = Features(self.arm, config.action, config.link)
        self._follower = Follower(self.arm, self._features)

    @property
    def observation_features(self) -> dict[str, Any]:
        """The type of each number of an observation, and the shape of each image."""
        sizes = {name: (camera.width, camera.height) for name, camera in self.config.cameras.items()}
        if self.config.wrist_camera:
            sizes[WRIST] = self.config.wrist_camera
        shapes = {name: (height, width, 3) for name, (width, height) in sizes.items()}
        return dict.fromkeys(self._features.state_names, float) | shapes

    @property
    def action_features(self) -> dict[str, Any]:
        """The type of each number of an action."""
        return dict.fromkeys(self._features.action_names, float)

    @property
    def is_connected(self) -> bool:
        """Whether the arm's controller runs."""
        return self._connection is not None

    @property
    def is_calibrated(self) -> bool:
        """True, since the arm has absolute encoders."""
        return True

    def calibrate(self) -> None:
        """Do nothing, since the arm has absolute encoders."""

    def configure(self) -> None:
        """Do nothing, since the arm takes its parameters as it connects."""

    def connect(self, calibrate: bool = True) -> None:
        """Open the cameras, and start the arm's controller. The arm does not move."""
        if self.is_connected:
            raise DeviceAlreadyConnectedError(f"{self} is connected already")
        with ExitStack() as connection:
            for camera in self.cameras.values():
                camera.connect()
                connection.callback(camera.disconnect)
            connection.enter_context(self.arm)
            self._connection = connection.pop_all()

    def get_observation(self) -> dict[str, Any]:
        """The cameras' images, and the arm's newest state. Raises BlazeError if the arm has a fault."""
        self._connected()
        images = {name: camera.async_read() for name, camera in self.cameras.items()}
        if self.config.wrist_camera:
            images[WRIST] = self.arm.world.camera(size=self.config.wrist_camera).color
        return self._follower.observe() | images

    def send_action(self, action: Mapping[str, SupportsFloat]) -> dict[str, float]:
        """Give the servo a target, and return it as it was sent: within the joints' and the gripper's ranges."""
        self._connected()
        sent = self._follower.send(action)
        if not self.config.real_time:
            self.arm.sleep(self._period)
        return sent

    def rest(self) -> None:
        """Let the arm reach the last action, and leave the servo. The next action takes it up again."""
        self._connected()
        self._follower.rest(finish=True)

    def disconnect(self) -> None:
        """Release the arm once it has reached the last action, and close the cameras. After an error, brake at once."""
        connection = self._connected()
        self._connection = None
        with connection:
            self._follower.rest(finish=sys.exc_info()[0] is None)

    def _connected(self) -> ExitStack:
        if self._connection is None:
            raise DeviceNotConnectedError(f"{self} is not connected")
        return self._connection
