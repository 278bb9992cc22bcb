"""MuJoCo's model of a robot and of the bodies around it."""

import itertools
import xml.etree.ElementTree as ET
from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from blaze_ros.arms.mujoco import geoms
from blaze_ros.arms.mujoco.geoms import add_geom, convex_parts, placement
from blaze_ros.arms.mujoco.link_shapes import within_spheres
from blaze_ros.arms.mujoco.options import Body
from blaze_ros.arms.simulated import OVERTRAVEL
from blaze_ros.errors import BlazeError
from blaze_ros.model.plant import Plant
from blaze_ros.model.robot.linkage import Linkage, pose_at_origin
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.xml_files import attribute_in
from blaze_ros.model.scene.scene import AttachedObject

SERVO_TIME = 0.01  # s, the time constant of the arm's own servo
MIMIC_TIME = 0.003  # s
RIGID = (0.9999, 0.9999, 0.001, 0.5, 2.0)  # the impedance of a constraint that must not give
FINGER_INERTIA = 0.003  # kg·m² that a gripper's motor adds to each finger joint
FINGER_MASS = 1.0  # kg, the same for one that slides
PAD_FRICTION = 1.0
FRICTION_HARDNESS = 10.0  # MuJoCo's impratio
NO_SLIP_ITERATIONS = 10  # without them, a held object creeps by centimetres in a minute
TOLERANCE = 1e-12  # of the solvers; at the usual one, a light object still creeps
OBJECT = "object "  # before the name of a body that is no link
ROBOT_COLOR, FINGER_COLOR, FIXED_COLOR, LOOSE_COLOR = (0.9,) * 3, (0.2,) * 3, (0.6, 0.55, 0.45), (0.85, 0.2, 0.15)
OBJECT_GROUP = 1  # of the geoms that are no links


def robot_spec(robot: Robot, plant: Plant, step: float) -> Any:
    """The MjSpec of a robot, for a physics `step` [s]. Its first n equalities are the arm's own servo."""
    spec = mujoco.MjSpec()
    spec.compiler.degree = False
    spec.compiler.balanceinertia = True
    spec.compiler.boundmass = spec.compiler.boundinertia = 1e-9
    spec.visual.headlight.ambient = (0.4, 0.4, 0.4)
    option = spec.option
    option.timestep = step
    option.gravity = plant.gravity
    option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    option.impratio = FRICTION_HARDNESS
    option.noslip_iterations = NO_SLIP_ITERATIONS
    option.tolerance = option.noslip_tolerance = TOLERANCE
    option.enableflags |= mujoco.mjtEnableBit.mjENBL_PRIMALNOSLIP
    option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET
    _add_links(spec, robot)
    for j, name in enumerate(robot.joint_names):
        _set_actuator(spec.joint(name), plant, j)
        _add_equality(spec, name, "", (0.0, 0.0), SERVO_TIME)
    for linkage in robot.linkages:
        _couple(spec, linkage)
    checked = set(map(frozenset, robot.cover.pairs))
    for first, second in itertools.combinations(robot.cover.links, 2):
        if frozenset((first, second)) not in checked:
            spec.add_exclude(bodyname1=first, bodyname2=second)
    return spec


def compile_with(bare: Any, robot: Robot, bodies: Iterable[Body]) -> Any:
    """The MjModel of a robot's `bare` MjSpec with some bodies. Raises BlazeError."""
    spec = bare.copy()
    try:
        for body in bodies:
            _add_body(spec, robot, body)
        return spec.compile()
    except ValueError as error:
        raise BlazeError(f"MuJoCo refuses the model: {error}") from None


def finger_links(robot: Robot, linkage: Linkage) -> list[str]:
    """The links with a shape that a linkage moves."""
    joints = {linkage.joint, *linkage.mimics}
    return [link for link in robot.cover.links if joints & set(robot.full_urdf.joints_before(link))]


def _add_links(spec: Any, robot: Robot) -> None:
    urdf = robot.full_urdf
    root = ET.fromstring(urdf.text)
    joints = {attribute_in(joint, "child", "link"): joint for joint in root.findall("joint")}
    fingers = {link for linkage in robot.linkages for link in finger_links(robot, linkage)}
    for element in sorted(root.findall("link"), key=lambda link: len(urdf.ancestors(link.attrib["name"]))):
        name = element.attrib["name"]
        joint = joints.get(name)
        if joint is None:
            body = spec.worldbody if name == "world" else spec.worldbody.add_body(name=name)
        else:
            parent = spec.body(attribute_in(joint, "parent", "link"))
            body = parent.add_body(name=name, **placement(pose_at_origin(joint)))
            _add_joint(body, joint)
        if (inertial := element.find("inertial")) is not None and joint is not None:
            _set_inertia(body, _inertia_in(inertial))
        if shapes := robot.cover.links.get(name):
            is_finger = name in fingers
            kind = geoms.FINGER if is_finger else geoms.LINK if urdf.link(name).joint else geoms.BASE
            for hull in shapes.pieces or within_spheres(shapes.hull, shapes.spheres):
                geom = add_geom(spec, body, hull, np.eye(4), kind, PAD_FRICTION if is_finger else geoms.FRICTION)
                geom.rgba = (*(FINGER_COLOR if is_finger else ROBOT_COLOR), 1.0)


