"""A notebook's paper.yml: the paper's model, and each parameter's published value, type and range.

Users edit the parameters cell and the parameter files, so none of this is read from those.
"""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruinlib.study.errors import unknown
from ruinlib.study.inputs import model_parts, values, yaml_files
from ruinlib.study.inputs.yaml_files import problem_at

_BOUNDS = {"above": operator.gt, "at_least": operator.ge, "below": operator.lt, "at_most": operator.le}
_PARAMETER_KEYS = ("value", *_BOUNDS, "choices", "regimes")


@dataclass(frozen=True)
class Parameter:
    """What a parameter accepts: values of the type of `value`, within the `limits`.

    For one that paper.yml does not declare, `value` is that of the cell. It is then only a hint of the type, or None.
    """

    value: Any
    limits: Mapping[str, Any] = field(default_factory=dict)
    is_declared: bool = True

    def checked(self, name: str, given: Any) -> Any:
        """Return the value with its type, or raise an error that names the parameter."""
        if self.value is None:
            return values.as_written(name, given)
        typed = values.coerce(name, given, self.value, self.is_declared, self.limits.get("regimes", False))
        for item in _items(typed):
            if item not in self.limits.get("choices", [item]):
                raise problem_at(given, f"{name}: {unknown('value', str(item), map(str, self.limits['choices']))}")
            if isinstance(item, int | float) and not all(_BOUNDS[key](item, x) for key, x in self._bounds.items()):
                rule = " and ".join(f"{key.replace('_', ' ')} {x:g}" for key, x in self._bounds.items())
                rule = rule.replace("below inf", "finite")
                example = values.as_text(self.value)
                raise problem_at(given, f"{name} must be {rule}, not {item:g}: give a value such as {example}")
        return typed

    @property
    def _bounds(self) -> dict[str, float]:
        return {key: bound for key, bound in self.limits.items() if key in _BOUNDS}


def _items(value: Any) -> list[Any]:
    if model_parts.is_regimes(value):  # the bounds hold in each regime
        return model_parts.fields_of(value)["regimes"]
    return [each for item in value for each in _items(item)] if isinstance(value, list) else [value]


@dataclass(frozen=True)
class Paper:
    exists: bool = False
    model: dict[str, Any] = field(default_factory=dict)  # the values for which the printed numbers hold
    parameters: dict[str, Parameter] = field(default_factory=dict)
    question: str = ""  # for the report's summary

    @classmethod
    def read(cls, folder: Path) -> "Paper":
        """From the notebook's folder under `published`, which need not exist."""
        if not (folder / "paper.yml").exists():
            return cls()
        given = yaml_files.read(folder / "paper.yml")
        listed = given.get("parameters") or {}
        if not isinstance(listed, dict):
            raise problem_at(listed, "`parameters` must be followed by indented lines such as `premium: {value: 1.5}`")
        parameters = {str(name): _parameter(name, fields) for name, fields in listed.items()}
        question = values.coerce("question", given.get("question", ""), "").strip()
        return cls(True, _model(given.get("model") or {}, parameters), parameters, question)

    def departures_from_model(self, used: Mapping[str, Any]) -> list[str]:
        """The names of the model's parameters that have another value than the paper's."""
        return [name for name, value in self.model.items() if not values.are_equal(used.get(name), value)]

    def departures_from_parameters(self, used: Mapping[str, Any]) -> list[str]:
        """The same for all parameters, such as sample sizes and seeds too."""
        return [name for name, each in self.parameters.items() if not values.are_equal(used.get(name), each.value)]


def _parameter(name: str, fields: Any) -> Parameter:
    if not isinstance(fields, dict) or "value" not in fields or fields["value"] == []:
        raise problem_at(name, f"{name} needs its published value, written like `{name}: {{value: 1.5, above: 0}}`")
    for key in fields:
        if key not in _PARAMETER_KEYS:
            raise problem_at(key, f"{name}: {unknown('key', key, _PARAMETER_KEYS)}")
    value = values.as_written(name, fields["value"])
    limits = {str(key): values.coerce(f"{name}.{key}", fields[key], 1.0) for key in fields if key in _BOUNDS}
    if "choices" in fields:
        limits["choices"] = values.coerce(f"{name}.choices", fields["choices"], _items(value)[:1])
    if "regimes" in fields:
        limits["regimes"] = values.coerce(f"{name}.regimes", fields["regimes"], True)
    return Parameter(value, limits)


def _model(given: Any, parameters: dict[str, Parameter]) -> dict[str, Any]:
    """`model` either names some of the declared parameters, or gives its values itself."""
    if isinstance(given, dict):
        return {str(name): values.as_written(name, value) for name, value in given.items()}
    names = values.coerce("model", given, [""])
    for name in names:
        if name not in parameters:
            raise problem_at(given, f"model names {name!r}, which has no line under `parameters`: add one")
    return {name: parameters[name].value for name in names}
