"""Seeded goals that replace a running one every 0.3 s, on the built-in arm. docs/execution.md has the figures.

scripts/run python benchmarks/moving_goals.py [RUNS]

Time is simulated, so that a plan takes none of it. Its real time is measured, and compared with what a splice allows.
"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np

from blaze_ros.execution import jobs
from blaze_ros.execution.splice import HANDOVER_TIME, TURN_LEAD

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
importlib.import_module("conftest")  # it keeps fault logs out of the user's folder
goal_jumps = importlib.import_module("support.goal_jumps")
stepped_runtime = importlib.import_module("support.stepped_runtime")

JUMPS = 10  # in a run
KINDS = ("joint goals", "pose goals among obstacles", "mixed speeds")


def chase(kind, seed):
    """The set points of one run."""
    rng = np.random.default_rng(seed)
    with goal_jumps.recording() as set_points, stepped_runtime.stepped_arm(rate=250.0) as (arm, _):
        goals = goal_jumps.joint_goals(rng, 5 * JUMPS)
        if kind == KINDS[1]:
            arm.scene.add("table", (0.65, 0, -0.02), box=(1, 2, 0.04))
            arm.scene.add("post", (0.55, 0.0, 0.2), box=(0.08, 0.08, 0.4))
            goals = [arm.planner.fk(q) for q in goals if arm.planner.plan(q, q).success]
        for goal in goals[: JUMPS + 1]:
            arm.move(goal, scale=rng.choice([0.2, 0.5, 1.0]) if kind == KINDS[2] else 1.0, replace=True, wait=False)
            arm.sleep(goal_jumps.JUMP_PERIOD)
        arm.wait()
        return set_points()


def timed_splices():
    """A list that gets the real time of each splice [s]."""
    seconds = []
    splice = jobs._splice

    def timed(job, cancel):
        began = time.perf_counter()
        try:
            return splice(job, cancel)
        finally:
            seconds.append(time.perf_counter() - began)

    jobs._splice = timed
    return seconds


def delay(seed):
    """The time [s] from the call until the set point's velocity differs by 0.01 rad/s from the undisturbed motion's."""
    rng = np.random.default_rng(seed)
    first, second = goal_jumps.joint_goals(rng, 2)
    first[0] += 2.0
    after = rng.uniform(0.1, 0.4)
    velocities = []
    for is_replaced in (False, True):
        with goal_jumps.recording() as set_points, stepped_runtime.stepped_arm(rate=250.0) as (arm, _):
            arm.move(first, wait=False)
            arm.sleep(after)
            called = arm.state.time
            if is_replaced:
                arm.move(second, replace=True, wait=False)
            arm.sleep(0.6)
            followed = set_points()
            velocities.append(followed.v)
    count = min(map(len, velocities))
    return followed.times[(np.abs(velocities[0][:count] - velocities[1][:count]).max(axis=1) > 0.01).argmax()] - called


def main(runs=20):
    seconds = timed_splices()
    allowed = TURN_LEAD - HANDOVER_TIME
    for kind in KINDS:
        seconds.clear()
        records = [chase(kind, seed) for seed in range(runs)]
        smooth = [record for record in records if record.stops == 1]
        stops = sum(record.stops - 1 for record in records)
        median, high, most = 1000 * np.percentile(seconds, [50, 99, 100])
        print(f"{kind}: {runs * JUMPS - stops} of {runs * JUMPS} replacements without a stop")
        print(f"  greatest jerk in the {len(smooth)} runs without one: {max(one.jerk for one in smooth):.1f} rad/s³")
        print(f"  a splice took {median:.1f} ms in the median, {high:.1f} ms at 99 % and {most:.1f} ms at most")
        print(
            f"  {sum(one > allowed for one in seconds)} took longer than the {1000 * allowed:.0f} ms allowed",
            flush=True,
        )
    delays = [delay(seed) for seed in range(runs)]
    print(f"the motion changed {np.median(delays):.3f} s after the call in the median, and {max(delays):.3f} s at most")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
