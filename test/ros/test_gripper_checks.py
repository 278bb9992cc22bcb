"""The planner's checks of a goal that goes straight to the gripper's action."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from moveit_msgs.msg import CollisionObject
from moveit_msgs.msg import MoveItErrorCodes as Codes
from std_srvs.srv import Trigger
from support import sequences
from support.gen3 import A, B, changed
from support.grippers import FINGER, ROBOT, beside_the_pads
from support.ros import box, diff, held, request
from support.stepped_system import stepped_system

from blaze_ros.parameters.names import PLANNER
from blaze_ros.ros.convert.goal_messages import joint_goal

CLOSED = 0.8


def at_hand(name, lengths, offset, q=A):
    return box(name, lengths, *beside_the_pads(q, offset))


def wall(q=A):
    """Closed fingers are clear of it, and open ones are not."""
    return at_hand("wall", (0.01, 0.1, 0.02), (0.05, 0, 0.01), q)


@pytest.fixture
def user():
    with stepped_system(robot=ROBOT) as user:
        yield user


@pytest.fixture
def closed(user):
    assert user.result(user.grip(CLOSED)).reached_goal
    return user


def test_fingers_do_not_open_into_a_wall_but_open_as_far_as_is_clear(closed):
    assert closed.apply(diff(wall()))
    handle = closed.grip(0.0)
    assert (closed.status(handle), closed.result(handle).stalled) == (GoalStatus.STATUS_ABORTED, False)
    assert "finger_tip_link touches wall" in closed.output()
    assert closed.position()[-1] == pytest.approx(CLOSED, abs=1e-3)
    assert closed.result(closed.grip(0.5)).reached_goal


def test_fingers_stop_for_a_wall_that_appears_in_their_way(closed):
    handle = closed.grip(0.0)
    closed.until(lambda: closed.position()[-1] < 0.7)
    assert closed.apply(diff(wall()))
    assert closed.status(handle) == GoalStatus.STATUS_ABORTED
    closed.pause(0.2)
    assert closed.position()[-1] > 0.5


@pytest.mark.parametrize("off_centre", [0.0, 0.008])
def test_closing_on_what_lies_between_the_fingers_is_a_grasp_and_opening_lets_go(off_centre):
    with stepped_system(robot=ROBOT, simulator={"gripper_stop": 0.43}) as user:
        assert user.apply(diff(at_hand("cube", (0.04,) * 3, (off_centre, 0, 0.005))))
        handle = user.grip(CLOSED)
        assert (user.status(handle), user.result(handle).stalled) == (GoalStatus.STATUS_SUCCEEDED, True)
        assert user.result(user.grip(0.0)).reached_goal


def test_a_grasp_stops_short_of_a_table_that_empty_fingers_would_meet(user):
    table = at_hand("table", (0.3, 0.3, 0.02), (0, 0, 0.041))
    assert user.apply(diff(table))
    assert user.status(user.grip(CLOSED)) == GoalStatus.STATUS_ABORTED
    assert user.position()[-1] == pytest.approx(0.0, abs=1e-3)
    assert user.apply(diff(at_hand("cube", (0.06, 0.04, 0.04), (0, 0, 0.011))))
    assert user.result(user.grip(CLOSED)).stalled
    assert user.position()[-1] == pytest.approx(0.26, abs=0.005)
    user.physics.fingers.stop = CLOSED  # the cube is not really there
    handle = user.grip(CLOSED)
    assert (user.status(handle), user.result(handle).reached_goal) == (GoalStatus.STATUS_SUCCEEDED, False)
    assert 0.27 < user.position()[-1] < 0.6


def test_fingers_move_along_with_the_arm_where_that_is_clear_and_otherwise_wait(closed):
    turned = changed(A, joint_1=-0.3)
    motion = closed.send(request(turned, speed=0.2))
    closed.until_moving()
    assert closed.result(closed.grip(0.6)).reached_goal
    assert np.abs(closed.fresh_state().velocity[:7]).max() > 0.1
    assert closed.result(motion).error_code.val == Codes.SUCCESS

    assert closed.apply(diff(wall()))
    motion = closed.send(request(A, speed=0.3))
    closed.until_moving()
    opening = closed.grip(0.0)
    assert closed.result(motion).error_code.val == Codes.SUCCESS
    assert closed.status(opening) == GoalStatus.STATUS_ABORTED
    assert closed.position()[-1] == pytest.approx(0.6, abs=0.011)


def test_fingers_wait_for_a_busy_planner_and_that_is_no_stall(user):
    with user.holding(PLANNER):
        handle = user.grip(0.5)
        user.pause(2.5)
        assert user.position()[-1] == 0
    assert user.result(handle).reached_goal


def test_the_planners_stop_ends_such_a_goal(user):
    handle = user.grip(CLOSED)
    user.until(lambda: user.position()[-1] > 0.1)
    assert user.call(Trigger, f"{PLANNER}/stop").success
    assert user.status(handle) == GoalStatus.STATUS_ABORTED
    user.pause(0.3)
    assert user.position()[-1] < 0.25


def test_without_a_planner_the_controller_moves_the_fingers_alone(user):
    del user.graph.servers[f"/{user.namespace}/{PLANNER}/check_gripper"]
    with user.holding(PLANNER):
        assert user.result(user.grip(0.3)).reached_goal


def test_a_gripper_that_jams_while_opening_has_failed(closed):
    closed.physics.fingers.advance = lambda _: False
    handle = closed.grip(0.0)
    assert (closed.status(handle), closed.result(handle).stalled) == (GoalStatus.STATUS_ABORTED, True)
    code = closed.move(request(joint_goal([FINGER], [0.0]), group_name="gripper")).error_code
    assert (code.val, "jammed" in code.message) == (Codes.CONTROL_FAILED, True)


def test_a_gripper_that_starts_late_has_not_stalled(user):
    fingers = user.physics.fingers
    fingers.advance = lambda _: False
    handle = user.grip(0.3)
    user.pause(1.2)
    del fingers.advance
    result = user.result(handle)
    assert (result.reached_goal, result.stalled) == (True, False)


def test_a_stream_of_goals_makes_one_command_each_and_no_stop_between_them(user):
    user.grip(0.6)
    user.until(lambda: user.position()[-1] > 0.05)
    sent = user.graph.loop.sent
    for step in range(8):
        user.grip(0.6 + 0.01 * step)
        user.pause(0.03)
    assert user.graph.loop.sent - sent == 8


def test_fingers_let_go_of_an_object_that_was_attached_without_touch_links():
    with stepped_system(robot=ROBOT, simulator={"gripper_stop": 0.45}) as user:
        assert user.apply(diff(at_hand("cube", (0.04,) * 3, (0, 0, 0.005))))
        assert user.result(user.grip(CLOSED)).stalled
        assert user.apply(diff(attached=[held(CollisionObject(id="cube"), touch_links=())]))
        assert user.result(user.grip(0.0)).reached_goal


def test_a_fingertip_that_would_land_on_top_of_an_object_is_no_grasp(user):
    def block(edge):
        return at_hand("block", (0.04, 0.03, 0.044), (edge - 0.02, 0, 0.05))

    assert user.apply(diff(block(edge=0.03)))
    assert user.status(user.grip(CLOSED)) == GoalStatus.STATUS_ABORTED
    assert user.apply(diff(block(edge=0.025)))  # the pad is down beside it by the time that it gets there
    assert user.status(user.grip(CLOSED)) == GoalStatus.STATUS_SUCCEEDED


def test_a_sequence_fails_if_another_goal_undoes_its_grip():
    closing = request(joint_goal(["robotiq_85_left_knuckle_joint"], [0.6]), group_name="gripper")
    with stepped_system(robot="gen3_2f85") as sim:
        handle = sequences.send_sequence(sim, [sequences.item(closing), sequences.item(request(B))])
        sim.until(lambda: sim.states[-1].position[0] > A[0] + 0.05)
        sim.grip(0.0)
        assert "something else has moved the fingers" in sim.result(handle).response.error_code.message
