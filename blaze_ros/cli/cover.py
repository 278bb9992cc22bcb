"""The command `blaze cover`."""

from pathlib import Path

import click

from blaze_ros.cli.options import PATH
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.files import check_writable
from blaze_ros.model.robot.cover import DEFAULT_TOLERANCE
from blaze_ros.model.robot.urdf import load_urdf

MIN_TOLERANCE = 0.001  # m
MAX_TOLERANCE = 1  # m


@click.command()
@click.argument("urdf", type=PATH)
@click.option("-o", "--output", required=True, type=PATH, help="Write the cover here, as JSON.")
@click.option("--tolerance", default=DEFAULT_TOLERANCE, show_default=True, help="How far spheres may stick out [m].")
@click.option(
    "--packages",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder that holds the packages of package:// meshes. May be repeated.",
)
@click.option("--source", default="", help="Credit for the geometry, to keep in the file.")
def cover(urdf: Path, output: Path, tolerance: float, packages: tuple[Path, ...], source: str) -> None:
    """Derive a robot's collision cover: spheres and hulls that contain each link, and the links that can meet."""
    from blaze_ros.model.covering.build import build_cover  # slow to import

    doc.validate(doc.number(MIN_TOLERANCE, MAX_TOLERANCE), tolerance, ["--tolerance"])
    check_writable(output)
    if output.resolve() == urdf.resolve():
        raise BlazeError("the URDF and the output must be different files")
    made = build_cover(load_urdf(urdf, packages), tolerance, source=source)
    made.save(output)
    for name, link in made.links.items():
        pieces = f", {len(link.pieces)} convex pieces" if link.pieces else ""
        click.echo(f"{name}: {len(link.spheres)} spheres, {len(link.hull.vertices)} hull vertices{pieces}")
    for first, second in made.pairs:
        click.echo(f"can meet: {first} and {second}")
    click.echo(f"Wrote {output}")
