"""The laws that a parameter file can name, as in {law: gamma, a: 2, scale: 0.5}."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from scipy import stats

from ruinlib.laws import Empirical, LawLike, Layer, Mixture, PhaseType


class Family(NamedTuple):
    """What makes a law, and for each of its arguments an example of the type: 0.0, [0.0], or {} for another law."""

    make: Callable[..., Any]
    fields: dict[str, Any]


def _layer(of: LawLike, deductible: float = 0.0, limit: float = math.inf) -> Layer:
    """In a file, the key `law` is taken by the law's name."""
    return Layer(of, deductible, limit)


# One line here makes a law of ours writable. An argument that has a default may be left out of the file.
_OWN_LAWS = {
    "phase_type": Family(PhaseType, {"initial": [0.0], "generator": [[0.0]]}),
    "empirical": Family(Empirical, {"values": [0.0], "weights": [0.0]}),
    "mixture": Family(Mixture, {"laws": [{}], "weights": [0.0]}),
    "layer": Family(_layer, {"of": {}, "deductible": 0.0, "limit": 0.0}),
}
_SCIPY_KINDS = stats.rv_continuous | stats.rv_discrete
_SCIPY_LAWS = {name: item for name, item in vars(stats).items() if isinstance(item, _SCIPY_KINDS)}


def names() -> list[str]:
    return [*_SCIPY_LAWS, *_OWN_LAWS]


def family(name: str) -> Family:
    if name in _OWN_LAWS:
        return _OWN_LAWS[name]
    optional = ["loc"] if isinstance(_SCIPY_LAWS[name], stats.rv_discrete) else ["loc", "scale"]
    return Family(_SCIPY_LAWS[name], dict.fromkeys([*needed_fields(name), *optional], 1.0))


def needed_fields(name: str) -> list[str]:
    if name not in _OWN_LAWS:
        return re.findall(r"\w+", _SCIPY_LAWS[name].shapes or "")
    return arguments(_OWN_LAWS[name].make, needed=True)


def arguments(make: Callable[..., Any], needed: bool = False) -> list[str]:
    """The names of the function's arguments, or only of those that are `needed`."""
    found = inspect.signature(make).parameters.values()
    return [argument.name for argument in found if not needed or argument.default is argument.empty]


def build(spec: Mapping[str, Any]) -> LawLike:
    """The law that checked fields describe."""
    fields = {key: _argument(value) for key, value in spec.items() if key != "law"}
    make = _OWN_LAWS[spec["law"]].make if spec["law"] in _OWN_LAWS else getattr(stats, spec["law"])
    return make(**fields)


def is_law(value: object) -> bool:
    """Whether it is a law as Python holds one, and not the fields that describe it."""
    return hasattr(value, "cdf")


def fields_of(law: Any) -> dict[str, Any] | None:
    """The fields that describe a frozen scipy law, or None for any other kind."""
    name = getattr(getattr(law, "dist", None), "name", "")
    if name not in _SCIPY_LAWS:
        return None
    return {"law": name, **dict(zip(family(name).fields, law.args, strict=False)), **law.kwds}


def _argument(value: Any) -> Any:
    """A law's argument may be a law, or a list of them."""
    if isinstance(value, list):
        return [_argument(item) for item in value]
    return build(value) if isinstance(value, dict) else value
