"""YAML read as text with line numbers, so that each value can be judged against what it is meant to be.

YAML's own rules would turn `010` into 8, `no` into False and `1e-3` into a string, and drop a repeated key.
"""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ruinlib.study.errors import StudyError
from ruinlib.textfiles import decode

_MOST_BYTES = 1_000_000
_MOST_VALUES = 200_000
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
    text = re.sub("[\u00a0\u2009\u202f]", " ", text)
    text = re.sub(r"(?m)[ \t]+$|(?<=:)\t+|\t+(?=#)", lambda blank: " " * len(blank[0]), text)
    try:
        node = yaml.compose(text, yaml.BaseLoader)
        return Fields() if node is None else _convert(node, name, [_MOST_VALUES])
    except yaml.YAMLError as cause:
        mark, reason = (
            getattr(cause, "problem_mark", None),
            getattr(cause, "problem", None) or str(cause).splitlines()[0],
        )
        mend = (
            "indent with spaces, not tabs"
            if "\\t" in reason
            else "check the brackets, quotes and indentation up to there"
        )
        raise StudyError(
            f"{name}{f', line {mark.line + 1}' if mark else ''}: not valid YAML ({reason}): {mend}"
        ) from None
    except RecursionError:
        raise StudyError(f"{name}: its values are nested too deeply, or an alias refers to itself") from None


def _convert(node: yaml.Node, name: str, budget: list[int]) -> Any:
    where = f"{name}, line {node.start_mark.line + 1}"
    budget[0] -= 1
    if budget[0] < 0:
        raise StudyError(f"{where}: the file expands to over {_MOST_VALUES:,} values: use fewer aliases")
    if node.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "seq", "map", "int", "float", "bool"):
        raise StudyError(f"{where}: the tag {node.tag} is not allowed: give a plain value")
    value: Any
    if isinstance(node, yaml.ScalarNode):
        value = Text(node.value)
    elif isinstance(node, yaml.SequenceNode):
        _check_commas(node, where)
        value = Items(_convert(item, name, budget) for item in node.value)
    else:
        value = Fields()
        for key_node, item in node.value:
            key = _convert(key_node, name, budget)
            if not isinstance(key, Text):
                raise problem_at(key, "a name must be plain text")
            if key.isdigit() and node.flow_style and value:  # type: ignore[attr-defined]
                last = next(reversed(value))
                raise problem_at(key, f"{last} is '{value[last]},{key}': {DECIMAL_COMMA}")
            if key in value:
                raise problem_at(key, f"{str(key)!r} is repeated: keep one of them")
            value[key] = _convert(item, name, budget)
    value.where = where
    return value


def _check_commas(node: yaml.SequenceNode, where: str) -> None:
    """Refuse [1,5] and [1,5, 2,5], which YAML would split at the decimal commas. [1,2,3] is a plain list."""
    pairs = list(pairwise(node.value))
    tight = [b.start_mark.index == a.end_mark.index + 1 for a, b in pairs]
    for (a, b), touches in zip(pairs, tight, strict=True):
        digits = re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", f"{a.value},{b.value}")
        if touches and digits and (len(pairs) == 1 or not all(tight) or re.match(r"0\d", b.value)):
            raise StudyError(f"{where}: '{digits[0]}' may be one number or two: {DECIMAL_COMMA}")
