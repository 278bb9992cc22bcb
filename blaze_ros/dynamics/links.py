"""The forward kinematics and Jacobian of a link in many configurations at once, for a user's costs and constraints."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.tool_frames import Frame, FrameLike


class Link:
    """The forward kinematics of a point on a robot's link, for K configurations (K, n) at once, in the base frame.

    Args:
        name: The link or a `Frame`; by default the tool link.
        offset: The point, in that frame [m].
        scene: A problem's scene, if the frame is on an object that the robot holds.
    """

    def __init__(
        self,
        robot: Robot,
        name: FrameLike | None = None,
        offset: Sequence[float] = (0, 0, 0),
        *,
        scene: Scene | None = None,
    ) -> None:
        if not isinstance(robot, Robot):
            raise BlazeError(f"a Link takes a problem's robot, not a {type(robot).__name__}")
        self._mechanism = Mechanism(robot.urdf, gravity=(0, 0, 0))
        if not isinstance(scene, Scene | None):
            raise BlazeError("scene: a Link takes a problem's scene, such as planner.problem(start).scene")
        named = name if isinstance(name, Frame) else Frame(name or robot.tool_link)
        tool = named.anchor(robot.urdf, scene or Scene())
        self._frame, frame_from_link = self._mechanism.tree.locate_link(tool.link)
        frame_from_link = frame_from_link @ tool.mount
        self._rotation = frame_from_link[:3, :3]
        self._point = frame_from_link[:3] @ [*doc.validate(doc.POINT, offset, ["offset"]), 1]

    def positions(self, q: Floats) -> Floats:
        """The positions (K, 3) [m] of the link's point in the base frame, for joint positions q (K, n)."""
        return self._positions(self._frames(q))

    def rotations(self, q: Floats) -> Floats:
        """The rotation matrices (K, 3, 3) of the link in the base frame, for joint positions q (K, n)."""
        return self._frames(q)[:, self._frame, :3].swapaxes(1, 2) @ self._rotation

    def jacobians(self, q: Floats) -> Floats:
        """The geometric Jacobians (K, 6, n) of the link's point in the base's axes, linear rows first, at q (K, n)."""
        chain = self._mechanism.chain
        frames = self._frames(q)
        axes = frames[:, 1:, 2] * chain.moves[self._frame, :, None]
        slides = chain.prismatic[:, None]
        lever_arms = self._positions(frames)[:, None] - frames[:, 1:, 3]
        linear = np.where(slides, axes, np.cross(axes, lever_arms))
        angular = axes * ~slides
        return np.concatenate([linear, angular], axis=2).swapaxes(1, 2)

    def velocities(self, q: Floats, v: Floats) -> Floats:
        """The velocities (K, 3) [m/s] of the link's point in the base frame, for joint states q and v (K, n)."""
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
