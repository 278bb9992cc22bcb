"""Reading YAML and JSON documents."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_text
from blaze_ros.formats.sizes import DEEPEST_NESTING, LARGEST_YAML, MOST_VALUES

_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STRAYS = {
    "\t": "YAML is indented with spaces, not tabs",
    "\N{NO-BREAK SPACE}": "replace the no-break space there by a plain one",
    "```": "take out the ``` lines",
}


class _Loader(_SafeLoader):
    """YAML in which a repeated key is an error, and only decimal numerals are numbers."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"the key '{key.value}' is repeated", key.start_mark)
                seen.add(key.value)
        return dict(super().construct_mapping(node, deep))


# YAML 1.1 reads 010 as 8, 1:30 as 90, a name like "no" as false, and 1e-3 as text. These are the rules of YAML 1.2.
_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "merge": r"<<",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+",
    "float": r"[-+]?(\.[0-9]+|[0-9]+\.?[0-9]*)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_document(path: Path) -> Any:
    """The content of a YAML or JSON file."""
    is_json = path.suffix.lower() == ".json"  # JSON may be indented with tabs, which YAML forbids
    text = read_text(path) if is_json else read_text(path, LARGEST_YAML)
    try:
        if is_json:
            return json.loads(text, object_pairs_hook=_without_repeats)
        documents = _count_documents(text)
        if documents > 1:
            raise ValueError(f"it holds {documents} documents, between lines of ---; keep one")
        return next((document for document in yaml.load_all(text, _Loader) if document is not None), None)
    except yaml.MarkedYAMLError as error:
        if not error.problem_mark:
            raise BlazeError(f"{path}: {error.problem}") from None
        number = error.problem_mark.line
        nearby = "".join(text.splitlines()[max(number - 1, 0) : number + 1])
        hints = "".join(f"; {hint}" for character, hint in _STRAYS.items() if character in nearby)
        raise BlazeError(f"{path}, line {number + 1}: {error.problem}{hints}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise BlazeError(f"{path}: {error}") from None
    except (KeyError, AttributeError, TypeError):  # how PyYAML fails on `!!bool maybe` and the like
        raise BlazeError(f"{path}: a value does not fit its !! tag") from None
    except RecursionError:
        raise BlazeError(f"{path}: nested too deeply") from None


def _count_documents(text: str) -> int:
    """Those that are not empty. It refuses what is too deep or too large before anything is built of it."""
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, float] = {}  # of what each anchor names; endless while that is still open
    values = 0.0
    documents = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        elif isinstance(event, yaml.NodeEvent):
            documents += not opened and getattr(event, "value", None) != ""
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, int(values)))
                sizes[event.anchor] = float("inf")
            values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > DEEPEST_NESTING or values > MOST_VALUES:
            deep = f"it exceeds the nesting depth of {DEEPEST_NESTING}"
            large = f"it has over {MOST_VALUES:,} values"
            cause = deep if len(opened) > DEEPEST_NESTING else f"{large}, with its aliases written out"
            raise ValueError(cause)
    return documents


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"the key '{key}' is repeated")
        mapping[key] = value
    return mapping
