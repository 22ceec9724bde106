"""The families with checks at fixed dates."""

import math

from scipy import stats

import ruinlib as rl
from calibration import laws
from calibration.problem import Problem
from calibration.truths import Approximate, dates

_ERROR = 1e-11  # of sums of thousands of terms


def known(law):
    def build(unit):
        atoms = [size * unit for size in law.sizes]
        gamma = stats.gamma(law.shape, scale=unit / law.shape)
        return rl.Mixture([gamma, *atoms], [1 - sum(law.chances), *law.chances]) if atoms else gamma

    return laws.Known(repr(law), build, law.mean)


def checked_dates(draw):
    kind = draw.one_of("once", "once", "often", "often", "ever", "whole", "whole")
    problem = _whole_claims if kind == "whole" else _gamma_and_atoms
    claims, c, u, every, count, truth = problem(draw, kind)
    keywords = {"horizon": every * count, "check_every": every}
    method = draw.one_of(None, None, None, rl.Simulation(20_000, draw.seed)) if every * count < 300 else None
    return Problem("ruin_probability", c, u, Approximate(truth, _ERROR), keywords, claims, method=method)


def dates_with_interest_or_phases(draw):
    c, u, every, count = draw.between(0.9, 1.6), draw.one_of(0, draw.log(0.1, 8)), draw.log(0.05, 3), draw.whole(1, 4)
    keywords = {"horizon": every * count, "check_every": every}
    if phases := draw.one_of(0, draw.whole(2, 6)):
        truth = dates.with_erlang_waits(c, phases, u, every, count)
        changes = {"waits": laws.Known(f"Erlang({phases})", lambda unit: stats.gamma(phases, scale=unit / phases), 1.0)}
    else:
        changes = {"interest": 1 / round(draw.log(5, 1000))}
        truth = dates.with_interest(c, changes["interest"], u, every, count)
    return Problem("ruin_probability", c, u, Approximate(float(truth), _ERROR), keywords, **changes)


def _whole_claims(draw, _):
    """Round premiums and capitals often leave a surplus of exactly 0."""
    masses = draw.masses(draw.whole(1, 6))
    claims, every, count = laws.whole_numbers(masses), draw.one_of(0.1, 1, 2.5, draw.log(0.1, 30)), draw.whole(1, 30)
    c = round(claims.mean * draw.between(0.9, 1.6), draw.one_of(1, 1, 4))
    u = draw.one_of(0, draw.whole(1, 20), draw.log(0.1, 30))
    return claims, c, u, every, count, dates.whole_claims(masses, c, u, every, count)


def _gamma_and_atoms(draw, kind):
    shape, size = draw.one_of(1, draw.log(0.1, 1), draw.log(1, 300)), draw.log(0.3, 5)
    law = draw.one_of(
        dates.GammaAndAtoms(shape),
        dates.GammaAndAtoms(shape),
        dates.GammaAndAtoms(shape, (size,), (draw.between(0.02, 0.98),)),
        dates.GammaAndAtoms(shape, (size, size * math.sqrt(2)), (0.75, 0.25)),
    )
    every = draw.log(1 if kind == "ever" else 0.1, 300 if law.sizes and kind != "once" else 30_000)
    # Among many claims, only a small loading leaves the outcome open.
    loading = draw.between(0.4 if kind == "ever" else -1, 2) / max(every, 1) ** 0.5
    c = law.mean * (1 + loading)
    if kind == "once":
        u = draw.log(0.1, 3) * max(every, 1) ** 0.5
        return known(law), c, u, every, 1, law.sum_exceeds(every, u + c * every)
    if kind == "ever":
        return known(law), c, 0, every, math.inf, dates.ever_from_zero(law, c, every)
    count = draw.whole(2, 40)
    return known(law), c, 0, every, count, dates.from_zero(law, c, every, count)
