"""The viewer's page for a running arm."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import viser

from blaze_ros.cli.status import status_rows
from blaze_ros.cli.viewer import panel
from blaze_ros.cli.viewer.drawing import aim_camera
from blaze_ros.cli.viewer.live_link import LiveLink
from blaze_ros.cli.viewer.live_scene import LiveScene
from blaze_ros.cli.viewer.panel import Banner, BannerStyle
from blaze_ros.cli.viewer.playback import Playback, clamped
from blaze_ros.cli.viewer.pose_marker import PoseMarker
from blaze_ros.errors import BlazeError
from blaze_ros.execution.motion_sources import START_TOLERANCE
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.files import SIMULATED
from blaze_ros.ros.client.motions import MoveResult

FRAME_TIME = 0.04  # s
SCENE_PERIOD = 0.5  # s at least between two drawings of the scene, which a camera changes with every frame
REACH = 0.6  # m in front of the base, which the opening view takes in
NEARER = 0.001  # m by which the map may have come nearer to a preview
NO_PLAN = "No plan"
NOT_ARRIVED = "Not arrived"


class _Job(NamedTuple):
    """What the page waits for, the callback for its result, and the start of the message for its `failure`."""

    future: Future[Any]
    on_result: Callable[[Any], None]
    failure: str


class LivePage:
    """The viewer's page for a running arm, on which the user drags a goal, previews its plan and executes that."""

    def __init__(self, server: viser.ViserServer, link: LiveLink) -> None:
        gui = server.gui
        self._server = server
        self._link = link
        self._callbacks: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._job: _Job | None = None
        self._wants_preview = False
        self._preview: Trajectory | None = None
        self._own_plan: Trajectory | None = None
        self._follows_tool = True
        self._scene_due = 0.0
        self._edits = 0
        self._dialog: Any = None
        self._outcome = link.status["last_outcome"] if isinstance(link.status, dict) else None
        self._own_message = ""  # with which the page's own last motion has ended
        self._map_gaps = np.zeros(0)
        self._is_scene_newer = False  # than the last plan that was asked for
        self._scene = LiveScene(server, link.robot)
        self._health = Banner(gui, lines=3)
        self._result = Banner(gui, lines=3)
        self._execute = self._button("Execute", self._ask_to_execute)
        self._again = self._button("Preview again", self._want_preview)
        self._reset = self._button("Reset the fault", self._reset_fault)
        self._goal = PoseMarker(server, "/goal", "goal [m]", lambda _: self._callbacks.put(self._want_preview))
        self._return = self._button("Put the goal back at the tool", self._put_goal_back)
        self._speed = gui.add_slider("speed", min=0.05, max=1.0, step=0.05, initial_value=1.0)
        self._speed.on_update(lambda _: self._callbacks.put(self._on_speed))
        self._playback = Playback(gui, self._scene.place_ghost)
        self._rows = gui.add_html("")
        gui.add_html(panel.SPACER)
        self._scene.measure((link.status["joints"] or {}) if isinstance(link.status, dict) else {})
        self._put_goal_back()
        aim_camera(server, link.robot, [self._scene.q], [np.array([REACH, y, 0.0]) for y in (-0.3, 0.3)])

    def serve(self, until: threading.Event) -> None:
        """Keep the viewer's page up to date with the running arm, until the event `until` is set."""
        while not until.wait(FRAME_TIME):
            self.update()

    def update(self) -> None:
        """Refresh the viewer's page once: read the arm's state and scene, and carry out the user's queued clicks."""
        self._watch()
        while not self._callbacks.empty():
            self._callbacks.get()()
        self._finish_jobs()
        if self._wants_preview and self._job is None:
            self._start_preview()
        self._show_status()
        self._playback.advance()

    @property
    def _is_executing(self) -> bool:
        return self._job is not None and self._job.failure == NOT_ARRIVED

    def _button(self, label: str, act: Callable[[], None]) -> Any:
        button = self._server.gui.add_button(label, disabled=True)
        button.on_click(lambda _: self._callbacks.put(act))
        return button

    def _watch(self) -> None:
        watch = self._link.watch
        if self._link.robot is not self._scene.described_robot:
            self._scene.replace_robot(self._link.robot)
            self._put_goal_back()
        self._scene.measure(watch.joints())
        if self._follows_tool and np.abs(self._scene.tool - self._goal.pose).max() > 1e-3 and self._callbacks.empty():
            self._goal.show(self._scene.tool)
        if time.monotonic() > self._scene_due and (scene := watch.scene()):
            self._on_scene(scene)
            self._scene_due = time.monotonic() + SCENE_PERIOD
        if (unseen := watch.unseen()) is not None:
            self._scene.show_unseen(unseen)
        if self._job is None and (plan := watch.plan()) and self._is_external(plan):
            self._show_plan(self._scene.with_all_joints(plan), is_own=False)
            self._result.show(f"Shown: another client's plan, of {plan.duration:.2f} s", BannerStyle.PLAIN)
        if isinstance(status := self._link.status, str):
            self._withdraw("The planner does not answer")
        elif self._job is None and not self._link.stopping:
            self._show_external_outcome(status["last_outcome"])
        if self._preview and self._has_left(self._preview):
            self._withdraw("The arm has moved")

    def _show_external_outcome(self, outcome: dict[str, Any] | None) -> None:
        """Say how another client's motion has ended, and take its plan away."""
        is_new = outcome != self._outcome
        self._outcome = outcome
        if is_new and outcome and outcome["number"] and outcome["message"] != self._own_message and not self._preview:
            self._show_plan(None)
            if outcome["success"]:
                self._result.show("Another client's motion has ended", BannerStyle.GOOD, outcome["message"])
            else:
                self._result.show(f"Another client's motion has failed: {outcome['message']}", BannerStyle.BAD)

    def _is_external(self, plan: Trajectory) -> bool:
        """Whether it is another client's plan, for the robot that is shown."""
        return set(plan.joint_names) <= set(self._scene.robot.joint_names) and not _is_same(plan, self._own_plan)

    def _on_scene(self, scene: Scene) -> None:
        self._scene.show_scene(scene)
        is_edited = self._edits != self._link.watch.edits
        self._edits = self._link.watch.edits
        self._is_scene_newer |= is_edited
        if is_edited or (self._preview and self._has_map_come_nearer(self._preview)):
            self._withdraw("The scene has changed")

    def _has_map_come_nearer(self, plan: Trajectory) -> bool:
        return bool((self._scene.map_clearance(plan) < self._map_gaps - NEARER).any())

    def _withdraw(self, cause: str) -> None:
        if self._preview:
            self._show_plan(None)
            self._result.show(f"{cause}, so the preview no longer holds", BannerStyle.PLAIN)

    def _has_left(self, plan: Trajectory) -> bool:
        gaps = joint_difference(self._scene.robot.urdf, plan.positions[0], self._scene.q)
        return bool(np.abs(gaps).max() > START_TOLERANCE)

    def _show_status(self) -> None:
        status = self._link.status
        is_known = isinstance(status, dict)
        fault = status["fault"] if isinstance(status, dict) else None
        if isinstance(status, str):
            self._health.show("Not connected", BannerStyle.BAD, status)
        elif fault:
            self._health.show(f"Fault: {fault}", BannerStyle.BAD)
        elif blocked := status["scene"] and status["scene"]["blocked"]:
            self._health.show("Blocked", BannerStyle.BAD, blocked)
        else:
            kind = "simulated" if status["arm"] in SIMULATED else "real" if status["arm"] else "controlled"
            style = BannerStyle.GOOD if status["mode"] == "holding" else BannerStyle.BUSY
            self._health.show(f"The {kind} arm: {status['mode']}", style)
        rows = status_rows(status) if isinstance(status, dict) else {}
        self._rows.content = panel.table(rows | {"labels": self._scene.unlabelled})
        is_free = is_known and self._job is None
        self._execute.disabled = not (is_free and self._preview and not fault)
        self._again.disabled = not is_free or self._follows_tool
        self._return.disabled = self._follows_tool or self._is_executing
        self._reset.disabled = not (is_free and fault)

    def _show_plan(self, plan: Trajectory | None, *, is_own: bool = True) -> None:
        self._close_dialog()
        self._preview = plan if is_own else None
        if self._preview:
            self._map_gaps = self._scene.map_clearance(self._preview)
        self._scene.show_plan(plan)
        self._playback.set_motion(plan, at=plan.duration if plan else 0.0)

    def _put_goal_back(self) -> None:
        self._follows_tool = True
        self._wants_preview = False
        self._goal.show(self._scene.tool)
        self._show_plan(None)
        self._result.show("Drag the goal to plan", BannerStyle.PLAIN)

    def _on_speed(self) -> None:
        if not self._follows_tool:
            self._want_preview()

    def _want_preview(self) -> None:
        """A motion that runs is left alone, and the preview follows it."""
        self._follows_tool = False
        self._wants_preview = True
        if not self._is_executing:
            self._link.cancel_goal()
            self._show_plan(None)
            self._result.show("Planning", BannerStyle.BUSY)

    def _start_preview(self) -> None:
        goal = self._goal.pose
        speed = clamped(self._speed)
        self._wants_preview = self._is_scene_newer = False
        if isinstance(status := self._link.status, str):
            self._result.show(f"{NO_PLAN}: {status}", BannerStyle.BAD)
            return
        planning = self._link.command(lambda mover: mover.move(goal, speed=speed, plan_only=True))
        self._job = _Job(planning, self._on_plan, NO_PLAN)

    def _on_plan(self, answer: MoveResult) -> None:
        self._own_plan = answer.trajectory
        if self._is_scene_newer and not self._follows_tool:
            self._wants_preview = True
        if answer.trajectory and not (self._wants_preview or self._follows_tool):
            self._show_plan(self._scene.with_all_joints(answer.trajectory))
            message = f"Planned and certified in {1000 * answer.planning_time:.0f} ms"
            self._result.show(message, BannerStyle.GOOD, f"Shown: a preview of {answer.trajectory.duration:.2f} s")

    def _ask_to_execute(self) -> None:
        """An arm that is not known to be simulated is taken to be real."""
        plan = self._preview
        status = self._link.status
        if plan is None or isinstance(status, str) or self._dialog:
            return
        if status["arm"] in SIMULATED:
            self._start_executing(plan)
            return
        gui = self._server.gui
        dialog = self._dialog = gui.add_modal("Move the real arm?")
        with dialog:
            gui.add_html(panel.line(f"It will follow the preview, for {plan.duration:.1f} s. Keep out of its reach."))
            yes = gui.add_button("Move it", color="red")
            no = gui.add_button("Cancel")

        def answer(is_yes: bool) -> None:
            if dialog is self._dialog:
                self._close_dialog()
                if is_yes:
                    self._start_executing(plan)

        yes.on_click(lambda _: self._callbacks.put(lambda: answer(is_yes=True)))
        no.on_click(lambda _: self._callbacks.put(lambda: answer(is_yes=False)))

    def _close_dialog(self) -> None:
        if self._dialog:
            self._dialog.close()
        self._dialog = None

    def _start_executing(self, plan: Trajectory) -> None:
        if plan is not self._preview or self._job or self._link.stopping:  # it has changed since it was asked for
            return
        self._preview = None
        self._job = _Job(self._link.command(lambda mover: mover.execute(plan)), self._on_arrival, NOT_ARRIVED)
        self._result.show("Executing", BannerStyle.BUSY)

    def _on_arrival(self, message: str) -> None:
        self._own_message = message
        if not self._wants_preview:
            self._put_goal_back()
        self._result.show("Arrived", BannerStyle.GOOD, message)

    def _reset_fault(self) -> None:
        if self._job is None:
            on_reset = partial(self._result.show, "Reset", BannerStyle.GOOD)
            self._job = _Job(self._link.reset(), on_reset, "Not reset")

    def _finish_jobs(self) -> None:
        if (job := self._job) and job.future.done():
            self._job = None
            try:
                job.on_result(job.future.result())
            except BlazeError as error:
                is_outdated = job.failure == NO_PLAN and (self._wants_preview or self._follows_tool)
                self._own_message = str(error) if job.failure == NOT_ARRIVED else self._own_message
                if not is_outdated:
                    self._show_plan(None)
                    is_overtaken = job.failure == NOT_ARRIVED and self._is_scene_newer
                    note = "The scene has changed since the preview" if is_overtaken else ""
                    self._result.show(f"{job.failure}: {error}", BannerStyle.BAD, note)
        if self._link.stopping:
            self._close_dialog()
        if self._job is None and (stop := self._link.stopping) and stop.done():
            self._link.stopping = None
            self._wants_preview = False
            if not self._preview:
                self._show_plan(None)
            if failure := stop.exception():
                self._result.show(f"Not seen to stop: {failure}", BannerStyle.BAD)
            else:
                note = "The preview still holds" if self._preview else ""
                self._result.show("Stopped: the arm is at rest", BannerStyle.PLAIN, note)


def _is_same(first: Trajectory, second: Trajectory | None) -> bool:
    return second is not None and np.array_equal(first.positions, second.positions)
