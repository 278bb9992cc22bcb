"""The nodes, the loop, its guardian and the emulator, each in its process. Every connection goes to 127.0.0.1."""

import json
import os
import re
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.emulator import BLAZE, emulator
from support.gen3 import GEN3, A, B, changed
from support.ros import WALL, assert_passed_the_wall, descendants, diff, is_running, new_namespace, request
from support.running_system import RATE, running_system

from blaze_ros.parameters.names import CONTROLLER

pytestmark = pytest.mark.realtime

NEAR = changed(A, joint_1=-0.7)
FAR = changed(A, joint_1=2.3)  # 9 s away, so a test that is late still finds the arm moving


@contextmanager
def hardware(*options, mode="torque"):
    with (
        emulator("--start", ",".join(map(str, A)), *options) as arm,
        running_system("kortex", kortex=arm.parameters | {"mode": mode}, rate=RATE) as user,
    ):
        yield arm, user


class Mishap:
    """A motion that is under way, and the processes that may be hit."""

    def __init__(self, arm, user):
        self._arm = arm
        self._user = user
        self.node = user.processes.nodes[CONTROLLER]
        self.loop, self.guardian = descendants(self.node.pid)
        self._result = user.start(request(FAR))
        user.until_moving(0.25)
        user.expects_exits = True

    def assert_failed_safely(self, words):
        """The goal is aborted with its cause, and the arm rests in position mode, short of the goal and on its path."""
        code = self._user.wait(self._result).result.error_code
        assert code.val == Codes.CONTROL_FAILED
        assert words in code.message
        position = np.array(self._arm.until_parked()["position"])
        assert position[0] < FAR[0] - 0.5
        assert position[1:] == pytest.approx(A[1:], abs=0.1)

    def until_all_have_ended(self):
        self._user.until(lambda: not any(map(is_running, (self.node.pid, self.loop, self.guardian))), "all to end")


def test_an_arm_in_torque_mode_goes_round_an_obstacle_at_a_quarter_of_full_speed():
    with hardware("--mass-error", 0.05) as (arm, user):
        assert user.apply(diff(WALL))
        points = user.go(B).executed_trajectory.joint_trajectory.points
        assert max(abs(point.velocities[0]) for point in points) <= 0.25 * 1.3963
        truth = arm.truth()
        assert truth["joints in torque mode"] == 7
        assert truth["position"] == pytest.approx(B, abs=0.01)
        assert_passed_the_wall(user.states)
        assert 0 < float(user.diagnostics()["tracking error, worst of the last motion"]) <= 0.02
        assert arm.address.password not in user.output()


@pytest.mark.parametrize(
    ("number", "words"),
    [(signal.SIGINT, "got SIGINT"), (signal.SIGKILL, "joint_states stopped")],
    ids=["SIGINT", "SIGKILL"],
)
def test_the_loop_brakes_and_hands_the_arm_back_when_the_controller_node_ends(number, words):
    with hardware() as (arm, user):
        mishap = Mishap(arm, user)
        mishap.node.send_signal(number)
        mishap.assert_failed_safely(words)
        mishap.until_all_have_ended()
        position, speed = re.search(r"left the arm at (\[.*\]), speed (\S+)", user.output()).groups()
        assert float(speed) < 0.005
        assert json.loads(position)[1:] == pytest.approx(A[1:], abs=0.01)


@pytest.mark.parametrize("mode", ["torque", "waypoints"])
def test_the_guardian_parks_the_arm_when_the_loop_dies_and_the_node_ends(mode):
    with hardware(mode=mode) as (arm, user):
        mishap = Mishap(arm, user)
        os.kill(mishap.loop, signal.SIGKILL)
        mishap.assert_failed_safely("the torque loop has ended")
        mishap.until_all_have_ended()
        assert "Guardian: the torque loop ended" in user.output()
        assert mishap.node.wait() == 1


def test_the_guardian_parks_the_arm_when_the_loop_stalls_and_it_stays_so_until_a_reset():
    with hardware() as (arm, user):
        mishap = Mishap(arm, user)
        os.kill(mishap.loop, signal.SIGSTOP)
        try:
            mishap.assert_failed_safely("the torque loop has stalled")
            user.until(lambda: "Guardian: the torque loop stalled" in user.output(), "the guardian's report")
        finally:
            os.kill(mishap.loop, signal.SIGCONT)
        user.until(lambda: "stalled" in user.diagnostics()["fault"], "the fault")
        assert "stalled" in user.move(request(NEAR)).error_code.message
        arm.until_parked()
        assert user.trigger("reset_fault").success
        user.go(NEAR)


def test_blaze_up_names_a_refusal_at_the_start_and_leaves_the_arm_as_it_was():
    with emulator() as arm:
        arm.tell("refuse 4")
        command = [*BLAZE, "up", "--arm", "kortex", "--namespace", new_namespace(), *arm.options]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 2
        assert "could not enter torque mode" in done.stderr
        assert arm.until_parked()["position"] == pytest.approx(GEN3.named_pose("home"), abs=0.01)
