"""Trajectories that come on the topic, many times a second."""

import numpy as np
import pytest
from support.desk import EPOCH, Desk, request
from support.rig import A

from blaze_ros import BlazeError
from blaze_ros.control.trajectory_command import EndReason

FIRST = np.eye(7)[0]


def ramp(desk, rate, due, stamped=False):
    """joint_1 by 0.4 rad in 2 s. `due` gives the time that each point is due in."""
    for time in np.arange(1, 2 * rate + 1) / rate:
        desk.run_until(time)
        desk.stream.offer(request([due()], [A + 0.2 * time * FIRST], stamp=stamped * (EPOCH + time)))
    desk.run(1.0)
    return np.array(desk.positions) - A


def assert_arrived_without_turning_back(desk, moved):
    assert moved[-1] == pytest.approx(0.4 * FIRST, abs=1e-4)
    assert (np.maximum.accumulate(moved[:, 0]) - moved[:, 0]).max() < 1e-4
    assert desk.status.fault is None


@pytest.mark.parametrize("rate", [30, 100])
@pytest.mark.parametrize("due", [0.05, 0.4, "anything between"])
def test_a_ramp_of_single_points_ends_at_the_last_and_never_turns_back(rate, due):
    desk = Desk()
    rng = np.random.default_rng(rate)
    moved = ramp(desk, rate, lambda: rng.uniform(0.05, 0.4) if isinstance(due, str) else due)
    assert_arrived_without_turning_back(desk, moved)
    assert moved[round(2 * desk.rig.rate), 0] > 0.33  # it kept up


@pytest.mark.parametrize(
    ("options", "stamped"),
    [({"plant": "heavy", "velocity_scale": 0.25, "acceleration_scale": 0.25}, False), ({"latency": 0.07}, True)],
    ids=["the hardware's settings", "stamped, on a slow machine"],
)
def test_a_ramp_ends_at_its_last_point_with(options, stamped):
    desk = Desk(**options)
    assert_arrived_without_turning_back(desk, ramp(desk, 100, lambda: 0.05, stamped))


@pytest.mark.parametrize("window", [1, 10], ids=["single points", "a rolling window"])
@pytest.mark.parametrize("plant", ["rigid", "heavy"])
def test_a_stream_that_ends_in_motion_is_followed_and_the_arm_brakes_when_it_stops_coming(plant, window):
    desk = Desk(plant)
    speed = 0.3
    ahead = 0.01 * np.arange(1, window + 1)
    for time in np.arange(0, 1.5, 0.01):
        desk.run_until(time)
        positions = A + speed * np.outer(time + ahead, FIRST)
        desk.stream.offer(request(ahead, positions, [speed * FIRST] * window, stamp=EPOCH + time))
    assert desk.status.state.velocity == pytest.approx(speed * FIRST, abs=0.05)
    assert desk.status.state.position == pytest.approx(A + speed * time * FIRST, abs=0.1 * speed)
    desk.run(0.6)
    assert (desk.status.at_rest, desk.status.fault) == (True, None)
    assert 0 < desk.status.state.position[0] - positions[-1, 0] < 0.04


def test_a_long_trajectory_that_ends_in_motion_is_followed_through_its_points():
    desk = Desk()
    bend = np.array([0.2, 0.2, 0, 0, 0, 0, 0])
    desk.stream.offer(request([0.8, 1.6], [A + bend, A + 0.4 * FIRST], [0.3 * FIRST] * 2))
    desk.run(0.806)
    assert desk.status.state.position == pytest.approx(A + bend, abs=0.002)
    desk.run(1.0)
    assert desk.status.outcomes[-1].ending is EndReason.REACHED


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0.1], [A + FIRST]), "of joint_1"),
        (([0.1, 0.2], [A + 0.1 * np.eye(7)[1], A + 0.1 * FIRST]), "beyond its limit"),
        (([2.0], [[*A[:5], 2.085, 0]], [0.5 * np.eye(7)[5]]), "position of joint_6"),
    ],
    ids=["far too quick", "too quick, and round a corner", "no room to stop"],
)
def test_what_the_limits_rule_out_is_still_refused(arguments, words):
    desk = Desk()
    desk.stream.offer(request(*arguments))
    with pytest.raises(BlazeError, match=words):
        desk.stream.advance()
    assert desk.sent == 0


def test_a_stop_drops_what_was_waiting():
    desk = Desk()
    desk.stream.offer(request([1.0], [A + 0.3 * FIRST]))
    desk.run(0.3)
    desk.stream.offer(request([1.0], [A + 0.4 * FIRST]))
    desk.dispatcher.halt("asked")
    desk.run(1.0)
    assert [outcome.ending for outcome in desk.status.outcomes] == [EndReason.STOPPED]
