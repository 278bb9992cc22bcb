"""Random motions that pinocchio and coal find unsafe. The certificate must pass none of them.

Each is made to be only just unsafe, in one way alone, and between its points.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import reference
from support.problems import CRANE, make_problem, world_of

from blaze_ros import Trajectory
from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.faults import COLLISIONS, LIMITS, Violation
from blaze_ros.certificate.recertify import recertify
from blaze_ros.model.faults import Fault
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import AttachedObject, Obstacle, Scene
from blaze_ros.model.scene.shapes import Box, Cylinder, Mesh, Solid, Sphere

pytestmark = pytest.mark.slow

ROBOTS = {"gen3": {}, "crane": {"robot": CRANE, "start": "parked", "goal": "parked"}}
SLIVER = Mesh(np.array([[0.0, 0, 0], [0.02, 0.001, 0], [0.02, -0.001, 0]]), np.array([[0, 1, 2]]))
# Each thin shape, and how far it reaches along -x.
THIN = (
    (Box((0.02, 0.0005, 0.01)), 0.01),
    (Box((0.0005, 0.01, 0.01)), 0.00025),
    (Cylinder(0.0005, 0.02), 0.0005),
    (Sphere(0.0005), 0.0005),
    (SLIVER, 0.0),
)
on_each_robot = pytest.mark.parametrize("robot", ROBOTS)


def unlimited(robot, **settings):
    """Only the joints' ranges and collisions can make a motion unsafe."""
    problem = make_problem(**ROBOTS[robot], settings=settings)
    wide = np.full(len(problem.robot.joint_names), 1e6)
    return limited(problem, velocity=wide, acceleration=wide, torque=wide, command_torque=wide)


def limited(problem, **limits):
    settings = replace(problem.settings, limits=replace(problem.settings.limits, **limits))
    return replace(problem, settings=settings)


def carrying(problem, shape, offset, mass=0.0):
    robot = problem.robot
    solids = (Solid(shape, make_pose(offset)),)
    load = AttachedObject("load", solids, robot.tool_link, robot.links_near(robot.tool_link), mass)
    return replace(problem, scene=Scene(attached=(load,)))


def random_motion(problem, rng, reach=0.6):
    """One to three pieces, with any velocity and acceleration at their points, which lie in a share of each range."""
    limits = problem.settings.limits
    lower = np.maximum(limits.lower, -np.pi)
    upper = np.minimum(limits.upper, np.pi)
    shape = (rng.integers(2, 5), len(lower))
    half = (upper - lower) / 2
    piece = rng.uniform(0.1, 1.5)
    times = np.cumsum([0, *(piece * rng.uniform(0.7, 1.3, shape[0] - 1))])
    q = lower + half + reach * half * rng.uniform(-1, 1, shape)
    v = rng.normal(0, 0.3, shape) * half / piece
    a = rng.normal(0, 0.3, shape) * half / piece**2
    return Trajectory(problem.robot.joint_names, times, q, v, a, 0 * q)


def verdict(problem, motion):
    return certify(world_of(problem), motion)


def safe_motion(problem, rng):
    """One that the certificate passes, so that what is then made wrong is its only reason to refuse."""
    motions = (random_motion(problem, rng) for _ in range(200))
    return next(motion for motion in motions if not isinstance(verdict(problem, motion), Fault))


def is_fault(found, kinds):
    return isinstance(found, Fault) and found.kind in kinds


def outermost_point(problem, body, q, direction):
    """The point of the load, which is a sphere, or of a link's hull, that is furthest along a unit vector."""
    if body == "load":
        (load,) = problem.scene.attached
        (solid,) = load.solids
        return (problem.robot.urdf.link_pose(load.link, q) @ solid.pose)[:3, 3] + solid.shape.radius * direction
    pose = problem.robot.urdf.link_pose(body, q)
    vertices = problem.robot.cover.links[body].hull.vertices @ pose[:3, :3].T + pose[:3, 3]
    return vertices[(vertices @ direction).argmax()]


def grazing_obstacle(problem, q, rng):
    """A thin thing that is 0.05 to 0.5 mm within the clearance of some body at joint positions q."""
    robot = problem.robot
    moving = [link for link in robot.cover.links if robot.urdf.links[link].joint]
    body = "load" if rng.random() < 0.5 else rng.choice(moving)
    shape, reach = THIN[rng.integers(len(THIN))]
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    outwards = pose[:3, 0]
    gap = problem.settings.clearance - rng.uniform(0.00005, 0.0005)
    pose[:3, 3] = outermost_point(problem, body, q, outwards) + (reach + gap) * outwards
    return Obstacle("thin", (Solid(shape, pose),))


