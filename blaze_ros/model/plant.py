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
    """What an arm reports in one cycle.

    Attributes:
        time: The arm's own clock [s].
        position: (n,) [rad or m].
        velocity: (n,) [rad/s or m/s].
        torque: (n,): what passes from each actuator to its link [N·m].
        age: How long before `time` the rest was measured [s].
        trouble: A fault that the arm or its driver has found, in words.
        gripper: The gripper's position [rad], or NaN if none is reported.
    """

    time: float
    position: Floats
    velocity: Floats
    torque: Floats
    age: float = 0.0
    trouble: str = ""
    gripper: float = np.nan


class Dynamics(NamedTuple):
    """The terms of the links' torque at one state: mass (n, n) · a + coriolis (n, n) · v + gravity (n,)."""

    mass: Floats
    coriolis: Floats
    gravity: Floats


@dataclass(frozen=True, eq=False)
class Plant:
    """The model of an arm that a controller or a simulation needs. `gravity` is in the base frame [m/s²]."""

    urdf: Urdf
    limits: Limits
    actuators: Actuators
    gravity: tuple[float, ...]
    gripper: Gripper | None = None
    tool_link: str | None = None


def payload_of(urdf: Urdf, attached: Sequence[AttachedObject]) -> Floats:
    """The payload (n, 10) of attached objects: pinocchio's dynamic parameters of what each joint carries.

    They are in that joint's frame. Payloads add and blend linearly.
    """
    payload = np.zeros((len(urdf.joint_names), 10))
    for item in attached:
        link = urdf.link(item.link)
        if item.mass and link.joint:
            joint_from_link = pin.SE3(link.pose)
            payload[link.joint - 1] += joint_from_link.act(item.inertia()).toDynamicParameters()
    return payload


def tool_load(robot: Robot, mass: float) -> Floats:
    """The payload (n, 10) of a ball of a mass [kg] at the tool."""
    ball = AttachedObject("load", (Solid(Sphere(LOAD_RADIUS)),), robot.tool_link, mass=mass)
    return payload_of(robot.urdf, [ball])


class RigidBodies:
    """The dynamics of the links, `mass_scale` times as heavy as the URDF says, and of a payload."""

    def __init__(self, plant: Plant, mass_scale: float = 1.0) -> None:
        self._model = plant.urdf.model.copy()
        self._model.gravity.linear = np.array(plant.gravity, float)
        self._data = self._model.createData()
        self._neutral = pin.neutral(self._model)
        self._bare = mass_scale * np.array([inertia.toDynamicParameters() for inertia in self._model.inertias[1:]])
        self.carry(np.zeros_like(self._bare))

    def carry(self, payload: Floats) -> None:
        """Replace the payload by another (n, 10), as `payload_of` gives it."""
        for joint, parameters in enumerate(self._bare + payload, 1):
            has_mass = parameters[0] > 0
            inertia = pin.Inertia.FromDynamicParameters(parameters) if has_mass else pin.Inertia.Zero()
            self._model.inertias[joint] = inertia

    def torque(self, q: Floats, v: Floats, a: Floats) -> Floats:
        """The link torque (n,) for a position, velocity and acceleration, gravity included [N·m]."""
        return np.array(pin.rnea(self._model, self._data, self._configuration(q), v, a))

    def mass_matrix(self, q: Floats) -> Floats:
        """M(q), (n, n), without the actuators' inertia [kg·m²]."""
        return np.array(pin.crba(self._model, self._data, self._configuration(q)), ndmin=2)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """M, C and g at one state, with the C for which Ṁ − 2C is skew-symmetric."""
        configuration = self._configuration(q)
        return Dynamics(
            mass=np.array(pin.crba(self._model, self._data, configuration), ndmin=2),
            coriolis=np.array(pin.computeCoriolisMatrix(self._model, self._data, configuration, v), ndmin=2),
            gravity=np.array(pin.computeGeneralizedGravity(self._model, self._data, configuration)),
        )

    def gravity_torque(self, q: Floats) -> Floats:
        """g(q), (n,): the link torque that holds the arm at rest [N·m]."""
        return np.array(pin.computeGeneralizedGravity(self._model, self._data, self._configuration(q)))

    def _configuration(self, q: Floats) -> Floats:
        configuration: Floats = pin.integrate(self._model, self._neutral, q)
        return configuration
