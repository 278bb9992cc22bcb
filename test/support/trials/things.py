"""The things of a trial's world, for the judge, for Python and for ROS."""

import itertools
from dataclasses import dataclass, replace

import coal
import numpy as np
from geometry_msgs.msg import Point
from moveit_msgs.msg import CollisionObject
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from shape_msgs.msg import Mesh, MeshTriangle, SolidPrimitive
from std_msgs.msg import Header

from support import ros

CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
PRIMITIVES = {"box": SolidPrimitive.BOX, "sphere": SolidPrimitive.SPHERE, "cylinder": SolidPrimitive.CYLINDER}


@dataclass(frozen=True, eq=False)
class Thing:
    """A `shape` of Scene.add at a pose (4, 4). `size` is that argument's value."""

    name: str
    shape: str
    size: object
    pose: np.ndarray

    def at(self, position):
        pose = self.pose.copy()
        pose[:3, 3] = position
        return replace(self, pose=pose)

    def to_coal(self):
        if self.shape != "mesh":
            return {"box": coal.Box, "sphere": coal.Sphere, "cylinder": coal.Cylinder}[self.shape](
                *np.atleast_1d(self.size).tolist()
            )
        vertices, faces = self.size
        mesh = coal.BVHModelOBBRSS()
        mesh.beginModel(len(faces), len(vertices))
        mesh.addVertices(vertices)
        mesh.addTriangles(faces)
        mesh.endModel()
        return mesh

    def to_message(self):
        message = CollisionObject(id=self.name, header=Header(frame_id=ros.BASE), pose=pose_message(self.pose))
        if self.shape == "mesh":
            vertices, faces = self.size
            points = [Point(x=x, y=y, z=z) for x, y, z in vertices.tolist()]
            message.meshes = [Mesh(vertices=points, triangles=[MeshTriangle(vertex_indices=f) for f in faces.tolist()])]
        else:
            sizes = np.atleast_1d(self.size).tolist()
            dimensions = sizes[::-1] if self.shape == "cylinder" else sizes
            message.primitives = [SolidPrimitive(type=PRIMITIVES[self.shape], dimensions=dimensions)]
        return message


def pose_message(pose):
    return ros.pose(pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_quat())


def transform(position=(0, 0, 0), rotation=None):
    pose = np.eye(4)
    pose[:3, 3] = position
    pose[:3, :3] = np.eye(3) if rotation is None else rotation.as_matrix()
    return pose


def convex_mesh(points):
    """Vertices and faces, which are wound outwards."""
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].transpose(1, 0, 2)
    is_outwards = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) > 0
    return points, np.where(is_outwards[:, None], hull.simplices, hull.simplices[:, ::-1]).astype(np.int64)


def boxes_mesh(*boxes):
    """One mesh of several boxes, each its lengths and its centre."""
    meshes = [convex_mesh(CORNERS * lengths + centre) for lengths, centre in boxes]
    faces = [faces + len(CORNERS) * number for number, (_, faces) in enumerate(meshes)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces)


def random_thing(rng, name):
    """Of about a hand's size, turned at random, at the origin."""
    kind = rng.choice(["box", "plate", "sphere", "cylinder", "rock", "bracket"])
    shape, size = {
        "box": ("box", tuple(rng.uniform(0.02, 0.12, 3))),
        "plate": ("box", (0.004, *rng.uniform(0.08, 0.25, 2))),
        "sphere": ("sphere", rng.uniform(0.01, 0.06)),
        "cylinder": ("cylinder", (rng.uniform(0.004, 0.03), rng.uniform(0.05, 0.3))),
        "rock": ("mesh", convex_mesh(rng.uniform(-0.06, 0.06, (8, 3)))),
        "bracket": ("mesh", boxes_mesh(((0.12, 0.12, 0.006), (0, 0, 0)), ((0.006, 0.12, 0.08), (0.06, 0, 0.04)))),
    }[kind]
    return Thing(name, shape, size, transform(rotation=Rotation.from_quat(rng.normal(size=4))))


def random_table(rng, middle):
    """Its top is at a height of 0. As a mesh it has a rim, which is part of the same object, near a point (2,)."""
    top = (0.9, 1.4, 0.04), (0.65, 0, -0.02)
    if rng.random() < 0.5:
        return Thing("table", "box", top[0], transform(top[1]))
    rim = (
        (0.5, 0.01, rng.uniform(0.02, 0.06)),
        (middle[0], middle[1] + rng.choice([-1, 1]) * rng.uniform(0.1, 0.15), 0.01),
    )
    return Thing("table", "mesh", boxes_mesh(top, rim), np.eye(4))
