"""Lundberg's adjustment coefficient, the root R > 0 of

    E[e^(R·X)] · E[e^((σ²R²/2 − cR)·W)] = 1,

where X is a claim, W an inter-claim time, c the premium rate and σ the volatility. `problem.lundberg` finds the root.
This module checks that it exists, and says why if it does not.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from __future__ import annotations

import numpy as np

from ruinlib.laws import LawView
from ruinlib.laws.exponential_moments import tail_rate
from ruinlib.model import RiskModel
from ruinlib.problem import Problem, Process, Ruin, known, lundberg

_LOST_SHARE = 1e-9  # the most that the last listed atom may add to E[X·e^(R·X)], in units of the claims' scale


def adjustment_coefficient(model: RiskModel) -> float:
    """The R > 0 with E[e^(R·(loss from one claim to the next))] = 1, so that ψ(u) ≤ e^(−Ru).

    With `Regimes` it is the Markov-modulated root, and the bound holds up to a constant factor.

    Args:
        model: a `RiskModel` without interest, asset volatility, dividend strategy, premium p(u) or ceiling.

    Returns:
        R, which is also called Lundberg's exponent.

    >>> round(rl.adjustment_coefficient(rl.RiskModel(premium=1.25, claims=stats.expon())), 12)
    0.2
    """
    process = Process.of(model)
    check_plain(model)
    if process.claims.listed_to < np.inf:
        raise ValueError(
            "the claims have a heavy tail, or one that is too long to list, so no adjustment coefficient can be "
            "found. Use a continuous law, or ruin_probability"
        )
    if not tail_rate(process.claims):
        raise ValueError("no adjustment coefficient exists: the claims have a heavy tail. Use ruin_probability")
    if known.ruin_is_impossible(Problem(process, Ruin(), np.zeros(1))):
        raise ValueError(
            "no adjustment coefficient exists, for ruin is impossible: no claim can exceed the premium that is earned "
            "between two claims. The probability of ruin is 0 from every capital"
        )
    if not lundberg.net_profit(process):
        raise ValueError("no adjustment coefficient exists without a net profit: raise the premium")
    rate, solves = lundberg.exponent(process)
    if not solves:
        raise ValueError(
            f"no adjustment coefficient was found: Lundberg's equation has no root up to {rate:.7g}, and just past "
            "that the claims' exponential moments end or overflow. Use ruin_probability"
        )
    if _rests_on_unlisted_claims(process.claims, rate):
        raise ValueError(
            f"no adjustment coefficient was found: it is {rate:.6g} at most, and rests on claims that are too rare "
            "for floating point. Use ruin_probability"
        )
    return float(rate)


def _rests_on_unlisted_claims(claims: LawView, rate: float) -> bool:
    """Return whether E[e^(rate·X)] depends on a discrete law's atoms past its list, whose probabilities underflow."""
    if not claims.has_faded_list:
        return False
    last, weight = claims.masses.values[-1], claims.masses.weights[-1]
    return bool(np.log(weight * last / claims.scale) + rate * last > np.log(_LOST_SHARE))


def check_plain(model: RiskModel) -> None:
    """Raise a ValueError if the model has a feature for which the adjustment coefficient is not defined here."""
    process = Process.of(model)
    if others := sorted(process.features - {f"regimes of the {name}" for name in process.modulated}):
        raise ValueError(f"the adjustment coefficient is not defined for {' or '.join(others)}: use ruin_probability")
    if process.modulated and process.wait_phases is None:
        raise ValueError("with regimes, the adjustment coefficient needs Poisson or phase-type arrivals")
    if process.rates.any() or model.asset_volatility or model.barrier or model.ceiling is not None:
        raise ValueError(
            "the adjustment coefficient belongs to a model without interest, asset_volatility, barrier or "
            "ceiling: remove them with dataclasses.replace"
        )
