"""What the nodes cost: a goal over ROS beyond the library call, a cancel, and the loop while the planner is busy.

scripts/run python benchmarks/nodes.py
"""

import os
import time
from dataclasses import replace

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray

from blaze_ros import Problem, load_problem, plan
from blaze_ros.bringup.discovery import LOCAL_DISCOVERY
from blaze_ros.bringup.processes import Processes
from blaze_ros.formats.files import package_file
from blaze_ros.formats.models import defaults_of, keys_of
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.system import describe
from blaze_ros.problem_files.settings_keys import SettingsKeys
from blaze_ros.ros.client.motions import request_for
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.client.scenes import whole_scene

ROUNDS = 30
BUSY_TIME = 10.0  # s


def goal_overhead(client: Client, problem: Problem, pause: float) -> None:
    """Every status message lists the goals of the last 10 s, so a goal costs more the sooner it follows the last."""
    times = []
    for _ in range(ROUNDS):
        client.pause(pause)
        began = time.perf_counter()
        answer = client.move(request_for(problem), plan_only=True)
        elapsed = time.perf_counter() - began
        client.pause(pause)  # so that the library also begins on a core that has idled
        result = plan(problem)
        times.append((elapsed, answer.planning_time, result.planning_time))
        if answer.error_code.val != 1 or not result.success:
            raise SystemExit(answer.error_code.message)
    over_ros, in_node, direct = 1000 * np.median(times, axis=0)
    print(f"goal over ROS, with pauses of {pause:g} s: {over_ros:.1f} ms, of which {in_node:.1f} ms planning;", end=" ")
    print(f"{over_ros / direct:.2f} times the library call, or {over_ros - direct:.1f} ms more")


def loop_under_load(client: Client, problem: Problem) -> None:
    reports = client.record(DiagnosticArray, "/diagnostics")
    end = time.monotonic() + BUSY_TIME
    while time.monotonic() < end:
        client.move(request_for(problem), plan_only=True)
    values = [{entry.key: entry.value for entry in report.status[0].values} for report in reports]
    rate = min(float(entry["loop rate [Hz]"]) for entry in values)
    period = max(float(entry["period, 99th percentile [ms]"]) for entry in values)
    print(f"loop while planning, worst 2 s window: {rate:.0f} Hz, 99th percentile period {period:.2f} ms", end=", ")
    print(f"{period * rate / 1000:.2f} times the mean; real-time priority: {values[-1]['real-time priority']}")


def cancel_time(client: Client, problem: Problem) -> None:
    times = []
    for _ in range(ROUNDS // 2):
        handle = client.send(request_for(problem), plan_only=True)
        began = time.perf_counter()
        handle.cancel_goal_async()
        if client.wait(handle.get_result_async()).result.error_code.val == -7:
            times.append(time.perf_counter() - began)
    print(
        f"{len(times)} cancels of a search: median {1000 * np.median(times):.1f} ms, worst {1000 * max(times):.1f} ms"
    )


def main() -> None:
    os.environ.update(LOCAL_DISCOVERY)
    settings = {key: value for key, value in defaults_of(PlannerKeys).items() if key in keys_of(SettingsKeys)}
    problem = load_problem(yaml.safe_load(package_file("examples/01_shelf.yaml").read_text()) | {"settings": settings})
    plan(problem)
    for priority in (50, 0):
        namespace = f"benchmark_{os.getpid()}_{priority}"
        programs = describe("sim", [], {"start": problem.start.position.tolist(), "priority": priority})
        with open(os.devnull, "w") as quiet, Processes(programs, namespace, output=quiet), Client(namespace) as client:
            client.apply(whole_scene(problem.scene, problem.robot.urdf.base_link))
            client.move(request_for(problem), plan_only=True)
            if priority:
                for pause in (0.4, 0.0):
                    goal_overhead(client, problem, pause)
                cancel_time(client, replace(problem, cost="effort"))
            loop_under_load(client, problem)


if __name__ == "__main__":
    main()
