"""The viewer's display of the optimiser's iterations."""

from typing import NamedTuple

import numpy as np
import viser

from blaze_ros.aghf.curve import Curve
from blaze_ros.cli.viewer import panel
from blaze_ros.cli.viewer.drawing import Colour, Trace, draw_traces
from blaze_ros.cli.viewer.playback import clamped
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.result import FlowStep, SearchReport

PHASE_COLOURS: dict[int, Colour] = {1: (220, 40, 40), 2: (25, 115, 230)}
FAINT_COLOURS: dict[int, Colour] = {1: (240, 170, 170), 2: (165, 200, 245)}
PATH_POINTS = 80  # along each curve


class ShownStep(NamedTuple):
    """An iteration of the trajectory optimiser on a motion's `leg`, from 1, and its path of joint positions (K, n)."""

    leg: int
    flow: FlowStep
    path: Floats


def steps_of(report: SearchReport) -> list[ShownStep]:
    """The optimiser's iterations in its last attempt at each leg of a motion. Legs are told apart by their starts."""
    attempts: dict[int, list[tuple[FlowStep, Floats]]] = {}
    for flow, curve in zip(report.flow, report.history, strict=True):
        attempts.setdefault(flow.attempt, []).append((flow, _path_of(curve)))
    legs = {}
    for steps in attempts.values():
        _, first_path = steps[0]
        legs[tuple(first_path[0].round(4) + 0.0)] = steps
    return [ShownStep(leg, *step) for leg, steps in enumerate(legs.values(), 1) for step in steps]


class FlowView:
    """The viewer's display of each iteration of the optimiser as a faint line, with a slider that highlights one."""

    def __init__(self, server: viser.ViserServer, point: Link) -> None:
        self._scene = server.scene
        self.point = point
        self._steps: list[ShownStep] = []
        self._slider = server.gui.add_slider("flow step", min=0, max=1, step=1, initial_value=0, disabled=True)
        self._message = server.gui.add_html(panel.line(""))
        self._slider.on_update(lambda _: self._show_one())

    def show(self, report: SearchReport | None) -> None:
        """Draw the optimiser's iterations in a planning report, in place of the last. None clears them."""
        self._steps = steps = steps_of(report) if report else []
        traces = [Trace(step.path, FAINT_COLOURS[step.flow.phase]) for step in steps]
        draw_traces(self._scene, "/flow/all", self.point, traces, width=1.0)
        self._slider.disabled = len(steps) < 2
        self._slider.max = max(len(steps) - 1, 1)
        self._slider.value = max(len(steps) - 1, 0)
        self._show_one()

    def _show_one(self) -> None:
        steps = self._steps  # another thread may replace them
        traces = []
        message = ""
        if steps:
            number = min(round(clamped(self._slider)), len(steps) - 1)
            leg, flow, path = steps[number]
            traces.append(Trace(path, PHASE_COLOURS[flow.phase]))
            of_leg = f"leg {leg} of {steps[-1].leg}, " if steps[-1].leg > 1 else ""
            message = f"Step {number}: {of_leg}Phase {flow.phase}, s = {flow.s:.3g}, action {flow.action:.3g}"
        draw_traces(self._scene, "/flow/shown", self.point, traces, width=5.0)
        self._message.content = panel.line(message)


def _path_of(curve: Curve) -> Floats:
    states = curve.states(curve.basis.table(np.linspace(0, 1, PATH_POINTS)))
    return states[: len(curve.free)].T
