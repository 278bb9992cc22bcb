"""Attaching objects to the robot and detaching them, in copies of a scene."""

from dataclasses import replace

from blaze_ros.errors import suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import AttachedObject, Obstacle, Scene
from blaze_ros.planning.tasks.steps import Attachment


def obstacle_named(scene: Scene, name: str) -> Obstacle:
    """The obstacle of a name in a scene. Raises Refusal if there is none."""
    for obstacle in scene.obstacles:
        if obstacle.name == name:
            return obstacle
    known = suggest(name, (obstacle.name for obstacle in scene.obstacles))
    raise Refusal(Reason.INVALID_OBJECT_NAME, f"no object '{name}' stands in the scene; {known}")


def attached_named(scene: Scene, name: str) -> AttachedObject:
    """The object of a name that is attached to the robot in a scene. Raises Refusal if there is none."""
    for item in scene.attached:
        if item.name == name:
            return item
    raise Refusal(Reason.INVALID_OBJECT_NAME, f"the robot does not hold '{name}'")


def with_attached(scene: Scene, urdf: Urdf, q: Floats, attach: Attachment) -> Scene:
    """A copy of a scene in which an obstacle is attached to a link, with the arm at the joint positions q (n,)."""
    taken = obstacle_named(scene, attach.name)
    link_from_base = invert(urdf.link_pose(attach.link, q))
    solids = tuple(solid.moved(link_from_base) for solid in taken.solids)
    item = AttachedObject(
        attach.name,
        solids,
        link=attach.link,
        touch_links=attach.touch_links,
        mass=attach.mass,
        is_mass_stated=attach.is_mass_stated,
    )
    others = tuple(obstacle for obstacle in scene.obstacles if obstacle is not taken)
    return replace(scene, obstacles=others, attached=(*scene.attached, item))


def with_detached(scene: Scene, urdf: Urdf, q: Floats, name: str) -> Scene:
    """A copy of a scene in which an attached object is an obstacle, where the arm at joint positions q (n,) has it."""
    item = attached_named(scene, name)
    base_from_link = urdf.link_pose(item.link, q)
    left = Obstacle(name, tuple(solid.moved(base_from_link) for solid in item.solids))
    others = tuple(other for other in scene.attached if other is not item)
    return replace(scene, obstacles=(*scene.obstacles, left), attached=others)
