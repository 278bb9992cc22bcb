"""A pose that can be dragged in the scene, or typed in the panel."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import viser

from blaze_ros.cli.viewer.surfaces import viser_pose
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose

SIZE = 0.2  # m
UNMOVED = 1e-4  # m, and about as many rad; a click alone reports the pose again, rounded


class PoseMarker:
    """A pose marker that the user drags in the viewer. A viser thread calls `on_move` with each pose (4, 4)."""

    def __init__(self, server: viser.ViserServer, name: str, label: str, on_move: Callable[[Floats], None]) -> None:
        self._scene = server.scene
        self._name = name
        self._on_move = on_move
        self._controls: Any = None
        self._freedom: tuple[bool, bool] | None = None
        self.pose: Floats = np.eye(4)
        self._field = server.gui.add_vector3(label, (0.0, 0.0, 0.0), step=0.001, disabled=True)
        self._field.on_update(self._on_typed)

    def show(self, pose: Floats, *, may_shift: bool = True, may_turn: bool = True) -> None:
        """Put the draggable marker at a pose (4, 4), without calling `on_move`. Flags enable its arrows and rings."""
        self.pose = pose
        if self._freedom != (may_shift, may_turn):
            self.hide()
            self._freedom = may_shift, may_turn
            self._controls = self._scene.add_transform_controls(
                self._name,
                scale=SIZE,
                disable_axes=not may_shift,
                disable_sliders=not may_shift,
                disable_rotations=not may_turn,
                depth_test=False,
            )
            self._controls.on_update(self._on_dragged)
            if may_turn and not may_shift:  # there are no arrows to show the orientation
                self._scene.add_frame(f"{self._name}/axes", axes_length=SIZE, axes_radius=0.005, origin_radius=0.01)
        self._controls.position, self._controls.wxyz = viser_pose(pose)
        self._field.disabled = not may_shift
        self._show_position()

    def hide(self) -> None:
        """Remove the draggable marker from the viewer's scene, and disable its position field."""
        if self._controls:
            self._controls.remove()
        self._controls = self._freedom = None
        self._field.disabled = True

    def _show_position(self) -> None:
        self._field.value = tuple((self.pose[:3, 3].round(3) + 0.0).tolist())

    def _on_dragged(self, event: Any) -> None:
        w, *xyz = event.target.wxyz
        with contextlib.suppress(BlazeError):  # no pose
            if self._take(make_pose(event.target.position, (*xyz, w))):
                self._show_position()

    def _on_typed(self, event: Any) -> None:
        typed = np.array(self._field.value, float)
        if event.client is None or not self._controls or not np.isfinite(typed).all():
            return
        pose = self.pose.copy()
        pose[:3, 3] = np.where(typed == pose[:3, 3].round(3), pose[:3, 3], typed)
        if self._take(pose):
            self._controls.position = tuple(pose[:3, 3])

    def _take(self, pose: Floats) -> bool:
        has_moved = bool(np.abs(pose - self.pose).max() > UNMOVED)
        if has_moved:
            self.pose = pose
            self._on_move(pose)
        return has_moved
