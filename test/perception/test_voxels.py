"""Voxels as obstacles, octrees, and maps from files."""

import itertools
import re
import struct

import numpy as np
import pytest
from support import reference
from support.maps import WALL, cells_of, octree, wall_points
from support.problems import LEFT, RIGHT, make_problem

import blaze_ros
from blaze_ros import BlazeError, pose
from blaze_ros.model.scene.voxel_map import VoxelMap
from blaze_ros.perception.map_files import load_map
from blaze_ros.perception.octree import decode_octree, encode_octree
from blaze_ros.planning.endpoints import world_for

BLOCK = set(itertools.product(range(-8, 0), range(8, 16), range(8)))  # one leaf
SCATTERED = set(map(tuple, np.random.default_rng(0).integers(-6, 6, (400, 3)).tolist()))
POINTS = np.array([[0.11, 0.21, 0.31], [np.nan, 0, 0], [-0.51, 0.01, 0.07]])
CELLS = {(5, 10, 15), (-26, 0, 3)}
PCD = "# .PCD v0.7\nFIELDS rgb x y z\nSIZE 4 4 4 4\nTYPE U F F F\nCOUNT 1 1 1 1\nWIDTH 3\nHEIGHT 1\nDATA {}\n"
PLY = "ply\nformat {} 1.0\nelement vertex 3\nproperty uchar red\n"
PLY += "property double x\nproperty double y\nproperty double z\nend_header\n"
AS_TEXT = "".join(f"7 {x} {y} {z}\n" for x, y, z in POINTS)
COLUMNS = POINTS.T.astype("<f4").tobytes()
# Twelve zeros as one byte and a repeat of eleven, and then two plain runs.
PACKED = b"\0\0" + bytes([7 << 5, 2, 0]) + b"\x1f" + COLUMNS[:32] + b"\x03" + COLUMNS[32:]
OCTREE = "# Octomap OcTree {}file\n# (feel free to add comments)\n#\nid OcTree\nsize 30\nres 0.02\ndata\n"
FILES = {
    "text.pcd": (PCD.format("ascii") + AS_TEXT).encode(),
    "windows.PCD": (PCD.format("ascii") + AS_TEXT).replace("\n", "\r\n").encode(),
    "binary.pcd": PCD.format("binary").encode() + b"".join(struct.pack("<I3f", 7, *point) for point in POINTS),
    "packed.pcd": PCD.format("binary_compressed").encode() + struct.pack("<2I", len(PACKED), 48) + PACKED,
    "text.ply": (PLY.format("ascii") + AS_TEXT).encode(),
    "big.ply": PLY.format("binary_big_endian").encode() + b"".join(struct.pack(">B3d", 7, *point) for point in POINTS),
    "map.bt": OCTREE.format("binary ").encode() + octree(CELLS, binary=True),
    "map.ot": OCTREE.format("").encode() + octree(CELLS, binary=False),
}


def cells_in(voxel_map):
    spans = [span for shape in voxel_map.shapes for span in shape.spans.tolist()]
    cells = [cell for first, past in spans for cell in itertools.product(*map(range, first, past))]
    assert len(cells) == len(set(cells))
    return set(cells)


def read(data, *, binary, **keys):
    return decode_octree(data, **{"kind": "OcTree", "is_binary": binary, "resolution": 0.02, "pose": np.eye(4)} | keys)


@pytest.mark.parametrize("binary", [True, False])
def test_an_octree_gives_its_occupied_leaves_and_is_encoded_again(binary):
    occupied = BLOCK | SCATTERED
    voxel_map = read(octree(occupied, binary=binary, free=[(20, 20, 20)]), binary=binary)
    assert cells_in(voxel_map) == occupied
    assert len(voxel_map.shapes[0].spans) < len(SCATTERED)
    again = encode_octree(VoxelMap(0.02, occupied=voxel_map.occupied))
    assert cells_in(read(again, binary=False)) == occupied


