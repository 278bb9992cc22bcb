"""The nodes, while the controller node gets the loop's statuses late and seldom."""

from collections import deque

import pytest
from support.stepped_system import stepped_system

from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.ros.convert.messages import seconds_of


def test_no_old_state_gets_a_new_stamp_and_an_empty_gripper_holds_nothing():
    with stepped_system(robot="gen3_2f85") as user:
        loop = user.graph.loop
        relay = loop.relay
        queue = deque()
        truth = {}

        def relay_late(status, on_status):
            """For 5 % of each second it runs, and then passes on what the loop read 0.3 s before."""
            now = user.node.get_clock().now().nanoseconds / 1e9
            truth[round(now, 4)] = status.state.gripper
            queue.append((now, status))
            while queue[0][0] < now - 0.3:
                _, old = queue.popleft()
                if now % 1.0 < 0.05:
                    relay(old, on_status)

        loop.relay = relay_late
        user.pause(0.02)
        user.forget()
        for position in (0.8, 0.2):
            result = user.result(user.grip(position))
            assert (result.reached_goal, result.stalled) == (True, False)
            assert result.position == pytest.approx(position, abs=0.01)
        assert len(user.states) > 5
        for state in user.states:
            assert state.position[-1] == truth[round(seconds_of(state.header.stamp), 4)]


def test_a_stop_that_a_node_sleeps_through_is_still_seen():
    with stepped_system() as user:
        controller = user.graph.nodes[CONTROLLER]
        loop = user.graph.loop
        relay, send = loop.relay, loop.send
        clock = user.graph.clock

        def hold_up():
            clock.sleep(5.5)
            controller.is_held = False
            clock.sleep(0.1)  # the executor wakes before the thread that takes the statuses
            loop.relay = relay

        def send_and_freeze(message):
            send(message)
            loop.send = send
            loop.relay = lambda *_: None
            controller.is_held = True
            clock.spawn(hold_up)

        loop.send = send_and_freeze
        answer = user.trigger("stop")
        assert (answer.success, answer.message) == (True, "the arm is at rest")
