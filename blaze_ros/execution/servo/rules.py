"""How the servo behaves."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ServoRules:
    """The defaults are MoveIt Servo's.

    Attributes:
        period: Between two steps [s].
        longest_lead: The most by which a step is sent ahead of its time [s].
        timeout: For how long a command counts [s].
        scene_distance, self_distance: The gaps at which an approach ends, beyond the clearance [m].
        joint_margin: The same for a joint's limit [rad].
        slowing_condition, halting_condition: The Jacobian's condition numbers at which an approach slows, and ends.
        tool_speeds: The most that a pose target is chased with [m/s and rad/s].
    """

    period: float = 0.01
    longest_lead: float = 0.1
    timeout: float = 0.1
    scene_distance: float = 0.02
    self_distance: float = 0.01
    joint_margin: tuple[float, ...] = (0.1,)
    slowing_condition: float = 17.0
    halting_condition: float = 30.0
    tool_speeds: tuple[float, float] = (math.inf, math.inf)
