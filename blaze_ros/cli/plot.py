"""The command `blaze plot`, which draws a log of the torque loop, or a problem's motion or task."""

from pathlib import Path

import click
import numpy as np

from blaze_ros.cli.options import PATH
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_text
from blaze_ros.formats.images import checked_image_path, save_figure
from blaze_ros.loop.cycle_log import read_log
from blaze_ros.loop.recorder import FAULT_FILES, default_fault_folder

PROBLEM_SUFFIXES = (".yaml", ".yml", ".json")


@click.command()
@click.argument("log", metavar="[LOG | PROBLEM]", required=False, type=PATH)
@click.argument("answer", metavar="[TRAJECTORY]", required=False, type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    help="The picture: .png, .svg or .pdf. By default it has the log's name, in this folder.",
)
def plot(log: Path | None, answer: Path | None, output: Path | None) -> None:
    """Plot a log of the torque loop, by default the seconds before the last fault.

    Or plot a PROBLEM file's motion or task: a new plan, or the TRAJECTORY file that `blaze plan -o` has written.
    """
    log = log or _last_fault()
    output = output or Path(f"{log.stem}.png")
    checked_image_path(output, option="--output")
    if answer or log.suffix.lower() in PROBLEM_SUFFIXES:
        from blaze_ros.cli.problem_plot import plot_problem  # the planner is slow to import

        plot_problem(log, answer, output)
        click.echo(f"Wrote {output}")
        return
    joints, signals = read_log(log)
    note = log.with_suffix(".txt")
    cause = read_text(note).strip() if log.match(FAULT_FILES) and note.is_file() else ""
    from blaze_ros.cli.log_plot import log_figure  # matplotlib is slow to import

    save_figure(log_figure(joints, signals, title=cause or log.name), output)
    click.echo(f"{len(signals.time)} cycles over {np.ptp(signals.time):.2f} s" + (f", until: {cause}" if cause else ""))
    click.echo(f"Wrote {output}")


def _last_fault() -> Path:
    folder = default_fault_folder()
    logs = sorted(folder.glob(FAULT_FILES))
    if not logs:
        raise BlazeError(f"no fault has been saved in {folder}; name a log")
    return logs[-1]
