"""Finding ROS packages and their files, with or without a sourced ROS."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from blaze_ros.errors import BlazeError

WORKSPACE_DEPTH = 4  # folders above a file, in which a checkout of another package may stand
_IN_PACKAGE = re.compile(r"(?:package|model)://([^/]+)/?(.*)")
_INSTALLED = re.compile(r"file://.*/share/([^/]+)/(.*)")
_REMEDY = "source its workspace, or name the folder that holds it under `packages`"


def search_folders(near: Path, given: Sequence[Path] = ()) -> list[Path]:
    """The folders that may hold a ROS package: those `given`, the parents of the file `near`, and ROS's own."""
    prefixes = _listed_in("AMENT_PREFIX_PATH")
    return [
        *given,
        *near.resolve().parents,
        *(prefix / "share" for prefix in prefixes),
        *_listed_in("ROS_PACKAGE_PATH"),
    ]


def find_package(name: str, near: Path, given: Sequence[Path] = ()) -> Path:
    """The folder of the ROS package `name`, which the file `near` refers to. Raises BlazeError if not found."""
    unmarked = None
    for folder in _candidates(name, near, given):
        if (folder / "package.xml").is_file():
            return folder
        unmarked = unmarked or folder
    if unmarked is None:
        raise BlazeError(f"the package '{name}' was not found; {_REMEDY}")
    return unmarked


def locate(address: str, near: Path, given: Sequence[Path] = ()) -> Path:
    """The path that an address in the file `near` means: package://, file://, or relative to that file.

    `given` are further folders to search for packages. Raises BlazeError if a package's file is not found.
    """
    in_package = _IN_PACKAGE.fullmatch(address)
    if in_package:
        found = _file_in_package(in_package, near, given)
        if found is None:
            raise BlazeError(f"{address} was not found; if the package '{in_package[1]}' has it, {_REMEDY}")
        return found
    path = near.parent / os.path.expanduser(address.removeprefix("file://"))
    installed = _INSTALLED.fullmatch(address)
    if installed and not os.path.exists(path):  # xacro has written out a path of another machine
        return _file_in_package(installed, near, given) or path
    return path


def _file_in_package(address: re.Match[str], near: Path, given: Sequence[Path]) -> Path | None:
    name, relative = address.groups()
    return next(filter(os.path.exists, (folder / relative for folder in _candidates(name, near, given))), None)


def _listed_in(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _candidates(name: str, near: Path, given: Sequence[Path]) -> Iterator[Path]:
    """The folders that are called as the package is, and then those whose manifest has its name."""
    yield from filter(os.path.isdir, (folder / name for folder in search_folders(near, given)))
    above = [folder for folder in near.resolve().parents[:WORKSPACE_DEPTH] if len(folder.parts) > 2]
    declares_it = re.compile(rf"<name>\s*{re.escape(name)}\s*</name>".encode())
    for folder in (*given, *above):
        for pattern in ("package.xml", "*/package.xml", "*/*/package.xml"):
            for manifest in sorted(folder.glob(pattern)):
                if os.access(manifest, os.R_OK) and declares_it.search(manifest.read_bytes()):
                    yield manifest.parent
