"""The occupancy map of a scene, as a Python program fills it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.poses import Joints, checked_pose, without_none
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.arrays import Bytes, Floats
from blaze_ros.model.poses import invert, split_pose
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, RESOLUTION, VoxelMap
from blaze_ros.perception.camera_frame import DEFAULT_PADDING, DEFAULT_RANGE, CloudFrame
from blaze_ros.perception.depth import CameraIntrinsics, pixels_of_depth
from blaze_ros.perception.mapper import MapSettings
from blaze_ros.perception.workspace import carrying_link
from blaze_ros.problem_files.goal_keys import start_schema
from blaze_ros.problem_files.scene_keys import check_points, map_schema
from blaze_ros.problem_files.shape_keys import RegionKeys
from blaze_ros.runtime.camera_stream import CameraStream
from blaze_ros.runtime.cameras import CameraStreams


class Camera:
    """A depth camera that feeds a scene's occupancy map. `Map.add_camera` makes one that streams.

    Args:
        pose: The pose (4, 4) of its frame in the `link` that carries it.
    """

    def __init__(
        self, streams: CameraStreams, link: str, pose: ArrayLike, *, max_range: float, padding: float, name: str = ""
    ) -> None:
        self._streams = streams
        self._link = link
        self._pose = checked_pose(pose, "camera")
        self._max_range = schema.validate(schema.LENGTH, max_range, ["max_range"])
        self._padding = schema.validate(schema.number(0, 1), padding, ["padding"])
        self._carrier = carrying_link(streams.scene.robot, link)
        self._stream: CameraStream | None = streams.add(name, "from the program") if name else None

    def add_cloud(self, points: ArrayLike, joints: Joints) -> None:
        """Add a point cloud (..., 3) [m] in the camera's frame, which was captured with the arm at `joints`."""
        with self._noting_refusals():
            self._add(schema.validate(check_points, points, ["points"]), None, joints)

    def add_depth(self, image: ArrayLike, intrinsics: ArrayLike, joints: Joints) -> None:
        """Add a depth image (H, W) of integers in mm or floats in m. `intrinsics` are fx, fy, cx, cy [pixels]."""
        with self._noting_refusals():
            fx, fy, cx, cy = schema.validate(schema.list_of(schema.FINITE, 4), intrinsics, ["intrinsics"])
            self._add(*pixels_of_depth(image, CameraIntrinsics(fx, fy, cx, cy)), joints)

    def close(self) -> None:
        """End the camera's stream, so that the arm may move without it. What it has mapped stays."""
        if self._stream:
            self._streams.remove(self._stream)

    @contextmanager
    def _noting_refusals(self) -> Iterator[None]:
        """The error goes to the camera's thread, and the refusal of a later motion must name it too."""
        try:
            yield
        except BlazeError as error:
            if self._stream:
                self._stream.note_refusal(error)
            raise

    def _add(self, points: Floats, kinds: Bytes | None, joints: Joints) -> None:
        monitor = self._streams.scene
        q = schema.validate(start_schema(monitor.robot), joints, ["joints"]).position
        pose = monitor.robot.urdf.link_pose(self._link, q) @ self._pose
        frame = CloudFrame(points, pose, q, kinds, max_range=self._max_range, padding=self._padding, link=self._carrier)

        def with_frame(state: PlanningScene) -> PlanningScene:
            monitor.require_mapper().check_reach(monitor.robot, state)
            return self._streams.with_frame(state, frame, self._stream)

        monitor.apply(with_frame)


