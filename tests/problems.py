"""Whole problems drawn at random, for the property tests."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

import ruinlib as rl

LAWS = {
    "expon": lambda x, unit: stats.expon(scale=unit),
    "erlang": lambda x, unit: stats.gamma(2 + int(3 * x), scale=unit / (2 + int(3 * x))),
    "mixture": lambda x, unit: rl.PhaseType([0.2 + 0.6 * x, 0.8 - 0.6 * x], np.diag([-3, -0.6]) / unit),
    "gamma": lambda x, unit: stats.gamma(0.4 + 3 * x, scale=unit / (0.4 + 3 * x)),
    "lognorm": lambda x, unit: stats.lognorm(0.3 + x, scale=0.7 * unit),
    "weibull": lambda x, unit: stats.weibull_min(0.6 + 2 * x, scale=unit),
    "lomax": lambda x, unit: stats.lomax(3.5 + 3 * x, scale=3 * unit),
    "pareto": lambda x, unit: stats.pareto(3.5 + x, scale=0.7 * unit),
    "uniform": lambda x, unit: stats.uniform(0, (1.5 + x) * unit),
}
QUANTITIES = ["ruin", "ruin by horizon", "discounted ruin", "penalty", "reward", "dividends", "second moment", "first"]


@dataclass(frozen=True)
class Drawn:
    """A problem in units where claims and waits are about 1."""

    quantity: str
    claims: tuple
    waits: tuple | None
    loading: float
    interest: float
    regimes: bool
    volatility: float
    asset_volatility: float
    barrier: str | None
    level: float
    ceiling: float | None
    discount: float
    horizon: float
    share: float

    @classmethod
    def of(cls, random):
        def sometimes(chance, low, high):
            return random.uniform(low, high) if random.choice(range(100)) >= 100 * (1 - chance) else 0.0

        quantity = random.choice(QUANTITIES)
        paying = ["constant", "constant", "smooth", "linear", "power", "log"]
        barrier = random.choice(paying if quantity in ("dividends", "second moment") else [None] * 6 + paying)
        barrier = "constant" if quantity == "first" else barrier
        plain = quantity == "first" or barrier in ("linear", "power", "log")
        waits = random.choice([None, None, None, "erlang", "mixture", "lognorm"])
        return cls(
            quantity,
            (random.choice(list(LAWS)), random.uniform(0, 1)),
            (waits, random.uniform(0, 1)) if waits and (barrier == "constant" or not plain) else None,
            random.uniform(0.1, 1),
            sometimes(0.35, 0.01, 0.1),
            bool(sometimes(0.15, 1, 2)) and not plain,
            0.0 if plain else sometimes(0.25, 0.2, 1.5),
            0.0 if plain else sometimes(0.1, 0.05, 0.3),
            barrier,
            random.uniform(1, 6),
            None if quantity == "first" else sometimes(0.2, 6.5, 9) or None,
            random.uniform(0.08, 0.3),
            random.uniform(0.5, 15),
            random.uniform(0.05, 1),
        )

    def model(self, money=1.0, time=1.0):
        claims = LAWS[self.claims[0]](self.claims[1], money)
        waits = self.waits and LAWS[self.waits[0]](self.waits[1], time)
        level, rates = self.level * money, np.array([self.interest, 0.12]) / time
        barriers = {
            "constant": rl.ConstantBarrier(level),
            "smooth": rl.SmoothBarrier(level, level / 3),
            "linear": rl.LinearBarrier(level, 0.3 * money / time),
            "power": rl.PowerBarrier(level, 0.5 * time / money**2, 2),
            "log": rl.LogBarrier(self.level, 2),  # it has a unit of money built in
        }
        return rl.RiskModel(
            premium=(1 + self.loading) * claims.mean() / (waits.mean() if waits else time),
            claims=claims,
            arrivals=waits or 1 / time,
            interest=rl.Regimes(rates, np.array([[-0.5, 0.5], [1, -1]]) / time) if self.regimes else rates[0],
            volatility=self.volatility * money / np.sqrt(time),
            asset_volatility=self.asset_volatility / np.sqrt(time),
            barrier=barriers.get(self.barrier),
            ceiling=self.ceiling and self.ceiling * money,
        )

    def solve(self, method=None, money=1.0, time=1.0):
        """The result, or None if the method declines. Its value does not depend on the units."""
        discount, horizon = self.discount / time, self.horizon * time
        quantity, asked = {
            "ruin": (rl.ruin_probability, {}),
            "ruin by horizon": (rl.ruin_probability, {"horizon": horizon}),
            "discounted ruin": (rl.gerber_shiu, {"discount": discount}),
            "penalty": (
                rl.gerber_shiu,
                {"discount": discount, "penalty": lambda y, x: np.sqrt(y / money) + np.exp(-x / money)},
            ),
            "reward": (rl.penalty_reward, {"kill_rate": discount, "reward": lambda x: x / (money + x)}),
            "dividends": (rl.dividends, {"discount": discount}),
            "second moment": (rl.dividends, {"discount": discount, "moment": 2}),
            "first": (rl.first_dividend, {"discount": discount}),
        }[self.quantity]
        try:
            result = quantity(self.model(money, time), self.share * self.level * money, method=method, **asked)
        except ValueError as refusal:
            if "can solve this" not in str(refusal):
                raise
            return None
        unit = money ** asked.get("moment", quantity is rl.dividends)
        return replace(result, value=result.value / unit, error=result.error / unit, bias=result.bias / unit)


def sampling_methods(seed):
    return [rl.Simulation(3000, seed), rl.Recursion(150, 1024, seed=seed), rl.GridIteration(256, 12, 15, seed=seed)]


def deterministic_methods(tol):
    return [rl.Exact(), rl.Collocation(tol), rl.Iteration(tol), rl.Chebyshev(60, "rational", 2, tol=10)]


def width(result):
    """Missed by chance once in 100,000 runs."""
    return result.error * (stats.t.isf(5e-6, result._freedom) if result._freedom else 1) + result.bias + 1e-14


def close(one, other, slack=0.0):
    return np.all(np.abs(one.value - other.value) <= width(one) + width(other) + slack)
