"""The incremental collision check of a trajectory after a scene change, which looks only at new obstacles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.clearance import may_be_exempt, prove_clearance
from blaze_ros.certificate.faults import ViolationError
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.tracking_floor import checked_ends
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Obstacle, Scene
from blaze_ros.model.settings import Settings, widen_limits_to_start
from blaze_ros.model.trajectory import Trajectory


def recertify(
    robot: Robot,
    scene: Scene,
    settings: Settings,
    trajectory: Trajectory,
    *,
    since: Scene | None,
    ends: ArrayLike | None = None,
    check_budget: Callable[[], None] = lambda: None,
) -> Fault | None:
    """The first fault in `scene` of a trajectory that was found safe in the earlier scene `since`, or None.

    The robot and the settings must be those of the earlier check. If only obstacles differ, just the new ones are
    checked, and an obstacle is new unless the very same object was there. Otherwise, or if `since` is None, everything
    is. `ends` (E, n) are the configurations at which near contact is allowed; by default the trajectory's own ends.
    """
    settings = widen_limits_to_start(settings, trajectory.positions[0])
    if since is None or not _differ_only_in_obstacles(scene, since):
        verdict = certify(World(robot, scene, settings), trajectory, check_budget, ends=ends)
        return verdict if isinstance(verdict, Fault) else None
    new = _new_obstacles(scene, since)
    if not new:
        return None
    among_new = World(robot, replace(scene, obstacles=new), settings, self_collision=False)
    whole_ends = checked_ends(trajectory, ends)
    fault = _clearance_fault(among_new, trajectory, whole_ends[:0], check_budget)
    if fault and may_be_exempt(scene, fault):  # what rests, and what is flush, depends on all of the scene
        return _clearance_fault(World(robot, scene, settings), trajectory, whole_ends, check_budget)
    return fault


def _clearance_fault(
    world: World, trajectory: Trajectory, ends: Floats, check_budget: Callable[[], None]
) -> Fault | None:
    try:
        pieces = PiecewiseQuintic(trajectory, world.joint_limits.table)
        prove_clearance(world, pieces, ends=lambda: ends, check_budget=check_budget, measures=False)
    except ViolationError as error:
        return error.fault
    return None


def _differ_only_in_obstacles(scene: Scene, since: Scene) -> bool:
    return (
        scene.attached == since.attached
        and scene.contacts == since.contacts
        and scene.resting == since.resting
        and scene.padding == since.padding
        and list(scene.margins.items()) == list(since.margins.items())  # the last that names a pair counts
    )


def _new_obstacles(scene: Scene, since: Scene) -> tuple[Obstacle, ...]:
    is_new = ~np.isin(scene.obstacle_stats.serials, since.obstacle_stats.serials)
    return tuple(scene.obstacles[index] for index in np.flatnonzero(is_new).tolist())
