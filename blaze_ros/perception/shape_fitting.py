"""Fitting an upright box or cylinder round the noisy points that a camera has seen of one object."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid
from blaze_ros.perception.clusters import thinned, without_outliers
from blaze_ros.perception.supports import MAX_DROP, level_frame, support_under

MIN_POINTS = 20
MAX_SIZE = 2.0  # m of an object; points that span more are in another unit, or are of a whole scene
STRAYS = 2  # points that may lie beyond each face, since so few cannot be told from outliers
PADDING = 0.002  # m round the points, for the edges that fall between two pixels
SKIN = 0.006  # m from a top or a support, within which a point is taken to lie on that
INTO_CELLS = 2 / 3  # of a cell's edge that a shape reaches into a mapped support, whose real surface is under its top
LEAST_MISFIT = 0.001  # m added to each misfit, so that the area decides between shapes that both fit closely
MISFIT_POWER = 4  # so that a fifth more misfit outweighs half the volume
FLAT = 0.016  # m; a box no thicker than this has been fitted to the noise of one flat side
ON_CIRCLE = 0.9  # the fraction of the points on a cylinder's side that its axis is fitted to
TURNS = np.radians(np.arange(90))  # of a box


class _Outline(NamedTuple):
    """A shape round some points, at its pose (4, 4), with each point's distance (N,) [m] from its sides."""

    shape: Box | Cylinder
    pose: Floats
    insets: Floats


def standing_solid(points: Floats, up: Floats, obstacles: Iterable[Obstacle], support: float | None = None) -> Solid:
    """The upright box or cylinder that encloses one object's points (N, 3) [m], and reaches down to its support.

    All is in the base frame, and heights are along the unit vector `up` (3,). The support is at the height `support`
    [m], or else is looked for among the `obstacles`. Raises BlazeError if there is none, or if the points do not
    show the object's size.
    """
    base_from_level = level_frame(up)
    cloud = _enough(without_outliers(thinned(points @ base_from_level[:3, :3])))
    if (size := np.ptp(cloud, axis=0).max()) > MAX_SIZE:
        raise BlazeError(f"its points span {size:.3g} m; they must be in metres, and of one object")
    bottom = _bottom(cloud, base_from_level, obstacles) if support is None else support
    top = float(_furthest(cloud[:, 2]))
    if top <= bottom:
        raise BlazeError(f"its points end at a height of {top:.3f} m, which is not above the support at {bottom:.3f} m")
    raised = without_outliers(cloud[cloud[:, 2] > bottom + SKIN])  # a mask often takes in a rim of the support
    cloud = raised if len(raised) >= max(MIN_POINTS, len(cloud) / 2) else cloud
    heights = bottom, top + PADDING
    best = min([*_boxes(cloud, *heights), *_cylinders(cloud, *heights)], key=lambda one: _cost(one, cloud[:, 2]))
    if isinstance(best.shape, Box) and _is_one_side(best.shape, float(np.ptp(cloud[:, 2]))):
        raise BlazeError("its points show one flat side, and not how thick it is; let the camera see its top too")
    return Solid(best.shape, base_from_level @ best.pose)


def _enough(cloud: Floats) -> Floats:
    if len(cloud) < MIN_POINTS:
        raise BlazeError(f"a shape needs {MIN_POINTS} points that lie close together, and there are {len(cloud)}")
    return cloud


def _is_one_side(box: Box, seen_height: float) -> bool:
    """Whether a box has been fitted to a single upright face, of which a height [m] was seen."""
    thickness, width = sorted(box.lengths[:2])
    return thickness <= FLAT and min(width, seen_height) > 2 * FLAT


