"""What the nodes cost: a goal over ROS beyond the library call, a cancel, and the loop while the planner is busy.

scripts/run python benchmarks/nodes.py
"""

import multiprocessing
import os
import time
import timeit
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pinocchio as pin
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from moveit_msgs.action import MoveGroup
from rclpy.action import ActionServer
from rclpy.action.server import ServerGoalHandle
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import String

from blaze_ros import Problem, load_problem, plan
from blaze_ros.bringup.discovery import LOCAL_DISCOVERY
from blaze_ros.bringup.processes import Processes
from blaze_ros.formats.files import package_file
from blaze_ros.formats.models import defaults_of, keys_of
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.system import describe
from blaze_ros.problem_files.settings_keys import SettingsKeys
from blaze_ros.ros.client.motions import request_for
from blaze_ros.ros.client.planner import PLANNER_TOPIC, Client
from blaze_ros.ros.client.scenes import whole_scene
from blaze_ros.ros.node_executor import RESULT_LIFETIME

ROUNDS = 20
BUSY_TIME = 10.0  # s


def rnea_call() -> float:
    """The seconds for one call of Pinocchio's RNEA derivatives for the Gen3."""
    model = load_robot("gen3").urdf.model
    data = model.createData()
    q = pin.neutral(model)
    v = np.full(model.nv, 0.5)
    return min(timeit.repeat(lambda: pin.computeRNEADerivatives(model, data, q, v, v), number=200, repeat=5)) / 200


def serve_bare(namespace: str, result: bytes) -> None:
    """Serve move_action with rclpy alone, and with the same answer to every goal."""
    answer = deserialize_message(result, MoveGroup.Result)

    def execute(handle: ServerGoalHandle) -> MoveGroup.Result:
        handle.succeed()
        return answer

    rclpy.init()
    node = rclpy.create_node("bare", namespace=namespace)
    ActionServer(node, MoveGroup, "move_action", execute, result_timeout=RESULT_LIFETIME)
    node.create_publisher(*PLANNER_TOPIC).publish(String())
    rclpy.spin(node)


def goal_overhead(client: Client, bare: Client, problem: Problem, pause: float) -> None:
    """Every status message lists the goals of the last 10 s, so a goal costs more the sooner it follows the last."""
    request = request_for(problem)

    def seconds(call: Callable[[], bool]) -> float:
        client.pause(pause)  # so that each begins on a core that has idled alike
        began = time.perf_counter()
        if not call():
            raise SystemExit("there is no plan")
        return time.perf_counter() - began

    calls = (
        lambda: client.move(request, plan_only=True).error_code.val == 1,
        lambda: bare.move(request, plan_only=True).error_code.val == 1,
        lambda: plan(problem).success,
    )
    times = [[*map(seconds, calls), rnea_call()] for _ in range(ROUNDS)]
    over_ros, by_rclpy, direct, unit = np.median(times, axis=0)
    print(
        f"with pauses of {pause:g} s, in RNEA calls of {1e6 * unit:.2f} µs: the library plans in {direct / unit:.0f};",
        end=" ",
    )
    print(f"a goal takes {(over_ros - direct) / unit:.0f} more; a server that does nothing takes {by_rclpy / unit:.0f}")


def goal_overheads(client: Client, problem: Problem, namespace: str) -> None:
    result = serialize_message(client.move(request_for(problem), plan_only=True))
    server = multiprocessing.get_context("spawn").Process(target=serve_bare, args=(namespace, result))
    server.start()
    try:
        with Client(namespace) as bare:
            bare.move(request_for(problem), plan_only=True)
            for pause in (0.2, 0.0):
                goal_overhead(client, bare, problem, pause)
    finally:
        server.kill()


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
                goal_overheads(client, problem, f"{namespace}_bare")
                cancel_time(client, replace(problem, cost="effort"))
            loop_under_load(client, problem)


if __name__ == "__main__":
    main()
