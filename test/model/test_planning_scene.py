"""Editing a planning scene, and finding frames in it."""

import numpy as np
import pytest

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_ATTACHED_SHAPES, MAX_OBSTACLES, MAX_TRIANGLES
from blaze_ros.model.poses import make_pose
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.scene import AllowedCollisions
from blaze_ros.model.scene.shapes import Box, Mesh, Solid
from blaze_ros.model.scene.transforms import TransformTree

URDF = load_robot("gen3").urdf
TOOL = "end_effector_link"
RIGHT = np.array([-0.8, 0.6, 0, 1.2, 0, 1.34, 0])
LEFT = np.array([0.8, 0.6, 0, 1.2, 0, 1.34, 0])
CUBE = Solid(Box((0.1, 0.1, 0.1)))


def cubes(name, position=(0, 0, 0), count=1, **fields):
    return SceneObject(name, (CUBE,) * count, make_pose(position), **fields)


def frames_at(scene, positions):
    return Frames(URDF, scene, TransformTree(), lambda _: positions)


def places(scene):
    return {
        obstacle.name: [solid.pose[:3, 3].round(9).tolist() for solid in obstacle.solids]
        for obstacle in scene.scene().obstacles
    }


@pytest.fixture
def scene():
    scene = PlanningScene(URDF)
    scene.add(cubes("table", (1, 0, 0), subframes={"top": make_pose((0, 0, 0.05))}))
    scene.add(cubes("cup", (0, 1, 0)))
    scene.attach(HeldObject(cubes("rod", (0, 0, 0.1)), TOOL, mass=0.1))
    scene.set_contacts(AllowedCollisions({frozenset(("rod", "cup")): True}))
    scene.set_padding("bracelet_link", 0.01)
    scene.set_margin("rod", "cup", 0.0)
    return scene


def test_objects_are_added_extended_moved_and_removed(scene):
    scene.append(cubes("cup", (0, 2, 0)))
    scene.append(cubes("new", (3, 0, 0)))
    assert places(scene) == {"table": [[1, 0, 0]], "cup": [[0, 1, 0], [0, 2, 0]], "new": [[3, 0, 0]]}
    scene.move("cup", make_pose((0, 0, 5)))
    scene.remove("table")
    assert places(scene) == {"cup": [[0, 0, 5], [0, 1, 5]], "new": [[3, 0, 0]]}
    scene.remove_all()
    assert not places(scene)
    assert list(scene.held) == ["rod"]


