"""Occupancy maps in OctoMap's encodings, as messages and .bt and .ot files have them."""

from dataclasses import replace

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.sizes import MAX_OCCUPIED_CELLS, check_count
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.scene.voxel_map import HALF_WIDTH, RESOLUTION, VoxelMap
from blaze_ros.perception.kernels import octree
from blaze_ros.perception.kernels.octree import DEPTH

TREE_TYPE = "OcTree"
SURELY_OCCUPIED = 3.5  # the log-odds at which OctoMap clamps
FAULTS = {
    octree.CUT_SHORT: "its data is cut short",
    octree.TOO_DEEP: f"its tree is over {DEPTH} levels deep",
    octree.TOO_LONG: "its data goes on after its tree has ended",
    octree.NOT_A_NUMBER: "a leaf's log-odds is not a number",
}


def decode_octree(data: bytes, *, kind: str, is_binary: bool, resolution: float | str, pose: Floats) -> VoxelMap:
    """The occupancy map in serialised OctoMap data, whose origin is at `pose` (4, 4) in the base frame.

    `kind` is the tree's id, and `resolution` its cell size [m]. The binary encoding is the same for every kind of tree,
    but the full encoding must be that of an "OcTree". Raises BlazeError.
    """
    if kind != TREE_TYPE and not is_binary:
        raise BlazeError(f"its id is '{kind}', and only an {TREE_TYPE} can be read in the full encoding")
    edge = schema.validate(RESOLUTION, resolution, ["resolution"])
    encoded = np.frombuffer(data, np.uint8).copy()
    count = octree.occupied_leaves(encoded, is_binary, np.empty((0, 4), np.int64)) if data else 0
    if count < 0:
        raise BlazeError(f"{FAULTS[count]}, if it is in the {'binary' if is_binary else 'full'} encoding as it says")
    check_count(count, MAX_OCCUPIED_CELLS, "occupied leaves")
    cubes = np.empty((count, 4), np.int64)
    octree.occupied_leaves(encoded, is_binary, cubes)
    return replace(VoxelMap.of_cubes(cubes, edge, pose), octree=b"" if is_binary else data)


def encode_octree(voxel_map: VoxelMap) -> bytes:
    """An occupancy map as OctoMap data in the full encoding. Free space is kept only if it came in that form."""
    if voxel_map.octree or not voxel_map.occupied:
        return voxel_map.octree
    cubes = voxel_map.cubes()
    codes = _morton_codes(cubes[:, :3] + HALF_WIDTH)
    levels = []
    below = np.empty(0, np.int64)
    for height in range(DEPTH + 1):
        parents = below >> 3
        nodes = np.union1d(parents, codes[cubes[:, 3] == 1 << height] >> 3 * height)
        masks = np.bincount(np.searchsorted(nodes, parents), 1 << (below & 7), len(nodes))
        levels.append(np.column_stack([(nodes << 3 * height) * (DEPTH + 1) + DEPTH - height, masks.astype(np.int64)]))
        below = nodes
    places, masks = np.concatenate(levels).T
    records = np.empty(len(places), [("odds", "<f4"), ("children", "u1")])
    records["odds"] = SURELY_OCCUPIED
    records["children"] = masks[places.argsort()]
    return records.tobytes()


def _morton_codes(cells: Ints) -> Ints:
    """Each cell's children's numbers from the root down, three bits for each level."""
    spread = sum(((np.arange(1 << DEPTH) >> bit) & 1) << 3 * bit for bit in range(DEPTH))
    codes: Ints = np.asarray(spread)[cells] @ np.array([1, 2, 4])
    return codes
