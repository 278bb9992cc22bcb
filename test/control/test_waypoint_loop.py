"""What the waypoint loop takes for silence, with a scripted arm on a clock of its own."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.rig import plant_of

from blaze_ros.control.law import Gains
from blaze_ros.control.supervisor import Bounds
from blaze_ros.loop import waypoint_loop
from blaze_ros.loop.messages import Grip, Setup
from blaze_ros.model.plant import ArmState

READ_TIME, CALL_TIME, LONGEST_SILENCE = 0.02, 0.2, 0.15


class ScriptedArm:
    def __init__(self):
        self.now = self.measured = 0.0
        self.answers = True

    def read(self):
        self.now += READ_TIME
        if self.answers:
            self.measured = self.now
        return ArmState(self.now, *np.zeros((3, 7)), age=self.now - self.measured)

    def grip(self, position):
        self.now += CALL_TIME

    def stop(self):
        pass


@pytest.fixture
def arm():
    return ScriptedArm()


@pytest.fixture
def loop(arm, monkeypatch):
    monkeypatch.setattr(waypoint_loop, "time", SimpleNamespace(monotonic=lambda: arm.now))
    setup = Setup(plant_of("heavy"), lambda: arm, Gains(), Bounds(state_age=LONGEST_SILENCE), np.zeros((7, 10)))
    return waypoint_loop.WaypointLoop(setup, arm)


def test_frames_lost_around_a_slow_command_are_no_fault(arm, loop):
    arm.answers = False
    loop.cycle()
    loop.obey(Grip(0.5))
    loop.cycle()
    loop.cycle()
    arm.answers = True
    loop.cycle()
    assert loop.status().fault is None


@pytest.mark.parametrize("with_commands", [False, True])
def test_a_silent_arm_is_a_fault_however_many_commands_come(arm, loop, with_commands):
    arm.answers = False
    for _ in range(8):
        assert loop.status().fault is None
        if with_commands:
            loop.obey(Grip(0.5))
        loop.cycle()
    assert str(loop.status().fault) == "the arm's state is stale: none came for 0.160 s"


def test_a_stall_of_the_loop_itself_is_a_fault(arm, loop):
    loop.cycle()
    arm.now += 0.2
    loop.cycle()
    assert str(loop.status().fault) == "the arm's state is stale: none came for 0.220 s"
