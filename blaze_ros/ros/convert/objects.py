"""The objects of a planning scene, to and from their messages."""

from weakref import WeakKeyDictionary

import numpy as np
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject
from object_recognition_msgs.msg import ObjectType
from std_msgs.msg import Header

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.ros.convert.messages import pose_message, pose_of
from blaze_ros.ros.convert.shape_messages import shape_fields, solids_of

_messages: WeakKeyDictionary[SceneObject, CollisionObject] = WeakKeyDictionary()


def has_shapes(message: CollisionObject) -> bool:
    """Whether a message has any primitive, mesh or plane."""
    return bool(message.primitives or message.meshes or message.planes)


def object_of(message: CollisionObject, target_from_header: Floats) -> SceneObject:
    """The object of a CollisionObject message. `target_from_header` (4, 4) takes its header's frame to the result's."""
    if len(message.subframe_names) != len(message.subframe_poses):
        raise BlazeError("its subframe_names and subframe_poses differ in number")
    pose = pose_of(message.pose, message.id)
    solids = solids_of(message, message.id)
    subframes = {
        name: pose_of(at, message.id) for name, at in zip(message.subframe_names, message.subframe_poses, strict=True)
    }
    if len(solids) == 1 and np.array_equal(pose, np.eye(4)):  # as in MoveIt, where a later MOVE shows it
        pose = solids[0].pose
        solids = (Solid(solids[0].shape),)
        subframes = {name: invert(pose) @ at for name, at in subframes.items()}
    kind = (message.type.key, message.type.db)
    return SceneObject(message.id, solids, pose=target_from_header @ pose, subframes=subframes, kind=kind)


def held_of(message: AttachedCollisionObject) -> HeldObject:
    """The attached object of an AttachedCollisionObject message whose shapes are given in its link's frame."""
    body = object_of(message.object, np.eye(4))
    return HeldObject(body, message.link_name, touch_links=frozenset(message.touch_links), mass=message.weight)


def object_message(body: SceneObject, frame: str) -> CollisionObject:
    """A CollisionObject message that adds `body`, posed in `frame`. It is cached, so do not change it."""
    message = _messages.get(body)
    if message is None or message.header.frame_id != frame:
        key, database = body.kind
        message = CollisionObject(
            header=Header(frame_id=frame),
            id=body.name,
            type=ObjectType(key=key, db=database),
            pose=pose_message(body.pose),
            **shape_fields(body.solids),
            subframe_names=list(body.subframes),
            subframe_poses=[pose_message(pose) for pose in body.subframes.values()],
        )
        _messages[body] = message
    return message


def held_message(held: HeldObject) -> AttachedCollisionObject:
    """The AttachedCollisionObject message of an attached object, with its shapes in its link's frame."""
    return AttachedCollisionObject(
        link_name=held.link,
        object=object_message(held.body, held.link),
        touch_links=sorted(held.touch_links),
        weight=held.mass,
    )
