"""Collision shapes, each in its own frame, on whose origin a primitive is centred. Lengths are in metres."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import coal
import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.poses import pose_from
from blaze_ros.model.scene.voxels import Voxels

if TYPE_CHECKING:
    from scipy.spatial import ConvexHull

MAX_LENGTH = 1e6  # m; beyond this, rounding would reach the distances that the certificate relies on
CONE_SIDES = 64  # of the pyramid around a cone
SKIN = 1e-5  # m around the hull of a mesh, which gives a flat one a volume
MIN_AREA = 1e-15  # m², doubled; a triangle with less counts as having none
WIDENING = 1e-7 * np.array([[0, 0, 0], [1, 0.3, 0.1], [-0.2, 0.7, 1]])  # m added to the corners of such a triangle
MIN_NORMAL_LENGTH = 1e-9  # of a plane
SHEET_WIDTH = 10.0  # m, of the box that shows a plane
SHEET_THICKNESS = 1e-4  # m


def _check_lengths(what: str, *lengths: float) -> None:
    if not all(0 < length <= MAX_LENGTH for length in lengths):
        raise BlazeError(f"{what} must be above 0 and at most {MAX_LENGTH:g} m, not {', '.join(map(str, lengths))}")


@dataclass(frozen=True)
class Box:
    """A box centred on its frame's origin, with these full edge `lengths` [m] along x, y and z."""

    lengths: tuple[float, float, float]

    def __post_init__(self) -> None:
        _check_lengths("the lengths of a box", *self.lengths)

    @property
    def half_extents(self) -> tuple[float, float, float]:
        """Half the box's edge lengths [m] along x, y and z."""
        x, y, z = self.lengths
        return x / 2, y / 2, z / 2

    @property
    def volume(self) -> float:
        """The box's volume [m³]."""
        return math.prod(self.lengths)

    def inertia(self, mass: float) -> pin.Inertia:
        """The spatial inertia of the box as a uniform solid of `mass` [kg], in its own frame."""
        return pin.Inertia.FromBox(mass, *self.lengths)

    def to_coal(self) -> coal.CollisionGeometry:
        """The box as a geometry of the coal collision library."""
        return coal.Box(*self.lengths)

    def extent_along(self, direction: Floats) -> float:
        """The support function [m]: the maximum of x·direction over the box, for a unit vector (3,)."""
        return float(np.abs(direction) @ self.half_extents)


@dataclass(frozen=True)
class Sphere:
    """A solid sphere of a `radius` [m], centred on its frame's origin."""

    radius: float

    def __post_init__(self) -> None:
        _check_lengths("the radius of a sphere", self.radius)

    @property
    def half_extents(self) -> tuple[float, float, float]:
        """Half the edge lengths [m] of the sphere's bounding box."""
        return self.radius, self.radius, self.radius

    @property
    def volume(self) -> float:
        """The sphere's volume [m³]."""
        return 4 / 3 * math.pi * self.radius**3

    def inertia(self, mass: float) -> pin.Inertia:
        """The spatial inertia of the sphere as a uniform solid of `mass` [kg], in its own frame."""
        return pin.Inertia.FromSphere(mass, self.radius)

    def to_coal(self) -> coal.CollisionGeometry:
        """The sphere as a geometry of the coal collision library."""
        return coal.Sphere(self.radius)

    def extent_along(self, direction: Floats) -> float:
        """The support function [m]: the maximum of x·direction over the sphere, which is its radius."""
        return self.radius


