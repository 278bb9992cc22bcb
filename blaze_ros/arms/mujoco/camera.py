"""The wrist camera of an arm in MuJoCo. It casts rays in a copy of the world, so it needs no graphics driver."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import mujoco
import numpy as np
from numpy.typing import NDArray

from blaze_ros.arms.gazebo.camera import COLUMNS, FOCAL_LENGTH, MAX_DEPTH, MIN_DEPTH
from blaze_ros.arms.mujoco.world import Snapshot
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.robot.robot import Robot

AMBIENT = 0.4  # of a surface's brightness; the rest comes from a lamp at the camera
BACKGROUND = (0.35, 0.38, 0.42)


class Frame(NamedTuple):
    """An image of H rows and W columns. Its first four fields are the arguments of `scene.map.add_depth`.

    Attributes:
        depth: (H, W) along the optical axis [m]. It is 0 where something is too near, and 10 where nothing is.
        intrinsics: fx, fy, cx and cy [pixels].
        pose: Of the camera's optical frame (4, 4), in the base frame.
        joints: The arm's positions (n,) [rad or m].
        color: (H, W, 3) red, green and blue, pixel for pixel with `depth`.
        time: On the arm's clock [s].
    """

    depth: NDArray[np.float32]
    intrinsics: tuple[float, float, float, float]
    pose: Floats
    joints: Floats
    color: NDArray[np.uint8]
    time: float


class Mirror:
    """A copy of the world's `model` and `data`, so that drawing it does not hold up the control loop."""

    def __init__(self, take_snapshot: Callable[[int], Snapshot]) -> None:
        self._take_snapshot = take_snapshot
        self.version = -1
        self.model: Any = None
        self.data: Any = None

    def update(self) -> Snapshot:
        """Put everything where it is in the world now."""
        snapshot = self._take_snapshot(self.version)
        if snapshot.model is not None:
            self.model, self.data = snapshot.model, mujoco.MjData(snapshot.model)
            self.version = snapshot.version
        self.data.qpos = snapshot.qpos
        self.data.mocap_pos = snapshot.mocap_pos
        self.data.mocap_quat = snapshot.mocap_quat
        mujoco.mj_kinematics(self.model, self.data)
        return snapshot


def capture(mirror: Mirror, robot: Robot, link: str, size: tuple[int, int]) -> Frame:
    """What a camera sees now whose optical frame is a `link`, in an image of a `size` (W, H)."""
    snapshot = mirror.update()
    model, data = mirror.model, mirror.data
    pose = pose_from(data.body(link).xmat.reshape(3, 3), data.body(link).xpos)
    intrinsics, directions = _rays(*size)
    rays = directions @ pose[:3, :3].T
    count = len(rays)
    geoms, distances, normals = np.empty(count, np.int32), np.empty(count), np.empty((count, 3))
    # The lens is inside the hull of the link that carries it.
    housing = next((model.body(name).id for name in robot.urdf.ancestors(link) if name in robot.cover.links), -1)
    origin = pose[:3, 3].copy()
    mujoco.mj_multiRay(
        model, data, origin, rays.ravel(), None, True, housing, geoms, distances, normals.ravel(), count, 2 * MAX_DEPTH
    )
    is_hit = geoms >= 0
    # The world has no walls, and a pixel without a depth would leave all space along it unseen.
    depth = np.where(is_hit, np.minimum(distances * directions[:, 2], MAX_DEPTH), MAX_DEPTH)
    depth[depth < MIN_DEPTH] = 0.0
    light = np.where(is_hit, AMBIENT + (1 - AMBIENT) * np.abs(np.einsum("ri,ri->r", normals, rays)), 1.0)
    color = 255 * np.vstack([model.geom_rgba[:, :3], BACKGROUND])[geoms] * light[:, None]
    shape = size[::-1]
    images = depth.astype(np.float32).reshape(shape), color.round().astype(np.uint8).reshape(*shape, 3)
    return Frame(images[0], intrinsics, pose, snapshot.joints, images[1], snapshot.time)


@lru_cache(maxsize=4)
def _rays(width: int, height: int) -> tuple[tuple[float, float, float, float], Floats]:
    """The intrinsics, and each pixel's unit direction (H·W, 3). Every size has the same horizontal field of view."""
    focal_length = FOCAL_LENGTH * width / COLUMNS
    cx, cy = (width - 1) / 2, (height - 1) / 2
    x, y = np.meshgrid(np.arange(width) - cx, np.arange(height) - cy)
    directions = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, focal_length)])
    return (focal_length, focal_length, cx, cy), directions / np.linalg.norm(directions, axis=1, keepdims=True)
