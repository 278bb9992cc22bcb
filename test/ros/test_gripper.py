"""The gripper's action on each kind of arm, and what the planner makes of the fingers."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from moveit_msgs.msg import LinkPadding
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.gen3 import A, changed
from support.ros import box, diff, request, waypoints
from support.stepped_system import stepped_hardware, stepped_system
from tf2_msgs.msg import TFMessage

import blaze_ros
from blaze_ros.model.plant import Plant

ROBOT = "gen3_2f85"
FINGER = "robotiq_85_left_knuckle_joint"
PROBLEM = blaze_ros.load_problem({"robot": ROBOT, "start": A, "goal": A, "settings": {"actuators": True}})


def between_the_fingers(q, offset):
    return (PROBLEM.robot.urdf.link_pose("grasp_link", q) @ [*offset, 1])[:3]


def holding_something(kind):
    """The fingers meet it at 0.5 rad."""
    if kind == "sim":
        return stepped_system(robot=ROBOT, simulator={"gripper_stop": 0.5})
    robot = PROBLEM.robot
    plant = Plant(robot.urdf, robot.limits, PROBLEM.settings.actuators, PROBLEM.settings.gravity, gripper=robot.gripper)
    return stepped_hardware(kind, robot=ROBOT, emulated={"plant": plant}, prepare=lambda arm: arm.tell("object 0.5"))


@pytest.fixture
def user():
    with stepped_system(robot=ROBOT) as user:
        yield user


@pytest.mark.parametrize("kind", ["sim", "torque", "waypoints"])
def test_the_gripper_reaches_stalls_and_is_replaced(kind):
    with holding_something(kind) as user:
        result = user.result(user.grip(0.3))
        assert (result.reached_goal, result.stalled, result.position) == (True, False, pytest.approx(0.3, abs=0.011))
        handle = user.grip(0.8)
        result = user.result(handle)
        assert (result.reached_goal, result.stalled, user.status(handle)) == (False, True, GoalStatus.STATUS_SUCCEEDED)
        assert (user.fresh_state().name[-1], user.position()[-1]) == (FINGER, pytest.approx(0.5, abs=1e-3))
        first = user.grip(0.7)
        second = user.grip(0.0)
        assert (user.status(first), user.result(second).reached_goal) == (GoalStatus.STATUS_ABORTED, True)
        assert "max_effort" not in user.output()
        user.grip(0.0, max_effort=10.0)
        assert ("firmware may ignore it" if kind == "torque" else "max_effort has no effect") in user.output()


def test_a_gripper_goal_waits_until_an_arm_on_waypoints_rests():
    with holding_something("waypoints") as user:
        motion = user.follow(waypoints((0, A), (2.5, changed(A, joint_1=A[0] + 0.1))))
        user.until_moving(0.01)
        result = user.result(user.grip(0.3))
        assert (result.reached_goal, result.stalled) == (True, False)
        assert user.result(motion).error_code == 0


@pytest.mark.parametrize("position", [0.9, -0.1, np.nan])
def test_a_position_outside_the_fingers_range_is_rejected(user, position):
    assert not user.grip(position).accepted


def test_a_plan_knows_how_far_the_fingers_are_closed(user):
    assert user.apply(diff(box("pea", (0.01, 0.01, 0.01), between_the_fingers(A, (0.02, 0, 0.01)))))
    assert user.plan(A).error_code.val == Codes.SUCCESS
    user.result(user.grip(0.45))
    assert "finger_tip_link touches pea" in user.plan(A).error_code.message


def test_the_fingers_are_on_tf(user):
    user.result(user.grip(0.45))
    user.pause(0.2)
    messages = user.record(TFMessage, "/tf")
    user.until(lambda: messages)
    (knuckle,) = (entry for entry in messages[0].transforms if entry.child_frame_id == FINGER.replace("joint", "link"))
    assert knuckle.transform.rotation.y == pytest.approx(-np.sin(0.45 / 2), abs=0.01)


def test_fingers_that_open_during_a_motion_meet_a_post_that_they_would_have_passed(user):
    turned = changed(A, joint_1=-0.3)
    post = box("post", (0.004,) * 3, between_the_fingers(turned, (0.067, 0, -0.03)))
    assert user.apply(diff(post, link_padding=[LinkPadding(link_name="robotiq*|post")]))
    user.result(user.grip(0.5))
    handle = user.send(request(turned, speed=0.15))
    user.until_moving()
    user.physics.fingers.target = 0.0  # as by another driver, which asks nobody
    assert user.result(handle).error_code.val == Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE


def test_the_stop_service_stops_the_fingers_too(user):
    closing = user.grip(0.5)
    assert user.trigger("stop").success
    assert user.status(closing) == GoalStatus.STATUS_ABORTED
    user.pause(0.5)
    assert user.position()[-1] < 0.45


@pytest.mark.parametrize(("mode", "has_fault"), [("waypoints", False), ("torque", True)])
def test_an_arm_without_the_gripper_says_so_and_takes_no_torque_for_its_weight(mode, has_fault):
    with stepped_hardware(mode, robot=ROBOT, emulated={"start": PROBLEM.robot.named_pose("home")}) as user:
        assert not user.grip(0.3).accepted
        assert "the arm reports no gripper" in user.output()
        assert ("no gripper" in user.diagnostics()["fault"]) == has_fault
        assert user.emulator.truth()["joints in torque mode"] == 0
