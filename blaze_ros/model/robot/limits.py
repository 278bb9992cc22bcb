"""Joint limits and actuator figures. Every array is (joints,); a prismatic joint has m and N for rad and N·m."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blaze_ros.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Limits:
    """Bounds on each joint. All but those of the position bound a magnitude.

    Attributes:
        lower: The lowest position [rad]. It is infinite for a continuous joint, as `upper` is.
        upper: The highest position [rad].
        velocity: In rad/s.
        acceleration: In rad/s².
        jerk: In rad/s³. It is infinite for a joint that has no such limit.
        torque: What the links may carry [N·m].
        command_torque: What an actuator may be asked for [N·m].
    """

    lower: Floats
    upper: Floats
    velocity: Floats
    acceleration: Floats
    jerk: Floats
    torque: Floats
    command_torque: Floats

    @cached_property
    def has_jerk(self) -> bool:
        """Whether any joint's jerk is limited."""
        return bool(np.isfinite(self.jerk).any())


@dataclass(frozen=True, eq=False)
class Actuators:
    """What each joint's drive adds: commanded torque = link torque + inertia·a + damping·v + friction·sign(v).

    `inertia` is in kg·m², `damping` in N·m·s/rad and `friction` in N·m.
    """

    inertia: Floats
    damping: Floats
    friction: Floats

    @classmethod
    def ideal(cls, joints: int) -> "Actuators":
        """Actuators that add nothing, for this many joints."""
        return cls(np.zeros(joints), np.zeros(joints), np.zeros(joints))

    @cached_property
    def is_ideal(self) -> bool:
        """Whether the commanded torque is the link torque."""
        return not (self.inertia.any() or self.damping.any() or self.friction.any())
