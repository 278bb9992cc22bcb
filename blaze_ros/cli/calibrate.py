"""The command `blaze calibrate`."""

import contextlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

import click

from blaze_ros.cli.options import PATH
from blaze_ros.cli.running import address_options, connect_with_client, interruption
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import check_writable
from blaze_ros.formats.images import save_figure
from blaze_ros.formats.quantities import LENGTH_UNITS

if TYPE_CHECKING:
    from blaze_ros.cli.calibration_cell import RunningCell
    from blaze_ros.perception.calibration.board import Board
    from blaze_ros.perception.calibration.procedure import Options
    from blaze_ros.perception.calibration.result import CalibratedCamera

KINOVA_COLOUR = "camera/color/image_raw"
KINOVA_COLOUR_FRAME = "camera_color_frame"
KINOVA_OTHER_FRAMES = ("camera_depth_frame", "camera_link")
OLDEST_OPENCV = (4, 8)
INCH = 0.0254  # m
CAPTION_HEIGHT = 0.006  # m
PRINTED_PIXELS = 240  # along a square's edge

EXAMPLES = """\b
blaze calibrate --write-board board.pdf
blaze calibrate -o wrist.yaml
blaze calibrate --image-topic /front/color/image_raw --depth-frame front_depth_optical_frame -o front.yaml
"""


@click.command(epilog=EXAMPLES)
@click.option("--write-board", type=PATH, help="Only write the board to print, as a PDF or an SVG file.")
@click.option("--squares", type=click.IntRange(4, 20), nargs=2, default=(7, 5), help="Columns and rows: 7 5 if unset.")
@click.option("--square-size", default="35mm", show_default=True, help="The edge of a printed square [m].")
@click.option("--image-topic", default=KINOVA_COLOUR, show_default=True, help="The colour or mono images.")
@click.option("--camera-info-topic", help="Their intrinsics. The default is camera_info beside the images.")
@click.option("--depth-frame", "others", multiple=True, help="Another frame of the camera. Kinova's are known.")
@click.option("--views", type=click.IntRange(8, 200), default=24, show_default=True, help="How many wide motions.")
@click.option("--margin", default="3cm", show_default=True, help="What the planner adds round the board [m].")
@click.option("--max-residual", default=3.0, show_default=True, help="The largest reprojection error [px, rms].")
@click.option("--speed", default=0.2, show_default=True, help="The fraction of full speed and acceleration.")
@click.option("-o", "--output", type=PATH, default="camera.yaml", show_default=True, help="Write parameters here.")
@click.option("--yes", is_flag=True, help="Move without asking first.")
@address_options
def calibrate(
    *,
    write_board: Path | None,
    squares: tuple[int, int],
    square_size: str,
    image_topic: str,
    camera_info_topic: str | None,
    others: tuple[str, ...],
    views: int,
    margin: str,
    max_residual: float,
    speed: float,
    output: Path,
    yes: bool,
    namespace: str,
    discovery: str,
) -> None:
    """Measure the pose of a camera on the wrist or of a fixed one, by moving a running system's arm.

    A wrist camera must see a printed board that stands still. A fixed camera must see a board that the tool holds.
    Ctrl-C stops the arm.
    """
    _require_opencv()
    from blaze_ros.perception.calibration.board import Board
    from blaze_ros.perception.calibration.procedure import Options

    edge = schema.validate(schema.number(0.005, 0.3, units=LENGTH_UNITS), square_size, ["--square-size"])
    board = Board(*squares, edge)
    if write_board:
        _write_board(board, write_board)
        click.echo(f"Wrote {write_board}. Print it at 100 %, and check that a square measures {1000 * edge:g} mm")
        return
    options = Options(
        views=views,
        margin=schema.validate(schema.number(0.005, 0.5, units=LENGTH_UNITS), margin, ["--margin"]),
        max_residual=schema.validate(schema.POSITIVE, max_residual, ["--max-residual"]),
    )
    fraction = schema.validate(schema.number(0, 1, above=True), speed, ["--speed"])
    folder, slash, _ = image_topic.rpartition("/")
    info_topic = camera_info_topic or f"{folder}{slash}camera_info"
    check_writable(output)

    with connect_with_client(namespace, discovery) as (system, client):
        from blaze_ros.cli.calibration_cell import RunningCell

        cell = RunningCell(system, client, image_topic=image_topic, info_topic=info_topic, speed=fraction)
        camera = _calibrated(cell, board, options, others or _kinova_frames(cell), asks=not yes)
    click.echo(camera)
    camera.save(output)
    if not camera.other_frames:
        click.echo(f"Only {camera.frame} is placed. If depths come in another frame, give it with --depth-frame.")
    click.echo(f"\nWrote {output}. To use it: blaze up --params-file {output}")


