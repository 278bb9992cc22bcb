"""Seeded random problems, whole and mutated."""

import copy
import random

import numpy as np
import pytest
import trimesh
import yaml
from support import reference
from support.problems import world_of

import blaze_ros
from blaze_ros import BlazeError
from blaze_ros.certificate.certificate import Fault
from blaze_ros.cli.check import trajectory_for
from blaze_ros.formats.files import package_file
from blaze_ros.model.poses import split_pose
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.planning.solution_check import check_solution

REACH = np.array([3, 1.8, 3, 2.2, 3, 1.8, 3])
ODD = [
    None,
    True,
    -1,
    0,
    1e-320,
    1e308,
    10**400,
    float("nan"),
    float("inf"),
    "",
    "pi/0",
    "<b>",
    "\0",
    [],
    {},
    [[]],
    [0],
    {1: 2},
]


def random_shape(rng, folder):
    a, b, c = rng.uniform(0.02, 0.25, 3).tolist()
    trimesh.creation.torus(a + 0.05, 0.02, 10, 5).export(path := folder / f"{a}.stl")
    round_ = {"radius": a / 2, "height": 2 * b}
    return rng.choice(
        [{"box": [a, b, c / 20]}, {"sphere": a / 2}, {"cylinder": round_}, {"cone": round_}, {"mesh": str(path)}]
    )


def random_problem(rng, folder):
    """Obstacles lie where the arm would pass on the straight line. The ends are free."""
    while True:
        start, goal = rng.uniform(-REACH, REACH, (2, 7))
        keys = {
            "robot": rng.choice(["gen3", "gen3_2f85"]),
            "start": start,
            "goal": goal,
            "cost": rng.choice(["smooth", "time"]),
        }
        keys["settings"] = {"time_budget": 2, "actuators": bool(rng.integers(2)), "clearance": rng.choice([0, 0.01])}
        keys["attached"] = [{"box": [0.04, 0.04, 0.1], "position": [0, 0, 0.2], "mass": rng.uniform(0, 0.8)}]
        urdf = blaze_ros.load_problem(keys).robot.urdf
        passing = [
            urdf.link_pose("end_effector_link", start + fraction * (goal - start))
            for fraction in rng.uniform(0.2, 0.8, 3)
        ]
        keys["obstacles"] = [
            random_shape(rng, folder) | {"position": pose[:3, 3], "orientation": rng.normal(size=4)} for pose in passing
        ]
        if rng.random() < 0.3:
            keys["goal"] = {"pose": {"position": urdf.link_pose("end_effector_link", goal)[:3, 3]}}
        if rng.random() < 0.3:
            keys["start"] = {"position": start, "velocity": rng.uniform(-0.4, 0.4, 7)}
        world = world_of(problem := blaze_ros.load_problem(keys))
        if world.spare_gaps(np.array([start, goal]), 0.05).min() > 0.02:
            return problem


@pytest.mark.slow
def test_every_success_passes_a_dense_check_by_coal_and_pinocchio(tmp_path, counted_steps):
    for seed in range(16):
        problem = random_problem(np.random.default_rng(seed), tmp_path)
        result = blaze_ros.plan(problem)
        assert result.success, seed
        assert reference.faults(problem, result.trajectory) == set(), seed
        assert not isinstance(check_solution(problem, result.trajectory), Fault), seed


def loose_problem(rng):
    """One with a goal, and perhaps via points, that leave the planner a choice."""
    robot = load_robot(name := str(rng.choice(["gen3", "gen3_6dof_2f140", "gen3_lite", "gen3_dual"])))
    home = robot.named_pose("home")

    def target():
        q = home + rng.uniform(-0.3, 0.3, len(home))
        position, orientation = split_pose(robot.urdf.link_pose(robot.tool_link, q))
        reach = [0.0, 0.001, 0.01, 0.2, [0.02, "free", 0.0], [0.05, 0.05, 0.05]][rng.integers(6)]
        turn = [0.0, 0.01, 0.3, [0.1, 0.1, "free"]][rng.integers(4)]
        placed = {"position": position, "position_tolerance": reach}
        turned = {"orientation": orientation, "orientation_tolerance": turn}
        some_joints = dict(zip(robot.joint_names[:3], q, strict=False))
        return [{"pose": placed}, {"pose": turned}, {"pose": placed | turned}, some_joints][rng.integers(4)]

    keys = {"robot": name, "start": "home", "goal": target(), "via": [target() for _ in range(rng.integers(2))]}
    keys |= {"group": "left"} if name == "gen3_dual" else {}
    keys |= {"duration": 9} if rng.random() < 0.2 else {}
    return blaze_ros.load_problem(keys | {"settings": {"tracking_error": rng.choice([0, 0.02])}})


def test_check_passes_whatever_plan_returns(tmp_path, counted_steps):
    for seed in range(80):
        problem = loose_problem(np.random.default_rng(seed))
        result = blaze_ros.plan(problem)
        assert result.success, (seed, result.message)
        result.trajectory.save(path := tmp_path / ("a.json", "a.csv")[seed % 2])
        saved, _ = trajectory_for(problem, path)
        verdict = check_solution(problem, saved)
        assert not isinstance(verdict, Fault), (seed, str(verdict))


def mutated(document, chance):
    """With one value, key or entry changed, dropped or repeated."""
    document = parent = copy.deepcopy(document)
    while True:
        key = chance.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        if not (isinstance(parent[key], dict | list) and parent[key] and chance.random() < 0.8):
            break
        parent = parent[key]
    value = parent[key]
    kind = chance.randrange(5)
    if kind == 0:
        del parent[key]
    elif kind == 1 and isinstance(value, int | float):
        parent[key] = value * chance.choice([-1, 1e-9, 0.5, 3, 1e5])
    else:
        parent[key] = chance.choice([*ODD, [value], [value] * 3, {"pose": value}])
    return document


def outcome(path):
    try:
        problem = blaze_ros.load_problem(path)
    except BlazeError as error:
        assert str(error).startswith(str(path)) or "cannot read" in str(error)  # noqa: PT017
        return "refused"
    result = blaze_ros.plan(problem)
    assert result.message
    return "planned" if result.success else "no plan"


@pytest.mark.parametrize("example", sorted(package_file("examples").glob("0[1-5]_*")), ids=lambda path: path.name)
def test_a_mutated_file_gives_a_result_or_a_clear_error(tmp_path, example, counted_steps):
    chance = random.Random(example.name)
    path = tmp_path / "problem.yaml"
    outcomes = set()
    document = yaml.safe_load(example.read_text())
    for _ in range(50):
        changed = mutated(document, chance)
        if isinstance(settings := changed.setdefault("settings", {}), dict):
            settings["time_budget"] = 0.2
        text = bytearray(yaml.safe_dump(changed).encode())
        path.write_bytes(text)
        outcomes.add(outcome(path))
        at = chance.randrange(len(text))
        text[at : at + chance.randrange(3)] = chance.choice(
            [b"", b"[", b"*a", b"&a ", b"!!", b"\xff", b"\t", b": ", b"9"]
        )
        path.write_bytes(text)
        outcomes.add(outcome(path))
    assert {"refused", "planned"} <= outcomes
