"""Which links of a robot can meet."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import coal
import numpy as np
import pinocchio as pin
from scipy.optimize import minimize

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.cover import LinkCollisionModel
from blaze_ros.model.robot.urdf import Urdf

SAMPLES = 2000
DESCENTS = 6
TOUCHING = 0.002  # m
NEAR = 0.01  # m; the search is not trusted to tell a miss by less from a hit


def candidate_pairs(urdf: Urdf, links: Mapping[str, object]) -> list[tuple[str, str]]:
    """Pairs that move relative to each other and are not neighbours."""

    def neighbour(name: str) -> str | None:
        parent = urdf.links[name].parent
        return parent if parent is None or parent in links else neighbour(parent)

    return [
        (a, b)
        for a, b in itertools.combinations(links, 2)
        if urdf.links[a].joint != urdf.links[b].joint and neighbour(a) != b and neighbour(b) != a
    ]


class PairSearch:
    """Looks for a pose in which two links touch, by sampling and then by descending on their distance.

    Sampling alone misses pairs that meet only in a corner of the joint ranges.
    """

    def __init__(self, urdf: Urdf, covers: Mapping[str, LinkCollisionModel], triangles: Mapping[str, Floats]) -> None:
        self._urdf = urdf
        self._data = urdf.model.createData()
        self._hulls = {name: cover.hull.to_coal() for name, cover in covers.items()}
        self._meshes = {name: _mesh(surface) for name, surface in triangles.items()}
        lower, upper = urdf.position_limits()
        self._lower = np.where(urdf.continuous, -np.pi, lower)
        self._upper = np.where(urdf.continuous, np.pi, upper)
        fractions = np.random.default_rng(0).uniform(-0.15, 1.15, (SAMPLES, len(lower))).clip(0, 1)
        self._samples = self._lower + fractions * (self._upper - self._lower)

    def needs_checking(self, pair: tuple[str, str]) -> bool:
        """Whether the two touch in some poses, or nearly do. Links that are always together are built that way."""
        seen = set()
        near_misses = 0
        for positions, distance in self._poses(pair):
            seen.add(distance < TOUCHING and self._touch(pair, positions))
            near_misses += distance < NEAR
            if len(seen) == 2:
                return True
        return 0 < near_misses < SAMPLES // 10

    def _poses(self, pair: tuple[str, str]) -> Iterator[tuple[Floats, float]]:
        distances = []
        for positions in self._samples:
            distances.append(self._hull_distance(positions, pair))
            yield positions, distances[-1]
        bounds = list(zip(self._lower, self._upper, strict=True))
        for start in self._samples[np.argsort(distances)[:DESCENTS]]:
            nearest = minimize(self._hull_distance, start, (pair,), "SLSQP", bounds=bounds, options={"eps": 1e-3})
            yield nearest.x, nearest.fun

    def _placed(self, shapes: Mapping[str, Any], pair: tuple[str, str], positions: Floats) -> Iterator[Any]:
        pin.forwardKinematics(self._urdf.model, self._data, self._urdf.configuration(positions))
        for name in pair:
            link = self._urdf.links[name]
            pose = self._data.oMi[link.joint].homogeneous @ link.pose
            yield from (shapes[name], coal.Transform3s(pose[:3, :3], pose[:3, 3]))

    def _hull_distance(self, positions: Floats, pair: tuple[str, str]) -> float:
        placed = self._placed(self._hulls, pair, positions)
        return float(coal.distance(*placed, coal.DistanceRequest(), coal.DistanceResult()))

    def _touch(self, pair: tuple[str, str], positions: Floats) -> bool:
        request = coal.CollisionRequest()
        request.security_margin = TOUCHING
        return bool(coal.collide(*self._placed(self._meshes, pair, positions), request, coal.CollisionResult()))


def _mesh(triangles: Floats) -> Any:
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(len(triangles), 3 * len(triangles))
    mesh.addVertices(triangles.reshape(-1, 3))
    mesh.addTriangles(np.arange(3 * len(triangles)).reshape(-1, 3))
    mesh.endModel()
    return mesh
