"""Building trees: of spheres over a body's covering spheres, and of boxes over obstacles."""

import numpy as np

from blaze_ros.collision.kernels.distances import MESH
from blaze_ros.collision.kernels.primitives import SPHERE
from blaze_ros.kernels.jit import kernel, routine
from blaze_ros.kernels.signatures import Floats2, Floats3, Ints1
from blaze_ros.kernels.vectors import ZERO, Vec, add, load, load_frame, load_row, norm, scale, store_row, sub, to_parent
from blaze_ros.model.arrays import Floats, Ints

REFINEMENTS = 24
ROUNDING = 1e-9  # m by which a box is widened


@routine
def _farthest(leaves: Floats, centre: Vec) -> tuple[float, int]:
    """The radius about a centre that encloses the leaves, and the leaf that sets it."""
    radius = 0.0
    farthest = 0
    for leaf in range(len(leaves)):
        reach = norm(sub(load(leaves, leaf), centre)) + leaves[leaf, 3]
        if reach > radius:
            radius = reach
            farthest = leaf
    return radius, farthest


@routine
def _enclose(leaves: Floats, out: Floats) -> None:
    """A small sphere around the leaves, by ever shorter steps towards the farthest one."""
    centre = load(leaves, 0)
    out[3] = np.inf
    for step in range(min(REFINEMENTS, 3 * len(leaves) - 2)):
        radius, farthest = _farthest(leaves, centre)
        if radius < out[3]:
            out[0] = centre[0]
            out[1] = centre[1]
            out[2] = centre[2]
            out[3] = radius
        centre = add(centre, scale(sub(load(leaves, farthest), centre), 1 / (step + 2)))


@routine
def _sort_along_length(leaves: Floats) -> None:
    """Sort the leaves by their distance from one end of the bunch, by Shell's method."""
    end = load(leaves, _farthest(leaves, load(leaves, 0))[1])
    gap = len(leaves)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for unsorted in range(gap, len(leaves)):
            leaf = unsorted
            while leaf >= gap and norm(sub(load(leaves, leaf), end)) < norm(sub(load(leaves, leaf - gap), end)):
                for column in range(4):
                    leaves[leaf, column], leaves[leaf - gap, column] = leaves[leaf - gap, column], leaves[leaf, column]
                leaf -= gap


@kernel
def build_tree(leaves: Floats2) -> tuple[Floats, Ints]:
    """A balanced bounding-sphere tree over N leaf spheres (N, 4), each x, y, z and radius. It reorders the leaves.

    Returns the spheres (2N − 1, 4) in depth-first order, and for each the index of the first node after its subtree.
    """
    nodes = 2 * len(leaves) - 1
    spheres = np.empty((nodes, 4))
    skips = np.empty(nodes, np.int64)
    spans = np.zeros((nodes, 2), np.int64)
    spans[0, 1] = len(leaves)
    for node in range(nodes):
        first = spans[node, 0]
        count = spans[node, 1]
        _enclose(leaves[first : first + count], spheres[node])
        skips[node] = node + 2 * count - 1
        if count > 1:
            _sort_along_length(leaves[first : first + count])
            half = count // 2
            spans[node + 1, 0] = first
            spans[node + 1, 1] = half
            spans[node + 2 * half, 0] = first + half
            spans[node + 2 * half, 1] = count - half
    return spheres, skips


@kernel
def place_solids(poses: Floats3, kinds: Ints1, sizes: Floats2, roots: Ints1, boxes: Floats3) -> tuple[Floats, Floats]:
    """The frames (S, 4, 3) of solids with `poses` (S, 4, 4), and their bounding boxes (S, 2, 3) along the base's axes.

    A primitive has its half extents among the `sizes`. Any other solid has its own bounding box at its root.
    """
    frames = np.empty((len(poses), 4, 3))
    leaves = np.empty((len(poses), 2, 3))
    for solid in range(len(poses)):
        has_tree = kinds[solid] <= MESH
        half = load_row(boxes, roots[solid], 1) if has_tree else load(sizes, solid)
        for axis in range(3):
            for column in range(4):
                frames[solid, column, axis] = poses[solid, axis, column]
            row = load_row(poses, solid, axis)
            turned = abs(row[0]) * half[0] + abs(row[1]) * half[1] + abs(row[2]) * half[2]
            leaves[solid, 1, axis] = half[axis] if kinds[solid] == SPHERE else turned
        middle = load_row(boxes, roots[solid], 0) if has_tree else ZERO
        store_row(leaves, solid, 0, to_parent(load_frame(frames, solid), middle))
    return frames, leaves


@routine
def _bound(leaves: Floats, members: Ints, out: Floats) -> tuple[int, float]:
    """Fill `out` with the box around some leaves. Returns the axis along which their centres spread most, and where."""
    widest = 0
    spread = -1.0
    middle = 0.0
    for axis in range(3):
        low = np.inf
        high = -np.inf
        first = np.inf
        last = -np.inf
        for member in members:
            centre = leaves[member, 0, axis]
            half = leaves[member, 1, axis]
            low = min(low, centre - half)
            high = max(high, centre + half)
            first = min(first, centre)
            last = max(last, centre)
        out[0, axis] = (low + high) / 2
        out[1, axis] = (high - low) / 2 + ROUNDING
        if last - first > spread:
            widest = axis
            spread = last - first
            middle = (first + last) / 2
    return widest, middle


@routine
def _split(leaves: Floats, members: Ints, axis: int, middle: float) -> int:
    """Move the members below the middle to the front. Returns how many go to the first child."""
    below = 0
    for slot in range(len(members)):
        if leaves[members[slot], 0, axis] < middle:
            members[below], members[slot] = members[slot], members[below]
            below += 1
    return below if 0 < below < len(members) else len(members) // 2


@kernel
def build_box_tree(leaves: Floats3, members: Ints1) -> tuple[Floats, Ints]:
    """An axis-aligned bounding-box tree over N `members` of boxes (L, 2, 3), each a centre and half extents.

    Returns the boxes (2N − 1, 2, 3) in depth-first order, and for each (2N − 1, 2) the first node after its subtree and
    its first member. `members` is reordered.
    """
    nodes = 2 * len(members) - 1
    boxes = np.empty((nodes, 2, 3))
    links = np.empty((nodes, 2), np.int64)
    spans = np.zeros((nodes, 2), np.int64)
    spans[0, 1] = len(members)
    for node in range(nodes):
        first = spans[node, 0]
        count = spans[node, 1]
        axis, middle = _bound(leaves, members[first : first + count], boxes[node])
        links[node, 0] = node + 2 * count - 1
        links[node, 1] = members[first]
        if count > 1:
            half = _split(leaves, members[first : first + count], axis, middle)
            spans[node + 1, 0] = first
            spans[node + 1, 1] = half
            spans[node + 2 * half, 0] = first + half
            spans[node + 2 * half, 1] = count - half
    return boxes, links
