"""A planning scene as MoveIt's messages describe it."""

import copy
from dataclasses import dataclass, field

from std_msgs.msg import ColorRGBA

from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import ContactRules, Scene
from blaze_ros.nodes.objects import Held, Item

PAIR_MARK = "|"  # between two names in a LinkPadding, which then gives that pair its margin


@dataclass(eq=False)
class SceneState:
    """Only a `copy` is ever edited, so a failed edit changes nothing, and a worker's scene stays as it was.

    `refused` are the things that a topic sent and that could not be taken in, with the reasons. `positions` are the
    joint positions that scene messages gave; measured ones beat them.
    """

    name: str = ""
    items: dict[str, Item] = field(default_factory=dict)
    held: dict[str, Held] = field(default_factory=dict)
    contacts: ContactRules = field(default_factory=ContactRules)
    padding: dict[str, float] = field(default_factory=dict)
    margins: dict[tuple[str, str], float] = field(default_factory=dict)
    colours: dict[str, ColorRGBA] = field(default_factory=dict)
    fixed_frames: dict[str, Floats] = field(default_factory=dict)
    positions: dict[str, float] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)

    def copy(self) -> "SceneState":
        return SceneState(**{name: copy.copy(value) for name, value in vars(self).items()})

    def scene(self) -> Scene:
        """What the planner needs. Raises Refusal while the scene is not whole."""
        for name, reason in self.refused.items():
            message = f"motion is blocked until '{name}' is removed or replaced, since it was refused: {reason}"
            raise Refusal(Reason.SCENE_INCOMPLETE, message)
        obstacles = tuple(item.obstacle() for item in self.items.values())
        attached = tuple(held.attached() for held in self.held.values())
        return Scene(obstacles, attached, self.contacts, self.padding, self.margins)
