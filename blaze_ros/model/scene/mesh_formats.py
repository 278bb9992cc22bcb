"""Checking that a mesh file is complete, before the assimp library reads it.

assimp passes over a line that it cannot read, which would leave a hole in an obstacle, and it crashes on a PLY file
that is cut short. Each check gives the file back in the plain form that assimp is sure of.
"""

import io
import itertools
import re
import struct
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats

STL_HEADER = 80  # bytes, before the number of facets
STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
CUT_SHORT = "it is cut short"
NOT_FINITE = "its vertices must be finite numbers"

_SHAPELESS = {"vt", "vn", "vp", "g", "o", "s", "mg", "usemtl", "mtllib", "usemap", "maplib"}  # statements of OBJ
_MIN_CORNERS = {"f": 3, "l": 2, "p": 1}  # of a face, a line and a point
PLY_TYPES = {
    **dict(zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd", strict=True)),
    **dict(zip(("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"), "bBhHiIfd", strict=True)),
}
PLY_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


@dataclass(frozen=True, eq=False)
class CheckedFile:
    """The content of a mesh file that has been found complete, ready for assimp to load.

    Attributes:
        content: What assimp is to read. It is empty if there is no face.
        unit: The length [m] that the file declares for 1.
        up: The axis that the file declares to point up.
        wires: Its lines and points, which assimp would drop, as triangles (W, 3, 3) without an area.
    """

    content: bytes
    unit: float = 1.0
    up: str = "Z"
    wires: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))


def check_stl(content: bytes) -> CheckedFile:
    """The triangles of a binary or text STL file, as binary STL. Raises BlazeError if it is truncated or malformed."""
    first = STL_HEADER + 4
    count = int.from_bytes(content[STL_HEADER:first], "little")
    padding = len(content) - first - count * STL_FACET.itemsize
    if len(content) in (0, STL_HEADER):
        return CheckedFile(b"")
    if 0 <= padding < STL_FACET.itemsize:
        facets = np.frombuffer(content, STL_FACET, count, first)
    else:
        facets = _facets_in_text(content.decode("utf-8-sig", "replace").lower())
    check_count(len(facets), MAX_TRIANGLES, "triangles")
    if not np.isfinite(facets["corners"]).all():
        raise BlazeError(NOT_FINITE)
    return CheckedFile(bytes(STL_HEADER) + struct.pack("<I", len(facets)) + facets.tobytes() if len(facets) else b"")


