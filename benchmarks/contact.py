"""How soon a contact is noticed, and whether anything else is taken for one. It runs in simulated time.

scripts/run python benchmarks/contact.py [MINUTES]

The arm is the built-in one, with a real Gen3's actuator figures and sensor errors.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

import blaze_ros
from blaze_ros.arms.simulated import SimulatedArm, SimulationSettings
from blaze_ros.cli.emulate import recorded_sensors
from blaze_ros.control.contact import UNDECLARED_MASS
from blaze_ros.control.law import Gains
from blaze_ros.control.lead_in import trajectory_from
from blaze_ros.control.supervisor import FaultThresholds, SupervisorMode
from blaze_ros.control.trajectory_command import EndReason, Tolerances, TrajectoryCommand
from blaze_ros.loop.messages import LoopSetup
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant, tool_load
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints

START = np.array([-0.8, 0.6, 0, 1.2, 0, 1.34, 0])
SETTINGS = {"actuators": True, "torque_reserve": 0.1, "tracking_error": 0.02, "tracking_floor": 0.002}
PROBLEM = blaze_ros.load_problem({"start": START.tolist(), "goal": START.tolist(), "settings": SETTINGS})
ROBOT = PROBLEM.robot
PLANT = Plant(ROBOT.urdf, ROBOT.limits, PROBLEM.settings.actuators, PROBLEM.settings.gravity)
TOLERANCES = Tolerances(np.full((2, 7), np.inf), np.outer([0.01, 0.02], np.ones(7)), goal_time=0.5)
STIFFNESS = 5000.0  # N·m/rad, about that of the arm's own gears
QUINTIC_PEAK = 1.875  # a quintic's top speed, over its mean speed
# The undeclared load [kg] and the error of the links' masses, for equal shares of the time.
ARMS = ((0.0, 0.0), (UNDECLARED_MASS, 0.0), (UNDECLARED_MASS, 0.05), (0.0, -0.05))


def started(rate: float, **differences: object) -> tuple[TorqueLoop, SimulatedArm]:
    simulation = replace(SimulationSettings(START, sensors=recorded_sensors(ROBOT)), **differences)
    arm = SimulatedArm(PLANT, simulation, rate, real_time=False)
    return TorqueLoop(
        LoopSetup(PLANT, lambda: arm, Gains(), FaultThresholds(), tool_load(ROBOT, UNDECLARED_MASS)), arm
    ), arm


def meet_a_stop(joint: int, stiffness: float) -> tuple[float, float]:
    """At a quarter of full speed: the time until it is noticed [s], and the peak torque on the stop [N·m]."""
    stops = np.full((2, 7), np.nan)
    stops[1, joint] = START[joint] + 0.1
    loop, arm = started(1000, stops=stops, stop_stiffness=stiffness)
    seconds = QUINTIC_PEAK * 0.2 / (ROBOT.limits.velocity[joint] / 4)
    points = TrajectoryPoints(np.array([seconds]), START + 0.2 * np.eye(7)[[joint]], None, None)
    loop.handle(TrajectoryCommand(1, trajectory_from(PLANT, loop.supervisor.reference, points), TOLERANCES))
    met = noticed = np.inf
    deepest = 0.0
    while not loop.outcomes:
        loop.cycle()
        deepest = max(deepest, arm.physics.position[joint] - stops[1, joint])
        met = min(met, loop.state.time if deepest else np.inf)
        noticed = min(noticed, loop.state.time if loop.supervisor.mode is SupervisorMode.YIELDING else np.inf)
    return noticed - met, stiffness * deepest


def random_motion(start: Floats, rng: np.random.Generator) -> Trajectory:
    while True:
        goal = rng.uniform(np.maximum(ROBOT.limits.lower, -np.pi), np.minimum(ROBOT.limits.upper, np.pi))
        settings = SETTINGS | {"velocity_scale": float(rng.choice([0.25, 0.5, 1.0, 1.0]))}
        problem = blaze_ros.load_problem({"start": start.tolist(), "goal": goal.tolist(), "settings": settings})
        if trajectory := blaze_ros.plan(problem).trajectory:
            return trajectory


def work(seconds: float, load: float, mass_error: float, rng: np.random.Generator) -> Counter[EndReason]:
    """How one motion after another ends, each held to its certified bound."""
    loop, _ = started(500, unknown_payload=tool_load(ROBOT, load), mass_error=mass_error)
    tolerances = replace(TOLERANCES, certified=PROBLEM.settings.tracking_bound)
    endings: Counter[EndReason] = Counter()
    while loop.state.time < 1.0:
        loop.cycle()
    while loop.state.time < 1.0 + seconds:
        loop.handle(
            TrajectoryCommand(endings.total() + 1, random_motion(loop.supervisor.reference.position, rng), tolerances)
        )
        while not loop.at_rest:
            loop.cycle()
        endings[loop.outcomes[-1].ending] += 1
    return endings


def main() -> None:
    for joint, name in enumerate(ROBOT.joint_names):
        delay, peak = meet_a_stop(joint, STIFFNESS)
        rigid_delay, _ = meet_a_stop(joint, np.inf)
        print(f"{name}: noticed after {1000 * delay:.0f} ms, peak {peak:.0f} N·m;", end=" ")
        print(f"after {1000 * rigid_delay:.0f} ms if the stop does not give at all")
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
    rng = np.random.default_rng(0)
    for load, mass_error in ARMS:
        endings = work(60 * minutes / len(ARMS), load, mass_error, rng)
        words = ", ".join(f"{count} {ending.value}" for ending, count in endings.items())
        print(f"{minutes / len(ARMS):g} min with {load:g} kg undeclared and masses off by {mass_error:.0%}: {words}")


if __name__ == "__main__":
    main()
