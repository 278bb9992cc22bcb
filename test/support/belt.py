"""A cube is picked off a moving belt with one chunk, in MuJoCo."""

from typing import NamedTuple

import numpy as np

from support.soft_tasks import HAND, TABLE, arm_at, down

SIZE = 0.04  # m
GRASP_HEIGHT = 0.038  # m of the hand
HEIGHT = 0.12  # m from which the hand comes down, and to which it lifts


class BeltPick(NamedTuple):
    """How high the cube has been lifted [m], how far it lies from the hand's axis [m], and what was touched."""

    lift: float
    offset: float
    touched: set
    held: list


def pick_off_belt(seed, speed=0.1):
    """The belt runs along x or y, at a `speed` [m/s]. The planner knows the cube and its velocity."""
    rng = np.random.default_rng(seed)
    velocity = speed * rng.choice([-1, 1]) * np.eye(3)[seed % 2]
    first = np.array([rng.uniform(0.45, 0.5), rng.uniform(-0.1, 0.1), SIZE / 2]) - 2 * velocity
    with arm_at((*first[:2] + 0.5 * velocity[:2], HEIGHT), rate=500.0) as arm:
        arm.world.add("table", **TABLE, belt=velocity)
        arm.world.add("cube", first, box=(SIZE,) * 3, mass=0.1)
        arm.sleep(0.2)
        with arm.servo(link=HAND) as servo:
            seen = arm.world.pose("cube")
            arm.scene.add("cube", seen, box=(SIZE,) * 3, mass=0.1, velocity=velocity)
            times = np.arange(0.4, 3.2, 1 / 30)
            places = seen[:3, 3] + np.outer(times, velocity)
            places[:, 2] = np.interp(times, [0.6, 1.4, 2.1, 2.8], [HEIGHT, GRASP_HEIGHT, GRASP_HEIGHT, HEIGHT])
            grips = ["closed" if time > 1.5 else "open" for time in times]
            servo.chunk(times, [down(*place) for place in places], grip=grips)
            progress = servo.wait()
            assert progress, progress
        arm.sleep(0.2)
        cube = arm.world.pose("cube")[:3, 3]
        offset = np.linalg.norm((cube - arm.planner.fk(arm.state.joints, HAND)[:3, 3])[:2])
        return BeltPick(cube[2] - SIZE / 2, float(offset), arm.world.touched, arm.scene.held)
