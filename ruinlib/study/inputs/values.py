"""One parameter's value, from a file, the command line or Python, converted to the type that it must have."""

import math
import numbers
import re
from decimal import Decimal
from typing import Any

import numpy as np

from ruinlib.laws import LawView
from ruinlib.study.errors import StudyError, unknown
from ruinlib.study.inputs import laws, model_parts, yaml_files
from ruinlib.study.inputs.yaml_files import DECIMAL_COMMA, problem_at

_NUMBER = re.compile(r"[-+]?((\d+(_\d{3})*\.?\d*|\.\d+)(e[-+]?\d{1,3})?|\.?inf(inity)?)", re.IGNORECASE | re.ASCII)
_EXAMPLE_LAW = "{law: gamma, a: 2, scale: 0.5} in a file, or stats.gamma(2, scale=0.5) in a cell"
_EXAMPLE_STRATEGY = "{strategy: threshold, level: 4, rate: 0.3}"
_EXAMPLE_REGIMES = "{regimes: [1, 2], generator: [[-1, 1], [2, -2]]}"
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def as_written(name: str, value: Any) -> Any:
    """The value with the type that its text suggests: `3` is a whole number, `3.0` a real one, and `abc` text."""
    if model_parts.is_described(value):
        return coerce(name, value, value)
    if isinstance(value, dict):
        return {str(key): as_written(name, item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_written(name, item) for item in value]
    if not isinstance(value, str):
        return value
    if _NUMBER.fullmatch(value):
        return _number(name, value, 0 if value.lstrip("+-").isdigit() else 0.0)
    return _truth(name, value) if value.lower() in ("true", "false") else str(value)


def coerce(name: str, value: Any, like: Any, strict: bool = True, regimes: bool = False) -> Any:
    """The value as the type of `like`. Arrivals may be a rate or a law, and any other law a fixed amount.

    Unless `strict`, a number in `like` is only a hint: it also admits a fraction, a law or `Regimes`. With
    `regimes`, or if `like` has them, the value may be a number or `Regimes`.
    """
    if isinstance(like, str):
        if isinstance(value, list | dict):
            raise problem_at(value, f"{name} takes one value, such as {like!r}, not a list or a mapping")
        return "" if value is None else str(value)
    value = _plain(name, value)
    if model_parts.is_strategy(like):
        return _strategy(name, value)
    if model_parts.is_regimes(like):
        like, regimes = 1.0, True
    if model_parts.is_regimes(value) and not isinstance(like, list):
        if strict and not regimes:
            raise problem_at(value, f"this notebook does not let {name} switch between regimes: give it one value")
        return _regimes(name, value)
    is_law = isinstance(value, dict) or laws.is_law(value)
    if name.endswith("arrivals") and not isinstance(like, list):
        like = {} if is_law else 0.0
    if isinstance(like, list):
        items = value if isinstance(value, list) else [value]
        if not items:
            raise problem_at(value, f"{name} is an empty list: give at least one value")
        return [coerce(name, item, like[0], strict, regimes) for item in items]
    if isinstance(like, dict) or (is_law and not strict):
        return _law(name, value)
    if isinstance(value, list) or is_law:
        if regimes:
            raise problem_at(value, f"{name} takes one number, or regimes written like {_EXAMPLE_REGIMES}")
        raise problem_at(value, f"{name} takes one value, such as {like!r}, not a list, a mapping or a law")
    if isinstance(like, bool):
        return _truth(name, value)
    has_fraction = not strict and not _number(name, value, 0.0).is_integer()
    return _number(name, value, float(like) if has_fraction else like)


def _plain(name: str, value: Any) -> Any:
    """Python's many kinds of number and of sequence as numbers and lists."""
    if isinstance(value, str):  # `papermill -p` passes a list or a law as text
        return yaml_files.parse(value, name) if value.lstrip()[:1] in ("[", "{") else value
    if isinstance(value, tuple | range):
        return list(value)
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, int) else value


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


def _law(name: str, value: Any) -> Any:
    if laws.is_law(value):
        _check(name, value, value)
        return value
    if isinstance(value, dict | list) or not _NUMBER.fullmatch(str(value).strip()):
        return _law_fields(name, value)
    amount = _number(name, value, 0.0)
    if not 0 <= amount < math.inf or not (amount or "." in name):  # only as a part of another law may it be 0
        raise problem_at(value, f"{name} must be a law, or a fixed amount above 0, not {value}")
    return amount


