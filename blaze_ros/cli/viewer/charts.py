"""The viewer's charts of a motion's joint states and torques, with their limits as dashed lines."""

import html
from typing import Any

import numpy as np
import viser
from matplotlib import colormaps
from matplotlib.colors import to_hex

from blaze_ros.api.figures import panels_of, task_panels
from blaze_ros.cli.viewer.panel import TEXT
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.tasks.timeline import Timeline

SAMPLES = 200
CURSOR_STEPS = 40  # along the time axis; each move of the cursor sends the charts again
COLOURS = [to_hex(colormaps["tab20"](number)) for number in (*range(0, 20, 2), *range(1, 20, 2))]


class Charts:
    """The viewer's charts of a trajectory's joint positions, velocities and torques against their limits."""

    def __init__(self, gui: viser.GuiApi) -> None:
        self._gui = gui
        self._folder = gui.add_folder("Against the limits", visible=False)
        self._parts: list[Any] = []
        self._cursor = 0

    def show(self, problem: Problem, motion: Trajectory | None, timeline: Timeline | None = None) -> None:
        """Draw the viewer's charts for a trajectory, or hide them if there is none. A task's has a `timeline`."""
        for part in self._parts:
            part.remove()
        self._parts = []
        self._cursor = 0
        self._folder.visible = bool(motion and motion.duration)
        if not (motion and motion.duration):
            return
        times = np.linspace(0, motion.duration, SAMPLES)
        position, velocity, _, torque, _ = (
            task_panels(timeline, times) if timeline else panels_of(problem, motion, times)
        )
        with self._folder:
            self._parts = [self._gui.add_html(_legend(motion.joint_names))]
            self._parts += [self._chart(times, *panel) for panel in (position, velocity, torque)]

    def show_time(self, time: float) -> None:
        """Move each chart's cursor, which is a grey step from the chart's bottom to its top, to a time [s]."""
        charts = self._parts[1:]
        cursor = round(CURSOR_STEPS * time / charts[0].data[0][-1]) if charts else 0
        if cursor != self._cursor:
            self._cursor = cursor
            for chart in charts:
                times, *rows, _ = chart.data
                chart.data = times, *rows, _step(times, np.array(rows), time)

    def _chart(self, times: Floats, title: str, values: Floats, lower: Floats, upper: Floats) -> Any:
        rows = [times, *values.T]
        series: list[dict[str, object]] = [{}, *({"stroke": _colour(j), "width": 1.5} for j in range(len(lower)))]
        for j, bounds in enumerate(zip(lower, upper, strict=True)):
            for limit in filter(np.isfinite, bounds):
                rows.append(np.full(len(times), limit))
                series.append({"stroke": _colour(j), "width": 1, "dash": (3, 9 + 2 * j)})  # so that equal ones all show
        rows.append(_step(times, np.array(rows[1:]), 0.0))
        series.append({"stroke": "#888888", "width": 1})
        scales = {"x": {"time": False}}
        axes: tuple[dict[str, object], ...] = {"label": "time [s]", "labelSize": 16, "size": 30}, {}
        return self._gui.add_uplot(
            tuple(rows), tuple(series), title=title, scales=scales, axes=axes, legend={"show": False}, aspect=1.7
        )


def _step(times: Floats, values: Floats, time: float) -> Floats:
    return np.asarray(np.where(times <= time, values.min(), values.max()), float)


def _colour(joint: int) -> str:
    return COLOURS[joint % len(COLOURS)]


def _legend(joints: tuple[str, ...]) -> str:
    names = (f'<b style="color: {_colour(j)}">{html.escape(name)}</b>' for j, name in enumerate(joints))
    return f'<div style="margin: 0 12px; {TEXT}">{" ".join(names)}</div>'
