"""The running system's arm and camera, as `blaze calibrate` uses them. Importing this module needs ROS and OpenCV."""

from collections.abc import Callable

import numpy as np

from blaze_ros.errors import BlazeError, DeclinedError
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.perception.calibration.board import GreyImage
from blaze_ros.perception.calibration.images import grey_image, lens_model
from blaze_ros.perception.calibration.views import MAX_JOINT_TRAVEL
from blaze_ros.perception.depth import CameraIntrinsics
from blaze_ros.ros.client import scenes
from blaze_ros.ros.client.camera import CameraClient
from blaze_ros.ros.client.kinematics import configuration_for, frame_pose
from blaze_ros.ros.client.motions import MotionClient, robot_in
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.client.system import SystemClient

BOARD = "calibration_board"  # its name in the planning scene
SETTLING_TIME = 0.5  # s for the arm to come to rest, and for images that were taken on the way to arrive
STILL = 3e-4  # rad that a joint may move while an image is taken
CAPTURE_TRIES = 5
TEST_TURN = 0.1  # rad of each joint, at which the planner is asked for the camera's pose again; the arm does not move
SAME_POSE = 1e-4  # m, or of a rotation's entry
TOKEN_MASS = 0.001  # kg, since a mass of 0 would have the board weighed


class RunningCell:
    """The arm and the camera of a running system. Each method raises BlazeError.

    Args:
        speed: The fraction of full speed and acceleration.

    Attributes:
        is_interrupted: Whether the user wants the arm to stop.
        obstacle_count: How many objects the planning scene had at first.
        frame, lens: The optical frame of the camera's images, and their intrinsics.
        parent, parent_from_camera: The link that the planner has the camera fixed to, and its pose (4, 4) in that link.
    """

    def __init__(
        self, system: SystemClient, client: Client, *, image_topic: str, info_topic: str, speed: float
    ) -> None:
        self._system = system
        self._client = client
        self._speed = speed
        self.is_interrupted: Callable[[], bool] = lambda: False
        self.robot = robot_in(system.model())
        status = system.status()
        self._stops = status["stops"]
        self._holds_something = bool(status["scene"]["held"].keys() - {BOARD})
        self.obstacle_count = len(status["scene"]["objects"])
        self._has_board = False
        self._start = self._joints()
        self._mover = MotionClient(client, self.robot, lambda: self.is_interrupted())
        self._camera = CameraClient(client, image_topic, info_topic)
        self.frame, self.lens = self._read_camera(is_rectified="rect" in image_topic.rpartition("/")[2])
        self.parent, self.parent_from_camera = self._mounting(self.frame)

    @property
    def is_fixed(self) -> bool:
        """Whether the camera is fixed to the base, so that the tool must hold the board."""
        return self.parent == self.robot.urdf.base_link

    def camera_from(self, frame: str) -> Floats:
        """The pose (4, 4) that the planner gives another frame of the camera, in the frame of the images."""
        parent, parent_from_frame = self._mounting(frame)
        if parent != self.parent:
            raise BlazeError(f"'{frame}' does not move with '{self.frame}', so it is no frame of that camera")
        return invert(self.parent_from_camera) @ parent_from_frame

    def capture(self) -> tuple[Floats, GreyImage]:
        """The tool's pose (4, 4) in the base frame, and an image (H, W) that was taken with the arm at rest there."""
        for _ in range(CAPTURE_TRIES):
            self._client.pause(SETTLING_TIME / 2)
            before = self._joints()
            self._client.pause(SETTLING_TIME / 2)
            image = self._camera.image()
            q = self._joints()
            if np.abs(q - before).max() < STILL:
                pixels = grey_image(bytes(image.data), image.encoding, image.height, image.width, image.step)
                return self.robot.urdf.link_pose(self.robot.tool_link, q), pixels
        raise DeclinedError("the arm does not come to rest")

    def move(self, base_from_tool: Floats) -> str | None:
        """Move the tool to a pose (4, 4). If the planner finds no safe motion, return its reason.

        Planning and execution are two requests, so that a motion that ends early is never taken for a refused pose.
        """
        try:
            plan = self._mover.move(self._joint_goal(base_from_tool), speed=self._speed, plan_only=True)
        except DeclinedError as refusal:
            self._check_not_stopped()
            return str(refusal)
        self._check_not_stopped()
        if plan.trajectory:
            self._mover.execute(plan.trajectory)
        return None

    def place_board(self, solid: Solid) -> None:
        """Put the board into the planning scene: as an obstacle, or for a fixed camera as an object on the tool."""
        urdf = self.robot.urdf
        body = SceneObject(BOARD, (Solid(solid.shape),), pose=solid.pose)
        self._has_board = True
        if not self.is_fixed:
            scenes.add(self._client, [body], urdf.base_link, {})
            return
        tool = self.robot.tool_link
        hand = frozenset(name for name, link in urdf.links.items() if link.joint == urdf.link(tool).joint)
        mass = TOKEN_MASS if self._holds_something else 0.0  # what is held already has the board's mass
        scenes.attach(self._client, HeldObject(body, tool, touch_links=hand, mass=mass))

    def remove_board(self) -> None:
        """Take the board out of the planning scene again, if it was put there."""
        if self._has_board:
            scenes.remove(self._client, [BOARD], are_held=self.is_fixed)

    def _joint_goal(self, base_from_tool: Floats) -> Floats:
        """Joint positions (n,) near the first ones, so that the elbow does not wander. Other arms' joints are NaN."""
        robot = self.robot
        q = configuration_for(self._client, robot, base_from_tool, near=self._start)
        travel = np.abs(joint_difference(robot.urdf, q, self._start))
        if travel.max() > MAX_JOINT_TRAVEL:
            raise DeclinedError(f"{robot.joint_names[travel.argmax()]} would turn by {travel.max():.1f} rad")
        return np.where(np.isin(robot.joint_names, robot.arm.joints), q, np.nan)

    def _check_not_stopped(self) -> None:
        """A stop between two motions has no request to cancel, so the planner's count of stops must tell of it."""
        if self.is_interrupted():
            raise DeclinedError("cancelled")
        if self._system.status()["stops"] != self._stops:
            raise DeclinedError("the arm was stopped")

    def _joints(self) -> Floats:
        measured = self._system.status()["joints"]
        if measured is None:
            raise DeclinedError("the arm's position is not known, since joint_states is silent")
        return np.array(list(measured.values()))

    def _read_camera(self, *, is_rectified: bool) -> tuple[str, CameraIntrinsics]:
        image = self._camera.image()
        info = self._camera.info()
        if (info.width, info.height) != (image.width, image.height):
            sizes = f"{image.width} by {image.height}, and its camera_info is for {info.width} by {info.height}"
            raise BlazeError(f"the image is {sizes}; calibrate with whole images")
        matrix, distortion = (info.p, ()) if is_rectified else (info.k, info.d)
        frame = image.header.frame_id.lstrip("/")
        if not frame or "." in frame:
            raise BlazeError(f"the image's frame_id is '{frame}', which cannot be the name of a parameter")
        return frame, lens_model(matrix, distortion, info.distortion_model)

    def _mounting(self, frame: str) -> tuple[str, Floats]:
        """The link that the planner has a frame fixed to, the base or the tool, and the frame's pose (4, 4) in it."""
        urdf = self.robot.urdf
        configurations = self._joints() + np.array([[0.0], [TEST_TURN]])
        try:
            poses = [frame_pose(self._client, self.robot, frame, q) for q in configurations]
        except DeclinedError as error:
            raise DeclinedError(f"{error}. Give the camera's rough pose on /tf or under camera_frames") from None
        for link in (urdf.base_link, self.robot.tool_link):
            here, there = (
                invert(urdf.link_pose(link, q)) @ pose for q, pose in zip(configurations, poses, strict=True)
            )
            if np.allclose(here, there, atol=SAME_POSE):
                return link, here
        raise BlazeError(f"'{frame}' is fixed neither to {urdf.base_link} nor to {self.robot.tool_link}")
