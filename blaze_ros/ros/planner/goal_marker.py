"""The interactive marker with which a user drags a goal in RViz, previews its plan, and executes it."""

from enum import IntEnum
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs.action import ExecuteTrajectory
from moveit_msgs.msg import MotionPlanResponse, RobotTrajectory
from moveit_msgs.msg import MoveItErrorCodes as Codes
from std_msgs.msg import Header
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerPose, InteractiveMarkerUpdate
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.srv import GetInteractiveMarkers

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.ros.convert.markers import goal_marker
from blaze_ros.ros.convert.messages import pose_message, seconds_of
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.motion_servers import MotionServers
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.gate import RequestHandle

NAME = "goal_marker"  # of the marker, and the namespace of its topics
QUEUE_DEPTH = 100  # as in RViz, which starts over if it misses an update
SAME_POSE = 2e-4  # m or rad
UNDRAGGED = "Drag me to a goal"


class MenuItem(IntEnum):
    """The entries of the marker's menu, by their id."""

    PLAN = 1
    EXECUTE = 2
    PLAN_AND_EXECUTE = 3
    STOP = 4
    RESET = 5


class GoalMarker:
    """The server of one interactive marker. It stays on the tool until it is dragged, and plans when it is let go."""

    def __init__(self, executor: NodeExecutor, manager: ExecutionManager, servers: MotionServers) -> None:
        node = executor.node
        self._executor = executor
        self._manager = manager
        self._servers = servers
        self._goal: PoseStamped | None = None
        self._request: RequestHandle | None = None  # whose outcome is to be shown
        self._preview: RobotTrajectory | None = None
        self._shown_tool = np.eye(4)
        self._text = UNDRAGGED
        self._sequence_number = 0
        self._updates = node.create_publisher(InteractiveMarkerUpdate, f"{NAME}/update", QUEUE_DEPTH)
        node.create_subscription(Feedback, f"{NAME}/feedback", self._on_feedback, QUEUE_DEPTH)
        node.create_service(GetInteractiveMarkers, f"{NAME}/get_interactive_markers", self._describe)
        executor.on_tick.append(self._follow_tool)

    def _describe(self, _: object, response: GetInteractiveMarkers.Response) -> GetInteractiveMarkers.Response:
        response.sequence_number = self._sequence_number
        response.markers = [self._marker()]
        return response

    def _on_feedback(self, feedback: Feedback) -> None:
        event = feedback.event_type
        if event in (Feedback.POSE_UPDATE, Feedback.MOUSE_UP):
            self._forget_plan()
            self._goal = PoseStamped(header=Header(frame_id=feedback.header.frame_id), pose=feedback.pose)
        if event == Feedback.MOUSE_UP:
            self._choose(MenuItem.PLAN)
        elif event == Feedback.MENU_SELECT and feedback.menu_entry_id in list(MenuItem):
            self._choose(MenuItem(feedback.menu_entry_id))

    def _choose(self, item: MenuItem) -> None:
        if item is MenuItem.STOP:
            self._manager.stop("stopped through the goal marker")
            self._show("Stopped")
        elif item is MenuItem.RESET or self._goal is None:
            self._forget_plan()
            self._goal = None
            self._show(UNDRAGGED)
        elif item is MenuItem.EXECUTE and self._preview is None:
            self._show("There is no plan to execute")
        else:
            preview = self._preview if item is MenuItem.EXECUTE else None
            self._forget_plan()
            request = self._request = self._manager.gate.open(may_move=item is not MenuItem.PLAN)
            self._show("Moving" if request.may_move else "Planning")
            self._executor.call_soon(self._serve, request, self._goal, preview)

    async def _serve(self, request: RequestHandle, goal: PoseStamped, preview: RobotTrajectory | None) -> None:
        response = MotionPlanResponse()
        motions = self._servers.motions
        execute = partial(motions.execute, ExecuteTrajectory.Goal(trajectory=preview or RobotTrajectory()))
        code = await self._servers.serve(request, execute if preview else partial(motions.move_tool, goal, response))
        if request is not self._request:
            return
        if code.val != Codes.SUCCESS:
            self._show(f"Failed: {code.message}")
        elif request.may_move:
            self._goal = None
            self._show("Done")
        else:
            self._preview = response.trajectory
            seconds = seconds_of(response.trajectory.joint_trajectory.points[-1].time_from_start)
            self._show(f"The plan takes {seconds:.1f} s. Right-click to execute it")

    def _forget_plan(self) -> None:
        if self._request and not self._request.may_move:
            self._request.cancel("the goal marker has moved")
        self._request = self._preview = None

    def _tool_pose(self) -> Floats:
        robot = self._manager.scene.robot
        try:
            return robot.urdf.link_pose(robot.tool_link, self._manager.joints.positions())
        except BlazeError:
            return self._shown_tool

    def _follow_tool(self) -> None:
        if self._goal is None and self._updates.get_subscription_count():
            tool = self._tool_pose()
            if np.abs(tool - self._shown_tool).max() > SAME_POSE:
                self._shown_tool = tool
                self._publish(poses=[InteractiveMarkerPose(header=self._base(), pose=pose_message(tool), name=NAME)])

    def _base(self) -> Header:
        return Header(frame_id=self._manager.scene.robot.urdf.base_link)

    def _marker(self) -> InteractiveMarker:
        pose = self._goal or PoseStamped(header=self._base(), pose=pose_message(self._tool_pose()))
        menu = {int(item): item.name.replace("_", " ").capitalize() for item in MenuItem}
        return goal_marker(NAME, pose, self._text, menu)

    def _show(self, text: str) -> None:
        self._text = text
        self._publish(markers=[self._marker()])

    def _publish(self, **changes: object) -> None:
        self._sequence_number += 1
        update = InteractiveMarkerUpdate(server_id=NAME, type=InteractiveMarkerUpdate.UPDATE, **changes)
        update.seq_num = self._sequence_number
        self._updates.publish(update)
