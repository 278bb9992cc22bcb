"""The task search's data: the state between steps, the ways to do a step, and what a failure depends on."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import compress
from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.problem import Problem, starting_at
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks.actions import GripAction, TaskAction
from blaze_ros.planning.tasks.attachments import RestingPlaces, resting_at
from blaze_ros.planning.tasks.steps import Detach, Grip, Step, Task, Wait


class Choice(NamedTuple):
    """A decision of the task search at one `step`: which pose it takes, or which joint positions for that pose."""

    step: int
    is_of_joints: bool


Choices = frozenset[Choice]
JointNames = frozenset[str]


@dataclass(frozen=True, eq=False)
class TaskState:
    """The robot and the scene between two steps of a task, and the search's choices that each part depends on.

    Attributes:
        problem: The robot and the scene, with the arm's joint positions as its start.
        root: The robot as the task found it. Others are made from it, so that each opening is built once.
        joint_dependencies: The choices that have decided each joint's position, by its name.
        pose_dependencies: The choices that have decided a link's pose, if a step has prescribed that pose. The key is
            the link's chain, which is the joints that move it.
        object_dependencies: The choices that placed each object that the task has moved, by its name.
    """

    problem: Problem
    root: Robot
    joint_dependencies: Mapping[str, Choices] = field(default_factory=dict)
    pose_dependencies: Mapping[JointNames, Choices] = field(default_factory=dict)
    object_dependencies: Mapping[str, Choices] = field(default_factory=dict)

    @property
    def q(self) -> Floats:
        """The arm's joint positions (n,) between two steps of a task."""
        return self.problem.start.position

    @property
    def scene_dependencies(self) -> Choices:
        """The task search's choices that have decided where any object is."""
        return frozenset[Choice]().union(*self.object_dependencies.values())

    @property
    def joints(self) -> JointNames:
        """The names of all the arm's joints."""
        return frozenset(self.problem.robot.joint_names)

    def chain_of(self, link: str | None) -> JointNames:
        """The names of the joints that move a link, or of all joints for None."""
        return self.joints if link is None else frozenset(self.problem.robot.urdf.joints_before(link))

    def dependencies_of_joints(self, joints: Iterable[str]) -> Choices:
        """The task search's choices that have decided the position of any of some joints."""
        return frozenset[Choice]().union(*(self.joint_dependencies.get(joint, ()) for joint in joints))

    def dependencies_of_pose(self, link: str | None) -> Choices:
        """The task search's choices that have decided the pose of a link, or of all links for None."""
        chain = self.chain_of(link)
        return (link and self.pose_dependencies.get(chain)) or self.dependencies_of_joints(chain)

    def dependencies_of(self, name: str) -> Choices:
        """The task search's choices that have decided where the object of a name is, or how it is grasped."""
        return self.object_dependencies.get(name, frozenset())

    def dependencies_of_frame(self, name: str) -> Choices:
        """The task search's choices that have decided where a held object or its subframe is in the hand."""
        return self.dependencies_of(name) | self.dependencies_of(name.rpartition("/")[0])

    def moved_to(self, q: Floats) -> "TaskState":
        """A copy of the task's state with the arm at rest at the joint positions q (n,)."""
        return replace(self, problem=starting_at(self.problem, q))

    def chosen_by(
        self, step: int, joints: JointNames, *, posed_link: str | None = None, also: Choices = frozenset()
    ) -> "TaskState":
        """A copy of the state that notes, for backtracking, that a `step` chooses the positions of some `joints`.

        The other joints and the objects limit that choice, so the choices behind those stay in force.

        Args:
            posed_link: The link whose whole pose the step prescribes, if there is one.
            also: The earlier choices that the step's goal depends on.
        """
        pose = also | {Choice(step, is_of_joints=False)}
        limiting = self.dependencies_of_joints(self.joints - joints) | self.scene_dependencies
        chosen = self._with_joints(joints, pose | limiting | {Choice(step, is_of_joints=True)})
        if posed_link is None:
            return chosen
        return replace(chosen, pose_dependencies={**chosen.pose_dependencies, self.chain_of(posed_link): pose})

    def after_motion(self, q: Floats, link: str | None) -> "TaskState":
        """A copy of the state after a motion of a link to the joint positions q (n,), in which nothing is chosen.

        The joints that move then share their choices. The link's pose follows from the one that it had.
        """
        chain = self.chain_of(link)
        moved = frozenset(self.problem.robot.joint_names[joint] for joint in np.flatnonzero(q != self.q))
        after = self._with_joints(moved, self.dependencies_of_joints(moved | chain)).moved_to(q)
        if link is None or chain not in self.pose_dependencies:
            return after
        return replace(after, pose_dependencies={**after.pose_dependencies, chain: self.pose_dependencies[chain]})

    def _with_joints(self, joints: JointNames, dependencies: Choices) -> "TaskState":
        return replace(
            self,
            joint_dependencies={**self.joint_dependencies, **dict.fromkeys(joints, dependencies)},
            pose_dependencies={chain: own for chain, own in self.pose_dependencies.items() if chain.isdisjoint(joints)},
        )

    def after_gripping(self, gripping: GripAction) -> "TaskState":
        """A copy of the task's state with the fingers where a grip action leaves them."""
        positions = {**self.problem.robot.linkage_positions, gripping.gripper.joint: gripping.end}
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
            elif not isinstance(step, Grip | Wait):
                break
        return names

    def resting_at(self, q: Floats) -> RestingPlaces:
        """Records that let attached objects touch their surroundings at q (n,), or none if the task forbids it."""
        attached = self.state.problem.scene.attached if self.task.allows_resting else ()
        return resting_at(q, [item.name for item in attached])

    def goal_dependencies(self, asked: Problem) -> Choices:
        """The earlier choices that decide which joint positions a step's goal allows, in the step's problem `asked`.

        They are those behind the joints that the step holds. A path constraint may refer to the step's start.
        """
        state = self.state
        if asked.constraints != state.problem.constraints:
            return state.dependencies_of_joints(state.joints)
        return state.dependencies_of_joints(compress(asked.robot.joint_names, asked.robot.locked_joints))

    def failure(self, error: NoPlan, goal: TaskState, link: str | None, subject: str = "") -> DeadEnd:
        """A step's `error` as a `DeadEnd` with the choices to backtrack to.

        Args:
            goal: The state with the choices behind the step's goal.
            link: The link that the step is for, or None if it is for the whole robot.
            subject: The beginning of the message.
        """
        depends = error.depends if isinstance(error, StepFailure) else Dependency.ORIGIN
        chain = goal.chain_of(link)
        culprits = goal.dependencies_of_pose(link) if depends is Dependency.TOOL else goal.dependencies_of_joints(chain)
        if depends is Dependency.ORIGIN:
            culprits |= self.state.dependencies_of_joints(goal.joints)
        if error.status is not Status.NO_IK_SOLUTION:  # an object, or another part of the robot, may be in the way
            culprits |= self.state.scene_dependencies | goal.dependencies_of_joints(goal.joints - chain)
        return DeadEnd(error.status, f"{subject}{error}", culprits)
