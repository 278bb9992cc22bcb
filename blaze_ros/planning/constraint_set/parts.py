"""The three kinds of constraint: on a joint, on where a point of a link is, and on how a link is turned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from blaze_ros.dynamics.mechanism import kinematic_tree_of
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.angles import TURN, whole_turns, wrap
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.shapes import Primitive, Solid
from blaze_ros.planning.ik.kernels.pose_error import PoseTask, pose_errors
from blaze_ros.planning.ik.targets import TIGHT_ANGLE, USED, exact_task
from blaze_ros.planning.problem import LinkTarget

SLACK = 1e-9  # rad or m by which rounding may take a value past its tolerance
MAX_POSITION = 1e4  # rad or m, of a joint
MAX_SPREAD = 1e3  # rad or m; a joint's goal needs finite bounds


class ConstraintEvaluation(NamedTuple):
    """Whether a configuration meets a constraint, and its distance [rad or m] from the constraint's centre."""

    met: bool
    distance: float


class JointRange:
    """A joint constraint: position − below ≤ q ≤ position + above [rad or m]. `joint` is the joint's index."""

    def __init__(self, urdf: Urdf, name: str, position: float, *, below: float, above: float) -> None:
        if name not in urdf.joint_names:
            raise BlazeError(f"unknown joint '{name}'; {suggest(name, urdf.joint_names)}")
        if not (abs(position) < MAX_POSITION and below >= 0 and above >= 0):
            raise BlazeError(f"the constraint on {name} needs a finite position, and tolerances of 0 or more")
        self.name = name
        self.joint = urdf.joint_names.index(name)
        self.position = position
        self.below = below
        self.above = above
        self._continuous = urdf.continuous[self.joint]

    def evaluate(self, q: Floats) -> ConstraintEvaluation:
        """Whether joint positions q (n,) meet the constraint, and the error. Whole turns of a continuous joint pass."""
        error = q[self.joint] - self.position
        if self._continuous:
            error = wrap(error)
        is_within = -self.below - SLACK <= error <= self.above + SLACK
        return ConstraintEvaluation(bool(is_within), float(abs(error)))

    def goal_position(self, limits: Limits) -> float:
        """The joint's target position, moved to its nearest limit if that is still within the tolerance."""
        clipped = float(np.clip(self.position, limits.lower[self.joint], limits.upper[self.joint]))
        return clipped if -self.below <= clipped - self.position <= self.above else float(self.position)

    def goal_spread(self, goal_position: float) -> Floats:
        """The usable goal tolerances (2,) [rad or m] below and above `goal_position`. A tight one becomes 0."""
        sides = np.minimum([self.below, self.above], MAX_SPREAD)
        usable = np.where(sides > TIGHT_ANGLE, USED * sides, 0.0)
        if not usable.any():
            return usable
        shift = goal_position - self.position
        return np.array([max(usable[0] + shift, 0.0), max(usable[1] - shift, 0.0)])

    def bounds_near(self, q: Floats) -> tuple[float, float]:
        """The joint's lowest and highest allowed position. For a continuous joint, on the turn nearest to q (n,)."""
        position = self.position
        if self._continuous:
            if self.below + self.above >= TURN:
                return -math.inf, math.inf
            middle = position + (self.above - self.below) / 2
            position += whole_turns(q[self.joint] - middle)
        return position - self.below, position + self.above