EDITS = {
    "add": lambda scene: scene.add(cubes("new")),
    "append": lambda scene: scene.append(cubes("cup")),
    "move": lambda scene: scene.move("cup", np.eye(4)),
    "remove": lambda scene: scene.remove("cup"),
    "remove_all": PlanningScene.remove_all,
    "clear_world": PlanningScene.clear_world,
    "clear": PlanningScene.clear,
    "attach": lambda scene: scene.attach(HeldObject(cubes("cup"), TOOL, mass=1.0)),
    "detach": lambda scene: scene.detach("rod", frames_at(scene, LEFT).pose),
    "clear_held": PlanningScene.clear_held,
    "contacts": lambda scene: scene.set_contacts(AllowedCollisions()),
    "padding": lambda scene: scene.set_padding("bracelet_link", 0.02),
    "margin": lambda scene: scene.set_margin("cup", "rod", -1.0),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_shows_in_the_copy_and_never_in_the_original(scene, edit):
    def contents(scene):
        return dict(scene.objects), dict(scene.held), dict(scene.padding), dict(scene.margins), scene.contacts

    before = contents(scene)
    planned_in = scene.scene()
    edited = scene.copy()
    EDITS[edit](edited)
    assert edited.scene() != planned_in
    assert contents(scene) == before
    assert scene.scene() is planned_in


def test_what_an_edit_leaves_alone_stays_the_same_instance(scene):
    before = scene.scene()
    scene.add(cubes("new"))
    scene.remove("new")
    scene.append(cubes("cup"))
    after = scene.scene()
    assert after.obstacles[0] is before.obstacles[0]
    assert after.obstacles[1].solids[0] is before.obstacles[1].solids[0]
    assert after.attached[0] is before.attached[0]
    assert after.contacts is before.contacts
    assert after.padding is before.padding
    assert after.margins is before.margins


def test_a_removed_object_takes_its_rules_and_margins_along(scene):
    scene.remove("cup")
    assert scene.contacts.is_empty
    assert not scene.margins


def test_an_object_is_taken_where_it_stands_and_left_where_it_then_is(scene):
    below = np.array([0, 0, -0.1])
    scene.add(cubes("cup", URDF.link_pose(TOOL, RIGHT)[:3, 3] + below))
    scene.attach(HeldObject(scene.seen_from("cup", TOOL, frames_at(scene, RIGHT).pose), TOOL, mass=0.2))
    assert "cup" not in scene.objects
    scene.detach_all(frames_at(scene, LEFT).pose)
    assert places(scene)["cup"][0] == pytest.approx(URDF.link_pose(TOOL, LEFT)[:3, 3] + below, abs=1e-3)
    assert not scene.held


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda scene: scene.add(cubes("")), "empty"),
        (lambda scene: scene.add(cubes(TOOL)), "name of a link"),
        (lambda scene: scene.add(cubes("rod")), "detach it first"),
        (lambda scene: scene.add(cubes("cup", (2e6, 0, 0))), "within"),
        (lambda scene: scene.move("mug", np.eye(4)), "no such object"),
        (lambda scene: scene.remove("cub"), "did you mean 'cup'"),
        (lambda scene: scene.attach(HeldObject(cubes("cup"), "hand")), "unknown link 'hand'"),
        (lambda scene: scene.attach(HeldObject(cubes("cup"), TOOL, mass=-1.0)), "mass"),
        (lambda scene: scene.attach(HeldObject(cubes("cup", count=MAX_ATTACHED_SHAPES), TOOL)), "carried shapes"),
        (lambda scene: scene.detach("cup", frames_at(scene, LEFT).pose), "does not hold it"),
        (lambda scene: scene.detach("rod", frames_at(scene, LEFT).pose, "forearm_link"), f"it is on '{TOOL}'"),
        (lambda scene: scene.set_padding("bracelet_link", -0.1), "from 0 to 10"),
        (lambda scene: scene.set_margin("rod", "cup", np.nan), "from 0 to 10"),
    ],
)
def test_a_bad_edit_names_its_cause_and_changes_nothing(scene, edit, cause):
    before = scene.scene()
    with pytest.raises(BlazeError, match=cause):
        edit(scene)
    scene.set_contacts(scene.contacts)  # so that the scene is put together anew
    assert scene.scene() == before


def test_the_limit_on_shapes_follows_every_edit(scene):
    scene.add(SceneObject("crowd", (CUBE,) * (MAX_OBSTACLES - 2)))
    for edit in ("add", "append", "detach"):
        with pytest.raises(BlazeError, match="20,001 shapes"):
            EDITS[edit](scene)
    scene.add(cubes("cup"))
    EDITS["attach"](scene)
    scene.add(cubes("in the cup's place"))
    scene.remove("crowd")
    assert scene.objects.shapes == 2


def test_the_limit_on_triangles_counts_what_is_held_too(scene):
    half = (Solid(Mesh(np.eye(3), np.tile([0, 1, 2], (MAX_TRIANGLES // 2 + 1, 1)))),)
    scene.add(SceneObject("statue", half))
    scene.attach(HeldObject(SceneObject("statue", half), TOOL, mass=1.0))
    with pytest.raises(BlazeError, match="triangles"):
        scene.add(SceneObject("twin", half))


def test_a_refused_object_blocks_the_scene_until_it_is_removed(scene):
    scene.scene()
    scene.refused[ScenePart(ScenePartKind.OBJECT, "prism")] = "it is a prism"
    with pytest.raises(Refusal, match=r"until 'prism' is removed.*it is a prism") as refusal:
        scene.scene()
    assert refusal.value.reason is Reason.SCENE_INCOMPLETE
    scene.remove("prism")
    assert len(scene.scene().obstacles) == 2


def test_objects_subframes_and_fixed_frames_are_frames(scene):
    scene.fixed_frames["door"] = make_pose((4, 0, 0))
    frames = frames_at(scene, LEFT)
    assert frames.pose("table/top") == pytest.approx(make_pose((1, 0, 0.05)))
    assert frames.pose("/door") == pytest.approx(make_pose((4, 0, 0)))
    assert frames.pose("world") == pytest.approx(np.eye(4))
    assert frames.pose("rod") == pytest.approx(URDF.link_pose(TOOL, LEFT) @ make_pose((0, 0, 0.1)))
    with pytest.raises(Refusal, match="unknown frame 'table/leg'"):
        frames.pose("table/leg")
