"""Keeping Gazebo's models in step with the planning scene.

Gazebo cannot change a link's mass while it runs, so the arm is swapped for one that has its loads built in.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from blaze_ros.arms.gazebo.models import arm_urdf, obstacles_sdf
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant, RigidBodies, payload_of
from blaze_ros.model.scene.scene import AttachedObject, Obstacle

OBSTACLE_PERIOD = 0.2  # s of sim time between two changes of the obstacles; the world waits for each

# For each role, the name and the file of its new model, or None to remove it.
ModelSwaps = dict[str, tuple[str, str] | None]


class ModelSync:
    """The record of which arm and obstacle models Gazebo needs in order to match the planning scene.

    `built` is the dynamics of Gazebo's arm, with its loads. A load's whole inertia is there while the controller blends
    it in or out, but its weight follows the blend. So the controller never assumes more inertia than there is.
    """

    def __init__(self, plant: Plant, folder: Path, contact_topic: str) -> None:
        self._urdf = plant.urdf
        self._folder = folder
        self._topic = contact_topic
        self.built = RigidBodies(plant)
        self._blended = RigidBodies(plant)
        self._held: dict[str, AttachedObject] = {}
        self._loads: dict[str, AttachedObject] = {}
        self._obstacles: Sequence[Obstacle] = ()
        self._payload = payload_of(plant.urdf, ())
        self._blending = False
        self._stale = {"arm"}
        self._texts = {"arm": "", "obstacles": ""}
        self._count = 0
        self._next_obstacles = 0.0
        self._names: dict[str, list[str]] = {}
        self._arm_text = plant.urdf.text

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Set the obstacles that Gazebo's world gets when its models are next replaced."""
        self._obstacles = obstacles
        self._stale.add("obstacles")

    def set_attached_objects(self, attached: Sequence[AttachedObject]) -> None:
        """Add newly attached objects to Gazebo's arm at once. Detached ones stay until their weight is blended out."""
        self._held = {item.name + arm_urdf(self._urdf, [item], self._folder): item for item in attached}
        self._build(self._loads | self._held)
        self.carry(self._payload)

    def carry(self, payload: Floats) -> None:
        """Record the payload that the controller has blended in so far, as inertial parameters (n, 10)."""
        self._payload = payload
        self._blended.carry(payload)
        held_payload = payload_of(self._urdf, list(self._held.values()))
        self._blending = not np.allclose(payload, held_payload, rtol=0, atol=1e-9)
        if not self._blending:
            self._build(self._held)

    def set_urdf(self, text: str) -> None:
        """Replace the URDF text of Gazebo's arm, as when the gripper's fingers have come to rest somewhere new."""
        self._arm_text = text
        self._stale.add("arm")

    def support(self, position: Floats) -> Floats | float:
        """The joint torques (n,) [N·m] that cancel the part of a load's weight that is not yet blended in."""
        return self.built.gravity_torque(position) - self._blended.gravity_torque(position) if self._blending else 0.0

    def swaps(self, time: float) -> ModelSwaps:
        """The Gazebo models, of the arm or of the obstacles, that are due to be replaced at a simulated time [s]."""
        if not self._stale or ("arm" not in self._stale and time < self._next_obstacles):
            return {}
        carried = {load.name for load in self._loads.values()}
        standing = [obstacle for obstacle in self._obstacles if obstacle.name not in carried]
        texts = {"obstacles": obstacles_sdf(standing, self._topic, self._folder) if standing else ""}
        if "arm" in self._stale:
            texts["arm"] = arm_urdf(replace(self._urdf, text=self._arm_text), self._loads.values(), self._folder)
        self._stale.clear()
        swaps = {role: self._write(role, text) for role, text in texts.items() if text != self._texts[role]}
        if model := swaps.get("obstacles"):
            name, _ = model
            self._names = dict(list(self._names.items())[-1:])  # contacts with the last model may still come
            self._names[name] = [obstacle.name for obstacle in standing]
            self._next_obstacles = time + OBSTACLE_PERIOD
        return swaps

    def name_of(self, collision: str) -> str:
        """The name of the obstacle or robot link that owns one of Gazebo's collisions, "model::link::collision"."""
        model, link, part = collision.split("::")[-3:]
        if model in self._names:
            obstacle_number, _, _ = part.partition("_")
            return self._names[model][int(obstacle_number)]
        return f"the load on {link}" if "blaze_load" in part else link

    def _build(self, loads: dict[str, AttachedObject]) -> None:
        if loads.keys() != self._loads.keys():
            self._loads = dict(loads)
            self.built.carry(payload_of(self._urdf, list(loads.values())))
            self._stale.add("arm")

    def _write(self, role: str, text: str) -> tuple[str, str] | None:
        self._texts[role] = text
        self._count += 1
        if not text:
            return None
        path = self._folder / ("arm.urdf" if role == "arm" else "obstacles.sdf")
        path.write_text(text)
        return f"{role}_{self._count}", str(path)
