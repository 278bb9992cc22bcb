"""Saving the viewer's edited problem and its trajectory, beside the problem's file."""

import os
from collections.abc import Callable
from pathlib import Path

import viser

from blaze_ros.cli.viewer import panel
from blaze_ros.cli.viewer.edited_problem import EditedProblem
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import write_atomically
from blaze_ros.model.trajectory import Trajectory


class SavePanel:
    """The viewer's buttons that save the edited problem and its trajectory. They never overwrite a file."""

    def __init__(self, gui: viser.GuiApi, draft: EditedProblem) -> None:
        self._draft = draft
        self._motion: Trajectory | None = None
        with gui.add_folder("Save", expand_by_default=False):
            self._name = gui.add_text("name", f"{draft.path.stem}_edited")
            gui.add_button("Save the problem").on_click(lambda _: self._save_problem())
            self._motion_button = gui.add_button("Save the trajectory", disabled=True)
            self._message = gui.add_html(panel.line(""))
        self._motion_button.on_click(lambda _: self._save_motion())

    def offer(self, draft: EditedProblem, certified: Trajectory | None) -> None:
        """Set the problem and the certified trajectory, if there is one, that the viewer's save buttons write."""
        self._draft = draft
        self._motion = certified
        self._motion_button.disabled = certified is None

    def _save_problem(self) -> None:
        self._save(".yaml", lambda path: write_atomically(path, self._draft.text))

    def _save_motion(self) -> None:
        if motion := self._motion:
            self._save(".csv" if self._name.value.strip().endswith(".csv") else ".json", motion.save)

    def _save(self, suffix: str, write: Callable[[Path], None]) -> None:
        name = self._name.value.strip().removesuffix(".yaml").removesuffix(".json").removesuffix(".csv")
        try:
            if not name or name.startswith(".") or set(name) & set("/\0"):
                raise BlazeError("give a name without a folder: the problem's own paths count from where it lies")
            path = self._draft.path.parent / f"{name}{suffix}"
            if os.path.lexists(path):
                raise BlazeError(f"{path} is there already; give another name")
            write(path)
        except (BlazeError, OSError) as error:
            self._message.content = panel.line(f"Not saved: {error}")
            return
        self._message.content = panel.line(f"Wrote {path}")
