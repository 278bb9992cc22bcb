"""Seeded table scenes that a planner knows only from a noisy depth image, and a judge of picks by the true shapes."""

import itertools
import runpy
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

import blaze_ros
from blaze_ros import pose
from blaze_ros.formats.files import package_file
from blaze_ros.model.scene.scene import AttachedObject, Obstacle, Scene
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid
from support import reference

NOISE = 0.0015  # m along each ray
OUTLIERS = 0.005  # of the pixels, which are off by up to 3 cm
FLYING = 0.3  # of the pixels at a silhouette, which lie anywhere between the two surfaces
APART = 0.16  # m between the middles of two things
SINKING = 0.0003  # m that the lift may press the real object into the table
LIFT = 0.07  # m
OPPOSITE = 0.02  # m within which both pads are of the real object; a gripper closes on until it stalls


@cache
def example():
    return runpy.run_path(str(package_file("examples/14_pick_from_depth.py")))


class TableScene(NamedTuple):
    """The true solids. The first of the `things` is the tallest."""

    table: Solid
    things: list[Solid]


def standing(shape, x, y, yaw=0.0, level=0.0):
    return Solid(shape, pose((x, y, level + shape.half_extents[2]), rpy=(0, 0, yaw)))


def table_at(level):
    return Solid(Box((4.0, 4.0, 0.04)), pose((0.5, 0, level - 0.02)))


def table_scene(seed):
    """Three boxes or cylinders, on a table whose top is anywhere in a cell of the map."""
    rng = np.random.default_rng(seed)
    level = rng.uniform(-0.02, 0.0)
    places = rng.uniform((0.38, -0.22), (0.62, 0.22), (3, 2))
    while min(np.linalg.norm(one - other) for one, other in itertools.combinations(places, 2)) < APART:
        places = rng.uniform((0.38, -0.22), (0.62, 0.22), (3, 2))
    tallest = rng.uniform(0.04, 0.14)
    things = []
    for place, height in zip(places, tallest * np.array([1, *rng.uniform(0.5, 0.8, 2)]), strict=True):
        width = rng.uniform(0.03, 0.06)
        shape = Box((width, rng.uniform(width, 0.11), height)) if rng.random() < 0.5 else Cylinder(width / 2, height)
        things.append(standing(shape, *place, yaw=rng.uniform(0, np.pi), level=level))
    return TableScene(table_at(level), things)


def _entries(solid, eye, rays):
    """How far along each ray (..., 3) from the point `eye` it enters a box or a cylinder, or inf."""
    start = (eye - solid.pose[:3, 3]) @ solid.pose[:3, :3]
    along = rays @ solid.pose[:3, :3] + 1e-12
    faces = np.array([(side * np.array(solid.shape.half_extents) - start) / along for side in (-1, 1)])
    enters, leaves = faces.min(axis=0).max(axis=-1), faces.max(axis=0).min(axis=-1)
    if isinstance(solid.shape, Cylinder):
        square = (along[..., :2] ** 2).sum(axis=-1)
        middle = -(along[..., :2] @ start[:2]) / square
        half = np.sqrt((middle**2 - (start[:2] @ start[:2] - solid.shape.radius**2) / square).clip(min=0))
        enters, leaves = np.maximum(enters, middle - half), np.minimum(leaves, middle + half)
    return np.where((enters > 0) & (enters < leaves), enters, np.inf)


def noisy_depths(solids, eye, rays, seed):
    """A depth image (H, W) [m] along rays (H, W, 3), and the index (H, W) of the solid that each pixel shows."""
    rng = np.random.default_rng(seed)
    entries = np.array([_entries(solid, eye, rays) for solid in solids])
    depths = entries.min(axis=0).clip(max=10)
    behind = np.max([np.roll(depths, 1, 1), np.roll(depths, -1, 1), np.vstack([depths[:1], depths[:-1]])], axis=0)
    is_flying = (behind > depths + 0.02) & (entries.argmin(axis=0) > 0) & (rng.random(depths.shape) < FLYING)
    depths += is_flying * rng.random(depths.shape) * (behind - depths)
    depths += (rng.random(depths.shape) < OUTLIERS) * rng.uniform(-0.03, 0.03, depths.shape)
    return (depths + rng.normal(0, NOISE, depths.shape)).round(3), entries.argmin(axis=0)


def image_of(scene, seed=0):
    """As `noisy_depths`, by the example's camera. The table has the index 0."""
    return noisy_depths([scene.table, *scene.things], example()["CAMERA"][:3, 3], example()["pixel_rays"](), seed)


def _true_shapes(robot, problem, scene, held=()):
    named = {"table": scene.table} | {f"thing {number}": thing for number, thing in enumerate(scene.things)}
    obstacles = [Obstacle(name, (solid,)) for name, solid in named.items() if not (held and name == "thing 0")]
    return reference.Shapes(replace(problem, robot=robot, scene=Scene(tuple(obstacles), tuple(held))))


def pick_faults(result, scene):
    """What is wrong with a planned pick of the first thing, by pinocchio and coal on the true shapes."""
    if not result.success:
        return {result.message}
    faults = set()
    held = []
    target = scene.things[0]
    for action in result.actions:
        if action.kind == "grip":
            faults |= _grip_faults(action, scene)
        elif action.kind == "attach":
            link = action.attach.link
            urdf = result.actions[-1].problem.robot.urdf
            solid = target.moved(np.linalg.inv(urdf.link_pose(link, action.q)))
            held = [AttachedObject("thing 0", (solid,), link, action.attach.touch_links)]
        else:
            shapes = _true_shapes(action.problem.robot, action.problem, scene, held)
            for q in reference.follow(action.trajectory)[1][::2]:
                pairs = shapes.too_close(q)
                faults |= {p for p in pairs if p != ("thing 0", "table") or shapes.convex_gap(*p) < -SINKING}
    if not held or shapes.convex_gap("thing 0", "table") < LIFT:
        faults.add("it is not lifted")
    return faults


def _grip_faults(action, scene):
    """The fingers close until both pads have reached the real object, and touch nothing else on the way."""
    hand = action.problem.robot
    shapes = _true_shapes(hand, action.problem, scene)
    pads = [name for name in hand.cover.links if name.endswith("finger_tip_link")]
    faults = set()
    for position in np.arange(action.gripper.open, action.gripper.closed, 0.005):
        joints = action.gripper.joint_positions(position)
        pairs = shapes.too_close([joints[name] for name in hand.joint_names])
        faults |= {pair for pair in pairs if pair[0] not in pads or pair[1] != "thing 0"}
        if all((pad, "thing 0") in pairs for pad in pads):
            is_as_planned = abs(position - action.position) * 0.1 < OPPOSITE  # the gap changes by 0.1 m/rad
            return faults if is_as_planned else {*faults, "the fingers close far from where they were planned to"}
    return {*faults, "the fingers close on nothing"}


def picked(seed):
    """The example's plan for a seeded scene, and its faults."""
    scene = table_scene(seed)
    result = example()["plan_pick"](blaze_ros.Planner(example()["ROBOT"]), image_of(scene, seed)[0], "home")
    return result, pick_faults(result, scene)
