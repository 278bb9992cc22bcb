"""Planning for one group, while the other joints are held and checked, and for a gripper."""

import numpy as np
import pytest
from click.testing import CliRunner
from support.lab import ARM, BOOM, GROUPS, HAND, described
from support.problems import LEFT, PATIENT, RIGHT, WALL, make_problem
from support.reference import checked_plan

import blaze_ros
from blaze_ros import BlazeError, Status
from blaze_ros.certificate.faults import Violation
from blaze_ros.cli import main
from blaze_ros.model.trajectory import of_joints
from blaze_ros.planning.solution_check import check_solution

LEANING = {"shoulder": 0.9, "elbow": 0.3}


@pytest.fixture(scope="module")
def urdf(tmp_path_factory):
    return described(tmp_path_factory.mktemp("lab"), ARM + HAND + BOOM, GROUPS)


def problem_for(urdf, **keys):
    return blaze_ros.load_problem({"robot": urdf, "settings": {"time_budget": PATIENT}} | keys)


def test_a_held_joint_stays_and_is_planned_round(urdf):
    keys = {"group": "arm", "goal": {"yaw": 0.8}}
    free, across = (
        checked_plan(problem_for(urdf, start={"yaw": -0.8, "swing": swing, **LEANING}, **keys)).trajectory
        for swing in (0.0, 3.14)
    )
    swing, shoulder = map(across.joint_names.index, ("swing", "shoulder"))
    assert np.ptp(across.positions[:, swing]) < 1e-9
    assert np.ptp(free.positions[:, [shoulder, shoulder + 1]], axis=0).max() < 0.01
    assert np.ptp(across.positions[:, [shoulder, shoulder + 1]], axis=0).max() > 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("goal", [LEFT, {"pose": {"position": [0.35, 0.75, 0.4]}}], ids=["joints", "pose"])
def test_one_of_two_arms_is_planned_past_a_wall(goal, seed):
    wall = WALL | {"box": [0.5, 0.02, 0.6], "position": [0.5, 0.35, 0.3]}
    start = [*RIGHT, *[0.0] * 7]
    start[0] = 0.7
    goal = [-0.8, *goal[1:]] if isinstance(goal, list) else goal
    problem = make_problem(
        robot="gen3_dual", group="left", start=start, goal=goal, obstacles=[wall], settings={"seed": seed}
    )
    assert np.abs(checked_plan(problem).trajectory.positions[:, 7:]).max() < 1e-9


@pytest.mark.parametrize("start", ["home", [0, 0.2, 0.4], {"yaw": 0, "shoulder": 0.2, "elbow": 0.4}])
def test_a_start_of_the_arms_joints_alone_holds_the_others(urdf, start):
    problem = problem_for(urdf, start=start, goal={"yaw": 1})
    assert problem.robot.planning_group.name == "arm"
    assert dict(zip(problem.robot.joint_names, problem.start.position, strict=True))["swing"] == 0


def test_moving_a_joint_outside_the_group_is_refused_and_not_certified(urdf):
    result = blaze_ros.plan(problem_for(urdf, group="arm", start="home", goal={"swing": 1}))
    assert (result.status, result.message) == (
        Status.GOAL_INVALID,
        "the goal moves swing, which is outside the group 'arm'",
    )
    whole = problem_for(urdf, start=[0, 0, 0, 0], goal={"swing": 1, "yaw": 1})
    in_group = problem_for(urdf, group="arm", start=[0, 0, 0], goal={"yaw": 1})
    assert check_solution(in_group, checked_plan(whole).trajectory).kind is Violation.LOCKED_JOINT


def test_a_held_joints_torque_limit_binds(tmp_path):
    urdf = described(tmp_path, ARM, '<group name="wrist"><joint name="elbow"/></group>')
    load = [{"sphere": 0.01, "mass": 1}]
    problem = problem_for(
        urdf,
        group="wrist",
        start=[0, 0, 0],
        goal=[1.5],
        attached=load,
        settings={"limits": {"torque": {"shoulder": 0.3}}},
    )
    assert "torque of shoulder" in blaze_ros.plan(problem).message


def test_a_passive_joint_is_never_moved(tmp_path):
    urdf = described(tmp_path, ARM, '<passive_joint name="elbow"/>')
    result = checked_plan(
        problem_for(urdf, start=[0, 0, 0], goal={"pose": {"position": [0.4, 0, 0.65], "position_tolerance": 0.1}})
    )
    assert np.abs(result.trajectory.positions[:, 2]).max() < 1e-9


@pytest.mark.parametrize(
    ("obstacle", "allowed", "status"),
    [
        ({"sphere": 0.003, "position": [0, 0.1, 0.95]}, [], Status.SUCCESS),
        ({"sphere": 0.003, "position": [0, 0.005, 0.95]}, [], Status.GOAL_IN_COLLISION),
        ({"sphere": 0.003, "position": [0, -0.022, 0.95]}, [], Status.NOT_CERTIFIED),  # met only on the way
        ({"sphere": 0.003, "position": [0, -0.022, 0.95]}, [["right", "pea"]], Status.SUCCESS),
    ],
)
def test_the_fingers_whole_sweep_is_checked(urdf, obstacle, allowed, status):
    keys = {"group": "hand", "start": [0, 0, 0], "goal": "close", "allowed_contacts": allowed}
    result = blaze_ros.plan(problem_for(urdf, obstacles=[obstacle | {"id": "pea"}], **keys))
    assert result.status is status, result.message
    if result.success:
        assert result.trajectory.positions[[0, -1]] == pytest.approx(np.array([[0.035, 0.035], [0, 0]]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"group": "arms"}, "did you mean 'arm'"),
        ({"goal": "close"}, "is of the group 'hand'"),
        ({"group": "hand", "goal": 0.2}, "at most 0.04"),
        ({"group": "hand", "goal": "close", "cost": "time"}, "one way"),
    ],
)
def test_a_bad_group_or_goal_is_named(urdf, keys, words):
    with pytest.raises(BlazeError, match=words):
        problem_for(urdf, **{"start": "home", "goal": "home"} | keys)


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ("goal: {pose: {position: [0.3, 0.1, 0.6]}}", ["tool link         tcp", "swing at 0, grip at 0.035"]),
        ("group: hand\ngoal: close", []),
    ],
)
def test_the_commands_name_what_was_taken_and_check_a_groups_own_columns(urdf, tmp_path, keys, rows):
    problem, answer = tmp_path / "problem.yaml", tmp_path / "answer.json"
    problem.write_text(f"robot: {urdf}\nstart: home\n{keys}")
    planned = CliRunner().invoke(main, ["plan", str(problem), "-o", str(answer)])
    assert planned.exit_code == 0, planned.output
    assert all(row in planned.output for row in rows)
    whole = blaze_ros.Trajectory.load(answer)
    of_joints(whole, ["yaw", "shoulder", "elbow", "grip"]).save(answer)
    assert CliRunner().invoke(main, ["check", str(problem), str(answer)]).output.startswith("Certified")
