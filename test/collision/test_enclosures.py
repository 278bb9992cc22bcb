"""What is wholly inside a closed mesh collides, unless the mesh is a room round the robot's base."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import DOWN, LEFT, RIGHT, make_problem, world_of
from support.solids import among, box, surface

import blaze_ros
from blaze_ros import Status, Trajectory, pose
from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.certificate.recertify import recertify
from blaze_ros.collision.enclosures import Enclosure
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Mesh, Solid
from blaze_ros.planning.validity import check_validity

BALL = {"id": "ball", "sphere": 0.01, "position": [0, 0, 0.2], "mass": 0.1}
ROOM = box((-2, -2, -0.1), (2, 2, 2))


def carrying(mesh, **keys):
    return among(make_problem(attached=[BALL], **keys), Obstacle("crate", (Solid(mesh),)))


def round_ball(q, half=0.05):
    centre = (make_problem().robot.urdf.link_pose("end_effector_link", np.array(q)) @ [*BALL["position"], 1])[:3]
    return box(centre - half, centre + half)


def flipped(mesh, faces):
    turned = mesh.faces.copy()
    turned[faces] = turned[faces, ::-1]
    return Mesh(mesh.vertices, turned)


def with_faces(mesh, faces):
    return Mesh(mesh.vertices, np.vstack([mesh.faces, faces]))


def with_flap(mesh):
    vertices = np.vstack([mesh.vertices, mesh.vertices.min(axis=0) - 0.01])
    return Mesh(vertices, np.vstack([mesh.faces, [*mesh.faces[0, :2], len(mesh.vertices)]]))


MESHES = {
    "a box": lambda crate: surface([crate]),
    "inside out": lambda crate: flipped(surface([crate]), slice(None)),
    "with faces either way": lambda crate: flipped(surface([crate], 0.03), slice(None, None, 3)),
    "two that overlap": lambda crate: surface([crate, crate + 0.01]),
    "twice over": lambda crate: surface([crate, crate]),
    "double-sided": lambda crate: with_faces(surface([crate]), surface([crate]).faces[:, ::-1]),
    "with one face twice": lambda crate: with_faces(surface([crate]), surface([crate]).faces[:1]),
    "with a flap": lambda crate: with_flap(surface([crate])),
    "in a room of the same mesh": lambda crate: flipped(surface([ROOM, crate]), slice(12)),
}


@pytest.mark.parametrize("shape", MESHES)
def test_a_load_in_a_closed_mesh_collides(shape):
    mesh = MESHES[shape](round_ball(LEFT))
    assert blaze_ros.plan(carrying(mesh)).status is Status.GOAL_IN_COLLISION
    assert blaze_ros.plan(carrying(mesh, start=LEFT, goal=RIGHT)).status is Status.START_IN_COLLISION
    (found,) = check_validity(world_of(carrying(mesh)), np.array(LEFT)).violations
    assert (found.first, found.second) == ("ball", "crate")


def test_a_room_and_an_open_box_hold_nothing_in():
    crate = surface([round_ball(LEFT)])
    assert blaze_ros.plan(carrying(surface([ROOM]))).success
    assert blaze_ros.plan(carrying(surface([ROOM, ROOM * 1.05]))).success
    assert world_of(carrying(Mesh(crate.vertices, crate.faces[:-2]))).contact(np.array(LEFT)) is None


def test_a_mesh_that_is_added_round_a_moving_load_ends_its_motion():
    q = np.array([DOWN, np.add(DOWN, 0.01)])
    problem = carrying(surface([round_ball(DOWN)]))
    motion = Trajectory(problem.robot.joint_names, np.array([0, 1.0]), q, 0 * q, 0 * q, 0 * q)
    before = replace(problem.scene, obstacles=())
    assert recertify(problem.robot, before, problem.settings, motion, since=None) is None
    assert recertify(problem.robot, problem.scene, problem.settings, motion, since=before).kind is Violation.CONTACT
    assert certify(world_of(problem), motion).pair == ("ball", "crate")


def test_links_are_found_inside_a_turned_mesh():
    problem = make_problem(robot="gen3_2f85", start=DOWN)
    tool = problem.robot.urdf.link_pose("end_effector_link", np.array(DOWN))
    crate = Solid(surface([box((-0.12, -0.12, -0.03), (0.12, 0.12, 0.25))]), tool @ pose(rpy=(0, 0, 0.4)))
    world = world_of(among(problem, Obstacle("crate", (crate,))))
    inside = {world.names_in(contact)[0] for contact in world.enclosed_bodies(np.array(DOWN))}
    assert "robotiq_85_left_finger_tip_link" in inside
    assert "forearm_link" not in inside


def test_the_inside_of_a_concave_mesh_is_that_of_its_boxes():
    rng = np.random.default_rng(0)
    boxes = np.sort(rng.uniform(0, 1, (12, 2, 3)), axis=1)
    points = rng.uniform(0, 1, (2000, 3))
    expected = ((boxes[:, :1] < points) & (points < boxes[:, 1:])).all(axis=2).any(axis=0)
    assert expected.sum() > 100
    np.testing.assert_array_equal(Enclosure(surface(boxes, 0.2), points[:0]).contains(points), expected)
