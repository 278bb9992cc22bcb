"""Reading a mesh from an STL or an OBJ file.

The usual libraries pass over a line that they cannot read, and an obstacle would then have a hole.
"""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_bytes
from blaze_ros.formats.sizes import MOST_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.scene.shapes import Mesh

DOUBTFUL_SIZE = 20.0  # m; a larger mesh was likely drawn in millimetres
STL_HEADER = 80  # bytes, before the number of facets
STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_SHAPELESS = {"vt", "vn", "vp", "g", "o", "s", "mg", "usemtl", "mtllib", "usemap", "maplib"}  # statements of OBJ
_FEWEST_CORNERS = {"f": 3, "l": 2, "p": 1}  # of a face, a line and a point


def load_mesh(path: Path, scale: Sequence[float] | None) -> Mesh:
    """Read a mesh, and multiply it by `scale` along x, y and z. Without one, it is in m. Raises BlazeError."""
    parse = {".stl": _parse_stl, ".obj": _parse_obj}.get(path.suffix.lower())
    if not parse:
        raise BlazeError(f"{path}: a mesh is .stl or .obj; convert it")
    content = read_bytes(path)
    try:
        vertices, faces = parse(content)
        mesh = Mesh(vertices * (scale or 1.0), faces)
    except (BlazeError, ValueError) as error:
        raise BlazeError(f"{path}: {error}") from None
    size = np.ptp(mesh.vertices, axis=0).max()
    if scale is None and size > DOUBTFUL_SIZE:
        raise BlazeError(f"{path} is {size:g} m across; give `scale: 0.001` if it is in millimetres, or `scale: 1`")
    return mesh


def _parse_stl(content: bytes) -> tuple[Floats, Ints]:
    count = int.from_bytes(content[STL_HEADER : STL_HEADER + 4], "little")
    first = STL_HEADER + 4
    if len(content) == first + count * STL_FACET.itemsize:
        vertices = np.frombuffer(content, STL_FACET, count, first)["corners"].astype(float).reshape(-1, 3)
    else:
        text = content.decode("utf-8-sig", "replace").lower()
        corners = re.findall(r"^[ \t]*vertex\s+(\S+)\s+(\S+)\s+(\S+)[ \t\r]*$", text, re.MULTILINE)
        if "endsolid" not in text.rpartition("endfacet")[2] or len(corners) != 3 * text.count("endloop"):
            raise BlazeError("it is cut short, or is no STL of triangles")
        vertices = np.array(corners, float).reshape(-1, 3)
    return vertices, np.arange(len(vertices)).reshape(-1, 3)


def _parse_obj(content: bytes) -> tuple[Floats, Ints]:
    vertices = list[list[float]]()
    faces = list[tuple[int, int, int]]()
    text = re.sub(r"\\\r?\n", " ", content.decode("utf-8-sig", "replace"))
    for number, line in enumerate(text.splitlines(), 1):
        kind, *words = line.partition("#")[0].split() or ["g"]
        try:
            if kind == "v" and len(words) >= 3:
                vertices.append([float(word) for word in words[:3]])
            elif len(words) >= _FEWEST_CORNERS.get(kind, np.inf):
                faces += _triangles(kind, [_index(word, len(vertices)) for word in words])
                check_count(len(faces), MOST_TRIANGLES, "triangles")
            elif kind not in _SHAPELESS:
                raise ValueError
        except ValueError:
            raise BlazeError(f"line {number} cannot be read: '{line.strip()[:40]}'") from None
    return np.array(vertices).reshape(-1, 3), np.array(faces, np.int64).reshape(-1, 3)


def _index(word: str, so_far: int) -> int:
    """Indices count from 1, or back from the newest vertex."""
    index = int(word.partition("/")[0])
    if index == 0 or not -so_far <= index < 1 << 32:
        raise ValueError
    return index - 1 if index > 0 else so_far + index


def _triangles(kind: str, corners: list[int]) -> list[tuple[int, int, int]]:
    """A polygon's fan covers it. Lines and points become triangles without an area."""
    if kind == "f":
        return [(corners[0], corners[i], corners[i + 1]) for i in range(1, len(corners) - 1)]
    if kind == "l":
        return [(first, second, second) for first, second in itertools.pairwise(corners)]
    return [(corner, corner, corner) for corner in corners]
