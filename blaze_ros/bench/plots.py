"""The plots of the benchmark's studies."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blaze_ros.bench.studies import Row
from blaze_ros.bench.tables import grouped

PlotPoint = tuple[float, float, str]  # x, y, and the test's fault, which is empty for a pass


def draw(study: str, title: str, rows: Sequence[Row]) -> Figure:
    """A plot of the result rows of the benchmark study of that name."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, yscale="log")
    painters = {"hard": _hard, "scaling": _scaling, "action": _action, "defect": _defect, "obstacles": _obstacles}
    paint = painters.get(study, _contest)
    paint(axes, rows)
    axes.legend(fontsize=8)
    return figure


def _marks(axes: Axes, label: str, points: Sequence[PlotPoint], line: str = "") -> None:
    """Plot a cross for each point that has a fault, and a dot for each other."""
    x, y, faults = map(np.array, zip(*points, strict=True))
    failed = faults != ""
    (drawn,) = axes.plot(x, y, linestyle=line, marker="o", markevery=(~failed).tolist(), label=label)
    axes.plot(x[failed], y[failed], "x", color=drawn.get_color())


def _scaling(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        _marks(axes, solver, [(int(row["case"]), row["seconds"], row["paper_fault"]) for row in own], line="-")
    axes.set(xlabel="joints (a cross fails the paper's test)", ylabel="solve time [s]")


def _contest(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        _marks(axes, solver, [(row["seconds"], row["effort"], row["paper_fault"]) for row in own])
    axes.set(xscale="log", xlabel="solve time [s] (a cross fails the paper's test)", ylabel="effort [N²·m²·s]")


def _hard(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        _marks(axes, solver, [(row["seconds"], row["duration"], row["certificate_fault"]) for row in own])
    axes.set(xscale="log", xlabel="solve time [s] (a cross is not certified)", ylabel="duration of the motion [s]")


def _action(axes: Axes, rows: Sequence[Row]) -> None:
    for (solver, phase), steps in grouped(rows, "solver", "phase").items():
        s = np.array([step["s"] for step in steps]) - steps[0]["s"]
        axes.plot(s, [step["action"] for step in steps], label=f"{solver}, Phase {phase}")
    axes.set_xscale("symlog", linthresh=1e-8)
    axes.set(xlabel="s since the phase began", ylabel="action")


def _defect(axes: Axes, rows: Sequence[Row]) -> None:
    weights = np.array([float(row["solver"]) for row in rows])
    errors = np.array([row["open_loop_error"] for row in rows])
    axes.plot(weights, errors, "o-", label="in open loop")
    with_feedback = [(float(row["solver"]), row["error"], row["paper_fault"]) for row in rows]
    _marks(axes, "with feedback, kp = kv = 100", with_feedback, line="-")
    least_bound = max(errors[np.isfinite(errors)] * np.sqrt(weights[np.isfinite(errors)]), default=np.nan)
    axes.plot(weights, least_bound / np.sqrt(weights), "--", label="the slope of the bound, 1 / √k_d")
    axes.set(xscale="log", xlabel="k_d", ylabel="largest error in (q, v)")


def _obstacles(axes: Axes, rows: Sequence[Row]) -> None:
    _marks(axes, "fast", [(int(row["solver"]), row["seconds"], row["paper_fault"]) for row in rows])
    axes.set(xscale="log", xlabel="obstacles", ylabel="solve time [s]")
