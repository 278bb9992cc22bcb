"""Streams that do their worst, in clutter. BLAZE_STREAMS=1000 runs as many as docs/benchmarks.md reports."""

import os

import numpy as np
import pytest
from support.contacts import Collider, broken_limits
from support.servo import RATE, D, ServoRig, twist

from blaze_ros.execution.servo.collision_context import CollisionContext
from blaze_ros.execution.servo.commands import JointPositionCommand, JointVelocityCommand, PoseCommand
from blaze_ros.execution.servo.status import ServoCode
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid, Sphere

STREAMS = int(os.environ.get("BLAZE_STREAMS", "8"))
PHASES = 10
OBSTACLES = 25
WARNING_TIME = 0.16  # s: the longest lead, and the drive of a step that is on its way


class Adversary:
    """Commands that jump and aim at obstacles, drop-outs, late and lost steps, and obstacles that appear ahead."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        start = D + self.rng.uniform(-0.4, 0.4, 7)
        self.rig = ServoRig(start=start, actuators=bool(seed % 2), robot="gen3_2f85" if seed % 4 > 1 else "gen3")
        self.obstacles = []
        self.scenes = []  # the first sample of each, and its obstacles
        while len(self.obstacles) < OBSTACLES:
            self._add_if_clear(self.rng.uniform([-0.6, -0.8, 0.0], [0.9, 0.8, 1.1]), room=0.02)
        self._publish()

    def play(self):
        rig = self.rig
        for _ in range(PHASES):
            self._disturb_the_link()
            aim = self._aim()
            for _ in range(self.rng.integers(1, 6)):
                rig.run(0.1, aim)
                if self.rng.random() < 0.4:
                    self._edit_the_scene()
        rig.run(1.0)

    def _aim(self):
        rng = self.rng
        rig = self.rig
        victim = self.obstacles[rng.integers(len(self.obstacles))].solids[0].pose[:3, 3]
        speeds = rng.normal(0, 3, 7)
        joints = rng.uniform(-3, 3, 7)
        turn = rng.normal(0, 1, 3) * rng.integers(2)
        target = make_pose(victim, rng.normal(size=4))
        aims = [
            None,
            lambda: twist(*(5 * (victim - rig.tool[:3, 3])), *turn),
            lambda: twist(*(5 * (victim - rig.tool[:3, 3])), *turn),
            lambda: twist(*rng.normal(0, 2, 6), link="end_effector_link"),
            lambda: JointVelocityCommand(speeds),
            lambda: JointVelocityCommand(speeds) if rng.random() < 0.15 else None,
            lambda: JointPositionCommand(joints, rig.now),
            lambda: PoseCommand(target, rig.now),
        ]
        return aims[rng.integers(len(aims))]

    def _disturb_the_link(self):
        rng = self.rng
        delays = [lambda: 0.004, lambda: 0.004, lambda: rng.exponential(0.02), lambda: rng.choice([0.002, 9.0])]
        self.rig.delay = delays[rng.integers(len(delays))]

    def _edit_the_scene(self):
        """One goes, and one comes just beyond what the arm sweeps before it can have stopped."""
        rig = self.rig
        self.obstacles.pop(self.rng.integers(len(self.obstacles)))
        v = rig.physics.velocity
        acceleration = CollisionContext(
            rig.robot, rig.snapshot.scene, rig.planned.settings, rig.servo.keys
        ).acceleration
        top = np.minimum(np.abs(v) + acceleration * WARNING_TIME, rig.robot.limits.velocity)
        stopping_time = WARNING_TIME + (top / acceleration).max() / 2
        jacobian = np.array([self._tool_at(1e-6 * unit) - self._tool_at(0) for unit in np.eye(7)]) / 1e-6
        room = 0.02 + stopping_time * max(np.linalg.norm(v @ jacobian), 0.3 * np.abs(v).max())
        heading = v @ jacobian + self.rng.normal(0, 0.01, 3)
        for distance in np.arange(0.05, 2, 0.05):
            if self._add_if_clear(rig.tool[:3, 3] + distance * heading / np.linalg.norm(heading), room):
                break
        self._publish()

    def _tool_at(self, change):
        robot = self.rig.robot
        return robot.urdf.link_pose(robot.tool_link, self.rig.physics.position + change)[:3, 3]

    def _add_if_clear(self, position, room):
        rng = self.rng
        shapes = [Box(tuple(rng.uniform(0.005, 0.3, 3))), Sphere(rng.uniform(0.01, 0.1)), Cylinder(0.005, 0.5)]
        solid = Solid(shapes[rng.integers(3)], make_pose(position, rng.normal(size=4)))
        obstacle = Obstacle(f"thing_{rng.integers(10**9)}", (solid,))
        is_clear = Collider(self.rig.robot, [obstacle], with_itself=False).gap(self.rig.physics.position) > room
        self.obstacles += [obstacle] if is_clear else []
        return is_clear

    def _publish(self):
        self.rig.edit(*self.obstacles)
        self.scenes.append((len(self.rig.positions), tuple(self.obstacles)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(STREAMS))
def test_the_arm_touches_nothing_and_keeps_its_limits(seed, record_property):
    adversary = Adversary(seed)
    adversary.play()
    rig = adversary.rig
    lasts = [first for first, _ in adversary.scenes[1:]] + [None]
    for (first, obstacles), last in zip(adversary.scenes, lasts, strict=True):
        collider = Collider(rig.robot, obstacles)
        assert not any(map(collider.touches, rig.positions[first:last]))
    assert broken_limits(rig.robot.limits, rig.positions, rig.velocities, rig.torques, RATE) == set()
    assert rig.status.fault is None
    assert rig.status.at_rest
    assert rig.reading().report.ownership_epoch == 0, rig.reading().report.cause
    travel = np.abs(np.diff(rig.positions, axis=0)).sum()
    assert travel > 0.3
    near = (ServoCode.DECELERATE_FOR_COLLISION, ServoCode.HALT_FOR_COLLISION)
    record_property("figures", f"{rig.now} {travel} {sum(status.code in near for status in rig.statuses)}")


def test_the_dense_check_sees_a_contact():
    rig = ServoRig()
    at_tool = Obstacle("ball", (Solid(Sphere(0.01), rig.tool),))
    assert Collider(rig.robot, [at_tool]).touches(D)
    assert not Collider(rig.robot, []).touches(D)
