"""The things in a planning scene, to and from their messages."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject
from object_recognition_msgs.msg import ObjectType
from std_msgs.msg import Header

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.scene.scene import AttachedObject, Obstacle
from blaze_ros.model.shapes import Solid
from blaze_ros.nodes.messages import pose_message, pose_of
from blaze_ros.nodes.shape_messages import shape_fields, solids_of


@dataclass(frozen=True, eq=False)
class Item:
    """Solids and subframes in the frame of `pose`, which is in the base frame, or in a link's if the item is held."""

    name: str
    pose: Floats
    solids: tuple[Solid, ...]
    subframes: Mapping[str, Floats] = field(default_factory=dict)
    kind: ObjectType = field(default_factory=ObjectType)

    @classmethod
    def of(cls, name: str, solids: tuple[Solid, ...]) -> "Item":
        return cls(name, np.eye(4), solids)

    def moved(self, pose: Floats) -> "Item":
        return replace(self, pose=pose @ self.pose)

    def extended(self, other: "Item") -> "Item":
        """This item with the shapes of another, which stay where they are."""
        into = invert(self.pose) @ other.pose
        subframes = {**self.subframes, **{name: into @ pose for name, pose in other.subframes.items()}}
        return replace(self, solids=(*self.solids, *(solid.moved(into) for solid in other.solids)), subframes=subframes)

    def obstacle(self) -> Obstacle:
        return Obstacle(self.name, tuple(solid.moved(self.pose) for solid in self.solids))

    def message(self, frame: str) -> CollisionObject:
        return CollisionObject(
            header=Header(frame_id=frame),
            id=self.name,
            type=self.kind,
            pose=pose_message(self.pose),
            **shape_fields(self.solids),
            subframe_names=list(self.subframes),
            subframe_poses=[pose_message(pose) for pose in self.subframes.values()],
        )


@dataclass(frozen=True, eq=False)
class Held:
    item: Item
    link: str
    touch_links: frozenset[str]
    mass: float

    def attached(self) -> AttachedObject:
        return AttachedObject(self.item.name, self.item.obstacle().solids, self.link, self.touch_links, self.mass)

    def message(self) -> AttachedCollisionObject:
        return AttachedCollisionObject(
            link_name=self.link,
            object=self.item.message(self.link),
            touch_links=sorted(self.touch_links),
            weight=self.mass,
        )


def has_shapes(message: CollisionObject) -> bool:
    return bool(message.primitives or message.meshes or message.planes)


def item_of(message: CollisionObject, frame: Floats) -> Item:
    """`frame` is the pose of the message's frame."""
    if len(message.subframe_names) != len(message.subframe_poses):
        raise BlazeError("its subframe_names and subframe_poses differ in number")
    pose = pose_of(message.pose, message.id)
    solids = solids_of(message, message.id)
    subframes = {
        name: pose_of(at, message.id) for name, at in zip(message.subframe_names, message.subframe_poses, strict=True)
    }
    if len(solids) == 1 and np.array_equal(pose, np.eye(4)):  # as in MoveIt, where a later MOVE shows it
        pose, solids = solids[0].pose, (Solid(solids[0].shape),)
        subframes = {name: invert(pose) @ at for name, at in subframes.items()}
    item = Item(message.id, frame @ pose, solids, subframes, message.type)
    item.obstacle()  # checks where the solids end up
    return item
