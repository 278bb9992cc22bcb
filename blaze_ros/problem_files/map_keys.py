"""The keys under `map` in a problem file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import optional_key, schema_of
from blaze_ros.formats.packages import locate
from blaze_ros.formats.schema import Check
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, RESOLUTION, VoxelMap
from blaze_ros.perception.map_files import load_map


def check_points(value: object) -> Floats:
    """Validate a point cloud (..., 3) [m], and return it as (N, 3). Points may be NaN."""
    try:
        points = np.asarray(value, float)
    except (ValueError, TypeError):
        raise vol.Invalid(f"expected points of three numbers each, got {schema.describe_value(value)}") from None
    if points.ndim < 2 or points.shape[-1] != 3:
        raise vol.Invalid(f"expected points of three numbers each, got an array of shape {points.shape}")
    return points.reshape(-1, 3)


@dataclass(frozen=True)
class _MapKeys(PoseKeys):
    """A file or some points [m], and the pose of their frame."""

    file: str | None = optional_key(schema.name)
    points: Floats | None = optional_key(check_points)
    resolution: float | None = optional_key(RESOLUTION)
    scale: float | None = optional_key(schema.POSITIVE)

    def voxel_map(self, folder: Path) -> VoxelMap:
        if self.file and self.points is None:
            return load_map(locate(self.file, folder / "problem"), self.pose(), self.resolution, self.scale)
        if self.file or self.points is None:
            raise BlazeError("needs either a file or points")
        check_count(len(self.points), MAX_CLOUD_POINTS, "points")
        points = move_points(self.pose(), self.points * (self.scale or 1.0))
        return VoxelMap.of_points(points, self.resolution or DEFAULT_RESOLUTION)


def map_schema(folder: Path) -> Check[VoxelMap]:
    """The validator of a voxel map in a problem file: its keys, or its file's name, relative to a folder."""
    check = schema.converted(schema_of(_MapKeys), lambda keys: keys.voxel_map(folder))
    return lambda value: check({"file": value} if isinstance(value, str) else value)
