"""Plots of a planned motion or task against its limits, and of the optimiser's progress."""

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.formats.images import escape_math
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import SearchReport
from blaze_ros.planning.tasks.timeline import Timeline, describe_action

SAMPLES = 600  # instants of the motion
PHASE_COLOURS = {1: "tab:red", 2: "tab:blue"}


class Panel(NamedTuple):
    """One chart of a motion: its title, each joint's `values` (K, n), and the `lower` and `upper` limits (n,)."""

    title: str
    values: Floats
    lower: Floats
    upper: Floats


def panels_of(problem: Problem, trajectory: Trajectory, times: Floats) -> list[Panel]:
    """The charts of a motion's positions, velocities, accelerations, link and commanded torques, at times (K,) [s]."""
    limits = problem.settings.limits
    actuators = problem.settings.actuators
    q, v, a = trajectory.sample(times)
    torque = Mechanism(problem.robot.urdf, problem.settings.gravity, problem.scene.attached).torques(q.T, v.T, a.T).T
    commanded = torque + actuators.inertia * a + actuators.damping * v + actuators.friction * np.sign(v)
    length, effort = ("rad or m", "N·m or N") if problem.robot.urdf.prismatic.any() else ("rad", "N·m")
    return [
        Panel(f"position [{length}]", q, limits.lower, limits.upper),
        Panel(f"velocity [{length} per s]", v, -limits.velocity, limits.velocity),
        Panel(f"acceleration [{length} per s²]", a, -limits.acceleration, limits.acceleration),
        Panel(f"link torque [{effort}]", torque, -limits.torque, limits.torque),
        Panel(f"commanded torque [{effort}]", commanded, -limits.command_torque, limits.command_torque),
    ]


def task_panels(timeline: Timeline, times: Floats) -> list[Panel]:
    """The charts of `panels_of` for a task at rising times (K,) [s], each with the load that the arm has then."""
    numbers = np.array(timeline.stage_numbers(times))
    problems = [stage.before for stage in timeline.stages] or [timeline.end]
    parts = [
        panels_of(problems[number], timeline.trajectory, times[numbers == number]) for number in np.unique(numbers)
    ]
    return [same[0]._replace(values=np.vstack([panel.values for panel in same])) for same in zip(*parts, strict=True)]


def draw_plan(problem: Problem, trajectory: Trajectory, report: SearchReport | None) -> Figure:
    """A figure with plots of a motion's joint states and torques, and of the optimiser's objective."""
    times = np.linspace(0, trajectory.duration, SAMPLES)
    figure, last = _motion_figure(trajectory, times, panels_of(problem, trajectory, times))
    if report:
        _action(last, report)
    else:
        last.remove()
    return figure


def draw_task(timeline: Timeline) -> Figure:
    """A figure with plots of the joint states and torques throughout a task, and of when each action runs."""
    duration = timeline.trajectory.duration
    times = np.linspace(0, duration, SAMPLES)
    figure, last = _motion_figure(timeline.trajectory, times, task_panels(timeline, times))
    starts = [stage.start for stage in timeline.stages]
    rows = range(len(starts))
    last.barh(rows, np.diff([*starts, duration]), left=starts, edgecolor="tab:blue")
    labels = [f"{list(stage.action.steps)} {describe_action(stage.action)}" for stage in timeline.stages]
    last.set_yticks(rows, list(map(escape_math, labels)), fontsize=7)
    last.invert_yaxis()
    last.set(title="actions, by step", xlabel="time [s]")
    return figure


def _motion_figure(trajectory: Trajectory, times: Floats, panels: list[Panel]) -> tuple[Figure, Axes]:
    """A figure of a motion's five charts, and the sixth pair of axes, which is empty."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    *motion_axes, last = figure.subplots(2, 3).ravel()
    for axes, panel in zip(motion_axes, panels, strict=True):
        _against_limits(axes, times, *panel)
    labels = list(map(escape_math, trajectory.joint_names))
    motion_axes[0].legend(motion_axes[0].lines[: len(labels)], labels, fontsize=7)
    return figure, last


def _against_limits(axes: Axes, times: Floats, title: str, values: Floats, lower: Floats, upper: Floats) -> None:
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
