"""Plan and execute problem files in Gazebo, through the ROS interface.

scripts/run python benchmarks/gazebo.py FOLDER_OR_FILE...
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from blaze_ros import Problem, load_problem
from blaze_ros.bringup.discovery import LOCAL_DISCOVERY
from blaze_ros.bringup.processes import Processes
from blaze_ros.parameters.system import describe
from blaze_ros.ros.client.motions import request_for
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.client.scenes import whole_scene
from blaze_ros.ros.convert.messages import seconds_of

SETTLING = 1.0  # s of sim time, for the scene to appear and the load to be taken on


def measure(problem: Problem, namespace: str) -> str:
    """One row. Each problem gets a world of its own, with the arm at its start, running as fast as it can."""
    programs = describe("gazebo", [], {"start": problem.start.position.tolist(), "gazebo.real_time_factor": 0.0})
    with open(os.devnull, "w") as quiet, Processes(programs, namespace, output=quiet), Client(namespace) as client:
        states = client.record_tracking()
        reports = client.record(DiagnosticArray, "/diagnostics")
        client.until(lambda: states, "Gazebo", 120)
        client.apply(whole_scene(problem.scene, problem.robot.urdf.base_link))
        settled = seconds_of(states[-1].header.stamp) + SETTLING
        client.until(lambda: seconds_of(states[-1].header.stamp) > settled)
        first = len(states) - 1
        began = time.perf_counter()
        result = client.move(request_for(problem))
        if result.error_code.val != 1:
            return f"failed: {result.error_code.message}"
        factor = (seconds_of(states[-1].header.stamp) - seconds_of(states[first].header.stamp)) / (
            time.perf_counter() - began
        )
        reports.clear()
        client.until(lambda: reports)
    report = {entry.key: entry.value for entry in reports[-1].status[0].values}
    torque = np.abs([state.output.effort / problem.robot.limits.torque for state in states[first:]]).max()
    error = 1000 * float(report["tracking error, worst of the last motion"])
    return f"{error:10.2f}{torque:13.1%}{factor:18.2f}  {report['contacts so far'] or 'none'}"


def main() -> None:
    os.environ.update(LOCAL_DISCOVERY)
    paths = [
        file for path in map(Path, sys.argv[1:]) for file in (sorted(path.glob("*.yaml")) if path.is_dir() else [path])
    ]
    if not paths:
        sys.exit(__doc__)
    print(f"{'problem':28}error mrad  peak torque  real-time factor  contacts")
    for number, path in enumerate(paths):
        print(f"{path.stem:28}{measure(load_problem(path), f'benchmark_{os.getpid()}_{number}')}", flush=True)


if __name__ == "__main__":
    main()
