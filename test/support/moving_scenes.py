"""Seeded scenes of obstacles that are timed to hit the plan which ignores them. coal and pinocchio judge a motion."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blaze_ros import Planner, plan
from support.reference import Shapes, follow

ROOM = 0.07  # m by which a scene's known answer clears everything that moves
LINKS = ("forearm_link", "spherical_wrist_1_link", "bracelet_link", "end_effector_link")
HOME = np.array([0, 0.26, 3.14, -2.27, 0, 0.96, 1.57])
SPREAD = np.array([1.6, 0.5, 0.6, 0.4, 1.0, 0.6, 1.5])  # rad about it


class Mover(NamedTuple):
    """A `shape`, as `Scene.add` takes it, that is at `places` (K, 3) at `times` (K,), and goes on at a `velocity`."""

    name: str
    shape: dict
    times: np.ndarray
    places: np.ndarray
    velocity: np.ndarray

    def at(self, time):
        on_path = np.array([np.interp(time, self.times, column) for column in self.places.T])
        return on_path + self.velocity * max(time - self.times[-1], 0)

    def add_to(self, scene, *, at_rest=False):
        path = list(zip(self.times[1:].tolist(), self.places[1:], strict=True)) or None
        motion = {} if at_rest else {"velocity": self.velocity, "path": path}
        scene.add(self.name, self.places[0], **self.shape, **motion)


class MovingScene(NamedTuple):
    start: np.ndarray
    goal: np.ndarray
    movers: list

    def planner(self, *, at_rest=False):
        planner = table_planner()
        for mover in self.movers:
            mover.add_to(planner.scene, at_rest=at_rest)
        return planner


def table_planner():
    planner = Planner("gen3")
    planner.scene.add("table", (0.3, 0, -0.06), box=(1.6, 1.6, 0.04))
    return planner


def least_gap(movers, times, positions, robot="gen3"):
    """The least distance [m] between some movers and an arm that is at `positions` (K, n) at `times` (K,)."""
    planner = Planner(robot)
    for mover in movers:
        mover.add_to(planner.scene, at_rest=True)
    shapes = Shapes(planner.problem(planner.robot.default_configuration()))
    links = [name for name in planner.robot.cover.links if planner.robot.urdf.links[name].joint]
    least = np.inf
    for time, q in zip(times, positions, strict=True):
        shapes.place(q)
        for mover in movers:
            shapes.shift(mover.name, mover.at(time) - mover.places[0])
            least = min(least, *(shapes.near_gap(link, mover.name, least) for link in links))
    return least


def gap_along(movers, trajectory, *, delay=0.0, stride=1):
    """The least distance [m] to some movers of a trajectory that first waits for a `delay` [s]."""
    times, q, _, _ = follow(trajectory)
    waiting = np.arange(0, delay, 0.004 * stride)
    positions = np.vstack([np.tile(q[0], (len(waiting), 1)), q[::stride]])
    return least_gap(movers, np.append(waiting, delay + times[::stride]), positions)


def moving_scene(seed):
    """A scene that has a known answer: the direct motion after a wait, or one by way of another posture."""
    rng = np.random.default_rng(seed)
    planner = table_planner()
    while True:
        start, goal, via = HOME + SPREAD * rng.uniform(-1, 1, (3, 7))
        direct = planner.plan(start, goal).trajectory
        if direct is None or abs(start[0] - goal[0]) < 1.0:
            continue
        by_way_of = replace(planner.problem(start, goal), via=(planner.problem(start, via).goals[0],))
        answer = direct if seed % 2 else plan(by_way_of).trajectory
        if answer is None:
            continue
        delay = rng.uniform(0.6, 2.0) if seed % 2 else rng.choice([0, rng.uniform(0, 1.5)])
        movers = _movers(rng, 1 + seed % 5, direct, answer, delay, planner.robot.urdf)
        scene = MovingScene(start, goal, movers)
        if len(movers) == 1 + seed % 5 and scene.planner(at_rest=True).plan(start, goal).success:
            return scene


def _movers(rng, count, direct, answer, delay, urdf):
    times, q, _, _ = follow(direct)
    movers = []
    for _ in range(8 * count):
        index = int(rng.uniform(0.2, 0.95) * len(times))
        hit = urdf.link_pose(str(rng.choice(LINKS)), q[index])[:3, 3]
        mover = _through(rng, f"mover_{len(movers)}", hit, times[index])
        is_hit = least_gap([mover], times[[index]], q[[index]]) <= 0
        if is_hit and gap_along([mover], answer, delay=delay, stride=5) > ROOM:
            movers.append(mover)
        if len(movers) == count:
            break
    return movers


def _through(rng, name, place, time):
    """A mover that passes a place at a time: straight on, turning there, or to stay there."""
    size = rng.uniform(0.03, 0.1)
    shape = [{"sphere": size}, {"box": size * rng.uniform(0.5, 2, 3)}, {"cylinder": (size / 2, 3 * size)}]
    arriving, leaving = (rng.uniform(0.2, 1.5) * way / np.linalg.norm(way) for way in rng.normal(size=(2, 3)))
    first = place - time * arriving
    kind = rng.random()
    if kind < 0.6:
        return Mover(name, shape[rng.integers(3)], np.zeros(1), first[None], arriving)
    return Mover(name, shape[rng.integers(3)], np.array([0, time]), np.array([first, place]), leaving * (kind < 0.85))
