"""The viewer's page for a problem file."""

import queue
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio as pin
import viser

from blaze_ros.cli.check import trajectory_for
from blaze_ros.cli.status import format_numbers
from blaze_ros.cli.summary import measure_rows
from blaze_ros.cli.viewer import panel
from blaze_ros.cli.viewer.charts import Charts
from blaze_ros.cli.viewer.collisions import ShownCollision, collision_of_fault, collision_of_refusal
from blaze_ros.cli.viewer.drawing import aim_camera
from blaze_ros.cli.viewer.edited_problem import EditedProblem
from blaze_ros.cli.viewer.flow import FlowView
from blaze_ros.cli.viewer.obstacle_editor import ObstacleEditor, ProblemEdit
from blaze_ros.cli.viewer.panel import Banner, BannerStyle
from blaze_ros.cli.viewer.playback import Playback
from blaze_ros.cli.viewer.pose_marker import PoseMarker
from blaze_ros.cli.viewer.problem_scene import ProblemScene, draw_motion, goal_pose
from blaze_ros.cli.viewer.saving import SavePanel
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.planner import plan, warm_up
from blaze_ros.planning.problem import GripperMove, Problem
from blaze_ros.planning.result import SearchReport, Status
from blaze_ros.planning.solution_check import check_solution

FRAME_TIME = 0.03  # s
FRAMED_POSES = 8  # of a motion, which the opening view takes in


class GivenTrajectory(NamedTuple):
    """A trajectory file to show in the viewer: its `path`, its trajectory, and a `caveat` on data that it lacks."""

    path: Path
    trajectory: Trajectory
    caveat: str

    @classmethod
    def of(cls, path: Path, problem: Problem) -> "GivenTrajectory":
        """A file's trajectory for a problem. Raises BlazeError."""
        return cls(path, *trajectory_for(problem, path))


class PageContent(NamedTuple):
    """What the viewer shows of a plan or a check: a banner, the motion, its measures, and the time `at` to show [s]."""

    headline: str
    style: BannerStyle
    note: str
    motion: Trajectory | None = None
    rows: dict[str, str] | None = None
    report: SearchReport | None = None
    touch: ShownCollision | None = None
    at: float = 0.0


