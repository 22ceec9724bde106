"""Lundberg's adjustment coefficient."""

from ruinlib import lundberg
from ruinlib.model import RiskModel
from ruinlib.quantities import check_model


def adjustment_coefficient(model: RiskModel) -> float:
    """The R > 0 with E[e^(R·(loss from one claim to the next))] = 1, so that ψ(u) ≤ e^(−Ru)."""
    check_model(model)
    if model._rates.any() or model.asset_volatility or model.barrier is not None or model.ceiling is not None:
        raise ValueError(
            "the adjustment coefficient belongs to a model without interest, asset_volatility, barrier or "
            "ceiling: remove them with dataclasses.replace"
        )
    if not lundberg.tail_rate(model._claims):
        raise ValueError("no adjustment coefficient exists: the claims have a heavy tail. Use ruin_probability")
    if not lundberg.net_profit(model, model.premium):
        raise ValueError("no adjustment coefficient exists without a net profit: raise the premium")
    rate, solves = lundberg.exponent(model, model.premium)
    if not solves:
        raise ValueError(
            f"no adjustment coefficient exists: Lundberg's equation has no root up to {rate:.6g}, past which "
            "the claims' exponential moments end or overflow. Use ruin_probability"
        )
    return float(rate)
