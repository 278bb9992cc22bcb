"""Tasks at the nodes' margins: the examples, blends, choices that later steps need, and resting objects."""

import re
from math import pi

import numpy as np
import pytest
from support import reference
from support.problems import DOWN
from support.tasks import OTHER_SPOT, SPOT, checked, cube_planner, from_above, motions, resting_pairs, stops

import blaze_ros
from blaze_ros import BlazeError, pose, steps
from blaze_ros.formats.files import package_file

ABOVE = from_above(SPOT, height=0.1)
DOWNWARDS = steps.line({"position": (0, 0, -0.08)}, frame="offset")
UPWARDS = steps.line({"position": (0, 0, 0.08)}, frame="offset")
TAKE = [steps.move(ABOVE, link="grasp_link"), DOWNWARDS, steps.grip("closed"), steps.attach("cube")]


def example(name):
    (path,) = package_file("examples").glob(f"*_{name}.yaml")
    problem = blaze_ros.load_problem(path)
    return checked(blaze_ros.plan_task(problem), problem.start.position)


def way_of(action, link="end_effector_link"):
    return reference.link_poses(action.problem, action.trajectory, link)[:, :3, 3]


def offset(*position, **keys):
    return steps.line({"position": position}, frame="offset", **keys)


@pytest.fixture
def bare():
    return blaze_ros.Planner()


def test_three_cubes_are_stacked_in_twelve_seconds_with_straight_approaches_and_retreats():
    result = example("stacking")
    assert result.duration < 12
    ways = [way_of(action, "grasp_link") for action in motions(result)]
    for way in [way[::-1] for way in ways[:-1]] + ways[1:]:
        straight = way[: np.argmax(way[:, 2] - way[0, 2] > 0.0799)] - way[0]
        assert len(straight) > 20
        assert np.abs(straight[:, :2]).max() < 2e-4
    cubes = {cube.name: cube.solids[0].pose[:3, 3] for cube in motions(result)[-1].problem.scene.obstacles}
    np.testing.assert_allclose(
        [cubes[name] for name in ("red", "green", "blue")], [(0.45, 0, z) for z in (0.02, 0.06, 0.1)], atol=1e-4
    )
    assert [sum(item.mass for item in action.problem.scene.attached) for action in motions(result)] == [0, 0.05] * 3 + [
        0
    ]


def test_a_door_swings_on_its_hinge_without_a_stop():
    swing = motions(example("door"))[1]
    assert stops(swing.trajectory) == 0
    spokes = way_of(swing, "grasp_link") - (0.77, 0.18, 0.45)
    assert np.ptp(np.linalg.norm(spokes, axis=1)) < 1e-4
    assert np.arccos(spokes[0] @ spokes[-1] / (spokes[0] @ spokes[0])) == pytest.approx(pi / 3, abs=1e-4)


def test_a_drawer_is_pulled_without_a_stop():
    pull = motions(example("drawer"))[1]
    assert stops(pull.trajectory) == 0
    assert np.ptp(way_of(pull), axis=0) == pytest.approx([0.2, 0, 0], abs=1e-4)


@pytest.mark.parametrize("second", [offset(0, 0.2, 0), steps.move([-0.6, *DOWN[1:]]), offset(0, 0.2, 0, speed=0.1)])
def test_a_blend_rounds_the_corner_within_its_radius_and_saves_time(bare, second):
    stopping, blended = (checked(bare.task(DOWN, [offset(0, 0, -0.2, blend=blend), second])) for blend in (0, 0.05))
    (motion,) = blended.actions
    assert motion.steps == (0, 1)
    assert stops(motion.trajectory) == 0
    assert blended.duration < stopping.duration - 0.05
    way = way_of(motion)
    legs = np.vstack([way_of(action) for action in stopping.actions])
    is_outside = np.linalg.norm(way - way[0] - (0, 0, -0.2), axis=1) > 0.05
    assert np.linalg.norm(way[is_outside, None] - legs, axis=2).min(axis=1).max() < 0.002  # the samples' spacing
    np.testing.assert_array_equal(motion.trajectory.positions[-1], stopping.actions[-1].trajectory.positions[-1])


def test_each_step_of_a_blend_keeps_its_own_speed_and_scale(bare):
    (motion,) = checked(
        bare.task(
            DOWN,
            [offset(0, 0, -0.2, blend=0.03, speed=0.1), offset(0, 0.2, 0, blend=0.03, scale=0.2), offset(0, 0, 0.2)],
        )
    ).actions
    _, q, v, a = reference.follow(motion.trajectory)
    way = way_of(motion) - way_of(motion)[0]
    speeds = np.linalg.norm(blaze_ros.Link(bare.robot).velocities(q, v), axis=1)
    limits = bare.robot.limits
    is_second = (way[:, 1] > 0.035) & (way[:, 1] < 0.165)
    assert speeds[(way[:, 2] > -0.165) & (way[:, 1] < 0.01)].max() < 0.1001
    assert (np.abs(v[is_second]) / limits.velocity).max() < 0.2001
    assert (np.abs(a[is_second]) / limits.acceleration).max() < 0.205
    assert speeds[way[:, 1] > 0.199].max() > 0.25


