"""Converting a depth image to a point cloud."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.model.arrays import Bytes, Flags, Floats
from blaze_ros.perception.kernels.flying_pixels import mark_flying_pixels
from blaze_ros.perception.kernels.points import NO_DEPTH, OUTLIER, SURFACE, UNMATCHED, points_on_rays

MILLIMETRE = 0.001  # m
BEYOND_RANGE = 1e4  # m, for a pixel that reports +inf: there is nothing as far as the camera sees
SATURATED = 65535  # which cameras of 16 bits report where they have no valid depth
WIDEST_SLOPE = 6.0  # the tangent of the angle between a pixel's ray and the optical axis, at most
UNDISTORTING_ROUNDS = 8
LIKELY_DISTANCES = 0.02, 20.0  # m; a frame that has hardly a point between these is in another unit
MIN_LIKELY = 0.1  # of a frame's points
UNIT_SAMPLES = 2000
DEPTH_NOISE = 0.01  # of a pixel's depth, within which a neighbour is of the same surface
STEEPEST_SLOPE = 3.5  # the tangent of the angle between a ray and a surface's normal, up to which that holds too
SPECKLE = 12  # pixels without a depth, in one patch, that are noise and no object
BASELINE = 0.1  # m between the two lenses of a stereo camera, at most
UNMATCHED_BORDER = 0.1  # of an image's width, at its left, that only one of those lenses may see


class CameraIntrinsics(NamedTuple):
    """A pinhole camera's focal lengths and centre [pixels], and OpenCV's `distortion` k1, k2, p1, p2, k3, …."""

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()


def pixels_of_depth(image: ArrayLike, lens: CameraIntrinsics, every: int = 1) -> tuple[Floats, Bytes]:
    """A point (N, 3) [m] in the optical frame for each pixel in `every`-th row and column of an image, and its kind.

    An image (H, W) of whole numbers is in mm, and any other in m. The kinds (N,) are those of `kernels/points.py`.
    A pixel of 0, NaN or SATURATED has measured nothing, and has the point at a depth of 1.
    """
    depths = np.asarray(image)
    if depths.ndim != 2 or depths.dtype.kind not in "uif":
        raise BlazeError(f"a depth image is an array (rows, columns) of numbers, not {depths.dtype} {depths.shape}")
    check_count(depths.size, MAX_CLOUD_POINTS, "pixels")
    if not (np.isfinite([*lens[:4], *lens.distortion]).all() and lens.fx > 0 and lens.fy > 0):
        raise BlazeError(f"the camera is not calibrated: its focal lengths are {lens.fx:g} and {lens.fy:g}")
    _check_view(lens, *depths.shape)
    is_metres = depths.dtype.kind == "f"
    whole = np.multiply(depths, 1.0 if is_metres else MILLIMETRE, dtype=float, order="C")
    if not is_metres:
        whole[depths == SATURATED] = 0.0
    metres = whole[::every, ::every]
    unit = "floats are in m" if is_metres else "whole numbers are in mm"
    _check_unit(metres.ravel()[:: metres.size // UNIT_SAMPLES + 1], f"depths, given that {unit},")
    np.minimum(np.fmax(whole, 0.0, out=whole), BEYOND_RANGE, out=whole)
    are_missing = metres == 0
    kinds = np.full(metres.shape, SURFACE, np.uint8)
    mark_flying_pixels(whole, every, max(DEPTH_NOISE, STEEPEST_SLOPE / min(lens.fx, lens.fy)), kinds.ravel())
    if are_missing.any():
        metres[are_missing] = 1.0
        kinds[are_missing] = _kinds_of_holes(metres, are_missing, lens.fx / every)
    return points_on_rays(_rays(lens, *depths.shape, every), metres.ravel()), kinds.ravel()


def check_cloud_unit(points: Floats) -> None:
    """Raise BlazeError if the distances of a cloud's points (N, 3) from its camera show that they are not in m."""
    with np.errstate(over="ignore", invalid="ignore"):
        _check_unit(np.linalg.norm(points[:: len(points) // UNIT_SAMPLES + 1], axis=1), "points, which are in m,")


def _check_view(lens: CameraIntrinsics, rows: int, columns: int) -> None:
    across = max(abs(lens.cx), abs(columns - lens.cx)) / lens.fx
    down = max(abs(lens.cy), abs(rows - lens.cy)) / lens.fy
    if max(across, down) > WIDEST_SLOPE:
        angle = np.degrees(np.arctan(max(across, down)))
        raise BlazeError(f"the intrinsics put the image's edge {angle:.0f}° from its axis; give them in its pixels")


def _check_unit(distances: Floats, called: str) -> None:
    measured = distances[(distances > 0) & (distances < np.inf)]
    nearest, furthest = LIKELY_DISTANCES
    if len(measured) and ((measured > nearest) & (measured < furthest)).mean() < MIN_LIKELY:
        typical = float(np.median(measured))
        guess = "mm? Divide them by 1000" if typical > furthest else "m? Give them as floats, or scale them"
        raise BlazeError(f"the unit seems wrong: its {called} are about {typical:.4g} m away. Are they in {guess}")


def _kinds_of_holes(metres: Floats, are_missing: Flags, focal_length: float) -> Bytes:
    """The kind of each missing pixel of an image: noise, a stereo camera's blind strip, or what may be an object."""
    patches, _ = ndimage.label(are_missing, np.ones((3, 3)))
    rows, columns = np.nonzero(are_missing)
    of_pixel = patches[rows, columns]
    is_speckle = np.bincount(of_pixel)[of_pixel] <= SPECKLE
    width = metres.shape[1]
    begins_run = np.append(True, (np.diff(columns) != 1) | (np.diff(rows) != 0))
    firsts = np.flatnonzero(begins_run)
    lengths = np.diff(firsts, append=len(rows))
    row, left = rows[firsts], columns[firsts] - 1
    right = left + lengths + 1
    # Beside a nearer surface, a stereo camera misses a strip as wide as the step in disparity.
    steps = BASELINE * focal_length * np.abs(1 / metres[row, left] - 1 / metres[row, np.minimum(right, width - 1)])
    is_strip = (left >= 0) & (right < width) & (lengths <= steps)
    is_border = (left < 0) & (lengths <= UNMATCHED_BORDER * width)
    of_run = np.select([is_strip, is_border], [UNMATCHED, OUTLIER], NO_DEPTH)
    kinds: Bytes = np.where(is_speckle, OUTLIER, np.repeat(of_run, lengths)).astype(np.uint8)
    return kinds


@lru_cache(maxsize=8)
def _rays(lens: CameraIntrinsics, rows: int, columns: int, every: int) -> Floats:
    """Each pixel's point (N, 3) at a depth of 1."""
    v, u = np.mgrid[:rows:every, :columns:every].reshape(2, -1)
    seen_x = x = (u - lens.cx) / lens.fx
    seen_y = y = (v - lens.cy) / lens.fy
    k1, k2, p1, p2, k3, k4, k5, k6 = (*lens.distortion, *[0.0] * 8)[:8]
    rounds = UNDISTORTING_ROUNDS if any(lens.distortion) else 0
    for _ in range(rounds):
        r2 = x**2 + y**2
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        shift_x = 2 * p1 * x * y + p2 * (r2 + 2 * x**2)
        shift_y = 2 * p2 * x * y + p1 * (r2 + 2 * y**2)
        x = (seen_x - shift_x) / radial
        y = (seen_y - shift_y) / radial
    return np.column_stack([x, y, np.ones_like(x)])
