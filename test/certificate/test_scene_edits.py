"""A scene that is edited: what was packed is used again, and the check of an edit agrees with the full certificate."""

import copy
import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import reference
from support.problems import DOWN, LEFT, RIGHT, make_problem

import blaze_ros
from blaze_ros import Trajectory
from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.faults import COLLISIONS, Violation
from blaze_ros.certificate.recertify import recertify
from blaze_ros.certificate.world import World
from blaze_ros.collision import pooling
from blaze_ros.collision.blocks import ObstacleBlock
from blaze_ros.model.faults import Fault
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import AllowedCollisions, AttachedObject, Obstacle, Scene
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Solid, Sphere

TOOL = "end_effector_link"
PROBLEM = make_problem(settings={"tracking_error": 0.02, "tracking_floor": 0.002})
ROBOT = PROBLEM.robot
CUBE = Box((0.01, 0.01, 0.01))
WEDGE = Mesh(0.04 * np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]), np.array([[0, 1, 2], [1, 2, 3]]))
SHAPES = (CUBE, Box((0.08, 0.001, 0.05)), Sphere(0.01), Cylinder(0.005, 0.08), Cone(0.02, 0.05), WEDGE)
BALL = AttachedObject("ball", (Solid(Sphere(0.01), make_pose([0, 0, 0.15])),), TOOL)


def swing(duration=4.0):
    q = np.array([RIGHT, LEFT], float)
    whole = Trajectory(ROBOT.joint_names, np.array([0, duration]), q, 0 * q, 0 * q, 0 * q)
    times = np.linspace(0, duration, 41)
    q, v, a = whole.sample(times)
    return Trajectory(ROBOT.joint_names, times, q, v, a, 0 * q)


def tool_at(q, along=0.0):
    return (ROBOT.urdf.link_pose(TOOL, np.array(q, float)) @ [0, 0, along, 1])[:3]


def cubes(name, centres):
    return Obstacle(name, tuple(Solid(CUBE, make_pose(centre)) for centre in centres))


def far_centres(count, rng):
    """Behind the arm, out of the way of the swing."""
    return rng.uniform([-1, -1, 0], [-0.4, 1, 1], (count, 3))


def far_cubes(count, rng, prefix="cube"):
    return tuple(cubes(f"{prefix} {i}", [centre]) for i, centre in enumerate(far_centres(count, rng)))


def about_the_swing(name, rng):
    """An obstacle that is in the way about as often as not."""
    pose = make_pose(tool_at([rng.uniform(-0.8, 0.8), *DOWN[1:]]) + rng.normal(0, 0.08, 3))
    pose[:3, :3] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    return Obstacle(name, (Solid(SHAPES[rng.integers(len(SHAPES))], pose),))


def world_in(scene):
    return World(ROBOT, scene, PROBLEM.settings)


def full_fault(scene, motion):
    """In a copy of the scene, for which nothing has been packed."""
    verdict = certify(world_in(copy.deepcopy(scene)), motion)
    return verdict if isinstance(verdict, Fault) else None


def edit_fault(scene, since, motion=None, **options):
    return recertify(ROBOT, scene, PROBLEM.settings, motion or swing(), since=since, **options)


def adding(scene, *obstacles):
    return replace(scene, obstacles=(*scene.obstacles, *obstacles))


def edited(scene, step, rng):
    """With some obstacles taken away, one moved under its own name, and perhaps many added."""
    kept = [obstacle for obstacle in scene.obstacles if rng.random() > 0.03]
    moved = rng.integers(len(kept))
    kept[moved] = about_the_swing(kept[moved].name, rng)
    added = far_cubes(rng.choice([0, 1, 140], p=[0.5, 0.4, 0.1]), rng, f"cube of step {step}")
    return replace(scene, obstacles=(*kept, *added))


@pytest.fixture
def packed(monkeypatch):
    """The number of solids in each block that is packed."""
    sizes = []
    pack = ObstacleBlock.__init__

    def counted(block, *arguments):
        pack(block, *arguments)
        sizes.append(len(block.kinds))

    monkeypatch.setattr(ObstacleBlock, "__init__", counted)
    return sizes


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"attached": (BALL,), "padding": {"bracelet_link": 0.01}},
        {
            "margins": {("cube 1*", "*"): 0.03},
            "contacts": AllowedCollisions(defaults={f"cube {i}": True for i in range(40)}),
        },
    ],
    ids=["plain", "carrying", "margins and contacts"],
)
@pytest.mark.slow
def test_the_check_of_an_edit_agrees_with_the_full_certificate(rules):
    rng = np.random.default_rng(1)
    scene = Scene((cubes("heap", far_centres(pooling.LARGE_SOLIDS, rng)), *far_cubes(200, rng)), **rules)
    motion = swing()
    blocked = []
    for step in range(40):
        after = edited(scene, step, rng)
        fault = edit_fault(after, scene)
        blocked.append(fault is not None)
        assert blocked[-1] == (full_fault(after, motion) is not None) == (edit_fault(after, None) is not None)
        if fault:
            assert fault.kind in COLLISIONS
            assert fault.pair[1] in {obstacle.name for obstacle in set(after.obstacles) - set(scene.obstacles)}
        else:
            scene = after
    assert 8 <= sum(blocked) <= 32