class FilePage:
    """The viewer's page for a problem file. It shows the `given` trajectory until an edit, and otherwise a plan.

    viser calls back on its own threads. Those only note edits, and `serve` does the planning.
    """

    def __init__(self, server: viser.ViserServer, draft: EditedProblem, given: GivenTrajectory | None) -> None:
        gui = server.gui
        problem = draft.problem
        self._server = server
        self._original = self._draft = draft
        self._given = given
        self._edits: queue.SimpleQueue[ProblemEdit] = queue.SimpleQueue()
        self._is_edited = threading.Event()
        gui.add_html(panel.line(str(draft.path)))
        self._banner = Banner(gui, lines=5)
        self._stage = ProblemScene(server, problem, draft.link, on_click=lambda name: self._editor.choose(name))
        self._playback = Playback(gui, self._stage.place_arm)
        self._flow = FlowView(server, self._stage.point)
        self._goal = PoseMarker(server, "/goal", "goal [m]", lambda pose: self._edit(lambda old: old.with_goal(pose)))
        gui.add_button("Reset to the files as they are").on_click(lambda _: self._edit(self._read_files))
        self._editor = ObstacleEditor(server, self._edit, on_choice=self._stage.obstacles.mark_chosen)
        self._saving = SavePanel(gui, draft)
        self._rows = gui.add_html("")
        self._charts = Charts(gui)
        gui.add_html(panel.SPACER)
        self._unlabelled = ""
        self._answered: tuple[EditedProblem, PageContent] | None = None
        self._show_draft(scene_has_changed=True)
        self._frame(None)

    def serve(self) -> None:
        """Run the viewer's page, replanning after each edit and playing the motion, until Ctrl-C."""
        self.begin()
        while True:
            self.update()

    def begin(self) -> None:
        """Load the planner, and show the viewer's first plan, or its check of the trajectory file that was given."""
        note = "The very first time, that takes about a minute"
        self._show(PageContent("Loading the planner", BannerStyle.BUSY, note))
        warm_up()
        self._answer()

    def update(self) -> None:
        """Apply the user's pending edits and plan again, or else advance the playback. A newer edit cancels a plan."""
        if not self._is_edited.wait(FRAME_TIME):
            self._playback.advance()
            self._charts.show_time(self._playback.time)
            return
        self._is_edited.clear()
        obstacles = self._draft.document.get("obstacles")
        refusal = None
        while not self._edits.empty():
            try:
                self._draft = self._edits.get()(self._draft)
            except BlazeError as error:
                refusal = error
        if not (refusal and self._answered and self._answered[0] is self._draft):
            is_reset = self._draft is self._original
            self._show_draft(scene_has_changed=is_reset or obstacles is not self._draft.document.get("obstacles"))
            self._answer()
        if refusal and self._answered and self._answered[0] is self._draft:
            shown = self._answered[1]
            self._place_goal(shown.motion)
            self._banner.show(f"The edit is refused: {refusal}", BannerStyle.BAD, f"Without it: {shown.headline}")

    def _read_files(self, draft: EditedProblem) -> EditedProblem:
        original = draft.read_again()
        self._given = self._given and GivenTrajectory.of(self._given.path, original.problem)
        self._stage.show_problem(original.problem, original.link)
        self._flow.point = self._stage.point
        self._original = original
        return original

    def _edit(self, edit: ProblemEdit) -> None:
        self._edits.put(edit)
        self._is_edited.set()

    def _show_draft(self, *, scene_has_changed: bool) -> None:
        is_original = self._draft is self._original
        if scene_has_changed:
            self._unlabelled = self._stage.obstacles.show(self._draft.problem.scene.at(0.0).obstacles)
        self._editor.show(self._draft, is_reset=is_original)
        if is_original:
            self._place_goal(None)

    def _answer(self) -> None:
        is_original = self._draft is self._original
        self._answered = None
        self._show(PageContent("Planning", BannerStyle.BUSY, "Shown: the start"))
        shown = self._reviewed(self._given) if self._given and is_original else self._planned()
        if shown is None:
            return
        self._show(shown)
        self._answered = self._draft, shown
        target = self._draft.problem.goals[0].target
        if is_original or (target and target.position is None):
            self._place_goal(shown.motion)
        if is_original:
            self._frame(shown.motion)

    def _planned(self) -> PageContent | None:
        """None if an edit has come meanwhile."""
        problem = self._draft.problem
        result = plan(problem, cancel=self._is_edited)
        if result.status is Status.CANCELLED:
            return None
        if not (result.trajectory and result.measures):
            touch = collision_of_refusal(problem, result)
            note = "Shown: where it touches" if touch else "Shown: the start"
            cause = touch.cause if touch else result.message
            return PageContent(f"No plan: {cause}", BannerStyle.BAD, note, report=result.report, touch=touch)
        note = "Shown: a plan for the file" if self._draft is self._original else "Shown: a new plan, for your edits"
        note += f", and no longer {self._given.path.name}" if self._given else ""
        headline = f"Planned and certified in {1000 * result.planning_time:.1f} ms"
        rows = measure_rows(result.trajectory.duration, result.measures)
        return PageContent(headline, BannerStyle.GOOD, note, result.trajectory, rows, result.report)

    def _reviewed(self, given: GivenTrajectory) -> PageContent:
        problem = self._draft.problem
        motion = given.trajectory
        note = f"Shown: {given.path.name}. {given.caveat}"
        verdict = check_solution(problem, motion)
        if isinstance(verdict, Fault):
            touch = collision_of_fault(problem, motion, verdict)
            return PageContent(f"Not certified: {verdict}", BannerStyle.BAD, note, motion, touch=touch, at=verdict.time)
        return PageContent("Certified", BannerStyle.GOOD, note, motion, measure_rows(motion.duration, verdict))

    def _show(self, shown: PageContent) -> None:
        problem = self._draft.problem
        self._saving.offer(self._draft, shown.motion if shown.style is BannerStyle.GOOD else None)
        self._playback.set_motion(shown.motion, at=shown.at)
        if not shown.motion:
            self._stage.place_arm(shown.touch.q if shown.touch else problem.start.position)
        self._stage.mark(shown.touch)
        draw_motion(self._server.scene, self._stage.point, shown.motion)
        self._flow.show(shown.report)
        self._charts.show(problem, shown.motion)
        self._rows.content = panel.table(self._goal_rows() | (shown.rows or {}) | {"labels": self._unlabelled})
        self._banner.show(shown.headline, shown.style, shown.note)

    def _place_goal(self, motion: Trajectory | None) -> None:
        problem = self._draft.problem
        if isinstance(problem, GripperMove):  # the goal is the fingers'
            return
        goal = problem.goals[0]
        pose = goal_pose(problem, goal, self._draft.link, motion.positions[-1] if motion else problem.start.position)
        may_shift = goal.target is None or goal.target.position is not None
        self._goal.show(pose, may_shift=may_shift, may_turn=goal.target is None or goal.target.rotation is not None)

    def _goal_rows(self) -> dict[str, str]:
        problem = self._draft.problem
        goal = problem.goals[0]
        joints = zip(problem.robot.joint_names, goal.joints, strict=True)
        given = [f"{name} {position:.3f}" for name, position in joints if np.isfinite(position)]
        rows = {"goal joints": f"{', '.join(given)} rad" if given else ""}
        if target := goal.target:
            place = "anywhere" if target.position is None else f"at {format_numbers(target.position.tolist())} m"
            turn = "any" if target.rotation is None else _describe_rpy(target.rotation)
            rows = {"goal": f"{target.link} {place}", "orientation": turn} | rows
        return rows

    def _frame(self, motion: Trajectory | None) -> None:
        problem = self._draft.problem
        poses = motion.sample(np.linspace(0, motion.duration, FRAMED_POSES))[0] if motion else [problem.start.position]
        aim_camera(self._server, problem.robot, list(poses), [self._goal.pose[:3, 3], *self._stage.via_places])


def _describe_rpy(rotation: Floats) -> str:
    return f"roll, pitch and yaw of {format_numbers(np.degrees(pin.rpy.matrixToRpy(rotation)).tolist(), 1)}°"