def built(name: str, given: Any) -> Any:
    """Return the law, strategy or `Regimes` that a mapping describes, once it is checked; or any other value."""
    if isinstance(given, dict):
        if model_parts.is_strategy(given):
            given = _strategy(name, given)
        else:
            given = (_regimes if model_parts.is_regimes(given) else _law_fields)(name, given)
    return model_parts.build(given)


def _law_fields(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict) or not isinstance(given.get("law"), str):
        raise problem_at(given, f"{name} must be a law, written like {_EXAMPLE_LAW}")
    kind = given["law"]
    if kind not in laws.names():
        raise problem_at(kind, f"{name}: {unknown('law', kind, laws.names())}")
    return _fields(name, given, laws.family(kind), laws.needed_fields(kind), "law")


def _strategy(name: str, given: Any) -> Any:
    if model_parts.is_strategy(given) and not isinstance(given, dict):
        return given
    if not isinstance(given, dict) or not isinstance(given.get("strategy"), str):
        raise problem_at(given, f"{name} must be a dividend strategy, written like {_EXAMPLE_STRATEGY}")
    kind = given["strategy"]
    if kind not in model_parts.STRATEGIES:
        raise problem_at(kind, f"{name}: {unknown('strategy', kind, model_parts.STRATEGIES)}")
    family = model_parts.strategy_family(kind)
    return _fields(name, given, family, laws.arguments(family.make, needed=True), "strategy")


def _regimes(name: str, given: Any) -> Any:
    family = model_parts.REGIMES
    return _fields(name, given, family, list(family.fields)) if isinstance(given, dict) else given


def _fields(name: str, given: dict[Any, Any], family: laws.Family, needed: list[str], head: str = "") -> dict[str, Any]:
    """The checked fields of one of the family, whose name is given under the key `head`, if it has one."""
    kind = str(given[head]) if head else "regimes"
    spec: dict[str, Any] = {head: kind} if head else {}
    for key, value in given.items():
        if key != head:
            if key not in family.fields:
                raise problem_at(key, f"{name}: {unknown(f'parameter of {kind}', key, family.fields)}")
            spec[str(key)] = coerce(f"{name}.{key}", value, family.fields[key])
    if missing := [key for key in needed if key not in spec]:
        whose = f"the {head} {kind}" if head else "a chain of regimes"
        raise problem_at(given, f"{name}: {whose} needs a value for {' and '.join(missing)}")
    _check(name, spec, given)
    return spec


def _check(name: str, spec: Any, given: Any) -> None:
    try:
        built = model_parts.build(spec)
        if not (model_parts.is_strategy(built) or model_parts.is_regimes(built)):
            LawView(name, built)  # making a view checks its law
    except StudyError:
        raise
    except (ValueError, TypeError) as cause:
        raise problem_at(given, str(cause) if str(cause).startswith(name) else f"{name}: {cause}") from None


def are_equal(first: Any, second: Any) -> bool:
    """Whether two values mean the same, as 2 and 2.0 do, or a frozen scipy law and its name with its arguments."""
    return bool(_normalised(for_json(first)) == _normalised(for_json(second)))


def _normalised(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _normalised(item) for key, item in value.items() if (key, item) not in (("loc", 0), ("scale", 1))}
    if isinstance(value, list):
        return [_normalised(item) for item in value]
    return f"{value:.14g}" if isinstance(value, int | float) else value  # an expression may round differently


def as_text(value: Any) -> str:
    """A parameter as it would be typed."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_text(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(as_text, value)) + "]" if isinstance(value, list) else str(value)


def for_json(value: Any) -> Any:
    """The value as JSON can hold it. Infinity, scipy's laws, strategies and regimes are written as in a file."""
    value = model_parts.fields_of(value)
    if laws.is_law(value):
        value = laws.fields_of(value) or repr(value)
    elif not isinstance(value, str):
        value = _plain("", value)
    if isinstance(value, dict):
        return {str(key): for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [for_json(item) for item in value]
    is_finite_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_finite_number or value is None else str(value)