@on_each_robot
@pytest.mark.parametrize("clearance", [0.0, 0.01])
def test_no_brush_with_a_thin_obstacle_passes(robot, clearance):
    rng = np.random.default_rng(1)
    bare = carrying(unlimited(robot, clearance=clearance), Sphere(0.002), [0, 0, 0.25])
    unsafe = 0
    for _ in range(15):
        motion = safe_motion(bare, rng)
        for q in rng.choice(reference.follow(motion)[1], 8):
            problem = replace(bare, scene=replace(bare.scene, obstacles=(grazing_obstacle(bare, q, rng),)))
            shapes = reference.Shapes(problem)
            if shapes.too_close(q) and not any(map(shapes.too_close, motion.positions)):
                unsafe += 1
                assert is_fault(verdict(problem, motion), COLLISIONS)
                assert is_fault(
                    recertify(bare.robot, problem.scene, bare.settings, motion, since=bare.scene), COLLISIONS
                )
    assert unsafe >= 40


def barely_touching(shapes, free, touching):
    """Joint positions between two, at which the arm has just come to touch itself."""
    for _ in range(12):
        middle = (free + touching) / 2
        free, touching = (free, middle) if shapes.too_close(middle) else (middle, touching)
    return touching


@pytest.mark.parametrize(("robot", "load"), [("gen3", 0.001), ("gen3", 0.3), ("crane", 0.3)])
def test_no_brush_of_the_arm_with_itself_or_its_load_passes(robot, load):
    """Each motion goes out and back within one piece, and touches where it turns."""
    rng = np.random.default_rng(2)
    problem = carrying(unlimited(robot), Box((0.002, load, load)), [0, 0, 0.02])
    shapes = reference.Shapes(problem)
    poses = (q for _ in range(2000) for q in random_motion(problem, rng, reach=1.0).positions)
    for _ in range(15):
        free = next(q for q in poses if not shapes.too_close(q))
        touching = barely_touching(shapes, free, next(q for q in poses if shapes.too_close(q)))
        duration = rng.uniform(0.1, 3)
        q = np.array([free, free])
        v = np.outer([1, -1], touching - free) * 16 / (5 * duration)  # such a quintic goes out by 5 v T / 16
        motion = Trajectory(problem.robot.joint_names, np.array([0, duration]), q, v, 0 * q, 0 * q)
        assert is_fault(verdict(problem, motion), COLLISIONS)


def magnitudes(problem, motion):
    """By kind of limit: its field in `Limits`, and what it bounds at dense times (K, n)."""
    _, q, v, a = reference.follow(motion)
    u = reference.torques(reference.loaded_model(problem), q, v, a)
    actuators = problem.settings.actuators
    commanded = u + actuators.inertia * a + actuators.damping * v + actuators.friction * np.sign(v)
    return {
        "velocity": ("velocity", np.abs(v)),
        "acceleration": ("acceleration", np.abs(a)),
        "torque": ("torque", np.abs(u)),
        "commanded torque": ("command_torque", np.abs(commanded)),
    }


def with_entry(values, joint, value):
    return np.where(np.arange(len(values)) == joint, value, values)


@on_each_robot
def test_no_motion_passes_that_is_barely_beyond_a_limit(robot):
    """Each joint's limit in turn is put just under its peak, with a random payload."""
    rng = np.random.default_rng(3)
    bare = unlimited(robot, actuators=True)
    for _ in range(12):
        problem = carrying(bare, Sphere(0.02), rng.uniform([-0.05, -0.05, 0.05], 0.15), rng.uniform(0, 4))
        motion = safe_motion(problem, rng)
        for kind, (field, values) in magnitudes(problem, motion).items():
            wide = getattr(problem.settings.limits, field)
            for joint, peak in enumerate(values.max(axis=0)):
                lowered = with_entry(wide, joint, peak * (1 - 10 ** rng.uniform(-6, -3)))
                assert is_fault(verdict(limited(problem, **{field: lowered}), motion), {LIMITS[kind]}), (kind, joint)


@on_each_robot
def test_no_motion_passes_that_barely_leaves_a_joints_range(robot):
    rng = np.random.default_rng(4)
    problem = unlimited(robot)
    for _ in range(12):
        motion = safe_motion(problem, rng)
        q = reference.follow(motion)[1]
        excess = 10 ** rng.uniform(-7, -3)
        for field, ends in (("lower", q.min(axis=0) + excess), ("upper", q.max(axis=0) - excess)):
            for joint, end in enumerate(ends):
                narrowed = with_entry(getattr(problem.settings.limits, field), joint, end)
                assert is_fault(verdict(limited(problem, **{field: narrowed}), motion), {Violation.POSITION})
