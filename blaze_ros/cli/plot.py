"""`blaze plot`."""

import io
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from blaze_ros.cli.images import checked_image_path, plain
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_text, write_whole
from blaze_ros.loop.cycles import Signals, read_log
from blaze_ros.loop.recorder import FAULT_FILES, usual_fault_folder
from blaze_ros.model.angles import wrap


@click.command()
@click.argument("log", required=False, type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="The picture: .png, .svg or .pdf. By default it has the log's name, in this folder.",
)
def plot(log: Path | None, output: Path | None) -> None:
    """Plot a log of the torque loop, by default the seconds before the last fault."""
    log = log or _last_fault()
    output = output or Path(f"{log.stem}.png")
    checked_image_path(output, option="--output")
    joints, signals = read_log(log)
    note = log.with_suffix(".txt")
    cause = read_text(note).strip() if log.match(FAULT_FILES) and note.is_file() else ""
    image = io.BytesIO()
    _figure(joints, signals, title=cause or log.name).savefig(image, format=output.suffix[1:].lower(), dpi=100)
    write_whole(output, image.getvalue())
    click.echo(f"{len(signals.time)} cycles over {np.ptp(signals.time):.2f} s" + (f", until: {cause}" if cause else ""))
    click.echo(f"Wrote {output}")


def _last_fault() -> Path:
    folder = usual_fault_folder()
    logs = sorted(folder.glob(FAULT_FILES))
    if not logs:
        raise BlazeError(f"no fault has been saved in {folder}; name a log")
    return logs[-1]


def _figure(joints: list[str], signals: Signals, title: str) -> Figure:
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
    figure.suptitle(plain(title), wrap=True)
    for axes, (label, values) in zip(figure.subplots(len(panels), sharex=True), panels.items(), strict=True):
        axes.plot(signals.time - signals.time[-1], values, linewidth=0.8)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    figure.axes[-1].set_xlabel("time before the log's end [s]")
    figure.axes[0].legend(figure.axes[0].lines, list(map(plain, joints)), loc="upper left", fontsize=8, ncol=4)
    return figure
