"""The command `blaze bench`."""

import math
import sys
from pathlib import Path

import click

from blaze_ros.bench.solvers import PEERS, PeerSolver
from blaze_ros.bench.studies import STUDIES, Studies
from blaze_ros.bench.tables import as_csv, as_markdown
from blaze_ros.cli.options import PATH
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.files import check_writable, write_atomically
from blaze_ros.formats.images import save_figure
from blaze_ros.planning.planner import warm_up


@click.command()
@click.argument("names", metavar=f"[{'|'.join(STUDIES)}]...", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option("-o", "--output", type=PATH, help="A folder for each study's CSV, table and plot.")
@click.option(
    "--peer",
    "peers",
    metavar="NAME[=PYTHON]",
    multiple=True,
    help=f"Also run one of {', '.join(PEERS)}, with this Python or another that has it. May be repeated.",
)
@click.option("--cases", type=click.IntRange(1), help="Run only the first so many cases of each study.")
@click.option("--budget", type=float, help="Seconds for each solve, in place of the study's own.")
def bench(
    names: tuple[str, ...], output: Path | None, peers: tuple[str, ...], cases: int | None, budget: float | None
) -> None:
    """Time the planner in tight places and on the experiments of the BLAZE paper, or run the studies that are named.

    Every answer is scored by the certificate, and in the paper's experiments by its forward simulation too.
    """
    if budget is not None and not 0 < budget < math.inf:
        raise BlazeError(f"--budget: expected seconds above 0, got {budget}")
    studies = Studies({peer.name: peer for peer in map(_checked_peer, peers)}, cases, budget)
    if output:
        _make_folder(output)
    warm_up()
    for name in dict.fromkeys(names or STUDIES):
        rows = list(STUDIES[name](studies))
        title = STUDIES[name].__doc__ or name
        text = f"## {title}\n\n{as_markdown(name, rows)}\n"
        click.echo(text)
        if output:
            from blaze_ros.bench.plots import draw  # matplotlib is slow to import

            write_atomically(output / f"{name}.csv", as_csv(rows))
            write_atomically(output / f"{name}.md", text)
            save_figure(draw(name, title, rows), output / f"{name}.png")


def _checked_peer(option: str) -> PeerSolver:
    name, _, python = option.partition("=")
    if name not in PEERS:
        raise BlazeError(f"--peer: unknown peer '{name}'; {suggest(name, PEERS)}")
    if "/" in python:
        python = str(Path(python).absolute())  # not resolved, which would lead out of a virtual environment
    peer = PeerSolver(name, python or sys.executable)
    click.echo(f"{name} {peer.version()}")
    return peer


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BlazeError(f"cannot make the folder {folder}: {error.strerror}") from None
    check_writable(folder / "scaling.csv")
