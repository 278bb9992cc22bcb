"""One frame of a depth camera, and its points as range images."""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Bytes, Floats
from blaze_ros.model.poses import invert, move_points, pose_from
from blaze_ros.perception.depth import BEYOND_RANGE, check_cloud_unit
from blaze_ros.perception.kernels.points import KNOWN, NO_DEPTH, OUTLIER, SURFACE, UNMATCHED, surfaces_out_of_range
from blaze_ros.perception.kernels.range_images import (
    COARSE,
    RangeImage,
    count_pixels,
    faces_in_view,
    project_points,
    rasterise,
)

DEFAULT_PADDING = 0.015  # m
DEFAULT_RANGE = 5.0  # m
AT_CAMERA = 1e-6  # m; a point so near has measured nothing, and has no direction
FINEST_PIXEL, COARSEST_PIXEL = 1 / 200, 1 / 12  # rad, at the middle of a face
POINTS_ACROSS = 2  # a range image's pixel, so that no pixel within a surface stays empty

_X, _Y, _Z = np.eye(3)
# The pose of each face of the cube in the camera's frame, in the order of `faces_in_view`.
FACES = [
    pose_from(np.column_stack([across, np.cross(forwards, across), forwards]))
    for forwards, across in ((_X, _Y), (-_X, _Y), (_Y, _Z), (-_Y, _Z), (_Z, _X), (-_Z, _X))
]

logger = logging.getLogger("blaze_ros")


class CloudFrame(NamedTuple):
    """One point cloud (N, 3) [m] in a camera's frame, with the `camera`'s pose (4, 4) and the arm's `q`, if known.

    Attributes:
        kinds: For a depth image, the kind (N,) of each pixel's point, as `pixels_of_depth` gives it.
        min_range, max_range: Points nearer than the first [m] have measured nothing. Those beyond the second only
            clear space.
        padding: The distance [m] within which a point belongs to the robot, its load or a known object.
        link: The link that carries the camera, if that is known and joints move it.
        base_from_map: The pose (4, 4) that the map's frame had in the base frame, if the base drives.
        staleness: Why its stamp does not show that the camera is alive, or "".
    """

    points: Floats
    camera: Floats
    q: Floats | None
    kinds: Bytes | None = None
    min_range: float = 0.0
    max_range: float = DEFAULT_RANGE
    padding: float = DEFAULT_PADDING
    link: str | None = None
    base_from_map: Floats | None = None
    staleness: str = ""

    def without_holes(self) -> "CloudFrame":
        """A copy in which pixels without a depth hide nothing, for a camera that is blind and stops the arm anyway."""
        kinds = self.kinds
        return self if kinds is None else self._replace(kinds=np.where(kinds == NO_DEPTH, UNMATCHED, kinds))

    def warn_if_out_of_range(self) -> None:
        """Log a warning if the frame has measured depths, but none within its camera's range."""
        points = self.points if self.kinds is None else self.points[self.kinds == SURFACE]
        with np.errstate(invalid="ignore", over="ignore"):
            distances = np.linalg.norm(points, axis=1)
        nearest = distances[distances > AT_CAMERA].min(initial=np.inf)
        if self.max_range < nearest < BEYOND_RANGE:
            message = "A camera's nearest point is %.3g m away, beyond its max_range of %g m; is its unit right?"
            logger.warning(message, nearest, self.max_range)

    def in_range(self) -> "CloudFrame":
        """A copy with finite points within the camera's range, and with their `kinds`. Raises BlazeError."""
        check_count(len(self.points), MAX_CLOUD_POINTS, "points")
        if not np.isfinite(self.camera).all():
            raise BlazeError("the camera's pose is not finite")
        if self.kinds is None:
            check_cloud_unit(self.points)
        points = np.array(self.points, float, order="C")
        kinds = np.full(len(points), SURFACE, np.uint8) if self.kinds is None else self.kinds.copy()
        odd = surfaces_out_of_range(points, kinds, float(max(self.min_range, AT_CAMERA)), float(self.max_range))
        with np.errstate(invalid="ignore", over="ignore"):
            distances = np.linalg.norm(points[odd], axis=1)
        has_direction = (distances > AT_CAMERA) & (distances < np.inf)
        kinds[odd] = np.select([~has_direction, distances > self.max_range], [OUTLIER, KNOWN], NO_DEPTH)
        points[odd[~has_direction]] = 0.0
        points[odd[has_direction]] *= np.minimum(self.max_range / distances[has_direction], 1.0)[:, None]
        return self._replace(points=points, kinds=kinds)


class FaceView(NamedTuple):
    """One face's range `image`, the face's pose (4, 4) in the grid's frame and in the camera's, and its points.

    `bounds` (2, 2) are the lowest and the highest x / z and y / z among its `points`, which is their number.
    """

    image: RangeImage
    grid_from_face: Floats
    camera_from_face: Floats
    bounds: Floats
    points: int


def face_views(points: Floats, kinds: Bytes, grid_from_camera: Floats, known: Floats) -> Iterator[FaceView]:
    """The range images of a frame's points (N, 3) [m] of some `kinds` (N,), for each face that has any.

    `known` (S, 4) has the centres in the grid's frame, and the radii [m], of spheres round what may give no depth.
    """
    in_view = faces_in_view(points)
    for number, camera_from_face in enumerate(FACES):
        if not in_view >> number & 1:
            continue
        projected, kept, bounds = project_points(points, kinds, as_frames(camera_from_face[None]))
        if not len(kept):
            continue
        pixel = _pixel_for(projected)
        # The margin keeps rounding from putting a point outside.
        counts = np.floor((bounds[1] - bounds[0]) / pixel + 1.3).astype(int)
        grid_from_face = grid_from_camera @ camera_from_face
        image = RangeImage(
            depths=np.empty((3, *counts)),
            coarse=np.empty((4, *-(-counts // COARSE))),
            frame=as_frames(grid_from_face[None]),
            lowest=bounds[0] - pixel / 4,
            pixel=pixel,
        )
        spheres = np.column_stack([move_points(invert(grid_from_face), known[:, :3]), known[:, 3]])
        rasterise(image, projected, kept, spheres)
        yield FaceView(image, grid_from_face, camera_from_face, bounds, len(kept))


def _pixel_for(projected: Floats) -> float:
    """A pixel's edge [rad] for some projected points (M, 3), from how many share a pixel of a trial size."""
    trial = 2 * FINEST_PIXEL
    while (density := len(projected) / count_pixels(projected, trial)) < POINTS_ACROSS**2 and trial < COARSEST_PIXEL:
        trial *= 2
    return float(np.clip(POINTS_ACROSS * trial / math.sqrt(density), FINEST_PIXEL, COARSEST_PIXEL))
