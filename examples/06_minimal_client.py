"""The smallest client: plain rclpy asks `move_action` to take the tool to a point, and waits until it is there.

Start `blaze up`, or `ros2 launch blaze_ros sim.launch.py`, and run this beside it.
"""

import sys

import rclpy
from geometry_msgs.msg import Point, Pose
from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import Constraints, MoveItErrorCodes, PositionConstraint
from rclpy.action import ActionClient
from shape_msgs.msg import SolidPrimitive


def goal_at(point: Point, tolerance: float = 0.002) -> MoveGroup.Goal:
    """A goal that puts the tool within `tolerance` of a point of the base frame, both in m."""
    position = PositionConstraint(link_name="end_effector_link", weight=1.0)
    position.header.frame_id = "base_link"
    position.constraint_region.primitives = [SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[tolerance])]
    position.constraint_region.primitive_poses = [Pose(position=point)]

    goal = MoveGroup.Goal()
    goal.request.group_name = "manipulator"
    goal.request.max_velocity_scaling_factor = 0.5
    goal.request.max_acceleration_scaling_factor = 0.5
    goal.request.goal_constraints = [Constraints(position_constraints=[position])]
    return goal


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("minimal_client")
    client = ActionClient(node, MoveGroup, "move_action")
    if not client.wait_for_server(timeout_sec=60.0):
        sys.exit("nothing serves move_action: start `blaze up` first")

    accepted = client.send_goal_async(goal_at(Point(x=0.35, y=0.3, z=0.5)))
    rclpy.spin_until_future_complete(node, accepted)
    finished = accepted.result().get_result_async()
    rclpy.spin_until_future_complete(node, finished)

    error = finished.result().result.error_code
    if error.val != MoveItErrorCodes.SUCCESS:
        sys.exit(f"failed with {error.val}: {error.message}")
    print("arrived")


if __name__ == "__main__":
    main()
