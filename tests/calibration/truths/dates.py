"""Ruin that is looked for only at multiples of the time `every`."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special, stats


def _counts(mean):
    """The likely values of a Poisson variable, and their chances."""
    spread = 9 * mean**0.5 + 25 if mean else 0
    counts = np.arange(max(int(mean - spread), 0), int(mean + spread) + 1)
    ratios = np.cumsum(np.log(mean / counts[1:]))  # a large count's own formula loses digits
    chances = np.exp(np.r_[0, ratios] - ratios.max(initial=0))
    return counts, chances / chances.sum()


class GammaAndAtoms(NamedTuple):
    """A claim is each of the `sizes` with its chance in `chances`, and else gamma with mean 1."""

    shape: float
    sizes: tuple = ()
    chances: tuple = ()

    @property
    def mean(self):
        return 1 - sum(self.chances) + float(np.dot(self.sizes, self.chances))

    def sum_exceeds(self, t, x):
        """P(the claims up to t exceed x). Each kind of claim comes in a Poisson stream of its own."""
        left, weights = np.array([float(x)]), np.ones(1)
        for size, chance in zip(self.sizes, self.chances, strict=True):
            counts, chances = _counts(chance * t)
            left, weights = np.subtract.outer(left, size * counts).ravel(), np.outer(weights, chances).ravel()
        counts, chances = _counts((1 - sum(self.chances)) * t)
        tails = special.gammaincc(self.shape * np.maximum(counts, 1), self.shape * np.maximum(left, 0)[:, None])
        tails[:, counts == 0] = left[:, None] < -1e-12 * x
        return float(weights @ tails @ chances)


def from_zero(claims, c, every, dates):
    """Sparre Andersen: with aₖ the chance of no deficit at date k, survival obeys n·φₙ = Σ aₖ·φₙ₋ₖ."""
    solvent = [1 - claims.sum_exceeds(k * every, c * k * every) for k in range(1, dates + 1)]
    survival = [1.0]
    for n in range(1, dates + 1):
        survival.append(np.dot(solvent[:n], survival[::-1]) / n)
    return 1 - survival[-1]


def ever_from_zero(claims, c, every):
    """The limit of that: ln φ = −Σ (1 − aₖ)/k."""
    total, k, term = 0.0, 0, 1.0
    while term > 1e-15 or k < 30:
        k += 1
        term = claims.sum_exceeds(k * every, c * k * every)
        total += term / k
    return -math.expm1(-total)


def whole_claims(masses, c, u, every, dates):
    """The law of the claims paid so far, date by date. The funds are exact fractions of the typed decimals."""
    c, u, length = (Fraction(str(number)) for number in (c, u, every))
    size = int(u + c * length * dates) + 1
    period, of_count = np.zeros(size), np.eye(1, size)[0]
    for count in range(int(every + 9 * every**0.5 + 25)):
        period += stats.poisson.pmf(count, every) * of_count
        of_count = np.convolve(of_count, masses)[:size]
    paid = np.ones(1)
    for date in range(1, dates + 1):
        paid = np.convolve(paid, period)[: int(u + c * length * date) + 1]
    return 1 - paid.sum()


def by_quadrature(chances, gain, growth, u, dates):
    """Return ψ by the first phase, for Exp(1) claims. chances[i, n, j] is that of n claims and a move from i to j."""
    funds, counts = np.asarray(u, dtype=float) + gain, np.arange(1, chances.shape[1])
    psi = stats.gamma.sf(funds[..., None], counts) @ chances[:, 1:].sum(axis=2).T
    if dates > 1:
        nodes, weights = np.polynomial.legendre.leggauss(24)
        sums = funds[..., None] * np.r_[0, (nodes + 1) / 2]
        later = by_quadrature(chances, gain, growth, growth * (funds[..., None] - sums), dates - 1)
        density = stats.gamma.pdf(sums[..., 1:, None], counts) * (funds[..., None] * weights / 2)[..., None]
        psi += later[..., 0, :] @ chances[:, 0].T
        psi += np.einsum("...sn,inj,...sj->...i", density, chances[:, 1:], later[..., 1:, :], optimize=True)
    return psi


def with_interest(c, interest, u, every, dates):
    """Discounted to its start, a period's Exp(1) claims sum like a binomial number of them, if 1/interest is whole."""
    lost = -math.expm1(-interest * every)
    chances = stats.binom.pmf(np.arange(_counts(every)[0][-1]), round(1 / interest), lost)[None, :, None]
    return by_quadrature(chances, c * lost / interest, math.exp(interest * every), u, dates)[..., 0]


def with_erlang_waits(c, phases, u, every, dates):
    """Phases end as a Poisson process, and the last of each round brings an Exp(1) claim."""
    ends, of_ends = _counts(phases * every)
    chances = np.zeros((phases, ends[-1] // phases + 2, phases))
    for phase in range(phases):
        chances[phase, *np.divmod(phase + ends, phases)] = of_ends
    return by_quadrature(chances, c * every, 1, u, dates)[..., 0]
