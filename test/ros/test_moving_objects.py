"""Objects that move, as the planner node is told of them."""

import numpy as np
import pytest
from support import ros
from support.gen3 import A, B, D, tool_position
from support.moving_scenes import Mover, least_gap
from support.stepped_system import stepped_system
from support.trials.things import transform

from blaze_ros.ros.convert.messages import seconds_of

pytestmark = pytest.mark.slow
TOPIC = "collision_object_motion"
SPEED = np.array([0, 0, -0.4])
CRATE = Mover("crate", {"box": (0.1, 0.1, 0.1)}, np.zeros(1), (tool_position(D) - 0.8 * SPEED)[None], SPEED)


def crate_motion(velocity=SPEED):
    return ros.object_motion("crate", transform(CRATE.places[0]), velocity)


def outcome(user, goal):
    return user.result(user.send(ros.request(goal))).error_code


def test_a_move_lets_an_object_pass_and_a_refused_motion_blocks_until_a_good_one_comes():
    with stepped_system(start=A.tolist()) as user:
        assert user.apply(ros.diff(ros.box("crate", CRATE.shape["box"], CRATE.places[0])))
        user.pause(2.0)
        stale = crate_motion()
        stale.header.stamp.sec = user.fresh_state().header.stamp.sec - 1
        stale.header.stamp.nanosec = max(user.fresh_state().header.stamp.nanosec - 100_000_000, 0)
        for message, cause in ((crate_motion((0, np.nan, 0)), "not finite"), (stale, "stale")):
            user.publish(TOPIC, message, 1)
            user.pause(0.05)
            refusal = outcome(user, B)
            assert refusal.val != 1
            assert cause in refusal.message
        began = seconds_of(user.fresh_state().header.stamp)
        user.publish(TOPIC, crate_motion(), 1)
        user.pause(0.02)
        assert outcome(user, B).val == 1
        states = [state for state in list(user.states)[::2] if seconds_of(state.header.stamp) > began]
        times = [seconds_of(state.header.stamp) - began for state in states]
        assert times[0] < 0.1
        assert least_gap([CRATE], times, [state.position for state in states]) > 0.01


def test_an_object_that_the_parameters_call_a_walker_holds_the_arm_until_it_has_left():
    with stepped_system(start=A.tolist(), moving_objects={"person_*": {"max_speed": 1.6}}) as user:
        place = [0.75, 0, 0.5]
        user.publish("collision_object", ros.box("person_1", (0.3, 0.3, 1), place))
        tracks = user.publisher("collision_object", None)
        user.node.create_timer(0.05, lambda: tracks.publish(ros.box("person_1", (0.3, 0.3, 1), place)))
        handle = user.send(ros.request(B))
        user.pause(2.0)
        assert user.position()[0] < 0
        place[0] = 3.0
        assert user.result(handle).error_code.val == 1
