"""Clouds, depth images and octrees of known shapes. The octrees are written by a recursion of their own."""

import struct

import numpy as np

from blaze_ros import pose

WALL_CENTRE = np.array([0.6, 0, 0.225])
WALL_SIZE = np.array([0.4, 0.02, 0.45])
WALL = {"box": WALL_SIZE.tolist(), "position": WALL_CENTRE.tolist()}
INTRINSICS = (360.0, 360.0, 239.5, 134.5)
OVERHEAD = pose((0.5, 0, 1.5), rpy=(np.pi, 0, 0))


def box_surface(centre, size, spacing=0.007):
    """Points (N, 3) on all six faces."""
    axes = [np.linspace(-length / 2, length / 2, int(length / spacing) + 2) for length in size]
    faces = [np.meshgrid(*axes[:flat], axes[flat][[0, -1]], *axes[flat + 1 :]) for flat in range(3)]
    return centre + np.vstack([np.stack(face, axis=-1).reshape(-1, 3) for face in faces])


def wall_points():
    return box_surface(WALL_CENTRE, WALL_SIZE)


def arm_points(robot, q):
    """The corners of each link's hull."""
    placed = [(robot.urdf.link_pose(name, np.array(q)), link.hull.vertices) for name, link in robot.cover.links.items()]
    return np.vstack([vertices @ at[:3, :3].T + at[:3, 3] for at, vertices in placed])


def seen_from(camera, points):
    return (points - camera[:3, 3]) @ camera[:3, :3]


def depth_image(camera, *boxes):
    """(270, 480) [m] of boxes, each a centre and a size, and NaN where a ray meets none."""
    fx, fy, cx, cy = INTRINSICS
    v, u = np.mgrid[:270, :480]
    rays = np.stack([(u - cx) / fx, (v - cy) / fy, np.ones(u.shape)], axis=-1) @ camera[:3, :3].T + 1e-12
    depths = np.full(u.shape, np.nan)
    for centre, size in boxes:
        ends = np.array([(np.add(centre, side * np.array(size) / 2) - camera[:3, 3]) / rays for side in (-1, 1)])
        enters, leaves = ends.min(axis=0).max(axis=-1), ends.max(axis=0).min(axis=-1)
        depths = np.fmin(depths, np.where((enters > 0) & (enters < leaves), enters, np.nan))
    return depths


def cells_of(points, resolution):
    return set(map(tuple, np.floor(np.array(points) / resolution).astype(int).tolist()))


def octree(occupied, *, binary, free=()):
    """The encoding of some cells, with each full cube as one leaf."""

    def children(cells, corner, edge):
        for child in range(8):
            low = [at + edge // 2 * (child >> axis & 1) for axis, at in enumerate(corner)]
            inside = {
                cell: is_hit
                for cell, is_hit in cells.items()
                if all(0 <= at - first < edge // 2 for at, first in zip(cell, low, strict=True))
            }
            yield inside, low, edge // 2

    def is_leaf(cells, _, edge):
        return len(cells) == edge**3 and len(set(cells.values())) == 1

    def full(*node):
        parts = [] if is_leaf(*node) else list(children(*node))
        mask = sum(1 << child for child, part in enumerate(parts) if part[0])
        return struct.pack("<fB", 0.85 if any(node[0].values()) else -0.4, mask) + b"".join(
            full(*part) for part in parts if part[0]
        )

    def short(*node):
        parts = list(children(*node))
        codes = [0 if not part[0] else 1 + any(part[0].values()) if is_leaf(*part) else 3 for part in parts]
        word = struct.pack("<H", sum(code << 2 * child for child, code in enumerate(codes)))
        return word + b"".join(short(*part) for part, code in zip(parts, codes, strict=True) if code == 3)

    return (short if binary else full)(dict.fromkeys(free, False) | dict.fromkeys(occupied, True), [-32768] * 3, 65536)
