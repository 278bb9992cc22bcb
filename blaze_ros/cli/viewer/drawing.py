"""The arm, the scene and paths, in a viser scene. Nodes are numbered, so that no user's name becomes a path."""

from typing import Any

import numpy as np
import trimesh

from blaze_ros.aghf.curve import Curve
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import split_pose
from blaze_ros.model.scene.shapes import Box, Mesh, Primitive, Sphere
from blaze_ros.planning.problem.problem import Problem

ARM = (225, 225, 230)
OBSTACLE = (80, 180, 105)
CARRIED = (155, 80, 205)
PATH_POINTS = 80
MOST_LABELS = 40

Colour = tuple[int, int, int]


def placed(pose: Floats) -> dict[str, Any]:
    position, (x, y, z, w) = split_pose(pose)
    return {"position": tuple(position), "wxyz": (w, x, y, z)}


def _surface(shape: Primitive | Mesh) -> Any:
    if isinstance(shape, Mesh):
        return trimesh.Trimesh(shape.vertices, shape.faces, process=False)
    if isinstance(shape, Box):
        return trimesh.creation.box(shape.lengths)
    if isinstance(shape, Sphere):
        return trimesh.creation.icosphere(2, shape.radius)
    return trimesh.creation.cylinder(shape.radius, shape.height)


class Drawing:
    """Links are drawn as the hulls that the certificate checks."""

    def __init__(self, scene: Any, problem: Problem, link: str) -> None:
        self._scene = scene
        self._urdf = problem.robot.urdf
        self._point = Link(problem.robot, link)
        self._links = {name: scene.add_frame(f"/arm/{i}", show_axes=False) for i, name in enumerate(self._urdf.links)}
        for name, cover in problem.robot.cover.links.items():
            self._add(f"{self._links[name].name}/hull", [trimesh.convex.convex_hull(cover.hull.vertices)], ARM)
        for number, item in enumerate(problem.scene.attached):
            self._add_solids(f"{self._links[item.link].name}/{number}", item.solids, CARRIED)
        if obstacles := [obstacle for obstacle in problem.scene.obstacles if obstacle.solids]:
            self._add_solids("/obstacles", [solid for obstacle in obstacles for solid in obstacle.solids], OBSTACLE)
        for number, obstacle in enumerate(obstacles[:MOST_LABELS]):
            scene.add_label(f"/labels/{number}", obstacle.name, position=obstacle.solids[0].pose[:3, 3])

    def pose(self, positions: Floats) -> None:
        for name, frame in self._links.items():
            place = placed(self._urdf.link_pose(name, positions))
            frame.position = place["position"]
            frame.wxyz = place["wxyz"]

    def path_of(self, curve: Curve) -> Floats:
        """(PATH_POINTS, n) joint positions."""
        return curve.states(curve.basis.table(np.linspace(0, 1, PATH_POINTS)))[: len(curve.free)].T

    def trace(self, name: str, paths: list[tuple[Floats, Colour]], width: float) -> None:
        """Replace some lines by the link's along paths of joint positions."""
        points = [self._point.positions(path) for path, _ in paths]
        segments = [np.stack([line[:-1], line[1:]], axis=1) for line in points]
        colours = [np.full(part.shape, colour, np.uint8) for part, (_, colour) in zip(segments, paths, strict=True)]
        empty = np.empty((0, 2, 3), np.uint8)
        self._scene.add_line_segments(
            name, np.vstack([empty, *segments]), np.vstack([empty, *colours]), line_width=width
        )

    def _add_solids(self, name: str, solids: Any, colour: Colour) -> None:
        drawn = (solid.drawn() for solid in solids)
        self._add(name, [_surface(shape).copy().apply_transform(pose) for shape, pose in drawn], colour, opacity=0.5)

    def _add(self, name: str, surfaces: list[Any], colour: Colour, opacity: float | None = None) -> None:
        whole = trimesh.util.concatenate(surfaces)
        self._scene.add_mesh_simple(
            name, whole.vertices, whole.faces, color=colour, opacity=opacity, flat_shading=True, side="double"
        )
