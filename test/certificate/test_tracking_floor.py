"""The floor of the tracking bound: the certificate covers it, and snug starts and goals still plan."""

from dataclasses import replace

import numpy as np
import pytest
from support import reference
from support.problems import DOWN, LEFT, RIGHT, changed, make_problem, outer_pair, world_of
from support.reference import checked_plan

import blaze_ros
from blaze_ros import BlazeError, Trajectory
from blaze_ros.certificate.certificate import Measures, certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.model.poses import make_pose
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.paths.cartesian import CartesianPath, plan_cartesian_path
from blaze_ros.planning.solution_check import check_solution

TOOL = "end_effector_link"
FLOOR = {"tracking_error": 0.02, "tracking_floor": 0.002}
BALL = {"id": "ball", "sphere": 0.01, "position": [0, 0, 0.15]}
CREEPING = 400.0  # s from RIGHT to LEFT, in which the pace asks for under half a millimetre


def ball_at(q):
    return (make_problem().robot.urdf.link_pose(TOOL, np.array(q, float)) @ [*BALL["position"], 1])[:3]


def tile(name, centre, gap, lengths=(0.06, 0.06)):
    """A box whose top is a gap [m] under the ball, when that is at a centre."""
    return {"id": name, "box": [*lengths, 0.02], "position": np.subtract(centre, [0, 0, 0.02 + gap])}


def carrying(*obstacles, settings=FLOOR, **keys):
    return make_problem(obstacles=list(obstacles), attached=[BALL], settings=settings, **keys)


def creep(*poses):
    """From rest to rest between each two."""
    poses = np.array(poses, float)
    names = make_problem().robot.joint_names
    return Trajectory(names, CREEPING * np.arange(len(poses)), poses, 0 * poses, 0 * poses, 0 * poses)


def floor_margin():
    world = world_of(carrying(tile("tile", ball_at(DOWN), 0.1)))
    return world.floor_margins[outer_pair(world, "ball")]


def slide(problem, *offsets):
    here = problem.robot.urdf.link_pose(TOOL, problem.start.position)
    return plan_cartesian_path(
        problem, CartesianPath(TOOL, np.eye(4), [make_pose(offset) @ here for offset in offsets]), Budget(30)
    )


def test_the_floor_is_kept_however_slow_the_arm_is():
    def verdict(gap, **settings):
        return certify(
            world_of(carrying(tile("tile", ball_at(DOWN), gap), settings=FLOOR | settings)), creep(RIGHT, LEFT)
        )

    margin = floor_margin()
    fault = verdict(margin - 0.0003)
    assert (fault.kind, fault.pair, fault.limit) == (Violation.FLOOR, ("ball", "tile"), margin)
    assert "tracking_floor" in str(fault)
    assert isinstance(verdict(margin + 0.0003), Measures)
    assert isinstance(verdict(0.001, tracking_floor=0), Measures)
    assert verdict(0.001, tracking_error=0.001).limit == pytest.approx(margin / 2)


def test_a_problem_file_has_no_floor_unless_it_asks():
    assert make_problem(settings={"tracking_error": 0.02}).settings.tracking_bound.floor == 0
    with pytest.raises(BlazeError, match="tracking_floor"):
        make_problem(settings={"tracking_floor": -0.001})


@pytest.mark.parametrize("end", [RIGHT, LEFT], ids=["start", "goal"])
def test_a_snug_end_waives_its_own_pair_and_no_other(end):
    under_end = tile("pad", ball_at(end), 0.001)
    assert isinstance(certify(world_of(carrying(under_end)), creep(RIGHT, LEFT)), Measures)
    fault = certify(world_of(carrying(under_end, tile("tile", ball_at(DOWN), 0.001))), creep(RIGHT, LEFT))
    assert (fault.kind, fault.pair) == (Violation.FLOOR, ("ball", "tile"))


