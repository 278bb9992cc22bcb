"""The viewer's controls, and planning again as the goal is dragged."""

import html
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from blaze_ros.certificate.certificate import Fault
from blaze_ros.certificate.measures import Measures
from blaze_ros.cli.summary import measure_rows
from blaze_ros.cli.viewer.drawing import Colour, Drawing, placed
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.planner import plan
from blaze_ros.planning.problem.problem import Goal, LinkTarget, Problem
from blaze_ros.planning.result import FlowStep, PlanResult, Status
from blaze_ros.planning.review import review

PHASES: dict[int, Colour] = {1: (220, 40, 40), 2: (25, 115, 230)}
FAINT: dict[int, Colour] = {1: (240, 170, 170), 2: (165, 200, 245)}
MOTION = (20, 20, 20)
FRAME_TIME = 0.03  # s


class Page:
    """viser calls back on its own threads. Those only note what is wanted, and `serve` does the planning."""

    def __init__(self, server: Any, problem: Problem, trajectory: Trajectory | None) -> None:
        self._server = server
        self._problem = problem
        gui = server.gui
        self._target = problem.goals[0].target or LinkTarget(problem.robot.tool_link, np.zeros(3), np.eye(3))
        self._drawing = Drawing(server.scene, problem, self._target.link)
        self._trajectory: Trajectory | None = None
        self._steps: list[tuple[FlowStep, Floats]] = []
        self._moved = threading.Event()
        self._status = gui.add_html("")
        self._describe_flow = gui.add_html("")
        self._time = gui.add_slider("time [%]", 0.0, 100.0, 0.1, 0.0)
        self._playing = gui.add_checkbox("play", False)
        self._step = gui.add_slider("flow [%]", 0.0, 100.0, 1.0, 100.0)
        self._time.on_update(lambda _: self._show_instant())
        self._step.on_update(lambda _: self._show_step())
        if trajectory:
            self._show_given(trajectory)
        else:
            self._show_result(plan(problem))
        turns = self._target.rotation is not None
        place = placed(self._goal_pose())
        self._handle = server.scene.add_transform_controls(
            "/goal", 0.25, disable_rotations=not turns, depth_test=False, **place
        )
        self._handle.on_update(lambda _: self._moved.set())
        server.initial_camera.look_at = self._handle.position
        server.initial_camera.position = np.add(self._handle.position, (0.9, -0.6, 0.6))

    def serve(self) -> None:
        """Until the process is interrupted. A plan for a goal that has moved on is given up."""
        while True:
            if self._moved.wait(FRAME_TIME):
                self._moved.clear()
                self._replan()
            elif self._playing.value and self._trajectory and self._trajectory.duration:
                self._time.value = (self._time.value + 100 * FRAME_TIME / self._trajectory.duration) % 100

    def _goal_pose(self) -> Floats:
        goal = self._problem.goals[0]
        start = self._problem.start.position
        end = self._trajectory.positions[-1] if self._trajectory else start
        pose = self._problem.robot.urdf.link_pose(self._target.link, np.where(np.isnan(goal.joints), end, goal.joints))
        if goal.target:
            pose[:3, 3] = pose[:3, 3] if goal.target.position is None else goal.target.position
            pose[:3, :3] = np.eye(3) if goal.target.rotation is None else goal.target.rotation
        return pose

    def _replan(self) -> None:
        """The goal keeps its tolerances, and what it leaves free."""
        w, *xyz = self._handle.wxyz
        old = self._target
        try:
            pose = make_pose(self._handle.position, (*xyz, w))
            region = old.region and Solid(old.region.shape, make_pose(self._handle.position))
        except BlazeError as error:
            self._say(f"No plan: {error}")
            return
        position = None if old.position is None else pose[:3, 3]
        rotation = None if old.rotation is None else pose[:3, :3]
        goal = Goal(
            np.nan * self._problem.start.position, replace(old, position=position, rotation=rotation, region=region)
        )
        result = plan(replace(self._problem, goals=(goal,)), cancel=self._moved)
        if result.status is not Status.CANCELLED:
            self._show_result(result, {"goal": ", ".join(f"{x:.3f}" for x in pose[:3, 3])})

    def _show_result(self, result: PlanResult, rows: dict[str, str] | None = None) -> None:
        report = result.report
        rows = rows or {}
        last = [pair for pair in zip(report.flow, report.history, strict=True) if pair[0].attempt == report.attempts]
        self._steps = [(step, self._drawing.path_of(curve)) for step, curve in last]
        self._drawing.trace("/flow/all", [(path, FAINT[step.phase]) for step, path in self._steps], 1.0)
        self._show_motion(result.trajectory)
        self._show_step()
        if result.trajectory and result.measures:
            words = f"Planned and certified in {1000 * result.planning_time:.1f} ms"
            self._say(words, rows | measure_rows(result.trajectory.duration, result.measures))
        else:
            self._say(f"No plan: {result.message}", rows)

    def _show_given(self, trajectory: Trajectory) -> None:
        self._show_motion(trajectory)
        verdict: Measures | Fault = review(self._problem, trajectory)
        if isinstance(verdict, Fault):
            self._say(f"Not certified: {verdict}")
        else:
            self._say("Certified", measure_rows(trajectory.duration, verdict))

    def _show_motion(self, trajectory: Trajectory | None) -> None:
        self._trajectory = trajectory
        paths = [(trajectory.sample(np.linspace(0, trajectory.duration, 300))[0], MOTION)] if trajectory else []
        self._drawing.trace("/motion", paths, 2.0)
        self._show_instant()

    def _show_instant(self) -> None:
        motion = self._trajectory
        fraction = self._time.value / 100
        with self._server.atomic():
            self._drawing.pose(
                motion.sample(fraction * motion.duration)[0][0] if motion else self._problem.start.position
            )

    def _show_step(self) -> None:
        shown = self._steps[(number := round(self._step.value / 100 * (len(self._steps) - 1))) :][:1]
        self._drawing.trace("/flow/shown", [(path, PHASES[step.phase]) for step, path in shown], 5.0)
        words = (f"Step {number}: Phase {step.phase}, s = {step.s:.3g}, action {step.action:.3g}" for step, _ in shown)
        self._describe_flow.content = _paragraphs(*words)

    def _say(self, headline: str, rows: dict[str, str] | None = None) -> None:
        self._status.content = _paragraphs(headline, *(f"{name}: {text}" for name, text in (rows or {}).items()))


def _paragraphs(*lines: str) -> str:
    """The lines hold users' names for things, which must stay text."""
    return "".join(f'<div style="padding: 1px 12px; font-size: 13px">{html.escape(line)}</div>' for line in lines)
