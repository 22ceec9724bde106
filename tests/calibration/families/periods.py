"""The family with fixed inter-claim times."""

import math
from dataclasses import replace

from calibration import laws
from calibration.problem import Problem
from calibration.truths import Approximate, bisect, dates, lattice, periods


def _exponential(draw):
    c, u, count = 1 + draw.log(0.03, 1), draw.one_of(0, draw.log(0.1, 15), draw.log(0.1, 15)), draw.whole(1, 100)
    discount, target = draw.log(0.01, 0.3), draw.log(1e-3, 0.05)
    capital = bisect(lambda u: target - periods.exponential_ruin_by(c, u, count), 0, 200)
    return draw.one_of(
        Problem("ruin_probability", c, u, periods.exponential_ruin(c, u)),
        Problem("ruin_probability", c, u, periods.exponential_ruin_by(c, u, count), {"horizon": count}),
        Problem("gerber_shiu", c, u, periods.exponential_ruin(c, u, discount), {"discount": discount}),
        Problem("required_capital", c, None, capital, {"probability": target, "horizon": count}),
    )


def _gamma(draw):
    shape, c, count = draw.log(0.2, 30), draw.between(1.15, 2), draw.whole(1, 60)
    law = periods.GammaClaims(shape)
    horizon, truth = draw.one_of(
        (count, dates.from_zero(law, c, 1, count)), (math.inf, dates.ever_from_zero(law, c, 1))
    )
    return Problem("ruin_probability", c, 0, Approximate(truth, 1e-11), {"horizon": horizon}, laws.gamma(shape))


def _whole(draw):
    """The surplus often lands on exactly 0."""
    u, c, count, down = draw.whole(0, 10), draw.whole(1, 3), draw.whole(1, 60), draw.between(0.15, 0.48)
    masses = draw.masses(c + draw.whole(1, 4))
    by_then, keywords = lattice.ruin_in_steps(masses, c, u, count), {"horizon": count + draw.one_of(0, 0.5)}
    return draw.one_of(
        Problem("ruin_probability", c, u, by_then, keywords, laws.whole_numbers(masses)),
        Problem("ruin_probability", 1, u, lattice.gamblers_ruin(down, u), {}, laws.whole_numbers([1 - down, 0, down])),
    )


def discrete_time(draw):
    return replace(draw.one_of(_exponential, _exponential, _gamma, _whole)(draw), waits=laws.CONSTANT)
