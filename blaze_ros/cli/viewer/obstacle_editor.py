"""The viewer's controls for a problem file's obstacles."""

from collections.abc import Callable

import numpy as np
import viser

from blaze_ros.cli.viewer.edited_problem import EditedProblem
from blaze_ros.cli.viewer.pose_marker import PoseMarker
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from

NONE = "(none)"
NEW_PLACE = np.array([0.3, -0.6, 0.15])  # m; beside the arm, where a new one seldom blocks anything
SIZES: dict[str, Callable[[float, float, float], object]] = {
    "box": lambda x, y, z: [x, y, z],
    "sphere": lambda x, y, z: x / 2,
    "cylinder": lambda x, y, z: {"radius": x / 2, "height": z},
}

ProblemEdit = Callable[[EditedProblem], EditedProblem]


class ObstacleEditor:
    """The viewer's controls that add, move and remove obstacles.

    A viser thread passes each change to `edit`, and the name of each obstacle that is chosen to `on_choice`.
    """

    def __init__(
        self, server: viser.ViserServer, edit: Callable[[ProblemEdit], None], on_choice: Callable[[str], None]
    ) -> None:
        gui = server.gui
        self._edit = edit
        self._on_choice = on_choice
        self._centre = np.zeros(3)  # of the chosen obstacle, in its own frame; a mesh's origin may be anywhere
        self._draft: EditedProblem | None = None
        with gui.add_folder("Obstacles", expand_by_default=False):
            self._chosen = gui.add_dropdown("obstacle", [NONE], hint="Or click one in the scene")
            self._handle = PoseMarker(server, "/chosen", "its place [m]", self._move)
            self._remove = gui.add_button("Remove it", disabled=True)
            self._kind = gui.add_dropdown("new shape", list(SIZES))
            hint = "Along x, y and z. A round one has x as its diameter."
            self._size = gui.add_vector3("size [m]", (0.1, 0.1, 0.3), step=0.001, hint=hint)
            gui.add_button("Add one").on_click(lambda _: self._add())
        self._chosen.on_update(lambda _: self._show_chosen())
        self._remove.on_click(lambda _: self._take_out())

    def show(self, draft: EditedProblem, *, is_reset: bool = False) -> None:
        """List a problem's editable obstacles in the viewer's menu, and select one that has just been added."""
        before = self._chosen.options
        self._draft = draft
        options = (NONE, *(obstacle.name for obstacle in draft.obstacles))
        if options == before and not is_reset:
            return  # the handle is ahead of the draft while it is dragged
        self._chosen.options = options
        self._chosen.value = options[-1] if len(options) > len(before) and not is_reset else NONE
        self._chosen.disabled = len(options) == 1
        self._show_chosen()

    def choose(self, name: str) -> None:
        """Select the named obstacle in the viewer, and put the draggable marker on it, if it can be edited."""
        if name in self._chosen.options:
            self._chosen.value = name

    def _show_chosen(self) -> None:
        obstacles = self._draft.obstacles if self._draft else []
        chosen = next((obstacle for obstacle in obstacles if obstacle.name == self._chosen.value), None)
        self._remove.disabled = chosen is None
        self._on_choice(chosen.name if chosen else "")
        if chosen:
            solid = chosen.solids[0]
            vertices = getattr(solid.shape, "vertices", np.zeros((1, 3)))
            self._centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
            self._handle.show(solid.pose @ pose_from(position=self._centre))
        else:
            self._handle.hide()

    def _move(self, pose: Floats) -> None:
        origin = pose @ pose_from(position=-self._centre)
        self._edit_chosen(lambda draft, index: draft.with_obstacle_at(index, origin))

    def _take_out(self) -> None:
        self._edit_chosen(EditedProblem.without_obstacle)

    def _add(self) -> None:
        kind = self._kind.value
        size = SIZES[kind](*map(float, self._size.value))
        self._edit(lambda draft: draft.with_obstacle(kind, size, NEW_PLACE))

    def _edit_chosen(self, change: Callable[[EditedProblem, int], EditedProblem]) -> None:
        name = self._chosen.value

        def edit(draft: EditedProblem) -> EditedProblem:
            names = [obstacle.name for obstacle in draft.obstacles]
            return change(draft, names.index(name)) if name in names else draft

        self._edit(edit)
