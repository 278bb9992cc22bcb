"""A stop ends every request that could still move anything, whichever node it goes to."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import MoveItErrorCodes as Codes
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support import sequences
from support.cameras import cloud
from support.gen3 import A, B, changed
from support.maps import box_surface
from support.ros import pose, request, waypoints
from support.stepped_system import stepped_system
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.parameters.names import CONTROLLER, PLANNER

FAR_AWAY = box_surface((-0.8, 0, 0.3), (0.1, 0.1, 0.1))
STOPS = {
    "planner": lambda user: user.call(Trigger, f"{PLANNER}/stop"),
    "controller": lambda user: user.trigger("stop"),
    "event": lambda user: user.publish("trajectory_execution_event", String(data="stop")),
    "empty trajectory": lambda user: user.publish(f"{CONTROLLER}/joint_trajectory", JointTrajectory()),
}


@pytest.mark.parametrize("means", STOPS)
def test_goals_that_wait_for_a_camera_never_move_after_a_stop(means):
    with stepped_system(cameras={"front": {"point_cloud_topic": "points"}}, camera_timeout=60.0) as user:
        tool_results = user.record(String, "tool_goal_result")
        moving = user.send(request(B))
        replaying = user.execute(waypoints((0.0, A), (2.0, B)))
        sequence = sequences.send_sequence(user, [sequences.item(request(B))])
        user.publish("tool_goal", PoseStamped(pose=pose((0.4, 0.2, 0.3), (1, 0, 0, 0))))
        planning = user.send(request(B), plan_only=True)
        STOPS[means](user)
        user.pause(0.1)
        user.publisher("points", PointCloud2, 1).publish(cloud(FAR_AWAY, frame="base_link"))
        codes = [user.result(moving), user.result(replaying), user.result(sequence).response, user.result(planning)]
        assert [result.error_code.val for result in codes] == [Codes.PREEMPTED] * 3 + [Codes.SUCCESS]
        user.pause(0.3)
        assert tool_results[0].data.startswith("failed: stopped")
        assert np.abs([state.position - A for state in user.states]).max() < 1e-4


def test_the_controllers_stop_ends_a_goal_that_is_being_planned(sim):
    sim.search_step = 0.05
    handle = sim.send(request(B))
    assert sim.trigger("stop").success
    assert sim.result(handle).error_code.val == Codes.PREEMPTED
    sim.pause(0.3)
    assert sim.position() == pytest.approx(A, abs=1e-4)


def test_the_planners_stop_ends_a_goal_that_went_straight_to_the_controller(sim):
    handle = sim.follow(waypoints((4.0, B)))
    sim.until_moving()
    assert sim.call(Trigger, f"{PLANNER}/stop").success
    assert sim.status(handle) == GoalStatus.STATUS_ABORTED


def test_a_goal_just_behind_a_stop_is_not_ended_by_that_on_its_way_to_the_controller(sim):
    with sim.holding(CONTROLLER):
        STOPS["event"](sim)
        handle = sim.send(request(changed(A, joint_1=-0.7)))
        sim.pause(0.1)
    assert sim.result(handle).error_code.val == Codes.SUCCESS


def test_a_goal_that_is_cancelled_while_the_controller_is_busy_moves_nothing(sim):
    with sim.holding(CONTROLLER):
        handle = sim.send(request(B))
        sim.pause(0.1)
        sim.wait(handle.cancel_goal_async())
        sim.pause(0.05)
    assert sim.result(handle).error_code.val == Codes.PREEMPTED
    assert np.abs([state.position - A for state in sim.states]).max() < 1e-5
