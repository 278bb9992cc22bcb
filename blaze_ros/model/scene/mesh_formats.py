"""Checking that a mesh file is whole, before assimp reads it.

assimp passes over a line that it cannot read, which would leave a hole in an obstacle, and it crashes on a PLY file
that is cut short. Each check gives the file back in the plain form that assimp is sure of.
"""

import itertools
import re
import struct
import xml.etree.ElementTree as ET
from collections.abc import Iterator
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
    """A mesh file that is whole.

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
    """An STL file, in binary or as text."""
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
    """An OBJ file. Only its vertices and faces go on, so that no material file is looked for."""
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
                faces += [corners] if kind == "f" else []
                wires += _wires(kind, corners)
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


def _wires(kind: str, corners: list[int]) -> list[tuple[int, int, int]]:
    if kind == "l":
        return [(first, second, second) for first, second in itertools.pairwise(corners)]
    return [(corner, corner, corner) for corner in corners] if kind == "p" else []


def _check_corners(points: Floats, faces: list[list[int]]) -> None:
    if not np.isfinite(points).all():
        raise BlazeError(NOT_FINITE)
    for index in (min(map(min, faces)), max(map(max, faces))) if faces else ():
        if not 0 <= index < len(points):
            raise BlazeError(f"a face names vertex {index}, and there are {len(points)}")


def _as_obj(points: Floats, faces: list[list[int]]) -> bytes:
    if not faces:
        return b""
    lines = [f"v {x!r} {y!r} {z!r}\n" for x, y, z in points.tolist()]
    lines += [f"f {' '.join(str(corner + 1) for corner in face)}\n" for face in faces]
    return "".join(lines).encode()


def check_dae(content: bytes) -> CheckedFile:
    """A COLLADA file. The loader leaves out its unit, which is therefore read here."""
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


def check_ply(content: bytes) -> CheckedFile:
    """A PLY file, in binary or as text."""
    if not content.strip():
        return CheckedFile(b"")
    parts = re.split(rb"end_header[ \t]*\r?\n", content, maxsplit=1)
    if len(parts) < 2:
        raise BlazeError(f"{CUT_SHORT}, or is no PLY file")
    header = [line.split() for line in parts[0].decode("utf-8-sig", "replace").splitlines() if line.strip()]
    try:
        _check_ply_body(header, parts[1])
    except (StopIteration, struct.error):
        raise BlazeError(CUT_SHORT) from None
    except (LookupError, ValueError) as error:
        raise BlazeError(f"it is no PLY file, for {error}") from None
    has_faces = any(element.name == "face" and element.size for element in _ply_elements(header))
    return CheckedFile(content[content.index(b"ply") :] if has_faces else b"")


def _ply_elements(header: list[list[str]]) -> list[_PlyElement]:
    elements = []
    for kind, *words in header:
        if kind == "element":
            elements.append(_PlyElement(words[0], int(words[1]), []))
        elif kind == "property":
            elements[-1].properties.append(words)
    return elements


def _check_ply_body(header: list[list[str]], body: bytes) -> None:
    """Take every value that the header promises."""
    elements = _ply_elements(header)
    formats = [words[0] for kind, *words in header if kind == "format"]
    values = _PlyValues(body, PLY_BYTE_ORDERS[formats[0]])
    vertex_count = sum(element.size for element in elements if element.name == "vertex")
    for element in elements:
        check_count(element.size, 3 * MAX_TRIANGLES, f"entries of '{element.name}'")
        for _ in range(element.size):
            for *types, name in element.properties:
                count = int(values.take(types[1], 1)[0]) if types[0] == "list" else 1
                taken = values.take(types[-1], count)
                if name.startswith("vertex_ind") and not all(0 <= index < vertex_count for index in taken):
                    raise BlazeError(f"a face names vertex {max(taken):g}, and there are {vertex_count}")


class _PlyValues:
    """The values after a PLY file's header. `byte_order` is struct's sign for it, and empty for text."""

    def __init__(self, body: bytes, byte_order: str) -> None:
        self._body = body
        self._byte_order = byte_order
        self._words: Iterator[bytes] = iter(() if byte_order else body.split())
        self._offset = 0

    def take(self, kind: str, count: int) -> list[float]:
        if not self._byte_order:
            return [float(next(self._words)) for _ in range(count)]
        layout = f"{self._byte_order}{count}{PLY_TYPES[kind]}"
        values = struct.unpack_from(layout, self._body, self._offset)
        self._offset += struct.calcsize(layout)
        return list(values)
