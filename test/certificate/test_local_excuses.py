"""A contact or a margin is waived for two solids, in one stretch, and no deeper than at its end."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest
from support.problems import DOWN, LEFT, RIGHT, changed, make_problem, world_of
from support.solids import KINDS, among, box, load_gaps, obstacle

import blaze_ros
from blaze_ros import Status, Trajectory, pose
from blaze_ros.certificate.certificate import Measures, certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.certificate.recertify import recertify
from blaze_ros.execution.servo.collision_context import CollisionContext
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.trajectory import between_points
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.paths.cartesian import CartesianPath, plan_cartesian_path
from blaze_ros.planning.result import NoPlan
from blaze_ros.planning.tasks.attachments import with_attached
from blaze_ros.planning.tasks.gripping import check_gripping, plan_grip
from blaze_ros.planning.tasks.steps import Attach, Grip

TOOL = "end_effector_link"
NODES = {"tracking_error": 0.02, "tracking_floor": 0.002, "torque_reserve": 0.05}
RADIUS = 0.02
BALL = {"id": "ball", "sphere": RADIUS, "position": [0, 0, 0.15], "mass": 0.1}
CUBE = {"id": "cube", "box": [0.04, 0.04, 0.04], "position": [0, 0, 0.1], "mass": 0.1}
SINKING = 0.0003  # m that a body may get deeper than at an end

every_kind = pytest.mark.parametrize("kind", KINDS)


def ball_at(q):
    return (make_problem().robot.urdf.link_pose(TOOL, np.array(q, float)) @ [*BALL["position"], 1])[:3]


def pad(q, gap, half=0.02):
    """A box whose top is a gap [m] under the ball."""
    top = ball_at(q) - (0, 0, RADIUS + gap)
    return box(top - (half, half, 0.02), top + np.array([half, half, 0]))


def creep(*poses, seconds=400.0):
    poses = np.array(poses, float)
    return Trajectory(make_problem().robot.joint_names, seconds * np.arange(len(poses)), poses, *[0 * poses] * 3)


def with_ball(kind, *boxes):
    return among(make_problem(attached=[BALL], settings=NODES), obstacle("thing", kind, boxes))


def verdict(kind, motion, *boxes):
    return certify(world_of(with_ball(kind, *boxes)), motion)


@every_kind
@pytest.mark.parametrize("gap", [0.0015, 0.0, -0.0015], ids=["snug", "resting", "sunk"])
@pytest.mark.parametrize("way", [1, -1], ids=["start", "goal"])
def test_an_exemption_ends_where_the_body_has_left(kind, gap, way):
    motion = creep(*[RIGHT, LEFT][::way])
    assert isinstance(verdict(kind, motion, pad(RIGHT, gap)), Measures)
    assert verdict(kind, motion, pad(RIGHT, gap), pad(DOWN, gap)).pair == ("ball", "thing")


@every_kind
@pytest.mark.parametrize("gap", [0.002, 0.0], ids=["snug", "resting"])
def test_a_body_may_slide_on_what_is_flush_but_gets_no_deeper(kind, gap):
    onward = changed(RIGHT, joint_1=-0.73)
    motion = creep(RIGHT, DOWN)
    assert isinstance(verdict(kind, motion, pad(RIGHT, gap, half=0.05)), Measures)
    assert verdict(kind, motion, pad(RIGHT, gap, half=0.05), pad(onward, gap - 0.0008, half=0.01)).pair


@every_kind
def test_a_part_that_arrives_as_a_change_is_not_exempt_by_its_name(kind):
    before = with_ball(kind, pad(RIGHT, 0.0015))
    after = among(before, *before.scene.obstacles, obstacle("thing", kind, [pad(DOWN, 0.0015)]))
    fault = recertify(after.robot, after.scene, after.settings, creep(RIGHT, LEFT), since=before.scene)
    assert fault.kind is Violation.FLOOR


@every_kind
def test_an_escaping_servo_is_exempt_from_just_the_part_that_traps_it(kind):
    centre = ball_at(DOWN)
    behind = box(centre + np.array([-0.01, RADIUS - 0.008, -0.01]), centre + np.array([0.01, 0.05, 0.01]))
    ahead = box(centre - (0.01, 0.05, 0.01), centre - (-0.01, RADIUS + 0.003, -0.01))

    def fault(turn, *boxes):
        problem = with_ball(kind, *boxes)
        around = CollisionContext(
            problem.robot, problem.scene, problem.settings, schema.validate(schema_of(ServoKeys), {})
        )
        around.find_escape_contacts(np.array(DOWN))
        return around.fault_in(creep(DOWN, changed(DOWN, joint_1=turn), seconds=1.0), rested_at=np.array(DOWN))

    assert fault(0.012, behind) is None
    assert fault(0.012, behind, ahead).pair == ("ball", "thing")
    assert fault(-0.002, behind).pair == ("ball", "thing")


FLOOR = box((0.35, -0.25, 0.08), (0.6, 0.25, 0.1))
WALL = box((0.35, -0.005, 0.1), (0.6, 0.005, 0.13))


def over(y, height):
    """Joint positions that hold the cube's bottom at a height [m] over the FLOOR."""
    return blaze_ros.Planner().ik(pose((0.48, y, 0.22 + height), rpy=(pi, 0, pi / 2)), DOWN)


