"""What the planner node publishes for people to look at. Markers are made only while something subscribes."""

import contextlib
import operator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from moveit_msgs.msg import DisplayTrajectory, RobotState, RobotTrajectory
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.perception.unseen_boundary import unseen_boundary
from blaze_ros.perception.workspace import reach_of
from blaze_ros.planning.result import SearchReport
from blaze_ros.ros.convert.link_transforms import LinkTransforms
from blaze_ros.ros.convert.markers import path_markers, scene_markers, unseen_markers
from blaze_ros.ros.convert.messages import transform_message
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.qos import LATCHED
from blaze_ros.runtime.background import BackgroundWorker

PREVIEW = "preview/"  # the prefix of the frames of the animated robot
PATH_POINTS = 60  # of each line that shows the tool's path
PREVIEW_PAUSE = 1.0  # s at the goal before the preview begins again


class _Preview(NamedTuple):
    trajectory: Trajectory
    began: float  # s, steady
    robot: Robot


class Display:
    """The publisher of the scene's markers, and of the newest plan's trajectory, tool path and animated preview."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        node = executor.node
        self._executor = executor
        self._views = views
        self._trajectories = node.create_publisher(JointTrajectory, "planned_trajectory", LATCHED)
        self._planned_paths = node.create_publisher(DisplayTrajectory, "display_planned_path", 10)
        self._scenes = node.create_publisher(MarkerArray, "scene_markers", LATCHED)
        self._paths = node.create_publisher(MarkerArray, "path_markers", LATCHED)
        self._unseen = node.create_publisher(MarkerArray, "unseen_space", LATCHED)
        self._transforms = node.create_publisher(TFMessage, "/tf", 10)
        self._preview_links = lru_cache(maxsize=1)(partial(LinkTransforms, prefix=PREVIEW))
        self._drawing = BackgroundWorker(executor, "scene_markers")
        self._unseen_drawing = BackgroundWorker(executor, "unseen_space")
        self._drawn_scene: PlanningScene | None = None
        self._drawn_unseen: tuple[object, object] = (), None
        self._undrawn_report: SearchReport | None = None
        self._preview: _Preview | None = None
        executor.on_tick.append(self._draw)

    @property
    def _robot(self) -> Robot:
        return self._views.scene.robot

    def show_plan(
        self, trajectory: Trajectory, report: SearchReport, start: RobotState, message: RobotTrajectory
    ) -> None:
        """Publish a plan, and begin its preview. `message` is the trajectory as its client gets it."""
        if trajectory.joint_names == self._robot.joint_names:
            self._trajectories.publish(message.joint_trajectory)
            self._undrawn_report = report
        self.show_path(trajectory, start, message)

    def show_path(self, trajectory: Trajectory, start: RobotState, *messages: RobotTrajectory) -> None:
        """Publish and preview a trajectory that has no planning report. Any thread may call this."""
        robot = self._robot
        if self._planned_paths.get_subscription_count():
            name = robot.urdf.model.name
            self._planned_paths.publish(DisplayTrajectory(model_id=name, trajectory=messages, trajectory_start=start))
        if trajectory.joint_names == robot.joint_names:
            self._preview = _Preview(trajectory, began=self._executor.clock.now(), robot=robot)

    def _draw(self) -> None:
        base = self._robot.urdf.base_link
        state = self._views.scene.newest.state
        if self._drawn_scene is not state and self._drawing.is_ready and self._scenes.get_subscription_count():
            self._drawn_scene = state
            self._drawing.start(partial(self._draw_scene, state))
        unseen = state.unseen, self._views.manager.unseen_place
        is_drawn = all(map(operator.is_, unseen, self._drawn_unseen))
        if not is_drawn and self._unseen_drawing.is_ready and self._unseen.get_subscription_count():
            self._drawn_unseen = unseen
            self._unseen_drawing.start(partial(self._draw_unseen, unseen[1]))
        if self._preview and self._preview.robot is not self._robot:
            self._preview = None
            self._undrawn_report = None
        if self._paths.get_subscription_count():
            if self._undrawn_report:
                self._paths.publish(path_markers(self._tool_paths(self._undrawn_report), base))
                self._undrawn_report = None
            self._animate()

    def _draw_scene(self, state: PlanningScene) -> None:
        with self._drawing.throttled():
            self._scenes.publish(scene_markers(state, self._robot.urdf.base_link))

    def _draw_unseen(self, place: Floats | None) -> None:
        with self._unseen_drawing.throttled():
            mapper = self._views.scene.mapper
            boundary = unseen_boundary(mapper.grid, reach_of(self._robot)) if mapper else np.empty((0, 3))
            self._unseen.publish(unseen_markers(boundary, place, self._robot.urdf.base_link))

    def _tool_paths(self, report: SearchReport) -> dict[str, Floats]:
        urdf = self._robot.urdf
        paths = {}
        for name, curve in report.curves.items():
            states = curve.states(curve.basis.table(np.linspace(0, 1, PATH_POINTS)))
            configurations = states[: len(urdf.joint_names)].T
            paths[name] = np.array([urdf.link_pose(self._robot.tool_link, q)[:3, 3] for q in configurations])
        return paths

    def _previewed(self) -> Floats:
        """The configuration (n,) to draw. Before any plan it is the arm's own, since RViz wants every frame."""
        preview = self._preview
        if preview:
            elapsed = (self._executor.clock.now() - preview.began) % (preview.trajectory.duration + PREVIEW_PAUSE)
            q: Floats = preview.trajectory.sample(np.array([elapsed]))[0][0]
            return q
        with contextlib.suppress(BlazeError):
            return self._views.joints.positions()
        return self._robot.default_configuration()

    def _animate(self) -> None:
        robot = self._robot
        links = self._preview_links(robot)
        base = robot.urdf.base_link
        stamp = self._executor.node.get_clock().now().to_msg()
        transforms = [transform_message(np.eye(4), Header(stamp=stamp, frame_id=base), PREVIEW + base)]
        transforms += links.fixed(stamp) + links.moving(self._previewed(), stamp)
        measured = self._views.joints.linkages
        transforms += links.fingers({one.joint: measured.get(one.joint, one.open) for one in robot.grippers}, stamp)
        self._transforms.publish(TFMessage(transforms=transforms))
