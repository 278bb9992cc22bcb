"""An arm's measured joint state, and its rigid-body dynamics for control. Joint arrays are (n,), in SI units."""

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
    """The joint state that an arm of n joints reports in one control cycle.

    Attributes:
        time: The arm's own clock [s].
        position: (n,) [rad or m].
        velocity: (n,) [rad/s or m/s].
        torque: (n,): what passes from each actuator to its link [N·m].
        age: How long before `time` the rest was measured [s].
        driver_fault: A fault that the arm or its driver has found, in words.
        grippers: The position [rad or m] of each of the plant's grippers, or NaN for one that is not reported.
    """

    time: float
    position: Floats
    velocity: Floats
    torque: Floats
    age: float = 0.0
    driver_fault: str = ""
    grippers: tuple[float, ...] = ()

    @property
    def gripper(self) -> float:
        """The position [rad or m] of the first gripper, or NaN if none is reported."""
        return self.gripper_position(0)

    def gripper_position(self, number: int) -> float:
        """The position [rad or m] of the gripper at an index, or NaN if it is not reported."""
        return float(self.grippers[number]) if number < len(self.grippers) else np.nan


class Dynamics(NamedTuple):
    """The terms of the equation of motion at one state: torque = mass (n, n)·a + coriolis (n, n)·v + gravity (n,)."""

    mass: Floats
    coriolis: Floats
    gravity: Floats


@dataclass(frozen=True, eq=False)
class Plant:
    """An arm's URDF, limits and actuators, for control or simulation. `gravity` is in the base frame [m/s²]."""

    urdf: Urdf
    limits: Limits
    actuators: Actuators
    gravity: tuple[float, ...]
    gripper: Gripper | None = None
    tool_link: str | None = None
    other_grippers: tuple[Gripper, ...] = ()

    @property
    def grippers(self) -> tuple[Gripper, ...]:
        """All grippers, in the order in which a driver numbers them."""
        return (self.gripper, *self.other_grippers) if self.gripper else ()


def payload_of(urdf: Urdf, attached: Sequence[AttachedObject]) -> Floats:
    """The inertial parameters (n, 10) that attached objects add to each joint's body, in that joint's frame.

    The ten are Pinocchio's dynamic parameters, which add and blend linearly.
    """
    payload = np.zeros((len(urdf.joint_names), 10))
    for item in attached:
        link = urdf.link(item.link)
        if item.mass and link.joint:
            joint_from_link = pin.SE3(link.pose)
            payload[link.joint - 1] += joint_from_link.act(item.inertia()).toDynamicParameters()
    return payload


def tool_load(robot: Robot, mass: float) -> Floats:
    """The inertial parameters (n, 10) that a small ball of `mass` [kg] at the tool link adds to each joint's body."""
    return _balls_at(robot, [robot.tool_link], mass)


def load_at_each_tool(robot: Robot, mass: float) -> Floats:
    """The inertial parameters (n, 10) of a small ball of `mass` [kg] at the tool link of each of a robot's arms."""
    return _balls_at(robot, [arm.prefixed(arm.robot.tool_link) for arm in robot.arms] or [robot.tool_link], mass)


def _balls_at(robot: Robot, links: Sequence[str], mass: float) -> Floats:
    ball = (Solid(Sphere(LOAD_RADIUS)),)
    return payload_of(robot.urdf, [AttachedObject("load", ball, link, mass=mass) for link in links])


class RigidBodies:
    """The rigid-body dynamics of an arm and its payload, with links `mass_scale` times as heavy as in the URDF."""

    def __init__(self, plant: Plant, mass_scale: float = 1.0) -> None:
        self._model = plant.urdf.model.copy()
        self._model.gravity.linear = np.array(plant.gravity, float)
        self._data = self._model.createData()
        self._neutral = pin.neutral(self._model)
        self._bare = mass_scale * np.array([inertia.toDynamicParameters() for inertia in self._model.inertias[1:]])
        self.carry(np.zeros_like(self._bare))

    def carry(self, payload: Floats) -> None:
        """Set the payload: the ten inertial parameters (n, 10) that are added to each joint's body."""
        for joint, parameters in enumerate(self._bare + payload, 1):
            has_mass = parameters[0] > 0
            inertia = pin.Inertia.FromDynamicParameters(parameters) if has_mass else pin.Inertia.Zero()
            self._model.inertias[joint] = inertia

    def torque(self, q: Floats, v: Floats, a: Floats) -> Floats:
        """The joint torques (n,) [N·m] by inverse dynamics at one state q, v and a, gravity included."""
        return np.array(pin.rnea(self._model, self._data, self._configuration(q), v, a))

    def mass_matrix(self, q: Floats) -> Floats:
        """The joint-space mass matrix M(q) (n, n), without the actuators' inertia [kg·m²]."""
        return np.array(pin.crba(self._model, self._data, self._configuration(q)), ndmin=2)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """The mass matrix M, Coriolis matrix C and gravity torque g at q and v, with Ṁ − 2C skew-symmetric."""
        configuration = self._configuration(q)
        return Dynamics(
            mass=np.array(pin.crba(self._model, self._data, configuration), ndmin=2),
            coriolis=np.array(pin.computeCoriolisMatrix(self._model, self._data, configuration, v), ndmin=2),
            gravity=np.array(pin.computeGeneralizedGravity(self._model, self._data, configuration)),
        )

    def gravity_torque(self, q: Floats) -> Floats:
        """The joint torques g(q) (n,) that hold the arm still against gravity [N·m]."""
        return np.array(pin.computeGeneralizedGravity(self._model, self._data, self._configuration(q)))

    def _configuration(self, q: Floats) -> Floats:
        configuration: Floats = pin.integrate(self._model, self._neutral, q)
        return configuration
