"""Joint limits and actuator figures. Every array is (joints,); a prismatic joint has m and N for rad and N·m."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blaze_ros.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits of n joints, each an array (n,): lower ≤ q ≤ upper, and |x| ≤ limit for all the others.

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
        return bool(np.count_nonzero(np.isfinite(self.jerk)))


@dataclass(frozen=True, eq=False)
class Actuators:
    """The drives' model: commanded torque = link torque + inertia·a + damping·v + friction·sign(v), by joint.

    `inertia` is in kg·m², `damping` in N·m·s/rad and `friction` in N·m.
    """

    inertia: Floats
    damping: Floats
    friction: Floats

    @classmethod
    def ideal(cls, joints: int) -> "Actuators":
        """An actuator model with no inertia, damping or friction, for this many joints."""
        return cls(np.zeros(joints), np.zeros(joints), np.zeros(joints))

    @cached_property
    def is_ideal(self) -> bool:
        """Whether all the actuators' inertia, damping and friction are zero."""
        return not (self.inertia.any() or self.damping.any() or self.friction.any())
