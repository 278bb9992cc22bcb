"""The excitation trajectory: a motion about the arm's pose that makes its payload and actuators observable."""

import threading
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from blaze_ros.control.online_trajectory import usable_acceleration
from blaze_ros.errors import BlazeError
from blaze_ros.execution.motion_sources import certificate_fault
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import Problem, at_rest

# The sensors' errors wander at 0.1 Hz and faster. So the load is weighed by sways that are slower than that, and
# the actuators are found from a quick ripple on top, whose torque is far above those errors.
DURATION = 60.0  # s
SWAYS = (1, 3, 2, 2, 1, 1, 3)  # full ones in that time, by joint; joints with parallel axes differ
SWAY = 0.6  # rad to each side at most
RIPPLE_FREQUENCY = 0.45  # Hz of the first joint; each next is quicker by RIPPLE_SPREAD
RIPPLE_SPREAD = 0.043  # Hz
SWAY_USE = 0.55  # of the velocity limit
RIPPLE_USE = 0.3  # of the velocity limit, and of the usable acceleration
FADE = 3.0  # s over which the motion sets in, and dies away
SPACING = 0.05  # s between its points
LIMIT_MARGIN = 0.1  # rad
SIZES = (1.0, 0.8, 0.6, 0.45, 0.3, 0.2)  # of the whole, tried in turn
TRIES = 12  # at each size, each with other joints leaning to other sides


def excitation(problem: Problem, cancel: threading.Event) -> Trajectory:
    """The widest certified excitation trajectory that leaves a problem's start and returns to it. Raises BlazeError."""
    rng = np.random.default_rng(0)
    joints = len(problem.start.position)
    fault = None
    for size in SIZES:
        for attempt in range(TRIES):
            leaning = rng.choice([-1.0, 0.0, 1.0], joints) if attempt else np.zeros(joints)
            motion = _swaying(problem, size, leaning)
            fault = certificate_fault(replace(problem, start=at_rest(motion.positions[0])), motion, cancel)
            if fault is None:
                return motion
    raise BlazeError(f"there is no room to identify the arm here, since {fault}; move it to an open place first")


def _swaying(problem: Problem, size: float, leaning: Floats) -> Trajectory:
    """An oscillation of a `size`. A joint whose `leaning` (n,) is 0 swings both ways, and one with ±1 only one way."""
    limits = problem.settings.limits
    start = problem.start.position
    numbers = np.arange(len(start))
    times = np.linspace(0.0, DURATION, round(DURATION / SPACING) + 1)

    sway_rate = 2 * np.pi * np.take(SWAYS, numbers, mode="wrap") / DURATION
    sway = np.minimum(size * SWAY, SWAY_USE * limits.velocity / sway_rate)
    lowest = np.maximum(start + sway * (leaning - 1), np.minimum(limits.lower + LIMIT_MARGIN, start))
    highest = np.minimum(start + sway * (leaning + 1), np.maximum(limits.upper - LIMIT_MARGIN, start))
    middle = (lowest + highest) / 2
    reach = np.maximum((highest - lowest) / 2, 1e-9)
    phases = np.arcsin(np.clip((start - middle) / reach, -1, 1))
    swayed = middle + reach * np.sin(np.outer(times, sway_rate * (-1.0) ** (numbers // len(SWAYS))) + phases)

    ripple_rate = 2 * np.pi * (RIPPLE_FREQUENCY + RIPPLE_SPREAD * numbers)
    acceleration = usable_acceleration(limits, problem.settings.actuators)
    ripple = RIPPLE_USE * np.minimum(limits.velocity / ripple_rate, acceleration / ripple_rate**2)
    rippled = np.minimum(ripple, size * LIMIT_MARGIN / 2) * np.sin(np.outer(times, ripple_rate))

    fraction = np.minimum(np.minimum(times, DURATION - times) / FADE, 1.0)[:, None]
    fade = fraction**3 * (10 - 15 * fraction + 6 * fraction**2)
    curve = CubicSpline(
        times, start + fade * (swayed + rippled - start) * ~problem.robot.locked_joints, bc_type="clamped"
    )
    q, v, a = (curve(times, order) for order in range(3))
    v[[0, -1]] = a[[0, -1]] = 0.0
    return Trajectory(problem.robot.joint_names, times, q, v, a, effort=0 * q)