def test_a_blend_does_not_cut_through_what_stands_in_the_corner(bare):
    bare.scene.add("tip", bare.fk(DOWN)[:3, 3] - (0, 0, 0.2), sphere=0.005, mass=0)
    bare.scene.attach("tip", DOWN)
    corner = [offset(-0.2, 0, 0, blend=0.1), offset(0, 0.2, 0)]
    (wide,) = bare.task(DOWN, corner).actions
    way = way_of(wide) - (0, 0, 0.2)
    apex = way[np.linalg.norm(way - way[0] - (-0.2, 0, 0), axis=1).argmin()]
    bare.scene.add("post", apex, sphere=0.002)
    assert not bare.certify(wide.trajectory)
    checked(bare.task(DOWN, corner))


def test_an_early_choice_of_joints_does_not_doom_a_later_line(bare):
    """The quickest way to the pose leaves the wrist too little room for the turn that follows."""
    limited = blaze_ros.Planner(settings={"limits": {"lower": {"joint_7": -2.0}, "upper": {"joint_7": 2.0}}})
    goal = bare.fk([0.3, *DOWN[1:6], 1.5])
    turn = steps.line([{"rpy": (0, 0, angle)} for angle in (-1, -2, -3)], frame="tool")
    greedy = limited.plan(DOWN, goal).trajectory.positions[-1]
    alone = limited.task(greedy, [turn])
    assert (alone.success, alone.failed_step) == (False, 0)
    whole = checked(limited.task(DOWN, [steps.move(goal), turn]))
    assert np.abs(whole.actions[0].trajectory.positions[-1] - greedy).max() > 0.3


def test_a_choice_of_joints_is_revised_after_a_move_that_leaves_them_alone(bare):
    between = steps.move(bare.fk([0.5, *DOWN[1:]], "shoulder_link"), link="shoulder_link")
    limited = blaze_ros.Planner(settings={"limits": {"lower": {"joint_7": -2.0}, "upper": {"joint_7": 2.0}}})
    goal = bare.fk([0.3, *DOWN[1:6], 1.5])
    turn = steps.line([{"rpy": (0, 0, angle)} for angle in (-1, -2, -3)], frame="tool")
    greedy = limited.plan(DOWN, goal).trajectory.positions[-1]
    assert limited.task(greedy, [between, turn]).failed_step == 1
    whole = checked(limited.task(DOWN, [steps.move(goal), between, turn]))
    assert np.abs(whole.actions[0].trajectory.positions[-1] - greedy).max() > 0.3


def test_one_arms_choice_of_joints_is_revised_after_the_other_arm_has_moved():
    planner = blaze_ros.Planner("gen3_dual", settings={"time_budget": 30})
    planner.scene.add("rod", pose((0.45, 0, 0.35), rpy=(pi / 2, 0, 0)), cylinder=(0.015, 0.22))
    left, right = "left_end_effector_link", "right_end_effector_link"
    ends = {left: pose((0.45, 0.12, 0.35), rpy=(pi / 2, 0, 0)), right: pose((0.45, -0.12, 0.35), rpy=(-pi / 2, 0, 0))}
    task = []
    for link, end in ends.items():
        task += [steps.move(end @ pose((0, 0, -0.05)), link=link), steps.line(end, link=link)]
    result = planner.task("home", [*task, steps.line({"position": (0, 0, -0.1)}, frame="tool", link=left)])
    assert result.success, result.message
    last = result.actions[-1].trajectory.positions[-1]
    np.testing.assert_allclose(planner.fk(last, left), ends[left] @ pose((0, 0, -0.1)), atol=1e-3)
    np.testing.assert_allclose(planner.fk(last, right), ends[right], atol=1e-3)


def test_the_first_grasp_is_taken_with_which_the_whole_task_works():
    planner = cube_planner()
    for side in (-1, 1):
        planner.scene.add(f"rail {side}", np.add(OTHER_SPOT, (0, side * 0.04, 0)), box=(0.2, 0.01, 0.06))
    slanted = from_above(SPOT) @ pose(rpy=(-0.8, 0, 0))
    planner.scene.add("on the approach", slanted @ pose((0, 0, -0.075)) @ pose((0, 0, -0.13)), sphere=0.01)
    grasps = [from_above((2, 0, 0)), from_above(SPOT, height=-0.03), from_above(SPOT, height=0.1), slanted]
    grasps += [from_above(SPOT, yaw) for yaw in (pi / 2, 0)]
    only_picked = checked(planner.task(DOWN, [steps.pick("cube", grasps)]))
    placed = checked(
        planner.task(
            DOWN,
            [steps.pick("cube", grasps), steps.place("cube", [pose(SPOT) @ pose((0, 0, -0.01)), pose(OTHER_SPOT)])],
        )
    )
    assert only_picked.choices == {0: 4}
    assert placed.choices == {0: 5, 1: 1}


