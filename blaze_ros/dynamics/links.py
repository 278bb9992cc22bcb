"""Where a link is, at many joint positions at once: what most costs and constraints of a user's own need."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot


class Link:
    """The point `offset` [m] of a link, by default the tool. Joint arrays are (K, n); results are in the base frame."""

    def __init__(self, robot: Robot, name: str | None = None, offset: Sequence[float] = (0, 0, 0)) -> None:
        if not isinstance(robot, Robot):
            raise BlazeError(f"a Link takes a problem's robot, not a {type(robot).__name__}")
        self._mechanism = Mechanism(robot.urdf, gravity=(0, 0, 0))
        self._frame, frame_from_link = self._mechanism.tree.locate_link(name or robot.tool_link)
        self._rotation = frame_from_link[:3, :3]
        self._point = frame_from_link[:3] @ [*doc.validate(doc.POINT, offset, ["offset"]), 1]

    def positions(self, q: Floats) -> Floats:
        """Where the point is (K, 3) [m]."""
        return self._positions(self._frames(q))

    def rotations(self, q: Floats) -> Floats:
        """The link's rotations (K, 3, 3), whose columns are its axes."""
        return self._frames(q)[:, self._frame, :3].swapaxes(1, 2) @ self._rotation

    def jacobians(self, q: Floats) -> Floats:
        """The point's velocity, and then the link's angular velocity, at a unit speed of each joint (K, 6, n)."""
        chain = self._mechanism.chain
        frames = self._frames(q)
        axes = frames[:, 1:, 2] * chain.moves[self._frame, :, None]
        slides = chain.prismatic[:, None]
        lever_arms = self._positions(frames)[:, None] - frames[:, 1:, 3]
        linear = np.where(slides, axes, np.cross(axes, lever_arms))
        angular = axes * ~slides
        return np.concatenate([linear, angular], axis=2).swapaxes(1, 2)

    def velocities(self, q: Floats, v: Floats) -> Floats:
        """How fast the point moves (K, 3) [m/s]."""
        velocities: Floats = np.einsum("kin,kn->ki", self.jacobians(q)[:, :3], v)
        return velocities

    def _frames(self, q: Floats) -> Floats:
        joints = len(self._mechanism.chain.parents)
        if np.ndim(q) != 2 or np.shape(q)[1] != joints:
            raise BlazeError(f"joint positions must have shape (points, {joints}), not {np.shape(q)}")
        return self._mechanism.frames(np.transpose(q))

    def _positions(self, frames: Floats) -> Floats:
        positions: Floats = self._point @ frames[:, self._frame, :3] + frames[:, self._frame, 3]
        return positions
