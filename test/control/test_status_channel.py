"""The socket between the control loop and its parent, with both ends in this process."""

import socket
from types import SimpleNamespace

import numpy as np
import pytest

from blaze_ros.loop.messages import LoopStatus
from blaze_ros.loop.status_channel import SILENT_WAITS, StatusReceiver, StatusSender

BLANK = LoopStatus(*[None] * len(LoopStatus._fields))


@pytest.fixture
def ends():
    parents, loops = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with parents, loops:
        yield StatusSender(loops, parents), StatusReceiver(parents)


def status(number):
    return BLANK._replace(read_at=number, periods=[number], cycles=np.full((1, 300), float(number)))


def test_a_parent_that_was_held_up_gets_the_newest_status_with_the_newest_cycles_and_then_the_error(ends):
    sender, receiver = ends
    for number in range(3000):
        sender.send(status(number))
    sender.send("the arm is gone")
    newest = receiver.receive()
    assert newest.read_at == 2999
    assert 10 < len(newest.periods) < 3000
    assert newest.periods == newest.cycles[:, 0].tolist() == list(range(3000 - len(newest.periods), 3000))
    assert receiver.receive() == "the arm is gone"


def test_only_waits_that_the_receiver_has_sat_out_make_a_stall_and_a_status_ends_it(ends):
    """However long a wait has taken, as when the whole machine is held up, it counts once."""
    sender, receiver = ends
    verdicts = []

    def poll(_):
        verdicts.append(receiver.is_silent)
        if len(verdicts) <= SILENT_WAITS:
            return []
        sender.send(status(1))
        return [True]

    receiver._poll = SimpleNamespace(poll=poll)
    assert receiver.receive().read_at == 1
    assert verdicts == [False] * SILENT_WAITS + [True]
    assert not receiver.is_silent
