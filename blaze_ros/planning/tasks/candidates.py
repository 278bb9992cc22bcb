"""The task search's data: the state between steps, the ways to do a step, and what a failure depends on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.problem import Problem, starting_at
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks.actions import GripAction, TaskAction
from blaze_ros.planning.tasks.attachments import RestingPlaces, resting_at
from blaze_ros.planning.tasks.steps import Detach, Grip, Step, Task


class Choice(NamedTuple):
    """A decision of the task search at one `step`: which pose it takes, or which joint positions for that pose."""

    step: int
    is_of_joints: bool


Choices = frozenset[Choice]


@dataclass(frozen=True, eq=False)
class TaskState:
    """The robot and the scene between two steps of a task, and the search's choices that each part depends on.

    Attributes:
        problem: The robot and the scene, with the arm's joint positions as its start.
        root: The robot as the task found it. Others are made from it, so that each opening is built once.
        object_dependencies: The choices that placed each object that the task has moved, by its name.
    """

    problem: Problem
    root: Robot
    joint_dependencies: Choices = frozenset()
    tool_dependencies: Choices = frozenset()
    object_dependencies: Mapping[str, Choices] = field(default_factory=dict)

    @property
    def q(self) -> Floats:
        """The arm's joint positions (n,) between two steps of a task."""
        return self.problem.start.position

    @property
    def scene_dependencies(self) -> Choices:
        """The task search's choices that have decided where any object is."""
        return frozenset[Choice]().union(*self.object_dependencies.values())

    def dependencies_of(self, name: str) -> Choices:
        """The task search's choices that have decided where the object of a name is, or how it is grasped."""
        return self.object_dependencies.get(name, frozenset())

    def moved_to(self, q: Floats) -> "TaskState":
        """A copy of the task's state with the arm at rest at the joint positions q (n,)."""
        return replace(self, problem=starting_at(self.problem, q))

    def chosen_by(self, step: int, also: Choices = frozenset()) -> "TaskState":
        """A copy of the state that notes, for backtracking, that the arm's pose depends on `step` and on `also`."""
        tool = also | {Choice(step, is_of_joints=False)}
        return replace(self, tool_dependencies=tool, joint_dependencies=tool | {Choice(step, is_of_joints=True)})

    def after_gripping(self, gripping: GripAction) -> "TaskState":
        """A copy of the task's state with the fingers where a grip action leaves them."""
        positions = {**self.problem.robot.linkage_positions, gripping.gripper.joint: gripping.position}
        return replace(self, problem=replace(self.problem, robot=self.root.with_linkages(positions)))

    def with_scene(self, scene: Scene, moved: str, dependencies: Choices) -> "TaskState":
        """A copy of the task's state with another scene, in which the object `moved` depends on some choices."""
        objects = {**self.object_dependencies, moved: dependencies}
        return replace(self, problem=replace(self.problem, scene=scene), object_dependencies=objects)


class Candidate(NamedTuple):
    """One way to do a task's step: its actions, the state `after` it, and the index of the grasp or place it takes."""

    actions: list[TaskAction]
    after: TaskState
    pose: int | None = None


class DeadEnd(NamedTuple):
    """The failure of one way to do a task's step, with the `culprits`: the search's choices that might change it."""

    status: Status
    message: str
    culprits: Choices


CandidatesByPose = Iterator[Iterator[Candidate | DeadEnd]]  # for each pose, those with other joint positions


class Dependency(Enum):
    """What a task step's failure depends on: the goal's tool pose, its joint positions too, or the start too."""

    TOOL = auto()
    JOINTS = auto()
    ORIGIN = auto()


class StepFailure(NoPlan):
    """The failure of a task's step, with what it `depends` on, so that the search can skip choices that cannot help."""

    def __init__(self, status: Status, message: str, depends: Dependency) -> None:
        super().__init__(status, message)
        self.depends = depends


@dataclass(frozen=True, eq=False)
class StepContext:
    """The inputs for planning one step of a task: its index `number`, its start `state` and the time budget."""

    task: Task
    number: int
    state: TaskState
    budget: Budget

    @property
    def next_step(self) -> Step | None:
        """The task's step after this one, or None if this is the last."""
        return self.task.steps[self.number + 1] if self.number + 1 < len(self.task.steps) else None

    @property
    def released_next(self) -> list[str]:
        """The names of the objects that are detached before the arm moves again, which this step may set down."""
        names = []
        for step in self.task.steps[self.number + 1 :] if self.task.allows_resting else ():
            if isinstance(step, Detach):
                names.append(step.name)
            elif not isinstance(step, Grip):
                break
        return names

    def resting_at(self, q: Floats) -> RestingPlaces:
        """Records that let attached objects touch their surroundings at q (n,), or none if the task forbids it."""
        attached = self.state.problem.scene.attached if self.task.allows_resting else ()
        return resting_at(q, [item.name for item in attached])

    def failure(self, error: NoPlan, goal: TaskState, subject: str = "") -> DeadEnd:
        """A step's `error` as a `DeadEnd` with the choices to backtrack to. `subject` begins its message."""
        depends = error.depends if isinstance(error, StepFailure) else Dependency.ORIGIN
        culprits = goal.tool_dependencies if depends is Dependency.TOOL else goal.joint_dependencies
        if depends is Dependency.ORIGIN:
            culprits |= self.state.joint_dependencies
        if error.status is not Status.NO_IK_SOLUTION:
            culprits |= self.state.scene_dependencies
        return DeadEnd(error.status, f"{subject}{error}", culprits)