def test_the_binary_encoding_is_read_whatever_kind_of_tree_wrote_it():
    assert cells_in(read(octree(SCATTERED, binary=True), binary=True, kind="ColorOcTree")) == SCATTERED


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        (octree(CELLS, binary=True)[:-2], {"binary": True}, "cut short"),
        (octree(CELLS, binary=False)[:-1], {"binary": False}, "cut short"),
        (octree(CELLS, binary=False) + b"\0", {"binary": False}, "goes on after"),
        (b"\xff" * 1_000_000, {"binary": True}, "over 16 levels"),
        (struct.pack("<fB", np.nan, 0), {"binary": False}, "not a number"),
        (octree(CELLS, binary=False), {"binary": False, "kind": "ColorOcTree"}, "ColorOcTree"),
        (octree(CELLS, binary=True), {"binary": True, "resolution": 0.0}, "resolution"),
    ],
    ids=range(7),
)
def test_a_malformed_octree_is_refused_with_its_cause(data, keys, words):
    with pytest.raises(BlazeError, match=words):
        read(data, **keys)


def test_an_octree_past_the_size_is_refused():
    node = b"\xaa\xaa"
    for _ in range(6):
        node = b"\xff\xff" + 8 * node
    with pytest.raises(BlazeError, match="2,097,152 occupied leaves"):
        read(node, binary=True)


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_its_cells_and_is_refused_when_cut_short(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert cells_in(load_map(tmp_path / name, np.eye(4))) == CELLS
    (tmp_path / name).write_bytes(FILES[name][:-9])
    with pytest.raises(BlazeError, match=re.escape(name)):
        load_map(tmp_path / name, np.eye(4))


@pytest.mark.parametrize("packed", [b"", PACKED[:-5], b"\xff\xff\xff", PACKED + PACKED], ids=range(4))
def test_a_compressed_cloud_that_is_damaged_is_refused(tmp_path, packed):
    header = PCD.format("binary_compressed").encode() + struct.pack("<2I", len(packed), 48)
    (tmp_path / "a.pcd").write_bytes(header + packed)
    with pytest.raises(BlazeError, match="cut short, or its compressed data is damaged"):
        load_map(tmp_path / "a.pcd", np.eye(4))


def test_the_distance_is_that_of_the_cells_as_boxes():
    rng = np.random.default_rng(1)
    cells = np.array(sorted(cells_of(rng.uniform((0.2, -0.3, 0.1), (0.7, 0.3, 0.7), (60, 3)), 0.03)))
    by_map = world_for(make_problem(map={"points": (cells + 0.5) * 0.03, "resolution": 0.03}))
    by_boxes = world_for(make_problem(obstacles=[{"box": [0.03] * 3, "position": at} for at in (cells + 0.5) * 0.03]))
    q = rng.uniform(-1.5, 1.5, (200, 7))
    np.testing.assert_allclose(by_map.spare_gaps(q, 0.1), by_boxes.spare_gaps(q, 0.1), atol=1e-7)
    verdicts = [[bool(world.contact(one)) for one in q] for world in (by_map, by_boxes)]
    assert verdicts[0] == verdicts[1]
    assert 5 < sum(verdicts[0]) < 195


def test_a_wall_of_points_is_gone_round_and_a_turned_one_is_where_its_pose_says():
    placed = {"points": wall_points() * 1000 @ pose(rpy=(0, 0, 1))[:3, :3], "rpy": [0, 0, 1], "scale": 0.001}
    problem = make_problem(start=LEFT, goal=RIGHT, map=placed, settings={"tracking_error": 0.02})
    result = blaze_ros.plan(problem)
    assert result.measures.nearest[1] == "<octomap>"
    assert not reference.faults(make_problem(obstacles=[WALL]), result.trajectory)
    assert "touches <octomap>" in blaze_ros.plan(blaze_ros.vary(problem, goal=[0, *LEFT[1:]])).message


def test_what_is_wholly_inside_a_large_leaf_collides(tmp_path):
    (tmp_path / "full.bt").write_bytes(OCTREE.format("binary ").encode() + b"\xaa\xaa")
    assert blaze_ros.plan(make_problem(map=str(tmp_path / "full.bt"))).status is blaze_ros.Status.START_IN_COLLISION
