"""The arm, the scene and paths, in a viser scene. Nodes are numbered, so that no user's name becomes a path."""

import itertools
import math
import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import trimesh
import viser

from blaze_ros.cli.viewer.surfaces import link_surfaces, ray_distance, surface_of, viser_pose
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject, Obstacle
from blaze_ros.model.scene.shapes import Plane
from blaze_ros.model.scene.voxel_map import MAP

Colour = tuple[int, int, int]  # red, green and blue, from 0 to 255

ARM_COLOUR = (225, 225, 230)
GHOST_COLOUR = (90, 150, 240)
OBSTACLE_COLOUR = (80, 180, 105)
CHOSEN_COLOUR = (240, 210, 60)
MAP_COLOUR = (235, 170, 60)
CARRIED_COLOUR = (155, 80, 205)
FAULT_COLOUR = (225, 35, 35)
MAX_LABELS = 40  # of obstacles
MAX_SEPARATE = 200  # obstacles that can be clicked or marked; the others are one mesh
LABEL_WIDTH = 24  # characters in a line
PLANE_LABEL = (0.0, -0.3, 0.0)  # m; a plane's label is at its nearest point to this, clear of the arm's base

_numbers = itertools.count()
FIELD_OF_VIEW = math.radians(45)  # from top to bottom
CAMERA_MARGIN = 0.2  # m round the links' origins
CAMERA_SWING = math.radians(-125)  # from the way that the arm reaches; what it reaches into is open towards its base
CAMERA_ELEVATION = math.radians(25)


class Trace(NamedTuple):
    """A path of joint positions (K, n) to draw as a line in the viewer, and its colour."""

    path: Floats
    colour: Colour


def add_surface(
    scene: viser.SceneApi, name: str, surface: trimesh.Trimesh, colour: Colour, opacity: float | None = None
) -> Any:
    """Draw a triangle mesh in the viewer's 3D scene, and return viser's handle of it."""
    return scene.add_mesh_simple(
        name, surface.vertices, surface.faces, color=colour, opacity=opacity, flat_shading=True, side="double"
    )


def add_label(scene: viser.SceneApi, name: str, text: str, position: Floats) -> Any:
    """Draw a text label, wrapped to short lines, at a position (3,) [m] in the viewer's 3D scene."""
    return scene.add_label(name, textwrap.fill(text, LABEL_WIDTH), position=position, anchor="bottom-center")


class ArmDrawing:
    """The viewer's drawing of a robot and its attached objects. With `is_ghost` it is translucent, for a preview."""

    def __init__(self, scene: viser.SceneApi, robot: Robot, *, is_ghost: bool = False) -> None:
        self._scene = scene
        self._colour = GHOST_COLOUR if is_ghost else ARM_COLOUR
        self._opacity = 0.35 if is_ghost else None
        self.root = scene.add_frame(f"/arm{next(_numbers)}", show_axes=False)
        links = enumerate(robot.urdf.links)
        self._frames = {name: scene.add_frame(f"{self.root.name}/{i}", show_axes=False) for i, name in links}
        self._links = {
            name: add_surface(scene, f"{self._frames[name].name}/surface", surface, self._colour, self._opacity)
            for name, surface in link_surfaces(robot, hulls_only=is_ghost).items()
        }
        self._carried: dict[str, Any] = {}

    def place(self, robot: Robot, q: Floats) -> None:
        """Draw the robot at joint positions q (n,), with its gripper as far open as it is in `robot`."""
        for name, frame in self._frames.items():
            frame.position, frame.wxyz = viser_pose(robot.urdf.link_pose(name, q))

    def set_attached_objects(self, attached: Sequence[AttachedObject]) -> None:
        """Replace the attached objects that are drawn on the robot."""
        for handle in self._carried.values():
            handle.remove()
        self._carried = {
            item.name: add_surface(
                self._scene, f"{self._frames[item.link].name}/{i}", surface_of(item.solids), CARRIED_COLOUR, 0.5
            )
            for i, item in enumerate(attached)
            if item.solids and item.link in self._frames
        }

    def mark(self, names: Collection[str]) -> None:
        """Colour the named links and attached objects red, and give the others their normal colour."""
        _mark(self._links, names, self._colour)
        _mark(self._carried, names, CARRIED_COLOUR)


