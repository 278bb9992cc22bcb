"""The problems of the paper's experiments. Each asks for least effort in a fixed time.

No acceleration limit applies, since the paper has none. Whether a problem is kept never depends on who solves it.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot_file import UNLIMITED
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.problem_files.loading import load_motion_problem

DURATION = 2.0  # s
SWING_DURATION = 3.0  # s, of a pendulum
SELF_CLEARANCE = 0.02  # m between the arm's own links at either end
OBSTACLE_CLEARANCE = 0.06  # m between a random obstacle and the arm at either end
REACH = np.array([math.pi, 1.9, math.pi, 2.2, math.pi, 1.8, math.pi])  # of a random start or goal [rad]
MAX_MOVE = 1.6  # rad; at full speed it takes 1.3 of the 2 s
SPHERE_RADIUS = 0.09  # m
CORRIDOR = 0.14  # m from the joints to the nearest cube of a crowd; the links are about 0.05 m thick
WRIST_SCATTER = 0.04  # m along each axis, between the wrist and the sphere that blocks it
WORKSPACE = ([-0.8, -0.8, 0], [0.8, 0.8, 1.1])  # m; the lowest and the highest corner of where a sphere may be
SHOULDER = np.array([0, 0, 0.28])  # m
CROWD_RADIUS = 1.2  # m around the shoulder
CUBE_SIDE = 0.02  # m


@dataclass(frozen=True)
class BenchmarkCase:
    """A named benchmark problem, with a goal in joint space."""

    name: str
    problem: MotionProblem

    @property
    def ends(self) -> Floats:
        """The joint positions (2, n) [rad] of a benchmark problem's start and goal."""
        return np.array([self.problem.start.position, self.problem.goals[0].joints])

    @property
    def guess(self) -> Trajectory:
        """Every solver's initial guess, if the duration is fixed: a straight rest-to-rest quintic in joint space."""
        still = np.zeros_like(self.ends)
        times = np.array([0.0, self.problem.duration])
        return Trajectory(self.problem.robot.joint_names, times, self.ends, still, still, still)

    def world(self) -> World:
        """A benchmark problem's robot, obstacles and limits, prepared for collision and dynamics queries."""
        return World(self.problem.robot, self.problem.scene, self.problem.settings)


def _case(name: str, **keys: object) -> BenchmarkCase:
    problem = load_motion_problem({"cost": "effort", "duration": DURATION} | keys)
    limits = replace(problem.settings.limits, acceleration=np.full(len(problem.start.position), UNLIMITED))
    return BenchmarkCase(name, replace(problem, settings=replace(problem.settings, limits=limits)))


def scaling() -> list[BenchmarkCase]:
    """Benchmark problems with more and more joints: pendulums of 1 to 5 rods, then 1 to 3 Gen3 arms. No obstacles."""
    start = [-0.6, 0.3, 0.4, 1.9, -0.5, 0.6, 0.0]
    goal = [0.7, -0.6, -0.5, 1.0, 0.6, 1.4, 1.0]
    pendulums = [
        _case(str(rods), robot=f"pendulum_{rods}", start="down", goal="up", duration=SWING_DURATION)
        for rods in range(1, 6)
    ]
    robots = enumerate(("gen3", "gen3_dual", "gen3_triple"), 1)
    return pendulums + [
        _case(str(7 * arms), robot=robot, start=start * arms, goal=goal * arms) for arms, robot in robots
    ]


def _random_motion(rng: np.random.Generator) -> BenchmarkCase:
    while True:
        start = rng.uniform(-REACH, REACH)
        goal = np.clip(start + rng.uniform(-MAX_MOVE, MAX_MOVE, len(start)), -REACH, REACH)
        case = _case("", start=start, goal=goal)
        if case.world().spare_gaps(case.ends, SELF_CLEARANCE).min() >= SELF_CLEARANCE - 1e-9:
            return case


def _blocked(name: str, rng: np.random.Generator, count: int) -> BenchmarkCase:
    """A random motion with one sphere on the guess, at the wrist half way, and the others anywhere in reach."""
    while True:
        motion = _random_motion(rng)
        keys = dict(zip(("start", "goal"), motion.ends, strict=True))
        wrist = Link(motion.problem.robot, "spherical_wrist_2_link").positions(motion.ends.mean(axis=0)[None])[0]
        balls = [{"sphere": SPHERE_RADIUS, "position": wrist + rng.uniform(-WRIST_SCATTER, WRIST_SCATTER, 3)}]
        if _obstacle_clearance(_case(name, **keys, obstacles=balls)) < OBSTACLE_CLEARANCE:
            continue
        while len(balls) < count:
            ball = {"sphere": SPHERE_RADIUS, "position": rng.uniform(*WORKSPACE)}
            if _obstacle_clearance(_case(name, **keys, obstacles=[ball])) >= OBSTACLE_CLEARANCE:
                balls.append(ball)
        return _case(name, **keys, obstacles=balls)


