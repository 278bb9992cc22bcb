"""The running system in the scene: the arm as measured, the obstacles and the map, and a ghost that plays a plan."""

import numpy as np
import viser

from blaze_ros.cli.viewer.drawing import ArmDrawing, SceneDrawing
from blaze_ros.cli.viewer.stage import draw_motion
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.trajectory import Trajectory

VISIBLE_MOVE = 1e-3  # rad; a resting arm's noise is not sent to the page


class LiveScene:
    """What the page draws of the system.

    Attributes:
        named: The robot as it was given.
        robot: The same, with its fingers where they are measured.
        scene: The one that is shown.
        unlabelled: Words for obstacles without a label.
    """

    def __init__(self, server: viser.ViserServer, robot: Robot) -> None:
        self._server = server
        self._obstacles = SceneDrawing(server.scene)
        self.scene = Scene()
        self.unlabelled = ""
        self._draw(robot)

    def replace_robot(self, robot: Robot) -> None:
        """Show another robot, of which nothing has been measured yet."""
        self._arm.root.remove()
        self._ghost.root.remove()
        self._draw(robot)

    def _draw(self, robot: Robot) -> None:
        self.named = self.robot = robot
        self._point = Link(robot)
        self._arm = ArmDrawing(self._server.scene, robot)
        self._ghost = ArmDrawing(self._server.scene, robot, is_ghost=True)
        self._ghost.root.visible = False
        self._measured = dict(zip(robot.joint_names, robot.default_configuration().tolist(), strict=True))
        self._drawn: dict[str, float] = {}
        self.show_scene(self.scene)

    @property
    def q(self) -> Floats:
        """The joint positions (n,) that were last measured."""
        return np.array([self._measured[joint] for joint in self.robot.joint_names])

    @property
    def tool(self) -> Floats:
        """The tool's pose (4, 4) there."""
        return self.robot.urdf.link_pose(self.robot.tool_link, self.q)

    def measure(self, positions: dict[str, float]) -> None:
        """Take in some joints' positions by name."""
        self._measured |= positions
        if all(abs(at - self._drawn.get(joint, np.inf)) < VISIBLE_MOVE for joint, at in self._measured.items()):
            return
        self._drawn = dict(self._measured)
        self.robot = self.named.with_linkages({joint: round(at, 2) for joint, at in self._measured.items()})
        with self._server.atomic():
            self._arm.place(self.robot, self.q)

    def show_scene(self, scene: Scene) -> None:
        """Replace the obstacles, and what the arm holds."""
        self.scene = scene
        self.unlabelled = self._obstacles.show(scene.obstacles)
        self._arm.carry(scene.attached)
        self._ghost.carry(scene.attached)

    def whole(self, plan: Trajectory) -> Trajectory:
        """A plan of some joints, with the others where they are."""
        names = self.robot.joint_names
        places = [names.index(joint) for joint in plan.joint_names]
        positions = np.tile(self.q, (len(plan.times), 1))
        velocities, accelerations = np.zeros((2, *positions.shape))
        positions[:, places] = plan.positions
        velocities[:, places] = plan.velocities
        accelerations[:, places] = plan.accelerations
        return Trajectory(names, plan.times, positions, velocities, accelerations, effort=0 * positions)

    def show_plan(self, plan: Trajectory | None) -> None:
        """Replace the tool's line. Without a plan, the ghost is hidden."""
        draw_motion(self._server.scene, self._point, plan)
        self._ghost.root.visible = plan is not None

    def place_ghost(self, q: Floats) -> None:
        """Show a configuration (n,) of the plan."""
        with self._server.atomic():
            self._ghost.place(self.robot, q)
