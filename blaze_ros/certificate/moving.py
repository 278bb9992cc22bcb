"""The part of the certificate that depends on time: a motion stays clear of obstacles that move."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from blaze_ros.certificate.certificate import Measures
from blaze_ros.certificate.faults import Violation
from blaze_ros.certificate.kernels.moving import (
    CLEAR,
    MIN_SLACK,
    OBSTACLE,
    MovingGeometry,
    TimedSpline,
    first_clear_start,
    nearest_test,
)
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import MovingObstacle, Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import Trajectory, resting

DELAY_STEP = 0.04  # s between the starts that are tried
MAX_DELAY = 30.0  # s that a motion waits for its way to be clear
ROOM = 0.012  # m of slack that a wait aims for, so that a small change of the prediction does not undo it
FAR = 1000.0  # m
MEASURED_RANGE = 10.0  # m within which the distance to a moving obstacle is measured


class MovingWorld:
    """A robot with its load among some moving `obstacles` of a scene, by default those whose motion is predicted.

    Times are on the clock of their stamps [s]. A proof holds for an arm that is up to `settings.max_lag` early or late,
    and keeps a further `margin` [m]. It is not thread-safe.
    """

    def __init__(
        self,
        robot: Robot,
        scene: Scene,
        settings: Settings,
        obstacles: Sequence[MovingObstacle] | None = None,
        *,
        margin: float = 0.0,
    ) -> None:
        self.obstacles = tuple(scene.predicted if obstacles is None else obstacles)
        alone = replace(scene, obstacles=tuple(one.obstacle for one in self.obstacles), moving=())
        self._world = world = World(robot, alone, settings, self_collision=False)
        placement = world.placement(world.frames_at(np.zeros(len(robot.joint_names))))
        self._placement = placement._replace(data=placement.data._replace(poses=placement.data.poses.copy()))
        motions = [one.motion for one in self.obstacles]
        figures = [(motion.stamp, margin + motion.deviation, motion.top_speed, motion.max_speed) for motion in motions]
        self._moving = MovingGeometry(
            tests=self._tests(),
            origins=dense(placement.data.poses[:, 3]),
            knots=np.vstack([np.column_stack([motion.times, motion.offsets]) for motion in motions]),
            first_knots=np.cumsum([0, *(len(motion.times) for motion in motions)]),
            velocities=np.vstack([motion.velocities for motion in motions]),
            figures=np.array(figures),
        )

    def fault_in(self, trajectory: Trajectory, start: float, *, since: float = 0.0) -> Fault | None:
        """The first conflict of a trajectory that begins at a `start`, from its own time `since` on [s], or None."""
        if since > trajectory.duration:
            return None
        index, test, time = first_clear_start(
            self._placement, self._moving, self._spline(trajectory, since), np.array([float(start)])
        )
        if index != CLEAR:
            return None
        roams = self.obstacles[self._moving.tests[test, OBSTACLE]].motion.max_speed
        kind = Violation.WITHIN_REACH if roams else Violation.MOVING_OBSTACLE
        return Fault(kind, pair=self._names(test), time=time)

    def counted_in(self, measures: Measures, trajectory: Trajectory, start: float) -> Measures:
        """A trajectory's `measures`, whose clearance counts the obstacles too, if it begins at a `start` [s].

        It is the least distance that is measured for an arm and obstacles that are on time.
        """
        spline = self._spline(trajectory)
        spline = spline._replace(errors=np.zeros_like(spline.errors), lag=0.0)
        data = self._placement.data
        placement = self._placement._replace(data=data._replace(clearances=np.zeros_like(data.clearances)))
        moving = self._moving._replace(figures=self._moving.figures.copy())
        test, least = nearest_test(placement, moving, spline, float(start), min(measures.clearance, MEASURED_RANGE))
        return measures if test == CLEAR else replace(measures, clearance=least, nearest=self._names(test))

    def fault_at_rest(self, q: Floats, start: float, seconds: float = 0.0) -> Fault | None:
        """The first conflict of an arm that rests at q (n,) for some `seconds` from a `start` [s], or None."""
        return self.fault_in(resting(self._world.robot.joint_names, q, seconds), start)

    def least_delay(self, trajectory: Trajectory, start: float, most: float = MAX_DELAY) -> float | None:
        """The shortest safe wait [s] at a trajectory's first point, from a `start` on, after which it is clear too.

        It is None if there is none up to `most`. A trajectory that begins in motion cannot wait.
        """
        spline = self._spline(trajectory)
        if first_clear_start(self._placement, self._moving, spline, np.array([float(start)]))[0] != CLEAR:
            return 0.0
        if trajectory.velocities[0].any() or trajectory.accelerations[0].any():
            return None
        delays = np.arange(DELAY_STEP, most, DELAY_STEP)
        for tried in (spline._replace(least_slack=ROOM), spline):
            index, _, _ = first_clear_start(self._placement, self._moving, tried, start + delays)
            if index == CLEAR:
                continue
            if not self.fault_at_rest(trajectory.positions[0], start, delays[index]):
                return round(float(delays[index]), 6)
            delays = delays[:index]
        return None

    def _names(self, test: int) -> tuple[str, str]:
        pair, _, obstacle = self._moving.tests[test]
        body = self._world.geometry.names[self._world.collision_data.pairs[pair, 0]]
        return body, self.obstacles[obstacle].obstacle.name

    def _spline(self, trajectory: Trajectory, since: float = 0.0) -> TimedSpline:
        world = self._world
        pieces = PiecewiseQuintic(trajectory, world.joint_limits.table)
        if since > 0:
            pieces = pieces.between(since, trajectory.duration)
        bound = world.settings.tracking_bound
        errors = np.maximum(bound.at_speed * world.tracking_margin.speed_factors(pieces.peak_speeds.T), bound.floor)
        times = np.append(pieces.times, pieces.times[-1] + pieces.lengths[-1])
        leverage = world.geometry.pairs.leverage
        speeds = dense(pieces.peak_speeds)
        lag = float(world.settings.max_lag)
        return TimedSpline(pieces.quintics, times, speeds, errors, leverage, world.pair_lever_arms, lag, MIN_SLACK)

    def _tests(self) -> np.ndarray:
        geometry = self._world.geometry
        numbers = {one.obstacle.name: number for number, one in enumerate(self.obstacles)}
        members = {group: geometry.members_of(group) for group in set(self._world.collision_data.pairs[:, 1].tolist())}
        rows = [
            (pair, solid, number)
            for pair, (body, group) in enumerate(self._world.collision_data.pairs.tolist())
            for solid in members[group]
            if geometry.names[body] not in self.obstacles[number := numbers[geometry.names[solid]]].motion.touch_links
        ]
        return np.array(rows, np.int64).reshape(-1, 3)


def arrival_times(robot: Robot, scene: Scene, settings: Settings, q: Floats) -> Floats:
    """The earliest times (K,) [s] at which an obstacle that may go anywhere could reach an arm on a path.

    q (K, n) are close samples of the path. Each time holds up to the next sample, and under the tracking error.
    """

    def track(one: MovingObstacle) -> tuple[float, float, float]:
        return one.motion.stamp, one.motion.max_speed, one.motion.deviation

    times = np.full(len(q), np.inf)
    strides = np.abs(np.diff(q, axis=0, append=q[-1:]))
    for (stamp, speed, deviation), group in groupby(sorted(scene.roaming, key=track), track):
        alone = replace(scene, obstacles=tuple(one.obstacle for one in group), moving=())
        world = World(robot, alone, settings, self_collision=False)
        # Twice the stride, since a joint may turn back between two samples.
        gaps = world.spare_gaps(q, FAR) - 2 * strides @ world.pair_lever_arms.T - world.tracking_margin.lengths
        times = np.minimum(times, stamp + (gaps.min(axis=1, initial=np.inf) - deviation) / speed)
    return times