def test_a_pick_that_cannot_work_names_its_step_and_a_cause():
    result = cube_planner().task(DOWN, [steps.move("home"), steps.pick("cube", [from_above(SPOT, height=0.1)] * 2)])
    assert (result.success, result.failed_step, result.actions) == (False, 1, ())
    assert result.message.startswith("task[1]: none of 2 poses")
    assert "grasps[0]: the fingers would not close on 'cube'" in result.message


def test_a_load_that_is_too_heavy_fails_the_task_before_it_is_taken():
    result = cube_planner().task(DOWN, [steps.pick("cube", from_above(SPOT), mass=30)])
    assert not result.success
    assert "torque" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"clearance": 0.005}, {"tracking_error": 0}])
@pytest.mark.parametrize("height", [0.02, 0.0185, 0.0205])
def test_an_object_is_lifted_and_set_down_with_no_margin_of_its_own(settings, height):
    spot = (*SPOT[:2], height)
    task = [steps.pick("cube", from_above(spot, height=0.025)), steps.place("cube", pose((*OTHER_SPOT[:2], height)))]
    carry = motions(checked(cube_planner(spot, **settings).task(DOWN, task)))[1]
    assert resting_pairs(carry) == {("cube", "table")}


@pytest.mark.parametrize(
    "carry",
    [
        [UPWARDS, offset(0, -0.2, 0), DOWNWARDS],
        [steps.move(from_above(OTHER_SPOT), link="grasp_link")],
        [offset(0, -0.02, 0)],
    ],
    ids=["lines", "a free move", "sliding"],
)
def test_single_steps_lift_and_set_down_too(carry):
    result = checked(cube_planner().task(DOWN, [*TAKE, *carry, steps.detach("cube"), steps.grip("open"), UPWARDS]))
    assert [action.kind for action in result.actions[2:4]] == ["grip", "attach"]
    assert 0.4 < result.actions[2].position < 0.55


@pytest.mark.parametrize(
    "last",
    [
        [offset(0, 0, -0.004), steps.detach("cube")],
        [UPWARDS, offset(0, 0, -0.085), steps.detach("cube")],
        [UPWARDS, offset(0, 0, -0.085)],
    ],
    ids=["pressed in", "set down too deep", "too deep, and never let go"],
)
def test_resting_exemptions_nothing_more(last):
    result = cube_planner().task(DOWN, [*TAKE, *last])
    assert not result.success
    assert "cube" in result.message
    assert "table" in result.message


def test_a_straight_move_of_the_joints_goes_round_nothing(bare):
    goal = [1.2, *DOWN[1:6], 0.5]
    (motion,) = checked(bare.task(DOWN, [steps.move(goal, straight=True)])).actions
    travel = reference.follow(motion.trajectory)[1] - DOWN
    np.testing.assert_allclose(travel, np.outer(travel[:, 0] / 1.2, np.subtract(goal, DOWN)), atol=1e-9)
    bare.scene.add("post", bare.fk([0.6, *DOWN[1:]])[:3, 3], sphere=0.03)
    assert "post" in bare.task(DOWN, [steps.move(goal, straight=True)]).message
    checked(bare.task(DOWN, [steps.move(goal)]))


@pytest.mark.parametrize(
    ("task", "words"),
    [
        ([offset(0, 0, 0.1, blend=0.2), offset(0, 0.3, 0)], "task[0]: the blend radius is too large"),
        (
            [offset(0, 0, 0.1, blend=0.06), offset(0, 0.1, 0, blend=0.06), offset(0, 0, -0.1)],
            "task[1]: the blend radius",
        ),
        ([steps.move("home", blend=0.1)], "task[0]: blend: no motion follows"),
        (
            [UPWARDS, steps.arc(via=(0, 0.1, 0), to={"position": (0, 0.2, 0)}, frame="offset")],
            "task[1]: the arc's three points are in a line",
        ),
        (
            [steps.arc(center=(0, 0.1, 0), to={"position": (0.2, 0.1, 0)}, frame="offset")],
            "task[0]: the arc's start is 0.100 m",
        ),
        ([steps.arc(center=(0, 0, 0))], "task[0].arc: needs to and via"),
        ([UPWARDS, steps.attach("cub")], "task[1]: unknown object 'cub'; did you mean 'cube'?"),
        ([steps.attach("table")], "task[0]: the mass of 'table' is not known"),
        ([steps.place("cube", pose())], "task[0]: 'cube': the robot does not hold it"),
        ([steps.pick("cube", [])], "task[0].grasps: needs at least one pose"),
        ([steps.line(np.ones((4, 4)))], "task[0].line: a pose's matrix needs a rotation"),
        ([{"mvoe": "home"}], "task[0]: unknown step 'mvoe'; did you mean 'move'?"),
        ([{"move": "home", "grip": "open"}], "task[0]: it has both move and grip"),
        ([{"grip": "open", "blend": 0.1}], "task[0]: unknown key 'blend'"),
        ([], "task: it has no step"),
    ],
)
def test_bad_input_names_its_step(task, words):
    with pytest.raises(BlazeError, match=re.escape(words)):
        cube_planner().task(DOWN, task)