class Map:
    """A scene's occupancy map: what cameras have seen as the obstacle `<octomap>`, and what they have not."""

    def __init__(self, streams: CameraStreams) -> None:
        self._streams = streams
        self._monitor = streams.scene
        self._editing = streams.scene.editing

    @property
    def cells(self) -> Floats:
        """The centres (N, 3) [m] of the occupied cells. A fully occupied cube of cells has just one centre."""
        voxel_map = self._monitor.newest.state.map
        return voxel_map.centres(voxel_map.cubes()) if voxel_map else np.empty((0, 3))

    def configure(
        self,
        *,
        resolution: float = DEFAULT_RESOLUTION,
        radius: float = 0.0,
        unknown_is_occupied: bool = False,
        avoid_unseen_space: bool = True,
    ) -> None:
        """Set the occupancy map's cell size and radius [m], and which unseen space is an obstacle."""
        settings = MapSettings(
            schema.validate(RESOLUTION, resolution, ["resolution"]),
            schema.validate(schema.NOT_NEGATIVE, radius, ["radius"]),
            schema.validate(schema.flag, unknown_is_occupied, ["unknown_is_occupied"]),
            schema.validate(schema.flag, avoid_unseen_space, ["avoid_unseen_space"]),
        )
        with self._editing():
            self._monitor.configure(self._monitor.robot, settings)

    def add_camera(
        self,
        name: str,
        *,
        link: str | None = None,
        pose: ArrayLike | None = None,
        max_range: float = DEFAULT_RANGE,
        padding: float = DEFAULT_PADDING,
    ) -> Camera:
        """A camera that streams frames, at a `pose` (4, 4) in a `link`. An `Arm` moves only while its frames come.

        Without a `link`, the pose is in the base frame. Without a `pose`, the camera's frame is the link's own.
        """
        if link is None and pose is None:
            raise BlazeError("a camera needs the `link` that carries it, its `pose`, or both")
        return Camera(
            self._streams,
            link or self._monitor.robot.urdf.base_link,
            (0, 0, 0) if pose is None else pose,
            max_range=max_range,
            padding=padding,
            name=schema.validate(schema.name, name, ["name"]),
        )

    def add_cloud(
        self,
        points: ArrayLike,
        camera: ArrayLike,
        joints: Joints,
        *,
        max_range: float = DEFAULT_RANGE,
        padding: float = DEFAULT_PADDING,
    ) -> None:
        """Add one point cloud (..., 3) [m] in the frame of a `camera` at a pose (4, 4), with the arm at `joints`."""
        self._at(camera, max_range, padding).add_cloud(points, joints)

    def add_depth(
        self,
        image: ArrayLike,
        intrinsics: ArrayLike,
        camera: ArrayLike,
        joints: Joints,
        *,
        max_range: float = DEFAULT_RANGE,
        padding: float = DEFAULT_PADDING,
    ) -> None:
        """Add one depth image (H, W) of integers in mm or floats in m. `intrinsics` are fx, fy, cx, cy [pixels]."""
        self._at(camera, max_range, padding).add_depth(image, intrinsics, joints)

    def set_base_pose(self, pose: ArrayLike) -> None:
        """Say where a base that drives is now, as its pose (4, 4) in the world. The map stays in the world."""
        mapper = self._monitor.mapper
        if self._monitor.base_from_map is None and mapper and mapper.has_frames:
            raise BlazeError("the map has frames from an unknown base pose; clear it, and set the pose before a frame")
        self._monitor.apply(partial(self._monitor.with_base_at, invert(checked_pose(pose))))

    def replace(
        self,
        source: ArrayLike | str | os.PathLike[str],
        pose: ArrayLike = (0, 0, 0),
        *,
        resolution: float | None = None,
    ) -> None:
        """Replace the occupancy map by points (..., 3) [m] or a file, at `pose`. The robot is not filtered out."""
        keys = {"file": os.fspath(source)} if isinstance(source, str | os.PathLike) else {"points": source}
        position, orientation = split_pose(checked_pose(pose))
        placed = without_none(position=position, orientation=orientation, resolution=resolution)
        voxel_map: VoxelMap = schema.validate(map_schema(Path()), keys | placed, ["map"])
        with self._editing() as state:
            state.set_map(voxel_map)

    def clear(self) -> None:
        """Remove all cells from the occupancy map, and forget what the cameras have seen."""
        with self._editing() as state:
            state.set_map(None)

    def open_region(
        self, pose: ArrayLike, *, box: ArrayLike | None = None, sphere: float | None = None, name: str = ""
    ) -> None:
        """Declare a box or a sphere at `pose` free, seen or not. With a `name`, it stays so until `close_region`."""
        shape = schema.validate(
            schema.converted(schema_of(RegionKeys), RegionKeys.solid), without_none(box=box, sphere=sphere)
        )
        with self._editing() as state:
            state.open_region((Solid(shape.shape, checked_pose(pose)),), name)

    def close_region(self, name: str) -> None:
        """Let cameras fill the region of a `name` again, which `open_region` has kept clear."""
        with self._editing() as state:
            state.close_region(name)

    def _at(self, pose: ArrayLike, max_range: float, padding: float) -> Camera:
        return Camera(self._streams, self._monitor.robot.urdf.base_link, pose, max_range=max_range, padding=padding)
