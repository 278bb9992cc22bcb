"""Shapes to and from shape_msgs."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from geometry_msgs.msg import Pose
from shape_msgs import msg
from shape_msgs.msg import SolidPrimitive

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MOST_OBSTACLES, MOST_TRIANGLES, check_count
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Plane, Shape, Solid, Sphere
from blaze_ros.ros.convert.messages import point_message, pose_message, pose_of, xyz

# The fields of a CollisionObject that hold shapes, and those that hold their poses.
FIELDS = {"primitives": "primitive_poses", "meshes": "mesh_poses", "planes": "plane_poses"}
_DIMENSIONS = {
    SolidPrimitive.BOX: ("box", 3),
    SolidPrimitive.SPHERE: ("sphere", 1),
    SolidPrimitive.CYLINDER: ("cylinder", 2),
    SolidPrimitive.CONE: ("cone", 2),
}
_mesh_messages: WeakKeyDictionary[Mesh, msg.Mesh] = WeakKeyDictionary()  # making one takes seconds


def solids_of(message: Any, owner: str) -> tuple[Solid, ...]:
    """Of a CollisionObject, or of a BoundingVolume."""
    given = {field: getattr(message, field, ()) for field in FIELDS}
    if not any(given.values()):
        raise BlazeError("it has no shapes")
    check_count(sum(map(len, given.values())), MOST_OBSTACLES, "shapes")
    check_count(sum(len(mesh.triangles) for mesh in given["meshes"]), MOST_TRIANGLES, "triangles")
    solids: list[Solid] = []
    for field, shapes in given.items():
        if len(poses := getattr(message, FIELDS[field], ())) > len(shapes):
            raise BlazeError(f"it has {len(poses)} {FIELDS[field]} for {len(shapes)} {field}")
        placed = [pose_of(pose, owner) for pose in poses] + [np.eye(4)] * (len(shapes) - len(poses))
        solids += map(Solid, map(_shape, shapes), placed)
    return tuple(solids)


def placed_anew(solids: Sequence[Solid], message: Any) -> tuple[Solid, ...]:
    """With the shape poses of a MOVE, if it has any."""
    poses: list[Pose] = [pose for field in FIELDS.values() for pose in getattr(message, field)]
    if poses and len(poses) != len(solids):
        raise BlazeError(f"it has {len(solids)} shapes, but {len(poses)} poses were sent")
    in_order = sorted(solids, key=lambda solid: list(FIELDS).index(_field(solid.shape)))
    return tuple(
        Solid(solid.shape, pose_of(pose, message.id)) for solid, pose in zip(in_order, poses, strict=False)
    ) or tuple(solids)


def shape_fields(solids: Sequence[Solid]) -> dict[str, list[Any]]:
    """The fields of a CollisionObject."""
    fields: dict[str, list[Any]] = {name: [] for pair in FIELDS.items() for name in pair}
    for solid in solids:
        fields[_field(solid.shape)].append(_message(solid.shape))
        fields[FIELDS[_field(solid.shape)]].append(pose_message(solid.pose))
    return fields


def _field(shape: Shape) -> str:
    return "meshes" if isinstance(shape, Mesh) else "planes" if isinstance(shape, Plane) else "primitives"


def _shape(message: Any) -> Shape:
    if isinstance(message, msg.Plane):
        return Plane(tuple(message.coef.tolist()))
    if isinstance(message, msg.Mesh):
        vertices = np.array([xyz(vertex) for vertex in message.vertices]).reshape(-1, 3)
        mesh = Mesh(vertices, np.array([face.vertex_indices for face in message.triangles], np.int64).reshape(-1, 3))
        _mesh_messages[mesh] = message
        return mesh
    if message.type not in _DIMENSIONS:
        kind = "a prism" if message.type == SolidPrimitive.PRISM else f"a primitive of type {message.type}"
        raise BlazeError(f"it has {kind}, which is not supported; send a mesh instead")
    name, count = _DIMENSIONS[message.type]
    sizes = list(message.dimensions)
    if len(sizes) < count:
        raise BlazeError(f"a {name} needs {count} dimensions, not {len(sizes)}")
    if name == "box":
        return Box((sizes[0], sizes[1], sizes[2]))
    return Sphere(sizes[0]) if name == "sphere" else (Cone if name == "cone" else Cylinder)(sizes[1], sizes[0])


def _message(shape: Shape) -> Any:
    if isinstance(shape, Mesh):
        if shape not in _mesh_messages:
            faces = [msg.MeshTriangle(vertex_indices=face) for face in shape.faces.astype(np.uint32)]
            _mesh_messages[shape] = msg.Mesh(vertices=list(map(point_message, shape.vertices)), triangles=faces)
        return _mesh_messages[shape]
    if isinstance(shape, Plane):
        return msg.Plane(coef=np.array(shape.coefficients, float))
    if isinstance(shape, Box):
        return SolidPrimitive(type=SolidPrimitive.BOX, dimensions=list(shape.lengths))
    if isinstance(shape, Sphere):
        return SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[shape.radius])
    kind = SolidPrimitive.CONE if isinstance(shape, Cone) else SolidPrimitive.CYLINDER
    return SolidPrimitive(type=kind, dimensions=[shape.height, shape.radius])