def _obstacle_clearance(case: BenchmarkCase) -> float:
    """The least gap [m] between the arm, at either end, and an obstacle."""
    world = case.world()
    outer = world.collision_data.pairs[:, 1] >= len(world.geometry.bodies)
    return float(world.spare_gaps(case.ends, 2 * OBSTACLE_CLEARANCE)[:, outer].min())


@cache
def spheres() -> list[BenchmarkCase]:
    """Twenty benchmark problems for the Gen3 whose initial guess collides: ten among 5 spheres, and ten among 10."""
    return [_blocked(f"{i + 1}", np.random.default_rng(i), 5 if i < 10 else 10) for i in range(20)]


def crowd(count: int, seed: int) -> BenchmarkCase:
    """A benchmark problem with `count` obstacles around the shoulder: 5 spheres, and the rest cubes of 2 cm.

    The cubes leave a corridor along the guess and upright, as the points of a depth camera would leave a workspace.
    """
    case = _blocked("", np.random.default_rng(seed), 5)
    rng = np.random.default_rng([seed, 1])
    configurations = np.vstack([np.linspace(end, 0 * end, 9) for end in np.linspace(case.ends[0], case.ends[1], 9)])
    swept = case.world().mechanism.frames(configurations.T)[:, :, 3].reshape(-1, 3)
    obstacles = [
        {"sphere": SPHERE_RADIUS, "position": item.solids[0].pose[:3, 3]} for item in case.problem.scene.obstacles
    ]
    while len(obstacles) < count:
        offset = rng.uniform(-CROWD_RADIUS, CROWD_RADIUS, 3)
        place = SHOULDER + offset
        if np.linalg.norm(offset) < CROWD_RADIUS and np.linalg.norm(swept - place, axis=1).min() > CORRIDOR:
            obstacles.append({"box": [CUBE_SIDE] * 3, "position": place})
    return _case(f"{count}/{seed}", start=case.ends[0], goal=case.ends[1], obstacles=obstacles)


def _box(lengths: list[float], position: list[float]) -> dict[str, list[float]]:
    return {"box": lengths, "position": position}


_TABLE = [_box([2.0, 2.0, 0.04], [0, 0, -0.04])]
_SHELVES = [
    *(_box([0.3, 0.9, 0.02], [0.75, 0, height]) for height in (0.15, 0.5, 0.85)),
    *(_box([0.3, 0.02, 0.87], [0.75, side, 0.425]) for side in (-0.46, 0.46)),
]
_DIVIDER = [_box([0.3, 0.02, 0.33], [0.75, 0, 0.325])]
_BIN = [
    *(_box([0.02, 0.4, 0.2], [x, -0.45, 0.08]) for x in (0.1, 0.5)),
    *(_box([0.4, 0.02, 0.2], [0.3, y, 0.08]) for y in (-0.65, -0.25)),
]
_CONFIGURATIONS = {
    "lower shelf": [-0.04, 0.86, 0.0, 1.54, 0.0, -0.82, 1.57],
    "upper shelf": [0.11, 0.57, 0.0, 0.87, 0.0, 0.13, 1.57],
    "lower left": [-0.36, 0.85, 0.0, 1.55, 0.0, -0.83, 1.57],
    "lower right": [0.29, 0.85, 0.0, 1.55, 0.0, -0.83, 1.57],
    "bin": [0.94, 0.95, 0.0, 1.51, 0.0, 0.69, 1.57],
    "table": [-0.29, 0.9, 0.0, 1.91, 0.0, 0.33, 1.57],
}
_TASKS = (
    ("lower shelf", "upper shelf", _SHELVES),
    ("upper shelf", "lower left", _SHELVES),
    ("lower right", "lower left", _SHELVES + _DIVIDER),
    ("bin", "table", _BIN),
    ("table", "bin", _BIN + _SHELVES),
    ("lower right", "bin", _BIN + _SHELVES),
)


def boxes() -> list[BenchmarkCase]:
    """Six benchmark problems in which the Gen3 moves between shelves, a table and a bin, all made of boxes."""
    return [
        _case(
            f"{start} to {goal}", start=_CONFIGURATIONS[start], goal=_CONFIGURATIONS[goal], obstacles=_TABLE + furniture
        )
        for start, goal, furniture in _TASKS
    ]
