"""The points of PLY and PCD files. Each function raises BlazeError."""

import io
import re

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, MAX_FILE_SIZE, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.mesh_formats import CUT_SHORT, PLY_BYTE_ORDERS, PLY_TYPES

PointFields = list[tuple[str, str, int]]  # the name of each, numpy's code of its type, and how many values it has


def ply_points(content: bytes) -> Floats:
    """The vertices (N, 3) of a PLY file, in binary or as text."""
    header, body = _split(content, rb"end_header[ \t]*\r?\n", "PLY")
    elements = [number for number, words in enumerate(header) if words[0] == "element"]
    try:
        byte_order = PLY_BYTE_ORDERS[next(words[1] for words in header if words[0] == "format")]
        if any(header[number][1] == "face" and int(header[number][2]) for number in elements):
            raise BlazeError("it has faces, and its corners alone would leave holes; give it as a mesh")
        if header[elements[0]][1] != "vertex":
            raise BlazeError("its first element is not its vertices")
        properties = [words for words in header[elements[0] : [*elements, None][1]] if words[0] == "property"]
        fields = [(words[2], byte_order + PLY_TYPES[words[1]], 1) for words in properties]
        count = int(header[elements[0]][2])
    except (LookupError, ValueError, StopIteration) as error:
        raise BlazeError(f"its header is not that of a PLY cloud, for {error!r}") from None
    return _binary_points(body, fields, count) if byte_order else _text_points(body, fields, count)


def pcd_points(content: bytes) -> Floats:
    """The points (N, 3) of a PCD file: ascii, binary or binary_compressed."""
    header, body = _split(content, rb"(?m)(?<=^DATA )[ \t]*(\w+)[ \t]*\r?\n", "PCD")
    entries = {words[0]: words[1:] for words in header}
    try:
        counts = entries.get("COUNT", ["1"] * len(entries["FIELDS"]))
        columns = zip(entries["FIELDS"], entries["TYPE"], entries["SIZE"], counts, strict=True)
        fields = [(name, np.dtype(f"<{kind.lower()}{size}").str, int(count)) for name, kind, size, count in columns]
        count = int(entries["WIDTH"][0]) * int(entries.get("HEIGHT", ["1"])[0])
        (encoding,) = entries["DATA"]
    except (LookupError, ValueError, TypeError) as error:
        raise BlazeError(f"its header is not that of a PCD file, for {error!r}") from None
    readers = {"ascii": _text_points, "binary": _binary_points, "binary_compressed": _compressed_points}
    if encoding not in readers:
        raise BlazeError(f"its DATA is '{encoding}'; expected one of {', '.join(readers)}")
    return readers[encoding](body, fields, count)


def _split(content: bytes, last_line: bytes, kind: str) -> tuple[list[list[str]], bytes]:
    """The words on each line of a header, and what follows it."""
    end = re.search(last_line, content)
    if end is None:
        raise BlazeError(f"{CUT_SHORT}, or is no {kind} file")
    lines = content[: end.end()].decode("utf-8-sig", "replace").splitlines()
    return [line.split() for line in lines if line.strip()], content[end.end() :]


def _places_of_coordinates(fields: PointFields, count: int) -> list[int]:
    check_count(count, MAX_CLOUD_POINTS, "points")
    names = [name for name, _, _ in fields]
    if count < 0 or not {"x", "y", "z"} <= set(names) or any(not 0 < values < MAX_FILE_SIZE for _, _, values in fields):
        raise BlazeError(f"it needs points with x, y and z, and has {count} with {', '.join(names) or 'nothing'}")
    return [names.index(axis) for axis in "xyz"]


def _offsets(fields: PointFields) -> list[int]:
    """Of each field in a point's record [bytes], and then the record's size."""
    return [0, *np.cumsum([np.dtype(code).itemsize * values for _, code, values in fields]).tolist()]


def _text_points(body: bytes, fields: PointFields, count: int) -> Floats:
    places = _places_of_coordinates(fields, count)
    columns = np.cumsum([0, *(values for _, _, values in fields)])[places].tolist()
    if not count or not body.strip():
        points = np.empty((0, 3))
    else:
        try:
            points = np.loadtxt(io.BytesIO(body), usecols=columns, max_rows=count, ndmin=2)
        except ValueError as error:
            raise BlazeError(f"its points cannot be read: {error}") from None
    if len(points) < count:
        raise BlazeError(f"{CUT_SHORT}: it has {len(points)} of {count} points")
    return points


def _binary_points(body: bytes, fields: PointFields, count: int) -> Floats:
    places = _places_of_coordinates(fields, count)
    offsets = _offsets(fields)
    if len(body) < count * offsets[-1]:
        raise BlazeError(f"{CUT_SHORT}: it has {len(body) // offsets[-1]} of {count} points")
    if not count:
        return np.empty((0, 3))
    columns = [np.ndarray(count, fields[place][1], body, offsets[place], offsets[-1]) for place in places]
    return np.column_stack(columns).astype(float)


def _compressed_points(body: bytes, fields: PointFields, count: int) -> Floats:
    """Once decompressed, the body has all points' values of one field, and then those of the next."""
    import lzf  # only this encoding needs it

    places = _places_of_coordinates(fields, count)
    offsets = _offsets(fields)
    size = count * offsets[-1]
    check_count(size, MAX_FILE_SIZE, "bytes of points")
    compressed_size = int.from_bytes(body[:4], "little")
    try:
        plain = lzf.decompress(body[8 : 8 + compressed_size], size) or b""
    except ValueError:
        plain = b""
    if len(plain) != size:
        raise BlazeError(f"{CUT_SHORT}, or its compressed data is damaged")
    columns = [np.frombuffer(plain, fields[place][1], count, count * offsets[place]) for place in places]
    return np.column_stack(columns).astype(float)
