"""Planar pendulums of equal rods, whose motors are too weak to hold them out level."""

import math
from pathlib import Path

from blaze_ros.model.robot.groups import DEFAULT_GROUP
from blaze_ros.model.robot.kinematics import Kinematics, kinematics_of
from blaze_ros.model.robot.srdf import NamedPose, SrdfBuilder
from blaze_ros.model.robot.urdf import parse_urdf

LENGTH = 0.5  # m, of each rod
RADIUS = 0.02  # m
MASS = 1.0  # kg
GRAVITY = 9.81  # m/s²
STRENGTH = 0.6  # each joint's torque limit, as a fraction of what holding the rods beyond it level would take
TOP_SPEED = 20.0  # rad/s
RANGE = 6.2832  # rad to each side


def pendulum(rods: int) -> Kinematics:
    """The kinematics of a pendulum of `rods` links that swings about y, with the named poses `down` and `up`.

    The rods have no collision shapes, and so pass each other.
    """
    parts = "".join(_rod(number, rods) for number in range(1, rods + 1))
    tip = f'<parent link="rod_{rods}"/><child link="tip"/><origin xyz="0 0 {-LENGTH}"/>'
    text = (
        f'<robot name="pendulum_{rods}"><link name="rod_0"/>{parts}'
        f'<joint name="tip_joint" type="fixed">{tip}</joint><link name="tip"/></robot>'
    )
    down = {f"joint_{number}": 0.0 for number in range(1, rods + 1)}
    urdf = parse_urdf(text, Path(f"pendulum_{rods}"))
    builder = SrdfBuilder(urdf)
    builder.add_group(DEFAULT_GROUP, down)
    builder.add_pose(NamedPose("down", DEFAULT_GROUP, down))
    builder.add_pose(NamedPose("up", DEFAULT_GROUP, down | {"joint_1": math.pi}))
    return kinematics_of(urdf, builder.finish().text, tool_link="tip")


def _rod(number: int, rods: int) -> str:
    torque = STRENGTH * GRAVITY * MASS * LENGTH * (rods - number + 1) ** 2 / 2
    across = MASS * (LENGTH**2 / 12 + RADIUS**2 / 4)
    along = MASS * RADIUS**2 / 2
    middle = f'<origin xyz="0 0 {-LENGTH / 2}"/>'
    return f"""
  <joint name="joint_{number}" type="revolute">
    <parent link="rod_{number - 1}"/><child link="rod_{number}"/>
    <origin xyz="0 0 {-LENGTH * (number > 1)}"/><axis xyz="0 1 0"/>
    <limit lower="{-RANGE}" upper="{RANGE}" effort="{torque:.4g}" velocity="{TOP_SPEED}"/>
  </joint>
  <link name="rod_{number}">
    <inertial>
      <mass value="{MASS}"/>{middle}<inertia ixx="{across}" iyy="{across}" izz="{along}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>{middle}<geometry><cylinder radius="{RADIUS}" length="{LENGTH}"/></geometry></visual>
  </link>"""
