"""The one check of analytic derivatives against finite differences."""

import numpy as np

STEP = 1e-6


def differences(function, at):
    """Central differences of an array-valued function, with the variable on the last axis."""
    steps = STEP * np.eye(len(at))
    return np.stack([(np.asarray(function(at + h)) - function(at - h)) / (2 * STEP) for h in steps], axis=-1)


def assert_derivative(analytic, function, at, tolerance=1e-6):
    """`tolerance` is a share of the largest entry, which must not be zero."""
    expected = differences(function, np.asarray(at, float))
    largest = np.abs(expected).max()
    assert largest > 0
    np.testing.assert_allclose(analytic, expected, rtol=0, atol=tolerance * largest)
