"""Wrapping by whole turns."""

import math

import numpy as np
import pytest

from blaze_ros import pose
from blaze_ros.model.angles import joint_difference, whole_turns, wrap
from blaze_ros.model.robot.robot_file import load_robot


def test_wrapping_is_the_remainder_of_a_turn_for_floats_and_arrays():
    angles = np.linspace(-20, 20, 81)
    remainders = [math.remainder(angle, math.tau) for angle in angles]
    assert wrap(angles) == pytest.approx(remainders)
    assert [wrap(float(angle)) for angle in angles] == pytest.approx(remainders)
    assert whole_turns(angles) == pytest.approx(angles - remainders)


def test_only_continuous_joints_differ_the_short_way_round():
    urdf = load_robot("gen3").urdf
    difference = joint_difference(urdf, np.full(7, 2.0), np.full(7, -2.0))
    assert difference == pytest.approx(np.where(urdf.continuous, 4 - math.tau, 4))


@pytest.mark.parametrize("yaw", [7, 7.0, -3 * np.pi, np.float32(20.5), 100.25])
def test_a_program_may_give_an_angle_of_several_turns(yaw):
    turned = pose(rpy=(0, 0, yaw))
    np.testing.assert_allclose(turned[:2, 0], [np.cos(float(yaw)), np.sin(float(yaw))], atol=1e-12)
