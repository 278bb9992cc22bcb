"""A request's planning_scene_diff, which is laid over one version of the scene after another."""

import copy
from dataclasses import dataclass, field
from typing import Any

from moveit_msgs.msg import PlanningScene as SceneMessage

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.objects import SceneObject


@dataclass
class Resolved:
    """What the parts of one message came to when it was first applied, by the id() of each part.

    `objects` has the object that the part edited, if it depends on one, and the object that it made.
    """

    frames: dict[int, Floats] = field(default_factory=dict)
    objects: dict[int, tuple[SceneObject | None, SceneObject]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SceneDiff:
    """Its objects stay where they were first placed, and stay the same instances, however the arm and /tf move on."""

    message: Any
    resolved: Resolved = field(default_factory=Resolved)

    @classmethod
    def of(cls, message: SceneMessage | None) -> "SceneDiff | None":
        """None if it is empty. It is a diff whatever its flag says, which many clients leave unset."""
        if message is None or message == SceneMessage():
            return None
        diff = copy.copy(message)
        diff.is_diff = True
        return cls(diff)
