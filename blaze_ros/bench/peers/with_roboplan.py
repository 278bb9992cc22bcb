"""RoboPlan's RRT-Connect, shortcuts and TOPP-RA, on the links' hulls.

It takes no guess, cost or duration. Its motion is slowed to the task's duration, if that has one.
"""

import itertools
import json
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np
from roboplan import core, rrt, toppra

from blaze_ros.bench.peers.task import PeerProblem, median_seconds, serve

RAMP_TIME = 0.1  # s to full speed; TOPP-RA needs an acceleration limit, which the paper's problems lack
STEP = 0.05  # rad between two collision checks, its default


def _urdf(task: PeerProblem) -> str:
    root = ET.fromstring(task.given["urdf"])
    for link in root.findall("link"):
        if shape := task.given["links"].get(link.get("name")):
            path = Path(f"{link.get('name')}.obj").resolve()
            corners = np.reshape(shape["triangles"], (-1, 3))
            faces = (f"f {i + 1} {i + 2} {i + 3}\n" for i in range(0, len(corners), 3))
            path.write_text("".join([*(f"v {x} {y} {z}\n" for x, y, z in corners), *faces]))
            ET.SubElement(ET.SubElement(ET.SubElement(link, "collision"), "geometry"), "mesh", filename=str(path))
    return ET.tostring(root, encoding="unicode")


def _scene(task: PeerProblem) -> Any:
    scene = core.Scene("task", core.loadUrdfSceneDescriptionFromXml(_urdf(task)))
    tops = task.given["acceleration"] if task.duration is None else np.divide(task.given["velocity"], RAMP_TIME)
    limits = {joint: {"max_acceleration": [top]} for joint, top in zip(task.model.names[1:], tops, strict=True)}
    Path("limits.yaml").write_text(json.dumps({"joint_limits": limits}))
    scene.importJointLimitsFromConfig(core.loadJointLimitsConfig("limits.yaml"))
    links = list(task.given["links"])
    meeting = set(map(frozenset, task.given["link_pairs"]))
    scene.setCollisions([pair for pair in itertools.combinations(links, 2) if frozenset(pair) not in meeting], False)
    for number, obstacle in enumerate(task.obstacles):
        name = f"obstacle_{number}"
        half = np.array(obstacle["half"])
        pose = np.eye(4, order="F")
        pose[:3, 3] = obstacle["position"]
        if obstacle["is_sphere"]:
            scene.addSphereGeometry(name, "universe", core.Sphere(half[0]), pose, np.ones(4))
        else:
            scene.addBoxGeometry(name, "universe", core.Box(*2 * half), pose, np.ones(4))
        scene.setCollisions([(name, other) for other in (links[0], *map("obstacle_{}".format, range(number)))], False)
    return scene


def solve(task: PeerProblem) -> dict[str, Any]:
    """RoboPlan's trajectory for a benchmark problem, or only a note if that takes longer than the problem allows."""
    scene = _scene(task)
    found = []
    ends = [core.JointConfiguration() for _ in range(2)]
    ends[0].positions = task.start
    ends[1].positions = task.goal
    options = rrt.RRTOptions(
        max_nodes=100_000, collision_check_step_size=STEP, max_planning_time=task.budget, rrt_connect=True
    )
    search = rrt.RRT(scene, options)
    timer = toppra.PathParameterizerTOPPRA(scene)
    shortcutter = core.PathShortcutter(scene, core.PathShortcuttingOptions(max_step_size=STEP, max_iters=1000))

    def plan() -> None:
        search.setRngSeed(0)
        path = shortcutter.shortcut(search.plan(*ends))
        found.append(timer.generate(path, toppra.TOPPRAOptions(mode=toppra.SplineFittingMode.Adaptive)))

    seconds = median_seconds(plan)
    motion = found[-1]
    stretch = 1.0 if task.duration is None else task.duration / motion.times[-1]
    if stretch < 1:
        return {"seconds": seconds, "note": f"its motion takes {motion.times[-1]:.2f} s"}
    return {
        "seconds": seconds,
        "times": stretch * np.array(motion.times),
        "q": np.array(motion.positions),
        "v": np.array(motion.velocities) / stretch,
        "a": np.array(motion.accelerations) / stretch**2,
    }


if __name__ == "__main__":
    serve(core.__version__, solve)
