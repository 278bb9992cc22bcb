"""Spatial algebra, about the origin of the base frame (Featherstone, Rigid Body Dynamics Algorithms, chapter 2).

A motion is (angular, linear) and a force is (moment, force). An inertia is its mass, its first moment and the
three rows of its rotational inertia; it is stored as (5, 3), with the mass first in the last row.
"""

from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.simd import get
from blaze_ros.kernels.vectors import (
    FrameRows,
    Vec,
    add,
    combine,
    cross,
    dot,
    load_row,
    rotate,
    scale,
    store_row,
    to_parent,
)
from blaze_ros.model.arrays import Floats

Spatial = tuple[Vec, Vec]
Rows = tuple[Vec, Vec, Vec]
Inertia = tuple[float, Vec, Rows]


@inlined
def plus(a: Spatial, b: Spatial) -> Spatial:
    """The sum of two spatial motion vectors, or of two spatial forces."""
    return add(a[0], b[0]), add(a[1], b[1])


@inlined
def times(a: Spatial, factor: float) -> Spatial:
    """A spatial motion or force vector, multiplied by a scalar."""
    return scale(a[0], factor), scale(a[1], factor)


@inlined
def power(motion: Spatial, force: Spatial) -> float:
    """The scalar product of a spatial motion vector and a spatial force."""
    return dot(motion[0], force[0]) + dot(motion[1], force[1])


@inlined
def cross_motion(a: Spatial, b: Spatial) -> Spatial:
    """The spatial cross product a × b of two motion vectors: the rate of change of b in a frame that moves with a."""
    return cross(a[0], b[0]), add(cross(a[0], b[1]), cross(a[1], b[0]))


@inlined
def cross_force(motion: Spatial, force: Spatial) -> Spatial:
    """The spatial cross product motion ×* force: the rate of change of a force that moves with the motion."""
    return add(cross(motion[0], force[0]), cross(motion[1], force[1])), cross(motion[0], force[1])


@inlined
def apply_inertia(inertia: Inertia, motion: Spatial) -> Spatial:
    """The product of a spatial inertia and a motion vector: a momentum for a velocity, a force for an acceleration."""
    mass, moment, rows = inertia
    angular, linear = motion
    return (
        add(combine(rows[0], rows[1], rows[2], angular), cross(moment, linear)),
        add(scale(linear, mass), cross(angular, moment)),
    )


@inlined
def _add_rows(a: Rows, b: Rows) -> Rows:
    return add(a[0], b[0]), add(a[1], b[1]), add(a[2], b[2])


@inlined
def _transpose(a: Rows) -> Rows:
    return (a[0][0], a[1][0], a[2][0]), (a[0][1], a[1][1], a[2][1]), (a[0][2], a[1][2], a[2][2])


@inlined
def _cross_product_rows(a: Vec, b: Vec) -> Rows:
    """−[a]×[b]× − [b]×[a]×, which is twice the inertia of a unit mass at a when b = a."""
    xx = 2 * a[0] * b[0]
    yy = 2 * a[1] * b[1]
    zz = 2 * a[2] * b[2]
    xy = -a[0] * b[1] - a[1] * b[0]
    xz = -a[0] * b[2] - a[2] * b[0]
    yz = -a[1] * b[2] - a[2] * b[1]
    return (yy + zz, xy, xz), (xy, xx + zz, yz), (xz, yz, xx + yy)


@inlined
def placed_inertia(frame: FrameRows, mass: float, centre: Vec, rows: Rows) -> Inertia:
    """The spatial inertia, about the base's origin, of a body that is fixed to `frame`.

    `centre` is its centre of mass [m] and `rows` its rotational inertia about that [kg·m²], both in that frame.
    """
    centre = to_parent(frame, centre)
    half_turned = _transpose((rotate(frame, rows[0]), rotate(frame, rows[1]), rotate(frame, rows[2])))
    turned = rotate(frame, half_turned[0]), rotate(frame, half_turned[1]), rotate(frame, half_turned[2])
    return mass, scale(centre, mass), _add_rows(turned, _cross_product_rows(scale(centre, mass / 2), centre))


@inlined
def inertia_rate(inertia: Inertia, velocity: Spatial) -> Inertia:
    """The time derivative v×* I − I v× of the spatial inertia I of a body that moves at the spatial velocity v."""
    mass, moment, rows = inertia
    angular, linear = velocity
    turning = cross(angular, rows[0]), cross(angular, rows[1]), cross(angular, rows[2])
    rates = _add_rows(_add_rows(turning, _transpose(turning)), _cross_product_rows(moment, linear))
    return 0.0, add(scale(linear, mass), cross(angular, moment)), rates


@inlined
def load_spatial(table: Floats, index: int, row: int) -> Spatial:
    """The spatial vector that is stored in table[index, row : row + 2] of an array (B, R, 3)."""
    return load_row(table, index, row), load_row(table, index, row + 1)


@inlined
def store_spatial(table: Floats, index: int, row: int, value: Spatial) -> None:
    """Write a spatial vector to table[index, row : row + 2] of an array (B, R, 3)."""
    store_row(table, index, row, value[0])
    store_row(table, index, row + 1, value[1])


@inlined
def load_inertia(table: Floats, index: int, row: int) -> Inertia:
    """The spatial inertia that is stored in table[index, row : row + 5] of an array (B, R, 3)."""
    rows = load_row(table, index, row), load_row(table, index, row + 1), load_row(table, index, row + 2)
    return get(table, (index, row + 4, 0)), load_row(table, index, row + 3), rows


@inlined
def store_inertia(table: Floats, index: int, row: int, inertia: Inertia) -> None:
    """Write a spatial inertia to table[index, row : row + 5] of an array (B, R, 3)."""
    mass, moment, rows = inertia
    store_spatial(table, index, row, (rows[0], rows[1]))
    store_spatial(table, index, row + 2, (rows[2], moment))
    store_row(table, index, row + 4, (mass, 0.0, 0.0))
