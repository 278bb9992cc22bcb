"""Reading YAML and JSON documents."""

import codecs
import json
import math
import re
from pathlib import Path
from typing import Any

import yaml

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import encoding_error, read_bytes
from blaze_ros.formats.sizes import MAX_NESTING, MAX_VALUES, MAX_YAML_SIZE

_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# What is often left in YAML that was pasted, and which the parser's own messages do not name.
_REMEDIES = {
    "\t": "YAML is indented with spaces, not tabs",
    "\N{NO-BREAK SPACE}": "replace the no-break space there by a plain one",
    "```": "take out the ``` lines",
}


class _Loader(_SafeLoader):
    """YAML in which a repeated key is an error, and only decimal numerals are numbers."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[object, object]:
        """Build a map, unless a key is repeated."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"the key '{key.value}' is repeated", key.start_mark)
                seen.add(key.value)
        return dict(super().construct_mapping(node, deep))


# YAML 1.1 reads 010 as 8, 1:30 as 90, a name like "no" as false, and 1e-3 as text. These are the rules of YAML 1.2,
# less its hexadecimal and octal numbers. Loaders of 1.2 also make dates of names, so none can take their place.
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


class _Dumper(yaml.SafeDumper):
    """Quotes whatever text `_Loader` would take for something else, and repeats a value in place of an alias."""

    def ignore_aliases(self, data: object) -> bool:
        """Write every repeated value out in full."""
        return True


_Dumper.yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers


def as_yaml(document: object) -> str:
    """The YAML text of some dicts, lists and scalars, quoted so that it reads back unchanged."""
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def read_document(path: Path) -> Any:
    """The content of a YAML or JSON file, or None if it is empty. Raises BlazeError."""
    is_json = path.suffix.lower() == ".json"  # JSON may be indented with tabs, which YAML forbids
    content = read_bytes(path) if is_json else read_bytes(path, MAX_YAML_SIZE)
    try:
        return json.loads(content, object_pairs_hook=_refuse_repeats) if is_json else _load_yaml(content)
    except yaml.MarkedYAMLError as error:
        raise BlazeError(_describe_syntax_error(path, content, error)) from None
    except yaml.reader.ReaderError as error:
        raise encoding_error(path, error.position) from None
    except UnicodeDecodeError as error:
        raise encoding_error(path, error.start) from None
    except (yaml.YAMLError, ValueError) as error:
        raise BlazeError(f"{path}: {error}") from None
    except (KeyError, AttributeError, TypeError):  # how PyYAML fails on `!!bool maybe` and the like
        raise BlazeError(f"{path}: a value does not fit its !! tag") from None
    except RecursionError:
        raise BlazeError(f"{path}: nested too deeply") from None


def _load_yaml(content: bytes) -> object:
    """The one document that is not empty. `ros2 topic echo` prints an empty one after each message."""
    content = content.removeprefix(codecs.BOM_UTF8)  # the loader skips one mark, and some editors add a second
    count = _count_documents(content)
    if count > 1:
        raise ValueError(f"it holds {count} documents, between lines of ---; keep one")
    return next((document for document in yaml.load_all(content, _Loader) if document is not None), None)


def _count_documents(content: bytes) -> int:
    """Count those that are not empty, and refuse what is too deep or too large before anything is built of it."""
    opened: list[tuple[str | None, float]] = []  # each open collection's anchor, and the count of values before it
    sizes: dict[str | None, float] = {}  # of what each anchor names; infinite while that is still open
    values = 0.0
    documents = 0
    for event in yaml.parse(content, _Loader):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before = opened.pop()
            sizes[anchor] = values - values_before
        elif isinstance(event, yaml.NodeEvent):
            if not opened and getattr(event, "value", None) != "":
                documents += 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, values))
                sizes[event.anchor] = math.inf
            values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_NESTING:
            raise ValueError(f"it exceeds the nesting depth of {MAX_NESTING}")
        if values > MAX_VALUES:
            raise ValueError(f"it has over {MAX_VALUES:,} values, with its aliases written out")
    return documents


def _describe_syntax_error(path: Path, content: bytes, error: yaml.MarkedYAMLError) -> str:
    if not error.problem_mark:
        return f"{path}: {error.problem}"
    index = error.problem_mark.line
    lines = content.splitlines()
    nearby = b"".join(lines[max(index - 1, 0) : index + 1])
    remedies = "".join(f"; {remedy}" for stray, remedy in _REMEDIES.items() if stray.encode() in nearby)
    return f"{path}, line {index + 1}: {error.problem}{remedies}"


def _refuse_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping: dict[str, object] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"the key '{key}' is repeated")
        mapping[key] = value
    return mapping
