"""Two arms with a gripper each as a ROS client sees them, and seeded trials of the whole system with both."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from control_msgs.action import GripperCommand
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support import ros
from support.pick_messages import PickClient
from support.stepped_system import stepped_system
from support.two_arms import BAR, ROBOT, SIDES, START, TABLE, Judge, turned

from blaze_ros.model.robot.robot_file import load_robot

MODEL = load_robot(ROBOT)
FINGERS = {side: f"{side}_robotiq_85_left_knuckle_joint" for side in SIDES}


class Hands:
    def __init__(self, user):
        self._user = user
        actions = {side: f"{side}_robotiq_gripper_controller/gripper_cmd" for side in SIDES}
        self._clients = {side: ros.ActionClient(user.node, GripperCommand, name) for side, name in actions.items()}

    def send(self, side, position):
        self._user.reach(side, self._clients[side].server_is_ready)
        goal = GripperCommand.Goal()
        goal.command.position = float(position)
        return self._user.wait(self._clients[side].send_goal_async(goal))

    def positions(self):
        state = self._user.fresh_state()
        return [state.position[state.name.index(FINGERS[side])] for side in SIDES]


def box(name, size, position):
    item = ros.box(name, size, position)
    item.header.frame_id = "world"
    return item


def move_request(q):
    return ros.request(ros.joint_goal(list(MODEL.joint_names), list(q)))


def test_each_gripper_has_its_action_its_group_and_its_joint_state():
    with stepped_system(robot=ROBOT, start=START.tolist()) as user:
        hands = Hands(user)
        handles = [hands.send("left", 0.3), hands.send("right", 0.5)]
        assert [user.result(handle).reached_goal for handle in handles] == [True, True]
        assert hands.positions() == pytest.approx([0.3, 0.5], abs=0.011)
        opening = ros.request(ros.joint_goal([FINGERS["right"]], [0.4]), group_name="right_gripper")
        assert user.wait(user.start(opening)).result.error_code.val == Codes.SUCCESS
        assert hands.positions() == pytest.approx([0.3, 0.4], abs=0.011)
        unnamed = user.result(PickClient(user).pick("bar")).error_code
        assert (unnamed.val, "left, right" in unnamed.message) == (Codes.INVALID_GROUP_NAME, True)


@pytest.mark.extended
def test_a_pickup_of_what_the_other_hand_holds_is_a_handover():
    with stepped_system(robot=ROBOT, start=turned(-0.4, 0.4).tolist(), object_masses={"bar": 0.2}) as user:
        spot = (0.45, 0.1, 0.25)
        assert user.apply(ros.diff(box("table", TABLE["box"], TABLE["pose"]), box("bar", BAR, spot)))
        client = PickClient(user)
        for side in SIDES:
            code = user.result(client.pick("bar", end_effector=f"{side}_gripper")).error_code
            assert code.val == Codes.SUCCESS, code.message
            (held,) = user.scene().robot_state.attached_collision_objects
            assert (held.link_name.partition("_")[0], held.weight) == (side, 0.2)
        left, right = Hands(user).positions()
        assert left < 0.011 < 0.3 < right


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.extended) for seed in range(1, 6))])
def test_arms_that_share_their_space_never_touch_and_a_stop_stops_both_with_their_fingers(seed):
    rng = np.random.default_rng(seed)
    with stepped_system(robot=ROBOT, start=START.tolist()) as user:
        hands = Hands(user)
        outcomes = []
        for number in range(2 if seed == 0 else 5):
            middle = (-1) ** number * rng.uniform(0.3, 0.6)
            goal = turned(middle + 0.4, middle - 0.4) + rng.uniform(-0.1, 0.1, 14)
            motion = user.start(move_request(goal))
            user.until_moving()
            grip = hands.send(SIDES[number % 2], rng.uniform(0.2, 0.8))
            is_stopped = number % 2 == 1
            if is_stopped:
                user.graph.clock.sleep(rng.uniform(0, 0.2))
                assert user.trigger("stop").success
            outcomes.append(user.wait(motion).result.error_code.val)
            assert user.status(grip) == (GoalStatus.STATUS_ABORTED if is_stopped else GoalStatus.STATUS_SUCCEEDED)
            rest = user.position()
            user.graph.clock.sleep(0.2)
            assert user.position() == pytest.approx(rest, abs=0.012)
            assert (outcomes[-1] == Codes.SUCCESS) == (np.abs(rest[:14] - goal).max() < 0.01) != is_stopped
        positions = np.array([state.position[:14] for state in user.states])
        assert Judge().least_gap(positions, spacing=0.03) > 0
