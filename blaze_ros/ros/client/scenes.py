"""Reading and editing the scene of a running planner."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    ObjectColor,
    PlanningScene,
    PlanningSceneWorld,
    RobotState,
)
from moveit_msgs.msg import PlanningSceneComponents as Parts
from moveit_msgs.srv import GetPlanningScene

from blaze_ros.errors import DeclinedError
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.planning_scene import PlanningScene as PlanningSceneState
from blaze_ros.model.scene.planning_scene import Rgba
from blaze_ros.model.scene.scene import AllowedCollisions, Scene
from blaze_ros.model.scene.transforms import TransformTree
from blaze_ros.model.scene.voxel_map import VoxelMap
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.convert.contact_matrix import matrix_of, rules_of
from blaze_ros.ros.convert.objects import held_message, held_of, object_message, object_of
from blaze_ros.ros.convert.scene_messages import colour_message
from blaze_ros.ros.planner.scene_editor import SceneEditor

OBJECTS = Parts.SCENE_SETTINGS | Parts.WORLD_OBJECT_GEOMETRY | Parts.ROBOT_STATE_ATTACHED_OBJECTS | Parts.OBJECT_COLORS


class SceneContents(NamedTuple):
    """The objects and the other contents of a running planner's scene, in the base frame."""

    name: str
    objects: list[SceneObject]
    held: list[HeldObject]
    colours: dict[str, Rgba]

    @classmethod
    def of(cls, message: PlanningScene) -> "SceneContents":
        """The contents of a whole PlanningScene message from the planner."""
        colours = {entry.id: entry.color for entry in message.object_colors}
        return cls(
            name=message.name,
            objects=[object_of(entry, np.eye(4)) for entry in message.world.collision_objects],
            held=[held_of(entry) for entry in message.robot_state.attached_collision_objects],
            colours={name: (colour.r, colour.g, colour.b, colour.a) for name, colour in colours.items()},
        )

    def scene(self, voxel_map: VoxelMap | None) -> Scene:
        """These contents as a scene to draw, with the occupancy map `voxel_map` if one is given."""
        obstacles = (*(body.obstacle for body in self.objects), *(voxel_map.occupied if voxel_map else ()))
        return Scene(obstacles, tuple(entry.attached for entry in self.held))


def whole_scene(scene: Scene, base: str) -> PlanningScene:
    """A PlanningScene message that replaces the planner's obstacles and held objects by those of a scene."""
    message = PlanningScene()
    message.world.collision_objects = [
        object_message(SceneObject(entry.name, entry.solids), base) for entry in scene.obstacles
    ]
    for entry in scene.attached:
        body = SceneObject(entry.name, entry.solids)
        held = HeldObject(
            body, entry.link, touch_links=entry.touch_links, mass=entry.mass, is_mass_stated=entry.is_mass_stated
        )
        message.robot_state.attached_collision_objects.append(held_message(held))
    return message


def contents(client: Client) -> SceneContents:
    """The contents of a running planner's scene, without its occupancy map."""
    return SceneContents.of(
        client.call(GetPlanningScene, "get_planning_scene", components=Parts(components=OBJECTS)).scene
    )


def planning_scene(client: Client, robot: Robot) -> PlanningSceneState:
    """A running planner's whole scene. Its allowed collision matrix has only what differs from the robot's own."""
    message = client.call(GetPlanningScene, "get_planning_scene").scene
    q = robot.default_configuration()  # no frame of the planner's own message depends on it
    editor = SceneEditor(robot.urdf, PlanningSceneState(robot.urdf), TransformTree(), lambda *_: q, masses={})
    editor.apply_scene(message)
    rules = editor.state.contacts
    usual = rules_of(matrix_of(AllowedCollisions(defaults=rules.defaults), robot)).pairs
    pairs = {pair: allowed for pair, allowed in rules.pairs.items() if allowed != usual.get(pair, False)}
    editor.state.contacts = AllowedCollisions(pairs, rules.defaults)
    return editor.state


def known_names(client: Client) -> list[str]:
    """The names of the collision objects in a running planner's scene, including those that it could not add."""
    asked = Parts(components=Parts.WORLD_OBJECT_NAMES)
    scene = client.call(GetPlanningScene, "get_planning_scene", components=asked).scene
    return [entry.id for entry in scene.world.collision_objects]


def add(client: Client, objects: Iterable[SceneObject], base: str, colours: Mapping[str, Rgba]) -> None:
    """Add `objects`, posed in the frame `base`, to a running planner's scene: all or none. Raises DeclinedError."""
    tints = [ObjectColor(id=name, color=colour_message(colour)) for name, colour in colours.items()]
    _apply(client, [object_message(body, base) for body in objects], tints)


def attach(client: Client, held: HeldObject) -> None:
    """Attach an object to the robot in a running planner's scene, in place of any of its name. Raises DeclinedError."""
    _apply(client, [], [], [held_message(held)])


def remove(client: Client, names: Iterable[str], *, are_held: bool = False) -> None:
    """Remove objects from a running planner's scene, and detach them first if they `are_held`. Raises DeclinedError."""
    edits = [CollisionObject(id=name, operation=CollisionObject.REMOVE) for name in names]
    _apply(client, edits, [], [AttachedCollisionObject(object=edit) for edit in edits if are_held])


def _apply(
    client: Client,
    edits: list[CollisionObject],
    colours: list[ObjectColor],
    attached: Iterable[AttachedCollisionObject] = (),
) -> None:
    world = PlanningSceneWorld(collision_objects=edits)
    state = RobotState(is_diff=True, attached_collision_objects=list(attached))
    diff = PlanningScene(is_diff=True, robot_state=state, world=world, object_colors=colours)
    if not client.apply(diff):
        raise DeclinedError("the planner has refused a part of the change, and made the rest; its log says why")
