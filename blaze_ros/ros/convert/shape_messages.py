"""Shapes to and from shape_msgs."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from geometry_msgs.msg import Pose
from moveit_msgs.msg import BoundingVolume, CollisionObject
from shape_msgs import msg
from shape_msgs.msg import SolidPrimitive

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_OBSTACLES, MAX_TRIANGLES, check_count
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Plane, Shape, Solid, Sphere
from blaze_ros.ros.convert.messages import point_message, pose_message, pose_of, xyz

ShapeMessage: TypeAlias = SolidPrimitive | msg.Mesh | msg.Plane


class _PrimitiveKind(NamedTuple):
    name: str
    dimensions: int


# The fields of a CollisionObject that hold shapes, and those that hold their poses.
FIELDS = {"primitives": "primitive_poses", "meshes": "mesh_poses", "planes": "plane_poses"}
_PRIMITIVES = {
    SolidPrimitive.BOX: _PrimitiveKind("box", 3),
    SolidPrimitive.SPHERE: _PrimitiveKind("sphere", 1),
    SolidPrimitive.CYLINDER: _PrimitiveKind("cylinder", 2),
    SolidPrimitive.CONE: _PrimitiveKind("cone", 2),
}
_mesh_messages: WeakKeyDictionary[Mesh, msg.Mesh] = WeakKeyDictionary()  # making one takes seconds


def solids_of(message: CollisionObject | BoundingVolume, owner: str) -> tuple[Solid, ...]:
    """The shapes of a message at their poses. One without a pose is at the origin. Warnings name the `owner`."""
    given = {field: getattr(message, field, ()) for field in FIELDS}
    if not any(given.values()):
        raise BlazeError("it has no shapes")
    check_count(sum(map(len, given.values())), MAX_OBSTACLES, "shapes")
    check_count(sum(len(mesh.triangles) for mesh in given["meshes"]), MAX_TRIANGLES, "triangles")
    solids: list[Solid] = []
    for field, shapes in given.items():
        poses = getattr(message, FIELDS[field], ())
        if len(poses) > len(shapes):
            raise BlazeError(f"it has {len(poses)} {FIELDS[field]} for {len(shapes)} {field}")
        placed = [pose_of(pose, owner) for pose in poses] + [np.eye(4)] * (len(shapes) - len(poses))
        solids += (Solid(_shape(shape), pose) for shape, pose in zip(shapes, placed, strict=True))
    return tuple(solids)


def placed_anew(solids: Sequence[Solid], message: CollisionObject) -> tuple[Solid, ...]:
    """An object's solids at the shape poses of a MOVE message, or unchanged if the message has none."""
    poses: list[Pose] = [pose for field in FIELDS.values() for pose in getattr(message, field)]
    if not poses:
        return tuple(solids)
    if len(poses) != len(solids):
        raise BlazeError(f"it has {len(solids)} shapes, but {len(poses)} poses were sent")
    in_order = sorted(solids, key=lambda solid: list(FIELDS).index(_field(solid.shape)))
    return tuple(Solid(solid.shape, pose_of(pose, message.id)) for solid, pose in zip(in_order, poses, strict=True))


def shape_fields(solids: Sequence[Solid]) -> dict[str, list[ShapeMessage | Pose]]:
    """The six fields of a CollisionObject that hold these solids and their poses, by name."""
    fields: dict[str, list[ShapeMessage | Pose]] = {name: [] for name in (*FIELDS, *FIELDS.values())}
    for solid in solids:
        field = _field(solid.shape)
        fields[field].append(_message(solid.shape))
        fields[FIELDS[field]].append(pose_message(solid.pose))
    return fields


def _field(shape: Shape) -> str:
    if isinstance(shape, Mesh):
        return "meshes"
    return "planes" if isinstance(shape, Plane) else "primitives"


def _shape(message: ShapeMessage) -> Shape:
    if isinstance(message, msg.Plane):
        return Plane(tuple(message.coef.tolist()))
    if isinstance(message, msg.Mesh):
        vertices = np.array([xyz(vertex) for vertex in message.vertices]).reshape(-1, 3)
        faces = np.array([face.vertex_indices for face in message.triangles], np.int64).reshape(-1, 3)
        mesh = Mesh(vertices, faces)
        _mesh_messages[mesh] = message
        return mesh
    return _primitive(message)


def _primitive(message: SolidPrimitive) -> Shape:
    if message.type not in _PRIMITIVES:
        what = "a prism" if message.type == SolidPrimitive.PRISM else f"a primitive of type {message.type}"
        raise BlazeError(f"it has {what}, which is not supported; send a mesh instead")
    kind = _PRIMITIVES[message.type]
    if len(message.dimensions) < kind.dimensions:
        raise BlazeError(f"a {kind.name} needs {kind.dimensions} dimensions, not {len(message.dimensions)}")
    sizes = message.dimensions[: kind.dimensions]
    if message.type == SolidPrimitive.BOX:
        return Box(tuple(sizes))
    if message.type == SolidPrimitive.SPHERE:
        return Sphere(*sizes)
    height, radius = sizes
    return Cone(radius, height) if message.type == SolidPrimitive.CONE else Cylinder(radius, height)


def _message(shape: Shape) -> ShapeMessage:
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
    assert isinstance(shape, Cone | Cylinder)  # voxels are in the map alone
    kind = SolidPrimitive.CONE if isinstance(shape, Cone) else SolidPrimitive.CYLINDER
    return SolidPrimitive(type=kind, dimensions=[shape.height, shape.radius])
