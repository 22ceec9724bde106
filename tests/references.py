"""Independent values, and the models that they belong to.

Unless a source is named, a value was computed for this project apart from the library: by 40-digit matrix
exponentials, a closed form, or two resolutions of a separate solver. Values are strings, so that their last
digit gives their accuracy.
"""

from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np
from scipy import stats

import ruinlib as rl

EXP = stats.expon()


def erlang(shape, rate):
    return stats.gamma(shape, scale=1 / rate)


def classical(premium=1.2, claims=EXP, **rest):
    return rl.RiskModel(premium=premium, claims=claims, **rest)


class Saturating(rl.Barrier):
    def height(self, t):
        return 3 - 2 * np.exp(-t / 4)

    def slope_at(self, t):
        return np.exp(-t / 4) / 2


def paper01(level):
    return classical(1.5, interest=0.1, barrier=rl.LogBarrier(level, 1.0))


def paper02(level, **rest):
    return classical(1.5, barrier=rl.PowerBarrier(level, 0.5, 2), **rest)


def paper03(width=None):
    barrier = rl.SmoothBarrier(3, width) if width else rl.ConstantBarrier(3)
    return classical(2, stats.expon(scale=1.25), barrier=barrier)


def paper04(level):
    return classical(1.1, erlang(2, 2), arrivals=erlang(2, 2), barrier=rl.ConstantBarrier(level))


PAPER05_TABLE1 = classical(11, erlang(5, 2), arrivals=4, volatility=0.2, interest=0.03)
PAPER05_TABLE2 = classical(
    1,
    stats.lognorm(1, scale=np.exp(0.5)),
    arrivals=1 / 3,
    volatility=0.5,
    asset_volatility=lambda u: 0.9 / np.sqrt(u),
    interest=rl.Regimes(
        [0.01, 0.02, 0.07, 0.08, 0.09],
        [[-2, 2, 0, 0, 0], [1.9, -2, 0.1, 0, 0], [0, 0.1, -3, 2.9, 0], [0, 0, 1, -3, 2], [0, 0, 0, 3, -3]],
    ),
)
LOGNORMAL_WAITS = classical(1.3, erlang(2, 2), arrivals=stats.lognorm(0.6), barrier=rl.ConstantBarrier(4))
LOGNORMAL_CLAIMS = classical(1.2 * np.exp(0.5), stats.lognorm(1))


def deficit(y, _):
    return y


@dataclass
class Row:
    name: str
    model: rl.RiskModel
    quantity: object
    u: object
    printed: str
    keywords: dict = field(default_factory=dict)
    stated_accuracy: float = 0.0

    @property
    def values(self):
        return np.array(self.printed.split(), dtype=float)

    @property
    def accuracy(self):
        units = [10.0 ** Decimal(text).as_tuple().exponent for text in self.printed.split()]
        return np.maximum(units, self.stated_accuracy)

    def solve(self, method=None):
        return self.quantity(self.model, self.u, method=method, **self.keywords)


