"""The viewer's page for a problem file with a task."""

import threading
import time
from collections.abc import Sequence

import numpy as np
import viser

from blaze_ros.cli.task_plan import blend_caveat
from blaze_ros.cli.viewer import panel
from blaze_ros.cli.viewer.charts import Charts
from blaze_ros.cli.viewer.drawing import ArmDrawing, SceneDrawing, aim_camera
from blaze_ros.cli.viewer.file_page import FRAME_TIME, FRAMED_POSES
from blaze_ros.cli.viewer.panel import Banner, BannerStyle
from blaze_ros.cli.viewer.playback import Playback
from blaze_ros.cli.viewer.problem_scene import draw_motion
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.fingers import grasp_link
from blaze_ros.model.scene.scene import Scene
from blaze_ros.planning.tasks.actions import TaskAction
from blaze_ros.planning.tasks.replay import StoredAction, replay
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.tasks.steps import Task
from blaze_ros.planning.tasks.timeline import Timeline, describe_action


class TaskPage:
    """The viewer's page for a task. It plays the `stored` actions, or else a plan, with the objects as they move."""

    def __init__(self, server: viser.ViserServer, task: Task, stored: Sequence[StoredAction] | None) -> None:
        gui = server.gui
        self._server = server
        self._task = task
        self._stored = stored
        self._banner = Banner(gui, lines=5)
        self._arm = ArmDrawing(server.scene, task.robot)
        self._obstacles = SceneDrawing(server.scene)
        self._timeline = Timeline(task, ())
        self._drawn: Scene | None = None
        self._drawing = threading.Lock()  # viser calls back on its own threads
        self._playback = Playback(gui, self._place)
        self._action = gui.add_html("")
        self._rows = gui.add_html("")
        self._charts = Charts(gui)
        self._place(task.start.position)
        aim_camera(server, task.robot, [task.start.position], [])

    def serve(self) -> None:
        """Plan or check the task, and then play it, until Ctrl-C."""
        self.begin()
        while True:
            time.sleep(FRAME_TIME)
            self._playback.advance()
            self._charts.show_time(self._playback.time)

    def begin(self) -> None:
        """Show the task's plan, or the verdict on its stored actions."""
        self._banner.show("Planning", BannerStyle.BUSY, "The very first time, that takes about a minute")
        if self._stored is None:
            result = plan_task(self._task)
            self._show(result.actions)
            headline = f"Planned and certified in {1000 * result.planning_time:.1f} ms"
            fault = None if result.success else f"No plan: {result.message}"
        else:
            verdict = replay(self._task, self._stored)
            self._show(verdict.actions)
            headline = f"Certified{blend_caveat(verdict)}"
            fault = verdict.fault and f"Not certified: {verdict.fault}"
        self._banner.show(fault or headline, BannerStyle.BAD if fault else BannerStyle.GOOD)

    def _show(self, actions: Sequence[TaskAction]) -> None:
        robot = self._task.robot
        timeline = self._timeline = Timeline(self._task, actions)
        motion = timeline.trajectory
        self._playback.set_motion(motion)
        draw_motion(self._server.scene, Link(robot, grasp_link(robot)), motion)
        self._charts.show(self._task, motion, timeline)
        rows = {f"{n + 1}. at {one.start:.2f} s": _label(one.action) for n, one in enumerate(timeline.stages)}
        self._rows.content = panel.table(rows)
        aim_camera(self._server, robot, list(motion.sample(np.linspace(0, motion.duration, FRAMED_POSES))[0]), [])

    def _place(self, q: Floats) -> None:
        timeline = self._timeline
        now = self._playback.time
        is_over = now >= timeline.trajectory.duration
        stage = None if is_over else timeline.stages[timeline.stage_numbers(np.array([now]))[0]]
        problem = stage.before if stage else timeline.end
        with self._drawing, self._server.atomic():
            if problem.scene is not self._drawn:
                self._drawn = problem.scene
                self._obstacles.show(problem.scene.obstacles)
                self._arm.set_attached_objects(problem.scene.attached)
            self._arm.place(problem.robot, q)
            self._action.content = panel.line(_label(stage.action) if stage else "")


def _label(action: TaskAction) -> str:
    return f"task{list(action.steps)}: {describe_action(action)}"
