"""Seeded families of tight problems for the Gen3, in free time and at the planner node's default margins.

The obstacles are boxes along the base's axes, built round the ends. Whether a problem is kept never depends on who
solves it.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blaze_ros.bench.scenes import BenchmarkCase
from blaze_ros.formats.models import schema_of
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.problem_files.loading import load_motion_problem

PER_FAMILY = 12
BOARD = 0.015  # m thick
END_CLEARANCE = 0.003  # m that the covering spheres keep at both ends
AHEAD = math.pi / 2  # the pitch of a tool that points away from the base [rad]
DOWN = math.pi

BoxKeys = dict[str, Any]
TABLE: BoxKeys = {"box": [2.4, 2.4, 0.04], "position": [0, 0, -0.021]}


class SceneLayout(NamedTuple):
    """A generated benchmark scene: a start and a goal (7,) [rad], and the box obstacles besides the table."""

    start: Floats
    goal: Floats
    boxes: list[BoxKeys]


def _pose(rng: np.random.Generator, *, yaw: float, pitch: float) -> Floats:
    """Joint positions (7,) with the arm in a vertical plane, and the tool at a pitch from the vertical [rad]."""
    shoulder = rng.uniform(0.3, 0.9)
    elbow = rng.uniform(0.9, 1.6)
    return np.array([yaw, shoulder, 0, elbow, 0, pitch - shoulder - elbow, rng.uniform(-0.3, 0.3)])


def _tool(q: Floats) -> Floats:
    robot = load_robot("gen3")
    position: Floats = robot.urdf.link_pose(robot.tool_link, q)[:3, 3]
    return position


def _frame(centre: Floats, *, along: int, depth: float, opening: float, rim: float) -> list[BoxKeys]:
    """Four boards round a square opening, which runs for `depth` along an axis. They are `rim` thick [m]."""
    boards: list[BoxKeys] = []
    for across, side in itertools.product({0, 1, 2} - {along}, (-1, 1)):
        size = np.full(3, opening + 2 * rim)
        size[[along, across]] = depth, rim
        boards.append({"box": size, "position": centre + side * (opening + rim) / 2 * np.eye(3)[across]})
    return boards


def _posts(rng: np.random.Generator) -> SceneLayout:
    """Across a table with a dozen tall boxes on it."""
    start, goal = (_pose(rng, yaw=side * rng.uniform(0.9, 1.5), pitch=DOWN) for side in (-1, 1))
    sizes = rng.uniform([0.04, 0.04, 0.2], [0.12, 0.12, 0.9], (12, 3))
    places = rng.uniform([0.3, -0.4], [0.9, 0.4], (12, 2))
    posts = [{"box": size, "position": [*at, size[2] / 2]} for size, at in zip(sizes, places, strict=True)]
    return SceneLayout(start, goal, posts)


def _cubbies(rng: np.random.Generator) -> SceneLayout:
    """Out of one deep cubby and into another, at right angles to it."""
    ends = [_pose(rng, yaw=yaw, pitch=AHEAD) for yaw in (0.0, -math.pi / 2)]
    boards = []
    for along, q in enumerate(ends):
        centre = _tool(q) - 0.03 * np.eye(3)[along]
        boards += _frame(centre, along=along, depth=0.25, opening=rng.uniform(0.16, 0.22), rim=BOARD)
    return SceneLayout(ends[0], ends[1], boards)


def _window(rng: np.random.Generator) -> SceneLayout:
    """From behind the base, through an opening in a wall."""
    goal = _pose(rng, yaw=0.0, pitch=AHEAD)
    centre = _tool(goal) - np.array([0.25, 0, 0])
    wall = _frame(centre, along=0, depth=BOARD, opening=rng.uniform(0.22, 0.3), rim=0.8)
    return SceneLayout(_pose(rng, yaw=rng.choice([-1, 1]) * rng.uniform(2, 2.8), pitch=DOWN), goal, wall)


def _slot(rng: np.random.Generator) -> SceneLayout:
    """Down between two tall plates, which the wrist just fits."""
    goal = _pose(rng, yaw=0.0, pitch=DOWN)
    x, y, z = _tool(goal)
    half = rng.uniform(0.075, 0.1)
    height = z + 0.4
    plates = [{"box": [0.5, BOARD, height], "position": [x, y + side, height / 2]} for side in (-half, half)]
    return SceneLayout(_pose(rng, yaw=rng.choice([-1, 1]) * rng.uniform(1, 2), pitch=DOWN), goal, plates)


FAMILIES: dict[str, Callable[[np.random.Generator], SceneLayout]] = {
    "posts": _posts,
    "cubbies": _cubbies,
    "window": _window,
    "slot": _slot,
}


def hard() -> list[BenchmarkCase]:
    """The benchmark problems in tight spaces, named "family/number", taking one from each family in turn."""
    in_turn = zip(*(itertools.islice(_family(name), PER_FAMILY) for name in FAMILIES), strict=True)
    return list(itertools.chain(*in_turn))


def without_margins(case: BenchmarkCase) -> BenchmarkCase:
    """A benchmark problem with a problem file's default settings, which keep no safety margin from obstacles."""
    settings = load_motion_problem({"start": "home", "goal": "home"}).settings
    return replace(case, problem=replace(case.problem, settings=settings))


def _family(name: str) -> Iterator[BenchmarkCase]:
    robot = load_robot("gen3")
    settings = schema_of(PlannerKeys, robot)({}).settings(robot)
    rng = np.random.default_rng(list(FAMILIES).index(name))
    kept = 0
    while True:
        start, goal, boxes = FAMILIES[name](rng)
        problem = load_motion_problem({"start": start, "goal": goal, "obstacles": [TABLE, *boxes]})
        case = BenchmarkCase(f"{name}/{kept}", replace(problem, settings=settings))
        if case.world().spare_gaps(case.ends, 2 * END_CLEARANCE).min() > END_CLEARANCE:
            kept += 1
            yield case