def _calibrated(
    cell: "RunningCell", board: "Board", options: "Options", others: tuple[str, ...], *, asks: bool
) -> "CalibratedCamera":
    from blaze_ros.perception.calibration.procedure import Calibration
    from blaze_ros.perception.calibration.result import CalibratedCamera

    other_frames = {name.lstrip("/"): cell.camera_from(name) for name in others if name.lstrip("/") != cell.frame}
    rough = cell.parent_from_camera
    calibration = Calibration(cell, board, cell.lens, rough, is_fixed=cell.is_fixed, options=options, report=_say)
    _say(
        f"{cell.frame} is fixed to {cell.parent}, and sees the board {calibration.distance:.2f} m away. "
        f"The board must {'be held firmly by the tool' if cell.is_fixed else 'stand still'}.\n"
        f"The tool will move by up to {calibration.travel:.2f} m, and turn by up to 40°. The planner avoids the board "
        f"and its scene, which has {cell.obstacle_count} objects."
    )
    if asks:
        click.confirm("Go on?", abort=True, err=True)
    with interruption() as interrupted:
        cell.is_interrupted = interrupted.is_set
        try:
            solution = calibration.run()
        finally:
            with contextlib.suppress(BlazeError):  # a planner that has gone must not hide why the calibration ended
                cell.remove_board()
    return CalibratedCamera(cell.frame, cell.parent, solution, rough, other_frames)


def _say(line: str) -> None:
    click.echo(line, err=True)


def _kinova_frames(cell: "RunningCell") -> tuple[str, ...]:
    """The other frames of Kinova's vision module, if the images are from its colour camera."""
    prefix = cell.frame.removesuffix(KINOVA_COLOUR_FRAME)
    return tuple(prefix + name for name in KINOVA_OTHER_FRAMES if prefix + name in cell.robot.urdf.links)


def _require_opencv() -> None:
    remedy = 'pip install "opencv-python-headless>=4.8"; beside numpy 1, as in ROS 2 Jazzy, add "numpy<2"'
    if not importlib.util.find_spec("cv2"):
        raise BlazeError(f"calibration needs OpenCV: {remedy}")
    import cv2

    if tuple(map(int, cv2.__version__.split(".")[:2])) < OLDEST_OPENCV:
        raise BlazeError(f"OpenCV {cv2.__version__} is too old for calibration: {remedy}")


def _write_board(board: "Board", path: Path) -> None:
    """Write a page that has the board at its true size, with its border and a caption."""
    from matplotlib.figure import Figure

    from blaze_ros.perception.calibration.board import BORDER

    if path.suffix.lower() not in (".pdf", ".svg"):
        raise BlazeError(f"--write-board {path}: the name must end in .pdf or .svg, which keep the board's size")
    check_writable(path)
    page = board.size + 2 * BORDER + [0, CAPTION_HEIGHT]
    figure = Figure(figsize=tuple(page / INCH))
    left, bottom = [BORDER, BORDER + CAPTION_HEIGHT] / page
    axes = figure.add_axes((left, bottom, *(board.size / page)))
    axes.imshow(board.image(PRINTED_PIXELS), cmap="gray", interpolation="none", aspect="auto")
    axes.set_axis_off()
    caption = f"--squares {board.columns} {board.rows} --square-size {1000 * board.square_size:g}mm"
    figure.text(left, bottom / 4, caption, fontsize=8)
    save_figure(figure, path)
