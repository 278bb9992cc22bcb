"""The torque loop on the simulated arm, in simulated time."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import blaze_ros
from blaze_ros.arms.simulated import SimulatedArm, SimulationSettings
from blaze_ros.cli import emulate
from blaze_ros.control.contact import UNDECLARED_MASS
from blaze_ros.control.law import Gains
from blaze_ros.control.lead_in import trajectory_from
from blaze_ros.control.protocols import Reference
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.control.trajectory_command import Tolerances, TrajectoryCommand
from blaze_ros.loop.messages import LoopSetup
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.plant import Plant, payload_of, tool_load
from blaze_ros.model.poses import make_pose
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.model.trajectory_points import TrajectoryPoints

# The ROAHM lab's other figures for torque mode, which may be those of another arm.
OTHER_ACTUATORS = {
    "inertia": [8.03, 11.996, 9.003, 11.581, 8.467, 8.854, 8.859],
    "damping": [10.5, 7.406, 9.973, 8.267, 8.857, 8.711, 8.888],
    "friction": [0.522, 0.577, 0.421, 0.495, 0.161, 0.133, 0.143],
}
# The `actuators` setting of each plant: rigid bodies alone, rotors under current control, and torque mode.
PLANTS = {"rigid": False, "light": {"inertia": [0.3] * 4 + [0.18] * 3}, "heavy": True, "heavier": OTHER_ACTUATORS}
GEN3 = load_robot("gen3")
A = [-0.8, 0.6, 0, 1.2, 0, 1.34, 0]
B = [0.8, 0.6, 0, 1.2, 0, 1.34, 0]
MOTIONS = {
    "around a wall": {"start": A, "goal": B, "obstacles": [{"box": [0.3, 0.02, 0.5], "position": [0.55, 0, 0.25]}]},
    "across the seam": {"start": "home", "goal": [1.0, 1.0, -2.0, -0.6, 1.5, -1.0, -0.5]},
    "stretched, at full pace": {
        "start": [-1, 1.4, 0, 0.1, 0, 0.2, 0],
        "goal": [1, 0.2, 1, 1.5, -1, 1.5, 2],
        "cost": "time",
    },
    "from retract": {"start": "retract", "goal": B, "cost": "effort", "duration": 5},
}


@cache
def planned(motion, plant, **settings):
    settings = {"actuators": PLANTS[plant], "torque_reserve": 0.1} | settings
    problem = blaze_ros.load_problem(MOTIONS[motion] | {"settings": settings})
    result = blaze_ros.plan(problem)
    assert result.success, result.message
    return problem, result.trajectory


@cache
def plant_of(name, robot="gen3"):
    problem = blaze_ros.load_problem({"robot": robot, "start": A, "goal": B, "settings": {"actuators": PLANTS[name]}})
    model = problem.robot
    return Plant(
        model.urdf,
        model.limits,
        problem.settings.actuators,
        problem.settings.gravity,
        gripper=model.gripper,
        tool_link=model.tool_link,
    )


def load_of(plant, mass):
    ball = Solid(Sphere(0.04), make_pose((0, 0, 0.05)))
    return payload_of(plant.urdf, [AttachedObject("load", (ball,), "end_effector_link", mass=mass)])


def turn(plant, start, joint, angle, seconds):
    """One joint's motion from rest to rest."""
    start = np.array(start, float)
    points = TrajectoryPoints(np.array([seconds]), start + angle * np.eye(len(start))[[joint]], None, None)
    return trajectory_from(plant, Reference(start, 0 * start, 0 * start), points)


def trajectory_command(trajectory, number, start=None, path=np.inf, goal=0.01, certified=None, lease=None):
    ones = np.ones(len(trajectory.joint_names))
    tolerances = Tolerances(np.outer([path, np.inf], ones), np.outer([goal, 0.02], ones), 0.5, certified)
    return TrajectoryCommand(number, trajectory, tolerances, start, lease)


def stop_at(joint, position):
    """The `stops` of a Gen3 with something in the way of one joint as it rises."""
    stops = np.full((2, 7), np.nan)
    stops[1, joint] = position
    return stops


def recorded_sensors():
    return emulate.recorded_sensors(GEN3)


@dataclass
class Log:
    """Arrays over cycles. Positions and velocities are the true ones; a torque is NaN where none was commanded."""

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    torque: np.ndarray
    reference: np.ndarray  # (cycles, 3, n)
    error: np.ndarray


class Rig:
    def __init__(self, plant, start, rate=1000, gains=None, arm_type=SimulatedArm, **simulation):
        self.plant = plant
        self.rate = rate
        self.arm = arm_type(plant, SimulationSettings(np.array(start, float), **simulation), rate, real_time=False)
        undeclared = tool_load(GEN3, UNDECLARED_MASS)
        self.loop = TorqueLoop(
            LoopSetup(plant, lambda: self.arm, gains or Gains(), FaultThresholds(), undeclared), self.arm
        )
        self.supervisor = self.loop.supervisor
        self.commands = self.loop.commands

    def follow(self, trajectory, number=1, start=None, **options):
        self.loop.handle(trajectory_command(trajectory, number, start, **options))

    def run(self, seconds):
        rows = []
        for _ in range(round(seconds * self.rate)):
            self.loop.cycle()
            physics = self.arm.physics
            reference = self.supervisor.reference
            torque = self.loop.torque
            error = joint_difference(self.plant.urdf, reference.position, physics.position)
            torque = np.full(len(error), np.nan) if torque is None else torque
            rows.append((self.loop.state.time, physics.position, physics.velocity, torque, reference, error))
        return Log(*map(np.array, zip(*rows, strict=True)))

    @property
    def outcome(self):
        return self.commands.outcomes[-1]
