"""YAML read as text with line numbers, so that each value can be judged against what it is meant to be.

YAML's own rules would turn `010` into 8, `no` into False and `1e-3` into a string, and drop a repeated key.
"""

import re
from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import yaml

from ruinlib.study.errors import StudyError
from ruinlib.textfiles import decode

_MOST_BYTES = 1_000_000  # a larger file is data, not settings
_MOST_VALUES = 200_000  # aliases can make a small file expand without bound
_PLAIN_TAGS = ("str", "seq", "map", "int", "float", "bool")
_ODD_SPACES = "[\u00a0\u2009\u202f]"  # as pasted from a document
_HARMLESS_TABS = r"(?m)[ \t]+$|(?<=:)\t+|\t+(?=#)"  # at a line's end, after a colon, before a comment
DECIMAL_COMMA = (
    "write numbers with a decimal point and no separators (1.5, 10000), and a space after each comma of a list"
)


class Text(str):
    where = ""


class Items(list[Any]):
    where = ""


class Fields(dict[Any, Any]):
    where = ""


def problem_at(value: Any, message: str) -> StudyError:
    where = getattr(value, "where", "")
    return StudyError(f"{where}: {message}" if where else message)


def read(path: Path) -> Fields:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise StudyError(f"{path} is over {_MOST_BYTES:,} bytes, too large for a file of settings")
        text = decode(path.read_bytes(), str(path))
    except OSError as cause:
        raise StudyError(f"cannot read {path}: {cause.strerror}") from None
    except ValueError as cause:
        raise StudyError(str(cause)) from None
    found = parse(text, str(path))
    if not isinstance(found, Fields):
        raise problem_at(found, "expected lines of the form `name: value`, with a space after the colon")
    return found


def parse(text: str, name: str) -> Any:
    text = re.sub(_ODD_SPACES, " ", text)
    text = re.sub(_HARMLESS_TABS, lambda blank: " " * len(blank[0]), text)
    try:
        node = yaml.compose(text, yaml.BaseLoader)
        return Fields() if node is None else _convert(node, name, count(1))
    except yaml.YAMLError as cause:
        raise _not_yaml(cause, name) from None
    except RecursionError:
        raise StudyError(f"{name}: its values are nested too deeply, or an alias refers to itself") from None


def _not_yaml(cause: yaml.YAMLError, name: str) -> StudyError:
    where, reason = name, str(cause).splitlines()[0]
    if isinstance(cause, yaml.MarkedYAMLError):
        reason = cause.problem or reason
        if cause.problem_mark:
            where = f"{name}, line {cause.problem_mark.line + 1}"
    mend = "check the brackets, quotes and indentation up to there"
    if "\\t" in reason:
        mend = "indent with spaces, not tabs"
    return StudyError(f"{where}: not valid YAML ({reason}): {mend}")


def _convert(node: yaml.Node, name: str, counter: Iterator[int]) -> Text | Items | Fields:
    where = f"{name}, line {node.start_mark.line + 1}"
    if next(counter) > _MOST_VALUES:
        raise StudyError(f"{where}: the file expands to over {_MOST_VALUES:,} values: use fewer aliases")
    if node.tag.removeprefix("tag:yaml.org,2002:") not in _PLAIN_TAGS:
        raise StudyError(f"{where}: the tag {node.tag} is not allowed: give a plain value")
    value: Text | Items | Fields
    if isinstance(node, yaml.MappingNode):
        value = _fields(node, name, counter)
    elif isinstance(node, yaml.SequenceNode):
        _check_commas(node, where)
        value = Items(_convert(item, name, counter) for item in node.value)
    else:
        value = Text(node.value)
    value.where = where
    return value


def _fields(node: yaml.MappingNode, name: str, counter: Iterator[int]) -> Fields:
    fields = Fields()
    for key_node, item in node.value:
        key = _convert(key_node, name, counter)
        if not isinstance(key, Text):
            raise problem_at(key, "a name must be plain text")
        if key.isdigit() and node.flow_style and fields:  # YAML reads {a: 1,5} as a: 1 and a key 5
            last = next(reversed(fields))
            raise problem_at(key, f"{last} is '{fields[last]},{key}': {DECIMAL_COMMA}")
        if key in fields:
            raise problem_at(key, f"{str(key)!r} is repeated: keep one of them")
        fields[key] = _convert(item, name, counter)
    return fields


def _check_commas(node: yaml.SequenceNode, where: str) -> None:
    """Refuse [1,5] and [1,5, 2,5], which YAML would split at the decimal commas. [1,2,3] is a plain list."""
    pairs = list(pairwise(node.value))
    tight = [b.start_mark.index == a.end_mark.index + 1 for a, b in pairs]
    for (a, b), touches in zip(pairs, tight, strict=True):
        digits = re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", f"{a.value},{b.value}")
        if not (touches and digits):
            continue
        is_plain_list = len(pairs) > 1 and all(tight) and not re.match(r"0\d", b.value)
        if not is_plain_list:
            raise StudyError(f"{where}: '{digits[0]}' may be one number or two: {DECIMAL_COMMA}")
