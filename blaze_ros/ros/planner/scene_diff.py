"""A request's planning_scene_diff, which is laid over one version of the scene after another."""

import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from moveit_msgs.msg import PlanningScene as SceneMessage

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.voxel_map import VoxelMap


class ObjectEdit(NamedTuple):
    """The scene object that results from a CollisionObject message, and the `source` that it edited, if any."""

    source: SceneObject | None
    result: SceneObject


@dataclass
class ResolvedParts:
    """The objects and frames that a message's parts gave when it was first applied, by the id() of each part.

    `frames` has the pose (4, 4) of each part's frame.
    """

    frames: dict[int, Floats] = field(default_factory=dict)
    maps: dict[int, VoxelMap] = field(default_factory=dict)
    objects: dict[int, ObjectEdit] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SceneDiff:
    """A request's planning_scene_diff, which can be applied to one version of the planning scene after another.

    Its objects stay where they were first placed, and stay the same instances, however the arm and /tf move on.
    """

    message: SceneMessage
    resolved: ResolvedParts = field(default_factory=ResolvedParts)

    @classmethod
    def of(cls, message: SceneMessage | None) -> "SceneDiff | None":
        """A PlanningScene message as a diff, or None if it is empty. Its is_diff flag, often unset, is ignored."""
        if message is None or message == SceneMessage():
            return None
        diff = copy.copy(message)
        diff.is_diff = True
        return cls(diff)
