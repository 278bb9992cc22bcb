"""Constraints along the path, goals with tolerances, and via points."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import reference
from support.derivatives import assert_derivative
from support.problems import CLUTTER, CRANE, DOWN, LEFT, RIGHT, TABLE, WALL, changed, make_problem, world_of
from support.reference import checked_plan, link_poses

import blaze_ros
from blaze_ros import BlazeError, Status
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid, Sphere
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.ik.targets import PathConstraint
from blaze_ros.planning.problem import LinkTarget
from blaze_ros.planning.seeds.path_search import RrtConnect

TOOL_DOWN = {"orientation": [0.7071, 0.7071, 0, 0], "orientation_tolerance": [0.1, 0.1, "free"]}
SCREEN = {"id": "screen", "box": [0.8, 0.02, 1.5], "position": [0.72, 0, 0.5]}


def seed_path(world, seed):
    return RrtConnect(
        world, np.array(RIGHT), np.array([LEFT]), 0, seed, Budget(np.inf), CollisionApproximation()
    ).find()


def tilts(problem, motion):
    """Of what was vertical at the start."""
    rotations = link_poses(problem, motion)[:, :3, :3]
    return np.arccos((rotations @ rotations[0][2])[:, 2].clip(max=1))


@pytest.mark.parametrize("obstacles", [CLUTTER, [TABLE, SCREEN]], ids=["clutter", "screen"])
@pytest.mark.parametrize(("path", "most"), [(TOOL_DOWN, 0.1415), ({"upright": "3 deg"}, np.radians(3))], ids=str)
def test_the_tool_stays_upright_round_obstacles(obstacles, path, most):
    plain = make_problem(obstacles=obstacles)
    kept = make_problem(obstacles=obstacles, path=path)
    assert tilts(kept, checked_plan(kept).trajectory).max() <= most < tilts(plain, checked_plan(plain).trajectory).max()


@pytest.mark.parametrize(
    "keys", [{}, *({"rpy": ["pi", 0, 0], "orientation_tolerance": t} for t in (0.3, "free"))], ids=str
)
def test_a_goal_with_freedom_keeps_the_paths_orientation(keys):
    problem = make_problem(goal={"pose": {"position": [0.3, -0.3, 0.2], **keys}}, path={"upright": 0.05})
    assert tilts(problem, checked_plan(problem).trajectory).max() <= 0.05


@pytest.mark.parametrize(
    "region",
    [{"box": [0.1, 1, 0.02], "position": [0.39, 0, 0.393]}, {"sphere": 0.63, "position": [-0.1, 0, 0.393]}],
    ids=str,
)
def test_the_tool_stays_in_a_region(region):
    problem = make_problem(path={"region": region})
    offsets = link_poses(problem, checked_plan(problem).trajectory)[:, :3, 3] - region["position"]
    if "box" in region:
        assert (np.abs(offsets) <= np.divide(region["box"], 2)).all()
    else:
        assert np.linalg.norm(offsets, axis=1).max() <= region["sphere"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_seed_keeps_to_every_constraint(order):
    slab = {"region": {"box": [2, 2, 0.04], "position": [0, 0, 0.393]}}
    constraints = [make_problem(path=path).constraints[0] for path in (TOOL_DOWN, slab)][::order]
    world = world_of(make_problem(obstacles=[WALL]), constraints)
    for seed in range(5):
        path = seed_path(world, seed)
        orientation, region = (constraint.excesses(path).max() for constraint in constraints[::order])
        assert orientation < 0.06
        assert region < 0.015


def test_a_seed_keeps_to_a_constraint_of_several_regions():
    """Two shafts and a bridge between them, which the straight line passes under."""
    problem = make_problem()
    x, y, z = problem.robot.urdf.link_pose("end_effector_link", LEFT)[:3, 3]
    boxes = [((0.2, 0.15, 0.4), [x, side, z + 0.15]) for side in (y, -y)] + [((0.2, 1, 0.15), [x, 0, z + 0.3])]
    regions = [Solid(Box(size), make_pose(centre)) for size, centre in boxes]
    kept = PathConstraint(problem.robot, [LinkTarget("end_effector_link", None, None, region=one) for one in regions])
    assert kept.excesses(np.array([DOWN])).max() > 0.1
    for seed in range(3):
        assert kept.excesses(seed_path(world_of(problem, [kept]), seed)).max() < 0.02
    motion = checked_plan(problem, terms=[kept]).trajectory
    assert kept.excesses(reference.follow(motion)[1]).max() <= 0


@pytest.mark.parametrize(
    ("end", "status"), [("start", Status.START_BREAKS_CONSTRAINT), ("goal", Status.GOAL_BREAKS_CONSTRAINT)]
)
def test_a_tilted_end_is_refused(end, status):
    result = blaze_ros.plan(make_problem(path=TOOL_DOWN, **{end: changed(DOWN, joint_6=1.0)}))
    assert result.status is status
    assert "orientation of end_effector_link is 0.24" in result.message


@pytest.mark.parametrize("axes", [None, Rotation.from_rotvec([0.3, 1, -2]).as_matrix()], ids=["euler", "vector"])
@pytest.mark.parametrize(
    "shapes", [[Box((0.1, 0.2, 0.3))], [Cylinder(0.1, 0.2)], [Sphere(0.1), Box((1, 1, 0.1))]], ids=str
)
def test_a_constraints_values_and_derivatives_are_right(axes, shapes):
    robot = make_problem(robot=CRANE, start="parked", goal="parked").robot
    rng = np.random.default_rng(0)
    rotation = Rotation.random(random_state=1).as_matrix()
    q = rng.normal(0, 0.4, (1, 5))
    targets = [LinkTarget("tool0", None, rotation, np.ones(3) / 9, Solid(s), np.full(3, 0.2), axes) for s in shapes]
    kept = PathConstraint(robot, targets)
    assert_derivative(kept.derivatives(q)[0][0], lambda at: kept.function(at[None])[0], q[0], 1e-5)
    error = Rotation.from_matrix(rotation.T @ robot.urdf.link_pose("tool0", q[0])[:3, :3])
    angles = error.as_euler("XYZ") if axes is None else axes.T @ rotation @ error.as_rotvec()
    if len(shapes) == 1:
        np.testing.assert_allclose(kept.function(q)[0, -3:], angles - 0.2, atol=1e-9)


def test_upright_bounds_the_tilt_itself():
    problem = make_problem(start=DOWN, goal=changed(DOWN, joint_6=1.43), path={"upright": 0.1})
    checked_plan(problem)
    (kept,) = problem.constraints
    q = np.add([DOWN], 0.2)
    assert_derivative(kept.derivatives(q)[0][0], lambda at: kept.function(at[None])[0], q[0], 1e-5)


def test_a_goal_without_a_position_ends_in_the_paths_region():
    region = {"box": [0.1, 1, 0.02], "position": [0.39, 0, 0.393]}
    checked_plan(make_problem(goal={"pose": {"rpy": ["pi", 0, 0]}}, path={"region": region}))


@pytest.mark.parametrize("axis", [0, 1])
def test_exactly_upside_down_is_not_a_turn_about_the_free_axis(axis):
    robot = make_problem().robot
    flipped = robot.urdf.link_pose("end_effector_link", DOWN)[:3, :3] * np.where(np.arange(3) == axis, 1, -1)
    target = LinkTarget("end_effector_link", None, flipped, angles=np.array([0.1, 0.1, np.inf]), angle_axes=flipped)
    assert PathConstraint(robot, [target]).function(np.array([DOWN])).max() == pytest.approx(np.pi - 0.1)


def test_a_goals_tolerance_makes_it_reachable_and_the_motion_shorter():
    def goal(**keys):
        return {"pose": {"position": [0.55, 0, 0.45], "orientation": [1, 0, 0, 0]} | keys}

    assert blaze_ros.plan(make_problem(goal=goal(), obstacles=[WALL])).status is Status.GOAL_IN_COLLISION
    checked_plan(make_problem(goal=goal(position_tolerance=[0, "free", 0]), obstacles=[WALL]))
    exact, loose, turning = (
        checked_plan(make_problem(goal=goal(**keys), start=changed(RIGHT, joint_7=-0.5))).trajectory.duration
        for keys in ({}, {"orientation_tolerance": 1.0}, {"orientation_tolerance": [0, 0, "free"]})
    )
    assert turning < 0.7 * exact
    assert loose < 0.9 * exact


def test_a_tight_tolerance_is_aimed_at_its_centre():
    pose = {
        "position": [0.4, 0.2, 0.4],
        "rpy": ["pi", 0, 0],
        "position_tolerance": "1 mm",
        "orientation_tolerance": 0.01,
    }
    problem = make_problem(goal={"pose": pose})
    np.testing.assert_allclose(
        link_poses(problem, checked_plan(problem).trajectory)[-1, :3, 3], [0.4, 0.2, 0.4], atol=2e-5
    )


@pytest.mark.parametrize(
    "keys", [{}, {"cost": "time"}, {"cost": "effort", "duration": 6}, {"obstacles": CLUTTER}], ids=str
)
def test_via_points_are_passed_in_order_without_a_stop(keys):
    via = [changed(DOWN, joint_1=-0.4, joint_2=0.2), {"pose": {"position": [0.45, -0.15, 0.65]}}]
    problem = make_problem(via=via, **keys)
    motion = checked_plan(problem).trajectory
    first = np.abs(motion.positions - via[0]).max(axis=1)
    tool = np.array([problem.robot.urdf.link_pose("end_effector_link", q)[:3, 3] for q in motion.positions])
    second = np.linalg.norm(tool - via[1]["pose"]["position"], axis=1)
    assert max(first.min(), second.min()) < 2e-5
    assert first.argmin() < second.argmin()
    assert np.abs(motion.velocities[[first.argmin(), second.argmin()]]).max(axis=1).min() > 0.1
    assert motion.duration == pytest.approx(keys.get("duration", motion.duration), abs=1e-8)


def test_a_via_point_on_the_way_costs_little_time():
    direct, through = (checked_plan(make_problem(via=via)).trajectory for via in ([], [DOWN, DOWN, LEFT]))
    assert through.duration < 1.15 * direct.duration
    assert np.abs(reference.follow(through)[2][100:-100, 0]).min() > 1


@pytest.mark.parametrize(
    "keys",
    [
        {"via": [changed(DOWN, joint_1=turn) for turn in (-0.4, 0, 0.4)], "duration": 1.6},
        {"via": [changed(DOWN, joint_1=turn) for turn in np.linspace(-0.7, 0.7, 15)], "duration": 1.9},
        {
            "start": {"position": RIGHT, "velocity": {"joint_1": -1}},
            "via": [changed(DOWN, joint_1=-0.79)],
            "duration": 3,
        },
    ],
    ids=["three", "fifteen", "turning back"],
)
def test_a_fixed_duration_is_shared_so_that_each_leg_can_be_made(keys):
    assert checked_plan(make_problem(**keys)).trajectory.duration == pytest.approx(keys["duration"])


def test_a_via_point_that_cannot_be_reached_is_named():
    result = blaze_ros.plan(make_problem(via=[LEFT, DOWN], obstacles=[WALL]))
    assert result.message.startswith("via[1]: at that point, ")


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ({"orientation": [1, 0, 0, 0]}, "needs either"),
        ({"orientation_tolerance": 0}, "above 0"),
        ({"upright": 5}, "degrees"),
        ({"region": {"cone": 1}}, "unknown key"),
    ],
)
def test_a_bad_path_is_named(path, words):
    with pytest.raises(BlazeError, match=f"path.*{words}"):
        make_problem(path=path)
