"""The built-in arm: forward dynamics, with the faults of a real one as settings."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from blaze_ros.arms.interface import ArmDriver
from blaze_ros.arms.pacing import Pacer
from blaze_ros.arms.sensors import SensorErrors, SimulatedSensors
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.plant import ArmState, Plant, RigidBodies
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.tool import ToolKinematics

MAX_SUBSTEP = 0.002  # s
STICTION_SPEED = 1e-4  # rad/s, below which friction holds a joint
RIGID_DAMPING = 1e9  # N·m·s/rad of a joint against its stop
OVERTRAVEL = 0.05  # rad or m from a position limit to the mechanical stop
SERVO_BRAKING = 4.0  # times the acceleration limit, when the arm stops by itself


@dataclass(frozen=True, eq=False)
class SimulationSettings:
    """The start of the built-in simulated arm, and the ways in which it differs from the controller's model.

    Attributes:
        start: Its first position (n,) [rad or m].
        mass_error: The fraction by which its links are heavier.
        unknown_payload: A payload (n, 10) that the controller is not told of.
        actuators: Its true actuators, or None for the model's.
        stops: The lowest and highest positions (2, n) that obstructions allow, and NaN where there is none.
        position_noise: The standard deviation of the measured position [rad].
        velocity_noise: The standard deviation of the measured velocity [rad/s].
        delay: The number of cycles from a command to its effect.
        wraps: Whether it reports continuous joints within ±π.
        gripper_stop: Where the fingers meet an object [rad].
        stop_stiffness: The stiffness of the obstructions [N·m/rad].
        sensors: The errors of its torque and velocity sensors.
    """

    start: Floats
    mass_error: float = 0.0
    unknown_payload: Floats | None = None
    actuators: Actuators | None = None
    stops: Floats | None = None
    position_noise: float = 0.0
    velocity_noise: float = 0.0
    delay: int = 0
    wraps: bool = False
    gripper_stop: float = math.inf
    stop_stiffness: float = math.inf
    sensors: SensorErrors | None = None


def start_positions(robot: Robot, start: Any) -> Floats:
    """A simulated arm's first joint positions (n,) for `start`: an SRDF pose's name, or a number per joint.

    If the SRDF has no pose "home", that name means 0 for each joint, clamped to its limits. Raises BlazeError.
    """
    limits = robot.limits
    neutral: Floats = np.clip(0.0, limits.lower, limits.upper)
    if start == "home" and all(pose.name.lower() != "home" for pose in robot.srdf.poses):
        return neutral
    check = (
        doc.converted(doc.name, robot.named_pose)
        if isinstance(start, str)
        else doc.per_joint(robot.joint_names, doc.FINITE)
    )
    positions = doc.validate(check, start, ["start"])
    is_outside = (positions < limits.lower) | (positions > limits.upper)
    if is_outside.any():
        j = is_outside.argmax()
        raise BlazeError(f"start: {robot.joint_names[j]} is {positions[j]:g}, beyond its limits")
    return np.where(np.isnan(positions), neutral, positions)


def servo_velocity(limits: Limits, velocity: Floats, step: float, wanted: Floats | float = 0.0) -> Floats:
    """The joint velocities (n,) after `step` [s] of an acceleration-limited servo towards `wanted`, by default 0."""
    most = step * SERVO_BRAKING * limits.acceleration
    return velocity + np.clip(wanted - velocity, -most, most)


class SimulatedGripper:
    """A simulated gripper, whose `position` moves steadily to `target` [rad].

    It closes no further than `stop`. With no finite `stop`, it closes no further than `contact`, where the scene has an
    object between the fingers.
    """

    def __init__(self, gripper: Gripper | None, stop: float = math.inf) -> None:
        self._speed = gripper.speed if gripper else 0.0
        self._closing = math.copysign(1.0, gripper.closed - gripper.open) if gripper else 1.0
        self.stop = stop if math.isfinite(stop) else self._closing * math.inf
        self.position = gripper.open if gripper else math.nan
        self.target = self.position
        self.contact: float | None = None

    def advance(self, duration: float) -> bool:
        """Move the simulated fingers for a duration [s]. Returns whether they came to rest in this step."""
        # Fingers that are already past the stop are not pushed back by it.
        closing = self._closing
        stop = self.stop if self.contact is None or math.isfinite(self.stop) else self.contact
        goal = closing * min(closing * self.target, max(closing * stop, closing * self.position))
        if not self._speed or self.position == goal:
            return False
        stride = self._speed * duration
        self.position = min(max(goal, self.position - stride), self.position + stride)
        return self.position == goal


class ArmPhysics:
    """The forward dynamics and the true state of a simulated arm.

    `link_torque` (n,) is what the actuators gave the links in the last step [N·m]. `push` maps the tool's position (3,)
    [m] to an external force on it (3,) [N], both in the base frame.
    """

    def __init__(self, plant: Plant, simulation: SimulationSettings) -> None:
        self._plant = plant
        self._actuators = simulation.actuators or plant.actuators
        self._bodies = RigidBodies(plant, 1 + simulation.mass_error)
        self.position = simulation.start.astype(float)
        self.velocity = np.zeros(len(simulation.start))
        self.fingers = SimulatedGripper(plant.gripper, simulation.gripper_stop)
        self.grippers = [
            self.fingers,
            *(SimulatedGripper(one, simulation.gripper_stop) for one in plant.other_grippers),
        ]
        self._unknown = 0.0 if simulation.unknown_payload is None else simulation.unknown_payload
        stops = np.array([plant.limits.lower - OVERTRAVEL, plant.limits.upper + OVERTRAVEL])
        if simulation.stops is not None:
            stops = np.where(np.isnan(simulation.stops), stops, simulation.stops)
        self._lower_stops, self._upper_stops = stops
        self._stop_stiffness = simulation.stop_stiffness
        self._tool = ToolKinematics(plant.urdf, plant.tool_link)
        self.push: Callable[[Floats], Floats] | None = None
        self.carry(np.zeros((len(self.position), 10)))
        self.link_torque = self.holding_torque()

    def carry(self, payload: Floats) -> None:
        """Set the simulated arm's declared payload, as inertial parameters (n, 10). Its undeclared payload stays."""
        self._bodies.carry(payload + self._unknown)

    def holding_torque(self) -> Floats:
        """The joint torques (n,) [N·m] that would hold the simulated arm still against gravity where it is."""
        return self._bodies.gravity_torque(self.position)

    def advance(self, torque: Floats | None, duration: float, wanted: Floats | None = None) -> None:
        """Simulate the arm for a duration [s] under joint torques (n,) [N·m]. With None, its own servo brakes it.

        With `wanted`, that servo drives the joints to these velocities, and only those with NaN take the torque.
        """
        for fingers in self.grippers:
            fingers.advance(duration)
        substeps = math.ceil(duration / MAX_SUBSTEP)
        link_torques = []
        for _ in range(substeps):
            step = duration / substeps
            limits = self._plant.limits
            if torque is None:
                velocity = servo_velocity(limits, self.velocity, step)
                link_torque = self._bodies.torque(self.position, self.velocity, (velocity - self.velocity) / step)
            else:
                driven = None if wanted is None else servo_velocity(limits, self.velocity, step, wanted)
                velocity, link_torque = self._respond(torque, step, driven)
            self.position = self.position + step * (self.velocity + velocity) / 2
            self.velocity = velocity
            link_torques.append(link_torque)
        if link_torques:
            self.link_torque = np.add.reduce(link_torques) / substeps

    def _respond(self, torque: Floats, step: float, driven: Floats | None) -> tuple[Floats, Floats]:
        """The next velocity, and the link torque. Damping, friction, the servo and stops are stiff, and so implicit."""
        q = self.position
        v = self.velocity
        actuators = self._actuators
        link_mass = self._bodies.mass_matrix(q)
        unaccelerated = self._bodies.torque(q, v, 0 * v)
        if self.push:
            unaccelerated -= self.push(self._tool.pose(q)[:3, 3]) @ self._tool.jacobian(q)[:3]
        mass = link_mass + np.diag(actuators.inertia)
        momentum = mass @ v + step * (torque - unaccelerated)
        drag = actuators.damping + actuators.friction / np.maximum(np.abs(v), STICTION_SPEED)
        if driven is not None:
            drag = drag + RIGID_DAMPING * np.isfinite(driven)
            momentum = momentum + step * RIGID_DAMPING * np.nan_to_num(driven)
        velocity = np.linalg.solve(mass + np.diag(step * drag), momentum)
        push: Floats | float = 0.0
        if ((q <= self._lower_stops) | (q >= self._upper_stops)).any():
            spring, stop_drag = self._resistance(velocity < 0, step)
            velocity = np.linalg.solve(mass + np.diag(step * (drag + stop_drag)), momentum + step * spring)
            push = spring - stop_drag * velocity
        link_torque = link_mass @ (velocity - v) / step + unaccelerated - push
        return np.asarray(velocity, float), link_torque

    def _resistance(self, falling: Flags, step: float) -> tuple[Floats, Floats]:
        """How the stops push back in this step: a torque [N·m], and a drag on the next velocity [N·m·s/rad]."""
        q = self.position
        if math.isinf(self._stop_stiffness):
            return 0 * q, RIGID_DAMPING * np.where(falling, q <= self._lower_stops, q >= self._upper_stops)
        depth = q - np.clip(q, self._lower_stops, self._upper_stops)
        return -self._stop_stiffness * depth, self._stop_stiffness * step * (depth != 0)