def _facets_in_text(text: str) -> np.ndarray:
    corners = re.findall(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)\s+(?=vertex|endloop)", text)
    if "endsolid" not in text.rpartition("endfacet")[2] or len(corners) != 3 * text.count("endloop"):
        raise BlazeError(f"{CUT_SHORT}, or is no STL of triangles")
    facets = np.zeros(len(corners) // 3, STL_FACET)
    facets["corners"] = np.array(corners, float).reshape(-1, 3, 3)
    return facets


def check_obj(content: bytes) -> CheckedFile:
    """The vertices and faces of an OBJ file, without its materials. Raises BlazeError if a line is malformed."""
    vertices = list[list[float]]()
    faces = list[list[int]]()
    wires = list[tuple[int, int, int]]()
    text = re.sub(r"\\\r?\n", " ", content.decode("utf-8-sig", "replace"))
    for number, line in enumerate(text.splitlines(), 1):
        kind, *words = line.partition("#")[0].split() or ["g"]
        try:
            if kind == "v" and len(words) >= 3:
                vertices.append([float(word) for word in words[:3]])
            elif len(words) >= _MIN_CORNERS.get(kind, np.inf):
                corners = [_obj_index(word, len(vertices)) for word in words]
                if kind == "f":
                    faces.append(corners)
                elif kind == "l":
                    wires += [(first, second, second) for first, second in itertools.pairwise(corners)]
                else:
                    wires += [(corner, corner, corner) for corner in corners]
                check_count(len(faces) + len(wires), MAX_TRIANGLES, "triangles")
            elif kind not in _SHAPELESS:
                raise ValueError
        except ValueError:
            raise BlazeError(f"line {number} cannot be read: '{line.strip()[:40]}'") from None
    points = np.array(vertices).reshape(-1, 3)
    _check_corners(points, [*faces, *map(list, wires)])
    return CheckedFile(_as_obj(points, faces), wires=points[np.array(wires, int).reshape(-1, 3)])


def _obj_index(word: str, so_far: int) -> int:
    """Indices count from 1, or back from the newest vertex."""
    index = int(word.partition("/")[0])
    if index == 0 or not -so_far <= index < 1 << 32:
        raise ValueError
    return index - 1 if index > 0 else so_far + index


def _check_corners(points: Floats, faces: list[list[int]]) -> None:
    if not np.isfinite(points).all():
        raise BlazeError(NOT_FINITE)
    highest = max(map(max, faces), default=-1)
    if highest >= len(points):
        raise BlazeError(f"a face names vertex {highest}, and there are {len(points)}")


def _as_obj(points: Floats, faces: list[list[int]]) -> bytes:
    if not faces:
        return b""
    lines = [f"v {x!r} {y!r} {z!r}\n" for x, y, z in points.tolist()]
    lines += [f"f {' '.join(str(corner + 1) for corner in face)}\n" for face in faces]
    return "".join(lines).encode()


def check_dae(content: bytes) -> CheckedFile:
    """A COLLADA file's content, with its unit and up axis. Raises BlazeError if it is truncated or no valid XML."""
    if not content.strip():
        return CheckedFile(b"")
    try:
        root = ET.fromstring(content)
    except ET.ParseError as error:
        raise BlazeError(f"{CUT_SHORT}, or is not valid XML: {error}") from None
    unit = root.find("{*}asset/{*}unit")
    metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    if not 0 < metres < np.inf:
        raise BlazeError(f"its unit is {metres} m")
    up = root.findtext("{*}asset/{*}up_axis", "Z_UP").strip()[:1].upper()
    has_faces = root.find(".//{*}geometry//{*}p") is not None
    return CheckedFile(content if has_faces else b"", unit=metres, up=up)


class _PlyElement(NamedTuple):
    """`properties` has each one's words in the header: a type and a name, or `list`, two types and a name."""

    name: str
    size: int
    properties: list[list[str]]


class PlyFile(NamedTuple):
    """A PLY file's declared elements and its unparsed body. `byte_order` is "<" or ">", or "" for text."""

    byte_order: str
    elements: list[_PlyElement]
    body: bytes

    @property
    def has_faces(self) -> bool:
        """Whether the PLY file is a mesh with at least one face, and not only a point cloud."""
        return any(element.name == "face" and element.size for element in self.elements)


def split_header(content: bytes, last_line: bytes, kind: str) -> tuple[list[list[str]], bytes]:
    """The words of each line of a file's text header, which ends at the pattern `last_line`, and the bytes after it."""
    end = re.search(last_line, content)
    if end is None:
        raise BlazeError(f"{CUT_SHORT}, or is no {kind} file")
    lines = content[: end.end()].decode("utf-8-sig", "replace").splitlines()
    return [line.split() for line in lines if line.strip()], content[end.end() :]


def split_ply(content: bytes) -> PlyFile:
    """The parsed header and the unparsed body of a PLY file. Raises BlazeError if the header is malformed."""
    header, body = split_header(content, rb"end_header[ \t]*\r?\n", "PLY")
    formats = [words for kind, *words in header if kind == "format"]
    elements = []
    try:
        for kind, *words in header:
            if kind == "element":
                elements.append(_PlyElement(words[0], int(words[1]), []))
            elif kind == "property":
                elements[-1].properties.append(words)
        return PlyFile(PLY_BYTE_ORDERS[formats[0][0]], elements, body)
    except (LookupError, ValueError) as error:
        raise BlazeError(f"its header is not that of a PLY file, for {error!r}") from None


def check_ply(content: bytes) -> CheckedFile:
    """A binary or text PLY file's content, if it has all that its header promises. Raises BlazeError otherwise."""
    if not content.strip():
        return CheckedFile(b"")
    ply = split_ply(content)
    try:
        _check_ply_body(ply)
    except (StopIteration, struct.error):
        raise BlazeError(CUT_SHORT) from None
    except (LookupError, ValueError) as error:
        raise BlazeError(f"it is no PLY file, for {error}") from None
    return CheckedFile(content[content.index(b"ply") :] if ply.has_faces else b"")


def _check_ply_body(ply: PlyFile) -> None:
    """Take every value that the header promises."""
    words = iter(() if ply.byte_order else ply.body.split())
    stream = io.BytesIO(ply.body)

    def take(kind: str, count: int) -> Sequence[float]:
        if not ply.byte_order:
            return [float(next(words)) for _ in range(count)]
        layout = struct.Struct(f"{ply.byte_order}{count}{PLY_TYPES[kind]}")
        return layout.unpack(stream.read(layout.size))

    vertex_count = sum(element.size for element in ply.elements if element.name == "vertex")
    for element in ply.elements:
        check_count(element.size, 3 * MAX_TRIANGLES, f"entries of '{element.name}'")
        for _ in range(element.size):
            for *types, name in element.properties:
                count = int(take(types[1], 1)[0]) if types[0] == "list" else 1
                taken = take(types[-1], count)
                if name.startswith("vertex_ind") and not all(0 <= index < vertex_count for index in taken):
                    raise BlazeError(f"a face names vertex {max(taken):g}, and there are {vertex_count}")
