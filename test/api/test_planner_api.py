"""The Python API without an arm: the scene, kinematics, verdicts, and problems as objects."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import reference
from support.problems import DOWN, LEFT, RIGHT
from support.tasks import SPOT, cube_planner, from_above

import blaze_ros
from blaze_ros import BlazeError, pose, vary
from blaze_ros.model.trajectory import between_points

WALL = {"pose": (0.55, 0, 0.25), "box": (0.3, 0.02, 0.5)}


@pytest.fixture
def planner():
    return blaze_ros.Planner()


def test_the_api_imports_no_ros():
    program = "import sys, blaze_ros; [getattr(blaze_ros, name) for name in blaze_ros.__all__]; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "blaze_ros.api.arm" in modules
    assert not [name for name in modules if name.startswith(("rclpy", "blaze_ros.ros")) or "_msgs" in name]


def test_a_plan_has_the_nodes_margins_and_the_scene_of_its_moment(planner):
    straight = planner.plan(LEFT, RIGHT).trajectory
    planner.scene.add("wall", **WALL)
    problem = planner.problem(LEFT, RIGHT)
    assert (problem.settings.tracking_error, problem.settings.default_jerk) == (0.02, 100)
    around = reference.checked_plan(problem).trajectory
    assert planner.certify(around).measures.nearest[1] == "wall"
    verdict = planner.certify(straight)
    assert not verdict
    assert "wall" in verdict.message
    planner.scene.remove("wall")
    assert planner.certify(straight)
    assert len(problem.scene.obstacles) == 1


def test_a_trajectory_is_certified_by_its_joints_names(planner):
    motion = planner.plan(LEFT, RIGHT).trajectory
    columns = {name: getattr(motion, name)[:, ::-1] for name in ("positions", "velocities", "accelerations", "effort")}
    assert planner.certify(replace(motion, joint_names=motion.joint_names[::-1], **columns))
    assert "velocity" in planner.certify(replace(motion, times=motion.times / 2)).message
    assert not planner.certify(replace(motion, positions=motion.positions * np.nan))
    assert "does not end at rest" in planner.certify(between_points(motion, 0, 5)).message


def test_of_several_goals_the_one_that_can_be_reached_is_taken(planner):
    planner.scene.add("wall", **WALL)
    result = planner.plan(LEFT, DOWN, pose((3, 0, 0)), planner.fk(RIGHT))
    np.testing.assert_allclose(planner.fk(result.trajectory.positions[-1]), planner.fk(RIGHT), atol=2e-4)


def test_ik_solves_what_is_reachable_and_free(planner):
    planner.scene.add("wall", **WALL)
    poses = np.array([planner.fk(LEFT), planner.fk(DOWN), pose((3, 0, 0))])
    left, blocked, far = planner.ik_many(poses, near=LEFT)
    assert blocked is far is None
    np.testing.assert_allclose(left, LEFT, atol=1e-4)
    np.testing.assert_allclose(planner.fk(planner.ik(poses[1], avoid_collisions=False)), poses[1], atol=2e-4)
    elbow = planner.ik(planner.fk(RIGHT, "forearm_link")[:3, 3], LEFT, link="forearm_link")
    np.testing.assert_allclose(
        planner.fk(elbow, "forearm_link")[:3, 3], planner.fk(RIGHT, "forearm_link")[:3, 3], atol=1e-4
    )


def test_a_check_says_what_is_wrong(planner):
    planner.scene.add("wall", **WALL)
    assert planner.check(LEFT)
    assert "wall" in planner.check(DOWN).message
    assert "joint_2" in planner.check([0, planner.robot.limits.upper[1] + 0.005, 0, 0, 0, 0, 0]).message
    planner.scene.allow_contact("wall", "bracelet_link")
    assert "bracelet_link" not in planner.check(DOWN).message


def test_a_cartesian_path_goes_as_far_as_it_can(planner):
    planner.scene.add("wall", **WALL)
    reach = planner.cartesian(LEFT, planner.fk(RIGHT))
    assert 0.2 < reach.fraction < 0.5
    assert "wall" in reach.cause
    assert not reference.faults(planner.problem(LEFT), reach.trajectory)
    assert planner.cartesian(DOWN, planner.fk(RIGHT)).fraction == 0


def test_an_object_rides_with_the_hand_and_weighs():
    planner = cube_planner()
    scene = planner.scene
    at_cube = planner.ik(from_above(SPOT), DOWN, link="grasp_link")
    scene.set_gripper(0.45)
    scene.attach("cube", at_cube)
    assert (scene.objects, scene.held, scene.gripper) == (["table"], ["cube"], 0.45)
    assert planner.problem(DOWN).scene.attached[0].mass == 0.2
    scene.detach("cube", DOWN)
    moved = planner.fk(DOWN) @ np.linalg.inv(planner.fk(at_cube))
    np.testing.assert_allclose(scene.pose("cube"), moved @ pose(SPOT), atol=1e-9)
    scene.move("cube", SPOT)
    np.testing.assert_allclose(scene.pose("cube")[:3], np.column_stack([moved[:3, :3], SPOT]), atol=1e-9)


def test_a_scene_of_every_shape_is_saved_and_loaded(planner, tmp_path):
    sheet = ([(0.3, 0, 0), (0.8, 0, 0), (0.55, 0, 0.7)], [(0, 1, 2)])
    shapes = {"sphere": 0.1, "cylinder": (0.1, 0.2), "cone": (0.1, 0.2), "box": (0.1, 0.1, 0.1), "plane": (0, 0, 1, 3)}
    for kind, size in shapes.items():
        planner.scene.add(kind, pose((2, 0, 0), rpy=(0, 0, 1)), **{kind: size})
    planner.scene.add("sheet", mesh=sheet)
    planner.scene.save(tmp_path / "lab.scene")
    other = blaze_ros.Planner()
    other.scene.load(tmp_path / "lab.scene")
    assert other.scene.objects == [*shapes, "sheet"]
    np.testing.assert_allclose(other.scene.pose("cone"), planner.scene.pose("cone"), atol=1e-6)
    assert "sheet" in other.check(DOWN).message


def test_a_varied_problem_keeps_all_that_was_not_varied(planner):
    loaded = blaze_ros.load_problem({"start": LEFT, "goal": RIGHT, "settings": {"Clearance": 0.01}})
    assert vary(loaded, settings={"seed": 3}).settings.clearance == 0.01
    problem = planner.problem(LEFT, RIGHT)
    slow = vary(vary(problem, settings={"velocity_scale": 0.25}), goal=DOWN, settings={"velocity_scale": 0.5})
    assert (slow.settings.tracking_error, slow.settings.default_jerk) == (0.02, 100)
    np.testing.assert_allclose(slow.settings.limits.velocity, problem.settings.limits.velocity / 2)
    assert reference.checked_plan(vary(slow, duration=3.0, cost="effort")).trajectory.duration == 3.0
    assert vary(vary(problem, path={"upright": 0.1}), path={}).constraints == ()
    assert problem.goals[0].joints.tolist() == RIGHT


def test_varied_limits_keep_the_scales_and_the_reserve(planner):
    slow = vary(planner.problem(LEFT, RIGHT), settings={"acceleration_scale": 0.5})
    narrow = vary(slow, settings={"limits": {"acceleration": {"joint_1": 2}}}).settings.limits
    np.testing.assert_allclose(narrow.acceleration[:2], [1, slow.settings.limits.acceleration[1]])
    np.testing.assert_allclose(narrow.torque, 0.95 * planner.robot.limits.torque)
    whole = vary(slow, settings={"torque_reserve": 0}).settings.limits
    np.testing.assert_allclose(whole.torque, planner.robot.limits.torque)


def test_a_problem_is_a_motion_or_a_task_or_a_grippers_move(planner):
    task = vary(planner.problem(LEFT, RIGHT), task=[blaze_ros.steps.move(RIGHT)])
    assert type(task) is type(vary(task, start=DOWN)) is blaze_ros.Task
    assert type(vary(task, goal=DOWN)) is blaze_ros.MotionProblem
    keys = {"robot": "gen3_2f85", "group": "gripper", "start": "home", "goal": "closed"}
    assert type(blaze_ros.load_problem(keys)) is blaze_ros.GripperMove


def test_a_step_means_the_same_from_python_as_from_a_file(planner):
    target = pose((0.4, 0.1, 0.3))
    written = {"Move": {"pose": {"position": [0.4, 0.1, 0.3], "rpy": [0, 0, 0]}}, "Link": "bracelet_link", "scale": 0.5}
    given = blaze_ros.steps.move(target, link="bracelet_link", scale=0.5)
    for step in vary(planner.problem(LEFT), task=[written, given]).steps:
        assert (step.goal.target.link, step.scale, step.blend) == ("bracelet_link", 0.5, 0)
        np.testing.assert_allclose(step.goal.target.position, target[:3, 3])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda planner: blaze_ros.Planner(settings={"velocity_scaling": 1}), "did you mean 'velocity_scale'"),
        (lambda planner: planner.plan(DOWN[:6], LEFT), "start: expected 7 values"),
        (lambda planner: planner.plan(DOWN), "no goal"),
        (lambda planner: planner.plan(DOWN, LEFT, 2 * np.eye(4)), "goals[1]: a pose's matrix"),
        (lambda planner: planner.fk(DOWN, "hand"), "link: unknown link 'hand'"),
        (lambda planner: planner.ik([0, 0, np.nan]), "poses[0].position[2]: expected a finite number"),
        (lambda planner: planner.certify("motion.json"), "expected a Trajectory"),
        (lambda planner: planner.scene.add("two", box=(1, 1, 1), sphere=1), "'two': needs exactly one of"),
        (lambda planner: planner.scene.add("wall", box=(1, 1, -1)), "'wall': box[2]: must be above 0"),
        (lambda planner: planner.scene.add("wall", sphere=1, mass=-1), "mass: must be at least 0"),
        (lambda planner: planner.scene.move("wal", (0, 0, 0)), "did you mean 'wall'?"),
        (lambda planner: planner.scene.detach("wall", DOWN), "the robot does not hold it"),
        (lambda planner: planner.scene.set_margin("wall", "hand*", 0.1), "unknown name 'hand*'"),
        (lambda planner: planner.scene.set_gripper("open"), "no gripper"),
        (lambda planner: pose(rpy=(180, 0, 0)), "in degrees?"),
        (lambda planner: vary(planner.problem(DOWN), goal=LEFT, goals=[LEFT]), "a goal, or goals, or a task"),
        (lambda planner: blaze_ros.plan(vary(planner.problem(DOWN), task=[{"move": LEFT}])), "plan_task"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(planner, call, words):
    planner.scene.add("wall", **WALL)
    before = planner.problem(LEFT).scene
    with pytest.raises(BlazeError, match=re.escape(words)):
        call(planner)
    assert planner.problem(LEFT).scene is before
