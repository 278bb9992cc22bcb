"""A dense check of where a simulated arm has really been, by pinocchio and coal alone."""

import itertools

import coal
import numpy as np
import pinocchio as pin

from support.reference import configuration


class Collider:
    """The convex hulls of a robot's links, among some obstacles of one solid each."""

    def __init__(self, robot, obstacles, *, with_itself=True):
        self._model = pin.buildModelFromXML(robot.urdf.text)
        self._data = self._model.createData()
        self._shapes = pin.GeometryModel()
        links = {}
        for name, link in robot.cover.links.items():
            frame = self._model.frames[self._model.getFrameId(name, pin.FrameType.BODY)]
            links[name] = self._add(name, frame.parentJoint, frame.placement, link.hull.to_coal())
        placed = [
            self._add(item.name, 0, pin.SE3(item.solids[0].pose), item.solids[0].shape.to_coal()) for item in obstacles
        ]
        pairs = list(itertools.product([links[name] for name in links if robot.urdf.links[name].joint], placed))
        own = [pair for pair in robot.cover.pairs if with_itself and frozenset(pair) not in robot.srdf.disabled_pairs]
        for pair in pairs + [(links[first], links[second]) for first, second in own]:
            self._shapes.addCollisionPair(pin.CollisionPair(*pair))
        self._placed = self._shapes.createData()

    def _add(self, name, joint, placement, shape: coal.CollisionGeometry):
        return self._shapes.addGeometryObject(pin.GeometryObject(name, joint, placement, shape))

    def touches(self, q):
        return pin.computeCollisions(
            self._model, self._data, self._shapes, self._placed, configuration(self._model, q), True
        )

    def gap(self, q):
        nearest = pin.computeDistances(
            self._model, self._data, self._shapes, self._placed, configuration(self._model, q)
        )
        return self._placed.distanceResults[nearest].min_distance


def broken_limits(limits, positions, velocities, torques, rate):
    """The kinds of limit that some true states (K, n) break."""
    q, v, u = map(np.array, (positions, velocities, torques))
    broken = {
        "position": (q < limits.lower) | (q > limits.upper),
        "velocity": np.abs(v) > limits.velocity,
        "acceleration": np.abs(np.diff(v, axis=0)) * rate > limits.acceleration,
        "torque": np.abs(u) > limits.torque,
    }
    return {kind for kind, where in broken.items() if where.any()}
