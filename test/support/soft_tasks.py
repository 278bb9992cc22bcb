"""A lab's jobs for a soft arm and for a policy, in MuJoCo. Each returns figures that the simulator has measured."""

from contextlib import contextmanager
from functools import cache

import numpy as np

import blaze_ros
from blaze_ros import Arm

ROBOT = "gen3_2f85"
HAND = "grasp_link"
TIPS = 0.0193  # m by which the open fingers reach beyond the hand's frame
TABLE = {"pose": (0.6, 0, -0.02), "box": (1, 1, 0.04)}
PERIOD = 0.02  # s between two commands
PEG = (0.012, 0.012, 0.06)  # m
PLAY = 0.0005  # m by which the hole is wider
HOLE_DEPTH = 0.025  # m
CHAMFER = 0.003  # m


def down(x, y, z):
    return blaze_ros.pose((x, y, z), (1, 0, 0, 0))


@cache
def _planner():
    return blaze_ros.Planner(ROBOT)


def joints_at(position):
    return _planner().ik(down(*position), near=[0, 0.6, 0, 1.7, 0, 0.8, 0], link=HAND)


def hand_position(arm):
    return arm.planner.robot.urdf.link_pose(HAND, arm.state.joints)[:3, 3]


@contextmanager
def arm_at(position, kind="mujoco", **parameters):
    """An arm whose hand points down at a position, over a table that its planner knows."""
    given = {"start": joints_at(position).tolist(), "torque_offsets": [0.0] * 7} | parameters
    with Arm(kind, ROBOT, real_time=False, parameters=given) as arm:
        arm.scene.add("table", **TABLE)
        yield arm


def hold(arm, soft, seconds, target, watch=lambda: 0.0, **options):
    """Stream `target(time)`, and return what `watch` gives after each control cycle or two."""
    seen = []
    for step in range(round(seconds / PERIOD)):
        soft.pose(target(step * PERIOD), **options)
        for _ in range(10):
            arm.sleep(PERIOD / 10)
            seen.append(watch())
    return np.array(seen)


def wipe(length=0.15, speed=0.05, **parameters):
    """The table's normal force on landing and while wiping at 10 N [N], and how far the hand went [m]."""
    with arm_at((0.45, -length / 2, TIPS + 0.005), **parameters) as arm:
        with arm.impedance((1000, 1000, 0, 30, 30, 30), touch="table", link=HAND) as soft:

            def press(seconds, y):
                target = lambda time: down(0.45, y(time) - length / 2, TIPS)  # noqa: E731
                return hold(arm, soft, seconds, target, lambda: -arm.world.force("table")[2], force=(0, 0, -10))

            landing = press(1.6, lambda _: 0.0)
            wiping = press(length / speed + 0.5, lambda time: min(speed * time, length))
        assert arm.world.touched == {"table"}
        return landing, wiping, hand_position(arm)[1] + length / 2


def _walls(centre, chamfer):
    """The boxes round a square hole that stands on the table, as their poses and sizes by name."""
    inner = (PEG[0] + PLAY) / 2
    for side in range(4):
        frame = blaze_ros.pose((*centre, 0), rpy=(0, 0, side * np.pi / 2))
        height = HOLE_DEPTH - chamfer
        yield f"wall_{side}", frame @ blaze_ros.pose((inner + 0.01, 0, height / 2)), (0.02, 0.06, height)
        if chamfer:
            edge = chamfer * 2**0.5
            slope = blaze_ros.pose((inner + chamfer, 0, height), rpy=(0, np.pi / 4, 0))
            yield f"chamfer_{side}", frame @ slope, (edge, 0.06, edge)


def insert_peg(offset, *, chamfer=CHAMFER):
    """The greatest force of a peg on a hole that is `offset` (2,) [m] from where the scene has it, and its depth [m].

    Without a chamfer, the target circles until the peg drops in.
    """
    centre = np.array([0.45, 0.0])
    tip_below_hand = 0.045
    with arm_at((*centre, HOLE_DEPTH + tip_below_hand + 0.005)) as arm:
        arm.scene.add("peg", down(*centre, HOLE_DEPTH + 0.005 + PEG[2] / 2), box=PEG)
        arm.scene.attach("peg", arm.state.joints, mass=0.05)
        arm.sleep(0.5)
        names = []
        for (name, told, size), (_, true, _) in zip(
            _walls(centre, chamfer), _walls(centre + offset, chamfer), strict=True
        ):
            arm.world.add(name, true, box=size, friction=0.3)
            arm.scene.add(name, told, box=size)
            names.append(name)

        def depth():
            return HOLE_DEPTH + tip_below_hand - hand_position(arm)[2]

        def target(time):
            radius = 0.0 if chamfer or depth() > 0.001 else min(0.001 * time, 0.008)
            return down(*(centre + radius * np.array([np.cos(2 * time), np.sin(2 * time)])), 0.05)

        def force():
            return np.linalg.norm(sum(arm.world.force(name) for name in names))

        peak = 0.0
        with arm.impedance((500, 500, 0, 100, 100, 100), touch=[*names, "table"], link=HAND) as soft:
            began = arm.state.time
            while depth() < 0.015 and (time := arm.state.time - began) < 30:
                peak = max(peak, *hold(arm, soft, PERIOD, lambda _: target(time), force, force=(0, 0, -6)))
            return peak, depth(), arm.state.time - began


def pressed_stiffness(stiffness, force=5.0):
    """The table's force over the depth of the target below the hand [N/m]."""
    with arm_at((0.45, 0, TIPS + 0.003)) as arm:
        target = down(0.45, 0, TIPS - force / stiffness)
        with arm.impedance((stiffness,) * 3 + (30,) * 3, touch="table", link=HAND) as soft:
            forces = hold(arm, soft, 3.0, lambda _: target, lambda: -arm.world.force("table")[2])
            return forces[-100:].mean() / (hand_position(arm)[2] - target[2, 3])


def pushed_stiffness(stiffness, push):
    """A push (3,) [N] on the hand over how far that gives way along it [N/m]."""
    with arm_at((0.45, 0, 0.25)) as arm, arm.impedance((stiffness,) * 3 + (30,) * 3, link=HAND):
        before = hand_position(arm)
        arm.world.push(push, link=HAND)
        arm.sleep(4.0)
        return np.dot(push, push) / ((hand_position(arm) - before) @ push)


def follow_noisy_chunks(seconds, seed=0, rate=1.5):
    """The hand's distances [m] from where a policy means it to be. That path runs at up to about 0.12 m/s a `rate`."""
    rng = np.random.default_rng(seed)
    start = np.array([0.45, 0.0, 0.2])

    def meant(time):
        angle = rate * time
        return start + 0.06 * np.array([1 - np.cos(angle), np.sin(angle) * np.sin(angle / 2), np.sin(angle / 2) ** 2])

    distances = []
    with arm_at(start) as arm, arm.servo(link=HAND) as servo:
        began = arm.state.time
        times = np.arange(1, 31) / 30
        for _ in range(round(seconds / 0.3)):
            now = arm.state.time - began
            servo.chunk(times, [down(*meant(now + time) + rng.normal(0, 0.002, 3)) for time in times])
            for _ in range(30):
                arm.sleep(0.01)
                distances.append(np.linalg.norm(hand_position(arm) - meant(arm.state.time - began)))
    return np.array(distances)
