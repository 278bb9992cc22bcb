"""Meshes, planes and cones, and MoveIt's scene files."""

import numpy as np
import pytest
import trimesh
from support import reference
from support.problems import DOWN, LEFT, RIGHT, TABLE, make_problem, outer_pair, world_of
from support.reference import checked_plan

import blaze_ros
from blaze_ros import BlazeError
from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.collision.bodies import covering_spheres
from blaze_ros.model.scene.shapes import Box, Cone, Mesh, Plane

CONE = {"id": "cone", "cone": {"radius": 0.12, "height": 0.5}, "position": [0.55, 0, 0.25]}
PROBE = {"id": "probe", "sphere": 0.01, "position": [0, 0, 0.1]}


def saved(mesh, path):
    mesh.export(path)
    return str(path)


def open_bin():
    box = trimesh.creation.box((0.4, 0.4, 0.25))
    box.update_faces(box.face_normals[:, 2] < 0.5)
    return box


@pytest.mark.parametrize("name", ["bin.stl", "bin.obj", "BIN.STL"])
def test_a_concave_bin_stays_concave(tmp_path, name):
    bin_ = {"id": "bin", "mesh": saved(open_bin().subdivide(), tmp_path / name), "position": [0.5, 0, 0.125]}
    goal = {"pose": {"position": [0.5, 0, 0.08], "orientation": [1, 0, 0, 0]}}
    start = [-0.9, 1.1, 0, 1.3, 0, 0.74, 0]
    assert checked_plan(make_problem(start=start, goal=goal, obstacles=[bin_])).measures.clearance < 0.1
    wall = {"pose": goal["pose"] | {"position": [0.5, 0.2, 0.2]}}
    assert "touches bin" in blaze_ros.plan(make_problem(goal=wall, obstacles=[bin_])).message


def test_distances_to_triangles_are_those_of_coal(tmp_path):
    rng = np.random.default_rng(0)
    corners = rng.uniform(-0.7, 0.7, (150, 1, 3)) + rng.normal(0, 0.08, (150, 3, 3))
    corners[0, 1], corners[1, :] = corners[0, 0], corners[1, 0]  # an edge, and a point
    soup = trimesh.Trimesh(corners.reshape(-1, 3), np.arange(450).reshape(-1, 3), process=False)
    placed = {"id": "soup", "mesh": saved(soup, tmp_path / "soup.obj"), "position": [0.1, 0, 0.5], "rpy": [1, 2, 3]}
    problem = make_problem(obstacles=[placed], attached=[PROBE])
    world = world_of(problem)
    shapes = reference.Shapes(problem)
    poses = rng.uniform(-2, 2, (200, 7))
    expected = []
    for pose in poses:
        shapes.place(pose)
        expected.append(max(shapes.convex_gap("probe", "soup"), 0))
    for cutoff in (np.inf, 0.05):
        measured = world.spare_gaps(poses, cutoff)[:, outer_pair(world, "probe")]
        np.testing.assert_allclose(measured.clip(0), np.minimum(expected, cutoff), atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cone_and_planes_are_avoided(sign):
    roof = {"id": "roof", "plane": [0, 0, 2 * sign, -1.5 * sign]}
    floor = {"id": "floor", "plane": [sign, 0, 0, 0], "rpy": [0, "90 deg", 0], "position": [3, 4, -0.01]}
    problem = make_problem(obstacles=[CONE, roof, floor])
    assert "touches cone" in world_of(problem).contact(np.array(DOWN))
    assert "touches roof" in world_of(problem).contact(np.zeros(7))
    checked_plan(problem)


def test_a_plane_through_the_arms_base_has_two_sides():
    world = world_of(make_problem(obstacles=[{"id": "sheet", "plane": [0, 1, 0, 0]}], attached=[PROBE]))
    assert world.spare_gaps(np.array([LEFT, RIGHT]), 1)[:, outer_pair(world, "probe")].min() > 0.3


def test_a_carried_mesh_is_its_hull_with_that_mass(tmp_path):
    lengths = (0.05, 0.1, 0.2)
    place = {"position": [0, 0, 0.11], "mass": 1}
    offset = trimesh.creation.box(lengths).apply_translation((0.01, 0, 0))
    as_mesh = make_problem(attached=[{"mesh": saved(offset, tmp_path / "load.stl"), **place}], obstacles=[CONE, TABLE])
    as_box = make_problem(attached=[{"box": lengths, **place, "position": [0.01, 0, 0.11]}])
    inertias = [problem.scene.attached[0].inertia().toDynamicParameters() for problem in (as_mesh, as_box)]
    np.testing.assert_allclose(*inertias, atol=1e-5)
    checked_plan(as_mesh)


def test_spheres_contain_a_carried_cone():
    vertices = Cone(0.06, 0.2).mesh.hull.vertices
    points = np.random.default_rng(0).dirichlet(np.full(len(vertices), 0.01), 3000) @ vertices
    spheres = covering_spheres(Cone(0.06, 0.2).mesh.hull)
    assert (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1).max() <= 1e-12


CORNERS = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"
FACET = "solid a\nfacet normal 0 0 1\nouter loop\n" + CORNERS.replace("v", " vertex") + "endloop\nendfacet\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.obj", CORNERS + "f -3 -2 -1\no far\n" + CORNERS.replace(" 0\n", " 2\n") + "f -3 -2 -1"),
        ("a.obj", CORNERS + "  f\t1//1 2//1 \\\n3//1 # one\n" + CORNERS.replace(" 0\n", "\t2 1\r\n") + "f 4/1 5/1 6/1"),
        ("a.stl", (FACET + "endsolid a\n" + FACET.replace(" 0\n", " 2E0\r\n") + "endsolid").upper()),
    ],
)
def test_no_face_of_a_mesh_file_is_lost(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode())
    (solid,) = make_problem(obstacles=[{"mesh": str(tmp_path / name)}]).scene.obstacles[0].solids
    assert solid.shape.triangles.tolist() == [[[0, 0, z], [1, 0, z], [0, 1, z]] for z in (0, 2)]


