"""Three-vectors and frames as tuples, which the compiler keeps in registers.

A frame is its x, y and z axes and its origin, stored as the four rows of a (4, 3) array. Every float here may be lanes,
and an array then has a further axis.
"""

import math

import numpy as np

from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.simd import get, put, where
from blaze_ros.model.arrays import Floats

Vec = tuple[float, float, float]
FrameRows = tuple[Vec, Vec, Vec, Vec]

ZERO = (0.0, 0.0, 0.0)
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), ZERO)


def as_frames(poses: Floats) -> Floats:
    """Homogeneous poses (..., 4, 4) in the kernels' layout (..., 4, 3): the x, y and z axes and the origin, as rows."""
    return np.ascontiguousarray(np.swapaxes(poses[..., :3, :], -1, -2))


@inlined
def add(a: Vec, b: Vec) -> Vec:
    """The sum a + b of two 3-vectors."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vec, b: Vec) -> Vec:
    """The difference a − b of two 3-vectors."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(a: Vec, factor: float) -> Vec:
    """The product of a 3-vector and a scalar."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vec, b: Vec) -> float:
    """The scalar product a · b of two 3-vectors."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vec, b: Vec) -> Vec:
    """The cross product a × b of two 3-vectors."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vec) -> float:
    """The Euclidean length of a 3-vector."""
    return math.sqrt(dot(a, a))


@inlined
def choose(condition: bool, a: Vec, b: Vec) -> Vec:
    """The 3-vector a where the condition holds and b elsewhere, lane by lane for SIMD vectors."""
    return where(condition, a[0], b[0]), where(condition, a[1], b[1]), where(condition, a[2], b[2])


@inlined
def unit(a: Vec) -> Vec:
    """The unit vector along a 3-vector, or (0, 0, 1) if its length is about zero."""
    length = norm(a)
    return choose(length > 1e-12, scale(a, 1.0 / length), (0.0, 0.0, 1.0))


@inlined
def combine(x: Vec, y: Vec, z: Vec, weights: Vec) -> Vec:
    """The product of the matrix with the columns x, y and z and the 3-vector `weights`."""
    return add(add(scale(x, weights[0]), scale(y, weights[1])), scale(z, weights[2]))


@inlined
def rotate(frame: FrameRows, direction: Vec) -> Vec:
    """The direction R·d in a frame's parent, for a direction d in the frame and the frame's rotation R."""
    return combine(frame[0], frame[1], frame[2], direction)


@inlined
def unrotate(frame: FrameRows, direction: Vec) -> Vec:
    """The direction Rᵀ·d in a frame, for a direction d in the frame's parent and the frame's rotation R."""
    return dot(frame[0], direction), dot(frame[1], direction), dot(frame[2], direction)


@inlined
def to_parent(frame: FrameRows, point: Vec) -> Vec:
    """The coordinates in a frame's parent of a point that is given in the frame."""
    return add(rotate(frame, point), frame[3])


@inlined
def to_local(frame: FrameRows, point: Vec) -> Vec:
    """The coordinates in a frame of a point that is given in the frame's parent."""
    return unrotate(frame, sub(point, frame[3]))


@inlined
def compose(parent: FrameRows, child: FrameRows) -> FrameRows:
    """The product parent · child of two rigid transforms."""
    return rotate(parent, child[0]), rotate(parent, child[1]), rotate(parent, child[2]), to_parent(parent, child[3])


@inlined
def relative(base: FrameRows, frame: FrameRows) -> FrameRows:
    """The pose base⁻¹ · frame of `frame` in `base`, where both are given in the same parent frame."""
    return unrotate(base, frame[0]), unrotate(base, frame[1]), unrotate(base, frame[2]), to_local(base, frame[3])


@inlined
def load(rows: Floats, row: int) -> Vec:
    """The 3-vector rows[row, :3] of an array (R, 3 or more)."""
    return get(rows, (row, 0)), get(rows, (row, 1)), get(rows, (row, 2))


@inlined
def load_row(blocks: Floats, block: int, row: int) -> Vec:
    """The 3-vector blocks[block, row] of an array (B, R, 3)."""
    return get(blocks, (block, row, 0)), get(blocks, (block, row, 1)), get(blocks, (block, row, 2))


@inlined
def store_row(blocks: Floats, block: int, row: int, value: Vec) -> None:
    """Write a 3-vector to blocks[block, row] of an array (B, R, 3)."""
    put(blocks, (block, row, 0), value[0])
    put(blocks, (block, row, 1), value[1])
    put(blocks, (block, row, 2), value[2])


@inlined
def load_frame(frames: Floats, index: int) -> FrameRows:
    """The rigid transform frames[index] of an array (F, 4, 3), as its x, y and z axes and its origin."""
    return (
        load_row(frames, index, 0),
        load_row(frames, index, 1),
        load_row(frames, index, 2),
        load_row(frames, index, 3),
    )


@inlined
def store_frame(frames: Floats, index: int, frame: FrameRows) -> None:
    """Write a rigid transform, as its x, y and z axes and its origin, to frames[index] of an array (F, 4, 3)."""
    store_row(frames, index, 0, frame[0])
    store_row(frames, index, 1, frame[1])
    store_row(frames, index, 2, frame[2])
    store_row(frames, index, 3, frame[3])
