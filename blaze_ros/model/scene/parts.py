"""The parts of a planning scene that can be refused, and then block motion."""

from enum import Enum
from typing import NamedTuple


class ScenePartKind(Enum):
    """The kinds of part. Each value is how a part of that kind is named to a user."""

    OBJECT = "{}"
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
    """One part of a scene: its kind, and the name of the object, link, frame or topic, if it needs one."""

    kind: ScenePartKind
    name: str = ""

    def __str__(self) -> str:
        return self.kind.value.format(self.name)
