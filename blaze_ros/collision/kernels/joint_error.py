"""How much further a body can extend in one direction under a joint error, or as the joints move on for a moment.

A change d of the joints moves a point x along n by nᵀJ(x)·d, and by a remainder of at most ½‖d‖²·‖M‖. The entry of M
for two joints is the lever arm of the outer one, which bounds that second derivative of x at any joint positions. Here
d = e + t·v, for an error e of a given norm and |t| ≤ h. The height n·x + ‖e‖·‖J(x)ᵀn‖ + h·|nᵀJ(x)·v| is convex in x,
so on a polytope it is greatest at a vertex.
"""

import math

from blaze_ros.collision.kernels.convex import Convex, vertex_batch
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.simd import WIDTH, broadcast, largest
from blaze_ros.kernels.vectors import ZERO, FrameRows, Vec, add, cross, dot, load_row, scale, sub, unrotate
from blaze_ros.model.arrays import Floats

JointChange = tuple[float, float, Floats]  # ‖e‖ [rad], h [s] and v (n,)
# The square of ‖J(x)ᵀn‖ is xᵀA x + 2 b·x + c. These are the three rows of A, b and c.
Quadric = tuple[Vec, Vec, Vec, Vec, float]


@inlined
def _joint_row(chain: Chain, frames: Floats, joint: int, frame: FrameRows, direction: Vec) -> tuple[Vec, float]:
    """One joint's entry of J(x)ᵀn as slope·x + offset, for a point x that is given in `frame`."""
    axis = load_row(frames, joint + 1, 2)
    if chain.prismatic[joint]:
        return ZERO, dot(axis, direction)
    slope = cross(direction, axis)
    return unrotate(frame, slope), dot(slope, sub(frame[3], load_row(frames, joint + 1, 3)))


@inlined
def _with_row(quadric: Quadric, slope: Vec, offset: float) -> Quadric:
    x, y, z, linear, constant = quadric
    return (
        add(x, scale(slope, slope[0])),
        add(y, scale(slope, slope[1])),
        add(z, scale(slope, slope[2])),
        add(linear, scale(slope, offset)),
        constant + offset * offset,
    )


@inlined
def _value(quadric: Quadric, point: Vec) -> float:
    x, y, z, linear, constant = quadric
    return dot(point, (dot(x, point), dot(y, point), dot(z, point))) + 2 * dot(linear, point) + constant


@routine
def extent_growth(
    chain: Chain,
    frames: Floats,
    vertices: Floats,
    lever_arms: Floats,
    shape: Convex,
    between: tuple[int, int],
    direction: Vec,
    change: JointChange,
) -> float:
    """An upper bound [m] on how far a small change of the joints extends a polytope along a unit vector.

    Args:
        lever_arms: Bounds (n,) on how far the polytope moves for a unit of each joint [m/rad].
        between: The joint frames of the polytope and of what it approaches. A joint that moves both is left out.
        change: ‖e‖ [rad], h [s] and v (n,), for all changes e + t·v with |t| ≤ h.
    """
    _, first, end, _, frame = shape
    error, sweep, velocity = change
    quadric = ZERO, ZERO, ZERO, ZERO, 0.0
    curvature_square = 0.0  # of the Frobenius norm of M
    swept_slope = ZERO
    swept_offset = 0.0
    swept_square = 0.0
    joints = 0
    for joint in range(len(chain.parents)):
        if chain.moves[between[0], joint] and not chain.moves[between[1], joint]:
            slope, offset = _joint_row(chain, frames, joint, frame, direction)
            quadric = _with_row(quadric, slope, offset)
            curvature_square += (2 * joints + 1) * lever_arms[joint] ** 2
            move = sweep * velocity[joint]
            swept_slope = add(swept_slope, scale(slope, move))
            swept_offset += offset * move
            swept_square += move * move
            joints += 1
    if not joints:
        return 0.0
    local = unrotate(frame, direction)
    reach = grown_reach = broadcast(-math.inf)
    for batch in range(first, end, WIDTH):
        points = vertex_batch(vertices, batch)
        height = dot(points, local)
        reach = max(reach, height)
        swept = abs(dot(points, swept_slope) + swept_offset)
        grown_reach = max(grown_reach, height + swept + error * math.sqrt(abs(_value(quadric, points))))
    remainder = (error + math.sqrt(swept_square)) ** 2 * math.sqrt(curvature_square) / 2
    return float(largest(grown_reach) - largest(reach) + remainder)