def test_a_waived_pair_keeps_the_margin_for_its_speed():
    hurried = replace(creep(RIGHT, LEFT), times=np.array([0, 4.0]))
    assert certify(world_of(carrying(tile("pad", ball_at(RIGHT), 0.001))), hurried).kind is Violation.CLEARANCE


def test_a_part_of_a_motion_is_judged_by_the_ends_that_are_given():
    world = world_of(carrying(tile("table", ball_at(DOWN), 0.001, (0.06, 1.0)), tile("pad", ball_at(LEFT), 0.05)))
    assert certify(world, creep(RIGHT, LEFT)).kind is Violation.FLOOR
    assert isinstance(certify(world, creep(RIGHT, LEFT), ends=[DOWN, LEFT]), Measures)
    assert isinstance(certify(world, creep(DOWN, LEFT)), Measures)
    assert certify(world, creep(DOWN, LEFT), ends=[RIGHT, LEFT]).kind is Violation.FLOOR
    with pytest.raises(BlazeError, match="ends: expected vectors of 7"):
        certify(world, creep(DOWN, LEFT), ends=DOWN)


@pytest.mark.parametrize("way", [1, -1], ids=["from a snug start", "to a snug goal"])
def test_the_next_tile_takes_over_from_the_last(way):
    turns = np.linspace(-0.8, -0.4, 5)
    tiles = [
        tile(f"tile {i}", ball_at(changed(DOWN, joint_1=turn)), 0.001, (0.08, 0.08)) for i, turn in enumerate(turns)
    ]
    motion = creep(*[RIGHT, LEFT][::way])
    assert isinstance(certify(world_of(carrying(*tiles)), motion), Measures)
    assert certify(world_of(carrying(tiles[0], *tiles[3:])), motion).kind is Violation.FLOOR


def test_a_cartesian_path_may_come_down_to_tiles_slide_along_them_and_leave():
    tiles = [tile(f"tile {i}", ball_at(DOWN) + np.array([0, 0.06 * i, -0.05]), 0.002) for i in range(4)]
    problem = carrying(*tiles, start=DOWN)
    reach = slide(problem, (0, 0, -0.05), (0, 0.18, -0.05), (0, 0.18, 0))
    assert (reach.fraction, reach.cause) == (1.0, "")
    assert isinstance(certify(world_of(problem), reach.trajectory), Measures)


def test_a_cartesian_path_ends_before_what_it_would_graze():
    reach = slide(carrying(tile("tile", ball_at(DOWN) + np.array([0, 0.1, 0]), 0.001), start=DOWN), (0, 0.2, 0))
    assert 0.25 < reach.fraction < 0.35
    assert "tracking_floor" in reach.cause


@pytest.mark.parametrize("beyond", [-0.003, -0.0001, 0.0002, 0.0012])
def test_ends_about_the_floors_margin_plan_as_quickly_as_without_it(beyond):
    table = tile("table", ball_at(DOWN) + np.array([0.1, 0, 0]), floor_margin() + beyond, (0.8, 1.2))
    without = blaze_ros.plan(carrying(table, settings=FLOOR | {"tracking_floor": 0})).trajectory
    assert checked_plan(carrying(table)).trajectory.duration == pytest.approx(without.duration, rel=1e-9)


def test_the_arm_stops_at_a_snug_via_point():
    problem = carrying(tile("tile", ball_at(DOWN), 0.002), via=[DOWN])
    motion = checked_plan(problem).trajectory
    assert not motion.velocities[np.abs(motion.positions - DOWN).max(axis=1).argmin()].any()
    assert isinstance(check_solution(problem, motion), Measures)


def test_the_flow_makes_room_for_a_floor_that_is_wider_than_its_band():
    settings = {"tracking_error": 0.02, "tracking_floor": 0.02, "velocity_scale": 0.02}
    problem = carrying(tile("tile", ball_at(DOWN), 0.001), settings=settings)
    wanted = 10 * floor_margin()
    shapes = reference.Shapes(problem)
    for q in reference.follow(checked_plan(problem).trajectory)[1]:
        shapes.place(q)
        assert shapes.convex_gap("ball", "tile") > wanted
