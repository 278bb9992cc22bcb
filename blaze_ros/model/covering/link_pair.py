"""Two links of a URDF: how far apart they are, and how fast the joints between them can change that."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import coal
import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.covering.pieces import INSIDE, winding_number
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.robot.cover import LinkCollisionModel
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.shapes import coal_mesh

FLUSH = 1e-6  # m between two faces that are drawn in one plane


@dataclass(frozen=True, eq=False)
class LinkShape:
    """A link's collision model and, if known, its URDF collision shapes as triangles (N, 3, 3) in its frame."""

    name: str
    cover: LinkCollisionModel
    surfaces: Sequence[Floats]

    @cached_property
    def mesh(self) -> coal.BVHModelOBBRSS:
        """The triangles of all the link's collision shapes, as one coal mesh."""
        triangles = np.vstack(self.surfaces)
        return coal_mesh(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3))

    def encloses_part_of(self, other: "LinkShape", own_from_other: Floats) -> bool:
        """Whether a vertex of the `other` link is inside this one. `own_from_other` (4, 4) is its pose here."""
        vertices = move_points(own_from_other, np.array([triangles[0, 0] for triangles in other.surfaces]))
        return any(abs(winding_number(own - vertex)) > 1 - INSIDE for own in self.surfaces for vertex in vertices)


class LinkPair:
    """Distance queries between two links of a URDF, which m moving joints connect.

    Attributes:
        joints: Those joints' indices (m,) in a configuration, in order from the first link to the second.
        triangles: How many the two links have, or 0 unless the exact shapes of both are known.
    """

    def __init__(self, urdf: Urdf, first: LinkShape, second: LinkShape) -> None:
        self._urdf = urdf
        self._data = urdf.model.createData()
        self._shapes = first, second
        self._links = [urdf.links[shape.name] for shape in self._shapes]
        inwards, others = (urdf.joints_before(shape.name) for shape in self._shapes)
        way = [name for name in inwards if name not in others] + [name for name in others[::-1] if name not in inwards]
        self.joints = [urdf.joint_names.index(name) for name in way]
        are_known = first.surfaces and second.surfaces
        self.triangles = sum(map(len, [*first.surfaces, *second.surfaces])) if are_known else 0

    def place(self, q: Floats) -> None:
        """Pose the two links by forward kinematics at the configuration q (n,), for the queries that follow."""
        pin.computeJointJacobians(self._urdf.model, self._data, self._urdf.configuration(q))
        self._poses = [self._data.oMi[link.joint].homogeneous @ link.pose for link in self._links]
        self._transforms = [coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in self._poses]

    def hull_distance(self) -> float:
        """The distance [m] between the two links' convex hulls, in the configuration last given to `place`."""
        return self._distance(*(shape.cover.hull.to_coal() for shape in self._shapes))

    def mesh_distance(self) -> float:
        """The distance [m] between the two links' exact meshes, in the configuration last given to `place`."""
        return self._distance(*(shape.mesh for shape in self._shapes))

    def lever_arms(self) -> Floats:
        """The top speed (2, m) [m/rad] of any point of each link, at a unit speed of each joint between them.

        It holds in the configuration that was last given to `place`.
        """
        twists = self._data.J.reshape(6, -1)[:, self.joints].T
        axes = twists[:, 3:]
        turning = np.array([pin.skew(axis) for axis in axes])
        lever_arms = np.empty((2, len(axes)))
        for row, shape, pose in zip(lever_arms, self._shapes, self._poses, strict=True):
            velocities = turning @ move_points(pose, shape.cover.hull.vertices).T + twists[:, :3, None]
            row[:] = np.sqrt((velocities**2).sum(axis=1).max(axis=1))
        return lever_arms

    def intersects(self, q: Floats) -> bool:
        """Whether the two links' exact meshes overlap at q (n,). It is False if either mesh is unknown."""
        if not self.triangles:
            return False
        self.place(q)
        first, second = self._shapes
        request = coal.CollisionRequest()
        request.security_margin = FLUSH
        result = coal.CollisionResult()
        if coal.collide(first.mesh, self._transforms[0], second.mesh, self._transforms[1], request, result):
            return True
        first_from_second = invert(self._poses[0]) @ self._poses[1]
        second_from_first = invert(first_from_second)
        return first.encloses_part_of(second, first_from_second) or second.encloses_part_of(first, second_from_first)

    def _distance(self, first: coal.CollisionGeometry, second: coal.CollisionGeometry) -> float:
        request = coal.DistanceRequest()
        request.enable_signed_distance = False
        result = coal.DistanceResult()
        return float(coal.distance(first, self._transforms[0], second, self._transforms[1], request, result))
