"""Problems of our own, and short ways to vary them."""

from pathlib import Path

import blaze_ros
from blaze_ros.certificate.world import World

DATA = Path(__file__).parent / "data"
CRANE = str(DATA / "crane.yaml")
PATIENT = 30  # s; a loaded machine must not turn a success into a timeout

# The tool points down, about 0.55 m from the base's axis and 0.39 m up.
DOWN = [0, 0.6, 0, 1.2, 0, 1.34, 0]
LEFT = [0.8, *DOWN[1:]]
RIGHT = [-0.8, *DOWN[1:]]
TABLE = {"id": "table", "box": [2, 2, 0.04], "position": [0, 0, -0.02]}
WALL = {"id": "wall", "box": [0.2, 0.002, 0.3], "position": [0.55, 0, 0.35]}
CLUTTER = [
    TABLE,
    WALL,
    {"id": "ball", "sphere": 0.08, "position": [0.3, 0.1, 0.95]},
    {"id": "can", "cylinder": {"radius": 0.04, "height": 0.2}, "position": [0.6, 0.25, 0.1]},
]


def make_problem(**keys):
    """A Gen3 that swings from RIGHT to LEFT, unless the keys say otherwise."""
    settings = {"time_budget": PATIENT} | keys.pop("settings", {})
    return blaze_ros.load_problem({"start": RIGHT, "goal": LEFT, "settings": settings} | keys)


def world_of(problem, constraints=()):
    return World(problem.robot, problem.scene, problem.settings, constraints)


def outer_pair(world, body):
    """The number of the pair of a named body and the obstacles."""
    names = world.geometry.names
    return next(
        p
        for p, (first, second) in enumerate(world.collision_data.pairs)
        if names[first] == body and second >= len(names)
    )


def changed(pose, **joints):
    """A Gen3 pose with some joints set, as in `changed(DOWN, joint_6=2.0)`."""
    return [joints.get(f"joint_{j + 1}", value) for j, value in enumerate(pose)]
