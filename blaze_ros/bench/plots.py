"""A picture of each study."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blaze_ros.bench.studies import Row
from blaze_ros.bench.tables import grouped


def draw(study: str, title: str, rows: Sequence[Row]) -> bytes:
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, yscale="log")
    {"scaling": _scaling, "action": _action, "defect": _defect, "obstacles": _obstacles}.get(study, _contest)(
        axes, rows
    )
    axes.legend(fontsize=8)
    figure.savefig(image := io.BytesIO(), format="png", dpi=100)
    return image.getvalue()


def _marks(axes: Axes, solver: str, x: Sequence[float], y: Sequence[float], rows: Sequence[Row], line: str) -> None:
    failed = np.array([bool(row["paper_fault"]) for row in rows])
    (drawn,) = axes.plot(x, y, linestyle=line, marker="o", markevery=(~failed).tolist(), label=solver)
    axes.plot(np.array(x)[failed], np.array(y)[failed], "x", color=drawn.get_color())


def _scaling(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        _marks(axes, solver, [int(row["case"]) for row in own], [row["seconds"] for row in own], own, "-")
    axes.set(xlabel="joints (a cross fails the paper's test)", ylabel="solve time [s]")


def _contest(axes: Axes, rows: Sequence[Row]) -> None:
    for solver, own in grouped(rows, "solver").items():
        _marks(axes, solver, [row["seconds"] for row in own], [row["effort"] for row in own], own, "")
    axes.set(xscale="log", xlabel="solve time [s] (a cross fails the paper's test)", ylabel="effort [N²·m²·s]")


def _action(axes: Axes, rows: Sequence[Row]) -> None:
    for (solver, phase), steps in grouped(rows, "solver", "phase").items():
        s = np.array([step["s"] for step in steps]) - steps[0]["s"]
        axes.plot(s, [step["action"] for step in steps], label=f"{solver}, Phase {phase}")
    axes.set_xscale("symlog", linthresh=1e-8)
    axes.set(xlabel="s since the phase began", ylabel="action")


def _defect(axes: Axes, rows: Sequence[Row]) -> None:
    weights, errors = np.array([(float(row["solver"]), row["error"]) for row in rows]).T
    _marks(axes, "measured", weights.tolist(), errors.tolist(), rows, "-")
    axes.plot(weights, errors[0] * np.sqrt(weights[0] / weights), "--", label="the slope of the bound, 1 / √k_d")
    axes.set(xscale="log", xlabel="k_d", ylabel="largest error in q or v")


def _obstacles(axes: Axes, rows: Sequence[Row]) -> None:
    _marks(axes, "fast", [int(row["solver"]) for row in rows], [row["seconds"] for row in rows], rows, "")
    axes.set(xscale="log", xlabel="obstacles", ylabel="solve time [s]")