@dataclass(frozen=True, eq=False)
class PositionRegion:
    """A position constraint: the point `offset` (3,) [m] of a link lies in any one of some primitive `solids`.

    The solids are posed in the base frame, or in the link `parent` until `in_base` is called.
    """

    urdf: Urdf
    link: str
    offset: Floats
    solids: Sequence[Solid]
    parent: str | None = None

    def in_base(self, urdf: Urdf, q: Floats) -> "PositionRegion":
        """A copy of the constraint with its solids in the base frame, for a robot at the joint positions q (n,)."""
        base_from_parent = urdf.link_pose(self.parent or urdf.base_link, q)
        return PositionRegion(urdf, self.link, self.offset, [solid.moved(base_from_parent) for solid in self.solids])

    def target(self, solid: Solid) -> LinkTarget:
        """The inverse kinematics target that puts the link's point within one of the region's solids."""
        return LinkTarget(self.link, position=None, rotation=None, offset=self.offset, region=solid)

    def evaluate(self, q: Floats) -> ConstraintEvaluation:
        """Whether joint positions q (n,) put the point in the region, and its distance from the nearest centre [m]."""
        point = move_points(self.urdf.link_pose(self.link, q), self.offset)
        distances = [math.dist(point, solid.pose[:3, 3]) for solid in self.solids]
        # A request may have thousands of solids, and most are too far away to be worth the exact test.
        near = (solid for solid, distance in zip(self.solids, distances, strict=True) if distance <= _reach(solid))
        return ConstraintEvaluation(any(self._contains(solid, q) for solid in near), min(distances))

    def _contains(self, solid: Solid, q: Floats) -> bool:
        task = exact_task(kinematic_tree_of(self.urdf), self.target(solid))
        errors = _pose_error(self.urdf, task, q)
        lowest, highest = task.tolerances
        return bool(((lowest <= errors) & (errors <= highest)).all())


@dataclass(frozen=True, eq=False)
class OrientationRange:
    """An orientation constraint: a frame on a link has a target orientation, within tolerances.

    Attributes:
        link_from_frame: The rotation (3, 3) of the constrained frame in the link's.
        base_from_target: The rotation (3, 3) that is asked of it.
        tolerances: Bounds (3,) [rad] on the intrinsic XYZ angles of the error, about the target's axes.
        vector_axes: If given (3, 3), the bounds are on the error's rotation vector along these axes instead.
        parent: The link whose frame stands in for the base frame, until `in_base` is called.
    """

    urdf: Urdf
    link: str
    link_from_frame: Floats
    base_from_target: Floats
    tolerances: Floats
    vector_axes: Floats | None = None
    parent: str | None = None

    def in_base(self, urdf: Urdf, q: Floats) -> "OrientationRange":
        """A copy of the constraint with its target in the base frame, for a robot at the joint positions q (n,)."""
        rotation = urdf.link_pose(self.parent or urdf.base_link, q)[:3, :3]
        axes = None if self.vector_axes is None else rotation @ self.vector_axes
        return replace(
            self, urdf=urdf, base_from_target=rotation @ self.base_from_target, vector_axes=axes, parent=None
        )

    def target(self, link: str) -> LinkTarget:
        """The constraint as an inverse kinematics target for `link`, which is fixed to the constrained link."""
        own_from_other = invert(self.urdf.link(self.link).pose) @ self.urdf.link(link).pose
        return LinkTarget(
            link,
            position=None,
            rotation=self.base_from_target,
            turn=own_from_other[:3, :3].T @ self.link_from_frame,
            angles=self.tolerances,
            angle_axes=self.vector_axes,
        )

    def evaluate(self, q: Floats) -> ConstraintEvaluation:
        """Whether joint positions q (n,) meet the constraint, and the sum of the three angle errors [rad]."""
        task = exact_task(kinematic_tree_of(self.urdf), self.target(self.link))
        # A task without tolerances would measure a rotation vector, which suits IK but gives another distance.
        task = task._replace(euler=self.vector_axes is None)
        angles = np.abs(_pose_error(self.urdf, task, q)[3:])
        return ConstraintEvaluation(bool((angles <= self.tolerances + SLACK).all()), float(angles.sum()))


def _pose_error(urdf: Urdf, task: PoseTask, q: Floats) -> Floats:
    errors, _ = pose_errors(kinematic_tree_of(urdf).chain, task, dense(q[None]))
    return np.asarray(errors[0])


def _reach(solid: Solid) -> float:
    """The radius [m] of a ball around a primitive."""
    assert isinstance(solid.shape, Primitive)
    return math.hypot(*solid.shape.half_extents) + SLACK
