"""The arm, the scene and paths, in a viser scene. Nodes are numbered, so that no user's name becomes a path."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import trimesh
import viser

from blaze_ros.aghf.curve import Curve
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points, split_pose
from blaze_ros.model.scene.shapes import Box, Mesh, Primitive, Solid, Sphere
from blaze_ros.model.scene.voxels import Voxels
from blaze_ros.planning.problem.problem import Problem

Colour = tuple[int, int, int]  # red, green and blue, from 0 to 255

ARM_COLOUR = (225, 225, 230)
OBSTACLE_COLOUR = (80, 180, 105)
CARRIED_COLOUR = (155, 80, 205)
PATH_POINTS = 80  # along each curve of the flow
MOST_LABELS = 40  # of obstacles


class ViserPose(NamedTuple):
    """A pose as viser takes it: a position [m], and a quaternion with the scalar first."""

    position: tuple[float, ...]
    wxyz: tuple[float, ...]

    @classmethod
    def of(cls, pose: Floats) -> "ViserPose":
        """Convert a pose (4, 4)."""
        position, (x, y, z, w) = split_pose(pose)
        return cls(tuple(position), (w, x, y, z))


class Trace(NamedTuple):
    """A path of configurations (K, n), and the colour of its line."""

    path: Floats
    colour: Colour


def path_of(curve: Curve) -> Floats:
    """Evenly spaced configurations (PATH_POINTS, n) along a curve."""
    states = curve.states(curve.basis.table(np.linspace(0, 1, PATH_POINTS)))
    return states[: len(curve.free)].T


def _surface(shape: Primitive | Mesh) -> trimesh.Trimesh:
    if isinstance(shape, Mesh):
        return trimesh.Trimesh(shape.vertices, shape.faces, process=False)
    if isinstance(shape, Box):
        return trimesh.creation.box(shape.lengths)
    if isinstance(shape, Sphere):
        return trimesh.creation.icosphere(2, shape.radius)
    return trimesh.creation.cylinder(shape.radius, shape.height)


class Drawing:
    """A problem's arm and scene, and the paths of one `link`. Links are the hulls that the certificate checks."""

    def __init__(self, scene: viser.SceneApi, problem: Problem, link: str) -> None:
        self._scene = scene
        self._urdf = problem.robot.urdf
        self._point = Link(problem.robot, link)
        self._links = {name: scene.add_frame(f"/arm/{i}", show_axes=False) for i, name in enumerate(self._urdf.links)}
        for name, cover in problem.robot.cover.links.items():
            hull = trimesh.convex.convex_hull(cover.hull.vertices)
            self._add(f"{self._links[name].name}/hull", [hull], ARM_COLOUR)
        for number, item in enumerate(problem.scene.attached):
            self._add_solids(f"{self._links[item.link].name}/{number}", item.solids, CARRIED_COLOUR)
        obstacles = [obstacle for obstacle in problem.scene.obstacles if obstacle.solids]
        if obstacles:
            solids = [solid for obstacle in obstacles for solid in obstacle.solids]
            self._add_solids("/obstacles", solids, OBSTACLE_COLOUR)
        for number, obstacle in enumerate(obstacles[:MOST_LABELS]):
            scene.add_label(f"/labels/{number}", obstacle.name, position=_middle(obstacle.solids[0]))

    def place_arm(self, q: Floats) -> None:
        """Show the arm in a configuration (n,)."""
        for name, frame in self._links.items():
            pose = ViserPose.of(self._urdf.link_pose(name, q))
            frame.position = pose.position
            frame.wxyz = pose.wxyz

    def trace(self, name: str, traces: list[Trace], width: float) -> None:
        """Replace the lines of this name by those that the link traces along some paths. `width` is in pixels."""
        points = [self._point.positions(trace.path) for trace in traces]
        segments = [np.stack([line[:-1], line[1:]], axis=1) for line in points]
        colours = [np.full(part.shape, trace.colour, np.uint8) for part, trace in zip(segments, traces, strict=True)]
        empty = np.empty((0, 2, 3), np.uint8)
        self._scene.add_line_segments(
            name, np.vstack([empty, *segments]), np.vstack([empty, *colours]), line_width=width
        )

    def _add_solids(self, name: str, solids: Iterable[Solid], colour: Colour) -> None:
        drawn = (solid.drawn() for solid in solids)
        self._add(name, [_surface(shape).copy().apply_transform(pose) for shape, pose in drawn], colour, opacity=0.5)

    def _add(self, name: str, surfaces: list[trimesh.Trimesh], colour: Colour, opacity: float | None = None) -> None:
        whole = trimesh.util.concatenate(surfaces)
        self._scene.add_mesh_simple(
            name, whole.vertices, whole.faces, color=colour, opacity=opacity, flat_shading=True, side="double"
        )


def _middle(solid: Solid) -> Floats:
    """A map's own origin is mostly the robot's."""
    return move_points(
        solid.pose, solid.shape.boxes[:, 0].mean(axis=0) if isinstance(solid.shape, Voxels) else np.zeros(3)
    )
