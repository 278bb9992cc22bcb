"""MuJoCo's model and state, which keeps its state when bodies come and go. Joint arrays are (n,), in SI units."""

import logging
import math
from collections.abc import Mapping
from typing import Any

import mujoco
import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.mujoco import geoms
from blaze_ros.arms.mujoco.bias_acceleration import add_bias_acceleration
from blaze_ros.arms.mujoco.fingers import FingerDrive
from blaze_ros.arms.mujoco.model import OBJECT, SERVO_TIME, compile_with, robot_spec
from blaze_ros.arms.mujoco.options import Body, MujocoOptions
from blaze_ros.arms.mujoco.overlaps import Overlaps
from blaze_ros.arms.simulated import servo_velocity
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant
from blaze_ros.model.poses import pose_from

MAX_STEP = 0.001  # s
MAX_SPEED = 1e4  # rad/s or m/s, beyond which the simulation has diverged
CREEPING_SPEED = 0.02  # rad/s, below which J̇·v is negligible
OVERLAP_STEPS = 10  # between two looks at what the robot overlaps

logger = logging.getLogger("blaze_ros")


class Physics:
    """The simulation of a robot among `bodies`.

    Attributes:
        model, data: MuJoCo's. Both are replaced when a body comes or goes, and `version` counts that.
        link_torque: What the actuators gave the links in the last step (n,) [N·m].
        drives: The grippers' motors, by driven joint.
        pushes: Steady forces (3,) [N] in the base's axes, by the link on whose origin they act.
    """

    def __init__(self, plant: Plant, options: MujocoOptions) -> None:
        mujoco.set_mju_user_warning(logger.warning)  # by default it leaves a log file in the working folder
        robot = self._robot = options.robot
        self._plant = plant
        self.substeps = math.ceil(1 / options.rate / MAX_STEP - 1e-9)
        self._step = 1 / options.rate / self.substeps
        self._bare = robot_spec(robot, plant, self._step)
        self.model: Any = compile_with(self._bare, robot, ())
        self.data: Any = mujoco.MjData(self.model)
        self.version = 0
        self.bodies: dict[str, Body] = {}
        self.pushes: dict[str, Floats] = {}
        self.drives = {linkage.joint: FingerDrive(robot, linkage, self.model) for linkage in robot.linkages}
        self._robot_size = self.model.nv
        self._joints = np.array([self.model.joint(name).dofadr[0] for name in robot.joint_names])
        # MuJoCo lists the joints' dry friction in the order of its own joints, after the equalities.
        self._rubbing = np.array([j for j in np.argsort(self._joints) if plant.actuators.friction[j] > 0], int)
        self._moving: list[tuple[int, Floats]] = []
        self._overlaps = Overlaps()
        self._held: tuple[Floats, Floats] | None = None
        self.data.qpos[self._joints] = options.start
        for linkage in robot.linkages:
            for name, position in linkage.joint_positions(linkage.rest).items():
                self.data.joint(name).qpos = position
        self.link_torque = np.zeros(len(self._joints))

    @property
    def position(self) -> Floats:
        """The true joint positions (n,)."""
        position: Floats = self.data.qpos[self._joints]
        return position

    @property
    def velocity(self) -> Floats:
        """The true joint velocities (n,)."""
        velocity: Floats = self.data.qvel[self._joints]
        return velocity

    def step(self, torque: Floats | None) -> None:
        """Take one physics step under joint torques (n,) [N·m]. With None, the arm's own servo brakes and holds it."""
        model, data = self.model, self.data
        before = self.velocity
        if torque is None:
            self._hold()
        elif self._held:
            self._held = None
            data.eq_active[: len(before)] = False
        data.qfrc_applied[self._joints] = 0.0 if torque is None else torque
        for drive in self.drives.values():
            drive.drive(data, self._step)
        for mocap, stride in self._moving:
            data.mocap_pos[mocap] += stride
        if self.pushes:
            self._apply_pushes()
        mujoco.mj_step1(model, data)
        if data.ncon and before @ before > CREEPING_SPEED**2:
            add_bias_acceleration(model, data)
        mujoco.mj_step2(model, data)
        if self._overlaps.passable and round(data.time / self._step) % OVERLAP_STEPS == 0:
            self._overlaps.harden(model, data)
        after = self.velocity
        if not after @ after < MAX_SPEED**2:
            raise ArmError("MuJoCo's simulation has diverged; start it again")
        actuators = self._plant.actuators
        forces = data.efc_force
        motor = forces[: len(after)] if torque is None else torque
        self.link_torque = motor - actuators.inertia * (after - before) / self._step - actuators.damping * after
        self.link_torque[self._rubbing] += forces[data.ne : data.ne + data.nf]

    def set_bodies(self, bodies: Mapping[str, Body]) -> None:
        """Make these the world's bodies. One that was there already keeps its state. Raises BlazeError."""
        old = self.bodies
        if bodies.keys() == old.keys() and all(body is old[name] for name, body in bodies.items()):
            return
        if bodies.keys() != old.keys() or not all(body.is_like(old[name]) for name, body in bodies.items()):
            self._rebuild(bodies)
        self.bodies = dict(bodies)
        for name, body in bodies.items():
            if body is not old.get(name) and not body.link:
                self.place(name, body.pose)
        self._moving = [
            (self._element(name).mocapid[0], self._step * np.array(body.velocity))
            for name, body in bodies.items()
            if any(body.velocity)
        ]
        mujoco.mj_forward(self.model, self.data)
        staying = {name for name, body in bodies.items() if body.is_copy and body is old.get(name)}
        placed = {name for name, body in bodies.items() if body.is_copy} - staying
        self._overlaps.admit(self.model, self.data, placed, staying)
        mujoco.mj_forward(self.model, self.data)

    def place(self, name: str, pose: Floats) -> None:
        """Put a body that is no part of a link at rest at a pose (4, 4)."""
        element = self._element(name)
        placed = geoms.placement(pose)
        body = self.bodies[name]
        if body.is_loose:
            joint = self.data.joint(element.jntadr[0])
            joint.qpos = placed["pos"] + placed["quat"]
            joint.qvel = 0.0
            return
        self.data.mocap_pos[element.mocapid[0]] = placed["pos"]
        self.data.mocap_quat[element.mocapid[0]] = placed["quat"]
        if (surface := np.add(body.belt, body.velocity)).any():
            mujoco.mj_kinematics(self.model, self.data)
            for geom in np.flatnonzero(self.model.geom_bodyid == element.id):
                self.model.geom_surfacevel[geom, :3] = surface @ self.data.geom_xmat[geom].reshape(3, 3)

    def pose(self, name: str) -> Floats:
        """The present pose (4, 4) of a body in the base frame."""
        mujoco.mj_kinematics(self.model, self.data)
        state = self.data.body(OBJECT + name)
        return pose_from(state.xmat.reshape(3, 3), state.xpos)

    def _element(self, name: str) -> Any:
        return self.model.body(OBJECT + name)

    def _hold(self) -> None:
        position, velocity = self._held or (self.position, self.velocity)
        velocity = servo_velocity(self._plant.limits, velocity, self._step)
        self._held = position + self._step * velocity, velocity
        # The constraint damps all velocity, so its target leads by what makes up for that.
        self.model.eq_data[: len(position), 0] = position + 2 * SERVO_TIME * velocity
        self.data.eq_active[: len(position)] = True

    def _apply_pushes(self) -> None:
        for link, force in self.pushes.items():
            state = self.data.body(link)
            state.xfrc_applied = np.concatenate([force, np.cross(state.xpos - state.xipos, force)])

    def _rebuild(self, bodies: Mapping[str, Body]) -> None:
        model = compile_with(self._bare, self._robot, bodies.values())
        data = mujoco.MjData(model)
        size = self._robot_size
        for part in ("qpos", "qvel", "qacc_warmstart", "qfrc_applied"):
            getattr(data, part)[:size] = getattr(self.data, part)[:size]
        data.time = self.data.time
        data.eq_active = self.data.eq_active
        model.eq_data = self.model.eq_data
        for name, body in bodies.items():
            if body is self.bodies.get(name) and not body.link:
                self._carry_over(name, model, data)
        self.model, self.data = model, data
        self.version += 1

    def _carry_over(self, name: str, model: Any, data: Any) -> None:
        old, new = self._element(name), model.body(OBJECT + name)
        if self.bodies[name].is_loose:
            source, target = self.data.joint(old.jntadr[0]), data.joint(new.jntadr[0])
            target.qpos, target.qvel, target.qacc_warmstart = source.qpos, source.qvel, source.qacc_warmstart
        else:
            data.mocap_pos[new.mocapid[0]] = self.data.mocap_pos[old.mocapid[0]]
            data.mocap_quat[new.mocapid[0]] = self.data.mocap_quat[old.mocapid[0]]
            model.geom_surfacevel[model.geom_bodyid == new.id] = self.model.geom_surfacevel[
                self.model.geom_bodyid == old.id
            ]
