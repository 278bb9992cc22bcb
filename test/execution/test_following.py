"""A planned motion, for an arm that has left its start a little."""

import threading

import numpy as np
import pytest
from support.servo import D

import blaze_ros
from blaze_ros import steps
from blaze_ros.execution.task_validation import TaskMotion
from blaze_ros.model.refusal import Refusal


def test_the_lead_in_keeps_the_path_constraints():
    planner = blaze_ros.Planner()
    turn = steps.move({"joint_1": 0.5}, straight=True, path={"upright": 0.004})
    (motion,) = planner.task(D, [turn]).actions
    follow = TaskMotion(lambda: planner.scene.monitor.newest.snapshot(planner.robot), motion.problem.settings, motion)
    turned, tilted = D + 0.008 * np.eye(7)[[0, 5]]

    assert follow.from_rest(turned, threading.Event())
    with pytest.raises(Refusal, match="not safe"):
        follow.from_rest(tilted, threading.Event())
