"""The planner beside a position controller that lags, or that strays from its path."""

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import RobotTrajectory
from rclpy.action import CancelResponse
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support import stepped_actions
from support.gen3 import JOINTS, A, B
from support.ros import WALL, assert_passed_the_wall, diff, request, trajectory_of
from support.stepped_system import stepped_system

from blaze_ros.parameters.names import CONTROLLER

PERIOD = 0.01  # s


class PositionController:
    """Its joints follow with a first-order `lag` [s]. It reports success as soon as the trajectory is over."""

    def __init__(self, user, lag, stray=lambda elapsed: 0.0, further_joints=()):
        self._user = user
        self._lag = lag
        self._stray = stray
        self._further_joints = list(further_joints)
        self._position = self._reference = A
        self._running = None
        self.goals = []
        user.node.create_timer(PERIOD, self._step)
        self._states = user.node.create_publisher(JointState, "joint_states", 10)
        action = f"{CONTROLLER}/follow_joint_trajectory"
        accept = {"cancel_callback": lambda _: CancelResponse.ACCEPT}
        stepped_actions.ActionServer(user.node, FollowJointTrajectory, action, self._follow, **accept)

    async def _follow(self, handle):
        self.goals.append(handle.request)
        trajectory = trajectory_of(RobotTrajectory(joint_trajectory=handle.request.trajectory))
        ended = Future(executor=self._user.executor)
        self._running = handle, trajectory, self._user.graph.clock.now, ended
        await ended
        handle.canceled() if handle.is_cancel_requested else handle.succeed()
        return FollowJointTrajectory.Result()

    def _step(self):
        if self._running:
            handle, trajectory, began, ended = self._running
            elapsed = min(self._user.graph.clock.now - began, trajectory.duration)
            self._reference = trajectory.sample(np.array([elapsed]))[0][0] + self._stray(elapsed)
            if handle.is_cancel_requested or elapsed == trajectory.duration:
                self._running = None
                ended.set_result(None)
                self._user.executor.wake()
        velocity = (self._reference - self._position) * (1 - np.exp(-PERIOD / self._lag)) / PERIOD
        self._position = self._position + PERIOD * velocity
        zeros = [0.0] * len(self._further_joints)
        positions, velocities = [*self._position, *zeros], [*velocity, *zeros]
        self._states.publish(JointState(name=JOINTS + self._further_joints, position=positions, velocity=velocities))


@pytest.mark.parametrize("replan", [False, True])
def test_a_lag_of_150_ms_is_harmless(planner, replan):
    PositionController(planner, lag=0.15)
    assert planner.apply(diff(WALL))
    code = planner.move(request(B), replan=replan).error_code
    assert code.val == Codes.SUCCESS, code.message
    assert np.abs(planner.states[-1].velocity).max() < 0.025
    assert planner.position() == pytest.approx(B, abs=0.004)
    assert_passed_the_wall(planner.states)


def test_a_motion_without_a_stamp_is_stopped_before_a_newer_goal_begins(planner):
    controller = PositionController(planner, lag=0.02)
    older = planner.send(request(B))
    planner.until_moving()
    assert planner.move(request(A)).error_code.val == Codes.SUCCESS
    assert planner.result(older).error_code.val == Codes.PREEMPTED
    assert not any(controller.goals[1].trajectory.points[0].velocities)


@pytest.mark.parametrize("parameters", [{}, {"path_tolerance": 0.5}])
def test_an_arm_that_strays_is_stopped_and_its_goal_fails(parameters):
    with stepped_system("none", **parameters) as user:
        PositionController(user, lag=0.02, stray=lambda elapsed: 0.1 * np.sin(2 * elapsed) ** 2 * np.eye(7)[3])
        code = user.move(request(B)).error_code
        assert (code.val, "strayed" in code.message) == (Codes.CONTROL_FAILED, True)
        assert user.position()[0] < 0


def test_an_arm_that_cuts_a_corner_by_too_much_lag_fails(planner):
    PositionController(planner, lag=0.6)
    assert planner.apply(diff(WALL))
    assert "strayed" in planner.move(request(B)).error_code.message


def test_a_listener_to_the_lease_is_not_taken_for_our_controller(planner):
    controller = PositionController(planner, lag=0.02)
    planner.record(String, f"{CONTROLLER}/lease")
    assert planner.move(request(B), replan=True).error_code.val == Codes.SUCCESS
    assert controller.goals[0].trajectory.header.stamp.sec > 0


@pytest.mark.parametrize(("joint", "may_move"), [("robotiq_85_left_knuckle_joint", False), ("left_wheel", True)])
def test_an_arm_that_reports_a_gripper_which_the_model_lacks_does_not_move(planner, joint, may_move):
    controller = PositionController(planner, lag=0.02, further_joints=[joint])
    code = planner.move(request(B)).error_code
    assert (code.val == Codes.SUCCESS, bool(controller.goals)) == (may_move, may_move)
    assert may_move or "--gripper robotiq_2f_85" in code.message


def test_a_wide_path_tolerance_leaves_our_controller_the_certified_bound():
    with stepped_system(path_tolerance=0.5, contact={"enabled": False}) as user:
        handle = user.send(request(B, speed=0.1))
        user.until_moving()
        user.physics.push = lambda _: np.array([0.0, 0.0, 25.0])
        assert "that the certificate covers" in user.result(handle).error_code.message
