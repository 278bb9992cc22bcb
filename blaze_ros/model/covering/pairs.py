"""Which links of a robot can meet."""

import itertools
from collections.abc import Iterator, Mapping

import coal
import numpy as np
import pinocchio as pin
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.cover import LinkCollisionModel
from blaze_ros.model.robot.find_linkages import mimics_in
from blaze_ros.model.robot.urdf import Urdf

SAMPLES = 2000  # configurations
BEYOND_RANGE = 0.15  # of a joint's range; samples out there are clipped, so that many lie on the limits
DESCENTS = 6  # from the nearest samples
DESCENT_STEP = 1e-3  # rad or m, for finite differences
ALWAYS_NEAR = SAMPLES // 10  # near misses, from which two links count as built side by side
TOUCHING = 0.002  # m
NEAR = 0.01  # m; the search is not trusted to tell a miss by less from a hit


def candidate_pairs(urdf: Urdf, links: Mapping[str, object]) -> list[tuple[str, str]]:
    """Pairs that the arm's joints move relative to each other, and that are not neighbours."""
    fingers = {joint for driven, mimics in mimics_in(urdf).items() for joint in (driven, *mimics)}
    movers = {name: set(urdf.joints_before(name)) - fingers for name in links}

    def neighbour(name: str) -> str | None:
        parent = urdf.links[name].parent
        return parent if parent is None or parent in links else neighbour(parent)

    return [
        (a, b)
        for a, b in itertools.combinations(links, 2)
        if movers[a] != movers[b] and neighbour(a) != b and neighbour(b) != a
    ]


class PairSearch:
    """Looks for a configuration in which two links touch, by sampling and then by descending on their distance.

    Sampling alone misses pairs that meet only in a corner of the joint ranges. A gripper's joints each move on their
    own here, so that every opening is among the samples.
    """

    def __init__(self, urdf: Urdf, covers: Mapping[str, LinkCollisionModel], triangles: Mapping[str, Floats]) -> None:
        self._urdf = urdf
        self._data = urdf.model.createData()
        self._hulls = {name: cover.hull.to_coal() for name, cover in covers.items()}
        self._meshes = {name: _mesh(surface) for name, surface in triangles.items()}
        lower, upper = urdf.position_limits()
        self._lower = np.where(urdf.continuous, -np.pi, lower)
        self._upper = np.where(urdf.continuous, np.pi, upper)
        fractions = np.random.default_rng(0).uniform(-BEYOND_RANGE, 1 + BEYOND_RANGE, (SAMPLES, len(lower))).clip(0, 1)
        self._samples = self._lower + fractions * (self._upper - self._lower)
        self._spheres = {name: cover.spheres for name, cover in covers.items()}
        self._joint_poses = np.array([self._poses_at(q) for q in self._samples])

    def needs_checking(self, pair: tuple[str, str]) -> bool:
        """Whether the two can touch, or nearly can. Links that are always together are built that way."""
        seen = set()
        near_misses = 0
        for q, distance in self._trials(pair):
            seen.add(distance < TOUCHING and self._touch(pair, q))
            near_misses += distance < NEAR
            if len(seen) == 2:
                return True
        return 0 < near_misses < ALWAYS_NEAR

    def _trials(self, pair: tuple[str, str]) -> Iterator[tuple[Floats, float]]:
        """Configurations (n,) to try, each with the distance [m] of the hulls, or if far, of the spheres."""
        distances = self._sphere_distances(pair)
        for sample in np.flatnonzero(distances < NEAR):
            distances[sample] = self._hull_distance(self._samples[sample], pair)
            yield self._samples[sample], distances[sample]
        if distances.max() >= NEAR:
            yield self._samples[distances.argmax()], distances.max()
        bounds = list(zip(self._lower, self._upper, strict=True))
        for start in self._samples[np.argsort(distances)[:DESCENTS]]:
            nearest = minimize(
                self._hull_distance, start, args=(pair,), method="SLSQP", bounds=bounds, options={"eps": DESCENT_STEP}
            )
            yield nearest.x, nearest.fun

    def _poses_at(self, q: Floats) -> list[Floats]:
        pin.forwardKinematics(self._urdf.model, self._data, self._urdf.configuration(q))
        return [pose.homogeneous for pose in self._data.oMi]

    def _sphere_distances(self, pair: tuple[str, str]) -> Floats:
        """The distance [m] of the two links' spheres in each sample."""
        links = [self._urdf.links[name] for name in pair]
        first, second = (self._joint_poses[:, link.joint] @ link.pose for link in links)
        second_from_first = np.linalg.inv(second) @ first
        own, others = (self._spheres[name] for name in pair)
        centres = second_from_first[:, :3, :3] @ own[:, :3].T + second_from_first[:, :3, 3:]
        gaps = cdist(others[:, :3], centres.transpose(2, 0, 1).reshape(-1, 3)) - others[:, 3:]
        distances: Floats = (gaps.min(axis=0).reshape(len(own), -1) - own[:, 3:]).min(axis=0)
        return distances

    def _placed(
        self, shapes: Mapping[str, coal.CollisionGeometry], pair: tuple[str, str], q: Floats
    ) -> Iterator[object]:
        """Each link's shape and then its transform, as coal takes them."""
        pin.forwardKinematics(self._urdf.model, self._data, self._urdf.configuration(q))
        for name in pair:
            link = self._urdf.links[name]
            base_from_link = self._data.oMi[link.joint].homogeneous @ link.pose
            yield from (shapes[name], coal.Transform3s(base_from_link[:3, :3], base_from_link[:3, 3]))

    def _hull_distance(self, q: Floats, pair: tuple[str, str]) -> float:
        placed = self._placed(self._hulls, pair, q)
        return float(coal.distance(*placed, coal.DistanceRequest(), coal.DistanceResult()))

    def _touch(self, pair: tuple[str, str], q: Floats) -> bool:
        request = coal.CollisionRequest()
        request.security_margin = TOUCHING
        return bool(coal.collide(*self._placed(self._meshes, pair, q), request, coal.CollisionResult()))


def _mesh(triangles: Floats) -> coal.BVHModelOBBRSS:
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(len(triangles), 3 * len(triangles))
    mesh.addVertices(triangles.reshape(-1, 3))
    mesh.addTriangles(np.arange(3 * len(triangles)).reshape(-1, 3))
    mesh.endModel()
    return mesh
