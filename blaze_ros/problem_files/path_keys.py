"""The keys under `path` in a problem file: the path constraints on a link's position and orientation."""

from dataclasses import dataclass, replace

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, optional_key, schema_of
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.placements import RotationKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.planning.ik.targets import PathSpec
from blaze_ros.planning.problem import AnyProblem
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

    def spec(self, robot: Robot) -> PathSpec:
        rotation = self.rotation()
        tolerances = [given for given in (self.orientation_tolerance, self.upright) if given is not None]
        is_only_region = not tolerances and rotation is None and self.region is not None
        if len(tolerances) != 1 and not is_only_region:
            raise BlazeError("needs either upright or an orientation_tolerance, or else only a region")
        if not all(np.all(tolerance) for tolerance in tolerances):
            raise BlazeError("a path constraint needs tolerances above 0")
        link = self.link or robot.tool_link
        return PathSpec(
            link=link, rotation=rotation, tolerances=self.orientation_tolerance, tilt=self.upright, region=self.region
        )


def path_schema(robot: Robot) -> Check[PathSpec | None]:
    """The validator of a robot's path constraint, as it is written under `path`. None passes."""
    check = schema.converted(schema_of(_PathKeys, robot), lambda keys: keys.spec(robot))
    return lambda value: None if value is None else check(value)


def with_path(problem: AnyProblem, path: object) -> AnyProblem:
    """A copy of a problem whose constraints are those written under `path`, or none for None. Raises BlazeError."""
    check = schema.converted(path_schema(problem.robot), lambda spec: spec.constraints(problem) if spec else ())
    return replace(problem, constraints=schema.validate(check, path, ["path"]))
