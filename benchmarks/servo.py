"""What a servo's step costs with its certificate, and how far the tool lags a moving target in the running system.

scripts/run python benchmarks/servo.py
"""

import gc
import os
import time

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs.srv import ServoCommandType
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

import blaze_ros
from blaze_ros.bringup.discovery import LOCAL_DISCOVERY
from blaze_ros.bringup.processes import Processes
from blaze_ros.execution.protocol import ServoReport, encode
from blaze_ros.execution.servo.commands import TwistCommand
from blaze_ros.execution.servo.servo import ServoInput, ServoMachine
from blaze_ros.execution.servo.timeline import Timeline
from blaze_ros.parameters.system import describe
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.convert.messages import pose_message, seconds_of

START = np.array([0, 0.6, 0, 1.2, 0, 1.34, 0])
OBSTACLES = 100
SCENES = 10
STEPS = 1000  # in each scene
RADIUS = 0.1  # m of the target's circle
TURNING = 2.0  # rad/s round it


def cluttered_arm(rng: np.random.Generator) -> blaze_ros.Arm:
    """One that is never opened, with boxes all round it."""
    arm = blaze_ros.Arm()
    while len(arm.scene.objects) < OBSTACLES:
        name = f"box_{len(arm.scene.objects)}"
        place = blaze_ros.pose(rng.uniform([-0.9, -0.9, 0], [0.9, 0.9, 1.2]), rpy=rng.uniform(-3, 3, 3))
        arm.scene.add(name, place, box=rng.uniform(0.03, 0.12, 3))
        if not arm.planner.check(START):
            arm.scene.remove(name)
    return arm


def step_times(rng: np.random.Generator) -> tuple[list[float], list[float], int]:
    """The seconds of each step that is sent and of a whole plan, and how many of those steps something deflects."""
    arm = cluttered_arm(rng)
    parameters = arm._parameters
    snapshot = arm.scene.monitor.newest.snapshot(parameters.robot)
    servo = ServoMachine(parameters, parameters.keys.moveit_servo)
    timeline = Timeline.resting(START, 0.0)
    serial = deflected = 0
    times = []
    for number in range(STEPS):
        now = number * servo.keys.publish_period
        if number % 60 == 0:
            twist = np.append(rng.normal(0, 0.25, 3), rng.normal(0, 0.3, 3))
        reference = timeline.at(now)
        at_rest = now >= timeline.ticks[-1] / 1000
        report = ServoReport(
            now, reference, reference, 0 * START, step=0 if at_rest else serial, at_rest=at_rest, ownership_epoch=0
        )
        began = time.perf_counter()
        servo.command(TwistCommand(twist, "base_link", np.eye(4)), now)
        step = servo.step(ServoInput(now, report, 0.0, snapshot.version, lambda: snapshot))
        if step and encode(step):
            times.append(time.perf_counter() - began)
            deflected += servo.status.code != 0
            timeline = servo._history.timeline
            serial = step.serial
    return times[1:], [arm.planner.plan(START, timeline.states[-1, 0]).planning_time], deflected


def lags(client: Client, states: list[JointState], rate: float) -> np.ndarray:
    """How long [s] the tool is behind a target that is sent at a rate [Hz], as its distance over the target's speed."""
    urdf = blaze_ros.Planner().robot.urdf
    start = urdf.link_pose("end_effector_link", START)
    targets = client.node.create_publisher(PoseStamped, "servo_node/pose_target_cmds", 1)
    client.until(targets.get_subscription_count)
    began = time.time()

    def target(now: float) -> np.ndarray:
        angle = TURNING * (now - began)
        return blaze_ros.pose((0, RADIUS * np.sin(angle), RADIUS * (np.cos(angle) - 1))) @ start

    states.clear()
    for number in range(round(4 * np.pi / TURNING * rate)):
        while (wait := began + number / rate - time.time()) > 0:
            client.executor.spin_once(timeout_sec=wait)
        targets.publish(PoseStamped(header=Header(frame_id="base_link"), pose=pose_message(target(time.time()))))
    steady = [state for state in states if seconds_of(state.header.stamp) > began + 1.5]
    tool = np.array([urdf.link_pose("end_effector_link", np.array(state.position))[:3, 3] for state in steady])
    wanted = np.array([target(seconds_of(state.header.stamp))[:3, 3] for state in steady])
    client.pause(1.0)
    return np.linalg.norm(tool - wanted, axis=1) / (RADIUS * TURNING)


def main() -> None:
    rng = np.random.default_rng(0)
    steps, plans, deflected = zip(*(step_times(rng) for _ in range(SCENES)), strict=True)
    times = 1000 * np.concatenate(steps)
    plan = 1000 * np.median(plans)
    median, high, worst = np.percentile(times, [50, 95, 100])
    print(f"{len(times)} steps among {OBSTACLES} obstacles, of which {sum(deflected) / len(times):.0%} are deflected")
    print(f"  median {median:.2f} ms, 95th percentile {high:.2f}, worst {worst:.2f}; a plan there takes {plan:.1f}")

    gc.freeze()  # or a collection would hold up the targets
    os.environ.update(LOCAL_DISCOVERY)
    namespace = f"benchmark_{os.getpid()}"
    parameters = {"start": START.tolist(), "moveit_servo": {"incoming_command_timeout": 0.25}}
    with Processes(describe("sim", [], parameters), namespace), Client(namespace) as client:
        states = client.record(JointState, "joint_states")
        client.call(ServoCommandType, "servo_node/switch_command_type", command_type=ServoCommandType.Request.POSE)
        client.until(lambda: states)
        for rate in (100, 50, 20, 10):
            median, high, worst = 1000 * np.percentile(lags(client, states, rate), [50, 95, 100])
            print(f"targets at {rate} Hz: lag {median:.0f} ms, 95th percentile {high:.0f}, worst {worst:.0f}")


if __name__ == "__main__":
    main()
