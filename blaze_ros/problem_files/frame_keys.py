"""The keys of a problem file that name a tool centre point, or give an object its subframes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import voluptuous as vol

from blaze_ros.formats import schema
from blaze_ros.formats.models import key, schema_of
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.placements import PoseKeys, check_placement
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.tool_frames import Frame, frame_names

T = TypeVar("T")

MAX_SUBFRAMES = 100  # of one object
NO_OBJECTS = Scene()


@dataclass(frozen=True)
class _FrameKeys(PoseKeys):
    """A pose in the frame of a `name`."""

    name: str = key(schema.name)


def frame_schema(robot: Robot, scene: Scene = NO_OBJECTS) -> Check[Frame]:
    """The validator of a tool centre point: a link, an object or a subframe by name, perhaps with an offset.

    The object need not be held yet, since a task may pick it first.
    """

    def check(value: object) -> Frame:
        if isinstance(value, Mapping):
            value = schema.converted(schema_of(_FrameKeys), lambda keys: Frame(keys.name, keys.pose()))(value)
        frame = value if isinstance(value, Frame) else Frame(schema.name(value))
        if frame.name in robot.urdf.links:
            return frame
        return Frame(schema.one_of(frame_names(robot.urdf, scene), "link")(frame.name), frame.offset)

    return check


def is_by_tool(value: object, robot: Robot, scene: Scene) -> bool:
    """Whether a value is a map with tool centre points as its keys, and so has a pose or a path for each."""
    if not isinstance(value, Mapping):
        return False
    reserved = (*robot.joint_names, "pose", "joints", "position", "orientation", "rpy")
    if not value or any(schema.match_spelling(name, reserved) in reserved for name in value):
        return False
    known = frame_names(robot.urdf, scene)
    return any(isinstance(name, Frame) or schema.match_spelling(name, known) in known for name in value)


def under_tool(tool: object, check: Check[T], value: object) -> T:
    """The result of a validator on the value under a tool's key, which an error then names."""
    name = tool.name if isinstance(tool, Frame) else str(tool)
    return schema.map_of(check)({name: value})[name]


def check_subframes(value: object) -> dict[str, Floats]:
    """Validate an object's subframes: a map from names to poses or positions in the object's frame."""
    subframes = schema.map_of(check_placement)(value)
    if len(subframes) > MAX_SUBFRAMES:
        raise vol.Invalid(f"an object may have {MAX_SUBFRAMES} subframes, and this has {len(subframes)}")
    for name in subframes:
        if "/" in name or name.split() != [name]:
            raise vol.Invalid(f"the name of a subframe is one word without a slash, and not '{name}'")
    return subframes
