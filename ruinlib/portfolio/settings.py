"""The arguments of `read_claims` as text, the way a notebook's parameters and `--set` give them."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

from ruinlib.portfolio.reader import Claims, read_claims
from ruinlib.portfolio.reading.question import Question

_NAMES = ("column", "date_column", "sheet", "decimal", "day_first", "separator", "encoding", "skip_rows", "drop")
_SEPARATORS = {"none": "", "tab": "\t", "space": " "}
_TRUTHS = {"true": True, "false": False}


def read_as_set(path: str | os.PathLike[str], parameters: Mapping[str, Any]) -> Claims:
    """Read a file of claims. An empty or absent parameter is found from the file, and other names are ignored."""
    texts = {name: str(parameters.get(name, "")) for name in _NAMES}
    return read_claims(path, **{name: _argument(name, text) for name, text in texts.items() if text})


def _argument(name: str, text: str) -> Any:
    items = text.strip("[]").replace(",", " ").split()
    match name:
        case "date_column" if text.lower() in ("none", "false"):
            return False
        case "day_first":
            return _TRUTHS.get(text.lower(), text)
        case "separator":
            return _SEPARATORS.get(text, text)
        case "skip_rows":
            return [int(row) if row.isdecimal() else row for row in items]
        case "drop":
            return [kind.strip("'\"").lower() for kind in items]
    return text


def for_command_line(error: Exception) -> str:
    """The reader's error, with each answer as the `--set` that gives it."""
    return error.worded(_as_option, " ") if isinstance(error, Question) else str(error)


def _as_option(name: str, value: Any) -> str:
    if name == "separator":
        text = {mark: word for word, mark in _SEPARATORS.items()}.get(value, value)
    elif isinstance(value, bool):
        text = "none" if name == "date_column" else str(value).lower()
    else:
        text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"--set {shlex.quote(f'{name}={text}')}"
