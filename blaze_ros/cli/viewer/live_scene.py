"""The viewer's 3D scene of a running system: the measured arm, obstacles, the occupancy map and a plan's preview."""

from collections.abc import Mapping

import numpy as np
import viser

from blaze_ros.certificate.world import World
from blaze_ros.cli.viewer.drawing import FAULT_COLOUR, ArmDrawing, SceneDrawing
from blaze_ros.cli.viewer.problem_scene import draw_motion
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.voxel_map import MAP
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import Trajectory

VISIBLE_MOVE = 1e-3  # rad; a resting arm's noise is not sent to the page
FAR_FROM_MAP = 0.08  # m; more than the nodes' usual margins, and than the arm moves between two samples
MAP_SAMPLES = 200  # of a plan, at which it is measured against the occupancy map
UNSEEN_STYLES = {"boundary": (0.006, (115, 115, 155)), "in the way": (0.06, FAULT_COLOUR)}  # size [m] and colour


class LiveScene:
    """The viewer's 3D drawing of a running system: the arm as measured, the obstacles, and a preview of a plan.

    Attributes:
        described_robot: The robot as the planner describes it.
        robot: That robot with its gripper at the measured position.
        unlabelled: A note on obstacles that have no label.
    """

    def __init__(self, server: viser.ViserServer, robot: Robot) -> None:
        self._server = server
        self._obstacles = SceneDrawing(server.scene)
        self.scene = Scene()
        self.unlabelled = ""
        self._draw(robot)

    def replace_robot(self, robot: Robot) -> None:
        """Draw another robot in the viewer, at its default joint positions until it is measured."""
        self._arm.root.remove()
        self._ghost.root.remove()
        self._draw(robot)

    def _draw(self, robot: Robot) -> None:
        self.described_robot = self.robot = robot
        self._point = Link(robot)
        self._arm = ArmDrawing(self._server.scene, robot)
        self._ghost = ArmDrawing(self._server.scene, robot, is_ghost=True)
        self._ghost.root.visible = False
        self._measured = dict(zip(robot.joint_names, robot.default_configuration().tolist(), strict=True))
        self._drawn: dict[str, float] = {}
        self.show_scene(self.scene)

    @property
    def q(self) -> Floats:
        """The running arm's joint positions (n,) as last measured [rad or m]."""
        return np.array([self._measured[joint] for joint in self.robot.joint_names])

    @property
    def tool(self) -> Floats:
        """The pose (4, 4) of the tool link in the base frame, at the last measured joint positions."""
        return self.robot.urdf.link_pose(self.robot.tool_link, self.q)

    def measure(self, positions: dict[str, float]) -> None:
        """Update the viewer's drawing of the arm with measured positions by joint name [rad or m]."""
        self._measured |= positions
        if all(abs(at - self._drawn.get(joint, np.inf)) < VISIBLE_MOVE for joint, at in self._measured.items()):
            return
        self._drawn = dict(self._measured)
        self.robot = self.described_robot.with_linkages({joint: round(at, 2) for joint, at in self._measured.items()})
        with self._server.atomic():
            self._arm.place(self.robot, self.q)

    def show_scene(self, scene: Scene) -> None:
        """Replace the obstacles and the attached objects that the viewer draws."""
        self.scene = scene
        self.unlabelled = self._obstacles.show(scene.obstacles)
        self._arm.set_attached_objects(scene.attached)
        self._ghost.set_attached_objects(scene.attached)

    def show_unseen(self, points: Mapping[str, Floats]) -> None:
        """Replace the points (N, 3) [m] that show unseen space, which are given by their kind in UNSEEN_STYLES."""
        for number, (kind, (size, colour)) in enumerate(UNSEEN_STYLES.items()):
            shown = points.get(kind, np.empty((0, 3)))
            self._server.scene.add_point_cloud(f"/unseen{number}", shown, colour, point_size=size, point_shape="circle")

    def with_all_joints(self, plan: Trajectory) -> Trajectory:
        """A trajectory of all the robot's joints, from a plan for some of them. The others stay as measured."""
        names = self.robot.joint_names
        places = [names.index(joint) for joint in plan.joint_names]
        positions = np.tile(self.q, (len(plan.times), 1))
        velocities, accelerations = np.zeros((2, *positions.shape))
        positions[:, places] = plan.positions
        velocities[:, places] = plan.velocities
        accelerations[:, places] = plan.accelerations
        return Trajectory(names, plan.times, positions, velocities, accelerations, effort=0 * positions)

    def map_clearance(self, plan: Trajectory) -> Floats:
        """The robot's distance [m] from the occupancy map's voxels at each of MAP_SAMPLES even times of `plan`.

        Attached objects count as part of the robot. Distances are by covering spheres, and capped at FAR_FROM_MAP.
        """
        robot = self.robot
        cells = tuple(obstacle for obstacle in self.scene.obstacles if obstacle.name == MAP)
        if not cells:
            return np.full(MAP_SAMPLES, FAR_FROM_MAP)
        held = tuple(item for item in self.scene.attached if item.link in robot.urdf.links)
        settings = Settings(robot.limits, Actuators.ideal(len(robot.joint_names)), gravity=(0.0, 0.0, 0.0))
        world = World(robot, Scene(cells, held), settings, self_collision=False)
        positions, _, _ = plan.sample(np.linspace(0, plan.duration, MAP_SAMPLES))
        gaps: Floats = world.spare_gaps(positions, FAR_FROM_MAP).min(axis=1, initial=FAR_FROM_MAP)
        return gaps

    def show_plan(self, plan: Trajectory | None) -> None:
        """Draw the tool's path along a plan, and show the translucent preview arm. None hides both."""
        draw_motion(self._server.scene, self._point, plan)
        self._ghost.root.visible = plan is not None

    def place_ghost(self, q: Floats) -> None:
        """Draw the translucent preview arm at joint positions q (n,)."""
        with self._server.atomic():
            self._ghost.place(self.robot, q)
