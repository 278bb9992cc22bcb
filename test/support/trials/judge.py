"""What is true in a trial. Of the product, it takes only the robot's URDF and the shapes of its links."""

import itertools
from dataclasses import replace
from functools import cache

import coal
import numpy as np
import pinocchio as pin

import blaze_ros

ROBOT = "gen3_2f85"
HAND = "grasp_link"
PART = "part"
TIP = "robotiq_85_left_finger_tip_link"
TIP_LENGTH = 0.0005  # m
ARM_JOINTS = 7
STEP = 0.0005  # rad that any joint may move between two states that are judged
SETTLING = 0.002  # rad
RESTING_DEPTH = 0.0005  # m by which a load may sink into what it stands on


@cache
def robot():
    return blaze_ros.Planner(ROBOT).robot


@cache
def hulls():
    return {name: link.hull.to_coal() for name, link in robot().cover.links.items()}


def is_finger(link):
    return link.startswith("robotiq") and "base" not in link


def gap(first, first_pose, second, second_pose):
    """Between two coal shapes at poses (4, 4) [m]. It is 0 or less if they touch."""
    placed = [coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in (first_pose, second_pose)]
    return coal.distance(first, placed[0], second, placed[1], coal.DistanceRequest(), coal.DistanceResult())


class Judge:
    """Is shown every state of the simulated arm, and notes in `contacts` each pair that touches unasked.

    Attributes:
        things: Those that stand in the world, by name.
        load: The part while it is held, with its pose in the hand's frame.
        mover: The thing that moves, if there is one.
        may_grasp: Whether the user has asked to close the fingers on what lies between them.
        may_escape: Whether the servo may draw them out of that, no deeper than they are.
        grasped: The names of what they have so closed on. They may touch that until they have left it.
        travel: How far the joints and the fingers have moved in all [rad].
    """

    def __init__(self, start):
        self._model = pin.buildModelFromXML(robot().full_urdf.text)
        self._data = self._model.createData()
        self.things = {}
        self.load = None
        self.mover = None
        self.may_grasp = False
        self.may_escape = False
        self._depths = {}
        self.grasped = set()
        self.contacts = {}
        self.travel = 0.0
        self.judged = 0
        self.state = np.append(start, 0.0)
        self._judged_state = self.state
        self._grasp_joints = self.joints
        self._place()
        self._build()

    @property
    def joints(self):
        return self.state[:ARM_JOINTS]

    @property
    def fingers(self):
        return self.state[ARM_JOINTS]

    def pose(self, link=HAND):
        return self._data.oMf[self._model.getFrameId(link, pin.FrameType.BODY)].homogeneous

    def put(self, thing):
        self.things[thing.name] = thing
        self._build()

    def remove(self, name):
        del self.things[name]
        self._build()

    def set_held(self, is_held):
        if is_held and not self.load:
            part = self.things.pop(PART)
            self.load = replace(part, pose=np.linalg.inv(self.pose()) @ part.pose)
            self._build()
        elif self.load and not is_held:
            part = replace(self.load, pose=self.pose() @ self.load.pose)
            self.load = None
            self.grasped.add(PART)
            self._grasp_joints = self.joints
            self.put(part)

    def distance(self, thing):
        """From the robot and its load [m]."""
        shape = thing.to_coal()
        bodies = [(hull, self.pose(link)) for link, hull in hulls().items()]
        bodies += [(self.load.to_coal(), self.pose() @ self.load.pose)] if self.load else []
        return min(gap(*body, shape, thing.pose) for body in bodies)

    def observe(self, joints, fingers):
        state = np.append(joints, fingers)
        self.travel += np.abs(state - self.state).max()
        self.state = state
        if np.abs(state - self._judged_state).max() > STEP:
            self._judge()

    def settle(self):
        """Judge the newest state, however near to the last."""
        self._judge()

    def _place(self):
        gripper = robot().gripper
        named = dict(zip(robot().joint_names, self.joints, strict=True)) | {gripper.joint: self.fingers}
        named |= {name: mimic.multiplier * self.fingers + mimic.offset for name, mimic in gripper.mimics.items()}
        positions = np.array([named[name] for name in self._model.names[1:]])
        pin.framesForwardKinematics(
            self._model, self._data, pin.integrate(self._model, pin.neutral(self._model), positions)
        )

    def _build(self):
        model = self._model
        shapes = pin.GeometryModel()

        def add(name, link, shape, pose):
            frame = model.frames[model.getFrameId(link, pin.FrameType.BODY)]
            placement = frame.placement * pin.SE3(pose)
            return shapes.addGeometryObject(pin.GeometryObject(name, frame.parentJoint, placement, shape))

        links = {link: add(link, link, hull, np.eye(4)) for link, hull in hulls().items()}
        things = {name: add(name, "base_link", one.to_coal(), one.pose) for name, one in self.things.items()}
        pairs = list(itertools.product((links[link] for link in links if link != "base_link"), things.values()))
        own = [pair for pair in robot().cover.pairs if frozenset(pair) not in robot().srdf.disabled_pairs]
        pairs += [(links[one], links[other]) for one, other in own if not (is_finger(one) and is_finger(other))]
        if self.load:
            load = add(PART, HAND, self.load.to_coal(), self.load.pose)
            core = add(PART, HAND, coal.Box(*(np.array(self.load.size) - 2 * RESTING_DEPTH)), self.load.pose)
            pairs += [(core if name == "table" else load, thing) for name, thing in things.items()]
            pairs += [(links[link], load) for link in links if not link.startswith("robotiq")]
        for pair in pairs:
            shapes.addCollisionPair(pin.CollisionPair(*pair))
        self._shapes = shapes
        self._placed = shapes.createData()

    def _judge(self):
        self._judged_state = self.state
        self.judged += 1
        self._place()
        pin.updateGeometryPlacements(self._model, self._data, self._shapes, self._placed)
        touching = []
        if pin.computeCollisions(self._shapes, self._placed, False):
            results = zip(self._shapes.collisionPairs, self._placed.collisionResults, strict=True)
            touching = [(pair.first, pair.second) for pair, result in results if result.isCollision()]
        self._depths = {pair: depth for pair, depth in self._depths.items() if pair in map(self._names, touching)}
        for pair in touching:
            self._note(pair)

    def _names(self, pair):
        return tuple(self._shapes.geometryObjects[index].name for index in pair)

    def _placed_shape(self, index):
        return self._shapes.geometryObjects[index].geometry, self._placed.oMg[index].homogeneous

    def _is_grasp(self, link, name):
        """Fingers may touch what lies between them, if they were asked to close. The arm must not drag them over it."""
        if not (is_finger(link) and name in self.things):
            return False
        if name in self.grasped and np.abs(self.joints - self._grasp_joints).max() <= SETTLING:
            return True
        thing = self.things[name]
        if not (self.may_grasp and gap(*self._between_pads(), thing.to_coal(), thing.pose) <= 0):
            return False
        self.grasped.add(name)
        self._grasp_joints = self.joints
        return True

    def _between_pads(self):
        """That room as a box and its pose. It ends short of the tips, so what they only stand on is not in it."""
        tip = np.linalg.inv(self.pose()) @ self.pose(TIP)
        points = robot().cover.links[TIP].hull.vertices @ tip[:3, :3].T + tip[:3, 3]
        (inner, side, root), (_, other_side, end) = points.min(axis=0), points.max(axis=0) - (0, 0, TIP_LENGTH)
        middle = np.array([0, 0, (root + end) / 2])
        room = coal.Box(2 * max(inner, 0.001), other_side - side, end - root)
        return room, self.pose() @ pin.SE3(np.eye(3), middle).homogeneous

    def _note(self, pair):
        first, second = pair
        names = self._names(pair)
        depth = -gap(*self._placed_shape(first), *self._placed_shape(second))
        if self._is_grasp(*names):
            self._depths[names] = depth
            return
        is_escape = self.may_escape and depth <= self._depths.get(names, -np.inf) + RESTING_DEPTH
        if is_escape or names in self.contacts:
            return
        if any(gap(*a, *b) <= 0 for a, b in itertools.product(self._spheres(first), self._spheres(second))):
            self.contacts[names] = self.state

    def _spheres(self, index):
        """A link lies within its spheres as well as within its hull, so it touches only where both do."""
        shape = self._shapes.geometryObjects[index]
        pose = self._placed.oMg[index].homogeneous
        if shape.name not in hulls():
            return [(shape.geometry, pose)]
        spheres = robot().cover.links[shape.name].spheres
        return [(coal.Sphere(row[3]), pose @ pin.SE3(np.eye(3), row[:3]).homogeneous) for row in spheres]