class SimulatedArm(ArmDriver):
    """The driver of the built-in simulated arm, stepped at `rate` [Hz]: in real time, or as fast as it is read."""

    def __init__(self, plant: Plant, simulation: SimulationSettings, rate: float, *, real_time: bool = True) -> None:
        self._plant = plant
        self._simulation = simulation
        self._period = 1 / rate
        self._real_time = real_time
        self.physics = ArmPhysics(plant, simulation)
        self._rng = np.random.default_rng(0)
        self._sensors = simulation.sensors and SimulatedSensors(simulation.sensors)
        self._commands: deque[Floats] = deque(maxlen=simulation.delay + 1)
        self._time = 0.0
        self._pacer = Pacer()

    @property
    def period(self) -> float:
        """The length of a control cycle [s]."""
        return self._period

    def read(self) -> ArmState:
        """Simulate one control cycle under the torque command that is due, and return the measured joint state."""
        step = self._wait() if self._real_time else self._period
        torque = self._commands[0] if self._commands else None
        self.physics.advance(torque, step)
        self._time += step
        position = self._noisy(self.physics.position, self._simulation.position_noise)
        if self._simulation.wraps:
            position = joint_difference(self._plant.urdf, position, 0 * position)
        velocity = self._noisy(self.physics.velocity, self._simulation.velocity_noise)
        physics = self.physics
        grippers = tuple(fingers.position for fingers in physics.grippers)
        state = ArmState(self._time, position, velocity, torque=physics.link_torque, grippers=grippers)
        return self._sensors.measure(state) if self._sensors else state

    def write(self, torque: Floats) -> None:
        """Queue joint torques (n,) [N·m], which act on the simulated arm after its command delay."""
        self._commands.append(torque)

    def grip(self, position: float, force: float, number: int = 0) -> None:
        """Send the simulated fingers to a position [rad]. `force` is ignored."""
        self.physics.grippers[number].target = position

    def set_finger_contact(self, position: float | None, number: int = 0) -> None:
        """Make the simulated fingers stall at a position [rad] as they close, or nowhere with None."""
        self.physics.grippers[number].contact = position

    def stop(self) -> None:
        """Drop all torque commands, so that the simulated arm's own servo brakes and holds it."""
        self._commands.clear()

    def resume(self) -> None:
        """Do nothing, since the simulated arm returns to torque control with its next torque command."""

    def carry(self, payload: Floats) -> None:
        """Set the payload that the simulated arm carries, as ten inertial parameters for each joint (n, 10)."""
        self.physics.carry(payload)

    def _noisy(self, values: Floats, deviation: float) -> Floats:
        return self._rng.normal(values, deviation) if deviation else values

    def _wait(self) -> float:
        """Sleep until the next cycle, and return its measured length. A long delay is made up over several cycles."""
        due = (math.floor(self._time / self._period + 0.5) + 1) * self._period
        lateness = self._pacer.wait_until(due)
        return min(due + lateness - self._time, 2 * self._period)
