"""A picture of each study."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blaze_ros.bench.studies import Row
from blaze_ros.bench.tables import grouped


def draw(study: str, title: str, rows: Sequence[Row]) -> bytes:
    """A PNG of a study's rows."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, yscale="log")
    painters = {"hard": _hard, "scaling": _scaling, "action": _action, "defect": _defect, "obstacles": _obstacles}
    paint = painters.get(study, _contest)
    paint(axes, rows)
    axes.legend(fontsize=8)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def _marks(
    axes: Axes,
    rows: Sequence[Row],
    *,
    label: str,
    x: Sequence[float],
    y: Sequence[float],
    line: str,
    fault: str = "paper_fault",
) -> None:
    """Plot a point for each row: a cross if it has something in the column `fault`, and else a dot."""
    failed = np.array([bool(row[fault]) for row in rows])
    (drawn,) = axes.plot(x, y, linestyle=line, marker="o", markevery=(~failed).tolist(), label=label)
    axes.plot(np.array(x)[failed], np.array(y)[failed], "x", color=drawn.get_color())


def _scaling(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        _marks(
            axes, own, label=solver, x=[int(row["case"]) for row in own], y=[row["seconds"] for row in own], line="-"
        )
    axes.set(xlabel="joints (a cross fails the paper's test)", ylabel="solve time [s]")


def _contest(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        _marks(axes, own, label=solver, x=[row["seconds"] for row in own], y=[row["effort"] for row in own], line="")
    axes.set(xscale="log", xlabel="solve time [s] (a cross fails the paper's test)", ylabel="effort [N²·m²·s]")


def _hard(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        seconds = [row["seconds"] for row in own]
        durations = [row["duration"] for row in own]
        _marks(axes, own, label=solver, x=seconds, y=durations, line="", fault="certificate_fault")
    axes.set(xscale="log", xlabel="solve time [s] (a cross is not certified)", ylabel="duration of the motion [s]")


def _action(axes: Axes, rows: Sequence[Row]) -> None:
    for (solver, phase), steps in grouped(rows, "solver", "phase").items():
        s = np.array([step["s"] for step in steps]) - steps[0]["s"]
        axes.plot(s, [step["action"] for step in steps], label=f"{solver}, Phase {phase}")
    axes.set_xscale("symlog", linthresh=1e-8)
    axes.set(xlabel="s since the phase began", ylabel="action")


def _defect(axes: Axes, rows: Sequence[Row]) -> None:
    weights, errors = np.array([(float(row["solver"]), row["error"]) for row in rows]).T
    _marks(axes, rows, label="measured", x=weights.tolist(), y=errors.tolist(), line="-")
    axes.plot(weights, errors[0] * np.sqrt(weights[0] / weights), "--", label="the slope of the bound, 1 / √k_d")
    axes.set(xscale="log", xlabel="k_d", ylabel="largest error in q or v")


def _obstacles(axes: Axes, rows: Sequence[Row]) -> None:
    counts = [int(row["solver"]) for row in rows]
    _marks(axes, rows, label="fast", x=counts, y=[row["seconds"] for row in rows], line="")
    axes.set(xscale="log", xlabel="obstacles", ylabel="solve time [s]")
