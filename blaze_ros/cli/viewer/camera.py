"""The viewer's first camera pose."""

import math
from collections.abc import Sequence

import numpy as np
import viser

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot

FIELD_OF_VIEW = math.radians(45)  # from top to bottom
MARGIN = 0.2  # m round the links' origins
SWING = math.radians(-125)  # from the way that the arm reaches; what it reaches into is open towards its base
ELEVATION = math.radians(25)


def frame(server: viser.ViserServer, robot: Robot, configurations: Sequence[Floats], places: Sequence[Floats]) -> None:
    """Aim the viewer's first camera so that it shows the robot in all `configurations` (n,), and all `places` (3,)."""
    urdf = robot.urdf
    links = [urdf.link_pose(link, q)[:3, 3] for q in configurations for link in urdf.links]
    points = np.array([*links, *places])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = np.linalg.norm(points - middle, axis=1).max() + MARGIN
    heading = math.atan2(middle[1], middle[0]) if math.hypot(*middle[:2]) > 0.1 else 0.0
    level = math.cos(ELEVATION)
    back = np.array([level * math.cos(heading + SWING), level * math.sin(heading + SWING), math.sin(ELEVATION)])
    camera = server.initial_camera
    camera.fov = FIELD_OF_VIEW
    camera.look_at = middle
    camera.position = middle + back * radius / math.sin(FIELD_OF_VIEW / 2)
