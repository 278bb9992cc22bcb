"""The occupancy map of a scene, as a Python program fills it."""

import dataclasses
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.poses import Joints, checked_pose, without_none
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import split_pose
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import MAX_LENGTH, Box, Solid
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, RESOLUTION, UNSEEN, VoxelMap
from blaze_ros.perception.depth import CameraIntrinsics, points_of_depth
from blaze_ros.perception.mapper import DEFAULT_PADDING, DEFAULT_RANGE, CloudFrame, MapSettings
from blaze_ros.problem_files.goal_keys import start_schema
from blaze_ros.problem_files.scene_keys import check_points, map_schema
from blaze_ros.problem_files.shape_keys import RegionKeys
from blaze_ros.runtime.scene_monitor import SceneMonitor


class Map:
    """A scene's occupancy map: the voxels that cameras have seen occupied, as the obstacle `<octomap>`."""

    def __init__(self, monitor: SceneMonitor) -> None:
        self._monitor = monitor
        self._editing = monitor.editing

    @property
    def cells(self) -> Floats:
        """The centres (N, 3) [m] of the occupied cells. A fully occupied cube of cells has just one centre."""
        voxel_map = self._monitor.newest.state.map
        return voxel_map.centres(voxel_map.cubes()) if voxel_map else np.empty((0, 3))

    def configure(
        self, *, resolution: float = DEFAULT_RESOLUTION, radius: float = 0.0, unknown_is_occupied: bool = False
    ) -> None:
        """Set the occupancy map's cell size and radius [m], and whether unseen space is occupied, for new frames."""
        settings = MapSettings(
            schema.validate(RESOLUTION, resolution, ["resolution"]),
            schema.validate(schema.NOT_NEGATIVE, radius, ["radius"]),
            schema.validate(schema.flag, unknown_is_occupied, ["unknown_is_occupied"]),
        )
        with self._editing() as state:
            self._monitor.configure(self._monitor.robot, settings)
            state.keep_map(self._before_a_frame(state.map))

    def add_cloud(
        self,
        points: ArrayLike,
        camera: ArrayLike,
        joints: Joints,
        *,
        max_range: float = DEFAULT_RANGE,
        padding: float = DEFAULT_PADDING,
    ) -> None:
        """Add a point cloud (..., 3) [m] in the frame of a `camera` at a pose (4, 4), with the arm at `joints`."""
        robot = self._monitor.robot
        frame = CloudFrame(
            points=schema.validate(check_points, points, ["points"]),
            camera=checked_pose(camera, "camera"),
            q=schema.validate(start_schema(robot), joints, ["joints"]).position,
            max_range=schema.validate(schema.LENGTH, max_range, ["max_range"]),
            padding=schema.validate(schema.number(0, 1), padding, ["padding"]),
        )
        with self._editing() as state:
            self._monitor.mapper().check_reach(robot, state)
            state.keep_map(self._monitor.with_frame(state, frame).map)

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
        """Add a depth image (H, W) of integers in mm or floats in m. `intrinsics` are fx, fy, cx, cy [pixels]."""
        fx, fy, cx, cy = schema.validate(schema.list_of(schema.FINITE, 4), intrinsics, ["intrinsics"])
        points = points_of_depth(image, CameraIntrinsics(fx, fy, cx, cy))
        self.add_cloud(points, camera, joints, max_range=max_range, padding=padding)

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
            state.set_map(self._before_a_frame(voxel_map))

    def clear(self) -> None:
        """Remove all cells from the occupancy map."""
        with self._editing() as state:
            state.set_map(self._before_a_frame(None))

    def open_region(
        self, pose: ArrayLike, *, box: ArrayLike | None = None, sphere: float | None = None, name: str = ""
    ) -> None:
        """Clear the occupancy map in a box or sphere at `pose`. With a `name`, it stays so until `close_region`."""
        shape = schema.validate(
            schema.converted(schema_of(RegionKeys), RegionKeys.solid), without_none(box=box, sphere=sphere)
        )
        with self._editing() as state:
            state.open_region((Solid(shape.shape, checked_pose(pose)),), name)

    def close_region(self, name: str) -> None:
        """Let cameras fill the region of a `name` again, which `open_region` has kept clear."""
        with self._editing() as state:
            state.close_region(name)

    def _before_a_frame(self, voxel_map: VoxelMap | None) -> VoxelMap | None:
        """Where unknown space counts as occupied, all of it is until a frame comes."""
        if not self._monitor.map_settings.unknown_is_occupied:
            return voxel_map and dataclasses.replace(voxel_map, unseen=())
        everywhere = Obstacle(UNSEEN, (Solid(Box((MAX_LENGTH,) * 3)),))
        return dataclasses.replace(voxel_map or VoxelMap(self._monitor.map_settings.resolution), unseen=(everywhere,))
