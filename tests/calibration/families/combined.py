"""Families that combine features for which there is no formula. Their truth is a spectral solver's."""

from dataclasses import replace

from calibration import laws
from calibration.problem import Problem
from calibration.truths import spectral
from calibration.truths.spectral import Curve, Surplus


def _surplus(draw, **features):
    return Surplus(draw.between(1.5, 2.5), claim_phases=draw.whole(1, 3), **features)


def _interest(draw):
    return {"rates": (draw.one_of(0.0, 0.0, draw.log(0.005, 0.07)),)}


def _regimes(draw, most=3):
    """Each regime can be reached from every other."""
    count = draw.whole(2, most)
    moves = [[draw.log(0.05, 5) * (i != j) for j in range(count)] for i in range(count)]
    generator = [[-sum(row) if i == j else move for j, move in enumerate(row)] for i, row in enumerate(moves)]
    rates = [draw.one_of(0.0, draw.log(0.002, 0.02)), *(draw.between(0.02, 0.07) for _ in range(count - 1))]
    return {"rates": rates, "generator": generator}


def _volatility(draw):
    return {"volatility": draw.log(0.5, 2)}


def _rising(draw, *powers):
    return Curve(draw.log(1, 8), draw.log(0.05, 0.8), draw.one_of(*powers or (1, 1, 2, draw.between(1.2, 4), "log")))


def _problem(draw, surplus, barrier, *kinds, waits=None, **more):
    """One of these kinds of quantity."""
    least = 0.01 if surplus.volatility else 0  # from 0, a diffusion is ruined at once
    u = barrier.level * draw.one_of(least, 1, draw.between(0, 1), draw.between(0, 1)) if barrier else draw.log(0.1, 8)
    discount, switches = {"discount": draw.log(0.08, 0.5)}, len(surplus.rates) > 1
    quantity, keywords = {
        "dividends": ("dividends", discount | {"moment": 1}),
        "second moment": ("dividends", discount | {"moment": 2}),
        "discounted ruin": ("gerber_shiu", discount),
        "ruin by a horizon": ("ruin_probability", {"horizon": draw.log(2, 50)}),
        "ultimate ruin": ("ruin_probability", {}),
    }[draw.one_of(*kinds)]
    keywords, regime = keywords | more, draw.whole(0, len(surplus.rates) - 1)
    problem = Problem(
        quantity,
        surplus.c,
        u,
        spectral.value(surplus, u, barrier, regime=regime, **keywords),
        keywords,
        laws.gamma(surplus.claim_phases),
        laws.gamma(surplus.wait_phases) if surplus.wait_phases > 1 else waits,
        interest=surplus.rates if switches else surplus.rates[0],
        generator=surplus.generator if switches else None,
        regime=regime if switches else None,
        volatility=surplus.volatility,
        **barrier._asdict() if barrier else {},
    )
    # A logarithmic barrier has no unit of money, so only that of time is changed.
    return replace(problem, time=draw.log(1e-3, 1e3)) if problem.power == "log" else problem


def _under(draw, surplus, barrier):
    kinds = ["dividends", "dividends", "second moment", "discounted ruin", "ruin by a horizon", "ruin by a horizon"]
    if barrier.slope and barrier.power == 1:
        kinds.append("ultimate ruin")
    return _problem(draw, surplus, barrier, *kinds)


def curved_barriers(draw):
    return _under(draw, _surplus(draw, **_interest(draw)), _rising(draw, 2, draw.between(1.2, 4), "log", "log"))


def switching_regimes(draw):
    surplus = _surplus(draw, **_regimes(draw), **draw.one_of({}, {}, _volatility(draw), {"wait_phases": 2}))
    if draw.one_of(True, False):
        return _under(draw, surplus, Curve(draw.log(1, 15)))
    return _problem(draw, surplus, None, "ultimate ruin", "ultimate ruin", "discounted ruin")


def rising_with_regimes(draw):
    return _under(draw, _surplus(draw, **_regimes(draw)), _rising(draw))


def rising_with_phases(draw):
    others = draw.one_of(_interest(draw), _interest(draw), _regimes(draw, most=2))
    return _under(draw, _surplus(draw, wait_phases=draw.whole(2, 3), **others), _rising(draw))


def rising_with_diffusion(draw):
    others = draw.one_of(_interest(draw), _interest(draw), _regimes(draw, most=2), {"wait_phases": 2})
    return _under(draw, _surplus(draw, **_volatility(draw), **others), _rising(draw))


def rising_by_a_horizon(draw, horizon):
    surplus, barrier = _surplus(draw, **_interest(draw)), _rising(draw, 1, 2)
    return _problem(draw, surplus, barrier, "dividends", "discounted ruin", horizon=horizon)


def general_waits(draw):
    """Inter-claim times that are not phase-type, with a volatility or regimes."""
    waits = draw.one_of(
        lambda: laws.gamma(draw.log(0.5, 6)),
        lambda: laws.lognormal(draw.between(0.4, 1)),
        lambda: laws.from_scipy("weibull_min", draw.log(0.7, 2.5)),
        lambda: laws.power_tail("lomax", draw.between(3, 5)),
    )()
    features = draw.one_of(_volatility(draw), _regimes(draw, most=2), _volatility(draw) | _interest(draw))
    surplus = _surplus(draw, density=waits.build(1.0).pdf, **features)
    surplus = surplus._replace(
        c=float(f"{surplus.c / waits.mean:.4g}"), volatility=surplus.volatility / waits.mean**0.5
    )
    if draw.one_of(True, False):
        barrier = Curve(draw.log(1, 10))
        return _problem(draw, surplus, barrier, "dividends", "second moment", "discounted ruin", waits=waits)
    return _problem(draw, surplus, None, "ultimate ruin", "discounted ruin", waits=waits)
