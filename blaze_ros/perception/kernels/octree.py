"""Walking OctoMap's two encodings of a tree. Both are depth first, with a node's children in rising order."""

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Bytes1, Ints2
from blaze_ros.model.arrays import Bytes, Ints

DEPTH = 16  # levels below the root
FULL_NODE = 5  # bytes: its log-odds as a little-endian float32, and a bit for each child that exists
BINARY_NODE = 2  # bytes: two bits for each child
OCCUPIED_LEAF, INNER = 2, 3  # of those two bits
CUT_SHORT, TOO_DEEP, TOO_LONG, NOT_A_NUMBER = -1, -2, -3, -4


@inlined
def _put_child(parent: tuple[int, int, int, int], child: int, cubes: Ints, row: int) -> None:
    """Write a child's cube to a row, if there is room."""
    if row < len(cubes):
        half = parent[3] // 2
        cubes[row, 0] = parent[0] + half * (child & 1)
        cubes[row, 1] = parent[1] + half * (child >> 1 & 1)
        cubes[row, 2] = parent[2] + half * (child >> 2)
        cubes[row, 3] = half


@inlined
def _odds_bits(data: Bytes, at: int) -> int:
    return int(data[at]) + 256 * (int(data[at + 1]) + 256 * (int(data[at + 2]) + 256 * int(data[at + 3])))


@inlined
def _child_code(data: Bytes, at: int, child: int, is_binary: bool) -> int:
    """The binary encoding's code of a node's child. In the full one, any that exists has a record of its own."""
    if is_binary:
        return (int(data[at]) + 256 * int(data[at + 1])) >> 2 * child & 3
    return INNER * (int(data[at + 4]) >> child & 1)


@kernel
def occupied_leaves(data: Bytes1, is_binary: bool, cubes: Ints2) -> int:
    """The number of occupied leaves in a serialised OctoMap tree, or a negative code if it is malformed.

    As many as fit are written to `cubes` (N, 4), each as its lowest cell's x, y and z and its edge length in cells.
    """
    size = BINARY_NODE if is_binary else FULL_NODE
    waiting = np.empty((8 * DEPTH, 4), np.int64)
    waiting[0, :3] = -(1 << DEPTH - 1)
    waiting[0, 3] = 1 << DEPTH
    top = 1
    found = 0
    at = 0
    while top:
        top -= 1
        cube = waiting[top, 0], waiting[top, 1], waiting[top, 2], waiting[top, 3]
        if at + size > len(data):
            return CUT_SHORT
        if not is_binary and not data[at + 4]:
            bits = _odds_bits(data, at)
            if bits & 0x7FFFFFFF > 0x7F800000:
                return NOT_A_NUMBER
            if bits <= 0x80000000:  # log-odds of 0 or more
                _put_child((cube[0], cube[1], cube[2], 2 * cube[3]), 0, cubes, found)
                found += 1
        elif cube[3] == 1:
            return TOO_DEEP
        for child in range(7, -1, -1):
            code = _child_code(data, at, child, is_binary)
            if code == INNER:
                _put_child(cube, child, waiting, top)
                top += 1
            elif code == OCCUPIED_LEAF:
                _put_child(cube, child, cubes, found)
                found += 1
        at += size
    return found if at == len(data) else TOO_LONG
