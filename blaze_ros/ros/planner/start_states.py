"""What the start state of an executed goal says that the arm holds."""

import numpy as np
from moveit_msgs.msg import RobotState

from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.objects import HeldObject
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.ros.convert.shape_messages import shape_fields
from blaze_ros.ros.planner.scene_editor import SceneEditor

SAME_PLACE = 0.001  # m, and about as many rad


def check_held_objects(editor: SceneEditor, start: RobotState) -> None:
    """Raise Refusal unless a state's attachments leave the arm holding what it does in the editor's scene.

    The controller carries the scene's objects, so a motion cannot be executed with others.
    """
    held = editor.state.held
    for attachment in start.attached_collision_objects:
        editor.apply_attachment(attachment)
    asked = editor.state.held
    for name in sorted(held.keys() | asked.keys()):
        if difference := _difference(asked.get(name), held.get(name)):
            raise Refusal(
                Reason.INVALID_ROBOT_STATE,
                f"the goal's state {difference.format(name)}; a goal that is executed moves what the planning scene "
                "holds, so apply that change to the scene first",
            )


def _difference(asked: HeldObject | None, held: HeldObject | None) -> str | None:
    if held is None:
        return "attaches '{}', which the arm does not hold"
    if asked is None:
        return "detaches '{}', which the arm holds"
    if asked.mass and not np.isclose(asked.mass, held.mass):
        return "gives '{}' another weight"
    ours, theirs = held.attached.solids, asked.attached.solids
    is_same = asked.link == held.link and len(ours) == len(theirs) and all(map(_is_same_solid, ours, theirs))
    return None if is_same else "gives '{}' another shape or place"


def _is_same_solid(one: Solid, other: Solid) -> bool:
    is_same_shape = shape_fields((Solid(one.shape),)) == shape_fields((Solid(other.shape),))
    return is_same_shape and bool(np.abs(one.pose - other.pose).max() <= SAME_PLACE)
