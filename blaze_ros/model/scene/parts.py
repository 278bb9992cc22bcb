"""Labels for the parts of a planning scene whose update can fail, which then blocks motion."""

from enum import Enum
from typing import NamedTuple


class ScenePartKind(Enum):
    """The kinds of thing in a planning scene that an update can fail for. Each value is a label for messages."""

    OBJECT = "{}"
    MOTION = "<motion of {}>"
    OCTOMAP = "<octomap>"
    ATTACHMENT = "<attachment of {}>"
    FRAME = "<frame {}>"
    PADDING = "<padding of {}>"
    SCALE = "<scale of {}>"
    CONTACTS = "<allowed_collision_matrix>"
    ROBOT_STATE = "<robot_state>"
    DESCRIPTION = "robot_description"
    UNREAD = "<message on {}>"


class ScenePart(NamedTuple):
    """A label for a part of a planning scene whose update failed: its kind, and an object, link, frame or topic."""

    kind: ScenePartKind
    name: str = ""

    def __str__(self) -> str:
        return self.kind.value.format(self.name)
