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

FLUSH = 1e-6  # m between two faces that are drawn in one plane


@dataclass(frozen=True, eq=False)
class LinkShape:
    """A link's cover, and the triangles (N, 3, 3) of each of its real shapes if those are known, in its own frame."""

    name: str
    cover: LinkCollisionModel
    surfaces: Sequence[Floats]

    @cached_property
    def mesh(self) -> coal.BVHModelOBBRSS:
        """All its triangles, as coal takes them."""
        triangles = np.vstack(self.surfaces)
        mesh = coal.BVHModelOBBRSS()
        mesh.beginModel(len(triangles), 3 * len(triangles))
        mesh.addVertices(triangles.reshape(-1, 3))
        mesh.addTriangles(np.arange(3 * len(triangles)).reshape(-1, 3))
        mesh.endModel()
        return mesh

    def encloses_part_of(self, other: "LinkShape", own_from_other: Floats) -> bool:
        """Whether a shape of another link, at a pose (4, 4), has a vertex inside one of this link's."""
        vertices = move_points(own_from_other, np.array([triangles[0, 0] for triangles in other.surfaces]))
        return any(abs(winding_number(own - vertex)) > 1 - INSIDE for own in self.surfaces for vertex in vertices)


class LinkPair:
    """Two links, and the m moving joints on the way through the tree from the first to the second.

    Attributes:
        joints: Their places (m,) in a configuration, in the order of that way.
        triangles: How many the two have, or 0 unless the real shapes of both are known.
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
        """Put the links where a configuration (n,) has them."""
        pin.computeJointJacobians(self._urdf.model, self._data, self._urdf.configuration(q))
        self._poses = [self._data.oMi[link.joint].homogeneous @ link.pose for link in self._links]
        self._transforms = [coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in self._poses]

    def hull_distance(self) -> float:
        """The distance of their hulls [m], where they are placed."""
        return self._distance(*(shape.cover.hull.to_coal() for shape in self._shapes))

    def mesh_distance(self) -> float:
        """The distance of their real surfaces [m], where they are placed."""
        return self._distance(*(shape.mesh for shape in self._shapes))

    def lever_arms(self) -> Floats:
        """How far (2, m) a unit of each joint moves any point of each link, from where they are placed [m/rad]."""
        twists = self._data.J.reshape(6, -1)[:, self.joints].T
        axes = twists[:, 3:]
        turning = np.array([pin.skew(axis) for axis in axes])
        lever_arms = np.empty((2, len(axes)))
        for row, shape, pose in zip(lever_arms, self._shapes, self._poses, strict=True):
            velocities = turning @ move_points(pose, shape.cover.hull.vertices).T + twists[:, :3, None]
            row[:] = np.sqrt((velocities**2).sum(axis=1).max(axis=1))
        return lever_arms

    def intersects(self, q: Floats) -> bool:
        """Whether their real shapes are known, and share a point in a configuration (n,)."""
        if not self.triangles:
            return False
        self.place(q)
        first, second = self._shapes
        request = coal.CollisionRequest()
        request.security_margin = FLUSH
        if coal.collide(
            first.mesh, self._transforms[0], second.mesh, self._transforms[1], request, coal.CollisionResult()
        ):
            return True
        first_from_second = invert(self._poses[0]) @ self._poses[1]
        return first.encloses_part_of(second, first_from_second) or second.encloses_part_of(
            first, invert(first_from_second)
        )

    def _distance(self, first: coal.CollisionGeometry, second: coal.CollisionGeometry) -> float:
        request = coal.DistanceRequest()
        request.enable_signed_distance = False
        return float(
            coal.distance(first, self._transforms[0], second, self._transforms[1], request, coal.DistanceResult())
        )
