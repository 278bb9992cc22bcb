"""Joint limits and actuator figures. Every array is (joints,); a prismatic joint has m and N for rad and N·m."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blaze_ros.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Limits:
    """`torque` is what the links may carry, `command_torque` what an actuator may be asked for.

    An endless joint has infinite `lower` and `upper`.
    """

    lower: Floats
    upper: Floats
    velocity: Floats
    acceleration: Floats
    torque: Floats
    command_torque: Floats


@dataclass(frozen=True, eq=False)
class Actuators:
    """Commanded torque = link torque + inertia·a + damping·v + friction·sign(v).

    Units: kg·m², N·m·s/rad and N·m.
    """

    inertia: Floats
    damping: Floats
    friction: Floats

    @classmethod
    def ideal(cls, joints: int) -> "Actuators":
        return cls(np.zeros(joints), np.zeros(joints), np.zeros(joints))

    @cached_property
    def is_ideal(self) -> bool:
        return not (self.inertia.any() or self.damping.any() or self.friction.any())