def _bottom(cloud: Floats, base_from_level: Floats, obstacles: Iterable[Obstacle]) -> float:
    """The height [m] of the underside of an object whose points (N, 3) are in the level frame."""
    middle = (cloud.min(axis=0) + cloud.max(axis=0))[:2] / 2
    lowest = -float(_furthest(-cloud[:, 2]))
    radius = float(np.linalg.norm(cloud[:, :2] - middle, axis=1).max())
    found = support_under(obstacles, base_from_level[:3, :3] @ (*middle, lowest), radius, base_from_level[:3, 2])
    if found is None:
        raise BlazeError(
            f"no object or mapped surface is within {MAX_DROP:g} m under its points; they must be in the base frame. "
            "Add the table or a camera's frame first, or give the table's height as `support`"
        )
    return float(np.clip(lowest, found.top - found.cell, found.top - INTO_CELLS * found.cell))


def _furthest(values: Floats) -> Floats:
    """The greatest of some values (N, ...) along the first axis, but for a few strays."""
    furthest: Floats = np.partition(values, -STRAYS - 1, axis=0)[-STRAYS - 1]
    return furthest


def _boxes(cloud: Floats, bottom: float, top: float) -> Iterator[_Outline]:
    """The smallest box round some points (N, 3) at each turn about the vertical."""
    for turn in TURNS.tolist():
        rotation = pin.rpy.rpyToMatrix(0.0, 0.0, turn)
        flat = cloud[:, :2] @ rotation[:2, :2]
        low, high = -_furthest(-flat), _furthest(flat)
        length, width = (high - low + 2 * PADDING).tolist()
        pose = pose_from(rotation, rotation @ (*(low + high) / 2, (bottom + top) / 2))
        yield _Outline(Box((length, width, top - bottom)), pose, np.minimum(flat - low, high - flat).min(axis=1))


def _cylinders(cloud: Floats, bottom: float, top: float) -> Iterator[_Outline]:
    """Cylinders round some points (N, 3): about the middle of their outline, and about the axis of their sides."""
    flat = cloud[:, :2]
    centres = [(_furthest(flat) - _furthest(-flat)) / 2]
    sides = flat[cloud[:, 2] < top - PADDING - 2 * SKIN]
    if len(sides) >= MIN_POINTS:
        radii = np.linalg.norm(sides - _circle_centre(sides), axis=1)
        misfits = np.abs(radii - np.median(radii))
        centres.append(_circle_centre(sides[misfits <= np.quantile(misfits, ON_CIRCLE)]))
    for centre in centres:
        radii = np.linalg.norm(flat - centre, axis=1)
        radius = float(_furthest(radii))
        if radius < np.linalg.norm(np.ptp(flat, axis=0)):  # a flat side fits a huge circle
            pose = pose_from(position=(*centre, (bottom + top) / 2))
            yield _Outline(Cylinder(radius + PADDING, top - bottom), pose, radius - radii)


def _circle_centre(flat: Floats) -> Floats:
    """The centre (2,) of the circle that fits some points (N, 2), by Taubin's method, which is unbiased on an arc."""
    mean = flat.mean(axis=0)
    squares = ((flat - mean) ** 2).sum(axis=1)
    scale = 2 * np.sqrt(squares.mean()) + 1e-12
    rows = np.column_stack([(squares - squares.mean()) / scale, flat - mean])
    curvature, *slope = np.linalg.svd(rows, full_matrices=False)[2][-1]
    centre: Floats = mean - np.array(slope) * scale / (2 * (curvature or 1e-12))
    return centre


def _cost(outline: _Outline, heights: Floats) -> float:
    """A shape's volume, weighted by the mean distance of the points, at `heights` (N,), from its sides or its top.

    The volume alone would choose a box along the diagonal if two sides are seen, and half a cylinder for a whole one.
    """
    drops = _furthest(heights) - heights
    misfits = np.minimum(_from_surface(outline.insets, drops), _from_surface(drops, outline.insets))
    return outline.shape.volume * (float(misfits.mean()) + LEAST_MISFIT) ** MISFIT_POWER


def _from_surface(insets: Floats, others: Floats) -> Floats:
    """The distances (N,) [m] of points from the surface behind a face, which noise puts some way inside that face.

    `insets` (N,) are their distances from the face, and `others` (N,) those from the other faces.
    """
    own = insets[insets <= np.minimum(others, 2 * SKIN)]
    distances: Floats = np.abs(insets - (np.median(own) if len(own) else 0.0))
    return distances
