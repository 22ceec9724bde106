"""Families with limits, treaties and discrete claims."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

import ruinlib as rl
from calibration import laws
from calibration.problem import Problem
from calibration.truths import Approximate, capped, lattice


def layers(draw):
    """An exponential loss forgets its deductible, which only thins the claims. So does a mixture with 0."""
    limit, deductible, kind = draw.log(0.3, 8), draw.one_of(0.0, draw.log(0.05, 3)), draw.whole(0, 2)
    rate = np.exp(-deductible)

    def build(unit):
        loss = stats.expon(scale=unit)
        if kind == 0:
            return rl.Layer(loss, deductible * unit, limit * unit)
        if kind == 1:
            return rl.Layer(rl.Layer(loss, limit=(limit + deductible) * unit), deductible * unit)
        return rl.Mixture([0, rl.Layer(loss, limit=limit * unit)], [1 - rate, rate])

    claims = laws.Known(f"layer({deductible}, {limit}) of kind {kind}", build, -rate * np.expm1(-limit))
    c, u = claims.mean * draw.profit(), draw.one_of(0, limit, 2 * limit, draw.log(0.1, 8))
    quantity = draw.one_of("ruin", "ruin", "dividends", "horizon")
    if quantity == "ruin":
        return Problem("ruin_probability", c, u, capped.ruin(limit, rate, c, u), claims=claims)
    if quantity == "horizon":
        t = draw.log(0.3, 12) / rate
        return Problem("ruin_probability", c, 0, capped.ruin_from_zero(limit, rate, c, t), {"horizon": t}, claims)
    level, discount = draw.one_of(limit, draw.log(0.5, 10)), draw.log(0.01, 0.3) * rate
    u = level * draw.one_of(0, 1, draw.between(0, 1))
    truth = capped.dividends(limit, rate, c, discount, u, level)
    return Problem("dividends", c, u, truth, {"discount": discount}, claims, level=level)


def discrete_claims(draw):
    """From one amount to hundreds, some of them far more common than the rest."""
    masses = np.array(draw.masses(round(draw.log(1, 200)))) ** draw.one_of(1, 3)
    masses[draw.whole(1, len(masses) - 1)] += draw.one_of(0, 0.2) * masses.sum()
    claims = laws.whole_numbers(masses / masses.sum())
    masses, from_scipy = masses / masses.sum(), draw.one_of(True, False, False)
    if from_scipy:
        law = draw.one_of(stats.poisson(draw.log(0.3, 9)), stats.geom(draw.between(0.3, 0.9)), stats.binom(9, 0.3))
        masses = law.pmf(np.arange(130))
        claims = laws.Known(f"{law.dist.name}{law.args}", lambda unit: law, law.mean())
    size = 6 if from_scipy else len(masses)
    c, u = claims.mean * draw.profit(), min(draw.one_of(draw.whole(0, 5), draw.log(0.1, 5)) * size, 220)
    if draw.one_of(True, False):
        t = min(draw.log(0.3, 30), 300 / c)
        truth = Approximate(lattice.ruin_by(masses, c, u, t), 1e-15 * (c * t + 10))
        problem = Problem("ruin_probability", c, u, truth, {"horizon": t}, claims)
    else:
        level, discount = min(draw.one_of(draw.whole(1, 9), u + draw.log(0.1, 3) * size), 130), draw.log(0.01, 0.3)
        truth = lattice.dividends(masses, c, discount, min(u, level), level)
        problem = Problem("dividends", c, min(u, level), truth, {"discount": discount}, claims, level=level)
    return replace(problem, time=draw.log(1e-3, 1e3)) if from_scipy else problem  # its unit of money is fixed


@dataclass(frozen=True)
class Retention(Problem):
    def _converted(self, name, value):
        return value

    def expected(self):
        unit = self.money if self.keywords["treaty"] is rl.ExcessOfLoss else 1
        return Approximate(float(self.truth) * unit, 1e-12 * unit)


def retentions(draw):
    c = 1 + draw.log(0.03, 0.5)
    loading, u = (c - 1) * (1 + draw.log(0.05, 3)), draw.log(2, 100)
    share = capped.best_share(c, loading, u)
    if share < 0.99 and draw.one_of(True, False):
        return Retention("optimal_retention", c, u, share, {"treaty": rl.QuotaShare, "loading": loading})
    truth = capped.best_retention(c, loading)
    return Retention("optimal_retention", c, None, truth, {"treaty": rl.ExcessOfLoss, "loading": loading})
