"""From a MotionSequenceRequest to a task."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from moveit_msgs.msg import MotionSequenceItem

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_DURATION, MAX_TASK_STEPS, check_count
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.tasks.steps import Task
from blaze_ros.ros.planner.pilz_requests import check_at_rest, step_of
from blaze_ros.ros.planner.requests import RequestState, allowed_time, check_request, group_of

LABEL = "items[{}]: "

logger = logging.getLogger("blaze_ros")


def check_items(robot: Robot, items: Sequence[MotionSequenceItem]) -> None:
    """Raise Refusal, naming the item, for a motion sequence that no scene could make valid."""
    check_count(len(items), MAX_TASK_STEPS, "items")
    groups = set()
    for number, item in enumerate(items):
        try:
            check_request(robot, item.req)
            if item.req.group_name in groups and item.req.start_state.joint_state.name:
                raise Refusal(Reason.INVALID_ROBOT_STATE, "only the first item of a group may have a start state")
            if not 0 <= item.blend_radius < math.inf:
                raise Refusal(Reason.INVALID_TRAJECTORY, f"the blend radius must be 0 or more, not {item.blend_radius}")
            if item.blend_radius and number == len(items) - 1:
                raise Refusal(Reason.INVALID_TRAJECTORY, "the last item's blend radius must be 0")
        except BlazeError as error:
            raise _of_item(number, error) from None
        groups.add(item.req.group_name)


def sequence_problem(
    parameters: PlannerParameters, items: Sequence[MotionSequenceItem], request_state: RequestState
) -> Task:
    """The task for the validated items of a motion sequence request."""
    check_at_rest(request_state)
    robot = request_state.robot
    steps = []
    for number, item in enumerate(items):
        blend = item.blend_radius
        group = item.req.group_name
        if blend and (robot.gripper_of(group_of(robot, group)) or items[number + 1].req.group_name != group):
            logger.warning("%sthe arm stops there: only motions of one arm are blended", LABEL.format(number))
            blend = 0.0
        try:
            steps.append(step_of(parameters, item.req, request_state, blend=blend))
        except BlazeError as error:
            raise _of_item(number, error) from None
    seconds = min(sum(allowed_time(parameters, item.req) for item in items), MAX_DURATION)
    problem = request_state.problem(replace(parameters.settings, time_budget=seconds))
    return Task(**problem.common_fields, steps=tuple(steps), label=LABEL, allows_resting=False)


def _of_item(number: int, error: BlazeError) -> Refusal:
    return Refusal(error.reason if isinstance(error, Refusal) else Reason.UNSUPPORTED, f"{LABEL.format(number)}{error}")