@dataclass(frozen=True)
class Cylinder:
    """A solid cylinder along z, centred on its frame's origin, with a `radius` and a full `height` [m]."""

    radius: float
    height: float

    def __post_init__(self) -> None:
        _check_lengths("the radius and height of a cylinder", self.radius, self.height)

    @property
    def half_extents(self) -> tuple[float, float, float]:
        """Half the edge lengths [m] of the cylinder's bounding box, along x, y and z."""
        return self.radius, self.radius, self.height / 2

    @property
    def volume(self) -> float:
        """The cylinder's volume [m³]."""
        return math.pi * self.radius**2 * self.height

    def inertia(self, mass: float) -> pin.Inertia:
        """The spatial inertia of the cylinder as a uniform solid of `mass` [kg], in its own frame."""
        return pin.Inertia.FromCylinder(mass, self.radius, self.height)

    def to_coal(self) -> coal.CollisionGeometry:
        """The cylinder as a geometry of the coal collision library."""
        return coal.Cylinder(self.radius, self.height)

    def extent_along(self, direction: Floats) -> float:
        """The support function [m]: the maximum of x·direction over the cylinder, for a unit vector (3,)."""
        return self.radius * math.hypot(direction[0], direction[1]) + self.height / 2 * math.fabs(direction[2])


@dataclass(frozen=True, eq=False)
class Hull:
    """The convex hull of vertices (N, 3)."""

    vertices: Floats

    def __getstate__(self) -> dict[str, Floats]:
        return {"vertices": self.vertices}

    @cached_property
    def _convex(self) -> coal.CollisionGeometry:
        points = coal.StdVec_Vec3s()
        points.extend(list(self.vertices))
        return coal.Convex.convexHull(points, False, "Qt")

    def to_coal(self) -> coal.CollisionGeometry:
        """The convex hull as a geometry of the coal collision library."""
        return self._convex

    def extent_along(self, direction: Floats) -> float:
        """The support function [m]: the maximum of x·direction over the hull, for a unit vector (3,)."""
        return float((self.vertices @ direction).max())

    @cached_property
    def surface(self) -> "Mesh":
        """The hull as triangles that face outwards."""
        from scipy.spatial import ConvexHull  # slow to import

        hull = ConvexHull(self.vertices)
        faces = hull.simplices.astype(np.int64)
        face_inwards = (triangle_normals(self.vertices[faces]) * hull.equations[:, :3]).sum(axis=1) < 0
        return Mesh(self.vertices, np.where(face_inwards[:, None], faces[:, ::-1], faces))


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangle mesh, whose `faces` (F, 3) index its `vertices` (V, 3) [m]. Attached, it counts as its convex hull."""

    vertices: Floats
    faces: Ints

    def __post_init__(self) -> None:
        check_count(len(self.faces), MAX_TRIANGLES, "triangles")
        if not len(self.faces):
            raise BlazeError("a mesh needs at least one triangle")
        if self.faces.min() < 0 or self.faces.max() >= len(self.vertices):
            raise BlazeError(f"a triangle names vertex {self.faces.max()}, and there are {len(self.vertices)}")
        if not np.abs(self.vertices).max() <= MAX_LENGTH:
            raise BlazeError(f"the vertices of a mesh must be finite, and within {MAX_LENGTH:g} m")

    def __getstate__(self) -> dict[str, Floats | Ints]:
        return {"vertices": self.vertices, "faces": self.faces}

    @cached_property
    def triangles(self) -> Floats:
        """The corners (F, 3, 3) [m] of each of the mesh's triangles."""
        return self.vertices[self.faces]

    @cached_property
    def hull(self) -> Hull:
        """The mesh's convex hull, grown by 0.01 mm on every side so that a flat mesh has a volume."""
        return Hull(self._solid.points[self._solid.vertices])

    @property
    def volume(self) -> float:
        """The volume [m³] of the mesh's convex hull."""
        return float(self._solid.volume)

    def inertia(self, mass: float) -> pin.Inertia:
        """The spatial inertia of the mesh's convex hull as a uniform solid of `mass` [kg], in the mesh's frame."""
        inside = self.hull.vertices.mean(axis=0)
        corners = self._solid.points[self._solid.simplices] - inside
        fractions = np.abs(np.linalg.det(corners))
        sums = corners.sum(axis=1)
        fractions /= fractions.sum()
        centre = fractions @ sums / 4
        second = (np.einsum("f,fci,fcj->ij", fractions, corners, corners) + (sums.T * fractions) @ sums) / 20
        second -= np.outer(centre, centre)
        return pin.Inertia(mass, inside + centre, mass * (np.trace(second) * np.eye(3) - second))

    def to_coal(self) -> coal.CollisionGeometry:
        """The mesh's surface as a geometry of the coal collision library."""
        return self._surface

    @cached_property
    def _solid(self) -> "ConvexHull":
        from scipy.spatial import ConvexHull  # slow to import

        skin = SKIN * np.array(list(itertools.product((-1, 1), repeat=3)))
        points = self.vertices[np.unique(self.faces)]
        outer = points[ConvexHull(points, qhull_options="QJ").vertices] if len(points) > 8 else points
        return ConvexHull((outer[:, None] + skin).reshape(-1, 3), qhull_options="QJ")

    @cached_property
    def _surface(self) -> coal.BVHModelOBBRSS:
        # coal divides by a triangle's area, so one without any is widened.
        flat = np.linalg.norm(triangle_normals(self.triangles), axis=1) < MIN_AREA
        widened = (self.triangles[flat] + WIDENING).reshape(-1, 3)
        faces = np.vstack([self.faces[~flat], len(self.vertices) + np.arange(len(widened)).reshape(-1, 3)])
        return coal_mesh(np.vstack([self.vertices, widened]), faces)


