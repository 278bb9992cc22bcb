"""An arm with a wrist camera and an empty map goes to the goals of problem files, whose obstacles it is never told of.

Embree renders the camera, and the system runs on a stepped clock. It needs `pip install embreex`.

scripts/run python benchmarks/looking.py [--scan] PROBLEM...
"""

import importlib
import logging
import multiprocessing
import sys
import time
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

import blaze_ros
from blaze_ros.cli.viewer.surfaces import surface_of
from blaze_ros.planning.looking.search import LookSearch

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
importlib.import_module("conftest")  # it keeps fault logs out of the user's folder
reference = importlib.import_module("support.reference")
stepped_runtime = importlib.import_module("support.stepped_runtime")

LINK = "camera_depth_frame"
ROWS, COLUMNS = 135, 240  # every second pixel of the Gen3's camera
INTRINSICS = (180.0, 180.0, 119.5, 67.0)
LEAST_RANGE = 0.18  # m
NOISE = 0.002  # of the depth
PERIOD = 0.1  # s
ROOM = (6.0, 6.0, 4.0)  # m, round the base
JUDGING_PERIOD = 0.01  # s


class Outcome(NamedTuple):
    """`seconds` is the time of the motions on the stepped clock, plus the real time of the searches."""

    name: str
    failure: str
    looks: int
    seconds: float
    thinking: float
    contacts: set
    states: np.ndarray


def drawn_links(robot):
    """Each link's boxes and cylinders, as Gazebo draws it. A convex hull would fill hollows that a camera sees into."""

    def numbers(element, key):
        return np.array(element.get(key, "0 0 0").split(), float)

    def mesh_of(visual):
        (shape,) = visual.find("geometry")
        origin = visual.find("origin")
        pose = blaze_ros.pose(numbers(origin, "xyz"), rpy=numbers(origin, "rpy"))
        if shape.tag == "box":
            return trimesh.creation.box(numbers(shape, "size"), pose)
        return trimesh.creation.cylinder(float(shape.get("radius")), float(shape.get("length")), transform=pose)

    visuals = {link.get("name"): link.findall("visual") for link in ET.fromstring(robot.urdf.text).iter("link")}
    return {name: trimesh.util.concatenate(list(map(mesh_of, parts))) for name, parts in visuals.items() if parts}


class Renderer:
    """Depth images of a problem's obstacles and of the arm itself, in a room."""

    def __init__(self, problem):
        self._robot = problem.robot
        solids = [solid for obstacle in problem.scene.obstacles for solid in obstacle.solids]
        self._world = self._scene_of(surface_of(solids) + trimesh.creation.box(ROOM))
        drawn = drawn_links(self._robot)
        carrier = self._robot.urdf.link(LINK).joint
        self._links = {name: mesh for name, mesh in drawn.items() if self._robot.urdf.link(name).joint != carrier}
        self._link_scenes = {name: self._scene_of(mesh) for name, mesh in self._links.items()}
        v, u = np.mgrid[:ROWS, :COLUMNS].reshape(2, -1)
        fx, fy, cx, cy = INTRINSICS
        self._rays = np.column_stack([(u - cx) / fx, (v - cy) / fy, np.ones(len(u))])
        self._lengths = np.linalg.norm(self._rays, axis=1)
        self._rng = np.random.default_rng(0)

    def image(self, q):
        """(ROWS, COLUMNS) [mm], with 0 where a surface is too near."""
        urdf = self._robot.urdf
        camera = urdf.link_pose(LINK, q)
        depths = self._cast(self._world, camera)
        for name, scene in self._link_scenes.items():
            link_from_camera = np.linalg.inv(urdf.link_pose(name, q)) @ camera
            x, y, z = ((self._links[name].bounding_box.vertices - link_from_camera[:3, 3]) @ link_from_camera[:3, :3]).T
            if all(side.max() > 0 for side in (z - x, z + x, z - 2 * y, z + 2 * y)):
                depths = np.minimum(depths, self._cast(scene, link_from_camera))
        noisy = depths * self._rng.normal(1, NOISE, depths.shape)
        return np.where(depths < LEAST_RANGE, 0, 1000 * noisy).astype(np.uint16).reshape(ROWS, COLUMNS)

    def _cast(self, scene, camera):
        directions = (self._rays @ camera[:3, :3].T / self._lengths[:, None]).astype(np.float32)
        origins = np.tile(camera[:3, 3].astype(np.float32), (len(directions), 1))
        return scene.run(origins, directions, query="DISTANCE") / self._lengths

    @staticmethod
    def _scene_of(mesh):
        scene = EmbreeScene()
        TriangleMesh(scene, mesh.vertices.astype(np.float32), mesh.faces.astype(np.int32))
        return scene


