"""Shapes as MuJoCo's geoms, and the settings of their contacts."""

import itertools
from collections.abc import Iterator
from typing import Any

import mujoco
import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import split_pose
from blaze_ros.model.scene.shapes import Box, Cylinder, Hull, Mesh, Plane, Solid, Sphere, triangle_normals

# Bits of contype and conaffinity. Two geoms collide if the type of either is in the other's affinity.
BASE, LINK, FINGER, CARRIED, FIXED, LOOSE, PASSABLE = (1 << bit for bit in range(7))
ROBOT = BASE | LINK | FINGER | CARRIED
AFFINITIES = {
    BASE: 0,
    LINK: BASE | LINK | FINGER | FIXED,
    FINGER: BASE | FINGER | FIXED,
    CARRIED: BASE | LINK | FINGER | CARRIED | FIXED,
    FIXED: 0,
    LOOSE: ROBOT | FIXED | LOOSE | PASSABLE,
}
CONTACT_TIME = 0.005  # s, the time constant of a contact
# A contact hardens from nothing over its first 0.3 mm. If it began hard, what slides on it would hop. MuJoCo scales its
# stiffness with the mass behind it, so it must end very hard for a light object between strong fingers.
IMPEDANCE = (0.0, 0.9999, 0.0003, 0.5, 2.0)
FRICTION = 0.5
TORSION_RADIUS = 0.005  # m, of the patch of a contact
PLANE_WIDTH, PLANE_DEPTH = 20.0, 0.1  # m
WALL = 0.001  # m, the thickness of a hollow mesh's triangles
MAX_WALLS = 5000
CONVEX_FILL = 0.98  # of its hull's volume, from which a mesh counts as convex

Convex = Box | Sphere | Cylinder | Hull

_mesh_numbers = itertools.count()


def placement(pose: Floats) -> dict[str, list[float]]:
    """MuJoCo's `pos` and `quat` for a pose (4, 4)."""
    position, (x, y, z, w) = split_pose(pose)
    return {"pos": position, "quat": [w, x, y, z]}


def add_geom(spec: Any, body: Any, shape: Convex, pose: Floats, kind: int, friction: float = FRICTION) -> Any:
    """Add a massless geom of one of the kinds in `AFFINITIES` to a body, at a pose (4, 4) in it."""
    return body.add_geom(
        **_geometry(spec, shape),
        **placement(pose),
        contype=kind,
        conaffinity=AFFINITIES[kind],
        density=0.0,
        friction=[friction, friction * TORSION_RADIUS, 0.0],
        solref=[CONTACT_TIME, 1.0],
        solimp=IMPEDANCE,
    )


def convex_parts(solid: Solid, *, is_fixed: bool) -> Iterator[tuple[Convex, Floats]]:
    """A solid as posed convex shapes, the only ones that MuJoCo collides. A mesh that moves is its hull."""
    if isinstance(solid.shape, Plane):
        # The box lies behind the plane, as seen from its frame's origin.
        depth = -PLANE_DEPTH if solid.shape.coefficients[3] >= 0 else PLANE_DEPTH
        box, pose = solid.shape.patch(solid.pose, PLANE_WIDTH, depth)
        yield box, pose
        return
    shape, pose = solid.drawn()
    if not isinstance(shape, Mesh):
        yield shape, pose
    elif is_fixed and abs(np.linalg.det(shape.triangles).sum() / 6 / shape.volume) < CONVEX_FILL:
        yield from zip(_walls(shape), itertools.repeat(pose))
    else:
        yield shape.hull, pose


def _walls(mesh: Mesh) -> Iterator[Hull]:
    """A thin prism behind each triangle, so that a bin or a bowl stays hollow."""
    if len(mesh.faces) > MAX_WALLS:
        raise BlazeError(f"a mesh that is not convex may have {MAX_WALLS} triangles in MuJoCo, not {len(mesh.faces)}")
    for corners, normal in zip(mesh.triangles, triangle_normals(mesh.triangles), strict=True):
        if (size := np.linalg.norm(normal)) > 1e-9:
            yield Hull(np.vstack([corners, corners - WALL * normal / size]))


def _geometry(spec: Any, shape: Convex) -> dict[str, object]:
    kinds = mujoco.mjtGeom
    if isinstance(shape, Box):
        return {"type": kinds.mjGEOM_BOX, "size": shape.half_extents}
    if isinstance(shape, Sphere):
        return {"type": kinds.mjGEOM_SPHERE, "size": [shape.radius, 0, 0]}
    if isinstance(shape, Cylinder):
        return {"type": kinds.mjGEOM_CYLINDER, "size": [shape.radius, shape.height / 2, 0]}
    mesh = spec.add_mesh(name=f"hull {next(_mesh_numbers)}", uservert=shape.vertices.ravel().tolist())
    return {"type": kinds.mjGEOM_MESH, "meshname": mesh.name}
