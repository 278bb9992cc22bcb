"""Finding the URDF, SRDF, joint limits and controllers in a MoveIt configuration package."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_bytes
from blaze_ros.formats.packages import locate

ASSISTANT_FILE = ".setup_assistant"


@dataclass(frozen=True)
class MoveItConfig:
    """The files of a folder that MoveIt's Setup Assistant has made.

    Attributes:
        xacro_args: For the URDF.
        controllers: The name of the controller of each joint.
    """

    urdf: Path
    xacro_args: Mapping[str, str]
    srdf: Path
    joint_limits: Path | None
    controllers: Mapping[str, str]


def read_moveit_config(folder: Path, packages: Sequence[Path]) -> MoveItConfig:
    """The files of a MoveIt configuration package, given its folder or its config/. Raises BlazeError."""
    if not folder.is_dir():
        raise BlazeError(f"{folder} is no folder")
    has_files = any(folder.glob("*.srdf*"))
    config = folder if has_files else folder / "config"
    package = folder.parent if has_files and folder.name == "config" else folder
    assistant = _section(_read_loosely(package / ASSISTANT_FILE), "moveit_setup_assistant_config")
    about_urdf = _section(assistant, "urdf")
    srdf = _srdf_file(config, package / _section(assistant, "srdf").get("relative_path", ""))
    limits = config / "joint_limits.yaml"
    return MoveItConfig(
        urdf=_urdf_file(config, srdf, about_urdf, packages),
        xacro_args=parse_xacro_args(str(about_urdf.get("xacro_args") or "")),
        srdf=srdf,
        joint_limits=limits if limits.exists() else None,
        controllers=_controllers(_read_loosely(config / "moveit_controllers.yaml")),
    )


def parse_xacro_args(text: str) -> dict[str, str]:
    """The xacro arguments in a text such as "dof:=7 vision:=true", by name. Raises BlazeError."""
    pairs = [word.partition(":=") for word in text.split()]
    for name, mark, _ in pairs:
        if not mark:
            raise BlazeError(f"expected name:=value, got '{name}'")
    return {name: value for name, _, value in pairs}


def _read_loosely(path: Path) -> object:
    """As MoveIt reads it, which lets a key be repeated. A file that is absent has nothing."""
    try:
        return yaml.safe_load(read_bytes(path)) if path.exists() else None
    except yaml.YAMLError as error:
        raise BlazeError(f"{path}: {error}") from None


def _section(document: object, name: str) -> Mapping[str, Any]:
    entries = document.items() if isinstance(document, Mapping) else ()
    return next((entry for key, entry in entries if str(key).lower() == name and isinstance(entry, Mapping)), {})


def _srdf_file(config: Path, named: Path) -> Path:
    found = [named] if named.is_file() else sorted(config.glob("*.srdf")) or sorted(config.glob("*.srdf.xacro"))
    if len(found) != 1:
        raise BlazeError(f"{config} is no MoveIt configuration with one SRDF: it has {len(found)}")
    return found[0]


def _urdf_file(config: Path, srdf: Path, about: Mapping[str, Any], packages: Sequence[Path]) -> Path:
    """As MoveIt's launch files choose: the folder's own of the SRDF's name, or else the Setup Assistant's."""
    own = config / f"{srdf.name.partition('.')[0]}.urdf.xacro"
    if own.exists():
        return own
    if about.get("package"):
        return locate(f"package://{about['package']}/{about.get('relative_path', '')}", srdf, packages)
    if about.get("relative_path"):
        return config.parent / str(about["relative_path"])
    found = sorted(config.glob("*.urdf*"))
    if len(found) != 1:
        raise BlazeError(f"{config} does not say which URDF is its robot's; give that under `urdf`, and `srdf` with it")
    return found[0]


def _controllers(document: object) -> dict[str, str]:
    manager = _section(document, "moveit_simple_controller_manager")
    return {joint: name for name in manager for joint in _section(manager, name.lower()).get("joints") or ()}
