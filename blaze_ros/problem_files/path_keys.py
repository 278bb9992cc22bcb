"""The keys under `path` in a problem file: the path constraints on a link's position and orientation."""

from dataclasses import dataclass, replace

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, key, optional_key, schema_of
from blaze_ros.formats.quantities import LENGTH_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.placements import RotationKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.tool_frames import Frame
from blaze_ros.planning.ik.rigid_pair import RigidSpec
from blaze_ros.planning.ik.targets import PathSpec
from blaze_ros.planning.problem import AnyProblem
from blaze_ros.problem_files.frame_keys import NO_OBJECTS, frame_schema
from blaze_ros.problem_files.goal_keys import check_angle_tolerances
from blaze_ros.problem_files.shape_keys import RegionKeys

QUARTER_TURN = 1.6  # rad, rounded up; a larger tilt without a unit is likelier to be degrees


@dataclass(frozen=True)
class _RigidKeys:
    """Two tools, and how far they may leave their relative pose [m and rad]. The context is the validator of a link."""

    links: list[Frame] = key(Depends(lambda check_link: schema.list_of(check_link, 2)))
    position_tolerance: float = key(schema.number(1e-4, 1, units=LENGTH_UNITS), default=0.002)
    orientation_tolerance: float = key(
        schema.angle(1e-4, QUARTER_TURN, lambda radians: radians > QUARTER_TURN), default=0.01
    )

    def spec(self) -> RigidSpec:
        return RigidSpec((self.links[0], self.links[1]), self.position_tolerance, self.orientation_tolerance)


@dataclass(frozen=True)
class _PathKeys(RotationKeys):
    """Tolerances [rad] about a rotation, and a region, in the base frame. The context is the validator of a link."""

    orientation_tolerance: Floats | None = optional_key(check_angle_tolerances)
    upright: float | None = optional_key(schema.angle(0, 90, lambda radians: radians > QUARTER_TURN))
    region: Solid | None = optional_key(schema.converted(schema_of(RegionKeys), RegionKeys.solid))
    link: Frame | None = optional_key(Depends(lambda check_link: check_link))
    rigid: _RigidKeys | None = optional_key(Depends(lambda check_link: schema_of(_RigidKeys, check_link)))

    def spec(self) -> PathSpec:
        rotation = self.rotation()
        tolerances = [given for given in (self.orientation_tolerance, self.upright) if given is not None]
        is_only_region = not tolerances and rotation is None and self.region is not None
        is_only_rigid = self.rigid and not (tolerances or self.link) and rotation is None
        if len(tolerances) != 1 and not (is_only_region or is_only_rigid):
            raise BlazeError("needs either upright or an orientation_tolerance, or else only a region")
        if not all(np.all(tolerance) for tolerance in tolerances):
            raise BlazeError("a path constraint needs tolerances above 0")
        return PathSpec(
            rigid=self.rigid.spec() if self.rigid else None,
            link=self.link,
            rotation=rotation,
            tolerances=self.orientation_tolerance,
            tilt=self.upright,
            region=self.region,
        )


def path_schema(robot: Robot, scene: Scene = NO_OBJECTS) -> Check[PathSpec | None]:
    """The validator of a robot's path constraint, as it is written under `path`. None passes."""
    check = schema.converted(schema_of(_PathKeys, frame_schema(robot, scene)), _PathKeys.spec)
    return lambda value: None if value is None else check(value)


def with_path(problem: AnyProblem, path: object) -> AnyProblem:
    """A copy of a problem whose constraints are those written under `path`, or none for None. Raises BlazeError."""
    check = schema.converted(
        path_schema(problem.robot, problem.scene), lambda spec: spec.constraints(problem) if spec else ()
    )
    return replace(problem, constraints=schema.validate(check, path, ["path"]))
