"""Loading an occupancy map from a file: a point cloud in PLY or PCD, or an OctoMap in .bt or .ot."""

import re
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import errors_naming, read_bytes
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.scene.mesh_formats import CUT_SHORT
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, VoxelMap
from blaze_ros.perception.cloud_files import pcd_points, ply_points
from blaze_ros.perception.octree import decode_octree

CLOUDS = {".ply": ply_points, ".pcd": pcd_points}
OCTREES = {".bt": b"# Octomap OcTree binary file", ".ot": b"# Octomap OcTree file"}  # and their first lines


def load_map(path: Path, pose: Floats, resolution: float | None = None, scale: float | None = None) -> VoxelMap:
    """The occupancy map in a PLY, PCD, .bt or .ot file at `pose`. Only a cloud takes a resolution [m] and a scale.

    Raises:
        BlazeError: The file cannot be read, or has nothing in it. The message names it.
    """
    suffix = path.suffix.lower()
    content = read_bytes(path)
    with errors_naming(path):
        if suffix in CLOUDS:
            points = move_points(pose, CLOUDS[suffix](content) * (scale or 1.0))
            voxel_map = VoxelMap.of_points(points, resolution or DEFAULT_RESOLUTION)
        elif suffix not in OCTREES:
            raise BlazeError(f"a map's name must end in {', '.join([*CLOUDS, *OCTREES])}")
        elif resolution or scale:
            raise BlazeError("an octree has its own resolution and scale")
        else:
            voxel_map = _octree(content, pose)
        if not voxel_map.occupied:
            raise BlazeError("it is empty: nothing in it is occupied")
        return voxel_map


def _octree(content: bytes, pose: Floats) -> VoxelMap:
    end = re.search(rb"(?m)^data\r?\n", content)
    if end is None or not content.startswith(tuple(OCTREES.values())):
        raise BlazeError(f"{CUT_SHORT}, or is no file of OctoMap's")
    header = content[: end.start()].decode("utf-8", "replace")
    entries = dict(re.findall(r"(?m)^(id|res)[ \t]+(\S+)", header))
    if len(entries) < 2:
        raise BlazeError("its header lacks its id or its res")
    is_binary = content.startswith(OCTREES[".bt"])
    return decode_octree(
        content[end.end() :], kind=entries["id"], is_binary=is_binary, resolution=entries["res"], pose=pose
    )
