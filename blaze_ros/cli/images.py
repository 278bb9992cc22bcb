"""What the commands that draw have in common."""

from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import check_writable

FORMATS = (".png", ".svg", ".pdf")


def checked_image_path(image: Path, option: str) -> Path:
    """The path that an option gives. Raises BlazeError unless a picture can be written there."""
    if image.suffix.lower() not in FORMATS:
        raise BlazeError(f"{option} {image}: the name must end in {', '.join(FORMATS)}")
    check_writable(image)
    return image


def plain(text: str) -> str:
    """A user's text for matplotlib, which would read $ as mathematics."""
    return text.replace("$", r"\$")
