"""Execution from Python in real time, with the loop in its own process. Every connection goes to 127.0.0.1."""

import json
import re
import signal
import subprocess
import sys
import threading
import time

import pytest
from support.emulator import emulator
from support.problems import RIGHT

import blaze_ros
from blaze_ros.loop.status_channel import STATUS_TIMEOUT

pytestmark = pytest.mark.realtime

PROGRAM = """
import json, sys, threading, time
import blaze_ros

def tell_when_moving():
    while abs(arm.state.velocities[0]) < 0.2:
        time.sleep(0.01)
    print("moving", flush=True)

with blaze_ros.Arm(sys.argv[1], parameters=json.loads(sys.argv[2])) as arm:
    threading.Thread(target=tell_when_moving, daemon=True).start()
    arm.move({"joint_1": 2.3})
"""


def left_at(kind, parameters, number):
    """Where the first joint is left, and at what speed, by a program that gets a signal in motion."""
    command = [sys.executable, "-c", PROGRAM, kind, json.dumps(parameters | {"rate": 500.0})]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as program:
        assert program.stdout.readline() == "moving\n", program.stderr.read()
        program.send_signal(number)
        output = program.stderr.read()
    position, speed = re.search(r"left the arm at (\[.*\]), speed (\S+)", output).groups()
    return json.loads(position)[0], float(speed)


def test_ctrl_c_brakes_an_arm_that_kortex_drives():
    with emulator("--start", ",".join(map(str, RIGHT))) as arm:
        angle, speed = left_at("kortex", {"kortex": arm.parameters}, signal.SIGINT)
        assert arm.until_parked()["position"][0] == pytest.approx(angle, abs=0.01)
    assert angle < 1
    assert speed < 0.005


def test_the_arm_brakes_when_its_program_is_killed():
    angle, speed = left_at("sim", {"start": RIGHT, "velocity_scale": 0.25}, signal.SIGKILL)
    assert angle < 1
    assert speed < 0.005


def test_a_program_that_was_held_up_does_not_blame_the_torque_loop():
    with blaze_ros.Arm("sim") as arm:
        loop = arm._runtime.controller.loop
        is_held, may_go_on = threading.Event(), threading.Event()
        arm._runtime.controller.on_status.append(lambda _: (is_held.set(), may_go_on.wait()))
        is_held.wait()
        time.sleep(2 * STATUS_TIMEOUT)
        failure = loop.describe_failure()
        may_go_on.set()
        assert failure is None

        loop.process.send_signal(signal.SIGSTOP)
        try:
            while not (failure := loop.describe_failure()):
                time.sleep(0.05)
        finally:
            loop.process.send_signal(signal.SIGCONT)
        assert failure == "the torque loop has stalled"
