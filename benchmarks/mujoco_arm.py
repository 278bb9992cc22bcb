"""How fast and how true the arm in MuJoCo is: scripts/run python benchmarks/mujoco_arm.py"""

import time
from collections.abc import Callable

import numpy as np

from blaze_ros import Arm, pose, steps

SWING = np.array([1.5, -0.5, 0, 0, 0, 0, 0])  # rad
SWINGS = 3
HOLD = 60.0  # s


def speed_of(arm: Arm, work: Callable[[], object]) -> str:
    """Simulated time over CPU time."""
    simulated, began = arm.state.time, time.process_time()
    work()
    return f"{(arm.state.time - simulated) / (time.process_time() - began):.1f} times real time"


def in_hand(arm: Arm) -> np.ndarray:
    """The cube's position (3,) in the tool's frame [mm]."""
    return 1000 * (np.linalg.inv(arm.state.pose) @ arm.world.pose("cube"))[:3, 3]


def carry(mass: float) -> None:
    """Pick a 4 cm cube, swing it at full speed, and hold it."""
    with Arm("mujoco", "gen3_2f85", real_time=False) as arm:
        for place in (arm.world, arm.scene):
            place.add("table", (0.6, 0, -0.02), box=(1, 1, 0.04))
            place.add("cube", (0.5, 0, 0.02), box=(0.04,) * 3, mass=mass)
        print(f"{mass} kg: resting at {speed_of(arm, lambda: arm.sleep(2))}")
        arm.run([steps.pick("cube", pose((0.5, 0, 0.04), (1, 0, 0, 0)))])
        lifted, held = arm.state.joints, in_hand(arm)
        goals = [lifted + SWING, lifted] * SWINGS
        speed = speed_of(arm, lambda: [arm.move(goal) for goal in goals])
        print(f"  {len(goals)} swings at {speed}: it slips {np.linalg.norm(in_hand(arm) - held):.3f} mm")
        held = in_hand(arm)
        speed = speed_of(arm, lambda: arm.sleep(HOLD))
        print(f"  {HOLD:g} s of holding at {speed}: it slips {np.linalg.norm(in_hand(arm) - held):.3f} mm")
        for size in ((480, 270), (160, 90)):
            began = time.process_time()
            arm.world.camera(size=size)
            print(f"  a frame of {size}: {1000 * (time.process_time() - began):.0f} ms")


if __name__ == "__main__":
    carry(0.1)
    carry(1.0)
