"""A case as plain data, for a peer in another environment. `peers/task.py` reads it."""

import xml.etree.ElementTree as ET
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import ConvexHull

from blaze_ros.bench.scenes import Case
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Box, Hull, Sphere

FAR_LIMIT = 12.0  # rad; stands in for the range of an endless joint


def task_of(case: Case) -> dict[str, Any]:
    robot = case.problem.robot
    limits = case.problem.settings.limits
    solids = [solid for obstacle in case.problem.scene.obstacles for solid in obstacle.solids]
    return {
        "urdf": _bare_urdf(robot.urdf.text),
        "duration": case.problem.duration,
        "ends": case.ends.tolist(),
        "lower": limits.lower.clip(-FAR_LIMIT).tolist(),
        "upper": limits.upper.clip(max=FAR_LIMIT).tolist(),
        "velocity": limits.velocity.tolist(),
        "torque": limits.torque.tolist(),
        "links": {name: _link(cover.hull) for name, cover in robot.cover.links.items()},
        "link_pairs": robot.cover.pairs,
        "obstacles": [
            {"is_sphere": isinstance(s.shape, Sphere), "half": s.shape.half_extents, "position": s.pose[:3, 3].tolist()}
            for s in solids
            if isinstance(s.shape, Box | Sphere)  # as all are in these scenes
        ],
    }


def _bare_urdf(text: str) -> str:
    """Without shapes, and with one coordinate to each joint."""
    root = ET.fromstring(text)
    for link in root.findall("link"):
        for shape in link.findall("collision") + link.findall("visual"):
            link.remove(shape)
    for joint in root.findall("joint[@type='continuous']"):
        joint.set("type", "revolute")
        for limit in joint.findall("limit"):
            limit.attrib.update(lower=str(-FAR_LIMIT), upper=str(FAR_LIMIT))
    return ET.tostring(root, encoding="unicode")


@cache
def _link(hull: Hull) -> dict[str, Any]:
    """Its hull as a mesh, and the capsule of least volume that a search finds around it."""
    vertices = hull.vertices

    def distances(x: Floats) -> Floats:
        first = x[:3]
        axis = x[3:6] - x[:3]
        along = np.clip((vertices - first) @ axis / (axis @ axis + 1e-12), 0, 1)
        return np.asarray(np.linalg.norm(vertices - first - along[:, None] * axis, axis=1), float)

    def litres(x: Floats) -> float:
        return float(1000 * np.pi * x[6] ** 2 * (4 / 3 * x[6] + np.linalg.norm(x[3:6] - x[:3])))

    longest = np.linalg.svd(vertices - vertices.mean(axis=0), full_matrices=False)[2][0]
    tips = (vertices.mean(axis=0) + np.outer([-0.4, 0.4], longest) * np.ptp(vertices @ longest)).ravel()
    inside = {"type": "ineq", "fun": lambda x: 100 * (x[6] - distances(x))}
    ends = minimize(litres, np.append(tips, distances(tips).max()), method="SLSQP", constraints=inside).x[:6]
    triangles = vertices[ConvexHull(vertices).simplices]
    return {
        "ends": ends.reshape(2, 3).tolist(),
        "radius": float(distances(ends).max()),
        "triangles": triangles.tolist(),
    }
