"""Tool centre points: the frames that a user names in place of a link, and the links that carry them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.errors import suggest
from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.placements import check_placement
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import AttachedObject, Obstacle, Scene


class ToolFrame(NamedTuple):
    """A frame that is fixed to a link: the link's name, and the frame's pose `mount` (4, 4) in that link."""

    link: str
    mount: Floats = np.eye(4)

    def pose(self, urdf: Urdf, q: Floats) -> Floats:
        """The frame's pose (4, 4) in the base frame, at joint positions q (n,)."""
        return urdf.link_pose(self.link, q) @ self.mount


@dataclass(frozen=True, eq=False, init=False)
class Frame:
    """A tool centre point, which may stand wherever a link is named.

    Args:
        name: A link, an object that the robot holds, or a subframe of that, as in "spoon/tip".
        offset: The pose (4, 4) or the position (3,) [m] of the tool centre point in the frame of that name.
    """

    name: str
    offset: Floats = field(repr=False)

    def __init__(self, name: str, offset: ArrayLike | None = None) -> None:
        pose = np.eye(4) if offset is None else schema.validate(check_placement, offset, ["offset"])
        object.__setattr__(self, "name", schema.validate(schema.name, name, ["name"]))
        object.__setattr__(self, "offset", pose)

    def anchor(self, urdf: Urdf, scene: Scene) -> ToolFrame:
        """The link that the frame is fixed to in a scene, and its pose in that link. Raises Refusal."""
        if self.name in urdf.links:
            return ToolFrame(self.name, self.offset)
        for item in scene.attached:
            if (link_from_frame := frames_of(item).get(self.name)) is not None:
                return ToolFrame(item.link, link_from_frame @ self.offset)
        for obstacle in scene.obstacles:
            if self.name in frames_of(obstacle):
                message = f"no joint moves '{self.name}', since the robot does not hold '{obstacle.name}'"
                raise Refusal(Reason.INVALID_LINK_NAME, message)
        known = suggest(self.name, frame_names(urdf, scene))
        raise Refusal(Reason.INVALID_LINK_NAME, f"unknown link '{self.name}'; {known}")

    def moving_anchor(self, urdf: Urdf, scene: Scene) -> ToolFrame:
        """As `anchor`, for a frame that is to be moved. Raises Refusal if no joint moves it."""
        tool = self.anchor(urdf, scene)
        if not urdf.link(tool.link).joint:
            raise Refusal(Reason.INVALID_LINK_NAME, f"no joint moves '{self.name}'")
        return tool


FrameLike = str | Frame


def frames_of(body: Obstacle | AttachedObject) -> dict[str, Floats]:
    """The poses (4, 4) of an object and its subframes by their full names, in the frame that its solids are in."""
    if not body.solids:
        return {}
    pose = body.solids[0].pose
    return {body.name: pose} | {f"{body.name}/{name}": pose @ offset for name, offset in body.subframes.items()}


def frame_names(urdf: Urdf, scene: Scene) -> list[str]:
    """The names of the links, and of a scene's objects and their subframes, held or not."""
    bodies: list[Obstacle | AttachedObject] = [*scene.attached, *scene.obstacles]
    return list(dict.fromkeys([*urdf.links, *(name for body in bodies for name in frames_of(body))]))
