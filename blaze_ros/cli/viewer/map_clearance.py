"""The clearance of a plan from the occupancy map, which each camera frame changes, mostly far from the plan."""

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.voxel_map import MAP
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import Trajectory

FAR = 0.08  # m; more than the nodes' usual margins, and than the arm moves between two samples
SAMPLES = 200


def map_clearance(robot: Robot, scene: Scene, plan: Trajectory) -> Floats:
    """The least distance [m], capped at FAR, from the arm and its load to the occupancy map at samples of a plan."""
    cells = tuple(obstacle for obstacle in scene.obstacles if obstacle.name == MAP)
    if not cells:
        return np.full(SAMPLES, FAR)
    held = tuple(item for item in scene.attached if item.link in robot.urdf.links)
    settings = Settings(robot.limits, Actuators.ideal(len(robot.joint_names)), gravity=(0.0, 0.0, 0.0))
    world = World(robot, Scene(cells, held), settings, self_collision=False)
    positions, _, _ = plan.sample(np.linspace(0, plan.duration, SAMPLES))
    gaps: Floats = world.spare_gaps(positions, FAR).min(axis=1, initial=FAR)
    return gaps
