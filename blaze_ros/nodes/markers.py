"""Scenes and paths as markers for RViz's standard displays."""

from collections.abc import Iterator, Mapping

import numpy as np
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from blaze_ros.model.arrays import Floats
from blaze_ros.model.shapes import Box, Cylinder, Mesh, Sphere
from blaze_ros.nodes.messages import point_message, pose_message, vector_message
from blaze_ros.nodes.objects import Item
from blaze_ros.nodes.scene_state import SceneState

_TYPES = {Box: Marker.CUBE, Sphere: Marker.SPHERE, Cylinder: Marker.CYLINDER, Mesh: Marker.TRIANGLE_LIST}
OBSTACLE, HELD = ColorRGBA(r=0.3, g=0.7, b=0.4, a=0.8), ColorRGBA(r=0.6, g=0.3, b=0.8, a=0.9)
PATH_COLOURS = {
    "seed": ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0),
    "phase 1": ColorRGBA(r=0.85, g=0.15, b=0.15, a=1.0),
    "phase 2": ColorRGBA(r=0.1, g=0.45, b=0.9, a=1.0),
}
LINE_WIDTH = 0.004  # m


def scene_markers(state: SceneState, base: str) -> MarkerArray:
    markers = [Marker(action=Marker.DELETEALL)]
    for name, item in state.items.items():
        markers += _item_markers(item, base, state.colours.get(name, OBSTACLE))
    for name, held in state.held.items():
        markers += _item_markers(held.item, held.link, state.colours.get(name, HELD))
    return MarkerArray(markers=markers)


def path_markers(paths: Mapping[str, Floats], base: str) -> MarkerArray:
    """Paths are (N, 3), in the base frame."""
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


def _item_markers(item: Item, frame: str, colour: ColorRGBA) -> Iterator[Marker]:
    for number, (shape, pose) in enumerate(solid.drawn() for solid in item.obstacle().solids):
        marker = Marker(header=Header(frame_id=frame), ns=item.name, id=number, color=colour, frame_locked=True)
        marker.type, marker.pose = _TYPES[type(shape)], pose_message(pose)
        if isinstance(shape, Mesh):
            corners = list(map(point_message, shape.vertices))
            marker.scale, marker.points = vector_message((1, 1, 1)), [corners[i] for i in shape.faces.ravel().tolist()]
        else:
            marker.scale = vector_message(2 * np.array(shape.half_extents))
        yield marker
