"""What a planned task has the robot do. Each action knows the `steps` that it is of, by their numbers."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.paths.interpolation import ToolFrame
from blaze_ros.planning.problem import GripperMove, Problem
from blaze_ros.planning.result import Status
from blaze_ros.planning.tasks.resting import RestingContacts
from blaze_ros.planning.tasks.steps import Attachment


@dataclass(frozen=True, eq=False)
class MoveAction:
    """The arm moves from rest to rest. It is certified under the `problem`, with the scene that `resting` eases.

    Attributes:
        tool: The frame that its blend radius and its top speed are for.
        top_speed: [m/s].
        blend: The radius [m] within which it is yet to be joined to the next motion.
        is_blend_asked: Whether that is the user's wish, and not just a way to save time.
    """

    kind: ClassVar[str] = "move"
    steps: tuple[int, ...]
    problem: Problem
    trajectory: Trajectory
    resting: RestingContacts
    tool: ToolFrame
    top_speed: float = math.inf
    blend: float = 0.0
    is_blend_asked: bool = False


@dataclass(frozen=True, eq=False)
class GripAction:
    """The fingers move to a `position` [rad or m], and grasp or let go of the objects `touched`.

    The arm rests at `q` (n,).
    """

    kind: ClassVar[str] = "grip"
    steps: tuple[int, ...]
    problem: GripperMove
    trajectory: Trajectory
    q: Floats
    gripper: Gripper
    position: float
    touched: frozenset[str]


@dataclass(frozen=True, eq=False)
class AttachAction:
    """The arm, which rests at `q` (n,), takes an object whose `solids` stand so in the base frame."""

    kind: ClassVar[str] = "attach"
    trajectory: ClassVar[None] = None
    steps: tuple[int, ...]
    q: Floats
    attach: Attachment
    solids: tuple[Solid, ...]

    @property
    def name(self) -> str:
        """The object's."""
        return self.attach.name

    @property
    def pose(self) -> Floats:
        """That (4, 4) of the object's first shape."""
        return self.solids[0].pose


@dataclass(frozen=True, eq=False)
class DetachAction:
    """The arm, which rests at `q` (n,), leaves the object of a `name`."""

    kind: ClassVar[str] = "detach"
    trajectory: ClassVar[None] = None
    steps: tuple[int, ...]
    q: Floats
    name: str


TaskAction = MoveAction | GripAction | AttachAction | DetachAction


@dataclass(frozen=True)
class TaskResult:
    """The answer to a task. It has `actions` only on success, and a `failed_step` only on failure.

    `choices` has, by step, the number of the grasp or the place that was taken. `planning_time` is in seconds.
    """

    status: Status
    message: str
    planning_time: float
    actions: tuple[TaskAction, ...] = ()
    choices: dict[int, int] = field(default_factory=dict)
    failed_step: int | None = None

    @property
    def success(self) -> bool:
        """Whether every step has certified actions."""
        return self.status is Status.SUCCESS

    @property
    def duration(self) -> float:
        """The seconds for which the arm moves, without those of the gripper."""
        return sum(action.trajectory.duration for action in self.actions if isinstance(action, MoveAction))
