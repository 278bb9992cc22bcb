"""Scenes and paths as markers for RViz's standard displays."""

import itertools
import textwrap
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import InteractiveMarker, Marker, MarkerArray, MenuEntry
from visualization_msgs.msg import InteractiveMarkerControl as Control

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.planning_scene import PlanningScene, Rgba
from blaze_ros.model.scene.shapes import Box, Cylinder, Mesh, Plane, Sphere
from blaze_ros.model.scene.voxel_map import MAP, VoxelMap
from blaze_ros.model.scene.voxels import Voxels
from blaze_ros.ros.convert.messages import point_message, pose_message, vector_message
from blaze_ros.ros.convert.scene_messages import colour_message

_TYPES = {Box: Marker.CUBE, Sphere: Marker.SPHERE, Cylinder: Marker.CYLINDER, Mesh: Marker.TRIANGLE_LIST}
OBSTACLE_COLOUR = (0.3, 0.7, 0.4, 0.8)
PLANE_COLOUR = (0.45, 0.45, 0.45, 1.0)  # opaque, since RViz would draw a translucent one over everything else
MAP_COLOUR = (0.9, 0.6, 0.2, 1.0)
MOST_DRAWN_CUBES = 200_000  # of one part of a map
HELD_COLOUR = (0.6, 0.3, 0.8, 0.9)
PATH_COLOURS = {
    "seed": ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0),
    "phase 1": ColorRGBA(r=0.85, g=0.15, b=0.15, a=1.0),
    "phase 2": ColorRGBA(r=0.1, g=0.45, b=0.9, a=1.0),
}
UNSEEN_STYLES = {  # the diameter [m] and the colour of each kind of point
    "boundary": (0.008, ColorRGBA(r=0.45, g=0.45, b=0.6, a=0.6)),
    "in the way": (0.06, ColorRGBA(r=0.9, g=0.15, b=0.15, a=0.9)),
}
LINE_WIDTH = 0.004  # m
GOAL_SIZE = 0.2  # m, of the goal marker's rings
GOAL_TEXT_WIDTH = 45  # characters
# A control acts along its own x axis, which these turn to each axis of the marker.
CONTROL_AXES = {"x": Quaternion(), "y": Quaternion(z=0.5**0.5, w=0.5**0.5), "z": Quaternion(y=0.5**0.5, w=0.5**0.5)}


class _Drawing(NamedTuple):
    frame: str
    colour: Rgba
    markers: list[Marker]


_cube_lists: WeakKeyDictionary[Voxels, dict[int, list[Point]]] = WeakKeyDictionary()
_drawings: WeakKeyDictionary[SceneObject, _Drawing] = WeakKeyDictionary()


def scene_markers(state: PlanningScene, base: str) -> MarkerArray:
    """Markers that replace all earlier ones: the world's objects in the frame `base`, and held ones on their links."""
    markers = [Marker(action=Marker.DELETEALL)]
    for name, body in state.objects.items():
        is_plane = any(isinstance(solid.shape, Plane) for solid in body.solids[:1])
        markers += _kept_markers(body, base, state.colours.get(name, PLANE_COLOUR if is_plane else OBSTACLE_COLOUR))
    for name, held in state.held.items():
        markers += _kept_markers(held.body, held.link, state.colours.get(name, HELD_COLOUR))
    if state.map:
        markers += _map_markers(state.map, base, state.colours.get(MAP, MAP_COLOUR))
    return MarkerArray(markers=markers)


def unseen_markers(boundary: Floats, place: Floats | None, base: str) -> MarkerArray:
    """Markers of the `boundary` (N, 3) [m] of unseen space, and of the `place` (3,) that has blocked a request."""
    markers = [Marker(action=Marker.DELETEALL)]
    places = boundary[:0] if place is None else place[None]
    for name, points in zip(UNSEEN_STYLES, (boundary, places), strict=True):
        if len(points):
            size, colour = UNSEEN_STYLES[name]
            marker = Marker(header=Header(frame_id=base), ns=name, type=Marker.SPHERE_LIST, color=colour)
            marker.scale = vector_message([size] * 3)
            marker.points = list(map(point_message, points))
            markers.append(marker)
    return MarkerArray(markers=markers)