def _rows():
    psi, phi, v, gs = rl.ruin_probability, rl.survival_probability, rl.dividends, rl.gerber_shiu
    for level, u, printed in (
        (4, 0, "0.801479573153 4.19223772507 26.9941465762"),
        (10, 10, "6.13922487695 46.3210595437 397.894429849"),
    ):
        for moment, text in enumerate(printed.split(), start=1):
            yield Row(
                f"04 b={level} moment {moment}",
                paper04(level),
                v,
                u,
                text,
                {"discount": 0.03, "moment": moment},
            )
    first = paper04(4), rl.first_dividend, [0, 2, 4]
    yield Row("04 first dividend", *first, "0.233484714589 0.709608237068 1.000000000000")
    yield Row(
        "04 first dividend discounted",
        *first,
        "0.185500430541 0.615325729981 0.970661748647",
        {"discount": 0.03},
    )
    yield Row(
        "lognormal waits",
        LOGNORMAL_WAITS,
        v,
        [0, 2, 4],
        "4.38417224 8.40703574 10.54341986",
        {"discount": 0.04},
    )
    yield Row("Erlang waits", classical(arrivals=erlang(2, 2)), psi, 5, "0.263300185966")
    yield Row("finite horizon", classical(), psi, 5, "0.3452432192", {"horizon": 100})
    yield Row(
        "interest",
        classical(1.1, interest=0.05),
        psi,
        [0, 5, 20],
        "0.790954004423 0.177611102356 0.000150221918125",
    )
    yield Row("lognormal claims", LOGNORMAL_CLAIMS, psi, [1, 10, 50], "0.75083487829 0.37144337425 0.02792497556")
    yield Row(
        "Lomax",
        classical(1.1, stats.lomax(2)),
        psi,
        [10, 50, 100],
        "0.62712794959 0.29915497520 0.16485914089",
    )

    yield Row("03 sharp", paper03(), gs, 1.2, "0.757663362570", {"discount": 0.05})
    yield Row("03 deficit", paper03(), gs, 1.2, "1.250000000000", {"penalty": deficit})
    for width, text in ((0.001, "0.7576640609"), (0.1, "0.7583580231"), (0.5, "0.7647961639")):
        yield Row(f"03 width {width}", paper03(width), gs, 1.2, text, {"discount": 0.05})

    for u, level, until_ruin, for_ever in (
        (0.5, 1, "2.625793035", "5.742424024"),
        (0.5, 1.5, "2.781573097", "5.724146020"),
        (1.5, 2, "4.166777016", "6.686753207"),
        (1.5, 2.5, "4.380100236", "6.665229868"),
        (1.5, 3, "4.573170041", "6.646135673"),
    ):
        yield Row(f"01 V b={level}", paper01(level), v, u, until_ruin, {"discount": 0.1})
        yield Row(f"01 W b={level}", paper01(level), v, u, for_ever, {"discount": 0.1, "after_ruin": True})
    survival = "0.9978766 0.9987829 0.9992538 0.9994950 0.9996167 0.9996772"
    yield Row("01 survival", paper01(20), phi, np.arange(10, 16), survival, {"horizon": 100})

    for name, rest, paid, ruined in (
        (
            "Exp",
            {},
            "1.456292101 1.993484554 2.507089510 2.376882443",
            "0.891729752 0.868618734 0.859135600 0.807319292",
        ),
        (
            "ceiling",
            {"ceiling": 4},
            "0.94014179 1.36715838 1.83555494 1.30967943",
            "0.73820702 0.68232552 0.65939569 0.53410680",
        ),
        (
            "Erlang",
            {"claims": erlang(3, 3), "interest": 0.03},
            "1.483892380 2.089609423 2.675383626 2.743012419",
            "0.783761176 0.724364393 0.693247839 0.582822898",  # confirmed in test_rising_barriers.py
        ),
    ):
        for level, u, part in ((1, [0, 0.5, 1], slice(3)), (2, [1], slice(3, 4))):
            model = paper02(level, **rest)
            yield Row(f"02 {name} V b={level}", model, v, u, " ".join(paid.split()[part]), {"discount": 0.1})
            yield Row(f"02 {name} ruin b={level}", model, psi, u, " ".join(ruined.split()[part]))
    yield Row("02 barrier outruns", paper02(0.2), v, 0.2, "1.70162934", {"discount": 0.1})
    linear = classical(1.5, barrier=rl.LinearBarrier(2, 0.25))
    yield Row("linear V", linear, v, 1, "2.445643893", {"discount": 0.1})
    yield Row("linear ruin", linear, psi, 1, "0.790732163")  # confirmed in test_rising_barriers.py

    table1 = "0.1674851699 0.2296369709 0.4054352694 0.6247252752 0.7713824192"
    yield Row("05 table 1", PAPER05_TABLE1, phi, [1, 2, 5, 10, 15], table1)
    table2 = """0.376441309 0.377815259 0.421853514 0.423564544 0.424148028
                0.770621420 0.772993509 0.846150746 0.848941256 0.849881732
                0.938599509 0.939843090 0.976520419 0.977780911 0.978154189"""
    yield Row(
        "05 table 2",
        PAPER05_TABLE2,
        rl.penalty_reward,
        [1, 10, 25],
        table2,
        {"reward": np.ones_like, "kill_rate": 0.05},
    )
    yield Row(
        "05 horizon",
        PAPER05_TABLE2,
        psi,
        10,
        "0.3056836 0.3024740 0.2021660 0.1983990 0.1971564",
        {"horizon": 20},
    )

    # R. Waller, master's thesis, Bern, 2026.
    perturbed = classical(1, rl.PhaseType([1, 0], [[-3, 3], [0, -4]]), volatility=np.sqrt(0.4))
    yield Row("Waller light", perturbed, psi, [1, 10, 40], "0.3786186 4.717157e-4 9.750119e-14")
    heavy = replace(perturbed, claims=stats.pareto(1.5, scale=7 / 36))
    yield Row("Waller Pareto", heavy, psi, [1, 5, 10], "0.4126252677 0.1862994436 0.1310552067")
    # Thorin and Wikstad 1973, as quoted in the tests of the R package ruin.
    for premium, text in ((0.9, "0.57207"), (1, "0.02749"), (1.1, "0.00007")):
        yield Row(f"Thorin c={premium}", classical(premium), psi, 100, text, {"horizon": 1000})
    # Goffard, Loisel and Pommeret, on a polynomial expansion of the ruin probability.
    yield Row("Goffard Erlang", classical(3.6, erlang(3, 1)), psi, 12.9368, "0.283391")
    yield Row(
        "Goffard uniform",
        classical(80, stats.uniform(0, 100)),
        psi,
        46.6187,
        "0.402582",
        stated_accuracy=2e-5,
    )


ROWS = {row.name: row for row in _rows()}
