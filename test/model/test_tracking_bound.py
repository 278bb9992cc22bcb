"""The bound on the joint error, against values worked out from its formula."""

import numpy as np
import pytest

from blaze_ros.model.tracking_bound import TrackingBound

FULL_SPEEDS = np.array([2.0, 1.0])


@pytest.mark.parametrize(
    ("bound", "velocity", "expected"),
    [
        (TrackingBound(0.02, 0.0), [0, 0], 0.0),
        (TrackingBound(0.02, 0.002), [0, 0], 0.002),
        (TrackingBound(0.02, 0.002), [0.02, 0], 0.002),
        (TrackingBound(0.02, 0.002), [0.6, -0.4], 0.02 / np.sqrt(2)),
        (TrackingBound(0.001, 0.002), [0, 0], 0.001),
        (TrackingBound(0.0, 0.002), [1, 1], 0.0),
    ],
)
def test_the_bound_narrows_with_speed_down_to_its_floor(bound, velocity, expected):
    assert bound.at(np.array(velocity, float), FULL_SPEEDS) == pytest.approx(expected)
