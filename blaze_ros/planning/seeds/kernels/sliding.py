"""Deflecting an RRT step so that it slides along obstacles, since random steps seldom leave a narrow passage."""

from typing import NamedTuple

import numpy as np

from blaze_ros.collision.kernels.distances import (
    DONE,
    RADIUS,
    CollisionData,
    GeometryPair,
    frame_of,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
    normal_at,
)
from blaze_ros.collision.kernels.margins import push_slopes
from blaze_ros.dynamics.kernels.kinematics import Chain, place_frames
from blaze_ros.kernels.jit import allocating, inlined, routine
from blaze_ros.kernels.linear import inner
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3
from blaze_ros.kernels.vectors import rotate, to_parent
from blaze_ros.model.arrays import Floats

MAX_CONTACTS = 64
SWEEPS = 12
SOFTNESS = 1e-3  # m²/rad²; contacts that cannot all be met share the lack


class NearContacts(NamedTuple):
    """The robot's spheres that are near an obstacle at joint positions q, with their distances linearised in q."""

    mobility: Floats1  # (n,) how readily each joint gives way
    q: Floats1  # (n,) where they were found
    frames: Floats3  # (n + 1, 4, 3) at q
    slopes: Floats2  # (MAX_CONTACTS, n) of each gap [m/rad]
    least: Floats1  # (MAX_CONTACTS,) the slopes times the joint positions at which a gap is wide enough [m]
    forces: Floats1  # (MAX_CONTACTS,)


@allocating
def new_contacts(joints: int) -> NearContacts:
    """Empty work arrays for the spheres near obstacles, of which the `mobility` is still to be filled in."""
    frames = np.empty((joints + 1, 4, 3))
    slopes = np.empty((MAX_CONTACTS, joints))
    return NearContacts(
        np.empty(joints), np.empty(joints), frames, slopes, np.empty(MAX_CONTACTS), np.empty(MAX_CONTACTS)
    )


@inlined
def _add_contacts(
    chain: Chain,
    data: CollisionData,
    contacts: NearContacts,
    count: int,
    geometry_pair: GeometryPair,
    wanted: float,
    cutoff: float,
) -> int:
    other = geometry_pair[1]
    other_from_body = geometry_pair_frame(data, contacts.frames, geometry_pair)
    other_frame = frame_of(data, contacts.frames, other)
    leaf = data.roots[geometry_pair[0]]
    while count < MAX_CONTACTS:
        leaf, centre, gap = next_close_leaf(data, geometry_pair, other_from_body, leaf, cutoff)
        if leaf == DONE:
            break
        normal = rotate(other_frame, normal_at(data, other, centre, cutoff + data.spheres[leaf, RADIUS]))
        slopes = contacts.slopes[count]
        push_slopes(chain, data, contacts.frames, geometry_pair, to_parent(other_frame, centre), normal, slopes)
        contacts.least[count] = wanted - gap + inner(slopes, contacts.q)
        contacts.forces[count] = 0.0
        count += 1
        leaf += 1
    return count


@routine
def find_contacts(
    chain: Chain, data: CollisionData, contacts: NearContacts, q: Floats, margin: float, reach: float
) -> int:
    """Fill `contacts` with the spheres nearer than clearance + margin + reach [m] at q (n,). Returns their number."""
    for j in range(len(q)):
        contacts.q[j] = q[j]
    place_frames(chain, contacts.q, contacts.frames)
    count = 0
    for pair in range(len(data.pairs)):
        wanted = data.clearances[pair] + margin
        other, cursor = next_near(data, contacts.frames, pair, 0, wanted + reach)
        while other != DONE:
            count = _add_contacts(chain, data, contacts, count, (data.pairs[pair, 0], other), wanted, wanted + reach)
            other, cursor = next_near(data, contacts.frames, pair, cursor, wanted + reach)
    return count


@routine
def give_way(contacts: NearContacts, count: int, q: Floats) -> None:
    """Project q (n,) in place onto the first `count` contacts' linear distance constraints (Hildreth's method)."""
    for _ in range(SWEEPS):
        for i in range(count):
            slopes = contacts.slopes[i]
            lack = contacts.least[i] - inner(slopes, q) - SOFTNESS * contacts.forces[i]
            if lack <= 0 and not contacts.forces[i]:
                continue
            compliance = SOFTNESS
            for j in range(len(q)):
                compliance += contacts.mobility[j] * slopes[j] ** 2
            push = max(lack / compliance, -contacts.forces[i])
            contacts.forces[i] += push
            for j in range(len(q)):
                q[j] += push * contacts.mobility[j] * slopes[j]
