"""The viewer's controls, and planning again as the goal is dragged."""

import html
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import viser

from blaze_ros.certificate.certificate import Fault
from blaze_ros.certificate.measures import Measures
from blaze_ros.cli.summary import measure_rows
from blaze_ros.cli.viewer.drawing import Colour, Drawing, Trace, ViserPose, path_of
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.planner import plan
from blaze_ros.planning.problem.problem import Goal, LinkTarget, Problem
from blaze_ros.planning.result import FlowStep, PlanResult, Status
from blaze_ros.planning.review import review

PHASE_COLOURS: dict[int, Colour] = {1: (220, 40, 40), 2: (25, 115, 230)}
FAINT_COLOURS: dict[int, Colour] = {1: (240, 170, 170), 2: (165, 200, 245)}
MOTION_COLOUR = (20, 20, 20)
MOTION_POINTS = 300
FRAME_TIME = 0.03  # s
HANDLE_SIZE = 0.25  # m
CAMERA_OFFSET = (0.9, -0.6, 0.6)  # m from the goal


class _Step(NamedTuple):
    """A step of the flow, and the configurations (K, n) along its curve."""

    flow: FlowStep
    path: Floats


class Page:
    """The page of a problem. It shows the `trajectory` if one is given, and otherwise a plan.

    viser calls back on its own threads. Those only note what is wanted, and `serve` does the planning.
    """

    def __init__(self, server: viser.ViserServer, problem: Problem, trajectory: Trajectory | None) -> None:
        self._server = server
        self._problem = problem
        gui = server.gui
        self._target = problem.goals[0].target or LinkTarget(problem.robot.tool_link, np.zeros(3), np.eye(3))
        self._drawing = Drawing(server.scene, problem, self._target.link)
        self._trajectory: Trajectory | None = None
        self._steps: list[_Step] = []
        self._moved = threading.Event()
        self._status = gui.add_html("")
        self._step_text = gui.add_html("")
        self._time = gui.add_slider("time [%]", min=0.0, max=100.0, step=0.1, initial_value=0.0)
        self._playing = gui.add_checkbox("play", False)
        self._step = gui.add_slider("flow [%]", min=0.0, max=100.0, step=1.0, initial_value=100.0)
        self._time.on_update(lambda _: self._show_instant())
        self._step.on_update(lambda _: self._show_step())
        if trajectory:
            self._show_given(trajectory)
        else:
            self._show_result(plan(problem))
        goal_pose = ViserPose.of(self._goal_pose())
        self._handle = server.scene.add_transform_controls(
            "/goal",
            scale=HANDLE_SIZE,
            disable_rotations=self._target.rotation is None,
            depth_test=False,
            position=goal_pose.position,
            wxyz=goal_pose.wxyz,
        )
        self._handle.on_update(lambda _: self._moved.set())
        server.initial_camera.look_at = self._handle.position
        server.initial_camera.position = np.add(self._handle.position, CAMERA_OFFSET)

    def serve(self) -> None:
        """Plan and play until the process is interrupted. A plan for a goal that has moved on is given up."""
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
        q = np.where(np.isnan(goal.joints), end, goal.joints)
        pose = self._problem.robot.urdf.link_pose(self._target.link, q)
        if goal.target:
            if goal.target.position is not None:
                pose[:3, 3] = goal.target.position
            pose[:3, :3] = np.eye(3) if goal.target.rotation is None else goal.target.rotation
        return pose

    def _replan(self) -> None:
        """Plan to where the handle is. The goal keeps its tolerances, and what it leaves free."""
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
        free_joints = np.full(len(self._problem.robot.joint_names), np.nan)
        goal = Goal(free_joints, replace(old, position=position, rotation=rotation, region=region))
        result = plan(replace(self._problem, goals=(goal,)), cancel=self._moved)
        if result.status is not Status.CANCELLED:
            self._show_result(result, {"goal": ", ".join(f"{x:.3f}" for x in pose[:3, 3])})

    def _show_result(self, result: PlanResult, rows: dict[str, str] | None = None) -> None:
        report = result.report
        rows = rows or {}
        history = zip(report.flow, report.history, strict=True)
        self._steps = [_Step(flow, path_of(curve)) for flow, curve in history if flow.attempt == report.attempts]
        traces = [Trace(step.path, FAINT_COLOURS[step.flow.phase]) for step in self._steps]
        self._drawing.trace("/flow/all", traces, width=1.0)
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
        traces = []
        if trajectory:
            path, *_ = trajectory.sample(np.linspace(0, trajectory.duration, MOTION_POINTS))
            traces.append(Trace(path, MOTION_COLOUR))
        self._drawing.trace("/motion", traces, width=2.0)
        self._show_instant()

    def _show_instant(self) -> None:
        motion = self._trajectory
        q = self._problem.start.position
        if motion:
            positions, *_ = motion.sample(self._time.value / 100 * motion.duration)
            q = positions[0]
        with self._server.atomic():
            self._drawing.place_arm(q)

    def _show_step(self) -> None:
        steps = self._steps  # another thread may replace them
        traces = []
        lines = []
        if steps:
            number = round(self._step.value / 100 * (len(steps) - 1))
            flow, path = steps[number]
            traces.append(Trace(path, PHASE_COLOURS[flow.phase]))
            lines.append(f"Step {number}: Phase {flow.phase}, s = {flow.s:.3g}, action {flow.action:.3g}")
        self._drawing.trace("/flow/shown", traces, width=5.0)
        self._step_text.content = _paragraphs(*lines)

    def _say(self, headline: str, rows: dict[str, str] | None = None) -> None:
        self._status.content = _paragraphs(headline, *(f"{name}: {text}" for name, text in (rows or {}).items()))


def _paragraphs(*lines: str) -> str:
    """Lines as HTML. They hold users' names for things, which must stay text."""
    return "".join(f'<div style="padding: 1px 12px; font-size: 13px">{html.escape(line)}</div>' for line in lines)
