"""Reading a mesh from an STL or an OBJ file."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.files import read_bytes
from blaze_ros.model.shapes import Mesh

FORMATS = (".stl", ".obj")
DOUBTFUL_SIZE = 20.0  # m; a larger mesh was likely drawn in millimetres


def load_mesh(path: Path, scale: Sequence[float] | None) -> Mesh:
    """`scale` is along x, y and z."""
    if path.suffix.lower() not in FORMATS:
        raise BlazeError(f"{path}: a mesh is {' or '.join(FORMATS)}; convert it")
    content = read_bytes(path).removeprefix(b"\xef\xbb\xbf")
    try:
        import trimesh  # slow to import
    except ImportError:
        raise BlazeError("reading a mesh needs trimesh: pip install trimesh") from None
    try:
        loaded = trimesh.load_mesh(io.BytesIO(content), path.suffix[1:].lower(), process=False, skip_materials=True)
        vertices, faces = np.array(loaded.vertices, float), np.array(loaded.faces, np.int64)
    except Exception as error:  # its parsers raise whatever they meet
        raise BlazeError(f"{path} is not a readable mesh: {error!r}") from None
    try:
        mesh = Mesh(vertices.reshape(-1, 3) * (scale or 1.0), faces.reshape(-1, 3))
    except BlazeError as error:
        raise BlazeError(f"{path}: {error}; is the file whole?") from None
    if scale is None and (size := np.ptp(mesh.vertices, axis=0).max()) > DOUBTFUL_SIZE:
        raise BlazeError(f"{path} is {size:g} m across; give `scale: 0.001` if it is in millimetres, or `scale: 1`")
    return mesh