def timed_searches():
    """A list to which each search for a look adds its real time [s], and whether it found one."""
    searches = []

    def timed(search):
        def run(self, problem):
            began, count = time.perf_counter(), self.count
            try:
                return search(self, problem)
            finally:
                searches.append((time.perf_counter() - began, self.count > count))

        return run

    for name in ("next_step", "next_of_survey"):
        setattr(LookSearch, name, timed(getattr(LookSearch, name)))
    return searches


def attempt(path, with_scan):
    """Go from a problem's start to its goal."""
    logging.getLogger("blaze_ros").addHandler(logging.NullHandler())
    problem = blaze_ros.load_problem(path)
    renderer = Renderer(problem)
    searches = timed_searches()
    states = []
    with stepped_runtime.stepped_arm(start=problem.start.position.tolist()) as (arm, clock):
        camera = arm.scene.map.add_camera("wrist", link=LINK)
        physics = stepped_runtime.physics_of(arm)

        def film():
            while True:
                q = physics.position.copy()
                camera.add_depth(renderer.image(q), INTRINSICS, q)
                for _ in range(round(PERIOD / JUDGING_PERIOD)):
                    states.append(physics.position.copy())
                    clock.sleep(JUDGING_PERIOD)

        clock.spawn(film)
        began, failure = clock.now, ""
        try:
            if with_scan:
                arm.scan()
            arm.move(problem.goals[0].joints)
        except blaze_ros.BlazeError as error:
            failure = str(error)
        moving = clock.now - began
    shapes = reference.Shapes(replace(problem, settings=replace(problem.settings, clearance=0.0)))
    contacts = {pair for q in states[::3] for pair in shapes.too_close(q)}
    thinking = sum(seconds for seconds, _ in searches)
    looks = sum(has_look for _, has_look in searches)
    return Outcome(Path(path).stem, failure, looks, moving + thinking, thinking, contacts, np.array(states))


def outcomes(paths, with_scan):
    """Each problem's, in a process of its own, which prints it."""
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        for job in [pool.apply_async(attempt, (path, with_scan)) for path in paths]:
            one = job.get()
            figures = f"{one.looks} looks, {one.seconds:.1f} s of which {one.thinking:.1f} planning"
            print(f"{one.name}: {figures}; {one.failure or 'reached'}", *one.contacts, flush=True)
            yield one


def main(arguments):
    """Print each outcome, and the totals. Exits with 1 after a contact."""
    blaze_ros.Planner()
    results = list(outcomes([path for path in arguments if path != "--scan"], "--scan" in arguments))
    reached = [one for one in results if not one.failure]
    touching = sum(bool(one.contacts) for one in results)
    print(f"{len(reached)} of {len(results)} reached, {touching} with a contact")
    for name in ("looks", "seconds", "thinking"):
        values = [getattr(one, name) for one in reached]
        print(f"{name}: median {np.median(values):.1f}, most {max(values):.1f}")
    sys.exit(touching > 0)


if __name__ == "__main__":
    main(sys.argv[1:])
