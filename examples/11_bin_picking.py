"""Empty a bin with the built-in arm and a Robotiq 2F-85, from candidate grasps. It needs no ROS.

    scripts/run python examples/11_bin_picking.py

For a real arm, once docs/hardware.md's first run has gone well:

    blaze_ros.Arm("kortex", ROBOT, parameters={"kortex": {"robot_ip": "192.168.1.10"}})
"""

import itertools
from math import pi

import numpy as np

import blaze_ros
from blaze_ros import pose, steps

ROBOT = "gen3_2f85"
BIN = np.array([0.45, -0.2, 0.0])  # the middle of its floor [m]
BIN_SIZE = np.array([0.28, 0.34, 0.1])  # inside [m]
WALL = 0.01  # m
PART = (0.04, 0.06, 0.04)  # m
# Where each part lies in the bin [m], and how it is turned [rad], as a camera would tell. The last lies on the first.
PARTS = {
    "first": ((0.0, 0.0, 0.02), 0.3),
    "by a wall": ((0.105, -0.07, 0.02), 0.0),
    "in a corner": ((-0.07, 0.1, 0.02), 1.0),
    "on top": ((0.0, 0.005, 0.06), 1.2),
}


def build_scene(scene):
    """A table, the bin's four walls, and the parts."""
    scene.add("table", (0.6, 0, -0.02), box=(1.0, 1.2, 0.04))
    for axis, side in itertools.product((0, 1), (-1, 1)):
        outwards = side * np.eye(3)[axis] * (BIN_SIZE[axis] + WALL) / 2
        size = BIN_SIZE.copy()
        size[axis] = WALL
        scene.add(f"wall {'xy'[axis]}{side:+}", BIN + outwards + (0, 0, BIN_SIZE[2] / 2), box=size)
    for name, (position, yaw) in PARTS.items():
        scene.add(name, pose(BIN + position, rpy=(0, 0, yaw)), box=PART, mass=0.1)


def candidate_grasps(part):
    """Poses of the point between the fingers: from above, across each side of a part, upright and then tilted."""
    turns = itertools.product((0, 0.3, -0.3), (0, pi, pi / 2, -pi / 2))
    return [part @ pose(rpy=(0, 0, yaw)) @ pose(rpy=(pi + tilt, 0, 0)) @ pose((0, 0, -0.02)) for tilt, yaw in turns]


def next_pick(arm, left):
    """Plan to take any one part out of the bin and set it down beside the bin. Returns the plan and the part's name."""
    spot = (0.2 + 0.1 * len(left), 0.25, PART[2] / 2)
    places = [pose(spot, rpy=(0, 0, yaw)) for yaw in (0, pi / 2)]
    for name in sorted(left, key=lambda name: -arm.scene.pose(name)[2, 3]):
        plan = arm.plan([steps.pick(name, candidate_grasps(arm.scene.pose(name))), steps.place(name, places)])
        if plan.success:
            return plan, name
        print(f"Not yet '{name}': {plan.message}")
    raise SystemExit("No part can be picked")


def empty_bin(arm):
    """Pick until the bin is empty, and return the plans."""
    build_scene(arm.scene)
    left = list(PARTS)
    plans = []
    while left:
        plan, name = next_pick(arm, left)
        print(f"'{name}' by grasp {plan.choices[0]}: {plan.duration:.2f} s, planned in {plan.planning_time:.2f} s")
        arm.run(plan)
        left.remove(name)
        plans.append(plan)
    return plans


if __name__ == "__main__":
    with blaze_ros.Arm("sim", ROBOT) as robot:
        empty_bin(robot)
    print("The bin is empty")
