"""Plans over seeded tables with boxes that only one noisy frame of a fixed camera tells of. Some stand behind others.

scripts/run python benchmarks/fixed_camera.py [SCENES]
"""

import importlib
import sys
from collections import Counter
from pathlib import Path

import numpy as np

import blaze_ros
from blaze_ros import pose
from blaze_ros.perception.workspace import chain_frames, placed_spheres

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
depth_camera = importlib.import_module("support.depth_camera")
reference = importlib.import_module("support.reference")

ROBOT = "gen3_2f85"
TABLE = pose((0.5, 0, -0.03)), (1.6, 2.0, 0.04)
GOALS = 6  # in a scene, one after another
INTRINSICS = (360.0, 360.0, 239.5, 134.5)
NOISE = 0.002  # of the depth
PLAIN_VIEW = 0.03  # m round the arm at its goal, all of which the camera must see for the goal to be in plain view


def random_boxes(rng, camera):
    """Two to four on the table, and a lower one just behind the first."""
    boxes = []
    for _ in range(rng.integers(2, 5)):
        size = (*rng.uniform(0.05, 0.2, 2), rng.uniform(0.05, 0.3))
        boxes.append(
            (pose((*rng.uniform((0.4, -0.4), (0.8, 0.4)), size[2] / 2 - 0.01), rpy=(0, 0, rng.uniform(0, 3))), size)
        )
    first, size = boxes[0]
    away = (first - camera)[:2, 3] / np.linalg.norm((first - camera)[:2, 3])
    behind = first[:2, 3] + away * (max(size[:2]) / 2 + 0.04)
    return [*boxes, (pose((*behind, 0.03)), (0.04, 0.04, 0.08))]


def is_in_plain_view(robot, q, camera, boxes):
    """Whether no box is at, or in front of, any point near the arm."""
    spheres = placed_spheres(robot, (), chain_frames(robot, q[None])[0])
    offsets = np.vstack([np.eye(3), -np.eye(3)])
    points = (spheres[:, None, :3] + offsets * (spheres[:, None, 3:] + PLAIN_VIEW)).reshape(-1, 3)
    for box in boxes:
        enters, leaves = depth_camera.crossings(camera[:3, 3], (points - camera[:3, 3]).T, *box)
        if ((enters < leaves) & (enters < 1)).any():
            return False
    return True


def trial(seed):
    """The counts of one scene. In every second one, the planner is not told of the table either."""
    rng = np.random.default_rng(seed)
    bearing = rng.uniform(-1.6, 1.6)
    position = 0.5 + 1.1 * np.cos(bearing), 1.1 * np.sin(bearing), rng.uniform(0.9, 1.4)
    camera = depth_camera.looking_at(position, (0.5, 0, 0.1))
    boxes = random_boxes(rng, camera)
    planner, truth = blaze_ros.Planner(ROBOT), blaze_ros.Planner(ROBOT)
    for number, (place, size) in enumerate([TABLE, *boxes]):
        truth.scene.add(f"box_{number}", place, box=size)
    if seed % 2:
        planner.scene.add("table", TABLE[0], box=TABLE[1])
    q = planner.problem("retract").start.position
    image = depth_camera.depth_image(camera, [TABLE, *boxes], INTRINSICS)
    planner.scene.map.add_depth(image * rng.normal(1, NOISE, image.shape), INTRINSICS, camera, q)
    shapes = reference.Shapes(truth.problem(q))
    counts = Counter()
    for _ in range(GOALS):
        target = pose(rng.uniform((0.3, -0.4, 0.08), (0.75, 0.4, 0.3)), rpy=(np.pi, 0, rng.uniform(0, 3)))
        goal = truth.ik(target, q, link="grasp_link")
        is_plain = goal is not None and is_in_plain_view(planner.robot, goal, camera, boxes)
        result = planner.plan(q, target, link="grasp_link")
        counts.update(goals=1, reached=result.success, plain=is_plain, plain_reached=is_plain and result.success)
        if result.success:
            states = result.trajectory.sample(np.arange(0, result.trajectory.duration + 0.01, 0.01))[0]
            counts["touching"] += any(map(shapes.too_close, states))
            q = result.trajectory.positions[-1]
        elif is_plain:
            print(f"Seed {seed}: {result.message}")
    return counts


def main(scenes=100):
    """Print the totals. Exits with 1 after a contact."""
    total = Counter()
    for seed in range(scenes):
        total.update(trial(seed))
    print(f"{total['reached']} of {total['goals']} goals reached, {total['touching']} with a contact")
    print(f"{total['plain_reached']} of the {total['plain']} goals in plain view reached")
    sys.exit(total["touching"] > 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
