"""The CPU time of a whole cycle in torque mode, against `blaze emulate` with a gripper and full feedback.

scripts/run python benchmarks/kortex.py
"""

import contextlib
import os
import re
import subprocess
import sys
import time

import numpy as np
from tasks import rnea_call_time

from blaze_ros.arms.kortex.address import PASSWORD_VARIABLE, KortexAddress
from blaze_ros.arms.kortex.torque_arm import KortexArm
from blaze_ros.cli.arm_options import load_arm_model
from blaze_ros.control.contact import UNDECLARED_MASS
from blaze_ros.control.law import Gains
from blaze_ros.control.lead_in import trajectory_from
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.control.trajectory_command import EndReason, Tolerances, TrajectoryCommand
from blaze_ros.loop.messages import LoopSetup
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.model.plant import Plant, tool_load
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.model.trajectory_points import TrajectoryPoints

ROBOT = "gen3_2f85"
MOTION_TIME = 10.0  # s
TOLERANCES = Tolerances(
    path=np.outer([0.02, np.inf], np.ones(7)),
    goal=np.outer([0.01, 0.02], np.ones(7)),
    goal_time=1.0,
    certified=TrackingBound(0.02, 0.01),
)


def cycle_times(loop: TorqueLoop, plant: Plant) -> list[float]:
    """Of this thread, system calls included, while every joint moves [s]."""
    start = loop.supervisor.reference
    points = TrajectoryPoints(np.array([MOTION_TIME]), start.position[None] + 0.5, None, None)
    loop.handle(TrajectoryCommand(1, trajectory_from(plant, start, points), TOLERANCES))
    times = []
    while not loop.outcomes:
        began = time.thread_time()
        loop.cycle()
        times.append(time.thread_time() - began)
    if loop.outcomes[-1].ending is not EndReason.REACHED:
        raise SystemExit(loop.outcomes[-1].message)
    return times


def main() -> None:
    os.environ[PASSWORD_VARIABLE] = "for the emulator"
    robot, plant, _ = load_arm_model(ROBOT, "table", 0.0)
    options = ["--robot", ROBOT, "--recorded-sensors", "--port", "0", "--port-realtime", "0"]
    command = [sys.executable, "-m", "blaze_ros.cli", "emulate", *options]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            assert emulator.stdout
            port, port_realtime = map(int, re.findall(r"port (\d+)", emulator.stdout.readline()))
            address = KortexAddress("127.0.0.1", port, port_realtime, "admin", os.environ[PASSWORD_VARIABLE])
            with contextlib.closing(KortexArm(plant, address, rate=1000)) as arm:
                setup = LoopSetup(plant, lambda: arm, Gains(), FaultThresholds(), tool_load(robot, UNDECLARED_MASS))
                times = 1000 * np.array(cycle_times(TorqueLoop(setup, arm), plant))
        finally:
            emulator.terminate()
    print(f"{len(times) / MOTION_TIME:.0f} cycles a second; CPU time of one: mean {times.mean():.3f} ms,", end=" ")
    print(f"median {np.median(times):.3f} ms, 99th percentile {np.percentile(times, 99):.3f} ms")
    print(f"the mean is {times.mean() / 1000 / rnea_call_time():.0f} RNEA calls")


if __name__ == "__main__":
    main()
