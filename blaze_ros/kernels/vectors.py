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
Frame = tuple[Vec, Vec, Vec, Vec]

ZERO = (0.0, 0.0, 0.0)
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), ZERO)


def as_frames(poses: Floats) -> Floats:
    """Homogeneous poses (..., 4, 4) as frames (..., 4, 3)."""
    return np.ascontiguousarray(np.swapaxes(poses[..., :3, :], -1, -2))


@inlined
def add(a: Vec, b: Vec) -> Vec:
    """a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vec, b: Vec) -> Vec:
    """a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(a: Vec, factor: float) -> Vec:
    """factor · a."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vec, b: Vec) -> float:
    """a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vec, b: Vec) -> Vec:
    """a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vec) -> float:
    """‖a‖."""
    return math.sqrt(dot(a, a))


@inlined
def choose(condition: bool, a: Vec, b: Vec) -> Vec:
    """a where the condition holds and b elsewhere, lane by lane."""
    return where(condition, a[0], b[0]), where(condition, a[1], b[1]), where(condition, a[2], b[2])


@inlined
def unit(a: Vec) -> Vec:
    """The direction of a vector; z for one that has none."""
    length = norm(a)
    return choose(length > 1e-12, scale(a, 1.0 / length), (0.0, 0.0, 1.0))


@inlined
def combine(x: Vec, y: Vec, z: Vec, weights: Vec) -> Vec:
    """The matrix with the columns x, y and z, times a vector."""
    return add(add(scale(x, weights[0]), scale(y, weights[1])), scale(z, weights[2]))


@inlined
def rotate(frame: Frame, direction: Vec) -> Vec:
    """A direction given in a frame, in that frame's parent."""
    return combine(frame[0], frame[1], frame[2], direction)


@inlined
def unrotate(frame: Frame, direction: Vec) -> Vec:
    """A direction given in a frame's parent, in that frame."""
    return dot(frame[0], direction), dot(frame[1], direction), dot(frame[2], direction)


@inlined
def to_parent(frame: Frame, point: Vec) -> Vec:
    """A point given in a frame, in that frame's parent."""
    return add(rotate(frame, point), frame[3])


@inlined
def to_local(frame: Frame, point: Vec) -> Vec:
    """A point given in a frame's parent, in that frame."""
    return unrotate(frame, sub(point, frame[3]))


@inlined
def compose(parent: Frame, child: Frame) -> Frame:
    """A child's frame, which is given in its parent, in the frame that the parent is given in."""
    return rotate(parent, child[0]), rotate(parent, child[1]), rotate(parent, child[2]), to_parent(parent, child[3])


@inlined
def relative(base: Frame, frame: Frame) -> Frame:
    """A frame as seen from another that has the same parent."""
    return unrotate(base, frame[0]), unrotate(base, frame[1]), unrotate(base, frame[2]), to_local(base, frame[3])


@inlined
def load(rows: Floats, row: int) -> Vec:
    """The first three numbers of a row of an array (R, 3 or more)."""
    return get(rows, (row, 0)), get(rows, (row, 1)), get(rows, (row, 2))


@inlined
def load_row(blocks: Floats, block: int, row: int) -> Vec:
    """A row of one block of an array (B, R, 3)."""
    return get(blocks, (block, row, 0)), get(blocks, (block, row, 1)), get(blocks, (block, row, 2))


@inlined
def store_row(blocks: Floats, block: int, row: int, value: Vec) -> None:
    """The store that matches `load_row`."""
    put(blocks, (block, row, 0), value[0])
    put(blocks, (block, row, 1), value[1])
    put(blocks, (block, row, 2), value[2])


@inlined
def load_frame(frames: Floats, index: int) -> Frame:
    """One of some frames (F, 4, 3)."""
    return (
        load_row(frames, index, 0),
        load_row(frames, index, 1),
        load_row(frames, index, 2),
        load_row(frames, index, 3),
    )


@inlined
def store_frame(frames: Floats, index: int, frame: Frame) -> None:
    """The store that matches `load_frame`."""
    store_row(frames, index, 0, frame[0])
    store_row(frames, index, 1, frame[1])
    store_row(frames, index, 2, frame[2])
    store_row(frames, index, 3, frame[3])
