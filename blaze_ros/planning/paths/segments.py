"""Cartesian paths as closely spaced poses: straight lines, smoothed lines through waypoints, and arcs."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.quantities import LENGTH_UNITS
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.planning.ik.kernels.inverse_kinematics import LEVER_ARM
from blaze_ros.planning.paths.smoothing import smoothed

DEFAULT_TOLERANCE = 0.001  # m by which a curve may leave its waypoints; a radian counts as LEVER_ARM
MIN_STEP_LENGTH = 0.0005  # m between two poses
MAX_STEP_LENGTH = 0.005  # m
MIN_STEPS = 8  # of a segment
MAX_STEPS = 100_000
SAME_POSE = 1e-6  # m
KINK = 0.1  # rad between two legs, at which the arm stops if there is no tolerance
CORNER = 0.45  # rad, at which it stops though there is one
CORNER_REACH = 10  # tolerances to each side, over which a corner must show; noise does not
MIN_ARC_SINE = 1e-4  # the sine of an angle, below which three points are in a line
MIN_TRIANGLE_HEIGHT = 0.001  # m; three points that are nearer to a line give a plane only by how they were rounded
MAX_VAGUE_BULGE = 0.01  # m by which an arc may leave its chord in such a plane
RADIUS_PLAY = 0.01  # m by which the two ends' distances from an arc's centre may differ, as in Pilz

TOLERANCE = schema.number(0, 0.05, units=LENGTH_UNITS)


class CartesianSegment(NamedTuple):
    """A piece of a Cartesian path, from rest to rest, as closely spaced `poses` (M, 4, 4) in the base frame.

    `lengths` (M,) is the distance [m] to each pose, counted from the beginning of the whole path. `other_tools`
    are the tools of other arms that move at the same time, each with its own M poses.
    """

    poses: Floats
    lengths: Floats
    other_tools: tuple[tuple[ToolFrame, Floats], ...] = ()

    def reversed(self) -> "CartesianSegment":
        """The Cartesian segment in the opposite direction, with its lengths counted from its new beginning."""
        others = tuple((tool, poses[::-1]) for tool, poses in self.other_tools)
        return CartesianSegment(self.poses[::-1], self.lengths[-1] - self.lengths[::-1], others)


class Polyline:
    """A path of straight lines through poses (4, 4), each turning about one axis. Repeated poses are dropped.

    Attributes:
        lengths: (W,), the distance to each pose that is kept [m].
        numbers: (W,), the index of each among those that were given.
    """

    def __init__(self, poses: Sequence[Floats]) -> None:
        given = np.array(poses)
        is_new = np.append(True, np.linalg.norm(_twists(given), axis=1) >= SAME_POSE)
        self.numbers: Ints = np.flatnonzero(is_new)
        self._poses = given[is_new]
        self._twists = _twists(self._poses)
        self.lengths: Floats = np.append(0.0, np.cumsum(np.linalg.norm(self._twists, axis=1)))

    def segments(self, tolerance: float, step: float) -> list[CartesianSegment]:
        """The path split at its corners, each piece smoothed within a `tolerance` [m] and sampled every `step` [m]."""
        step = min(max(step, MIN_STEP_LENGTH), MAX_STEP_LENGTH)
        if self.lengths[-1] / step > MAX_STEPS:
            raise BlazeError(f"the path is over {MAX_STEPS:,} steps of {1000 * step:g} mm long")
        stops = [0, *self._corners(tolerance), len(self.lengths) - 1] if len(self._twists) else []
        return [self._segment(first, last, tolerance, step) for first, last in itertools.pairwise(stops)]

    def waypoints_passed(self, length: float) -> float:
        """How many given poses after the first are passed at a distance [m], plus the share of the way to the next."""
        end = int(np.searchsorted(self.lengths, length, side="right"))
        share = (length - self.lengths[end - 1]) / (self.lengths[end] - self.lengths[end - 1])
        return float(self.numbers[end] - 1 + share)

    def at(self, lengths: Floats) -> Floats:
        """The poses (M, 4, 4) at some distances (M,) along the path [m]."""
        if not len(self._twists):
            return np.tile(self._poses[0], (len(lengths), 1, 1))
        leg = np.clip(np.searchsorted(self.lengths, lengths, side="right") - 1, 0, len(self._twists) - 1)
        fractions = (lengths - self.lengths[leg]) / (self.lengths[leg + 1] - self.lengths[leg])
        twists = fractions[:, None] * self._twists[leg]
        turns = Rotation.from_rotvec(twists[:, 3:] / LEVER_ARM).as_matrix()
        return _stack_poses(turns @ self._poses[leg, :3, :3], self._poses[leg, :3, 3] + twists[:, :3])

    def _corners(self, tolerance: float) -> list[int]:
        kinks = _angles(self._twists[:-1], self._twists[1:])
        if not tolerance:
            return [int(corner) + 1 for corner in np.flatnonzero(kinks > KINK)]
        reach = CORNER_REACH * tolerance
        places = self.lengths[1:-1]
        ways = np.vstack([np.zeros(6), np.cumsum(self._twists, axis=0)])
        before, after = (
            np.column_stack([np.interp(places + offset, self.lengths, way) for way in ways.T])
            for offset in (-reach, reach)
        )
        turns = _angles(ways[1:-1] - before, after - ways[1:-1])
        corners: list[int] = []
        for candidate in sorted(np.flatnonzero(np.minimum(kinks, turns) > CORNER), key=lambda at: -turns[at]):
            is_own = kinks[candidate] > 2 * CORNER  # or else it is noise beside a corner that has been found
            if is_own or all(abs(places[candidate] - places[corner]) > reach for corner in corners):
                corners.append(int(candidate))
        return sorted(corner + 1 for corner in corners)

    def _segment(self, first: int, last: int, tolerance: float, step: float) -> CartesianSegment:
        knots = self.lengths[first : last + 1]
        is_curved = tolerance and last > first + 1
        if not is_curved:
            fewest = math.ceil(MIN_STEPS / (last - first))
            lengths = _subdivided(knots, step, fewest)
            return CartesianSegment(self.at(lengths), lengths)
        fitted = _subdivided(knots, min(step, 2 * tolerance + MIN_STEP_LENGTH), fewest=1)
        curve = smoothed(fitted, _coordinates(self.at(fitted)), tolerance)
        lengths = _subdivided(knots[[0, -1]], min(step, 3 * tolerance + MIN_STEP_LENGTH), MIN_STEPS)
        points = curve(lengths)
        poses = _stack_poses(Rotation.from_quat(points[:, 3:]).as_matrix(), points[:, :3])
        poses[[0, -1]] = self._poses[[first, last]]
        return CartesianSegment(poses, lengths)


def lines_together(tools: Sequence[ToolFrame], poses: Sequence[Sequence[Floats]]) -> list[CartesianSegment]:
    """The straight lines of several tools through equally many poses (4, 4) each, which they reach at the same time.

    There is one segment from each pose to the next, unless no tool moves. Its length is that of the longest line.
    """
    segments = []
    gone = 0.0
    for ends in itertools.pairwise(zip(*poses, strict=True)):
        lines = [Polyline(pair) for pair in zip(*ends, strict=True)]
        length = max(line.lengths[-1] for line in lines)
        if (gone + length) / MAX_STEP_LENGTH > MAX_STEPS:
            raise BlazeError(f"the path is over {MAX_STEPS:,} steps of {1000 * MAX_STEP_LENGTH:g} mm long")
        if length:
            fractions = np.linspace(0, 1, max(math.ceil(length / MAX_STEP_LENGTH), MIN_STEPS) + 1)
            first, *others = (line.at(fractions * line.lengths[-1]) for line in lines)
            segments.append(
                CartesianSegment(first, gone + length * fractions, tuple(zip(tools[1:], others, strict=True)))
            )
            gone += length
    return segments


def arc_about(here: Floats, centre: Floats, turn: Floats, last_rotation: Floats | None = None) -> CartesianSegment:
    """The circular arc from the pose `here` (4, 4) about a centre (3,) [m], by the rotation vector `turn` (3,) [rad].

    The tool turns with the arc, as a door's handle does, or else about one axis towards a `last_rotation` (3, 3).
    """
    spoke = here[:3, 3] - centre
    own_turn = turn if last_rotation is None else Rotation.from_matrix(last_rotation @ here[:3, :3].T).as_rotvec()
    length = math.hypot(np.linalg.norm(np.cross(turn, spoke)), LEVER_ARM * np.linalg.norm(own_turn))
    if not SAME_POSE < length < MAX_STEPS * MAX_STEP_LENGTH:
        raise BlazeError(f"the arc is {length:g} m long")
    fractions = np.linspace(
        0, 1, max(math.ceil(length / MAX_STEP_LENGTH), MIN_STEPS, math.ceil(np.linalg.norm(turn) / KINK)) + 1
    )
    positions = centre + Rotation.from_rotvec(fractions[:, None] * turn).apply(spoke)
    rotations = Rotation.from_rotvec(fractions[:, None] * own_turn).as_matrix() @ here[:3, :3]
    return CartesianSegment(_stack_poses(rotations, positions), length * fractions)


def arc_through(here: Floats, via: Floats, goal: Floats) -> CartesianSegment:
    """The circular arc from one pose (4, 4) through a point (3,) to another. Raises BlazeError if they are in line."""
    to_via = via - here[:3, 3]
    to_goal = goal[:3, 3] - here[:3, 3]
    normal = _normal(to_via, to_goal)
    offset = np.cross(to_via @ to_via * to_goal - to_goal @ to_goal * to_via, normal) / (2 * normal @ normal)
    axis = normal / np.linalg.norm(normal)
    angle = math.atan2(np.cross(-offset, to_goal - offset) @ axis, -offset @ (to_goal - offset)) % (2 * math.pi)
    _check_plane(to_via, to_goal, float(np.linalg.norm(offset)), angle)
    return arc_about(here, here[:3, 3] + offset, angle * axis, goal[:3, :3])


def arc_around(here: Floats, centre: Floats, goal: Floats) -> CartesianSegment:
    """The shorter circular arc from one pose (4, 4) to another about a centre (3,), which may be up to 1 cm off."""
    first = here[:3, 3] - centre
    last = goal[:3, 3] - centre
    normal = _normal(first, last)
    radii = np.linalg.norm([first, last], axis=1)
    if np.ptp(radii) > RADIUS_PLAY:
        raise BlazeError(f"the arc's start is {radii[0]:.3f} m from its centre, and its goal {radii[1]:.3f} m")
    chord = last - first
    shift = chord * (last @ last - first @ first) / (2 * chord @ chord)  # to where both are equally far
    angle = _angles((first - shift)[None], (last - shift)[None])[0]
    _check_plane(first, last, radii[0], angle)
    return arc_about(here, centre + shift, angle * normal / np.linalg.norm(normal), goal[:3, :3])


def _normal(first: Floats, second: Floats) -> Floats:
    normal: Floats = np.cross(first, second)
    if not np.linalg.norm(normal) > MIN_ARC_SINE * np.linalg.norm(first) * np.linalg.norm(second) + SAME_POSE**2:
        raise BlazeError("the arc's three points are in a line, and so give no plane")
    return normal


def _check_plane(first: Floats, second: Floats, radius: float, angle: float) -> None:
    """Raise BlazeError if two sides (3,) of a triangle leave it to rounding where an arc goes."""
    height = np.linalg.norm(np.cross(first, second)) / np.linalg.norm([first, second, second - first], axis=1).max()
    if height < MIN_TRIANGLE_HEIGHT and radius * (1 - math.cos(angle / 2)) > MAX_VAGUE_BULGE:
        raise BlazeError(f"the arc's three points are within {1000 * height:.2g} mm of a line, and so give no plane")


def _twists(poses: Floats) -> Floats:
    """From each pose (W, 4, 4) to the next (W − 1, 6): the offset, and the rotation vector times LEVER_ARM [m]."""
    if len(poses) < 2:
        return np.empty((0, 6))
    turns = Rotation.from_matrix(poses[1:, :3, :3] @ poses[:-1, :3, :3].swapaxes(1, 2)).as_rotvec()
    return np.hstack([np.diff(poses[:, :3, 3], axis=0), LEVER_ARM * turns])


def _angles(first: Floats, second: Floats) -> Floats:
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    angles: Floats = np.arccos(np.clip((first * second).sum(axis=1) / (norms + 1e-300), -1, 1))
    return angles


def _subdivided(knots: Floats, step: float, fewest: int) -> Floats:
    """The knots, and between each two at least `fewest` even steps of at most `step`."""
    counts = np.maximum(np.ceil(np.diff(knots) / step), fewest)
    places = np.append(0, np.cumsum(counts))
    lengths: Floats = np.interp(np.arange(places[-1] + 1), places, knots)
    return lengths


def _stack_poses(rotations: Floats, positions: Floats) -> Floats:
    """Transforms (M, 4, 4) from rotations (M, 3, 3) and positions (M, 3)."""
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, :3] = rotations
    poses[:, :3, 3] = positions
    return poses


def _coordinates(poses: Floats) -> Floats:
    """(M, 7): positions, and quaternions that never flip and are scaled so that a radian counts as LEVER_ARM."""
    quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1.0, 1.0)
    quaternions[1:] *= np.cumprod(flips)[:, None]
    return np.hstack([poses[:, :3, 3], 2 * LEVER_ARM * quaternions])
