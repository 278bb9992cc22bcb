"""The viewer's 3D scene of a problem: its arm, obstacles and via points, a motion, and any collision."""

from collections.abc import Callable
from typing import Any

import numpy as np
import viser

from blaze_ros.cli.viewer.collisions import ShownCollision
from blaze_ros.cli.viewer.drawing import (
    FAULT_COLOUR,
    ArmDrawing,
    SceneDrawing,
    Trace,
    add_label,
    add_surface,
    draw_traces,
)
from blaze_ros.cli.viewer.surfaces import surface_of
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.ik.targets import PathConstraint
from blaze_ros.planning.problem import Goal, MotionProblem

MOTION_COLOUR = (20, 20, 20)
VIA_COLOUR = (245, 140, 20)
MOTION_POINTS = 300
MARK_RADIUS = 0.015  # m


def draw_motion(scene: viser.SceneApi, point: Link, motion: Trajectory | None) -> None:
    """Draw the line that the link `point` traces along a trajectory in the viewer. None removes the line."""
    paths = [motion.sample(np.linspace(0, motion.duration, MOTION_POINTS))[0]] if motion else []
    draw_traces(scene, "/motion", point, [Trace(path, MOTION_COLOUR) for path in paths], width=2.5)


def goal_pose(problem: MotionProblem, goal: Goal, link: str, near: Floats) -> Floats:
    """The pose (4, 4) of a link at a goal, in the base frame. Joints that the goal leaves free are at `near` (n,)."""
    pose = problem.robot.urdf.link_pose(link, np.where(np.isnan(goal.joints), near, goal.joints))
    if goal.target is None:
        return pose
    pose = pose @ goal.target.tool.mount
    return pose_from(goal.target.rotation, goal.target.position, base=pose_from(position=pose[:3, 3]))


class ProblemScene:
    """The viewer's 3D drawing of a problem: the arm, the obstacles, and the via points, which are at `via_places`."""

    def __init__(
        self, server: viser.ViserServer, problem: MotionProblem, link: str, on_click: Callable[[str], None]
    ) -> None:
        self._server = server
        self.obstacles = SceneDrawing(server.scene, on_click)
        self._marks: list[Any] = []
        self._parts: list[Any] = []
        self.show_problem(problem, link)

    def show_problem(self, problem: MotionProblem, link: str) -> None:
        """Draw a problem's arm, via points and path regions, in place of the last. Paths are traced by `link`."""
        scene = self._server.scene
        for part in self._parts:
            part.remove()
        self._robot = problem.robot
        self.point = Link(problem.robot, link)
        self._arm = ArmDrawing(scene, problem.robot)
        self._arm.set_attached_objects(problem.scene.attached)
        self._parts = [self._arm.root, scene.add_frame("/path", show_axes=False)]
        self.via_places = []
        for number, via in enumerate(problem.via):
            if via.target is None or via.target.position is not None:
                place = goal_pose(problem, via, link, problem.start.position)[:3, 3]
                scene.add_icosphere(f"/path/via{number}", radius=MARK_RADIUS, color=VIA_COLOUR, position=place)
                add_label(scene, f"/path/label{number}", f"via[{number}]", np.add(place, (0, 0, MARK_RADIUS)))
                self.via_places.append(place)
        targets = [one.target for one in problem.constraints if isinstance(one, PathConstraint)]
        if regions := [target.region for target in targets if target.region]:
            self._parts.insert(0, add_surface(scene, "/path/region", surface_of(regions), VIA_COLOUR, opacity=0.15))

    def place_arm(self, q: Floats) -> None:
        """Draw the arm at joint positions q (n,)."""
        with self._server.atomic():
            self._arm.place(self._robot, q)

    def mark(self, touch: ShownCollision | None) -> None:
        """Colour two colliding bodies red in the viewer, and mark the point between them. None clears the marks."""
        scene = self._server.scene
        names = touch.names if touch else ()
        self._arm.mark(names)
        self.obstacles.mark(names)
        for handle in self._marks:
            handle.remove()
        self._marks = []
        if touch:
            self._marks = [
                scene.add_icosphere("/touch", radius=MARK_RADIUS, color=FAULT_COLOUR, position=touch.point),
                add_label(scene, "/touch_label", "✘", touch.point),
            ]
