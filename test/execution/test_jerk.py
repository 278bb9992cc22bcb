"""A jerk limit binds the nodes' plans, and nobody else's trajectories."""

import threading

import numpy as np
from support.desk import Desk, request
from support.rig import A

import blaze_ros
from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.motion_sources import GivenMotion
from blaze_ros.planning.endpoints import world_for

SETTINGS = {"limits": {"jerk": [10] * 7}}


def twitch():
    """Within the other limits, at a jerk of 75 rad/s³."""
    still = np.zeros((2, 7))
    return request([0, 0.2], [A, np.add(A, 0.01 * np.eye(7)[0])], still, still)


def test_the_planner_executes_a_clients_trajectory_that_it_would_not_have_planned():
    problem = blaze_ros.load_problem({"start": A, "goal": A, "settings": SETTINGS})
    replay = GivenMotion(
        lambda: SceneBasis(0, problem.robot, problem.scene),
        problem.settings,
        twitch().points,
        problem.robot.joint_names,
    )
    certified = replay.from_rest(np.array(A, float), threading.Event())
    assert certify(world_for(problem), certified.course.trajectory).kind is Violation.JERK


def test_the_controller_follows_it_too():
    assert Desk(**SETTINGS).submit(twitch()).trajectory.duration < 0.3
