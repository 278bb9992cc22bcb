"""Reading the mesh file of a link or an obstacle with coal's assimp loader, and writing one for display."""

import hashlib
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_bytes, write_atomically
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.mesh_formats import (
    STL_FACET,
    STL_HEADER,
    CheckedFile,
    check_dae,
    check_obj,
    check_ply,
    check_stl,
)
from blaze_ros.model.scene.shapes import Mesh, triangle_normals

CHECKS = {".stl": check_stl, ".obj": check_obj, ".dae": check_dae, ".ply": check_ply}
MAX_UNSCALED_SIZE = 20.0  # m; a larger mesh was likely drawn in millimetres
MIN_SCALED_SIZE = 0.002  # m; a mesh that its scale makes smaller was likely in metres already
UPRIGHT = {"Y": (90, 0, 0), "X": (0, -90, 90)}  # the roll, pitch and yaw [deg] that stand a DAE up, by its up axis
BOTH_WAYS = (
    "%s says that its %s axis is up, which RViz and MoveIt ignore, so it is avoided both as written and stood upright. "
    "To settle it, set its <up_axis> to Z_UP; it is then as written, and an rpy of %s deg stands it up."
)

logger = logging.getLogger("blaze_ros")


def load_mesh(path: Path, scale: Sequence[float] | None) -> Mesh:
    """The mesh of an obstacle in an STL, OBJ, DAE or PLY file, in m, times `scale` along x, y and z.

    A DAE whose z is not up is shown as written by RViz, and upright by the tool that drew it. Nothing says which of the
    two it was placed by, so the obstacle is both.
    """
    if path.suffix.lower() not in CHECKS:
        raise BlazeError(f"{path}: a mesh is one of {', '.join(CHECKS)}; convert it")
    mesh, up = _read(path, scale or (1.0, 1.0, 1.0))
    size = size_of(mesh)
    if scale is None and size > MAX_UNSCALED_SIZE:
        raise BlazeError(f"{path} is {size:g} m across; give `scale: 0.001` if it is in millimetres, or `scale: 1`")
    if up not in UPRIGHT:
        return mesh
    logger.warning(BOTH_WAYS, path, up, list(UPRIGHT[up]))
    upright = mesh.vertices @ pin.rpy.rpyToMatrix(*np.radians(UPRIGHT[up])).T
    return Mesh(np.vstack([mesh.vertices, upright]), np.vstack([mesh.faces, mesh.faces + len(mesh.vertices)]))


def read_mesh(path: Path, scale: Sequence[float]) -> Mesh:
    """The mesh of a URDF link, in any format that assimp reads, times `scale`. A DAE's up axis is ignored."""
    mesh, up = _read(path, scale)
    if up != "Z":
        logger.warning("%s says that its %s axis is up. As in RViz and MoveIt, it is not turned.", path, up)
    return mesh


def _read(path: Path, scale: Sequence[float]) -> tuple[Mesh, str]:
    """The mesh as it is written, and the axis that the file says is up."""
    suffix = path.suffix.lower()
    content = read_bytes(path)
    try:
        file = CHECKS.get(suffix, CheckedFile)(content)
        corners = np.concatenate([_triangles(file.content, suffix), file.wires]).reshape(-1, 3)
        if not len(corners):
            raise BlazeError("it is empty, and a mesh needs at least one triangle")
        mesh = Mesh(corners * _factors(path, file, np.array(scale)), np.arange(len(corners)).reshape(-1, 3))
    except (BlazeError, ValueError) as error:
        raise BlazeError(f"{path}: {error}") from None
    if np.abs(scale).max() < 1 and size_of(mesh) < MIN_SCALED_SIZE:
        raise BlazeError(f"{path} is {1000 * size_of(mesh):g} mm across at its scale; if it is in metres, give none")
    return mesh, file.up


def size_of(mesh: Mesh) -> float:
    """The longest edge [m] of a mesh's axis-aligned bounding box."""
    return float(np.ptp(mesh.vertices, axis=0).max())


def _factors(path: Path, file: CheckedFile, scale: Floats) -> Floats:
    """What makes metres of the file's coordinates (3,)."""
    if file.unit != 1 and np.allclose(np.abs(scale), file.unit):  # written for a tool that ignores the unit
        logger.warning("%s has a unit of %g m, and a scale that says the same. It is applied once.", path, file.unit)
        return scale
    return scale * file.unit


def _triangles(content: bytes, suffix: str) -> Floats:
    """The corners (F, 3, 3) of a file's faces, cut into triangles and placed by the file's own transforms."""
    if not content:
        return np.empty((0, 3, 3))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"mesh{suffix}")
        copy.write_bytes(content)
        try:
            model = coal.MeshLoader(coal.NODE_TYPE.BV_AABB).load(str(copy))
        except (ValueError, RuntimeError) as error:
            cause = str(error).partition(str(copy))[2].partition("Hint:")[0].strip() or str(error)
            raise BlazeError(f"it cannot be read: {cause}") from None
    faces = [(face[0], face[1], face[2]) for face in map(model.tri_indices, range(model.num_tris))]
    triangles: Floats = np.array(model.vertices()).reshape(-1, 3)[np.array(faces, int).reshape(-1, 3)]
    return triangles


def stl_file(mesh: Mesh, folder: Path) -> Path:
    """Write a mesh into a folder as STL. It is named after its content, since Gazebo and RViz remember it by name."""
    facets = np.zeros(len(mesh.faces), STL_FACET)
    normals = triangle_normals(mesh.triangles)
    facets["normal"] = normals / (np.linalg.norm(normals, axis=1)[:, None] + 1e-30)
    facets["corners"] = mesh.triangles
    content = bytes(STL_HEADER) + len(facets).to_bytes(4, "little") + facets.tobytes()
    path = folder / f"{hashlib.sha256(content).hexdigest()[:16]}.stl"
    if not path.exists():
        write_atomically(path, content)
    return path