def coal_mesh(vertices: Floats, faces: Ints) -> coal.BVHModelOBBRSS:
    """A triangle mesh for the coal collision library, from vertices (V, 3) and the faces (F, 3) that index them."""
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(len(faces), len(vertices))
    mesh.addVertices(vertices)
    mesh.addTriangles(faces)
    mesh.endModel()
    return mesh


def triangle_normals(triangles: Floats) -> Floats:
    """The normals (N, 3) of triangles (N, 3, 3), each as long as twice its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def scattered_points(triangles: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Random points (count, 3) spread evenly over triangles (N, 3, 3), and the index of each one's triangle."""
    areas = np.linalg.norm(triangle_normals(triangles), axis=1) + 1e-30
    faces = rng.choice(len(triangles), count, p=areas / areas.sum())
    return np.einsum("pc,pci->pi", rng.dirichlet(np.ones(3), count), triangles[faces]), faces


@dataclass(frozen=True)
class Cone:
    """A cone along z, with its base at −height / 2 and its tip at +height / 2 [m]. It is checked as a mesh."""

    radius: float
    height: float

    def __post_init__(self) -> None:
        _check_lengths("the radius and height of a cone", self.radius, self.height)

    @property
    def mesh(self) -> Mesh:
        """A triangle mesh of a 64-sided pyramid that contains the cone."""
        return _pyramid(self.radius, self.height)


@lru_cache(maxsize=1024)
def _pyramid(radius: float, height: float) -> Mesh:
    sides = np.arange(CONE_SIDES)
    reach = radius / math.cos(math.pi / CONE_SIDES)
    angles = 2 * np.pi * sides / CONE_SIDES
    top = height / 2
    rim = np.column_stack([reach * np.cos(angles), reach * np.sin(angles), np.full(CONE_SIDES, -top)])
    vertices = np.vstack([rim, (0, 0, top), (0, 0, -top)])
    edges = np.column_stack([sides, np.roll(sides, -1)])
    to_tip = np.column_stack([edges, np.full(CONE_SIDES, CONE_SIDES)])
    to_centre = np.column_stack([edges[:, ::-1], np.full(CONE_SIDES, CONE_SIDES + 1)])
    return Mesh(vertices, np.vstack([to_tip, to_centre]))


