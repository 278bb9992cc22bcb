"""The keys by which a problem file gives one shape and its pose. Lengths are in m."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import optional_key
from blaze_ros.formats.packages import locate
from blaze_ros.formats.sizes import MAX_TRIANGLES, check_count
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.scene.mesh_file import load_mesh
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Plane, Shape, Solid, Sphere

Scale = tuple[float, ...]  # along x, y and z


class MeshLibrary:
    """The cache of one problem file's meshes, whose paths are relative to its `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._triangles = 0
        self._meshes: dict[tuple[str, Scale | None], Mesh] = {}

    def load(self, path: str, scale: Scale | None) -> Mesh:
        """The mesh of a file at a scale. Raises BlazeError once the problem's meshes have too many triangles in all."""
        if (path, scale) not in self._meshes:
            self._meshes[path, scale] = load_mesh(locate(path, self._folder / "problem"), scale)
        mesh = self._meshes[path, scale]
        self._triangles += len(mesh.faces)
        check_count(self._triangles, MAX_TRIANGLES, "triangles")
        return mesh


def _check_scale(value: object) -> Scale:
    if isinstance(value, list | tuple):
        return tuple(schema.list_of(schema.POSITIVE, 3)(value))
    return (schema.POSITIVE(value),) * 3


_BOX = schema.converted(schema.list_of(schema.LENGTH, 3), lambda size: Box((size[0], size[1], size[2])))
_SPHERE = schema.converted(schema.LENGTH, Sphere)
_ROUND_SIZE = schema.record({"radius": schema.LENGTH, "height": schema.LENGTH}, required=["radius", "height"])
_CYLINDER = schema.converted(_ROUND_SIZE, lambda size: Cylinder(**size))
_CONE = schema.converted(_ROUND_SIZE, lambda size: Cone(**size))
_PLANE = schema.converted(schema.list_of(schema.FINITE, 4), lambda abcd: Plane((abcd[0], abcd[1], abcd[2], abcd[3])))


@dataclass(frozen=True)
class _PrimitiveKeys:
    box: Box | None = optional_key(_BOX)
    sphere: Sphere | None = optional_key(_SPHERE)
    cylinder: Cylinder | None = optional_key(_CYLINDER)

    def primitives(self) -> dict[str, Shape | None]:
        return {"box": self.box, "sphere": self.sphere, "cylinder": self.cylinder}


@dataclass(frozen=True)
class RegionKeys(PoseKeys, _PrimitiveKeys):
    """The keys that give a region in a problem file: a box, a sphere or a cylinder, and its pose."""

    def solid(self) -> Solid:
        """The region's shape at its pose. Raises BlazeError unless exactly one shape is given."""
        return Solid(_only_shape(self.primitives()), self.pose())


@dataclass(frozen=True)
class SolidKeys(PoseKeys, _PrimitiveKeys):
    """The keys that give an object in a problem file: a primitive, a cone, a plane or a mesh, and its pose."""

    cone: Cone | None = optional_key(_CONE)
    plane: Plane | None = optional_key(_PLANE)
    mesh: str | None = optional_key(schema.name)
    scale: Scale | None = optional_key(_check_scale)

    def solid(self, meshes: MeshLibrary) -> Solid:
        """The object's shape at its pose. Raises BlazeError unless exactly one shape is given."""
        if self.mesh is None and self.scale is not None:
            raise BlazeError("only a mesh has a scale")
        mesh = None if self.mesh is None else meshes.load(self.mesh, self.scale)
        shapes = {**self.primitives(), "cone": self.cone, "plane": self.plane, "mesh": mesh}
        return Solid(_only_shape(shapes), self.pose())


def _only_shape(shapes: Mapping[str, Shape | None]) -> Shape:
    given = {kind: shape for kind, shape in shapes.items() if shape is not None}
    if len(given) != 1:
        raise BlazeError(f"needs exactly one of {', '.join(shapes)}; it has {' and '.join(given) or 'none'}")
    (shape,) = given.values()
    return shape
