"""Covers of links that one hull does not fit."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull
from support.problems import make_problem

import blaze_ros
from blaze_ros.model.covering.pieces import convex_pieces
from blaze_ros.model.covering.voxels import LinkVoxelGrid

# An open bin, as the sizes and the centres of its boards.
BOARDS = [
    ([0.2, 0.2, 0.01], [0, 0, 0.005]),
    *(([0.2, 0.01, 0.15], [0, side, 0.085]) for side in (-0.095, 0.095)),
    *(([0.01, 0.18, 0.15], [side, 0, 0.085]) for side in (-0.095, 0.095)),
]
MASS = '<inertial><mass value="0.2"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial>'


def board_surfaces():
    return [trimesh.creation.box(size).triangles + centre for size, centre in BOARDS]


def depth_in(pieces, points):
    """How deep points are in the piece that holds each best [m]."""
    faces = (ConvexHull(vertices).equations for vertices in pieces)
    return np.max([-(points @ own[:, :3].T + own[:, 3]).max(axis=1) for own in faces], axis=0)


def pieces_of(surfaces):
    return convex_pieces(surfaces, LinkVoxelGrid(surfaces, finest=0.002))


@pytest.mark.parametrize("as_one_mesh", [False, True])
def test_the_pieces_of_a_bin_contain_its_boards_and_leave_its_inside_free(as_one_mesh):
    pieces = pieces_of([np.vstack(board_surfaces())] if as_one_mesh else board_surfaces())
    rng = np.random.default_rng(0)
    cube = rng.uniform(-0.7, 0.7, (2000, 3)).clip(-0.5, 0.5)
    assert depth_in(pieces, np.vstack([cube * size + centre for size, centre in BOARDS])).min() >= 0
    assert depth_in(pieces, cube * [0.17, 0.17, 0.14] + [0, 0, 0.085]).max() < 0


def test_the_pieces_of_a_round_solid_contain_all_of_its_inside():
    ring = trimesh.creation.torus(0.06, 0.03)
    rng = np.random.default_rng(1)
    points = rng.uniform(-0.09, 0.09, (40000, 3))
    from_core = np.hypot(np.hypot(*points.T[:2]) - 0.06, points[:, 2])
    pieces = pieces_of([ring.triangles])
    assert depth_in(pieces, np.vstack([points[from_core < 0.029], ring.vertices])).min() >= 0
    assert depth_in(pieces, points[from_core > 0.045]).max() < 0


def test_a_convex_link_has_no_pieces():
    assert pieces_of([trimesh.creation.icosphere(2, 0.05).triangles]) == []


def boxes(shapes):
    def words(numbers):
        return " ".join(map(str, numbers))

    return "".join(
        f'<collision><origin xyz="{words(centre)}"/><geometry><box size="{words(size)}"/></geometry></collision>'
        for size, centre in shapes
    )


@pytest.fixture(scope="module")
def plunger(tmp_path_factory):
    """A block that slides into the bin, and sideways."""
    path = tmp_path_factory.mktemp("plunger") / "plunger.urdf"
    joints = [
        ("drop", "bin", "carriage", "0 0 1"),
        ("shift", "carriage", "rail", "1 0 0"),
        ("turn", "rail", "block", "0 1 0"),
    ]
    path.write_text(
        f'<robot name="plunger"><link name="bin">{boxes(BOARDS)}</link>'
        f'<link name="carriage">{MASS}{boxes([([0.01] * 3, [0, 0.5, 0])])}</link><link name="rail">{MASS}</link>'
        f'<link name="block">{MASS}{boxes([([0.04] * 3, [0, 0, 0])])}</link>'
        + "".join(
            f'<joint name="{name}" type="prismatic"><parent link="{parent}"/><child link="{child}"/>'
            f'<axis xyz="{axis}"/><limit lower="-0.3" upper="0.3" effort="50" velocity="0.5"/></joint>'
            for name, parent, child, axis in joints
        )
        + "</robot>"
    )
    return str(path)


def test_a_robot_reaches_into_a_concave_link_but_not_into_its_wall(plunger):
    def result(goal):
        return blaze_ros.plan(make_problem(robot=plunger, start=[0.05, 0.25, 0], goal=goal))

    reach = result([0.033, 0.067, 0])  # 3 mm from the floor and from a wall
    assert reach.success, reach.message
    q = reach.trajectory.sample(np.linspace(0, reach.trajectory.duration, 2000))[0]
    for size, centre in BOARDS:
        assert (np.abs(q[:, [1, 2, 0]] - centre) - np.divide(size, 2) - 0.02).max(axis=1).min() > 0
    assert result([0.05, 0.072, 0]).status is blaze_ros.Status.GOAL_IN_COLLISION


def test_the_same_files_give_the_same_robot_and_a_changed_limit_does_not(plunger):
    def robot(source):
        return make_problem(robot=source, start=[0.2, 0, 0], goal=[0.25, 0, 0]).robot

    assert robot(plunger) is robot(plunger)
    assert robot({"urdf": plunger, "limits": {"velocity": [0.1] * 3}}).limits.velocity[0] == 0.1
    assert robot(plunger).limits.velocity[0] == 0.5
