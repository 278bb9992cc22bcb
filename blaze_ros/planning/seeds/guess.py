"""A user's own initial guess, as a seed."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.errors import BlazeError
from blaze_ros.model.angles import whole_turns
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.seeds.initial_curve import Seed

NEAR = 0.1  # rad or m by which an end of a guess may miss
SAMPLES = 257  # of a trajectory
STILL = 1e-4  # rad or m; a smaller move has no direction


def read_guess(guess: Trajectory | ArrayLike, problem: MotionProblem) -> Seed:
    """The optimiser's initial path from a user's guess: a Trajectory, or waypoints (W, n). Raises BlazeError."""
    names = problem.robot.joint_names
    duration = None
    if isinstance(guess, Trajectory):
        if guess.joint_names != names:
            raise BlazeError(f"guess: its joints must be {', '.join(names)}, in that order")
        duration = guess.duration
        guess, _, _ = guess.sample(np.linspace(0, duration, SAMPLES))
    try:
        path = np.array(guess, float)
    except (TypeError, ValueError):
        raise BlazeError("guess: expected a Trajectory, or rows of joint positions") from None
    if path.ndim != 2 or len(path) < 2 or path.shape[1] != len(names) or not np.isfinite(path).all():
        raise BlazeError(f"guess: expected two or more rows of {len(names)} finite positions, got shape {path.shape}")
    if (miss := np.abs(path[0] - problem.start.position)).max() > NEAR:
        raise BlazeError(f"guess: it begins {miss.max():.3g} from the start, in {names[miss.argmax()]}")
    path = np.where(problem.robot.locked_joints, problem.start.position, path)
    return Seed("your guess", path, _complexity(path), duration)


def _complexity(path: Floats) -> int:
    """A guess that turns back needs a higher degree."""
    moves = np.diff(path, axis=0).T
    reversals = max(np.count_nonzero(np.diff(np.sign(joint[np.abs(joint) > STILL]))) for joint in moves)
    return 1 + int(reversals + 3) // 4 if reversals else 0


def ending_at(guess: Seed, problem: MotionProblem, goals: Floats) -> Seed:
    """An initial path, shifted a little so that it joins a problem's start to the nearest of the goals (G, n)."""
    path = guess.path
    limits = problem.settings.limits
    turned = goals + whole_turns(path[-1] - goals) * problem.robot.urdf.continuous
    goals = np.where((turned >= limits.lower) & (turned <= limits.upper), turned, goals)
    misses = np.abs(goals - path[-1]).max(axis=1)
    if misses.min() > NEAR:
        raise BlazeError(f"guess: it ends {misses.min():.3g} from the nearest valid goal")
    start = problem.start.position
    goal = goals[misses.argmin()]
    path = path + np.linspace(start - path[0], goal - path[-1], len(path))
    path[0] = start
    path[-1] = goal
    return replace(guess, path=path)
