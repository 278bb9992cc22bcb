"""A benchmark problem as JSON data, for another planner in its own Python environment. `peers/task.py` reads it."""

import xml.etree.ElementTree as ET
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import ConvexHull

from blaze_ros.bench.scenes import BenchmarkCase
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.xml_files import remove_children, xml_text
from blaze_ros.model.scene.shapes import Box, Hull, Sphere

FAR_LIMIT = 12.0  # rad; stands in for the range of a continuous joint


def export_case(case: BenchmarkCase) -> dict[str, Any]:
    """A benchmark problem's robot, start, goal, limits and obstacles as JSON data in SI units, for another planner."""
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
        "acceleration": limits.acceleration.tolist(),
        "torque": limits.torque.tolist(),
        "links": {name: _link(cover.hull) for name, cover in robot.cover.links.items()},
        "link_pairs": robot.cover.pairs,
        "obstacles": [
            {
                "is_sphere": isinstance(solid.shape, Sphere),
                "half": solid.shape.half_extents,
                "position": solid.pose[:3, 3].tolist(),
            }
            for solid in solids
            if isinstance(solid.shape, Box | Sphere)  # as all are in these scenes
        ],
    }


def _bare_urdf(text: str) -> str:
    """Without shapes, and with one coordinate to each joint."""
    root = ET.fromstring(text)
    for link in root.findall("link"):
        remove_children(link, link.findall("collision") + link.findall("visual"))
    for joint in root.findall("joint[@type='continuous']"):
        joint.set("type", "revolute")
        for limit in joint.findall("limit"):
            limit.attrib.update(lower=str(-FAR_LIMIT), upper=str(FAR_LIMIT))
    return xml_text(root)


@cache
def _link(hull: Hull) -> dict[str, Any]:
    """Its hull as a mesh, and the capsule of least volume that a search finds around it."""
    vertices = hull.vertices
    ends = _capsule_ends(vertices)
    triangles = vertices[ConvexHull(vertices).simplices]
    return {
        "ends": ends.tolist(),
        "radius": float(_axis_distances(vertices, ends).max()),
        "triangles": triangles.tolist(),
    }


def _capsule_ends(vertices: Floats) -> Floats:
    """The ends (2, 3) of a small capsule around vertices (N, 3). The unknowns x are the ends, and then the radius."""

    def litres(x: Floats) -> float:
        first, second, (radius,) = np.split(x, [3, 6])
        return float(1000 * np.pi * radius**2 * (4 / 3 * radius + np.linalg.norm(second - first)))

    def centimetres_inside(x: Floats) -> Floats:
        ends, radius = np.split(x, [6])
        return 100 * (radius - _axis_distances(vertices, ends.reshape(2, 3)))

    centre = vertices.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(vertices - centre, full_matrices=False)
    longest = principal_axes[0]
    tips = centre + np.outer([-0.4, 0.4], longest) * np.ptp(vertices @ longest)
    guess = np.append(tips, _axis_distances(vertices, tips).max())
    found = minimize(litres, guess, method="SLSQP", constraints={"type": "ineq", "fun": centimetres_inside})
    return np.reshape(found.x[:6], (2, 3))


def _axis_distances(points: Floats, ends: Floats) -> Floats:
    """The distances (N,) [m] of points (N, 3) from the segment between two ends (2, 3)."""
    first, second = ends
    axis = second - first
    along = np.clip((points - first) @ axis / (axis @ axis + 1e-12), 0, 1)
    return np.asarray(np.linalg.norm(points - first - along[:, None] * axis, axis=1), float)
