"""A depth camera with the Gen3's view and a quarter of its pixels, in a room with some boxes."""

from functools import cache

import numpy as np

from blaze_ros import pose

WRIST = "camera_depth_frame"
OVERHEAD = pose((0.45, 0, 1.6), rpy=(np.pi, 0, 0))
INTRINSICS = (180.0, 180.0, 119.5, 67.0)
LEAST_RANGE = 0.18  # m
ROOM = 3.0  # m from the base to each wall, the floor and the ceiling


@cache
def _rays(intrinsics):
    fx, fy, cx, cy = intrinsics
    v, u = np.mgrid[: round(2 * cy + 1), : round(2 * cx + 1)]
    return np.stack([(u - cx) / fx, (v - cy) / fy, np.ones(u.shape)])


def crossings(origin, ways, box_pose, size):
    """The multiples of some ways (3, ...) from an origin at which they enter a box, and leave it."""
    local = np.tensordot(box_pose[:3, :3].T, ways, 1) + 1e-12
    middle = (box_pose[:3, :3].T @ (box_pose[:3, 3] - origin)).reshape(3, *[1] * (ways.ndim - 1))
    reach = np.reshape(size, middle.shape) / 2 / np.abs(local)
    return (middle / local - reach).max(axis=0), (middle / local + reach).min(axis=0)


def depth_image(camera, boxes, intrinsics=INTRINSICS):
    """The depths [m] of boxes, each a pose or a position and a size. It is 0 where a surface is too near."""
    ways = np.tensordot(camera[:3, :3], _rays(intrinsics), 1)
    depths = crossings(camera[:3, 3], ways, np.eye(4), [2 * ROOM] * 3)[1]
    for place, size in boxes:
        enters, leaves = crossings(camera[:3, 3], ways, place if np.ndim(place) == 2 else pose(place), size)
        depths = np.where((enters > 0) & (enters < leaves), np.minimum(depths, enters), depths)
    return np.where(depths < LEAST_RANGE, 0.0, depths)


def looking_at(position, target):
    """The pose of an upright camera."""
    forwards = np.subtract(target, position) / np.linalg.norm(np.subtract(target, position))
    right = np.cross(forwards, (0, 0, 1))
    right /= np.linalg.norm(right)
    camera = pose(position)
    camera[:3, :3] = np.column_stack([right, np.cross(forwards, right), forwards])
    return camera
