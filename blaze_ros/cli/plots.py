"""Pictures of a plan."""

import io
import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.result import Report

SAMPLES = 600
PHASE_COLOURS = {1: "tab:red", 2: "tab:blue"}


def draw_plan(problem: Problem, trajectory: Trajectory, report: Report, image_format: str) -> bytes:
    """Joint states and torques against their limits, and the action against s."""
    settings = problem.settings
    limits = problem.settings.limits
    actuators = problem.settings.actuators
    times = np.linspace(0, trajectory.duration, SAMPLES)
    q, v, a = trajectory.sample(times)
    torque = Mechanism(problem.robot.urdf, settings.gravity, problem.scene.attached).torques(q.T, v.T, a.T).T
    commanded = torque + actuators.inertia * a + actuators.damping * v + actuators.friction * np.sign(v)
    sliding = problem.robot.urdf.prismatic.any()
    length, effort = ("rad or m", "N·m or N") if sliding else ("rad", "N·m")

    figure = Figure(figsize=(13, 7), layout="constrained")
    axes = figure.subplots(2, 3).ravel()
    _against_limits(axes[0], f"position [{length}]", times, q, limits.lower, limits.upper)
    for panel, title, values, limit in (
        (axes[1], f"velocity [{length} per s]", v, limits.velocity),
        (axes[2], f"acceleration [{length} per s²]", a, limits.acceleration),
        (axes[3], f"link torque [{effort}]", torque, limits.torque),
        (axes[4], f"commanded torque [{effort}]", commanded, limits.command_torque),
    ):
        _against_limits(panel, title, times, values, -limit, limit)
    _action(axes[5], report)
    axes[0].legend(
        axes[0].lines[: q.shape[1]], [name.replace("$", r"\$") for name in trajectory.joint_names], fontsize=7
    )
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=100)
    return image.getvalue()


def _against_limits(axes: Axes, title: str, times: Floats, values: Floats, lower: Floats, upper: Floats) -> None:
    lines = axes.plot(times, values, linewidth=1.3)
    for j, line in enumerate(lines):
        for limit in filter(np.isfinite, (lower[j], upper[j])):
            # Staggered dashes show every joint that shares a limit.
            axes.axhline(limit, color=line.get_color(), linewidth=0.9, linestyle=(5 * j, (4, 16)))
    axes.set(title=title, xlabel="time [s]")


def _action(axes: Axes, report: Report) -> None:
    """The winning attempt. The action may jump between stages, where the weights change."""
    steps = [step for step in report.flow if step.attempt == report.attempts]
    labelled = set()
    for (phase, _), group in itertools.groupby(steps, lambda step: (step.phase, step.stage)):
        stage = list(group)
        label = None if phase in labelled else f"Phase {phase}"
        axes.plot(
            [step.s for step in stage], [step.action for step in stage], ".-", color=PHASE_COLOURS[phase], label=label
        )
        labelled.add(phase)
    axes.set_xscale("symlog", linthresh=1)
    axes.set_yscale("symlog", linthresh=1e-3)
    axes.set(title="action", xlabel="s", xlim=(0, None), ylim=(0, None))
    if labelled:
        axes.legend()
