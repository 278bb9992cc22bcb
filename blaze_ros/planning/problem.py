"""What the planner is asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.linkage import Linkage
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint, Cost

if TYPE_CHECKING:
    from blaze_ros.planning.tasks.steps import Task

COSTS = ("smooth", "effort", "time")
MIN_SCALE = 0.001  # of a velocity or acceleration limit


@dataclass(frozen=True, eq=False)
class StartState:
    """The state that a motion begins in, as arrays (joints,) [rad, rad/s, rad/s²].

    An acceleration of None is zero for the cost `smooth`, and free for the others.
    """

    position: Floats
    velocity: Floats
    acceleration: Floats | None = None


def at_rest(q: Floats) -> StartState:
    """The start state of an arm that stands still at the joint positions q (n,)."""
    return StartState(q, np.zeros_like(q))


@dataclass(frozen=True, eq=False)
class LinkTarget:
    """Where a link should be, in the base frame.

    Attributes:
        link: its name.
        position: (3,) of its point `offset` [m], or None if that is free.
        rotation: (3, 3) of its frame `turn`, or None if that is free.
        offset: (3,) in the link's frame [m].
        region: where the point may be, in place of the position.
        angles: (3,) tolerances of intrinsic XYZ angles about the rotation's own axes [rad].
        angle_axes: (3, 3); with these, `angles` bound a rotation vector along them instead.
        turn: (3, 3) of the frame that the rotation is asked of, in the link's.
        tilt: the most between the two z axes [rad]. `angles` are then a square within that circle.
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
        """Whether a joint is free, or may end anywhere in a range."""
        return bool(np.isnan(self.joints).any() or (self.spread is not None and self.spread.any()))


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked request, as `load_problem` makes it.

    Attributes:
        robot: the arm, with its fingers where they stay.
        start: the state that the motion begins in.
        goals: any one of them will do.
        scene: the obstacles, and what the arm carries.
        settings: the limits and margins.
        cost: one of COSTS.
        duration: exactly so long [s], or None if the planner chooses.
        costs: the user's own, which are added.
        constraints: that hold all along the motion.
        via: the points to pass on the way, in order.
        goal_velocity: (joints,) [rad/s], only for a leg of a motion through via points.
        linkage: only for a gripper's motion. The robot's joints are then those of this linkage, and move as one.
        task: the steps to do, in place of goals.
        written_settings: the keys that `settings` were made of, so that one of them can be varied.
    """

    robot: Robot
    start: StartState
    goals: tuple[Goal, ...]
    scene: Scene
    settings: Settings
    cost: str = "smooth"
    duration: float | None = None
    costs: tuple[Cost, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    via: tuple[Goal, ...] = ()
    goal_velocity: Floats | None = None
    linkage: Linkage | None = None
    task: "Task | None" = None
    written_settings: Mapping[str, object] = field(default_factory=dict)

    @property
    def posed_links(self) -> list[str]:
        """The links that the goals give a pose to."""
        return list(dict.fromkeys(goal.target.link for goal in self.goals if goal.target))


def scaled_limits(limits: Limits, velocity: float, acceleration: float, torque: float = 1.0) -> Limits:
    """The limits, each multiplied by its fraction. `torque` applies to the link's and to the commanded one."""
    return replace(
        limits,
        velocity=velocity * limits.velocity,
        acceleration=acceleration * limits.acceleration,
        torque=torque * limits.torque,
        command_torque=torque * limits.command_torque,
    )