def goal_marker(name: str, pose: PoseStamped, text: str, menu: Mapping[int, str]) -> InteractiveMarker:
    """An interactive marker with a ball to drag, arrows and rings, a `text` above it, and a `menu` of titles by id."""
    ball = Marker(type=Marker.SPHERE, scale=vector_message([GOAL_SIZE / 3] * 3), color=PATH_COLOURS["phase 2"])
    controls = [Control(name="drag", interaction_mode=Control.MOVE_3D, always_visible=True, markers=[ball])]
    for axis, orientation in CONTROL_AXES.items():
        controls.append(Control(name=f"move_{axis}", interaction_mode=Control.MOVE_AXIS, orientation=orientation))
        controls.append(Control(name=f"rotate_{axis}", interaction_mode=Control.ROTATE_AXIS, orientation=orientation))
    marker = InteractiveMarker(header=pose.header, pose=pose.pose, name=name, scale=GOAL_SIZE, controls=controls)
    marker.description = textwrap.fill(text, GOAL_TEXT_WIDTH)
    marker.menu_entries = [MenuEntry(id=number, title=title) for number, title in menu.items()]
    return marker


def path_markers(paths: Mapping[str, Floats], base: str) -> MarkerArray:
    """A line for each path (N, 3) [m] in the frame `base`. The paths have the names in PATH_COLOURS."""
    lines = [
        Marker(
            header=Header(frame_id=base),
            ns=name,
            type=Marker.LINE_STRIP,
            scale=vector_message((LINE_WIDTH, 0, 0)),
            color=PATH_COLOURS[name],
            points=[point_message(point) for point in path],
        )
        for name, path in paths.items()
    ]
    return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *lines])


def _map_markers(voxel_map: VoxelMap, base: str, colour: Rgba) -> Iterator[Marker]:
    """A list of cubes for each size in each part. A part's points are made once, for as long as it lives."""
    numbers = itertools.count()
    for shape in voxel_map.shapes:
        if shape not in _cube_lists:
            cubes = shape.cubes()[:MOST_DRAWN_CUBES]
            middles = (cubes[:, :3] + cubes[:, 3:] / 2) * shape.resolution
            edges = np.unique(cubes[:, 3]).tolist()
            _cube_lists[shape] = {edge: list(map(point_message, middles[cubes[:, 3] == edge])) for edge in edges}
        for edge, points in _cube_lists[shape].items():
            marker = Marker(header=Header(frame_id=base), ns=MAP, id=next(numbers), type=Marker.CUBE_LIST)
            marker.pose = pose_message(voxel_map.pose)
            marker.scale = vector_message([edge * shape.resolution] * 3)
            marker.color = colour_message(colour)
            marker.points = points
            yield marker


def _kept_markers(body: SceneObject, frame: str, colour: Rgba) -> list[Marker]:
    """An object's markers. They are cached for as long as the object lives and keeps its colour."""
    drawing = _drawings.get(body)
    if drawing is None or drawing.frame != frame or drawing.colour != colour:
        drawing = _Drawing(frame, colour, list(_object_markers(body, frame, colour)))
        _drawings[body] = drawing
    return drawing.markers


def _object_markers(body: SceneObject, frame: str, colour: Rgba) -> Iterator[Marker]:
    header = Header(frame_id=frame)
    paint = colour_message(colour)
    for number, (shape, pose) in enumerate(solid.drawn() for solid in body.obstacle.solids):
        marker = Marker(header=header, ns=body.name, id=number, color=paint, frame_locked=True)
        marker.type = _TYPES[type(shape)]
        marker.pose = pose_message(pose)
        if isinstance(shape, Mesh):
            corners = list(map(point_message, shape.vertices))
            marker.scale = vector_message((1, 1, 1))
            marker.points = [corners[i] for i in shape.faces.ravel().tolist()]
        else:
            marker.scale = vector_message(2 * np.array(shape.half_extents))
        yield marker
