"""Checking a task's steps against each other and against the scene, before any search."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.masses import Mass
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.voxel_map import MAP, UNSEEN
from blaze_ros.model.tool_frames import Frame
from blaze_ros.planning.problem import Goal
from blaze_ros.planning.tasks.attachments import are_on_different_arms
from blaze_ros.planning.tasks.steps import (
    ArmStep,
    Attach,
    Attachment,
    CartesianStep,
    Detach,
    Grip,
    Line,
    Move,
    Pick,
    Place,
    Step,
    Task,
    Wait,
)

AnyAttachment = TypeVar("AnyAttachment", bound=Attachment)


def completed(task: Task, masses: Mapping[str, Mass]) -> Task:
    """A copy of a task in which each attached object has its mass, and each grip knows the object that it is for.

    Args:
        masses: The masses that the scene knows [kg], by the object's name.

    Raises:
        BlazeError: A step cannot be done where it is in the task. The message names it.
    """
    steps = list(task.steps)
    objects = _Objects(task.robot.urdf, task.scene, masses)
    for number, step in enumerate(steps):
        following = steps[number + 1] if number + 1 < len(steps) else None
        try:
            if getattr(step, "blend", 0) and not isinstance(following, ArmStep):
                raise BlazeError("blend: no motion follows that it could blend into")
            for name in _frames_named(step, task.tool):
                objects.check_frame(name)
            steps[number] = objects.after(step, neighbours=_neighbours(steps, number))
        except BlazeError as error:
            raise BlazeError(task.named(number, error)) from None
    return replace(task, steps=tuple(steps))


def _frames_named(step: Step, tool: Frame | None) -> list[str]:
    """The names of the tool centre points that a step moves or constrains. `tool` is the task's own."""
    frames: list[Frame | None] = []
    if isinstance(step, Line) and isinstance(step.poses, Mapping):
        frames += step.poses
    elif isinstance(step, CartesianStep):
        frames.append(step.link or tool)
    targets = step.goal.targets if isinstance(step, Move) and isinstance(step.goal, Goal) else ()
    return [frame.name for frame in frames if frame] + [target.link for target in targets]


def _neighbours(steps: list[Step], number: int) -> list[Step | None]:
    """The steps after and before the one at an index, not counting waits."""
    sides = steps[number + 1 :], reversed(steps[:number])
    return [next((step for step in side if not isinstance(step, Wait)), None) for side in sides]


def with_mass(attachment: AnyAttachment, masses: Mapping[str, Mass]) -> AnyAttachment:
    """An attachment with its mass, which is looked up in `masses` [kg] if it has none. Raises BlazeError."""
    if attachment.has_mass:
        return attachment
    if attachment.name not in masses:
        raise BlazeError(f"the mass of '{attachment.name}' is not known; give it as `mass`, in kg")
    return replace(attachment, mass=masses[attachment.name])


class _Objects:
    """Follows which objects stand and which are held, so that a step with a wrong one is refused before any search."""

    def __init__(self, urdf: Urdf, scene: Scene, masses: Mapping[str, Mass]) -> None:
        self._urdf = urdf
        self._standing = dict.fromkeys(one.name for one in scene.obstacles if one.name not in (MAP, UNSEEN))
        self._moving = {one.obstacle.name for one in scene.moving}
        self._held = {item.name: item.link for item in scene.attached}
        self._scene_masses = masses
        self._masses = {**masses, **{item.name: item.known_mass for item in scene.attached}}
        self._unweighed = {item.name for item in scene.attached if item.is_mass_unknown}

    def after(self, step: Step, neighbours: list[Step | None]) -> Step:
        """Record a step, and return it completed. Fingers that close next to an `attach` close around its object."""
        if isinstance(step, Attach):
            return self._take(step)
        if isinstance(step, Pick):
            for name, link in self._held.items():
                if not are_on_different_arms(self._urdf, link, step.link):
                    raise BlazeError(f"the robot still holds '{name}'")
            return self._take(step)
        if isinstance(step, Detach | Place):
            self._check(step.name, self._held, "the robot does not hold it then")
            del self._held[step.name]
            self._standing[step.name] = None
        if isinstance(step, Grip) and step.around:
            self._check(step.around, [*self._standing, *self._held], "")
        elif isinstance(step, Grip):
            taken = (one.name for one in neighbours if isinstance(one, Attach) and self._is_same_hand(one, step))
            return replace(step, around=next(taken, None))
        return step

    def check_frame(self, name: str) -> None:
        """Raise BlazeError if the frame of a name is on an object that the robot does not hold at this point."""
        owner = name if name in self._standing or name in self._held else name.rpartition("/")[0]
        if owner in self._standing:
            raise BlazeError(f"no joint moves '{name}', since the robot does not hold '{owner}' then")

    def _is_same_hand(self, attach: Attach, grip: Grip) -> bool:
        finger = self._urdf.children()[grip.gripper.joint] if grip.gripper else attach.link
        return not are_on_different_arms(self._urdf, attach.link, finger)

    def _take(self, attach: AnyAttachment) -> AnyAttachment:
        name = attach.name
        if not (name in self._held and are_on_different_arms(self._urdf, self._held[name], attach.link)):
            self._check(name, self._standing, "the robot holds it already")
        if attach.has_mass:
            self._unweighed.discard(name)
        attach = with_mass(attach, self._masses)
        attach = replace(attach, is_mass_stated=name not in self._unweighed, scene_mass=self._scene_masses.get(name))
        self._masses[name] = attach.mass
        self._standing.pop(name, None)
        self._held[name] = attach.link
        return attach

    def _check(self, name: str, among: Collection[str], why_not: str) -> None:
        known = [*self._standing, *self._held]
        if name in self._moving:
            raise BlazeError(f"'{name}' moves; follow it with the servo's chunks")
        if name not in known:
            raise BlazeError(f"unknown object '{name}'; {suggest(name, known)}")
        if name not in among:
            raise BlazeError(f"'{name}': {why_not}")
