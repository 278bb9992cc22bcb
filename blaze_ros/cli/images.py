"""Checks and escapes for the commands that write plots."""

from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import check_writable

FORMATS = (".png", ".svg", ".pdf")


def checked_image_path(image: Path, option: str) -> Path:
    """The path given to a command's `option`. Raises BlazeError unless a PNG, SVG or PDF can be written there."""
    if image.suffix.lower() not in FORMATS:
        raise BlazeError(f"{option} {image}: the name must end in {', '.join(FORMATS)}")
    check_writable(image)
    return image


def escape_math(text: str) -> str:
    """Text with each $ escaped, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")