class SceneDrawing:
    """The viewer's drawing of obstacles and their labels. `on_click` gets the name of one that is clicked."""

    def __init__(self, scene: viser.SceneApi, on_click: Callable[[str], None] | None = None) -> None:
        self._scene = scene
        self._surfaces: dict[str, trimesh.Trimesh] = {}
        self._marked: Collection[str] = ()
        self._chosen = ""
        self._root: Any = None
        self._separate: dict[str, Any] = {}
        scene.add_grid("/floor", width=3.0, height=3.0, cell_size=0.1, section_size=0.5, position=(0, 0, -0.003))
        if on_click:  # on the scene, since a mesh that takes clicks would keep them from a handle behind it
            scene.on_click()(lambda event: self._report_click(event, on_click))

    def show(self, obstacles: Sequence[Obstacle]) -> str:
        """Replace the drawn obstacles. Returns a note if there are too many to label, or else an empty string."""
        scene = self._scene
        earlier = self._root
        self._root = scene.add_frame(f"/scene{next(_numbers)}", show_axes=False)
        root = self._root.name
        things = [obstacle for obstacle in obstacles if obstacle.solids and obstacle.name != MAP]
        self._surfaces = {obstacle.name: surface_of(obstacle.solids) for obstacle in things[:MAX_SEPARATE]}
        self._separate = {
            name: add_surface(scene, f"{root}/{i}", surface, OBSTACLE_COLOUR, opacity=0.4)
            for i, (name, surface) in enumerate(self._surfaces.items())
        }
        cells = [obstacle for obstacle in obstacles if obstacle.name == MAP]
        for part, rest, colour in (("rest", things[MAX_SEPARATE:], OBSTACLE_COLOUR), ("map", cells, MAP_COLOUR)):
            if solids := [solid for obstacle in rest for solid in obstacle.solids]:
                add_surface(scene, f"{root}/{part}", surface_of(solids), colour, opacity=0.6)
        for i, obstacle in enumerate(things[:MAX_LABELS]):
            add_label(scene, f"{root}/label{i}", obstacle.name, _label_place(obstacle))
        if earlier:
            earlier.remove()
        return f"on the first {MAX_LABELS} of {len(things)} obstacles" if len(things) > MAX_LABELS else ""

    def mark(self, names: Collection[str]) -> None:
        """Colour the named obstacles red, and give the others their normal colour."""
        self._marked = names
        _mark(self._separate, names, OBSTACLE_COLOUR)
        if self._chosen in self._separate and self._chosen not in names:
            self._separate[self._chosen].color = CHOSEN_COLOUR

    def mark_chosen(self, name: str) -> None:
        """Colour the obstacle that is being edited yellow, unless it is red."""
        self._chosen = name
        self.mark(self._marked)

    def _report_click(self, event: Any, on_click: Callable[[str], None]) -> None:
        origin, direction = np.array(event.ray_origin), np.array(event.ray_direction)
        hits = [(ray_distance(surface, origin, direction), name) for name, surface in self._surfaces.items()]
        distance, name = min(hits, default=(math.inf, ""))
        if distance < math.inf:
            on_click(name)


def draw_traces(scene: viser.SceneApi, name: str, point: Link, traces: Sequence[Trace], width: float) -> None:
    """Draw the lines that the link `point` traces along joint paths, `width` pixels wide, replacing those of `name`."""
    lines = [point.positions(trace.path) for trace in traces]
    segments = [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
    colours = [np.full(part.shape, trace.colour, np.uint8) for part, trace in zip(segments, traces, strict=True)]
    empty = np.empty((0, 2, 3), np.uint8)
    points = np.vstack([empty, *segments])
    scene.add_line_segments(name, points, np.vstack([empty, *colours]), thickness=width, thickness_units="screen")


def aim_camera(
    server: viser.ViserServer, robot: Robot, configurations: Sequence[Floats], places: Sequence[Floats]
) -> None:
    """Aim the viewer's first camera so that it shows the robot in all `configurations` (n,), and all `places` (3,)."""
    urdf = robot.urdf
    links = [urdf.link_pose(link, q)[:3, 3] for q in configurations for link in urdf.links]
    points = np.array([*links, *places])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = np.linalg.norm(points - middle, axis=1).max() + CAMERA_MARGIN
    heading = math.atan2(middle[1], middle[0]) if math.hypot(*middle[:2]) > 0.1 else 0.0
    level = math.cos(CAMERA_ELEVATION)
    back = np.array(
        [level * math.cos(heading + CAMERA_SWING), level * math.sin(heading + CAMERA_SWING), math.sin(CAMERA_ELEVATION)]
    )
    camera = server.initial_camera
    camera.fov = FIELD_OF_VIEW
    camera.look_at = middle
    camera.position = middle + back * radius / math.sin(FIELD_OF_VIEW / 2)


def _mark(handles: dict[str, Any], names: Collection[str], usual: Colour) -> None:
    for name, handle in handles.items():
        handle.color = FAULT_COLOUR if name in names else usual


def _label_place(obstacle: Obstacle) -> Floats:
    solid = obstacle.solids[0]
    if isinstance(solid.shape, Plane):
        _, sheet = solid.drawn()
        normal = sheet[:3, 2]
        return np.asarray(PLANE_LABEL - normal * ((PLANE_LABEL - sheet[:3, 3]) @ normal), float)
    vertices = getattr(solid.shape, "vertices", np.zeros((1, 3)))  # a mesh's own origin may be anywhere
    return move_points(solid.pose, vertices.mean(axis=0))
