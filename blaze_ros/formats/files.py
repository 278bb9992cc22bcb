"""Reading and writing files with clear errors, and the paths of the package's data and cache."""

import csv
import json
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_FILE_SIZE, MEGABYTE

DEFAULT_MODE = 0o666  # less the umask
PRIVATE_MODE = 0o600


def package_file(relative: str) -> Path:
    """The path of a file that ships with the package, such as "urdf/gen3.urdf", in a checkout or installation."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package.parent, *(parent / "share" / "blaze_ros" for parent in package.parents)):
        if (folder / "package.xml").exists() and (folder / relative).exists():
            return folder / relative
    raise BlazeError(f"{relative} is missing from this installation of blaze_ros; install it again")


def cache_folder() -> Path:
    """The user's cache folder for compiled kernels and collision models. It need not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "blaze_ros"


@contextmanager
def errors_naming(subject: Path | str) -> Iterator[None]:
    """A context manager that puts a subject, such as a path, in front of the message of any BlazeError raised in it."""
    try:
        yield
    except BlazeError as error:
        raise BlazeError(f"{subject}: {error}") from None


def read_bytes(path: Path, max_size: int = MAX_FILE_SIZE) -> bytes:
    """A file's content. Raises BlazeError if it cannot be read, or as soon as it exceeds `max_size` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(max_size + 1)
    except (OSError, ValueError) as error:
        raise BlazeError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(content) > max_size:
        raise BlazeError(f"{path} is larger than the {max_size // MEGABYTE} MB that such a file may be")
    return content


def read_text(path: Path, max_size: int = MAX_FILE_SIZE) -> str:
    """The text of a UTF-8 or UTF-16 file of up to `max_size` bytes, without any byte-order mark. Raises BlazeError."""
    content = read_bytes(path, max_size)
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        raise encoding_error(path, error.start) from None


def delimiter_of(text: str) -> str:
    """The character between the cells of a CSV text: a comma, a semicolon or a tab."""
    headings, _, _ = text.lstrip().partition("\n")  # later rows may have decimal commas
    try:
        return csv.Sniffer().sniff(headings, delimiters=",;\t").delimiter
    except csv.Error:  # there is only one column
        return ","


def encoding_error(path: Path, position: int) -> BlazeError:
    """The error for a file whose byte at `position` cannot be decoded as text."""
    return BlazeError(f"{path} is not UTF-8 text (byte {position}); save it as UTF-8")


def check_writable(path: Path) -> None:
    """Raise BlazeError if a file plainly cannot be written at a path, so that a command can fail early."""
    try:
        reason = _why_unwritable(path)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", str(error))
    if reason:
        raise BlazeError(f"cannot write {path}: {reason}")


def _why_unwritable(path: Path) -> str | None:
    try:
        is_folder = stat.S_ISDIR(path.stat().st_mode)
    except FileNotFoundError:
        if not path.parent.is_dir():
            return f"the folder {path.parent} does not exist"
        return None if os.access(path.parent, os.W_OK) else "permission denied"
    if is_folder:
        return "it is a folder"
    return None if os.access(path, os.W_OK) else "permission denied"


def write_atomically(path: Path, content: str | bytes, *, mode: int = DEFAULT_MODE) -> None:
    """Write a file in one step, so that a failure leaves the path as it was. Raises BlazeError.

    A file that is there keeps its mode, and a symbolic link stays one. A new file gets `mode`, less the umask.
    """
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data, mode)
    except OSError as error:
        raise BlazeError(f"cannot write {path}: {error.strerror}") from None


def _replace(path: Path, data: bytes, mode: int) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    old = path.stat() if path.exists() else None
    try:
        draft.touch(PRIVATE_MODE if old else mode, exist_ok=False)
        draft.write_bytes(data)
        if old:
            _inherit(draft, old)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _inherit(path: Path, old: os.stat_result) -> None:
    """Give a file the group, the owner and the mode of another, as far as this user and the file system allow."""
    with suppress(OSError):
        os.chown(path, -1, old.st_gid)
        os.chown(path, old.st_uid, -1)
    with suppress(PermissionError):
        path.chmod(stat.S_IMODE(old.st_mode))
