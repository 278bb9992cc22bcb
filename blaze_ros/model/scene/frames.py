"""Looking up the pose of a named frame: a link, an object, a subframe, a fixed frame, or anything on /tf."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from blaze_ros.errors import suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import WORLD, Urdf
from blaze_ros.model.scene.history import ExtrapolationRefusal
from blaze_ros.model.scene.planning_scene import PlanningScene


class Transforms(Protocol):
    """A read-only view of a tf tree."""

    def frames(self) -> list[str]:
        """The names of the tf frames that have a parent."""

    def parent(self, frame: str) -> str | None:
        """The name of a tf frame's parent, or None for a root or an unknown frame."""

    def pose(self, frame: str, stamp: float) -> Floats:
        """The pose (4, 4) of a frame in its parent at a stamp [s], where 0 is the newest."""


class Frames:
    """A lookup of named frames: links, scene objects and their subframes, fixed frames, and frames on /tf.

    A `stamp` [s] says at what time a frame is meant, and 0 is the newest. `positions` gives the joint positions (n,) at
    a stamp, and is called only for a frame that moves with the robot.
    """

    def __init__(
        self, urdf: Urdf, scene: PlanningScene, transforms: Transforms, positions: Callable[[float], Floats]
    ) -> None:
        self._urdf = urdf
        self._scene = scene
        self._transforms = transforms
        self._positions = positions
        self._base = urdf.base_link

    def pose(self, frame: str, seen_from: str | None = None, stamp: float = 0.0) -> Floats:
        """The pose (4, 4) that a named frame had at `stamp` [s], in the base frame or in the link `seen_from`.

        That link is taken where it is now. A frame that is rigidly fixed to it keeps its relative pose.
        """
        viewer = seen_from or self._base
        try:
            link, link_from_frame = self.anchor(frame, stamp)
            if self._urdf.link(viewer).joint == self._urdf.link(link).joint:
                return invert(self._urdf.link(viewer).pose) @ self._urdf.link(link).pose @ link_from_frame
            return invert(self._link_pose(viewer, 0.0)) @ self._link_pose(link, stamp) @ link_from_frame
        except ExtrapolationRefusal as refusal:
            raise ExtrapolationRefusal(f"frame '{frame}' cannot be placed: {refusal}") from None

    def anchor(self, frame: str, stamp: float = 0.0) -> tuple[str, Floats]:
        """The robot link that a named frame is fixed to, and the frame's pose (4, 4) in that link."""
        frame = frame.lstrip("/")
        if self._is_link(frame):
            return frame, np.eye(4)
        name, _, subframe = frame.rpartition("/")
        if found := self._on_object(frame, "") or self._on_object(name, subframe):
            return found
        fixed = self._scene.fixed_frames.get(frame)
        try:
            if fixed is None or self._transforms.parent(frame):  # a whole scene has a copy of each frame on /tf
                return self._through_transforms(frame, stamp)
        except Refusal as refusal:
            if fixed is None or isinstance(refusal, ExtrapolationRefusal):
                raise
        return self._base, fixed

    def moving_anchor(self, frame: str) -> tuple[str, Floats]:
        """The moving robot link that a `frame` is fixed to, and the frame's pose (4, 4) in it. Raises Refusal."""
        try:
            link, link_from_frame = self.anchor(frame)
        except ExtrapolationRefusal:
            raise
        except Refusal:
            message = f"unknown link '{frame}'; {suggest(frame, self._urdf.links)}"
            raise Refusal(Reason.INVALID_LINK_NAME, message) from None
        if not self._urdf.link(link).joint:
            raise Refusal(Reason.INVALID_LINK_NAME, f"no joint moves '{frame}'")
        return link, link_from_frame

    def _is_link(self, frame: str) -> bool:
        """A nominal link is left to /tf, if that has it."""
        link = self._urdf.links.get(frame)
        return link is not None and not (link.is_nominal and self._transforms.parent(frame))

    def _link_pose(self, name: str, stamp: float) -> Floats:
        link = self._urdf.link(name)
        return self._urdf.link_pose(name, self._positions(stamp)) if link.joint else link.pose

    def _on_object(self, name: str, subframe: str) -> tuple[str, Floats] | None:
        held = self._scene.held.get(name)
        body = held.body if held else self._scene.present(name) if name in self._scene.objects else None
        if body is None or (subframe and subframe not in body.subframes):
            return None
        link = held.link if held else self._base
        return link, body.pose @ body.subframes.get(subframe, np.eye(4))

    def _through_transforms(self, frame: str, stamp: float) -> tuple[str, Floats]:
        lineage = self._lineage(frame)
        of_base = self._lineage(self._base)
        for depth, ancestor in enumerate(lineage):
            if self._is_link(ancestor):
                return ancestor, self._along(lineage[:depth], stamp)
            if ancestor in of_base:
                ancestor_from_base = self._along(of_base[: of_base.index(ancestor)], stamp)
                return self._base, invert(ancestor_from_base) @ self._along(lineage[:depth], stamp)
            if ancestor == WORLD and len(of_base) == 1:
                return self._base, self._along(lineage[:depth], stamp)
        if not frame:
            raise Refusal(Reason.FRAME_UNKNOWN, f"header.frame_id is empty; name a frame, such as '{self._base}'")
        known = [*self._urdf.links, *self._transforms.frames()]
        advice = f"/tf does not link it to '{self._base}'" if len(lineage) > 1 else suggest(frame, known)
        raise Refusal(Reason.FRAME_UNKNOWN, f"unknown frame '{frame}'; {advice}")

    def _lineage(self, frame: str) -> list[str]:
        """A frame, its parent, and so on up to the root."""
        lineage = [frame]
        while (parent := self._transforms.parent(lineage[-1])) is not None and parent not in lineage:
            lineage.append(parent)
        return lineage

    def _along(self, lineage: Sequence[str], stamp: float) -> Floats:
        """The pose of the first frame in the parent of the last."""
        pose = np.eye(4)
        for frame in lineage:
            pose = self._transforms.pose(frame, stamp) @ pose
        return pose
