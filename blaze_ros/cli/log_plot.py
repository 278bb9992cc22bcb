"""The picture of a log of the torque loop."""

import numpy as np
from matplotlib.figure import Figure

from blaze_ros.formats.images import escape_math
from blaze_ros.loop.cycle_log import LogSignals
from blaze_ros.model.angles import wrap


def log_figure(joints: list[str], signals: LogSignals, title: str) -> Figure:
    """A figure of a control loop's log: joint positions, tracking errors, torques and cycle times against time."""
    panels = {
        "position [rad]": signals.position,
        "tracking error [mrad]": 1000 * wrap(signals.reference_position - signals.position),
        "velocity [rad/s]": signals.velocity,
        "measured torque [N·m]": signals.torque,
        "commanded torque [N·m]": signals.command,
        "external torque [N·m]": signals.external,
        "cycle [ms]": 1000 * np.diff(signals.time, prepend=np.nan),
    }
    figure = Figure(figsize=(11, 14), layout="constrained")
    figure.suptitle(escape_math(title), wrap=True)
    for axes, (label, values) in zip(figure.subplots(len(panels), sharex=True), panels.items(), strict=True):
        axes.plot(signals.time - signals.time[-1], values, linewidth=0.8)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    figure.axes[-1].set_xlabel("time before the log's end [s]")
    figure.axes[0].legend(figure.axes[0].lines, list(map(escape_math, joints)), loc="upper left", fontsize=8, ncol=4)
    return figure
