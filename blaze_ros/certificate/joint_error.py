"""Clearance for a joint error of one norm at every speed, judged in the direction in which each gap would close."""

import copy
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.clearance import prove_clearance
from blaze_ros.certificate.faults import ViolationError
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.world import World
from blaze_ros.collision.tracking_margin import TrackingMargin
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import Trajectory

KNEE_SPEED = 1e-15  # rad/s, so that the whole error counts at any speed above 0
MIN_LENGTH = 1e-7  # rad of a line, so that it has a speed


def find_collision(world: World, trajectory: Trajectory, error: float, leverage: Floats) -> Fault | None:
    """The first pair that a joint `error` [rad] could bring within its clearance along a trajectory, or None.

    `leverage` (P,) [m/rad] bounds how far a unit of error closes each pair. With 0 a pair keeps only its clearance.
    """
    strict = copy.copy(world)
    strict.settings = replace(world.settings, tracking_error=error, tracking_floor=0.0)
    knee_speeds = np.full_like(world.tracking_margin.knee_speeds, KNEE_SPEED)
    strict.tracking_margin = TrackingMargin(error, error * leverage, knee_speeds)
    strict.floor_margins = 0 * leverage
    try:
        pieces = PiecewiseQuintic(trajectory, world.joint_limits.table)
        prove_clearance(
            strict, pieces, ends=lambda: trajectory.positions[:0], check_budget=lambda: None, measures=False
        )
    except ViolationError as violation:
        return violation.fault
    return None


def find_collision_around(world: World, start: Floats, end: Floats, radius: float) -> Fault | None:
    """The first pair that is within its clearance anywhere within a `radius` [rad] of a line in joint space, or None.

    The line runs from `start` to `end` (n,). A pair's own margin is kept too, since the arm may go anywhere in there.
    """
    travel = end - start if np.abs(end - start).max() > MIN_LENGTH else np.full_like(start, MIN_LENGTH)
    velocities = np.array([travel, travel])
    positions = np.array([start, start + travel])
    line = Trajectory(world.robot.joint_names, np.arange(2.0), positions, velocities, 0 * positions, 0 * positions)
    return find_collision(world, line, radius, np.linalg.norm(world.pair_lever_arms, axis=1))