def with_cube(kind, start, goal, *boxes, settings=NODES):
    problem = make_problem(start=start, goal=goal, attached=[CUBE], settings=dict(settings))
    return among(problem, obstacle("tray", kind, boxes))


@every_kind
@pytest.mark.parametrize("height", [0.0, -0.0015])
@pytest.mark.parametrize("settings", [NODES, {}], ids=["nodes", "file"])
def test_a_plain_move_lifts_a_load_over_the_wall_of_its_tray_and_sets_it_down(kind, height, settings):
    problem = with_cube(kind, over(-0.1, height), over(0.1, height), FLOOR, WALL, settings=settings)
    result = blaze_ros.plan(problem)
    assert result.success, result.message
    motion = result.trajectory
    assert motion.duration < 3
    assert load_gaps(problem, motion, FLOOR).min() > height - SINKING
    assert load_gaps(problem, motion, WALL).min() > 0
    assert result.measures.clearance == pytest.approx(height, abs=SINKING)
    for first in (0, 2, len(motion.times) - 3):  # as the monitor checks what is left of it
        rest = between_points(motion, first, None)
        ends = motion.positions[[0, -1]]
        assert recertify(problem.robot, problem.scene, problem.settings, rest, since=None, ends=ends) is None


@every_kind
def test_a_line_lifts_and_sets_down_and_slides_only_as_far_as_the_wall(kind):
    problem = with_cube(kind, over(-0.1, 0.0), DOWN, FLOOR, WALL)
    here = problem.robot.urdf.link_pose(TOOL, problem.start.position)

    def reach(*offsets):
        return plan_cartesian_path(
            problem, CartesianPath(TOOL, np.eye(4), [pose(offset) @ here for offset in offsets]), Budget(60)
        )

    assert reach((0, 0, 0.06), (0, 0.2, 0.06), (0, 0.2, 0)).fraction == 1
    assert reach((0, 0, -0.005)).fraction == 0
    sliding = reach((0, 0.2, 0))
    assert 0.3 < sliding.fraction < 0.375
    assert load_gaps(problem, sliding.trajectory, WALL).min() > 0


def test_a_pose_goal_sets_a_load_down():
    goal = {"pose": {"position": [0.48, 0.1, 0.22], "rpy": [pi, 0, 0]}}
    problem = with_cube("shapes", DOWN, goal, FLOOR)
    assert load_gaps(problem, blaze_ros.plan(problem).trajectory, FLOOR)[-1] == pytest.approx(0, abs=2e-5)


@pytest.mark.parametrize(
    ("y", "height", "boxes"),
    [
        (0.1, -0.003, [FLOOR]),
        (0.024, 0.01, [WALL]),
        (0.024, 0.0, [FLOOR, WALL]),
        (0.1, 0.0, [box((0.485, 0.105, 0.139), (0.5, 0.12, 0.145))]),
    ],
    ids=["too deep", "in a wall", "standing, and in a wall", "under something"],
)
def test_a_load_that_does_not_just_stand_on_something_collides(y, height, boxes):
    q = over(y, height)
    assert blaze_ros.plan(with_cube("shapes", DOWN, q, *boxes)).status is Status.GOAL_IN_COLLISION
    assert blaze_ros.plan(with_cube("shapes", q, DOWN, *boxes)).status is Status.START_IN_COLLISION


@pytest.mark.parametrize(("depth", "rests"), [(0.0, True), (0.0015, False)])
def test_a_load_may_lie_on_a_slope_but_not_be_in_it(depth, rests):
    boulder = ball_at(LEFT) - (0.05 + RADIUS - depth) * np.array([0.6, 0, 0.8])
    problem = make_problem(attached=[BALL], obstacles=[{"sphere": 0.05, "position": boulder}])
    assert blaze_ros.plan(problem).status is (Status.SUCCESS if rests else Status.GOAL_IN_COLLISION)


def test_nothing_rests_at_an_end_that_moves():
    motion = creep(RIGHT, DOWN)
    assert isinstance(verdict("shapes", motion, pad(DOWN, -0.001)), Measures)
    arriving = replace(motion, velocities=np.outer([0, 1e-4], np.eye(7)[0]))
    assert verdict("shapes", arriving, pad(DOWN, -0.001)).pair == ("ball", "thing")


def test_a_task_does_not_wedge_a_load_between_two_walls():
    def placed(width):
        walls = [box((0.35, side * width / 2, 0.1), (0.6, side * 0.05, 0.13)) for side in (-1, 1)]
        problem = with_cube("shapes", over(0, 0.06), DOWN, FLOOR, *(np.sort(wall, axis=0) for wall in walls))
        task = [{"line": {"position": [0, 0, -0.06]}, "frame": "offset"}, {"detach": "cube"}]
        return blaze_ros.plan_task(blaze_ros.vary(problem, task=task)).success

    assert (placed(0.042), placed(0.039)) == (True, False)


