"""The points of PLY and PCD files. Each function raises BlazeError."""

import io

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, MAX_FILE_SIZE, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.mesh_formats import CUT_SHORT, PLY_TYPES, split_header, split_ply

PointFields = list[tuple[str, str, int]]  # the name of each, numpy's code of its type, and how many values it has


def ply_points(content: bytes) -> Floats:
    """The vertices (N, 3) in the bytes of a binary or text PLY point cloud. Raises BlazeError."""
    ply = split_ply(content)
    if ply.has_faces:
        raise BlazeError("it has faces, and its corners alone would leave holes; give it as a mesh")
    if not ply.elements or ply.elements[0].name != "vertex":
        raise BlazeError("its first element is not its vertices")
    _, count, properties = ply.elements[0]
    try:
        fields = [(words[1], ply.byte_order + PLY_TYPES[words[0]], 1) for words in properties]
    except LookupError as error:
        raise BlazeError(f"its header is not that of a PLY cloud, for {error!r}") from None
    read = _binary_points if ply.byte_order else _text_points
    return read(ply.body, fields, count)


def pcd_points(content: bytes) -> Floats:
    """The points (N, 3) in the bytes of a PCD file: ascii, binary or binary_compressed. Raises BlazeError."""
    header, body = split_header(content, rb"(?m)(?<=^DATA )[ \t]*(\w+)[ \t]*\r?\n", "PCD")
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