def _add_joint(body: Any, joint: ET.Element) -> None:
    if joint.get("type") != "fixed":
        kind = mujoco.mjtJoint.mjJNT_SLIDE if joint.get("type") == "prismatic" else mujoco.mjtJoint.mjJNT_HINGE
        axis = np.array(attribute_in(joint, "axis", "xyz", "1 0 0").split(), float)
        body.add_joint(name=joint.attrib["name"], type=kind, axis=axis)


def _inertia_in(inertial: ET.Element) -> pin.Inertia:
    moments = [
        [float(attribute_in(inertial, "inertia", f"i{min(a, b)}{max(a, b)}", "0")) for a in "xyz"] for b in "xyz"
    ]
    mass = float(attribute_in(inertial, "mass", "value", "0"))
    return pin.SE3(pose_at_origin(inertial)).act(pin.Inertia(mass, np.zeros(3), np.array(moments)))


def _set_inertia(body: Any, inertia: pin.Inertia) -> None:
    moments, axes = np.linalg.eigh(inertia.inertia)
    x, y, z, w = pin.Quaternion(axes * np.linalg.det(axes)).coeffs()
    body.explicitinertial = True
    body.mass = inertia.mass
    body.ipos = inertia.lever
    body.iquat = (w, x, y, z)
    body.inertia = moments.clip(0)


def _set_actuator(joint: Any, plant: Plant, j: int) -> None:
    joint.armature = plant.actuators.inertia[j]
    joint.damping[0] = plant.actuators.damping[j]
    joint.frictionloss = plant.actuators.friction[j]
    joint.solimp_friction = RIGID
    if np.isfinite(plant.limits.lower[j]):
        joint.range = (plant.limits.lower[j] - OVERTRAVEL, plant.limits.upper[j] + OVERTRAVEL)


def _couple(spec: Any, linkage: Linkage) -> None:
    for name in (linkage.joint, *linkage.mimics):
        joint = spec.joint(name)
        joint.armature = FINGER_MASS if joint.type == mujoco.mjtJoint.mjJNT_SLIDE else FINGER_INERTIA
    for name, mimic in linkage.mimics.items():
        _add_equality(spec, name, linkage.joint, (mimic.offset, mimic.multiplier), MIMIC_TIME)


def _add_equality(spec: Any, joint: str, leader: str, line: tuple[float, float], time_constant: float) -> None:
    equality = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, objtype=mujoco.mjtObj.mjOBJ_JOINT)
    equality.name1, equality.name2 = joint, leader
    equality.data[:5] = (*line, 0, 0, 0)
    equality.solref = (time_constant, 1.0)
    equality.solimp = RIGID
    equality.active = bool(leader)


def _add_body(spec: Any, robot: Robot, body: Body) -> None:
    kind = geoms.CARRIED if body.link else geoms.LOOSE if body.is_loose else geoms.FIXED
    parent = spec.body(body.link) if body.link else spec.worldbody
    element = parent.add_body(name=OBJECT + body.name, mocap=kind == geoms.FIXED, **placement(body.pose))
    element.gravcomp = float(body.floats)
    if body.is_loose:
        element.add_freejoint()
    if body.mass:
        _set_inertia(element, AttachedObject(body.name, body.solids, "", mass=body.mass).inertia())
    if body.link:
        for link in robot.links_near(body.link) & robot.cover.links.keys():
            if robot.full_urdf.link(link).joint and not any(link in finger_links(robot, one) for one in robot.linkages):
                spec.add_exclude(bodyname1=element.name, bodyname2=link)
    for solid in body.solids:
        for shape, pose in convex_parts(solid, is_fixed=kind == geoms.FIXED):
            geom = add_geom(
                spec, element, shape, pose, kind, geoms.FRICTION if body.friction is None else body.friction
            )
            geom.priority = int(body.friction is not None)
            geom.condim = 1 if body.friction == 0 else 4 if body.is_loose else 3
            geom.group = OBJECT_GROUP
            geom.rgba = (*(body.color or (FIXED_COLOR if kind == geoms.FIXED else LOOSE_COLOR)), 1.0)
            geom.surfacevel[:3] = np.add(body.belt, body.velocity)  # in the base's axes, until the body is placed
