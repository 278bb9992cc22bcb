"""Processes that die, and a long working day."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.ros import (
    A,
    B,
    D,
    User,
    box,
    changed,
    children,
    diff,
    is_running,
    removal,
    request,
    rod,
    system,
    waypoints,
)

from blaze_ros.bringup.processes import Processes
from blaze_ros.bringup.system import describe
from blaze_ros.ros.names import CONTROLLER, PLANNER

CLIENT = """
import sys
sys.path.insert(0, sys.argv[2])
from support.ros import B, User, request
User(sys.argv[1]).move(request(B, speed=0.5))
"""


def resident_megabytes(pid):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def test_a_motion_outlives_its_client_but_not_the_planner():
    with system() as user:
        with subprocess.Popen([sys.executable, "-c", CLIENT, user.namespace, str(Path(__file__).parents[1])]) as client:
            user.until_moving()
            client.kill()
        user.until(lambda: abs(user.position()[0] - B[0]) < 1e-3)
        user.assert_holding()

        user.send(request(A, speed=0.3))
        user.until_moving(0.3)
        user.expects_exits = True
        user.processes.nodes[PLANNER].kill()
        user.assert_holding()
        assert user.position()[0] > 0
        assert user.result(user.follow(waypoints((1.5, D)))).error_code == 0  # this needs no planner


def test_a_frozen_planners_motion_brakes_and_goes_on_when_it_wakes():
    with system() as user:
        planner = user.processes.nodes[PLANNER]
        handle = user.send(request(B, speed=0.4))
        user.until_moving(0.3)
        planner.send_signal(signal.SIGSTOP)
        try:
            user.assert_holding()
            assert user.position()[0] < 0
        finally:
            planner.send_signal(signal.SIGCONT)
        code = user.result(handle).error_code
        assert code.val == Codes.SUCCESS, code.message
        assert user.position() == pytest.approx(B, abs=1e-3)


def test_a_restarted_planner_takes_over_the_payload_that_the_controller_carries():
    with system() as user:
        assert user.apply(diff(attached=[rod(weight=1.5)]))
        user.go(D)
        user.expects_exits = True
        user.processes.nodes[PLANNER].kill()
        with Processes(describe("sim", [], {})[:1], user.namespace), User(user.namespace) as again:
            again.until(lambda: again.scene().robot_state.attached_collision_objects, "the payload to be taken over")
            assert float(again.diagnostics()["payload [kg]"]) == 1.5
            again.go(A)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=lambda number: number.name)
def test_the_loop_brakes_when_the_controller_node_ends(number):
    with system() as user:
        node = user.processes.nodes[CONTROLLER]
        (loop,) = children(node.pid)
        handle = user.send(request(B, speed=0.3))
        user.until_moving(0.3)
        user.expects_exits = True
        node.send_signal(number)
        refusal = user.result(handle).error_code
        assert refusal.val == Codes.CONTROL_FAILED
        assert ("SIGINT" if number == signal.SIGINT else "joint_states stopped") in refusal.message
        user.until(lambda: not is_running(loop), "the loop to exit")
        position, speed = re.search(r"left the arm at (\[.*\]), speed (\S+)", user.output()).groups()
        assert float(speed) < 0.005
        assert A[0] < json.loads(position)[0] < 0
        assert json.loads(position)[1:] == pytest.approx(A[1:], abs=0.01)


def test_a_planner_that_is_told_to_end_stops_its_motion_first():
    with system() as user:
        handle = user.send(request(B, speed=0.3))
        result = handle.get_result_async()
        user.until_moving()
        user.expects_exits = True
        user.processes.nodes[PLANNER].terminate()
        assert "SIGTERM" in user.wait(result).result.error_code.message
        user.assert_holding()
        assert user.position()[0] < 0


def test_a_dead_loop_aborts_the_goal_and_ends_the_node():
    with system() as user:
        node = user.processes.nodes[CONTROLLER]
        handle = user.send(request(B, speed=0.3))
        user.until_moving()
        user.expects_exits = True
        os.kill(children(node.pid)[0], signal.SIGKILL)
        assert "torque loop has ended" in user.result(handle).error_code.message
        assert node.wait(30) == 1


def test_200_goals_among_cancels_and_scene_edits_all_end_and_leak_nothing():
    rng = np.random.default_rng(0)
    memory = {}
    with system() as user:
        nodes = [node.pid for node in user.processes.nodes.values()]
        pids = nodes + children(user.processes.nodes[CONTROLLER].pid)
        for number in range(200):
            assert user.apply(diff(removal(""), box(f"box{number}", (0.1, 0.1, 0.1), (-0.8, rng.uniform(-1, 1), 0.5))))
            handle = user.send(request(changed(A, joint_1=A[0] + rng.uniform(-0.02, 0.02))), plan_only=number % 4 == 0)
            cancelled = number % 3 == 0
            if cancelled:
                user.pause(rng.uniform(0, 0.08))
                user.wait(handle.cancel_goal_async())
            elif number % 5 == 0:
                assert user.apply(diff(box("passer-by", (0.1, 0.1, 0.1), (0, -0.8, 0.5))))
            code = user.result(handle).error_code
            assert code.val == Codes.SUCCESS or (cancelled and code.val == Codes.PREEMPTED), code.message
            memory[number] = np.array([resident_megabytes(pid) for pid in pids])
        user.assert_holding()
    # By the hundredth goal, the caches and the results that are kept for late clients have reached their size.
    assert (memory[199] - memory[99] < 3).all(), (memory[99], memory[199])
