"""Telling the user why a motion is slow, if that is because it passes close to something."""

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import MotionProblem, Problem
from blaze_ros.planning.validity import nearest_pair

CRAWLING = 0.05  # of the velocity limits, below which the arm crawls
LONG_CRAWL = 2.0  # s
NEAR = 0.01  # m
SAMPLES = 100
CRAWL_NOTE = "; it crawls for "


def crawl_note(problem: Problem, trajectory: Trajectory) -> str:
    """What makes a motion crawl for long and what would help, as a suffix for a message, or "" if it does not."""
    is_timed = isinstance(problem, MotionProblem) and problem.duration
    if trajectory.duration < LONG_CRAWL or is_timed or not problem.settings.tracking_error:
        return ""
    q, v, _ = trajectory.sample(np.linspace(0, trajectory.duration, SAMPLES))
    slow = np.flatnonzero((np.abs(v) / problem.settings.limits.velocity).max(axis=1) < CRAWLING)
    seconds = trajectory.duration * len(slow) / SAMPLES
    if seconds < LONG_CRAWL:
        return ""
    world = World(problem.robot, problem.scene, problem.settings, self_collision=False)
    distance, names = nearest_pair(world, q[slow[len(slow) // 2]], NEAR)
    if names is None:
        return ""
    return (
        f"{CRAWL_NOTE}{seconds:.1f} s, with {names[0]} {1000 * max(distance, 0):.1f} mm from {names[1]}, since "
        "the arm's tracking error grows with speed; a margin for that pair lifts this, if they may touch"
    )
