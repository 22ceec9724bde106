"""Families with a finite horizon."""

from calibration import laws
from calibration.problem import Band, Power, Problem
from calibration.truths import barriers, free, horizon


def finite_horizon(draw):
    c, u, t = draw.any_loading(), draw.one_of(0, draw.log(0.1, 30), draw.log(0.1, 30)), draw.log(0.05, 500)
    truth = horizon.prabhu(c, u, t)
    return draw.one_of(
        Problem("ruin_probability", c, u, truth, {"horizon": t}),
        Problem("survival_probability", c, u, 1 - truth, {"horizon": t}),
        Problem("penalty_reward", c, u, truth, {"horizon": t, "penalty": Power(1)}),
    )


def many_claims(draw):
    """Up to 1e5 claims in a unit of time, and a capital that leaves the outcome open."""
    rate, c = draw.log(100, 1e5), 1 + draw.one_of(-1, 1) * draw.log(1e-3, 0.2)
    t = rate * draw.log(0.2, 50)
    spread = (2 * t) ** 0.5
    u = abs((1 - c) * t + spread * draw.between(-2, 3)) if c < 1 else min(spread, 1 / (c - 1)) * draw.log(0.1, 4)
    return Problem("ruin_probability", c, u, horizon.prabhu(c, u, t), {"horizon": t}, time=1 / rate)


def low_variance(draw):
    c, t, variation = draw.between(0.8, 1.8), draw.log(1, 40), draw.log(0.05, 0.5)
    kind = draw.one_of("gamma", "uniform", "waits")
    if kind == "waits":  # Collocation takes only phase-type waits here, of at most 100 phases
        shape, u = round(draw.log(2, 100)), draw.log(0.1, 8)
        truth = horizon.borovkov_dickson(shape, c, u, t)
        return Problem("ruin_probability", c, u, truth, {"horizon": t}, waits=laws.gamma(shape))
    if kind == "gamma":
        claims, truth = laws.gamma(variation**-2), horizon.takacs_gamma(variation**-2, c, t)
    else:
        half = variation * 3**0.5
        claims, truth = laws.uniform(1 - half, 2 * half), horizon.takacs_uniform(1 - half, 2 * half, c, t)
    return Problem("ruin_probability", c, 0, truth, {"horizon": t}, claims)


def free_surplus(draw):
    shape, c, kind = draw.one_of(1, draw.log(0.7, 10)), draw.between(0.9, 1.5), draw.one_of("band", "moment")
    claims, t = laws.gamma(shape), draw.log(5, 2000) if kind == "band" else draw.log(1, 50)
    spread = (claims.second * t) ** 0.5
    u = round(max(1 - c, 0) * t + 10 * spread + 60)
    if kind == "band":
        centre = u + (c - 1) * t
        band = draw.band(centre - 2 * spread, centre + spread)
        keywords = {"horizon": t, "reward": Band(*band)}
        return Problem("penalty_reward", c, u, free.between(shape, c, u, t, *band), keywords, claims)
    power, rate, sigma = draw.whole(1, 2), draw.one_of(0.0, draw.log(0.005, 0.1)), draw.one_of(0.0, 0.0, 0.5)
    truth, keywords = free.moment(claims, c, u, t, power, rate, sigma), {"horizon": t, "reward": Power(power)}
    return Problem("penalty_reward", c, u, truth, keywords, claims, interest=rate, volatility=sigma)


def short_horizons(draw):
    """Near the time when a path without claims meets a barrier, a ceiling or the end of a band."""
    c, climb = draw.between(0.7, 3), draw.log(0.1, 8)
    t = climb / c * draw.one_of(draw.log(0.5, 4), 1 + draw.one_of(-1, 1) * draw.log(1e-6, 0.1))
    u = draw.one_of(0, draw.log(0.1, 8))
    level, kind = u + climb, draw.one_of("barrier", "ceiling", "band")
    if kind == "barrier":
        return Problem("ruin_probability", c, u, barriers.ruin_by(c, u, level, t), {"horizon": t}, level=level)
    if kind == "ceiling":
        keywords = {"horizon": t, "reward": Band(level * (1 - 1e-12), 2 * level)}
        return Problem("penalty_reward", c, u, barriers.reach_by(c, u, level, t), keywords, ceiling=level)
    shape, u = draw.one_of(1, draw.log(0.7, 10)), 150
    band = u + climb - draw.log(0.2, 5), u + climb
    keywords = {"horizon": t, "reward": Band(*band)}
    return Problem("penalty_reward", c, u, free.between(shape, c, u, t, *band), keywords, laws.gamma(shape))
