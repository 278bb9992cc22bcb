"""The nodes, while the controller node gets the loop's statuses late and seldom."""

import asyncio
from collections import deque
from itertools import accumulate
from types import SimpleNamespace

import pytest
from support.stepped_system import stepped_system

from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.runtime.executor import Executor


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


@pytest.mark.parametrize(("gaps", "is_met"), [([30.0, 0.05], True), ([0.05] * 120, False), ([1.0] * 30, False)])
def test_a_timeout_leaves_out_most_of_the_time_for_which_the_node_was_held_up(gaps, is_met):
    times = deque(accumulate(gaps, initial=0.0))

    async def suspend():
        times.popleft()

    executor = SimpleNamespace(clock=SimpleNamespace(now=lambda: times[0]), _suspend=suspend)
    assert asyncio.run(Executor.until(executor, lambda: len(times) == 1, timeout=5.0)) is is_met
