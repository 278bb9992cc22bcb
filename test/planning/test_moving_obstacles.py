"""Planning and certifying among obstacles that move. coal judges the motions."""

import json
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner
from support.gen3 import A, B, D, tool_position
from support.moving_scenes import Mover, gap_along, moving_scene

import blaze_ros
from blaze_ros import BlazeError, Planner, steps
from blaze_ros.cli import main

DIRECT = Planner("gen3").plan(A, B).trajectory
MIDDLE = tool_position(D)
ABOVE = np.array([0, 0, 0.4])
SPEED = np.array([0, 0, -0.5])
FALLING = Mover("ball", {"sphere": 0.06}, np.zeros(1), (MIDDLE - SPEED * DIRECT.duration / 2)[None], SPEED)


def planner_with(mover, **settings):
    planner = Planner("gen3", settings=settings)
    mover.add_to(planner.scene)
    return planner


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 7])
def test_a_motion_clears_what_is_timed_to_hit_the_direct_one(seed):
    scene = moving_scene(seed)
    result = scene.planner().plan(scene.start, scene.goal)
    assert result.success, result.message
    assert gap_along(scene.movers, result.trajectory, stride=2) > 0.01


def test_the_reported_clearance_counts_what_moves():
    planner = planner_with(FALLING)
    result = planner.plan(A, B)
    gap = gap_along([FALLING], result.trajectory, stride=2)
    for measures in (result.measures, planner.certify(result.trajectory).measures):
        assert measures.nearest[1] == "ball"
        assert measures.clearance == pytest.approx(gap, abs=0.002)


def test_the_certificate_agrees_with_coal_at_every_time_of_passing():
    verdicts = []
    for delay in np.arange(-1.0, 1.0, 0.1):
        mover = FALLING._replace(places=FALLING.places - SPEED * delay)
        is_safe = bool(planner_with(mover).certify(DIRECT))
        gaps = [
            gap_along([mover._replace(places=mover.places + SPEED * lag)], DIRECT, stride=8) for lag in (-0.08, 0.08)
        ]
        assert min(gaps) > 0.01 if is_safe else min(gaps) < 0.05
        verdicts.append(is_safe)
    assert 0 < sum(verdicts) < len(verdicts)


def test_a_thin_and_fast_obstacle_is_not_stepped_over():
    velocity = np.array([0, 0, -10.0])
    planner = Planner("gen3")
    planner.scene.add("dart", MIDDLE - velocity * DIRECT.duration / 2, sphere=0.001, velocity=velocity)
    assert "would meet the moving dart" in planner.certify(DIRECT).message


def test_the_arm_goes_round_what_comes_to_stay_in_its_way():
    staying = Mover("ball", {"sphere": 0.06}, np.array([0, 0.3]), np.array([MIDDLE + ABOVE, MIDDLE]), np.zeros(3))
    result = planner_with(staying).plan(A, B)
    assert gap_along([staying], result.trajectory, stride=2) > 0.01
    assert result.trajectory.duration < 2 * DIRECT.duration


def test_the_arm_leaves_a_start_that_will_be_hit_and_a_goal_that_stays_covered_fails():
    to_goal = np.array([tool_position(B) + ABOVE, tool_position(B)])
    covering = Mover("ball", {"sphere": 0.06}, np.array([0, 0.3]), to_goal, np.zeros(3))
    result = planner_with(covering, time_budget=0.2).plan(A, B)
    assert not result.success
    assert "the moving ball" in result.message
    later = covering._replace(times=np.array([0, 2.0]))
    assert gap_along([later], planner_with(later).plan(B, A).trajectory, stride=4) > 0.01


def test_a_deviation_is_kept_clear_of():
    planner = Planner("gen3")
    planner.scene.add("ball", FALLING.places[0], sphere=0.06, velocity=SPEED, deviation=0.1)
    assert gap_along([FALLING], planner.plan(A, B).trajectory, stride=2) > 0.11


def test_lines_and_tasks_wait_and_are_checked_with_their_waits():
    planner = planner_with(FALLING)
    task = planner.task(A, [steps.move(B)])
    assert [action.kind for action in task.actions] == ["wait", "move"]
    assert gap_along([FALLING], task.actions[1].trajectory, delay=task.actions[0].seconds, stride=2) > 0.01
    assert planner.check(task)
    assert "the moving ball" in planner.check(Planner("gen3").task(A, [steps.move(B)])).message
    line = planner.cartesian(D + 0.3 * np.eye(7)[0], [planner.fk(D - 0.3 * np.eye(7)[0])])
    assert line.fraction == 1
    assert gap_along([FALLING], line.trajectory, stride=2) > 0.01


@pytest.mark.parametrize("work", [{"goal": B.tolist()}, {"task": [{"move": B.tolist()}]}])
def test_a_file_with_a_moving_obstacle_is_planned_and_checked(work, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = partial(CliRunner().invoke, main)
    ball = {"id": "ball", "sphere": 0.06, "position": FALLING.places[0].tolist()}
    timed = {"path": [{"time": 4, "position": FALLING.at(4).tolist()}]}
    for name, motion in (("still", {}), ("steady", {"velocity": SPEED.tolist()}), ("timed", timed)):
        problem = {"robot": "gen3", "start": A.tolist(), "obstacles": [ball | motion]} | work
        (tmp_path / f"{name}.json").write_text(json.dumps(problem))
        assert run(["plan", f"{name}.json", "-o", f"{name}_motion.json"]).exit_code == 0
    assert run(["check", "timed.json", "steady_motion.json"]).exit_code == 0
    refusal = run(["check", "timed.json", "still_motion.json"])
    assert refusal.exit_code == 1
    assert "the moving ball" in refusal.output


@pytest.mark.parametrize(
    ("motion", "cause"),
    [
        ({"velocity": (0, np.nan, 0)}, "velocity"),
        ({"velocity": (0, 400, 0)}, "its speed is 400 m/s"),
        ({"velocity": (0, 1, 0), "age": 3}, "stale"),
        ({"velocity": (0, 1, 0), "max_speed": 1}, "can have no velocity"),
        ({"deviation": 0.1}, "a deviation needs"),
        ({"path": [(1, (0, 0, 1)), (0.5, (0, 0, 2))]}, "must rise"),
        ({"path": [(1, (0, np.inf, 1))]}, "path"),
        ({"path": [(time + 1, (0, 0, 1)) for time in range(1001)]}, "at most 1,000"),
        ({"max_speed": -1}, "max_speed"),
    ],
)
def test_a_bad_motion_is_refused_with_its_cause_and_changes_nothing(motion, cause):
    planner = Planner("gen3")
    with pytest.raises(BlazeError, match=cause):
        planner.scene.add("ball", (1, 1, 1), sphere=0.1, **motion)
    assert not planner.scene.objects


def test_a_problem_keeps_its_moving_obstacles():
    problem = planner_with(FALLING).problem(A, B)
    assert gap_along([FALLING], blaze_ros.plan(problem).trajectory, stride=2) > 0.01
