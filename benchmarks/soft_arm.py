"""A soft arm and a policy's chunks, judged by MuJoCo and on the emulator. docs/benchmarks.md has the figures.

scripts/run python benchmarks/soft_arm.py [wipe | peg | stiffness | chunks | drift]...
"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np

import blaze_ros
from blaze_ros.execution.servo.servo import ServoMachine

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
importlib.import_module("conftest")  # it keeps fault logs out of the user's folder
tasks = importlib.import_module("support.soft_tasks")
rig = importlib.import_module("support.rig")
stepped = importlib.import_module("support.stepped_runtime")


def wipe():
    landing, wiping, length = tasks.wipe()
    print(f"wiping {length:.3f} m at 10 N: {wiping.min():.1f} to {wiping.max():.1f} N, {landing.max():.1f} on landing")


def peg():
    for degrees, chamfer in ((0, tasks.CHAMFER), (135, tasks.CHAMFER), (250, tasks.CHAMFER), (90, 0.0)):
        offset = 0.002 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        force, depth, seconds = tasks.insert_peg(offset, chamfer=chamfer)
        print(f"hole 2 mm off at {degrees}°, chamfer {chamfer} m: {force:.1f} N, {depth:.3f} m deep in {seconds:.1f} s")


def stiffness():
    for asked in (200, 700, 2000):
        pushed = [tasks.pushed_stiffness(asked, 5.0 * axis) for axis in np.eye(3)[:2]]
        print(f"{asked} N/m: pushed along x and y {np.round(pushed)}, pressed {tasks.pressed_stiffness(asked):.0f}")


def chunks():
    for rate in (1.0, 2.0):
        distances = 1000 * tasks.follow_noisy_chunks(6.0, rate=rate)
        print(f"chunks at {0.08 * rate:.2f} m/s: median {np.median(distances):.1f} mm, worst {distances.max():.1f}")
    time_chunks()


def time_chunks():
    """From the call to the end of the first certified step, among obstacles, against one plan there."""
    rng = np.random.default_rng(0)
    seconds = []
    step = ServoMachine.step

    def timed_step(machine, reading):
        began = time.perf_counter()
        result = step(machine, reading)
        seconds.append(time.perf_counter() - began)
        return result

    ServoMachine.step = timed_step
    firsts = []
    with tasks.arm_at((0.45, 0, 0.06), "sim") as arm, arm.servo(link=tasks.HAND) as servo:
        for number in range(20):
            angle = 2 * np.pi * number / 20
            arm.scene.add(f"box_{number}", (0.45 + 0.22 * np.cos(angle), 0.22 * np.sin(angle), 0.03), box=(0.04,) * 3)
        times = np.arange(1, 31) / 30
        for _ in range(40):
            way = np.outer(times, (*rng.uniform(-0.08, 0.08, 2), rng.uniform(-0.03, 0.03)))
            poses = np.array([tasks.down(*place) for place in way + rng.normal((0.45, 0, 0.06), 0.002, (30, 3))])
            count = len(seconds)
            began = time.perf_counter()
            servo.chunk(times, poses)
            called = time.perf_counter() - began
            arm.sleep(0.1)
            firsts.append(called + seconds[count])
        goal = blaze_ros.pose((0.45, 0.1, 0.2), (1, 0, 0, 0))
        plan = min(arm.planner.plan(arm.state.joints, goal, link=tasks.HAND).planning_time for _ in range(3))
    ServoMachine.step = step
    first, later = (1000 * np.percentile(values[1:], [50, 95]) for values in (firsts, seconds))
    print(f"a chunk's first certified step {first.round(2)} ms, each step {later.round(2)}, a plan {1000 * plan:.1f}")


def drift():
    emulated = {"start": [0, 0.6, 0, 1.2, 0, 1.34, 0], "sensors": rig.recorded_sensors()}
    with stepped.stepped_arm("kortex", emulated=emulated, impedance=True) as (arm, clock):
        clock.sleep(2.0)
        arm.move([0.3, 0.3, 0.3, 1.6, 0.2, 1.0, 0.3])  # away from where the sensors were zeroed
        with arm.impedance(np.zeros(6)):
            start = arm.state.pose[:3, 3]
            furthest = 0.0
            for _ in range(60):
                clock.sleep(1.0)
                furthest = max(furthest, np.linalg.norm(arm.state.pose[:3, 3] - start))
    print(f"with no stiffness, the emulated arm drifts {1000 * furthest:.2f} mm in a minute")


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (wipe, peg, stiffness, chunks, drift)}
    for name in sys.argv[1:] or jobs:
        jobs[name]()
