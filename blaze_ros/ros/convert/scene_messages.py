"""Converting a planning scene to MoveIt's messages."""

from collections.abc import Sequence

from moveit_msgs.msg import CollisionObject, LinkPadding, ObjectColor, RobotState
from moveit_msgs.msg import PlanningScene as SceneMessage
from moveit_msgs.msg import PlanningSceneComponents as Parts
from object_recognition_msgs.msg import ObjectType
from sensor_msgs.msg import JointState
from std_msgs.msg import ColorRGBA, Header

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.parts import ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene, Rgba
from blaze_ros.ros.convert.contact_matrix import matrix_of
from blaze_ros.ros.convert.messages import transform_message
from blaze_ros.ros.convert.objects import held_message, object_message
from blaze_ros.ros.convert.octomaps import map_message

ALL_PARTS = -1  # every bit
PAIR_MARK = "|"  # between two names in a LinkPadding, which then gives that pair its margin


def colour_message(colour: Rgba) -> ColorRGBA:
    """A colour as a ColorRGBA."""
    red, green, blue, opacity = colour
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)


def state_message(state: PlanningScene, joints: Sequence[str], q: Floats | None) -> RobotState:
    """A RobotState with joint positions q (n,) and the held objects of a scene. If q is None, it names no joints."""
    joint_state = JointState() if q is None else JointState(name=list(joints), position=q.tolist())
    return RobotState(
        joint_state=joint_state, attached_collision_objects=[held_message(held) for held in state.held.values()]
    )


def _name_message(name: str, state: PlanningScene) -> CollisionObject:
    key, database = state.objects[name].kind if name in state.objects else ("", "")
    return CollisionObject(id=name, type=ObjectType(key=key, db=database))


def scene_message(robot: Robot, state: PlanningScene, q: Floats | None, parts: int = 0) -> SceneMessage:
    """A PlanningScene message of a scene, with the robot at the joint positions q (n,) if those are known.

    Args:
        parts: Which fields to fill, as bits of PlanningSceneComponents. 0 stands for all.
    """
    message = SceneMessage()
    base = robot.urdf.base_link
    parts = parts or ALL_PARTS
    if parts & Parts.SCENE_SETTINGS:
        message.name = state.name
        message.robot_model_name = robot.urdf.model.name
    if parts & (Parts.ROBOT_STATE | Parts.ROBOT_STATE_ATTACHED_OBJECTS):
        holder = state if parts & Parts.ROBOT_STATE_ATTACHED_OBJECTS else PlanningScene(robot.urdf)
        message.robot_state = state_message(holder, robot.joint_names, q)
    if parts & Parts.WORLD_OBJECT_GEOMETRY:
        message.world.collision_objects = [object_message(body, base) for body in state.objects.values()]
    elif parts & Parts.WORLD_OBJECT_NAMES:  # with the refused ones, so that a client that clears the scene finds them
        refused = (part.name for part in state.refused if part.kind is ScenePartKind.OBJECT)
        names = dict.fromkeys([*state.objects, *refused])
        message.world.collision_objects = [_name_message(name, state) for name in names]
    if parts & Parts.OCTOMAP and state.map:
        message.world.octomap = map_message(state.map, base)
    if parts & Parts.TRANSFORMS:
        frames = state.fixed_frames.items()
        message.fixed_frame_transforms = [transform_message(pose, Header(frame_id=name), base) for name, pose in frames]
    if parts & Parts.ALLOWED_COLLISION_MATRIX:
        message.allowed_collision_matrix = matrix_of(state.contacts, robot)
    if parts & Parts.LINK_PADDING_AND_SCALING:
        paddings = dict(state.padding) | {PAIR_MARK.join(pair): margin for pair, margin in state.margins.items()}
        message.link_padding = [LinkPadding(link_name=name, padding=padding) for name, padding in paddings.items()]
    if parts & Parts.OBJECT_COLORS:
        message.object_colors = [
            ObjectColor(id=name, color=colour_message(colour)) for name, colour in state.colours.items()
        ]
    return message
