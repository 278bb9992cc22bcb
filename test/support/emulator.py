"""The Kortex emulator as a test drives it: in another process on free ports of 127.0.0.1, or on a stepped clock."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import numpy as np

from blaze_ros.arms.kortex.address import PASSWORD_VARIABLE, KortexAddress
from blaze_ros.arms.kortex.emulator.console import run_command

BLAZE = [sys.executable, "-m", "blaze_ros.cli"]


class Emulated:
    def __init__(self, process):
        self.process = process
        port, port_realtime = map(int, re.findall(r"port (\d+)", process.stdout.readline()))
        self.address = KortexAddress("127.0.0.1", port, port_realtime, "admin", os.environ[PASSWORD_VARIABLE])
        self.parameters = {"robot_ip": "127.0.0.1", "port": port, "port_realtime": port_realtime}
        self.options = ["--robot-ip", "127.0.0.1", "--port", str(port), "--port-realtime", str(port_realtime)]

    def tell(self, command):
        print(command, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()

    def truth(self):
        return json.loads(self.tell("state"))

    def until(self, condition, timeout=20):
        deadline = time.monotonic() + timeout
        while not condition(truth := self.truth()):
            assert time.monotonic() < deadline, truth
            time.sleep(0.02)
        return truth

    def until_parked(self):
        """The arm's state once it rests in position mode."""
        return self.until(is_parked)


class SteppedEmulator:
    """That of a `Bench`. Time passes for it while the test's user waits."""

    def __init__(self, bench):
        self._service = bench.service
        self.clock = bench.clock

    def tell(self, command):
        assert run_command(self._service, command) == "ok"

    def truth(self):
        return json.loads(run_command(self._service, "state"))


def is_parked(truth):
    """Whether the arm rests in position mode."""
    is_idle = truth["state"] in ("ready", "manually_controlled", "in_fault")
    return is_idle and not truth["joints in torque mode"] and np.abs(truth["velocity"]).max() < 1e-3


@contextmanager
def emulator(*options):
    command = [*BLAZE, "emulate", "--port", "0", "--port-realtime", "0", *map(str, options)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            emulated = Emulated(process)
            # A real arm is never starved by the programs that it serves.
            with suppress(PermissionError):
                os.sched_setscheduler(process.pid, os.SCHED_FIFO, os.sched_param(60))
            yield emulated
        finally:
            process.terminate()
