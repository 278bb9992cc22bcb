"""A scene as a message."""

from collections.abc import Sequence

from moveit_msgs.msg import CollisionObject, LinkPadding, ObjectColor, PlanningScene, RobotState
from moveit_msgs.msg import PlanningSceneComponents as Parts
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot import Robot
from blaze_ros.nodes.contact_matrix import matrix_of
from blaze_ros.nodes.messages import transform_message
from blaze_ros.nodes.scene_state import PAIR_MARK, SceneState


def state_message(state: SceneState, joints: Sequence[str], positions: Floats | None) -> RobotState:
    """Without positions it names no joints."""
    joint_state = JointState() if positions is None else JointState(name=list(joints), position=positions.tolist())
    return RobotState(
        joint_state=joint_state, attached_collision_objects=[held.message() for held in state.held.values()]
    )


def scene_message(robot: Robot, state: SceneState, positions: Floats | None, parts: int = 0) -> PlanningScene:
    """The `parts` are bits of PlanningSceneComponents; 0 is all."""
    message, base, parts = PlanningScene(), robot.urdf.base_link, parts or -1
    if parts & Parts.SCENE_SETTINGS:
        message.name, message.robot_model_name = state.name, robot.urdf.model.name
    if parts & (Parts.ROBOT_STATE | Parts.ROBOT_STATE_ATTACHED_OBJECTS):
        holder = state if parts & Parts.ROBOT_STATE_ATTACHED_OBJECTS else SceneState()
        message.robot_state = state_message(holder, robot.joint_names, positions)
    if parts & Parts.WORLD_OBJECT_GEOMETRY:
        message.world.collision_objects = [item.message(base) for item in state.items.values()]
    elif parts & Parts.WORLD_OBJECT_NAMES:  # with the refused ones, so that a client that clears the scene finds them
        names = [
            *state.items,
            *(name for name in state.refused if name not in state.items and not name.startswith("<")),
        ]
        message.world.collision_objects = [CollisionObject(id=name) for name in names]
    if parts & Parts.TRANSFORMS:
        frames = state.fixed_frames.items()
        message.fixed_frame_transforms = [transform_message(pose, Header(frame_id=name), base) for name, pose in frames]
    if parts & Parts.ALLOWED_COLLISION_MATRIX:
        message.allowed_collision_matrix = matrix_of(state.contacts, robot)
    if parts & Parts.LINK_PADDING_AND_SCALING:
        paddings = state.padding | {PAIR_MARK.join(pair): margin for pair, margin in state.margins.items()}
        message.link_padding = [LinkPadding(link_name=name, padding=padding) for name, padding in paddings.items()]
    if parts & Parts.OBJECT_COLORS:
        message.object_colors = [ObjectColor(id=name, color=colour) for name, colour in state.colours.items()]
    return message
