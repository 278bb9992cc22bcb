"""Requests for Pilz's planners, and sequences of them."""

from moveit_msgs.action import MoveGroupSequence
from moveit_msgs.msg import MotionSequenceItem, MotionSequenceRequest, PlanningOptions

from blaze_ros.model.poses import split_pose
from support import ros

PILZ = "pilz_industrial_motion_planner"


def pilz(planner_id, *arguments, **fields):
    usual = {"pipeline_id": PILZ, "max_acceleration_scaling_factor": 1.0}
    return ros.request(*arguments, planner_id=planner_id, **(usual | fields))


def beside(q, offset):
    """The goal of the tool's pose at q, shifted."""
    position, orientation = split_pose(ros.GEN3.urdf.link_pose(ros.TOOL, q))
    return ros.tool_goal([at + by for at, by in zip(position, offset, strict=True)], orientation)


def item(asked, radius=0.0):
    return MotionSequenceItem(req=asked, blend_radius=float(radius))


def send_sequence(user, items, **options):
    """The handle of a sequence_move_group goal."""
    client = ros.ActionClient(user.node, MoveGroupSequence, "sequence_move_group")  # the stepped one, where time is
    user.reach("sequence_move_group", client.server_is_ready)
    goal = MoveGroupSequence.Goal(
        request=MotionSequenceRequest(items=items), planning_options=PlanningOptions(**options)
    )
    return user.wait(client.send_goal_async(goal))