def hand(kind, opening, *boxes):
    """The 2F-85 points down. Its closed fingertips are 5 mm over z = 0, at x = 0.45, and they open along x."""
    q = blaze_ros.Planner("gen3_2f85").ik(pose((0.45, 0, 0.172), rpy=(pi, 0, 0)), DOWN)
    return among(make_problem(robot="gen3_2f85", start=q, gripper=opening), obstacle("thing", kind, boxes))


def block(x, half, bottom, top):
    return box((0.45 + x - half, -0.03, bottom), (0.45 + x + half, 0.03, top))


def grip(problem, position, around=None):
    gripper = problem.robot.gripper
    return plan_grip(problem, 0, Grip(getattr(gripper, position), around=around))


@every_kind
@pytest.mark.parametrize("off_centre", [0.0, 0.004])
def test_fingers_close_on_a_knob_and_let_go_of_it(kind, off_centre):
    boxes = [block(off_centre, 0.01, 0.0, 0.035), block(0, 0.08, -0.01, 0.0)]
    closed = grip(hand(kind, "open", *boxes), "closed", around="thing")
    assert 0.4 < closed.position < 0.75
    check_gripping(hand(kind, closed.position - 0.01, *boxes), closed)
    assert grip(hand(kind, closed.position, *boxes), "open").touched == {"thing"}


@pytest.mark.parametrize("kind", ["mesh", "fine mesh"])
def test_a_finger_that_is_deep_in_an_object_off_the_centre_comes_out_of_it(kind):
    wide = block(0.004, 0.03, 0.0, 0.06)
    closed = grip(hand(kind, "open", wide), "closed", around="thing")
    assert grip(hand(kind, closed.position, wide), "open").touched == {"thing"}


@every_kind
def test_fingers_that_let_go_do_not_open_through_the_rest_of_the_object(kind):
    knob = block(0, 0.01, 0.0, 0.035)
    closed = grip(hand(kind, "open", knob), "closed", around="thing")
    opening = grip(hand(kind, closed.position, knob), "open")
    walled = hand(kind, closed.position, knob, block(0.042, 0.001, 0.0, 0.025))
    with pytest.raises(NoPlan, match="touches thing"):
        grip(walled, "open")
    with pytest.raises(NoPlan, match="touches thing"):
        check_gripping(walled, opening)


def holding(problem):
    hold = Attach("thing", link=TOOL, touch_links=problem.robot.links_near(TOOL), mass=0.1)
    return replace(problem, scene=with_attached(problem.scene, problem.robot.urdf, problem.start.position, hold))


@pytest.mark.parametrize("kind", ["shapes", "mesh", "fine mesh"])
def test_fingers_do_not_open_through_the_rest_of_what_they_hold(kind):
    knob = block(0, 0.01, 0.0, 0.035)
    closed = grip(holding(hand(kind, "open", knob)), "closed", around="thing")
    grip(holding(hand(kind, closed.position, knob)), "open")
    with pytest.raises(NoPlan, match="touches thing"):
        grip(holding(hand(kind, closed.position, knob, block(0.042, 0.001, 0.0, 0.025))), "open")


@pytest.mark.parametrize("kind", ["shapes", "mesh"])
@pytest.mark.parametrize("opening", ["closed", 0.5])
@pytest.mark.parametrize(("x", "half"), [(0, 0.02), (0.01, 0.04), (0.03, 0.09)])
def test_fingers_open_inside_a_rough_box_round_what_they_hold(kind, opening, x, half):
    grip(holding(hand(kind, opening, block(x, half, -0.02, 0.06))), "open")


@every_kind
def test_fingers_that_close_on_a_knob_do_not_dig_into_its_plate(kind):
    """The fingertips swing forwards as they close."""
    problem = hand(kind, "open", block(0, 0.01, 0.009, 0.035), block(0, 0.08, 0.0, 0.009))
    with pytest.raises(NoPlan, match="touches thing"):
        grip(problem, "closed", around="thing")


def test_a_grasp_keeps_no_clearance_from_its_object():
    problem = hand("shapes", "open", block(0, 0.02, 0.0, 0.035))
    assert grip(replace(problem, settings=replace(problem.settings, clearance=0.005)), "closed", around="thing").touched


def test_small_steps_do_not_press_a_load_to_where_it_cannot_be_lifted():
    planner = blaze_ros.Planner()
    tool = planner.fk(DOWN)
    planner.scene.add("table", tool[:3, 3] - (0, 0, 0.12), box=(0.3, 0.3, 0.04))
    planner.scene.add("rod", tool[:3, 3] - (0, 0, 0.06), box=(0.04, 0.04, 0.08), mass=0.1)
    planner.scene.attach("rod", DOWN)
    q = DOWN
    while (step := planner.cartesian(q, [blaze_ros.pose((0, 0, -0.0002)) @ planner.fk(q)])).fraction == 1:
        q = step.trajectory.positions[-1]
    assert planner.cartesian(q, [blaze_ros.pose((0, 0, 0.05)) @ tool]).fraction == 1
