"""A problem is stated in the units of its truth, and put to the library in others."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

import ruinlib as rl
from calibration.laws import EXPONENTIAL, Known
from calibration.truths import Approximate


@dataclass(frozen=True)
class Band:
    """1 where the argument of this position lies between two values."""

    low: float
    high: float
    position: int = 0

    def __call__(self, *values):
        return 1.0 * ((self.low < values[self.position]) & (values[self.position] < self.high))


@dataclass(frozen=True)
class Power:
    """A power of the first argument."""

    power: int

    def __call__(self, x, *_):
        return x**self.power


def is_zero(deficit, *_):
    return 1.0 * (deficit == 0)


@dataclass(frozen=True)
class Problem:
    quantity: str
    c: float | list | Callable  # a list gives a value for each regime, here and below
    u: float | None
    truth: object = field(repr=False)
    keywords: dict = field(default_factory=dict)
    claims: Known = EXPONENTIAL
    waits: Known | None = None  # None means Poisson arrivals at rate 1
    pace: float | list = 1.0  # the Poisson rate
    interest: float | list = 0.0
    generator: list | None = None
    regime: int | None = None  # the starting regime that the truth is for
    volatility: float | list = 0.0
    asset_volatility: float = 0.0
    level: float | None = None
    dividend_rate: float | None = None  # it makes the level a threshold
    slope: float = 0.0  # at time 0
    power: float | str = 1  # of the barrier's height that is linear in time, or "log"
    ceiling: float | None = None
    method: object = None
    money: float = 1.0
    time: float = 1.0

    def __str__(self):
        shown = [f for f in fields(self)[1:] if f.repr and getattr(self, f.name) not in (f.default, {})]
        return f"{self.quantity}({', '.join(f'{f.name}={getattr(self, f.name)}' for f in shown)})"

    def model(self):
        money, time = self.money, self.time
        return rl.RiskModel(
            premium=self._rate(self.c, money, time),
            claims=self.claims.build(money),
            arrivals=self.waits.build(time) if self.waits else self._rate(self.pace, 1, time),
            interest=self._rate(self.interest, 1, time),
            volatility=self._rate(self.volatility, money, time**0.5),
            asset_volatility=self.asset_volatility / time**0.5,
            barrier=None if self.level is None else self._barrier(),
            ceiling=None if self.ceiling is None else self.ceiling * money,
        )

    def _rate(self, rate, amount, per):
        """A number, a list by regime or a function of the surplus, in the unit `amount`/`per`."""
        if callable(rate):
            return lambda u: rate(u / self.money) * amount / per
        if np.ndim(rate):
            return rl.Regimes(np.multiply(rate, amount) / per, np.divide(self.generator, self.time))
        return rate * amount / per

    def solve(self):
        keywords = {name: self._converted(name, value) for name, value in self.keywords.items()}
        if isinstance(self.method, rl.Chebyshev):
            keywords["method"] = replace(self.method, scale=self.method.scale * self.money)
        elif self.method:
            keywords["method"] = self.method
        capital = () if self.u is None else (self.u * self.money,)
        return getattr(rl, self.quantity)(self.model(), *capital, **keywords)

    def expected(self):
        """The truth and its error, in the library's units."""
        value, error_estimate = self.truth if isinstance(self.truth, Approximate) else (float(self.truth), 0.0)
        powers = {"required_capital": 1, "optimal_barrier": 1, "capital_injections": 1, "adjustment_coefficient": -1}
        power = self.keywords.get("moment", 1) if self.quantity == "dividends" else powers.get(self.quantity, 0)
        unit = self.time ** self.keywords["moment"] if self.quantity == "ruin_time" else self.money**power
        return Approximate(value * unit, (error_estimate + 1e-12 * abs(value) + 1e-14) * unit)

    def _barrier(self):
        level, slope = self.level * self.money, self.slope * self.money / self.time
        if self.dividend_rate:
            return rl.Threshold(level, self.dividend_rate * self.money / self.time)
        if self.power == "log":
            return rl.LogBarrier(level, slope * np.exp(level))
        if self.power != 1:
            return rl.PowerBarrier(level, level ** (1 - self.power) / (self.power * slope), self.power)
        return rl.LinearBarrier(level, slope) if slope else rl.ConstantBarrier(level)

    def _converted(self, name, value):
        if callable(value):
            unit = self.money if self.quantity == "optimal_barrier" else 1  # that penalty is set against dividends
            return lambda *amounts: unit * value(*(amount / self.money for amount in amounts))
        if name == "y":
            return value * self.money
        if name in ("discount", "kill_rate"):
            return value / self.time
        return value * self.time if name in ("horizon", "check_every") else value
