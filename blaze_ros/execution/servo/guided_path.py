"""Timing the path that the arm was guided along by hand, so that it can be replayed."""

import math

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.errors import BlazeError
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.settings import Settings, widen_limits_to_start
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.time_scaling.waypoints import ToolTravel, time_waypoints


def time_guided_path(path: Floats, snapshot: SceneSnapshot, settings: Settings, speed: float = math.inf) -> Trajectory:
    """The quickest certified motion along a path (K, n), with the tool below a speed [m/s]. Raises BlazeError."""
    if len(path) < 2:
        raise BlazeError("the arm has not been moved")
    tool = ToolKinematics(snapshot.robot.urdf, snapshot.robot.tool_link)
    places = np.array([tool.pose(q)[:3, 3] for q in path])
    way = np.append(0.0, np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum())
    world = World(snapshot.robot, snapshot.scene, widen_limits_to_start(settings.for_planning(), path[0]))
    found = time_waypoints(world, path, lambda: None, ToolTravel(way, speed=speed))
    if found is None or isinstance(found[1], Fault):
        raise BlazeError(f"the guided path is not safe as things are now: {found[1] if found else 'no timing fits it'}")
    return found[0]
