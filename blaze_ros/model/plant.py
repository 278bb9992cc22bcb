"""An arm as something to drive: its state, and its dynamics at one instant. Joint arrays are (n,), in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Solid, Sphere

LOAD_RADIUS = 0.04  # m


class ArmState(NamedTuple):
    """`time` is on the arm's own clock [s], and the rest was measured `age` seconds before it.

    `torque` is what passes from each actuator to its link. `trouble` is a fault that the arm or its driver has found.
    `gripper` is its position [rad], or NaN if none is reported.
    """

    time: float
    position: Floats
    velocity: Floats
    torque: Floats
    age: float = 0.0
    trouble: str = ""
    gripper: float = np.nan


class Dynamics(NamedTuple):
    """The links' torque at one state is mass (n, n) · a + coriolis (n, n) · v + gravity (n,)."""

    mass: Floats
    coriolis: Floats
    gravity: Floats


@dataclass(frozen=True, eq=False)
class Plant:
    """`gravity` is in the base frame [m/s²]."""

    urdf: Urdf
    limits: Limits
    actuators: Actuators
    gravity: tuple[float, ...]
    gripper: Gripper | None = None


def payload_of(urdf: Urdf, attached: Sequence[AttachedObject]) -> Floats:
    """(n, 10): pinocchio's dynamic parameters of what each joint carries. Payloads add and blend linearly."""
    payload = np.zeros((len(urdf.joint_names), 10))
    for item in attached:
        link = urdf.link(item.link)
        if item.mass and link.joint:
            payload[link.joint - 1] += pin.SE3(link.pose).act(item.inertia()).toDynamicParameters()
    return payload


def tool_load(robot: Robot, mass: float) -> Floats:
    """The payload (n, 10) of a ball at the tool."""
    return payload_of(robot.urdf, [AttachedObject("load", (Solid(Sphere(LOAD_RADIUS)),), robot.tool_link, mass=mass)])


class RigidBodies:
    """The links, `mass_scale` times as heavy as the URDF says, and a payload."""

    def __init__(self, plant: Plant, mass_scale: float = 1.0) -> None:
        self._model = plant.urdf.model.copy()
        self._model.gravity.linear = np.array(plant.gravity, float)
        self._data = self._model.createData()
        self._neutral = pin.neutral(self._model)
        self._bare = mass_scale * np.array([inertia.toDynamicParameters() for inertia in self._model.inertias[1:]])
        self.carry(np.zeros_like(self._bare))

    def carry(self, payload: Floats) -> None:
        for joint, parameters in enumerate(self._bare + payload, 1):
            massive = parameters[0] > 0
            self._model.inertias[joint] = (
                pin.Inertia.FromDynamicParameters(parameters) if massive else pin.Inertia.Zero()
            )

    def torque(self, q: Floats, v: Floats, a: Floats) -> Floats:
        """What the links carry, gravity included."""
        return np.array(pin.rnea(self._model, self._data, self._configuration(q), v, a))

    def mass_matrix(self, q: Floats) -> Floats:
        return np.array(pin.crba(self._model, self._data, self._configuration(q)), ndmin=2)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """With the C for which Ṁ − 2C is skew-symmetric."""
        configuration = self._configuration(q)
        return Dynamics(
            mass=np.array(pin.crba(self._model, self._data, configuration), ndmin=2),
            coriolis=np.array(pin.computeCoriolisMatrix(self._model, self._data, configuration, v), ndmin=2),
            gravity=np.array(pin.computeGeneralizedGravity(self._model, self._data, configuration)),
        )

    def gravity_torque(self, q: Floats) -> Floats:
        return np.array(pin.computeGeneralizedGravity(self._model, self._data, self._configuration(q)))

    def _configuration(self, q: Floats) -> Floats:
        configuration: Floats = pin.integrate(self._model, self._neutral, q)
        return configuration
