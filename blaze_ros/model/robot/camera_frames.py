"""Calibrated camera frames: their YAML keys, and the robot that has them as links."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming
from blaze_ros.formats.models import key, schema_of
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import WORLD, FixedFrame

MAX_DISTANCE = 20.0  # m from its parent, beyond which a camera's position is taken to be in mm


@dataclass(frozen=True)
class _FrameKeys(PoseKeys):
    """The YAML keys of one frame: its `parent`, and its whole pose in that parent."""

    parent: str | None = key(schema.name)

    def frame(self) -> FixedFrame:
        if self.position is None or self.rotation() is None:
            raise BlazeError("needs a position, and an orientation or rpy")
        if abs(self.position).max() > MAX_DISTANCE:
            raise BlazeError(f"its position is over {MAX_DISTANCE:g} m from its parent; give it in m")
        return FixedFrame(str(self.parent), self.pose())


check_camera_frames = schema.map_of(schema.converted(schema_of(_FrameKeys), _FrameKeys.frame))


def with_camera_frames(robot: Robot, frames: Mapping[str, FixedFrame]) -> Robot:
    """A robot that has each of `frames` as a link, whatever its URDF or /tf says of that name. Raises BlazeError.

    A frame's parent is a link, or another of the frames.
    """
    waiting = dict(frames)
    while waiting:
        name = next((name for name in waiting if not _waits_for_another(robot, name, waiting)), None)
        if name is None:
            raise BlazeError(f"camera_frames: the parents of {', '.join(waiting)} form a loop")
        frame = waiting.pop(name)
        with errors_naming(f"camera_frames.{name}"):
            _check_frame(robot, name, frame.parent)
        urdf = robot.urdf.with_frame(name, frame)
        robot = replace(robot, urdf=urdf, full_urdf=robot.full_urdf.with_frame(name, frame))
    return robot


def _waits_for_another(robot: Robot, name: str, waiting: Mapping[str, FixedFrame]) -> bool:
    """Whether placing another of the `waiting` frames would move this one or its parent."""
    urdf = robot.urdf
    parent = waiting[name].parent
    above = urdf.ancestors(parent) if parent in urdf.links else [parent]
    above += urdf.ancestors(name)[1:] if name in urdf.links else []
    return any(other in waiting for other in above)


def _check_frame(robot: Robot, name: str, parent: str) -> None:
    """Refuse a frame whose new pose would change the robot's collision model or its kinematics."""
    urdf = robot.full_urdf
    if name == WORLD or name.startswith("/"):
        raise BlazeError("this is no name for a camera's frame")
    if parent not in urdf.links:
        raise BlazeError(f"unknown parent '{parent}'; {suggest(parent, urdf.links)}")
    if name not in urdf.links:
        return
    joint = urdf.links[name].joint
    for other, link in urdf.links.items():
        is_structural = link.has_shape or link.parent_joint in urdf.joint_names or other == robot.tool_link
        if is_structural and name in urdf.ancestors(other):
            raise BlazeError(f"it would move '{other}', which is a part of the robot; name the camera's optical frame")
    if urdf.links[parent].joint != joint:
        raise BlazeError(f"the URDF fixes it to '{urdf.links[name].parent}', which does not move with '{parent}'")
