"""Parameters, checked against the types of a notebook's defaults before anything runs."""

import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

from ruinlib.laws import LawView
from ruinlib.study.errors import StudyError, unknown
from ruinlib.study.inputs import laws, yaml_files
from ruinlib.study.inputs.collection import Source
from ruinlib.study.inputs.yaml_files import DECIMAL_COMMA, problem_at

_NUMBER = re.compile(r"[-+]?((\d+(_\d{3})*\.?\d*|\.\d+)(e[-+]?\d{1,3})?|\.?inf(inity)?)", re.IGNORECASE | re.ASCII)
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load(source: Source, profile: str) -> dict[str, Any]:
    """All of a notebook's parameters: its defaults, then the paper's file, then the profile's."""
    values = dict(source.defaults)
    for path in dict.fromkeys([source.parameter_file("paper"), source.parameter_file(profile)]):
        values |= check(yaml_files.read(path), source.defaults, path.parent)
    return values


def check(given: dict[Any, Any], defaults: dict[str, Any], folder: Path | None = None) -> dict[str, Any]:
    """Typed values. A parameter named *_file is a path, which counts from `folder`."""
    values = {}
    for name, value in given.items():
        if name not in defaults:
            raise problem_at(name, unknown("parameter", name, defaults))
        typed = coerce(name, value, defaults[name])
        if name.endswith("_file") and typed and folder is not None:
            typed = _existing_file(name, value, folder)
        values[str(name)] = typed
    return values


def _existing_file(name: str, value: Any, folder: Path) -> str:
    text = str(value)
    for path in (folder / Path(text).expanduser(), Path(text)):
        if path.is_file():
            return str(path.resolve())
    raise problem_at(value, f"{name}: there is no file {text!r}; a path counts from {folder}")


def coerce(name: str, value: Any, like: Any) -> Any:
    """The value as the type of `like`. `arrivals` may be a rate or a law, and any other law a fixed amount."""
    if isinstance(value, str) and value.lstrip()[:1] in ("[", "{") and not isinstance(like, str):
        value = yaml_files.parse(value, name)  # as `papermill -p` passes it
    if name == "arrivals":
        like = {} if isinstance(value, dict) else 0.0
    if isinstance(like, dict):
        is_number = not isinstance(value, dict | list) and _NUMBER.fullmatch(str(value).strip())
        return _fixed_amount(name, value) if is_number else _law_fields(name, value)
    if isinstance(like, list):
        items = value if isinstance(value, list | tuple) else [value]
        if not items:
            raise problem_at(value, f"{name} is an empty list: give at least one value")
        return [coerce(name, item, like[0]) for item in items]
    if isinstance(value, list | dict):
        raise problem_at(value, f"{name} takes one value, such as {like!r}, not a list or a mapping")
    if isinstance(like, str):
        return "" if value is None else str(value)
    return _truth(name, value) if isinstance(like, bool) else _number(name, value, like)


def _truth(name: str, value: Any) -> bool:
    text = str(value).strip()
    if text.lower() not in _TRUTHS:
        raise problem_at(value, f"{name} must be true or false, not {text!r}")
    return _TRUTHS[text.lower()]


def _number(name: str, value: Any, like: float) -> float:
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        mend = DECIMAL_COMMA if re.fullmatch(r"[-+\d.,' eE]+", text) else f"write one such as {like!r}"
        raise problem_at(value, f"{name} must be a number, not {text!r}: {mend}")
    number = Decimal(re.sub(r"(?i)\.(?=inf)", "", text))  # YAML writes .inf
    if isinstance(like, float):
        return float(number)
    if not math.isfinite(number) or number != number.to_integral_value():
        raise problem_at(value, f"{name} must be a whole number, such as {like}, not {text}")
    return int(number)


def _fixed_amount(name: str, value: Any) -> float:
    amount = _number(name, value, 0.0)
    if not 0 <= amount < math.inf or not (amount or "." in name):  # only as a part of another law may it be 0
        raise problem_at(value, f"{name} must be a law, or a fixed amount above 0, not {value}")
    return amount


def _law_fields(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict) or not isinstance(given.get("law"), str):
        raise problem_at(given, f"{name} must be a law, written like {{law: gamma, a: 2, scale: 0.5}}")
    kind = given["law"]
    if kind not in laws.names():
        raise problem_at(kind, f"{name}: {unknown('law', kind, laws.names())}")
    fields = laws.family(kind).fields
    spec: dict[str, Any] = {"law": str(kind)}
    for key, value in given.items():
        if key != "law":
            if key not in fields:
                raise problem_at(key, f"{name}: {unknown(f'parameter of {kind}', key, fields)}")
            spec[str(key)] = coerce(f"{name}.{key}", value, fields[key])
    if missing := [key for key in laws.needed_fields(kind) if key not in spec]:
        raise problem_at(given, f"{name}: the law {kind} needs a value for {' and '.join(missing)}")
    try:
        LawView(name, laws.build(spec))  # making a view checks its law
    except StudyError:
        raise
    except (ValueError, TypeError) as cause:
        raise problem_at(given, str(cause) if str(cause).startswith(name) else f"{name}: {cause}") from None
    return spec


def as_text(value: Any) -> str:
    """A parameter as it would be typed."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_text(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(as_text, value)) + "]" if isinstance(value, list) else str(value)


def for_json(value: Any) -> Any:
    """JSON has no infinity, so it is written as it would be typed."""
    if isinstance(value, dict):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [for_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