def test_a_cone_is_solid():
    problem = make_problem(obstacles=[{"cone": {"radius": 3, "height": 4}, "position": [0, 0, 1.9]}])
    still = np.zeros((1, 7))
    assert blaze_ros.plan(problem).status is blaze_ros.Status.START_IN_COLLISION
    inside = blaze_ros.Trajectory(problem.robot.joint_names, np.zeros(1), np.array([DOWN]), still, still, still)
    assert certify(world_of(problem), inside).kind is Violation.CONTACT


OLD_SCENE = "kitchen\n* a box\n1\nbox\n0.1 0.2 0.3\n1 0 1\n0 0 0 1\n0 0 0 0\n.\n"
NEW_SCENE = (
    "(noname)+\n* a box\n1 0 0\n0 0 0.7071068 0.7071068\n4\nbox\n0.1 0.2 0.3\n0 0 1\n0 0 0 1\n0 0 0 0\n"
    "cone\n0.1 0.4\n1 0 0\n0 0 0 1\n1 0 0 1\nplane\n0 0 1 0.5\n0 0 0\n0 0 0 1\n0 0 0 0\n"
    "mesh\n3 1\n0 0 0\n1 0 0\n0 1 0\n0 1 2\n0 0 3\n0 0 0 1\n0 0 0 0\n1\nhandle\n0 0 0\n0 0 0 1\n.\n"
)


@pytest.mark.parametrize("text", [OLD_SCENE, NEW_SCENE, "\ufeff" + NEW_SCENE.replace("\n", "\r\n")])
def test_a_scene_file_of_moveit_loads(tmp_path, text):
    (tmp_path / "room.scene").write_bytes(text.encode())
    (obstacle,) = checked_scene = make_problem(scene=str(tmp_path / "room.scene")).scene.obstacles
    box, *others = checked_scene[0].solids
    assert (obstacle.name, box.shape, box.pose[:3, 3].tolist()) == ("a box", Box((0.1, 0.2, 0.3)), [1, 0, 1])
    if others:
        assert [others[0].shape, others[1].shape, type(others[2].shape)] == [
            Cone(0.1, 0.4),
            Plane((0, 0, 1, 0.5)),
            Mesh,
        ]
        np.testing.assert_allclose(others[0].pose[:3, 3], [1, 1, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.scene", OLD_SCENE * 2, "after the last line"),
        ("a.scene", OLD_SCENE[:-2], "ends before its last line"),
        ("a.scene", OLD_SCENE.replace("0.1 0.2 0.3", "0.1 0.2"), "line 5: expected 3 numbers"),
        ("a.scene", OLD_SCENE.replace("\nbox", "\ntorus"), "unknown shape 'torus'"),
        ("a.scene", NEW_SCENE.replace("0 1 2", "0 1 3"), "names vertex 3"),
        ("a.scene", NEW_SCENE.replace("3 1", "3 99999999"), "at most"),
        ("a.stl", "solid\nendsolid\n", "at least one triangle"),
        ("a.stl", FACET + "endsolid\n" + FACET, "cut short"),
        ("a.obj", CORNERS + "f 1 2 3\nf 1 2", "line 5"),
        ("a.obj", CORNERS + "f 0 1 2", "line 4"),
        ("a.obj", CORNERS + "surf 0 1 0 1 1 2 3", "line 4"),
        ("a.stl", "\0" * 80 + "\x09\0\0\0" + "\0" * 60, "a.stl"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "a.obj"),
        ("a.obj", "v 0 0 0\nv 400 0 0\nv 0 300 0\nf 1 2 3\n", "millimetres"),
        ("a.obj", "v 0 0 nan\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "finite"),
        ("a.step", "", "convert it"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, content, words):
    (path := tmp_path / name).write_text(content)
    with pytest.raises(BlazeError, match=words):
        make_problem(**{"scene": str(path)} if name.endswith("scene") else {"obstacles": [{"mesh": str(path)}]})
