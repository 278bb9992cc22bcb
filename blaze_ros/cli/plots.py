"""Plots of a planned motion against its limits, and of the optimiser's progress."""

import io
import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blaze_ros.cli.images import escape_math
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import SearchReport

SAMPLES = 600  # instants of the motion
PHASE_COLOURS = {1: "tab:red", 2: "tab:blue"}


def draw_plan(problem: Problem, trajectory: Trajectory, report: SearchReport, image_format: str) -> bytes:
    """An image file's bytes, with plots of a motion's joint states and torques, and of the optimiser's objective."""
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
    position_axes, *other_axes, action_axes = figure.subplots(2, 3).ravel()
    _against_limits(position_axes, times, q, title=f"position [{length}]", lower=limits.lower, upper=limits.upper)
    panels = (
        (f"velocity [{length} per s]", v, limits.velocity),
        (f"acceleration [{length} per s²]", a, limits.acceleration),
        (f"link torque [{effort}]", torque, limits.torque),
        (f"commanded torque [{effort}]", commanded, limits.command_torque),
    )
    for axes, (title, values, limit) in zip(other_axes, panels, strict=True):
        _against_limits(axes, times, values, title=title, lower=-limit, upper=limit)
    _action(action_axes, report)
    labels = list(map(escape_math, trajectory.joint_names))
    position_axes.legend(position_axes.lines[: len(labels)], labels, fontsize=7)
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=100)
    return image.getvalue()


def _against_limits(axes: Axes, times: Floats, values: Floats, *, title: str, lower: Floats, upper: Floats) -> None:
    lines = axes.plot(times, values, linewidth=1.3)
    for j, line in enumerate(lines):
        for limit in filter(np.isfinite, (lower[j], upper[j])):
            # Staggered dashes show every joint that shares a limit.
            axes.axhline(limit, color=line.get_color(), linewidth=0.9, linestyle=(5 * j, (4, 16)))
    axes.set(title=title, xlabel="time [s]")


def _action(axes: Axes, report: SearchReport) -> None:
    """Plot the action of the winning attempt. It may jump between stages, where the weights change."""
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
