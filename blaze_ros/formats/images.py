"""The image files that plots are written to."""

import io
from pathlib import Path
from typing import Any

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import check_writable, write_atomically

FORMATS = (".png", ".svg", ".pdf")


def checked_image_path(image: Path, option: str) -> Path:
    """The path given to a command's `option`. Raises BlazeError unless a PNG, SVG or PDF can be written there."""
    if image.suffix.lower() not in FORMATS:
        raise BlazeError(f"{option} {image}: the name must end in {', '.join(FORMATS)}")
    check_writable(image)
    return image


def save_figure(figure: Any, image: Path) -> None:
    """Write a matplotlib figure in the format that the path's suffix names. A failure leaves the path as it was."""
    content = io.BytesIO()
    figure.savefig(content, format=image.suffix[1:].lower(), dpi=100)
    write_atomically(image, content.getvalue())


def escape_math(text: str) -> str:
    """Text with each $ escaped, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")
