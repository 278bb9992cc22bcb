"""The two ways of `blaze stop` to the nodes: their sockets on this machine, and their services."""

import os
from concurrent.futures import Future
from contextlib import closing
from types import SimpleNamespace

import pytest
from support.ros import new_namespace

from blaze_ros.errors import DeclinedError
from blaze_ros.parameters.names import PLANNER
from blaze_ros.ros.client import system
from blaze_ros.runtime import stop_socket

NOBODY = 65534


def ring_as_a_stranger(namespace, patch):
    """Root can be another user for a moment. Anyone else has the node be one."""
    if os.getuid():
        patch.setattr(os, "getuid", lambda: NOBODY)
        stop_socket.send_stop(namespace)
        return
    os.setresuid(NOBODY, 0, 0)
    try:
        stop_socket.send_stop(namespace)
    finally:
        os.setresuid(0, 0, 0)


def test_the_socket_heeds_its_own_user_and_no_stranger():
    namespace = new_namespace()
    stops = []
    with closing(stop_socket.StopSocket(PLANNER, namespace, stops.append)) as bell:
        with pytest.MonkeyPatch.context() as patch:
            ring_as_a_stranger(namespace, patch)
            bell.poll()
        assert not stops
        assert stop_socket.send_stop(namespace)
        bell.poll()
    assert stops == [stop_socket.CAUSE]
    assert not stop_socket.send_stop(namespace)


class BusyNodes:
    """Nodes on a clock of their own. Each sees the arm rest `lag` after its last call, and waits 3 s for that."""

    def __init__(self, lag, found_at):
        self._found_at = found_at
        self.now = 1.0
        self.node = SimpleNamespace(create_client=self._client)
        self._lag = lag
        self._open = []

    def until(self, condition, timeout):
        while not condition():
            self.now += 0.05
            for future, began, calls in (entry for entry in self._open if not entry[0].done()):
                rests = self.now > calls[-1] + self._lag
                if rests or self.now > began + 3:
                    future.set_result(SimpleNamespace(success=rests, message="not seen to stop"))

    def _client(self, *_):
        calls = []

        def call(_):
            calls.append(self.now)
            self._open.append((Future(), self.now, calls))
            return self._open[-1][0]

        return SimpleNamespace(service_is_ready=lambda: self.now >= self._found_at, call_async=call)


def stop(lag, monkeypatch, found_at=0.0):
    nodes = BusyNodes(lag, found_at)
    monkeypatch.setattr(system, "time", SimpleNamespace(monotonic=lambda: nodes.now))
    system.SystemClient(nodes).stop(is_running=True)


@pytest.mark.parametrize(("lag", "found_at"), [(0.5, 0.0), (2.5, 0.0), (0.5, 12.0)])
def test_neither_repeats_nor_a_slow_discovery_hide_that_the_arm_rests(lag, found_at, monkeypatch):
    stop(lag, monkeypatch, found_at)


def test_an_arm_that_does_not_rest_is_told_of(monkeypatch):
    with pytest.raises(DeclinedError, match="not seen to stop"):
        stop(100, monkeypatch)
