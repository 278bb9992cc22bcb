"""Plan with one custom cost and two custom constraints in turn, and compare each motion with the default one.

scripts/run python examples/12_own_terms.py
"""

import numpy as np

import blaze_ros
from blaze_ros import Constraint, Cost, Link

TOP_SPEED = 0.25  # m/s
PERSON_FROM = 0.5  # m along x; someone sits beyond this
SWING = {"start": [-0.9, 0.7, 0, 1.1, 0, 1.3, 0], "goal": [0.9, 0.6, 0, 1.2, 0, 1.3, 0]}


def mechanical_power():
    """The square of each joint's power. The derivatives are supplied: component r depends only on joint r."""

    def power(q, v, a, u):
        return (u * v) ** 2

    def derivatives(q, v, a, u):
        own_joint = np.eye(q.shape[1])
        return None, (2 * u**2 * v)[:, :, None] * own_joint, None, (2 * u * v**2)[:, :, None] * own_joint

    return Cost(power, derivatives)


def tool_speed(robot):
    """The tool moves no faster than TOP_SPEED. The planner finds the derivatives by finite differences."""
    tool = Link(robot)

    def excess(q, v, a, u):
        return np.linalg.norm(tool.velocities(q, v), axis=1) - TOP_SPEED

    return Constraint(excess, name="tool speed")


def away_from_person(robot, thickness=0.07):
    """Keep the elbow, the wrist and the tool, each of the given thickness [m], at an x below PERSON_FROM."""
    links = [Link(robot, name) for name in ("forearm_link", "spherical_wrist_2_link", "end_effector_link")]

    def reach(q, v, a, u):
        return np.column_stack([link.positions(q)[:, 0] for link in links]) + thickness - PERSON_FROM

    def derivatives(q, v, a, u):
        return np.stack([link.jacobians(q)[:, 0] for link in links], axis=1), None, None, None

    return Constraint(reach, derivatives, band=0.01)


def figures(problem, trajectory):
    """The integral of squared power [W²·s], the tool's top speed [m/s], and how far along x it gets [m]."""
    q, v, _ = trajectory.sample(np.linspace(0, trajectory.duration, 2000))
    tool = Link(problem.robot)
    squares = ((trajectory.effort * trajectory.velocities) ** 2).sum(axis=1)
    power = (squares[1:] + squares[:-1]) @ np.diff(trajectory.times) / 2
    speed = np.linalg.norm(tool.velocities(q, v), axis=1).max()
    reach = tool.positions(q)[:, 0].max()
    return power, speed, reach


def main():
    """Plan without a term, and then with each in turn, and print a row for each."""
    problem = blaze_ros.load_problem(SWING)
    terms = [mechanical_power(), tool_speed(problem.robot), away_from_person(problem.robot)]
    print(f"{'':12}{'duration':>10}{'power²':>10}{'top speed':>11}{'reach':>8}")
    for term in (None, *terms):
        if term and term.derivatives:
            blaze_ros.check_derivatives(term, problem)
        result = blaze_ros.plan(problem, terms=[term] if term else [])
        if not result.success:
            raise SystemExit(result.message)
        power, speed, reach = figures(problem, result.trajectory)
        name = term.name if term else "plain"
        print(f"{name:12}{result.trajectory.duration:8.2f} s{power:10.3f}{speed:7.3f} m/s{reach:6.3f} m")


if __name__ == "__main__":
    main()
