"""A long working day."""

import gc
import sys

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.gen3 import A, changed
from support.ros import box, diff, removal, request

GOALS = 120
PERIOD = 60  # goals after which the pattern of cancels, edits and mere plans repeats
HISTORY = 0.2  # s of joint states and transforms that are kept; short, so that the first period fills it


def live_blocks(user):
    """How many of Python's small allocations are in use, once the test has dropped its own records."""
    user.forget()
    gc.collect()
    return sys.getallocatedblocks()


@pytest.mark.slow
def test_many_goals_among_cancels_and_scene_edits_all_end_and_leak_nothing(sim, monkeypatch):
    monkeypatch.setattr("blaze_ros.model.scene.history.SPAN", HISTORY)
    rng = np.random.default_rng(0)
    blocks = []
    for number in range(1, GOALS + 1):
        assert sim.apply(diff(removal(""), box(f"box{number}", (0.1, 0.1, 0.1), (-0.8, rng.uniform(-1, 1), 0.5))))
        handle = sim.send(request(changed(A, joint_1=A[0] + rng.uniform(-0.02, 0.02))), plan_only=number % 4 == 0)
        cancelled = number % 3 == 0
        if cancelled:
            sim.pause(rng.uniform(0, 0.08))
            sim.wait(handle.cancel_goal_async())
        elif number % 5 == 0:
            assert sim.apply(diff(box("passer-by", (0.1, 0.1, 0.1), (0, -0.8, 0.5))))
        code = sim.result(handle).error_code
        assert code.val == Codes.SUCCESS or (cancelled and code.val == Codes.PREEMPTED), code.message
        if number % PERIOD == 0:
            sim.assert_holding()
            blocks.append(live_blocks(sim))
    # By the end of the first period, the caches and the histories have reached their size.
    assert blocks[-1] - blocks[0] < 10 * PERIOD


def test_finished_goals_are_soon_forgotten(sim):
    """By default rclpy keeps each for a quarter of an hour, and lists them all in every status message."""
    actions = ("move_action", "execute_trajectory", "joint_trajectory_controller/follow_joint_trajectory")
    assert all(sim.graph.servers[f"/{sim.namespace}/{action}"].result_timeout <= 10 for action in actions)
