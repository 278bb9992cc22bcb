"""A path constraint as a problem file or a Python program states it."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.planning.ik.targets import PathConstraint, upright
from blaze_ros.planning.problem import LinkTarget, Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class PathSpec:
    """Bounds on a link's orientation and position all along a motion, in the base frame.

    Attributes:
        link: The link's name.
        rotation: The orientation (3, 3) to keep. None means the one that the link has at the start.
        tolerances: Bounds (3,) on the intrinsic XYZ angles from that orientation [rad].
        tilt: In their place, a bound on the tilt from that orientation [rad]. Turning about the vertical is free.
        region: The solid within which the link's origin stays.
    """

    link: str
    rotation: Floats | None = None
    tolerances: Floats | None = None
    tilt: float | None = None
    region: Solid | None = None

    def constraints(self, problem: Problem) -> tuple[PathConstraint, ...]:
        """The path constraint for a problem's robot and start, or none if it bounds nothing. Raises BlazeError."""
        rotation = self.rotation
        if rotation is None and (self.tolerances is not None or self.tilt is not None):
            rotation = problem.robot.urdf.link_pose(self.link, problem.start.position)[:3, :3]
        angles = np.zeros(3) if self.tolerances is None else self.tolerances
        target = LinkTarget(self.link, position=None, rotation=rotation, region=self.region, angles=angles)
        if self.tilt is not None:
            target = upright(target, self.tilt, problem.settings.gravity)
        constraint = PathConstraint(problem.robot, [target])
        return (constraint,) if constraint.binds else ()
