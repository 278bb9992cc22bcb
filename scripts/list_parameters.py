"""Writes config/planner.yaml and config/controller.yaml from the models of the nodes' parameters.

scripts/run python scripts/list_parameters.py
"""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

from blaze_ros.formats.models import keys_of
from blaze_ros.parameters.files import MODELS, SHARED
from blaze_ros.parameters.names import PROGRAMS

CONFIG = Path(__file__).resolve().parents[1] / "config"
WIDTH = 120  # columns
INDENT = "  "
HEADER = """\
# Every parameter of the {program} node, with its default. One that is commented out is unset, and shows an example.
# To change some, pass a file of your own with just those. These must be the same for both nodes, so set them
# under /**: {shared}. A prismatic joint has m and N in place of rad and N·m.
# scripts/list_parameters.py writes this file. The node does not read it unless it is passed as a parameter file.
/**/{node}:
  ros__parameters:
"""


def listing(node: str) -> str:
    """The text of a ROS parameter file with all of a node's parameters, each below its description."""
    header = HEADER.format(program=PROGRAMS[node], shared=", ".join(SHARED), node=node)
    return header + "\n".join(_lines(MODELS[node], 2 * INDENT)) + "\n"


def _lines(model: type, indent: str) -> Iterator[str]:
    for index, (name, declared) in enumerate(keys_of(model).items()):
        if index and indent == 2 * INDENT:
            yield ""
        yield from textwrap.wrap(declared.about, WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")
        if declared.group:
            yield f"{indent}{name}:"
            yield from _lines(declared.group, indent + INDENT)
        elif declared.default is None:
            yield f"{indent}# {name}: {declared.example}"
        else:
            is_word = isinstance(declared.default, str) and declared.default.isidentifier()
            yield f"{indent}{name}: {declared.default if is_word else json.dumps(declared.default)}"


if __name__ == "__main__":
    for node_name, program in PROGRAMS.items():
        (CONFIG / f"{program}.yaml").write_text(listing(node_name), encoding="utf-8")
