"""Checking the derivatives that a user gives with a cost or a constraint."""

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.state_functions import ARGUMENTS, Constraint, Cost
from blaze_ros.planning.problem import Problem

POINTS = 64
SPAN = 5.0  # s over which a term that uses time is tried


def check_derivatives(term: Cost | Constraint, problem: Problem, *, tolerance: float = 1e-5) -> float:
    """Compare the derivatives of a user's cost or constraint with central differences, at random joint states.

    Returns the largest error, as a share of the largest derivative of its part.

    Raises:
        BlazeError: an error is above the tolerance. The message names the argument, the joint and the part.
    """
    if not isinstance(term, Cost | Constraint) or term.derivatives is None:
        raise BlazeError("check_derivatives takes a Cost or a Constraint that was given derivatives")
    limits = problem.settings.limits
    rates = [limits.velocity, limits.acceleration, limits.torque]
    lower = np.array([np.where(np.isinf(limits.lower), np.minimum(limits.upper - 1, -np.pi), limits.lower), *rates])
    upper = np.array([np.where(np.isinf(limits.upper), lower[0] + 2 * np.pi, limits.upper), *rates])
    lower[1:] *= -1
    states = np.random.default_rng(0).uniform(lower, upper, (POINTS, *lower.shape)).swapaxes(0, 1)
    times = np.linspace(0, SPAN, POINTS)
    expected = term.differences(states, times)
    given = term.slopes(states, expected.shape[2], times)
    errors = np.abs(given - expected) / (np.abs(expected).max(axis=(0, 1, 3), keepdims=True) + 1e-12)
    argument, _, part, joint = worst = np.unravel_index(errors.argmax(), errors.shape)
    if errors[worst] > tolerance:
        raise BlazeError(
            f"the derivative of '{term.name}' (part {part}) by {ARGUMENTS[argument]} of "
            f"{problem.robot.joint_names[joint]} is {given[worst]:.6g} where differences give {expected[worst]:.6g}"
        )
    return float(errors[worst])
