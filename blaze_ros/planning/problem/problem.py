"""What the planner is asked."""

from dataclasses import dataclass, field

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint, Cost

COSTS = ("smooth", "effort", "time")


@dataclass(frozen=True, eq=False)
class Start:
    """Arrays are (joints,). An acceleration of None is zero for the cost `smooth`, and free for the others."""

    position: Floats
    velocity: Floats
    acceleration: Floats | None = None


@dataclass(frozen=True, eq=False)
class LinkTarget:
    """Where a link should be, in the base frame: `position` (3,) of its point `offset`, and its `rotation` (3, 3).

    One of the two may be None, and is then free. A `region` takes the position's place. `angles` (3,) are tolerances
    [rad] of intrinsic XYZ angles about the rotation's own axes, or of a rotation vector along `angle_axes` (3, 3).
    The rotation is asked of the frame `turn` (3, 3) in the link's. A `tilt` bounds the angle between the z axes,
    and `angles` are then a square within that circle.
    """

    link: str
    position: Floats | None
    rotation: Floats | None
    offset: Floats = field(default_factory=lambda: np.zeros(3))
    region: Solid | None = None
    angles: Floats = field(default_factory=lambda: np.zeros(3))
    angle_axes: Floats | None = None
    turn: Floats = field(default_factory=lambda: np.eye(3))
    tilt: float | None = None


@dataclass(frozen=True, eq=False)
class Goal:
    """Joint positions (joints,), in which NaN leaves a joint free, and perhaps a target that the free joints meet.

    `spread` (2, joints) is how far each joint may end below and above its position.
    """

    joints: Floats
    target: LinkTarget | None = None
    spread: Floats | None = None

    @property
    def leaves_a_choice(self) -> bool:
        return bool(np.isnan(self.joints).any() or (self.spread is not None and self.spread.any()))


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked request, as `load_problem` makes it. Any one of the goals will do. A duration of None is free.

    Only a leg of a motion through `via` points has a `goal_velocity`.
    """

    robot: Robot
    start: Start
    goals: tuple[Goal, ...]
    scene: Scene
    settings: Settings
    cost: str = "smooth"
    duration: float | None = None
    costs: tuple[Cost, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    via: tuple[Goal, ...] = ()
    goal_velocity: Floats | None = None
