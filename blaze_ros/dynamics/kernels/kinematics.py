"""Forward kinematics.

Frame 0 is the base, and joint j moves frame j + 1 about or along that frame's z axis.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Flags1, Flags2, Floats2, Floats3, Ints1, PlainTuple
from blaze_ros.kernels.simd import get, rounded
from blaze_ros.kernels.vectors import (
    IDENTITY,
    Vec,
    add,
    compose,
    cross,
    load_frame,
    load_row,
    scale,
    store_frame,
    sub,
)
from blaze_ros.model.arrays import Floats

# Taylor coefficients, from the highest power down; the first term left out is below rounding within a quarter turn.
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))


class Chain(NamedTuple):
    """The kinematic tree of n joints as flat arrays, each joint after its parent."""

    parents: Ints1  # (n,) the frame that each joint is mounted on
    placements: Floats3  # (n, 4, 3) each joint's frame at position zero, in its parent
    prismatic: Flags1  # (n,)
    moves: Flags2  # (n + 1, n) whether a joint moves a frame


ChainFields = Annotated[PlainTuple, Chain]


@inlined
def _cos_sin(angle: float) -> tuple[float, float]:
    """By the half angle. The C library's functions take one lane at a time."""
    half = angle / 2 - math.pi * rounded(angle / (2 * math.pi))
    square = half * half
    cos = _COSINE[0] * square + _COSINE[1]
    sin = _SINE[0] * square + _SINE[1]
    for n in range(2, len(_SINE)):
        cos = cos * square + _COSINE[n]
        sin = sin * square + _SINE[n]
    return 2 * cos * cos - 1, 2 * half * sin * cos


@routine
def place_frames(chain: Chain, positions: Floats, frames: Floats) -> None:
    """Forward kinematics: fill `frames` (n + 1, 4, 3) with the joints' poses in the base frame.

    `positions` is (n,). For a SIMD batch of configurations, both arrays have a further last axis.
    """
    store_frame(frames, 0, IDENTITY)
    for j in range(len(chain.parents)):
        x, y, z, origin = compose(load_frame(frames, chain.parents[j]), load_frame(chain.placements, j))
        if chain.prismatic[j]:
            origin = add(origin, scale(z, get(positions, (j,))))
        else:
            cos, sin = _cos_sin(get(positions, (j,)))
            turned_x = add(scale(x, cos), scale(y, sin))
            y = sub(scale(y, cos), scale(x, sin))
            x = turned_x
        store_frame(frames, j + 1, (x, y, z, origin))


@inlined
def point_velocity(chain: Chain, frames: Floats, joint: int, point: Vec) -> Vec:
    """One column of a point's linear Jacobian: its velocity at a unit speed of one joint, in the base frame."""
    axis = load_row(frames, joint + 1, 2)
    return axis if chain.prismatic[joint] else cross(axis, sub(point, load_row(frames, joint + 1, 3)))


@kernel
def forward_kinematics(chain_fields: ChainFields, positions: Floats2) -> Floats:
    """The poses (K, n + 1, 4, 3) of the base and the joints in the base frame, for K configurations (K, n)."""
    chain = Chain(*chain_fields)
    frames = np.empty((len(positions), len(chain.parents) + 1, 4, 3))
    for k in range(len(positions)):
        place_frames(chain, positions[k], frames[k])
    return frames
