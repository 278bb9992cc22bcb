"""A frame's points as depth images on the faces of a cube round the camera, which serve any lens and any cloud.

In a face's frame, the camera looks along z. A point (x, y, z) lies in the direction (u, v) = (x / z, y / z).
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Bytes1, Floats1, Floats2, Floats3
from blaze_ros.kernels.vectors import load, load_frame, unrotate
from blaze_ros.model.arrays import Bytes, Floats
from blaze_ros.perception.kernels.points import KNOWN, LOST_DEPTH, NEW_SURFACE, NO_DEPTH, OUTLIER

FACE_REACH = 1.25  # of u and v. Faces overlap, so that a cell at the border between two lies wholly in one.
COARSE = 8  # pixels along the edge of a square whose extreme depths are kept
EMPTY = -1.0  # the depth of a pixel in which the frame has no point

# The planes of a range image: how far each pixel is seen empty, and where its shadow and a new thing's shadow begin.
CLEAR, SHADOW, NEW_SHADOW = range(3)
FURTHEST_CLEAR = 3  # a further plane of the coarse image


class RangeImage(NamedTuple):
    """The depths of one face, on a grid of square pixels in u and v. With no shadow, its depth is infinite."""

    depths: Floats3  # (3, U, V) [m]
    coarse: Floats3  # (4, U / COARSE, V / COARSE): the least of each plane, and the greatest clear depth
    frame: Floats3  # (1, 4, 3) the face's frame in the grid's
    lowest: Floats1  # (2,) u and v at the image's corner
    pixel: float  # its edge in u and v


@kernel
def faces_in_view(points: Floats2) -> int:
    """A bit for each face that some points (N, 3) fall on: +x, −x, +y, −y, +z and −z, from the lowest bit."""
    faces = 0
    for number in range(len(points)):
        x, y, z = load(points, number)
        faces |= (FACE_REACH * abs(x) > max(abs(y), abs(z))) << (0 + (x < 0))
        faces |= (FACE_REACH * abs(y) > max(abs(x), abs(z))) << (2 + (y < 0))
        faces |= (FACE_REACH * abs(z) > max(abs(x), abs(y))) << (4 + (z < 0))
    return faces


@kernel
def project_points(points: Floats2, kinds: Bytes1, face: Floats3) -> tuple[Floats, Bytes, Floats]:
    """The u, v and z (M, 3) of the points (N, 3) on a `face` (1, 4, 3), their kinds (M,), and their bounds.

    The bounds (2, 2) are the lowest u and v, and the highest. Outliers are left out.
    """
    camera_from_face = load_frame(face, 0)
    projected = np.empty((len(points), 3))
    kept = np.empty(len(points), np.uint8)
    low_u = low_v = FACE_REACH
    high_u = high_v = -FACE_REACH
    count = 0
    for number in range(len(points)):
        x, y, z = unrotate(camera_from_face, load(points, number))
        if FACE_REACH * z > max(abs(x), abs(y)) and kinds[number] != OUTLIER:
            u, v = x / z, y / z
            projected[count, 0], projected[count, 1], projected[count, 2] = u, v, z
            kept[count] = kinds[number]
            count += 1
            low_u, low_v, high_u, high_v = min(low_u, u), min(low_v, v), max(high_u, u), max(high_v, v)
    bounds = np.empty((2, 2))
    bounds[0, 0], bounds[0, 1], bounds[1, 0], bounds[1, 1] = low_u, low_v, high_u, high_v
    return projected[:count], kept[:count], bounds


@kernel
def count_pixels(projected: Floats2, pixel: float) -> int:
    """The number of square pixels, with an edge of `pixel` in u and v, that hold any of some projected points."""
    across = int(2 * FACE_REACH / pixel) + 1
    are_used = np.zeros(across * across, np.uint8)
    count = 0
    for number in range(len(projected)):
        u, v, _ = load(projected, number)
        index = int((u + FACE_REACH) / pixel) * across + int((v + FACE_REACH) / pixel)
        count += 1 - are_used[index]
        are_used[index] = 1
    return count


@inlined
def pixel_at(image: RangeImage, u: float, v: float) -> tuple[int, int]:
    """The indices of the pixel in a direction. It may lie outside the image."""
    return math.floor((u - image.lowest[0]) / image.pixel), math.floor((v - image.lowest[1]) / image.pixel)


@routine
def _excuse_known(image: RangeImage, spheres: Floats2) -> None:
    """The robot or a known object may be too dark or too shiny for a depth, and hides nothing then either."""
    shadows = image.depths[SHADOW]
    for number in range(len(spheres)):
        x, y, z = load(spheres, number)
        radius = spheres[number, 3]
        if z > radius:
            reach = radius / (z - radius)
            first = pixel_at(image, x / z - reach, y / z - reach)
            last = pixel_at(image, x / z + reach, y / z + reach)
            for i in range(max(first[0], 0), min(last[0] + 1, shadows.shape[0])):
                for j in range(max(first[1], 0), min(last[1] + 1, shadows.shape[1])):
                    if shadows[i, j] == 0:
                        shadows[i, j] = image.depths[NEW_SHADOW, i, j] = np.inf


@routine
def _summarise(image: RangeImage) -> None:
    depths = image.depths
    coarse = image.coarse
    for i in range(depths.shape[1]):
        for j in range(depths.shape[2]):
            if depths[CLEAR, i, j] == np.inf:
                depths[CLEAR, i, j] = EMPTY
            row, column = i // COARSE, j // COARSE
            for plane in range(len(depths)):
                coarse[plane, row, column] = min(coarse[plane, row, column], depths[plane, i, j])
            coarse[FURTHEST_CLEAR, row, column] = max(coarse[FURTHEST_CLEAR, row, column], depths[CLEAR, i, j])


@kernel
def rasterise(image: RangeImage, projected: Floats2, kinds: Bytes1, known: Floats2) -> None:
    """Fill a range image from projected points (M, 3) and their `kinds` (M,). Each pixel keeps its nearest.

    `known` (S, 4) has the centres in the face's frame, and the radii [m], of spheres round what may give no depth.
    """
    depths = image.depths
    depths[:] = np.inf
    image.coarse[:] = np.inf
    image.coarse[FURTHEST_CLEAR] = EMPTY
    has_holes = False
    for number in range(len(projected)):
        u, v, z = load(projected, number)
        i, j = pixel_at(image, u, v)
        kind = kinds[number]
        depth = z if kind <= KNOWN else 0.0
        depths[CLEAR, i, j] = min(depths[CLEAR, i, j], depth)
        is_hole = kind in (NO_DEPTH, LOST_DEPTH)
        if kind < KNOWN or is_hole:
            depths[SHADOW, i, j] = min(depths[SHADOW, i, j], depth)
        if kind in (NEW_SURFACE, LOST_DEPTH):
            depths[NEW_SHADOW, i, j] = min(depths[NEW_SHADOW, i, j], depth)
        has_holes |= is_hole
    if has_holes:
        _excuse_known(image, known)
    _summarise(image)


@inlined
def _is_out_of_view(image: RangeImage, i: int, j: int) -> bool:
    """Whether a pixel and all round it are empty. A smaller gap between a cloud's points is no edge of its view."""
    for row in range(max(i - 1, 0), min(i + 2, image.depths.shape[1])):
        for column in range(max(j - 1, 0), min(j + 2, image.depths.shape[2])):
            if image.depths[CLEAR, row, column] != EMPTY:
                return False
    return True


@kernel
def cut_surfaces(image: RangeImage) -> Floats:
    """The points (E, 3) [m], in the face's frame, at which the edge of the view cuts a surface that is not known."""
    _, rows, columns = image.depths.shape
    points = np.empty((rows * columns, 3))
    count = 0
    for i in range(rows):
        for j in range(columns):
            z = image.depths[SHADOW, i, j]
            u = image.lowest[0] + (i + 0.5) * image.pixel
            v = image.lowest[1] + (j + 0.5) * image.pixel
            if 0 < z < np.inf and max(abs(u), abs(v)) <= 1:
                for row, column in ((i - 2, j), (i + 2, j), (i, j - 2), (i, j + 2)):
                    if _is_out_of_view(image, row, column):
                        points[count, 0], points[count, 1], points[count, 2] = u * z, v * z, z
                        count += 1
                        break
    return points[:count]
