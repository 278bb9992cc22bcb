"""Random robots, loads and stretches of motion, with the certificate's bound on their torques and Pinocchio's peak."""

import itertools
from types import SimpleNamespace

import numpy as np
import pinocchio as pin

from blaze_ros.certificate.kernels.splines import FRACTION, VALUE
from blaze_ros.certificate.kernels.torques import bound_torques
from blaze_ros.dynamics.kernels.joint_limits import TORQUE_KINDS
from blaze_ros.dynamics.limit_table import joint_limits
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Box, Solid
from blaze_ros.model.trajectory import evaluate_quintics

DENSITY = 701  # a hundred times the certificate's seven intervals


class RandomRobot:
    """A tree of turning and sliding joints, with as much of a URDF's interface as a `Mechanism` needs."""

    def __init__(self, rng):
        self.model = pin.Model()
        count = rng.integers(1, 9)
        self.prismatic = rng.random(count) < 0.25
        self.joint_names = tuple(f"joint_{j}" for j in range(count))
        for j, slides in enumerate(self.prismatic):
            axis = pin.exp3(rng.normal(size=3))[0]
            kind = pin.JointModelPrismaticUnaligned if slides else pin.JointModelRevoluteUnaligned
            parent = j if rng.random() < 0.8 else int(rng.integers(j + 1))
            joint = self.model.addJoint(parent, kind(axis), random_pose(rng), self.joint_names[j])
            body = pin.Inertia.FromBox(rng.uniform(0.05, 5), *rng.uniform(0.02, 0.4, 3))
            self.model.appendBodyToJoint(joint, body, random_pose(rng))

    def link(self, name):
        return SimpleNamespace(joint=int(name), pose=np.eye(4))


def random_pose(rng):
    return pin.SE3(pin.exp3(rng.normal(0, 2, 3)), rng.normal(0, 0.15, 3))


def densely(quintics, length, count):
    """q, v and a (3, stretches · count, n)."""
    states = evaluate_quintics(quintics[:, None], np.linspace(0, length, count)[:, None, None])
    return states.reshape(-1, *states.shape[2:]).swapaxes(0, 1)


def proved_and_true_torques(seed, stretches):
    """The proved and the true peak (2, K) of each joint's link, commanded and holding torque in some stretches."""
    rng = np.random.default_rng(seed)
    robot = RandomRobot(rng)
    n = len(robot.joint_names)
    robot.model.gravity.linear = rng.normal(0, 6, 3)
    loads = [
        AttachedObject(
            "load",
            (Solid(Box(tuple(rng.uniform(0.02, 0.3, 3))), random_pose(rng).homogeneous),),
            link=str(rng.integers(n) + 1),
            mass=rng.uniform(0, 3),
            mass_uncertainty=rng.choice([0, rng.uniform(0, 2)]),
        )
        for _ in range(rng.integers(3))
    ]
    mechanism = Mechanism(robot, robot.model.gravity.linear, loads)
    actuators = Actuators(*rng.uniform(0, 0.5, (3, n)))
    found = []
    for _ in range(stretches):
        length = 10 ** rng.uniform(-2.5, 0)
        scales = np.array([2, 1.5, 3, 0.5 / length, 0.2 / length**2, 0.1 / length**3])
        quintics = rng.normal(0, scales, (1, n, 6)) * 10 ** rng.uniform(-1, 0.5)
        true = true_peaks(robot.model, loads, actuators, *densely(quintics, length, DENSITY))
        # Wide limits let the first, loosest bound stand. Tight ones make the certificate refine it.
        torque = true[:2].max(axis=0) * rng.choice([1.0001, 1.1, 1e6]) + 1e-6
        limits = joint_limits(Limits(*np.ones((5, n)), torque, torque + actuators.friction), actuators, must_hold=True)
        findings = np.zeros((TORQUE_KINDS, n, 3))
        findings[:, :, FRACTION] = -np.inf
        fields = tuple(mechanism.chain), tuple(mechanism.masses), mechanism.uncertain_bodies, tuple(limits)
        assert np.isfinite(bound_torques(*fields, quintics, np.array([length]), findings))
        found.append([findings[:, :, VALUE].ravel() + 1e-12, true.ravel()])
    return np.hstack(found)


def true_peaks(model, loads, actuators, q, v, a):
    """(3, n): the largest link, commanded and holding torques, over every corner of the loads' mass intervals."""
    peaks = np.zeros((TORQUE_KINDS, q.shape[1]))
    for masses in set(itertools.product(*(load.mass_interval for load in loads))):
        loaded = model.copy()
        for load, mass in zip(loads, masses, strict=True):
            loaded.inertias[int(load.link)] += load.inertia(mass)
        data = loaded.createData()
        link = np.array([pin.rnea(loaded, data, *state).copy() for state in zip(q, v, a, strict=True)])
        holding = np.array([pin.computeGeneralizedGravity(loaded, data, one).copy() for one in q])
        commanded = np.abs(link + actuators.inertia * a + actuators.damping * v) + actuators.friction
        peaks = np.maximum(peaks, np.abs([link, commanded, holding]).max(axis=1))
    return peaks
