"""Finding the URDF and the SRDF of a MoveIt configuration package."""

import shlex
import xml.etree.ElementTree as ET
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from blaze_ros.errors import BlazeError, listed
from blaze_ros.formats.files import read_bytes, read_text
from blaze_ros.formats.packages import find_package, locate
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.xml_files import robot_element

ASSISTANT_FILE = ".setup_assistant"
MANIFEST = "package.xml"


@dataclass(frozen=True)
class MoveItConfig:
    """A MoveIt configuration package. Its methods raise BlazeError.

    Attributes:
        package: The package's folder.
        config: The folder of its YAML files.
        model: The folder below `config` that the user has named, in a package for several robot models.
        assistant: What the Setup Assistant has noted in it, if anything.
        packages: Further folders in which to search for ROS packages.
    """

    package: Path
    config: Path
    model: Path | None
    assistant: Mapping[str, Any]
    packages: Sequence[Path]

    @property
    def xacro_args(self) -> dict[str, str]:
        """The arguments that the Setup Assistant has expanded the URDF with."""
        return parse_xacro_args(str(section(self.assistant, "urdf").get("xacro_args") or ""))

    def find_srdf(self) -> Path:
        """The SRDF: the Setup Assistant's, or one in config/ or srdf/, or one in the robot's description package."""
        named = self.package / str(section(self.assistant, "srdf").get("relative_path", ""))
        if named.is_file():
            return named
        own = _robot_files([self.config], "*.srdf") or _robot_files([self.config, self.package / "srdf"], "*.srdf*")
        if len(own) > 1:
            own = self._called_as_robot(own) or own
        return self._only(own or self._called_as_robot(_robot_files(self._descriptions(), "**/*.srdf*")), "SRDF")

    def find_urdf(self, srdf: Path) -> Path:
        """The URDF, as MoveIt's launch files choose it, or else the one that is called as the `srdf` is."""
        name = _stem(srdf)
        own = self.config / f"{name}.urdf.xacro"
        about = section(self.assistant, "urdf")
        if own.exists():
            return own
        if about.get("package"):
            return locate(f"package://{about['package']}/{about.get('relative_path', '')}", own, self.packages)
        if about.get("relative_path"):
            return self.package / str(about["relative_path"])
        if in_package := _robot_files([self.config, self.package / "urdf"], "*.urdf*"):
            return self._only([path for path in in_package if _stem(path) == name] or in_package, "URDF")
        exact = _robot_files([srdf.parent], f"{name}.urdf*") or _robot_files(self._descriptions(), f"**/{name}.urdf*")
        return self._only(exact or _robot_files(self._descriptions(), f"**/{name}_*.urdf*"), "URDF")

    def _only(self, found: Sequence[Path], kind: str) -> Path:
        if len(found) != 1:
            choices = f", of {listed([path.name for path in found])}" if found else ""
            raise BlazeError(
                f"{self.package} does not say which {kind} is its robot's{choices};"
                f" give the folder as `moveit_config`, and the file as `{kind.lower()}`"
            )
        return found[0]

    def _called_as_robot(self, files: Iterable[Path]) -> list[Path]:
        """A package is called <robot>_moveit_config or <maker>_<robot>_moveit_config."""
        robot = (self._manifest().findtext("name") or self.package.name).strip().removesuffix("_moveit_config")
        return [path for path in files if _stem(path) in (robot, robot.partition("_")[2])]

    def _descriptions(self) -> Iterator[Path]:
        """The folders of the description packages that this package depends on."""
        names = {(entry.text or "").strip() for entry in self._manifest() if entry.tag.endswith("depend")}
        for name in sorted(names):
            if name.endswith("_description"):
                yield find_package(name, self.package / MANIFEST, self.packages)

    def _manifest(self) -> ET.Element:
        path = self.package / MANIFEST
        try:
            return ET.fromstring(read_text(path).lstrip()) if path.exists() else ET.Element("package")
        except ET.ParseError as error:
            raise BlazeError(f"{path} is not valid XML: {error}") from None


def read_moveit_config(folder: Path, packages: Sequence[Path]) -> MoveItConfig:
    """A MoveIt configuration package, given its folder, its config/, or one model's folder in there."""
    if not folder.is_dir():
        raise BlazeError(f"{folder} is no folder")
    folder = folder.resolve()
    has_srdf = any(folder.glob("*.srdf*"))
    has_config = (folder / "config").is_dir() and not has_srdf
    is_model = folder.parent.name == "config" and (folder.parent.parent / MANIFEST).exists()
    model = folder if is_model and not has_srdf and not has_config else None
    config = folder / "config" if has_config else folder.parent if model else folder
    package = config.parent if config.name == "config" else config
    assistant = section(read_loosely(package / ASSISTANT_FILE), "moveit_setup_assistant_config")
    return MoveItConfig(package, config, model, assistant, packages)


def parse_xacro_args(text: str) -> dict[str, str]:
    """The xacro arguments in a text such as `dof:=7 xyz:="0 0 1"`, by name. Raises BlazeError."""
    try:
        pairs = [word.partition(":=") for word in shlex.split(text)]
    except ValueError as error:
        raise BlazeError(f"expected name:=value, got {text}: {str(error).lower()}") from None
    for name, mark, _ in pairs:
        if not mark:
            raise BlazeError(f"expected name:=value, got '{name}'")
    return {name: value for name, _, value in pairs}


def read_loosely(path: Path) -> object:
    """A YAML file as MoveIt reads it, which lets a key be repeated. A file that is absent has nothing."""
    try:
        return yaml.safe_load(read_bytes(path)) if path.exists() else None
    except yaml.YAMLError as error:
        read_document(path)  # its error gives the line and a remedy
        raise BlazeError(f"{path}: {error}") from None


def section(document: object, name: str) -> Mapping[str, Any]:
    """The map under a key of parsed YAML, in any letter case, or an empty one."""
    entries = document.items() if isinstance(document, Mapping) else ()
    return next((entry for key, entry in entries if str(key).lower() == name and isinstance(entry, Mapping)), {})


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _robot_files(folders: Iterable[Path], pattern: str) -> list[Path]:
    """The URDFs, SRDFs and xacros that match a pattern, without those that only define macros."""
    matches = (path for folder in folders for path in sorted(folder.glob(pattern)))
    return [path for path in matches if path.suffix in (".urdf", ".srdf", ".xacro") and not _is_macro_library(path)]


def _is_macro_library(path: Path) -> bool:
    tags = {part.tag.rpartition("}")[2] for part in robot_element(read_text(path), path)}
    return "macro" in tags and tags <= {"macro", "include", "property", "arg"}
