"""The parts of a model, other than laws, that a parameter file can describe.

They are dividend strategies, as in {strategy: threshold, level: 4, rate: 0.3}, and rates that a Markov chain
modulates, as in {regimes: [1, 2], generator: [[-1, 1], [2, -2]]}.
"""

from typing import Any

from ruinlib.barriers import Barrier, ConstantBarrier, LinearBarrier, LogBarrier, PowerBarrier, Threshold
from ruinlib.model import Regimes
from ruinlib.study.inputs import laws

STRATEGIES: dict[str, type[Barrier]] = {
    "threshold": Threshold,
    "constant": ConstantBarrier,
    "linear": LinearBarrier,
    "log": LogBarrier,
    "power": PowerBarrier,
}
REGIMES = laws.Family(lambda regimes, generator: Regimes(regimes, generator), {"regimes": [0.0], "generator": [[0.0]]})


def is_strategy(value: object) -> bool:
    """Whether it is a dividend strategy, or the fields of one."""
    return isinstance(value, Barrier) or (isinstance(value, dict) and "strategy" in value)


def is_regimes(value: object) -> bool:
    """Whether it is `Regimes`, or the fields of one."""
    return isinstance(value, Regimes) or (isinstance(value, dict) and "regimes" in value)


def is_described(value: object) -> bool:
    """Whether it is a mapping that describes one law, strategy or `Regimes`."""
    return isinstance(value, dict) and ("law" in value or is_strategy(value) or is_regimes(value))


def strategy_family(name: str) -> laws.Family:
    return laws.Family(STRATEGIES[name], dict.fromkeys(laws.arguments(STRATEGIES[name]), 1.0))


def build(spec: Any) -> Any:
    """Return what checked fields describe. Any other value is returned as it is."""
    if not isinstance(spec, dict):
        return spec
    if is_strategy(spec):
        return STRATEGIES[spec["strategy"]](**{key: value for key, value in spec.items() if key != "strategy"})
    return REGIMES.make(**spec) if is_regimes(spec) else laws.build(spec)


def fields_of(part: Any) -> Any:
    """Return the fields that describe `Regimes` or one of the `STRATEGIES`. Any other value is returned as it is."""
    if isinstance(part, Regimes):
        return {"regimes": part.rates.tolist(), "generator": part.generator.tolist()}
    for name, kind in STRATEGIES.items():
        if type(part) is kind:
            return {"strategy": name, **{key: getattr(part, key) for key in laws.arguments(kind)}}
    return part
