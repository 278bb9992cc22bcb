"""Whether MuJoCo's contacts are smooth and precise enough to press and to insert, under a plain impedance law."""

import numpy as np
import pinocchio as pin
import pytest

from blaze_ros import Arm, pose
from blaze_ros.arms.mujoco.options import Body
from blaze_ros.arms.mujoco.world import SimulatedWorld
from blaze_ros.model.plant import RigidBodies
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Box, Solid
from blaze_ros.model.tool import ToolKinematics

DOWN = [0, 0.5, 3.14, -1.6, 0, -1.04, 1.57]
TOOL = "end_effector_link"


class Press:
    """An arm with a square peg of 2 cm, whose tip is at `tip`."""

    def __init__(self):
        self.plant, options = Arm("mujoco", parameters={"start": DOWN})._controlled.setup.open_arm.args
        self.world = SimulatedWorld(self.plant, options)
        self.tool = ToolKinematics(self.plant.urdf, TOOL)
        self.bodies = RigidBodies(self.plant)
        self.start = self.tool.pose(options.start)
        self.tip = self.start @ pose((0, 0, 0.1))
        peg = Solid(Box((0.02, 0.02, 0.1)), pose((0, 0, 0.05)))
        self.world.set_attached_objects([AttachedObject("peg", (peg,), TOOL)])

    def step(self, force, stiffness, offset=0.0):
        """One cycle with a force and a stiffness along the tool's axes. Returns the tool's travel along them."""
        q, v = self.world.physics.position, self.world.physics.velocity
        now, jacobian, axes = self.tool.pose(q), self.tool.jacobian(q), self.start[:3, :3]
        travel = (now[:3, 3] - self.start[:3, 3]) @ axes
        twist = jacobian @ v
        linear = axes @ (force + np.multiply(stiffness, offset - travel)) - 300 * twist[:3]
        angular = 1000 * pin.log3(axes @ now[:3, :3].T) - 50 * twist[3:]
        self.world.step(self.bodies.gravity_torque(q) + jacobian.T @ np.concatenate([linear, angular]))
        return travel


def test_what_slides_on_a_table_at_10_newtons_does_not_chatter():
    press = Press()
    press.world.add(Body("table", (Solid(Box((0.4, 0.4, 0.04))),), press.tip @ pose((0, 0, 0.02))))
    forces = []
    for cycle in range(2000):
        travel = press.step((0, 0, 10), (2000, 2000, 0), np.array([0.05 * max(cycle - 300, 0) / 1000, 0, 0]))
        forces.append(-press.world.force("table", None)[2])
    assert travel[0] > 0.05
    assert forces[1000:] == pytest.approx([10] * 1000, abs=2)
    assert np.abs(np.diff(forces[1000:])).max() < 0.5


def test_a_hole_with_half_a_millimetre_of_play_has_that_play():
    press = Press()
    walls = [Solid(Box((0.02, 0.1, 0.04)), pose((side * 0.02025, 0, -0.02))) for side in (-1, 1)]
    press.world.add(Body("hole", tuple(walls), press.tip))
    for _ in range(50):
        press.step((0, 0, 0), (2000, 2000, 2000))
    assert not press.world.touched()
    for _ in range(800):
        press.step((20, 0, 0), (0, 2000, 2000))
    assert np.linalg.norm(press.world.force("hole", None)) == pytest.approx(20, abs=2)
    assert 0.0 < -press.world.physics.data.contact.dist.min() < 0.00015
