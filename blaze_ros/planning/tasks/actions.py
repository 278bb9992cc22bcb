"""The actions of a planned task. Each has the indices of the `steps` that it comes from."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.model.trajectory import Trajectory, joined, of_joints
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.problem import GripperMove, Problem, starting_at
from blaze_ros.planning.result import Status
from blaze_ros.planning.tasks.attachments import RestingPlaces, attached_named, holder_of, obstacle_named
from blaze_ros.planning.tasks.steps import Attachment
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.planning.waiting import at_rest_for


@dataclass(frozen=True, eq=False)
class MoveAction:
    """A task's action in which the arm follows a certified trajectory from rest to rest.

    Attributes:
        problem: The robot, scene, limits and constraints that it is certified under.
        resting: The places at which attached objects may touch their surroundings.
        tool, tool_limits: The frame that its blend radius is for, and that frame's limits, which a blend keeps too.
        blend: The radius [m] within which it is yet to be joined to the next motion.
        is_blend_asked: Whether the user asked for that blend. Otherwise it is only to save time.
        is_free: Whether any path between its ends will do.
        parts: The motions that it was blended from, if that was only to save time.
    """

    kind: ClassVar[str] = "move"
    steps: tuple[int, ...]
    problem: Problem
    trajectory: Trajectory
    resting: RestingPlaces
    tool: ToolFrame
    tool_limits: CartesianLimits = field(default_factory=CartesianLimits)
    blend: float = 0.0
    is_blend_asked: bool = False
    is_free: bool = False
    parts: tuple["MoveAction", ...] = ()


@dataclass(frozen=True, eq=False)
class GripAction:
    """A task's action in which the fingers move to a `position` [rad or m], while the arm rests at `q` (n,).

    Attributes:
        touched: The names of the objects that they grasp or release.
        contact: In a grasp, the position at which both jaws meet the object. `position` is a little beyond it.
        furthest: The position that the step has asked for, which a grasp may close to if the object lets it.
        force: The force with which they hold [N], or None for the gripper's full force.
    """

    kind: ClassVar[str] = "grip"
    steps: tuple[int, ...]
    problem: GripperMove
    trajectory: Trajectory
    q: Floats
    gripper: Gripper
    position: float
    touched: frozenset[str]
    furthest: float
    contact: float | None = None
    force: float | None = None

    @property
    def end(self) -> float:
        """The position [rad or m] at which the fingers come to rest, if the scene is right."""
        return self.position if self.contact is None else self.contact


@dataclass(frozen=True, eq=False)
class AttachAction:
    """A task's action that attaches an object to the arm at rest at `q` (n,). Its `solids` are in the base frame.

    In a handover they are in the frame of the `giver`, which is the link that has held the object so far.
    """

    kind: ClassVar[str] = "attach"
    trajectory: ClassVar[None] = None
    steps: tuple[int, ...]
    q: Floats
    attach: Attachment
    solids: tuple[Solid, ...]
    giver: str | None = None

    @classmethod
    def in_scene(cls, scene: Scene, step: int, q: Floats, attach: Attachment) -> "AttachAction":
        """The action of the step at an index, for its object as a scene has it. Raises Refusal if that lacks it."""
        giver = holder_of(scene, attach.name)
        taken = attached_named(scene, attach.name) if giver else obstacle_named(scene, attach.name)
        return cls((step,), q, attach, taken.solids, giver)

    @property
    def name(self) -> str:
        """The name of the object that is attached."""
        return self.attach.name


@dataclass(frozen=True, eq=False)
class DetachAction:
    """A task's action that detaches the object of a `name` from the arm, which rests at `q` (n,)."""

    kind: ClassVar[str] = "detach"
    trajectory: ClassVar[None] = None
    steps: tuple[int, ...]
    q: Floats
    name: str


@dataclass(frozen=True, eq=False)
class WaitAction:
    """A task's action in which the arm rests at `q` (n,) for some `seconds`."""

    kind: ClassVar[str] = "wait"
    trajectory: ClassVar[None] = None
    steps: tuple[int, ...]
    q: Floats
    seconds: float


TaskAction = MoveAction | GripAction | AttachAction | DetachAction | WaitAction


@dataclass(frozen=True)
class TaskResult:
    """The result of planning a task. Only a success has `actions`, and only a failure has a `failed_step`.

    `choices` has, by step, the number of the grasp or the place that was taken. `planning_time` is in seconds. If
    unseen space is in the way, `unseen_place` is a point (3,) [m] of it, in the base frame.
    """

    status: Status
    message: str
    planning_time: float
    actions: tuple[TaskAction, ...] = ()
    choices: dict[int, int] = field(default_factory=dict)
    failed_step: int | None = None
    unseen_place: Floats | None = None

    @property
    def success(self) -> bool:
        """Whether every step of the task has been planned and certified safe."""
        return self.status is Status.SUCCESS

    @property
    def duration(self) -> float:
        """The total time for which the arm moves in the task [s], without the gripper's motions and the waits."""
        return sum(action.trajectory.duration for action in self.actions if isinstance(action, MoveAction))


def first_position(action: TaskAction) -> Floats:
    """The arm's joint positions (n,) when an action begins."""
    return action.trajectory.positions[0] if isinstance(action, MoveAction) else action.q


def arm_trajectory(problem: Problem, actions: Sequence[TaskAction]) -> Trajectory:
    """One trajectory of the arm's motions and waits among a task's actions. With none, it rests at the start."""
    motions = [
        action.trajectory if isinstance(action, MoveAction) else at_rest_for(problem, action.q, action.seconds)
        for action in actions
        if isinstance(action, MoveAction | WaitAction)
    ]
    return joined(motions) if motions else standstill(world_for(problem), problem.start.position)


def trajectories_by_group(
    problem: Problem, groups: Sequence[str], actions: Sequence[TaskAction]
) -> Iterator[Trajectory]:
    """A planned task's trajectories: one for each run of steps of one planning group. `groups` has each step's."""
    for name, run in itertools.groupby(range(len(groups)), key=lambda number: groups[number]):
        numbers = set(run)
        own = [action for action in actions if action.steps[0] in numbers]
        if grips := [action.trajectory for action in own if isinstance(action, GripAction)]:
            trajectory = joined(grips)
        else:
            trajectory = arm_trajectory(problem, own)
            problem = starting_at(problem, trajectory.positions[-1])
        yield of_joints(trajectory, problem.robot.group(name).joints)
