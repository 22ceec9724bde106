"""Families that try the rest of the model, over an infinite horizon."""

from dataclasses import replace

from calibration import laws
from calibration.problem import Band, Power, Problem, is_zero
from calibration.truths import assets, barriers, exponential, transforms


def loadings(draw):
    c, discount = draw.any_loading(), draw.one_of(0.0, draw.log(1e-4, 1))
    u = draw.log(0.01, 5) / max(abs(1 - 1 / c), 1e-3)
    truth = exponential.ruin(c, u, discount)
    if discount:
        return draw.one_of(
            Problem("gerber_shiu", c, u, truth, {"discount": discount}),
            Problem("penalty_reward", c, u, 2 * truth, {"kill_rate": discount, "penalty": Power(2)}),
        )
    return draw.one_of(Problem("ruin_probability", c, u, truth), Problem("survival_probability", c, u, 1 - truth))


def deficit_bands(draw):
    c, u, discount, band = draw.profit(), draw.log(0.1, 10), draw.log(0.01, 0.5), draw.band(0.02, 8)
    share, keywords = exponential.deficit_between(*band), {"penalty": Band(*band)}
    level, rate = u + draw.log(0.1, 5), draw.log(0.01, 0.3)
    free, capped = exponential.ruin(c, u, discount), barriers.discounted_ruin(c, u, level, discount)
    return draw.one_of(
        Problem("gerber_shiu", c, u, share * free, keywords | {"discount": discount}),
        Problem("penalty_reward", c, u, share * free, keywords | {"kill_rate": discount}),
        Problem("gerber_shiu", c, u, share * capped, keywords | {"discount": discount}, level=level),
        Problem("gerber_shiu", c, u, share * exponential.segerdahl(c, u, rate), keywords, interest=rate),
    )


def interest(draw):
    c, u, rate = draw.any_loading(), draw.one_of(0, draw.log(0.1, 30), draw.log(0.1, 30)), draw.log(0.002, 1)
    return Problem("ruin_probability", c, u, exponential.segerdahl(c, u, rate), interest=rate)


def diffusion(draw):
    c, u, sigma, discount = draw.profit(), draw.log(0.01, 20), draw.log(0.02, 5), draw.log(0.005, 0.5)
    if draw.one_of(True, False, False):
        claims = laws.gamma(draw.log(0.3, 30))
        truth = transforms.pollaczek_khinchine(claims, c, u, sigma)
        return Problem("ruin_probability", c, u, truth, claims=claims, volatility=sigma)
    c = draw.any_loading()
    creep, jump = exponential.dufresne_gerber(c, u, sigma, discount)
    penalty, truth = draw.one_of((None, creep + jump), (is_zero, creep), (Power(1), jump))
    return Problem("gerber_shiu", c, u, truth, {"discount": discount, "penalty": penalty}, volatility=sigma)


def asset_risk(draw):
    c, u, kappa = draw.profit(), draw.log(0.1, 50), draw.between(0.1, 0.6)
    rate = (1 + draw.log(0.005, 8)) * kappa**2 / 2
    truth = assets.paulsen_gjessing(c, u, rate, kappa)
    return Problem("ruin_probability", c, u, truth, interest=rate, asset_volatility=kappa)


def renewal(draw):
    waits = draw.one_of(
        lambda: laws.gamma(draw.whole(2, 20)),
        lambda: laws.gamma(draw.log(0.3, 400)),
        lambda: laws.lognormal(draw.log(0.05, 1.5)),
        lambda: laws.uniform(draw.between(0, 1), draw.log(0.2, 2)),
        lambda: laws.from_scipy("weibull_min", draw.log(0.6, 8)),
        lambda: laws.two_exponentials(draw.log(0.05, 20), draw.between(0.1, 0.9)),
    )()
    c, u, discount = draw.profit() / waits.mean, draw.log(0.1, 15), draw.one_of(0.0, draw.log(0.01, 0.5))
    truth = exponential.renewal(waits, c, u, discount)
    if discount:
        return Problem("gerber_shiu", c, u, truth, {"discount": discount}, waits=waits)
    return Problem("ruin_probability", c, u, truth, waits=waits)


def reducible_regimes(draw):
    """The start lies in a class that is closed, or leads only to regimes of its own rate: one regime's truth holds."""
    c, u = draw.one_of(draw.profit(), draw.between(0.7, 1)), draw.log(0.1, 15)
    own, other = draw.one_of((0.0, draw.log(0.01, 0.3)), (draw.log(0.01, 0.3), draw.one_of(0.0, draw.log(0.01, 0.3))))
    a, b = draw.log(0.01, 10), draw.log(0.01, 10)
    rates, generator, regime = draw.one_of(
        ([own, other], [[0, 0], [0, 0]], 0),
        ([other, own], [[-a, a], [0, 0]], 1),
        ([other, 0.05, own], [[0, 0, 0], [a, -a - b, b], [0, 0, 0]], 2),
        ([own, own, other], [[-a, a, 0], [b, -b, 0], [a, 0, -a]], 1),
        ([own, own, other], [[-a, a, 0], [0, 0, 0], [0, 0, 0]], 0),
    )
    truth = exponential.segerdahl(c, u, own)
    return Problem("ruin_probability", c, u, truth, interest=rates, generator=generator, regime=regime)


def under_barrier(draw, c, level, discount, letters):
    """One quantity under a constant barrier, by its letter in docs/methods.md."""
    u = level * draw.one_of(0, 1, draw.between(0, 1), draw.between(0, 1))
    moment, given = draw.whole(2, 4), (c, u, level, discount)
    quantity, truth, keywords = {
        "G": ("gerber_shiu", barriers.discounted_ruin(*given), {}),
        "D": ("dividends", barriers.dividends(*given), {}),
        "M": ("dividends", barriers.dividends(*given, moment), {"moment": moment}),
        "W": ("dividends", barriers.dividends_for_ever(*given), {"after_ruin": True}),
        "F": ("first_dividend", barriers.first_dividend(*given), {}),
    }[draw.one_of(*letters)]
    return Problem(quantity, c, u, truth, keywords | {"discount": discount}, level=level)


def constant_barrier(draw):
    c, level, discount = draw.any_loading(), draw.log(0.1, 40), draw.log(0.002, 0.5)
    problem = under_barrier(draw, c, level, discount, "GDMWF")
    kind, u = draw.one_of("exponential", "exponential", "gamma", "ceiling"), level * draw.between(0.05, 1)
    if kind == "gamma":
        claims = laws.gamma(draw.log(0.3, 100))
        truth = transforms.barrier_dividends(claims, c, u, level, discount)
        return Problem("dividends", c, u, truth, {"discount": discount}, claims, level=level)
    if kind == "ceiling" and c != 1:
        return Problem("survival_probability", c, u, barriers.reach(c, u, level), ceiling=level)
    return problem


def linear_barrier(draw):
    c, level, discount = 1 + draw.log(0.2, 2), draw.log(0.3, 8), draw.log(0.03, 0.5)
    u, slope = level * draw.between(0, 1), c * draw.between(0.1, 0.8)
    given = (c, u, level, slope)
    problem = draw.one_of(
        Problem("dividends", c, u, barriers.linear_dividends(*given, discount), {"discount": discount}),
        Problem("gerber_shiu", c, u, barriers.linear_ruin(*given, discount), {"discount": discount}),
        Problem("ruin_probability", c, u, barriers.linear_ruin(*given)),
    )
    return replace(problem, level=level, slope=slope)