def test_distances_after_many_edits_are_those_of_a_fresh_scene():
    rng = np.random.default_rng(2)
    scene = Scene(tuple(about_the_swing(f"thing {i}", rng) for i in range(300)))
    q = rng.uniform(-1, 1, (20, 7))
    for step in range(2 * pooling.MAX_POOLS):
        kept = [obstacle for obstacle in scene.obstacles if rng.random() > 0.1]
        scene = Scene((*kept, *(about_the_swing(f"thing {step}.{i}", rng) for i in range(150))))
        for cutoff in (0.05, np.inf):
            fresh = world_in(copy.deepcopy(scene)).spare_gaps(q, cutoff)
            np.testing.assert_allclose(world_in(scene).spare_gaps(q, cutoff), fresh, rtol=0, atol=1e-9)


@pytest.mark.parametrize("shape", [CUBE, Cone(0.5, 2.0)], ids=["a cube in the way", "a cone around the wrist"])
def test_an_obstacle_that_has_left_its_pool_blocks_nothing(shape):
    rest = far_cubes(300, np.random.default_rng(3))
    assert edit_fault(Scene((Obstacle("gone", (Solid(shape, make_pose(tool_at(DOWN))),)), *rest)), None)
    assert edit_fault(Scene(rest), None) is None


@pytest.mark.parametrize("gap", [0.0005, 0.001, -0.0005])
def test_the_nearest_of_many_cubes_decides(gap):
    """The wrist passes over tiles so closely that the spheres cannot tell, and one tile is a gap [m] from it."""
    problem = make_problem(obstacles=[{"id": "floor", "box": [0.4, 2, 0.01], "position": [0.5, 0, 0]}])
    shapes = reference.Shapes(problem)
    shapes.place(DOWN)
    touching = shapes.convex_gap("bracelet_link", "floor")
    x, y, _ = tool_at(DOWN)
    grid = [(x + 0.01 * i, y + 0.01 * j, touching - 0.006) for i in range(-12, 13) for j in range(-12, 13)]
    raised = Obstacle("raised", (Solid(Box((0.1, 0.01, 0.01)), make_pose([x, y, touching - gap])),))
    verdict = certify(World(ROBOT, Scene((cubes("tiles", grid), raised)), problem.settings), swing())
    if gap < 0:
        assert verdict.pair == ("bracelet_link", "raised")
    else:
        assert (verdict.clearance, verdict.nearest[1]) == (pytest.approx(gap, abs=3e-4), "raised")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"contacts": AllowedCollisions(defaults={"tile": True}), "attached": (BALL,)}, {"attached": (BALL,)}),
        ({}, {"attached": (BALL,)}),
        ({}, {"padding": {"bracelet_link": 0.2}}),
        ({}, {"margins": {("tile", "bracelet_link"): 0.2}}),
    ],
    ids=["a contact is forbidden", "an object is picked up", "a link is padded", "a margin is set"],
)
def test_a_change_of_the_rules_checks_the_old_obstacles_again(before, after):
    obstacles = (cubes("tile", [tool_at(DOWN, 0.15)]),)
    assert edit_fault(Scene(obstacles, **before), None) is None
    assert edit_fault(Scene(obstacles, **after), Scene(obstacles, **before)).pair[1] == "tile"


def test_a_heavier_load_checks_the_torques_again():
    heavier = Scene(attached=(replace(BALL, mass=8.0),))
    assert edit_fault(heavier, Scene(attached=(BALL,))).kind is Violation.TORQUE


def test_a_new_obstacle_is_waived_only_by_the_ends_of_the_motion():
    scene = Scene(attached=(BALL,))
    after = adding(scene, cubes("tile", [tool_at(DOWN, 0.166)]))
    assert edit_fault(after, scene, swing(400.0)).kind is Violation.FLOOR
    assert edit_fault(after, scene, swing(400.0), ends=[DOWN, LEFT]) is None


def test_the_check_of_an_edit_can_be_cut_short():
    def give_up():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        edit_fault(Scene((cubes("tile", [[2, 0, 0]]),)), Scene(), check_budget=give_up)


@pytest.mark.parametrize("as_one", [True, False], ids=["one obstacle", "many obstacles"])
def test_a_large_scene_is_packed_once(as_one, packed):
    rng = np.random.default_rng(4)
    blaze_ros.plan(PROBLEM)
    packed.clear()
    scene = Scene((cubes("heap", far_centres(2000, rng)),) if as_one else far_cubes(2000, rng))
    motion = blaze_ros.plan(replace(PROBLEM, scene=scene)).trajectory
    assert blaze_ros.plan(replace(PROBLEM, scene=scene)).success
    assert packed == [2000]

    after = adding(scene, cubes("pebble", [tool_at(DOWN)]))
    assert edit_fault(after, scene, motion).pair[1] == "pebble"
    assert blaze_ros.plan(replace(PROBLEM, scene=after)).success
    assert set(packed[1:]) == {1}


def test_what_was_packed_goes_with_its_obstacle():
    scene = Scene((cubes("heap", far_centres(pooling.LARGE_SOLIDS, np.random.default_rng(5))),))
    assert edit_fault(scene, None) is None
    block = weakref.ref(scene.obstacles[0].derived[ObstacleBlock])
    del scene
    gc.collect()
    assert block() is None
