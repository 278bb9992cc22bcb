"""A jerk limit that is stated binds every motion. The default one only shapes plans."""

import threading

import numpy as np
import pytest
from support.desk import Desk, request
from support.rig import A
from support.servo import ServoRig, twist

import blaze_ros
from blaze_ros.certificate.certificate import certify
from blaze_ros.control.lead_in import interpolate_points
from blaze_ros.control.online_trajectory import trajectory_to_target
from blaze_ros.control.protocols import Reference
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.motion_sources import GivenMotion
from blaze_ros.planning.endpoints import world_for

SETTINGS = {"limits": {"jerk": [10] * 7}}


def twitch():
    """Within the other limits, at a jerk of 150 rad/s³."""
    still = np.zeros((2, 7))
    return request([0, 0.2], [A, np.add(A, 0.02 * np.eye(7)[0])], still, still)


def replayed(settings, q=A):
    planner = blaze_ros.Planner(settings=settings)
    problem = planner.problem(A)
    snapshot = SceneSnapshot(0, problem.robot, problem.scene)
    motion = GivenMotion(lambda: snapshot, problem.settings, twitch().points, planner.joint_names)
    certified = motion.from_rest(np.array(q, float), threading.Event())
    assert planner.certify(certified.sampled.trajectory)
    return certified


def test_the_default_limit_leaves_a_clients_trajectory_as_it_is():
    assert replayed({}).slowdown == 1
    assert Desk().submit(twitch()).trajectory.duration < 0.3


@pytest.mark.parametrize("gap", [0, 0.002])
def test_a_clients_trajectory_is_slowed_to_a_stated_limit_and_no_more_for_its_lead_in(gap):
    assert replayed(SETTINGS, np.add(A, gap)).slowdown == pytest.approx((150 / 10) ** (1 / 3), rel=0.01)


def test_the_controller_refuses_a_trajectory_beyond_a_stated_limit():
    with pytest.raises(blaze_ros.BlazeError, match="jerk of joint_1"):
        Desk(**SETTINGS).submit(twitch())


def test_a_streamed_target_is_pursued_within_a_stated_limit():
    problem = blaze_ros.Planner(settings=SETTINGS).problem(A)
    start = Reference(problem.start.position, np.zeros(7), np.zeros(7))
    points = trajectory_to_target(start, 0.05 * np.eye(7)[0], due=0.1, latest=2.0, limits=problem.settings.limits)
    measures = certify(world_for(problem), interpolate_points(problem.robot.joint_names, points, start.velocity))
    assert 0.5 < measures.limit_use["jerk"][0] <= 1


def test_the_servo_keeps_moving_under_a_stated_limit():
    rig = ServoRig(jerk=100)
    start = rig.tool[1, 3]
    rig.run(1.0, lambda: twist(0, 0.15, 0))
    assert rig.tool[1, 3] - start > 0.1
    assert not rig.servo.status.message