@dataclass(frozen=True)
class Plane:
    """An infinite plane: the points with a·x + b·y + c·z + d = 0, for the `coefficients` (a, b, c, d)."""

    coefficients: tuple[float, float, float, float]

    def __post_init__(self) -> None:
        *normal, offset = self.coefficients
        if not (MIN_NORMAL_LENGTH < math.hypot(*normal) < math.inf and abs(offset) <= MAX_LENGTH * math.hypot(*normal)):
            raise BlazeError(f"a plane needs a finite normal that is not zero, not {list(self.coefficients)}")

    def patch(self, pose: Floats, width: float, depth: float) -> tuple[Box, Floats]:
        """A box that stands for a square of the plane, and its pose (4, 4) in the frame that `pose` is given in.

        The square is `width` [m] wide, and centred on the plane's point nearest to that frame's origin. The box reaches
        `depth` [m] along the normal, or against it if that is negative.
        """
        length = math.hypot(*self.coefficients[:3])
        normal = pose[:3, :3] @ self.coefficients[:3] / length
        rotation = pin.Quaternion.FromTwoVectors(np.array([0.0, 0, 1]), normal).matrix()
        centre = (normal @ pose[:3, 3] - self.coefficients[3] / length + depth / 2) * normal
        return Box((width, width, abs(depth))), pose_from(rotation, centre)


Primitive = Box | Sphere | Cylinder
Shape = Primitive | Cone | Mesh | Plane | Voxels


class DrawnSolid(NamedTuple):
    """A box, sphere, cylinder or mesh, which any viewer or simulator can show, and its pose (4, 4)."""

    shape: Primitive | Mesh
    pose: Floats


@dataclass(frozen=True, eq=False)
class Solid:
    """A shape and its pose (4, 4) in the frame of the object, link or obstacle that it belongs to."""

    shape: Shape
    pose: Floats = field(default_factory=lambda: np.eye(4))

    def __post_init__(self) -> None:
        if not np.abs(self.pose).max() <= MAX_LENGTH:
            raise BlazeError(f"a position must be within {MAX_LENGTH:g} m, not {self.pose[:3, 3].tolist()}")

    def moved(self, pose: Floats) -> "Solid":
        """A copy of the solid whose pose is multiplied from the left by the transform `pose` (4, 4)."""
        return Solid(self.shape, pose @ self.pose)

    def drawn(self) -> DrawnSolid:
        """The solid as a primitive or a mesh, for display. Cones and voxels become meshes, and a plane a thin box."""
        if isinstance(self.shape, Plane):
            return DrawnSolid(*self.shape.patch(self.pose, SHEET_WIDTH, SHEET_THICKNESS))
        if isinstance(self.shape, Voxels):
            vertices, faces = self.shape.surface()
            return DrawnSolid(Mesh(vertices, faces[:MAX_TRIANGLES]), self.pose)
        shape = self.shape.mesh if isinstance(self.shape, Cone) else self.shape
        return DrawnSolid(shape, self.pose)


def is_same_shape(first: Shape, second: Shape) -> bool:
    """Whether two shapes are equal. Meshes and voxels are compared by their content."""
    if isinstance(first, Mesh) and isinstance(second, Mesh):
        return first is second or np.array_equal(first.triangles, second.triangles)
    if isinstance(first, Voxels) and isinstance(second, Voxels):
        return np.array_equal(first.boxes, second.boxes)
    return first == second


def are_overlapping(first: Iterable[Solid], second: Iterable[Solid]) -> bool:
    """Whether any solid of one set overlaps any of another, with all of them posed in one frame."""

    def placed(solid: Solid) -> tuple[coal.CollisionGeometry, coal.Transform3s]:
        shape, pose = solid.drawn()
        return shape.to_coal(), coal.Transform3s(pose[:3, :3], pose[:3, 3])

    pairs = itertools.product(map(placed, first), map(placed, second))
    return any(coal.collide(*one, *other, coal.CollisionRequest(), coal.CollisionResult()) for one, other in pairs)


def triangle_count(solids: Iterable[Solid]) -> int:
    """The total number of triangles in the meshes and the cones among some solids."""
    count = 0
    for solid in solids:
        if isinstance(solid.shape, Mesh):
            count += len(solid.shape.faces)
        elif isinstance(solid.shape, Cone):
            count += 2 * CONE_SIDES
    return count
