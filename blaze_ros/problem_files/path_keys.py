"""The keys under `path` in a problem file: what a link keeps to all along the motion."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, optional_key, schema_of
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.placements import RotationKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.planning.ik.targets import PathConstraint, upright
from blaze_ros.planning.problem import LinkTarget
from blaze_ros.problem_files.goal_keys import check_angle_tolerances, link_schema
from blaze_ros.problem_files.shape_keys import RegionKeys

QUARTER_TURN = 1.6  # rad, rounded up; a larger tilt without a unit is likelier to be degrees


@dataclass(frozen=True)
class _PathKeys(RotationKeys):
    """Tolerances [rad] about a rotation, and a region, in the base frame. The context is the robot."""

    orientation_tolerance: Floats | None = optional_key(check_angle_tolerances)
    upright: float | None = optional_key(schema.angle(0, 90, lambda radians: radians > QUARTER_TURN))
    region: Solid | None = optional_key(schema.converted(schema_of(RegionKeys), RegionKeys.solid))
    link: str | None = optional_key(Depends(link_schema))

    def constraints(self, robot: Robot, q_start: Floats, gravity: tuple[float, ...]) -> tuple[PathConstraint, ...]:
        link = self.link or robot.tool_link
        rotation = self.rotation()
        tolerances = [given for given in (self.orientation_tolerance, self.upright) if given is not None]
        is_only_region = not tolerances and rotation is None and self.region is not None
        if len(tolerances) != 1 and not is_only_region:
            raise BlazeError("needs either upright or an orientation_tolerance, or else only a region")
        if tolerances and rotation is None:
            rotation = robot.urdf.link_pose(link, q_start)[:3, :3]
        angles = np.zeros(3) if self.orientation_tolerance is None else self.orientation_tolerance
        target = LinkTarget(link, position=None, rotation=rotation, region=self.region, angles=angles)
        if self.upright is not None:
            target = upright(target, self.upright, gravity)
        constraint = PathConstraint(robot, [target])
        return (constraint,) if constraint.binds else ()


def path_schema(robot: Robot, q_start: Floats, gravity: tuple[float, ...]) -> Check[tuple[PathConstraint, ...]]:
    """A check that makes the constraints, if any, of a motion from `q_start` (joints,) under `gravity` (3,) [m/s²]."""
    check = schema.converted(schema_of(_PathKeys, robot), lambda keys: keys.constraints(robot, q_start, gravity))
    return lambda value: () if value is None else check(value)
