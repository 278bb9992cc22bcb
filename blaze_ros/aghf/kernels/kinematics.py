"""Forward kinematics.

Frame 0 is the base, and joint j moves frame j + 1 about or along that frame's z axis.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.vectors import (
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
from blaze_ros.model.arrays import Flags, Floats, Ints


class Chain(NamedTuple):
    """A tree of n joints, each after its parent."""

    parents: Ints  # (n,) the frame that each joint is mounted on
    placements: Floats  # (n, 4, 3) each joint's frame at position zero, in its parent
    prismatic: Flags  # (n,)
    moves: Flags  # (n + 1, n) whether a joint moves a frame


@routine
def place_frames(chain: Chain, positions: Floats, frames: Floats) -> None:
    """Fill frames (n + 1, 4, 3), in the base frame, for joint positions (n,)."""
    store_frame(frames, 0, IDENTITY)
    for j in range(len(chain.parents)):
        x, y, z, origin = compose(load_frame(frames, chain.parents[j]), load_frame(chain.placements, j))
        if chain.prismatic[j]:
            origin = add(origin, scale(z, positions[j]))
        else:
            cos, sin = math.cos(positions[j]), math.sin(positions[j])
            x, y = add(scale(x, cos), scale(y, sin)), sub(scale(y, cos), scale(x, sin))
        store_frame(frames, j + 1, (x, y, z, origin))


@inlined
def point_velocity(chain: Chain, frames: Floats, joint: int, point: Vec) -> Vec:
    """The velocity that a unit speed of one joint gives a point, both in the base frame."""
    axis = load_row(frames, joint + 1, 2)
    return axis if chain.prismatic[joint] else cross(axis, sub(point, load_row(frames, joint + 1, 3)))


@kernel
def forward_kinematics(chain: Chain, positions: Floats) -> Floats:
    """Frames (K, n + 1, 4, 3) for positions (n, K)."""
    joints, points = positions.shape
    frames, column = np.empty((points, joints + 1, 4, 3)), np.empty(joints)
    for k in range(points):
        for j in range(joints):
            column[j] = positions[j, k]
        place_frames(chain, column, frames[k])
    return frames
