"""Attaching objects to the robot and detaching them, in copies of a scene.

Where a task takes an object or leaves it, the object rests: it may touch things from any side, as a door does.
"""

from collections.abc import Collection
from dataclasses import replace

from blaze_ros.errors import suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.displacement import place_of_taking
from blaze_ros.model.scene.masses import middle_of, uncertainty_of
from blaze_ros.model.scene.scene import AllowedCollisions, AttachedObject, Obstacle, RestingPlace, Scene
from blaze_ros.planning.problem import AnyProblem
from blaze_ros.planning.tasks.steps import Attachment

RestingPlaces = tuple[RestingPlace, ...]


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


def holder_of(scene: Scene, name: str) -> str | None:
    """The link that the object of a name is attached to, or None if it is not attached."""
    return next((item.link for item in scene.attached if item.name == name), None)


def are_on_different_arms(urdf: Urdf, first: str, second: str) -> bool:
    """Whether each of two links is moved by a joint that does not move the other."""
    one, other = (set(urdf.joints_before(link)) for link in (first, second))
    return bool(one - other and other - one)


def with_standing(scene: Scene, urdf: Urdf, q: Floats, name: str) -> Scene:
    """A scene in which an object is an obstacle, even if the robot holds it at the joint positions q (n,)."""
    return with_detached(scene, urdf, q, name) if holder_of(scene, name) else scene


def with_attached(scene: Scene, urdf: Urdf, q: Floats, attach: Attachment) -> Scene:
    """A copy of a scene in which an object is attached to a link, with the arm at the joint positions q (n,)."""
    scene = with_standing(scene, urdf, q, attach.name)
    taken = obstacle_named(scene, attach.name)
    link_from_base = invert(urdf.link_pose(attach.link, q))
    solids = tuple(solid.moved(link_from_base) for solid in taken.solids)
    item = AttachedObject(
        attach.name,
        solids,
        link=attach.link,
        touch_links=attach.touch_links,
        mass=middle_of(attach.mass),
        mass_uncertainty=uncertainty_of(attach.mass),
        is_mass_stated=attach.is_mass_stated,
        taken_from=place_of_taking(taken.solids, taken.taken_from),
        subframes=taken.subframes,
    )
    others = tuple(obstacle for obstacle in scene.obstacles if obstacle is not taken)
    return replace(scene, obstacles=others, attached=(*scene.attached, item))


def with_detached(scene: Scene, urdf: Urdf, q: Floats, name: str) -> Scene:
    """A copy of a scene with the attached object `name` made an obstacle, at its pose for joint positions q (n,)."""
    item = attached_named(scene, name)
    base_from_link = urdf.link_pose(item.link, q)
    left = Obstacle(name, tuple(solid.moved(base_from_link) for solid in item.solids), item.taken_from, item.subframes)
    others = tuple(other for other in scene.attached if other is not item)
    return replace(scene, obstacles=(*scene.obstacles, left), attached=others)


def resting_at(q: Floats, names: Collection[str]) -> RestingPlaces:
    """Records that let the attached objects in `names` touch their surroundings at joint positions q (n,)."""
    return tuple(RestingPlace(name, tuple(q.tolist())) for name in names)


def allow_resting(problem: AnyProblem, places: RestingPlaces) -> AnyProblem:
    """A copy of a problem in which attached objects may touch their surroundings at the configurations in `places`."""
    return replace(problem, scene=replace(problem.scene, resting=places)) if places else problem


def ignore_objects(problem: AnyProblem, names: Collection[str]) -> AnyProblem:
    """A copy of a problem in which some objects collide with nothing, to find where a motion would set them down."""
    contacts = problem.scene.contacts
    pairs = {pair: allowed for pair, allowed in contacts.pairs.items() if pair.isdisjoint(names)}
    defaults = {**contacts.defaults, **dict.fromkeys(names, True)}
    return replace(problem, scene=replace(problem.scene, contacts=AllowedCollisions(pairs, defaults)))
