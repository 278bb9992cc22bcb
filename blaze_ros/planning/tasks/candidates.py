"""One step as the search sees it: where it begins, the ways to do it, and what a failure depends on."""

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
from blaze_ros.planning.tasks.resting import RestingEnd
from blaze_ros.planning.tasks.steps import Detach, Grip, Step, Task


class Choice(NamedTuple):
    """What a step may do in another way: take another of its poses, or other joint positions at that."""

    step: int
    is_of_joints: bool


Choices = frozenset[Choice]


@dataclass(frozen=True, eq=False)
class TaskState:
    """The robot and the scene between two steps, and the choices that have led to each part of that.

    Attributes:
        problem: It has them, and the arm's joint positions as its start.
        root: The robot as the task found it. Others are made from it, so that each opening is built once.
        object_dependencies: By the name of each object that the task has moved.
    """

    problem: Problem
    root: Robot
    joint_dependencies: Choices = frozenset()
    tool_dependencies: Choices = frozenset()
    object_dependencies: Mapping[str, Choices] = field(default_factory=dict)

    @property
    def q(self) -> Floats:
        """The arm's joint positions (n,)."""
        return self.problem.start.position

    @property
    def held(self) -> list[str]:
        """The names of what the arm holds."""
        return [item.name for item in self.problem.scene.attached]

    @property
    def scene_dependencies(self) -> Choices:
        """The choices that have put any object where it is."""
        return frozenset[Choice]().union(*self.object_dependencies.values())

    def moved_to(self, q: Floats) -> "TaskState":
        """With the arm at rest at q (n,)."""
        return replace(self, problem=starting_at(self.problem, q))

    def chosen_by(self, step: int, also: Choices = frozenset()) -> "TaskState":
        """With the arm where a step's own choices, and `also` some others, have put it."""
        tool = also | {Choice(step, is_of_joints=False)}
        return replace(self, tool_dependencies=tool, joint_dependencies=tool | {Choice(step, is_of_joints=True)})

    def after_gripping(self, gripping: GripAction) -> "TaskState":
        """With the fingers where that leaves them."""
        robot = self.root.with_linkages(
            {**self.problem.robot.linkage_positions, gripping.gripper.joint: gripping.position}
        )
        return replace(self, problem=replace(self.problem, robot=robot))

    def with_scene(self, scene: Scene, moved: str, dependencies: Choices) -> "TaskState":
        """In another scene, in which some choices are behind the place of one object."""
        objects = {**self.object_dependencies, moved: dependencies}
        return replace(self, problem=replace(self.problem, scene=scene), object_dependencies=objects)


class Candidate(NamedTuple):
    """One way to do a step. `pose` is the number of the pose that it takes, if it is given some to choose from."""

    actions: list[TaskAction]
    after: TaskState
    pose: int | None = None


class DeadEnd(NamedTuple):
    """Why a way does not work, and the `culprits`: the choices that might change that."""

    status: Status
    message: str
    culprits: Choices


CandidatesByPose = Iterator[Iterator[Candidate | DeadEnd]]  # for each pose, those with other joint positions


class Dependency(Enum):
    """What a failure depends on beside the scene: the tool's pose, the joint positions too, or the way there too."""

    TOOL = auto()
    JOINTS = auto()
    ORIGIN = auto()


class StepFailure(NoPlan):
    """A failure that `depends` on less than everything."""

    def __init__(self, status: Status, message: str, depends: Dependency) -> None:
        super().__init__(status, message)
        self.depends = depends


@dataclass(frozen=True, eq=False)
class StepContext:
    """The step of a `number` in a task, and the situation that it begins `at`."""

    task: Task
    number: int
    state: TaskState
    budget: Budget

    @property
    def next_step(self) -> Step | None:
        """The step after this one."""
        return self.task.steps[self.number + 1] if self.number + 1 < len(self.task.steps) else None

    @property
    def let_go_next(self) -> list[str]:
        """The objects that are detached before the arm moves again, and so may be set down by this step."""
        names = []
        for step in self.task.steps[self.number + 1 :] if self.task.allows_resting else ():
            if isinstance(step, Detach):
                names.append(step.name)
            elif not isinstance(step, Grip):
                break
        return names

    def resting_end(self, state: TaskState) -> RestingEnd:
        """The end of a motion in a situation, where whatever the arm holds may rest."""
        return RestingEnd(state.q, state.held if self.task.allows_resting else ())

    def failure(self, error: NoPlan, goal: TaskState, subject: str = "") -> DeadEnd:
        """An error of a way to a `goal`, which has the choices behind its tool pose and its joint positions."""
        depends = error.depends if isinstance(error, StepFailure) else Dependency.ORIGIN
        culprits = goal.tool_dependencies if depends is Dependency.TOOL else goal.joint_dependencies
        if depends is Dependency.ORIGIN:
            culprits |= self.state.joint_dependencies
        if error.status is not Status.NO_IK_SOLUTION:
            culprits |= self.state.scene_dependencies
        return DeadEnd(error.status, f"{subject}{error}", culprits)
