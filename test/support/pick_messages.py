"""Pickup and Place goals, as a MoveIt client fills them in."""

from geometry_msgs.msg import PoseStamped, Vector3, Vector3Stamped
from moveit_msgs.action import Pickup, Place
from moveit_msgs.msg import Grasp, GripperTranslation, PlaceLocation
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from support import ros
from support.trials.things import pose_message

FINGER = "robotiq_85_left_knuckle_joint"


def along_z(sign, frame=ros.BASE, desired=0.08, least=0.08):
    direction = Vector3Stamped(header=Header(frame_id=frame), vector=Vector3(z=float(sign)))
    return GripperTranslation(direction=direction, desired_distance=desired, min_distance=least)


def posture(position, effort=()):
    return JointTrajectory(joint_names=[FINGER], points=[JointTrajectoryPoint(positions=[position], effort=effort)])


def stamped(pose):
    return PoseStamped(header=Header(frame_id=ros.BASE), pose=pose_message(pose))


def grasp(flange, **fields):
    usual = {"pre_grasp_approach": along_z(1, ros.TOOL), "post_grasp_retreat": along_z(1)}
    return Grasp(grasp_pose=stamped(flange), **usual | fields)


def location(pose, **fields):
    usual = {"pre_place_approach": along_z(-1), "post_place_retreat": along_z(-1, ros.TOOL)}
    return PlaceLocation(place_pose=stamped(pose), **usual | fields)


class PickClient:
    """Each method returns the goal's handle."""

    def __init__(self, user):
        self._user = user
        self._pickup = ros.ActionClient(user.node, Pickup, "pickup")
        self._place = ros.ActionClient(user.node, Place, "place")

    @property
    def is_ready(self):
        return self._pickup.server_is_ready() and self._place.server_is_ready()

    def pick(self, name, *grasps, **fields):
        goal = Pickup.Goal(**{"target_name": name, "group_name": "manipulator", "possible_grasps": grasps} | fields)
        return self._user.wait(self._pickup.send_goal_async(goal))

    def place(self, *locations, **fields):
        return self._user.wait(self._place.send_goal_async(Place.Goal(place_locations=locations, **fields)))
