"""Finding where space that no camera has seen is in the way of a motion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.scene import Obstacle, Scene
from blaze_ros.model.scene.voxel_map import UNSEEN
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import AnyProblem, Problem
from blaze_ros.planning.result import Status

EXPLAINING_TIME = 1.0  # s
PATH_STEP = 0.04  # rad or m between two configurations at which a motion is looked at
MAX_PATH_SAMPLES = 200

Motions = Sequence[tuple[Problem, Trajectory]]  # each with the problem that has its robot and its load


def is_blamed_on_unseen(problem: Problem, status: Status, message: str) -> bool:
    """Whether a search that ended with a status and a message may have failed because of unseen space."""
    is_timeout = status is Status.TIMED_OUT and any(obstacle.name == UNSEEN for obstacle in problem.scene.obstacles)
    return is_timeout or (status is not Status.SUCCESS and UNSEEN in message)


def without_unseen(
    problem: AnyProblem, kept: tuple[Obstacle, ...] = (), seconds: float = EXPLAINING_TIME
) -> AnyProblem:
    """A copy of a problem in which unseen space is free, but for some `kept` obstacles, with a time budget [s]."""
    obstacles = tuple(obstacle for obstacle in problem.scene.obstacles if obstacle.name != UNSEEN)
    return within(replace(problem, scene=replace(problem.scene, obstacles=obstacles + kept)), seconds)


def within(problem: AnyProblem, seconds: float) -> AnyProblem:
    """A copy of a problem whose time budget is at most some seconds, and whose first answer will do."""
    budget = min(seconds, problem.settings.time_budget)
    return replace(problem, settings=replace(problem.settings, time_budget=budget, improve_for=0.0))


def path_samples(trajectory: Trajectory) -> Floats:
    """Configurations (K, n) at even distances along a trajectory, from its start to its end."""
    positions = trajectory.positions
    travel = np.append(0.0, np.abs(np.diff(positions, axis=0)).max(axis=1, initial=0.0).cumsum())
    along = np.linspace(0, travel[-1], min(int(travel[-1] / PATH_STEP) + 2, MAX_PATH_SAMPLES))
    return np.column_stack([np.interp(along, travel, column) for column in positions.T])


def unseen_place(motions: Motions, scene: Scene) -> Floats | None:
    """The last point (3,) [m] at which some motions meet the unseen space of a scene, or None if they do not."""
    unseen = tuple(obstacle for obstacle in scene.obstacles if obstacle.name == UNSEEN)
    for problem, trajectory in reversed(motions):
        world = World(problem.robot, Scene(unseen, problem.scene.attached), problem.settings, self_collision=False)
        reaches = world.collision_data.clearances + world.floor_margins
        for q in path_samples(trajectory)[::-1]:
            if contacts := world.within(q, reaches):
                return world.separation(q, min(contacts, key=lambda contact: contact.gap)).point
    return None


def describe_place(place: Floats) -> str:
    """The words that no camera has seen the space round a point (3,) [m]."""
    x, y, z = (round(coordinate, 2) + 0.0 for coordinate in place.tolist())
    return f"no camera has seen the space near x = {x:.2f}, y = {y:.2f}, z = {z:.2f} m"


def unseen_advice(place: Floats) -> str:
    """A suffix for a failure's message, which says that a place (3,) [m] is unseen and what the user can do."""
    return (
        f"; {describe_place(place)}. Let a camera see it, as `blaze scan` does with one on the arm, or declare that "
        "region free"
    )
