"""A robot with its payload and its limits: all that a motion is judged by, but for collisions."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.faults import LIMITS, Violation
from blaze_ros.certificate.uncertain_loads import for_all_masses
from blaze_ros.dynamics.limit_table import joint_limits
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint, LinkConstraint

_TORQUE_UNITS = ("N·m", "N")  # of a joint that turns, and of one that slides
_UNITS = {
    "position": ("rad", "m"),
    "velocity": ("rad/s", "m/s"),
    "acceleration": ("rad/s²", "m/s²"),
    "jerk": ("rad/s³", "m/s³"),
}


class TorqueBound(NamedTuple):
    """A torque limit (n,) [N·m]: |link torque + the actuators' inertia, damping and friction torques| ≤ limit."""

    limit: Floats
    actuators: Actuators


class LoadedRobot:
    """A robot with its attached objects, limits and constraints: all that a motion must obey but collisions."""

    def __init__(
        self,
        robot: Robot,
        carried: Sequence[AttachedObject],
        settings: Settings,
        constraints: Sequence[Constraint] = (),
    ) -> None:
        self.robot = robot
        self.settings = settings
        self.limits: Limits = settings.limits
        self.joint_limits = joint_limits(settings.limits, settings.actuators, must_hold=settings.must_hold)
        self.mechanism = Mechanism(robot.urdf, settings.gravity, carried)
        self.constraints = [for_all_masses(constraint, self.mechanism) for constraint in constraints]

    @cached_property
    def torque_limits(self) -> dict[str, TorqueBound]:
        """The torque limits to check, by name: "torque", and "commanded torque" if that can be tighter."""
        limits = self.limits
        actuators = self.settings.actuators
        kinds = {"torque": TorqueBound(limits.torque, Actuators.ideal(len(limits.torque)))}
        if self.joint_limits.limits_command:
            kinds["commanded torque"] = TorqueBound(limits.command_torque, actuators)
        return kinds

    @cached_property
    def holding_limit(self) -> Floats:
        """The largest gravity torque (n,) [N·m] that each joint can hold, after allowing for friction."""
        return np.minimum(self.limits.torque, self.limits.command_torque - self.settings.actuators.friction)

    def limit_on(self, kind: str) -> Floats:
        """The limit (n,) on the magnitude of a kind such as "velocity" or "holding torque"."""
        if kind == "holding torque":
            return self.holding_limit
        limit: Floats = getattr(self.limits, "command_torque" if kind == "commanded torque" else kind)
        return limit

    def holding_torques(self, q: Floats) -> Floats:
        """The torques (K, n) that hold the arm still at joint positions (K, n) [N·m]."""
        return self.mechanism.torques_at(dense(q[None]))

    def limit_fault(self, kind: str, joint: int, *, value: float, limit: float, time: float = 0.0) -> Fault:
        """The fault for a joint, by index, whose `value` is beyond a `limit` of a kind such as "velocity"."""
        turning_unit, sliding_unit = _UNITS.get(kind, _TORQUE_UNITS)
        is_soft = kind == "position" and limit in self.robot.urdf.soft_limits[:, joint]
        return Fault(
            LIMITS[kind],
            detail=", which is the soft limit of its <safety_controller>" if is_soft else "",
            joint=self.robot.joint_names[joint],
            value=float(value),
            limit=float(limit),
            time=time,
            unit=sliding_unit if self.robot.urdf.prismatic[joint] else turning_unit,
        )


def constraint_violation(constraint: Constraint, value: float, time: float = 0.0) -> Fault:
    """The fault for a constraint g ≤ 0 that is broken with g = `value`, at a time [s] on the trajectory."""
    if isinstance(constraint, LinkConstraint):
        return Fault(
            Violation.PATH_CONSTRAINT, value=float(value), time=time, unit=constraint.unit, detail=constraint.name
        )
    return Fault(Violation.CONSTRAINT, value=float(value), time=time, detail=constraint.name)
