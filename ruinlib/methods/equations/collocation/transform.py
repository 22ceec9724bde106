"""The probability of ruin by a finite horizon in the classical model, by a double Laplace inversion.

Let c be the premium rate, σ the volatility, λ the claim rate, and Ŝ the Laplace transform of P(X > x) for a claim X.
The surplus has the Laplace exponent κ(z) = cz + σ²z²/2 − λz·Ŝ(z). Let ρ be the root of Lundberg's fundamental equation
κ(ρ) = s with Re ρ > 0. Then ψ(u, T), the probability of ruin from the capital u by the time T, has the double
Laplace–Carson transform

    z·s·∬ e^(−zu − sT)·ψ(u, T) du dT = (κ(z) − z·s/ρ) / (κ(z) − s).

This is explicit but for ρ, so no mesh is needed. It is inverted in time at each z, and then in the capital. Capitals
within a factor of 2 form a band, and share all but the last sum. Each inversion takes more terms until it agrees with a
shorter sum and reaches every frequency that `spectrum.py` predicts.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
    J. Abate and W. Whitt (1995). Numerical inversion of Laplace transforms of probability distributions. ORSA Journal
        on Computing 7(1), 36–43.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ruinlib.laws.transform import felt_pieces, tail_transform
from ruinlib.methods.equations.collocation.spectrum import Ripples, front, terms_needed
from ruinlib.numerics import EPSILON, Array, piecewise
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.laplace import FEW_TIMES, FineInversion
from ruinlib.problem import Estimate, Problem, Process

__all__ = ["applies", "solve_by_transform", "terms_needed"]

_FIRST_TERMS = 64  # with these, even the shorter sum does not feel the jump at 0
_BAND = 2  # capitals within this factor share their rates
_MOST_GROUPS = 128  # of the capitals in a band, for each of which the ripples are estimated
_GROWTH = 1.6  # of the terms, when a sum has not settled
_PAST_FRONT = 2.2  # so that even the shorter sum keeps all of a front
_GAP_MARGIN = 3  # at a kink the error falls like 1/terms, and is twice the gap; the rest is a margin
_TALLEST_RIPPLE = 8  # times the smoothed ψ; at a step, ψ itself is at most twice that, and the rest is a margin
_NOISE = 4 * EPSILON  # the relative rounding error of each term of κ
_FINENESS_RANGE = 2, 6  # of `FineInversion.fineness`, which trades work for less rounding
_SMALL_PREMIUM = 0.1  # relative to the claims per unit of time; with less, the term with the kinks would dwarf ψ
_MOST_STEPS = 100  # of Newton's method
_ROOT_RESIDUAL = 1e-13  # relative to the terms of κ; one more step then leaves only rounding
_ROUGH_RESIDUAL = 0.1  # relative to Re s, so that Re κ stays above 0
_GOOD_STEP = 0.01  # a Newton step that leaves less than this share of the residual reuses its derivative
_NEIGHBOURS = 8  # one root in so many is found first, and the others start from those
_BLOCK = 256  # so many z stay in the processor's first cache
# Work is counted in pairs of z and s, of about 2.5 ns each.
_MOST_WORK = 1.2e9
_PIECE_WORK, _WEIGHT_WORK = 45, 30  # for one piece of the claims' table in Ŝ, and for one weight of an inversion
_TRANSFORMS_PER_ROOT = 6


class _OutOfReach(Exception):
    """The tolerance cannot be met within the limits on work and rounding."""


def applies(problem: Problem) -> bool:
    """Return whether the problem is undiscounted ruin by a finite horizon, in a model that has this transform."""
    process = problem.process
    plain = problem.paid.is_ruin_indicator and not problem.decay and 0 < problem.horizon < np.inf and process.poisson
    jumps_in_u = process.claims.has_masses and not (process.premium or process.volatility)
    features = problem.features() <= {"a finite horizon", "claims with atoms", "discrete claims", "volatility"}
    return plain and features and not process.asset_volatility and not jumps_in_u


def solve_by_transform(problem: Problem, tol: float) -> Estimate | None:
    """Return ψ at the problem's capitals, or None if the tolerance cannot be reached at a bounded cost.

    None is also returned if the values, beyond their errors, leave [0, 1] or increase with the capital.
    """
    solver, u = _Solver(problem, tol), problem.u
    value, error = np.zeros(len(u)), np.zeros(len(u))
    end = len(u)
    try:
        while end:
            band = slice(np.searchsorted(u, u[end - 1] / _BAND), end)
            value[band], error[band] = solver.ruin(u[band])
            end = band.start
    except _OutOfReach:
        return None
    in_range = (np.abs(value - 0.5) <= 0.5 + error).all()
    falls = (np.diff(value) <= error[1:] + error[:-1]).all()
    details = {"terms": solver.most_terms}
    return Estimate(value[:, None], error[:, None], details=details) if in_range and falls else None


class _Sums(NamedTuple):
    """The result of one inversion and the parts of its error, each with an entry for each capital."""

    value: Array
    slope: Array  # ∂ψ/∂T
    gap_in_time: Array
    gap_in_capital: Array
    noise: Array  # rounding and aliasing, which more terms do not lessen


class _Solver:
    """The inversions for one problem. The bands share the roots ρ and one budget of work."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.process, self.tol = problem, problem.process, tol
        process, self.rate = self.process, 1 / self.process.mean_wait
        self.ripples = Ripples(problem, tol)
        self.count = self.rate * problem.horizon
        self.subtracts_kinks = (
            not process.volatility and process.premium > _SMALL_PREMIUM * self.rate * self.ripples.size
        )

        # Both inversions together magnify rounding by aliasing^(−1/fineness), and many claims by √count.
        aliasing, room = tol / 100, max(tol / (_NOISE * np.sqrt(1 + self.count)), 2)
        fineness = int(np.clip(np.ceil(-np.log(aliasing) / np.log(room)), *_FINENESS_RANGE))
        self.first = FineInversion(problem.horizon, _FIRST_TERMS, aliasing, fineness)
        self.roots = np.empty(0, dtype=complex)  # of the rates in time, which all capitals share
        self.root_noise = np.empty(0)
        self.work, self.most_terms = 0.0, 0

    def ruin(self, u: Array) -> tuple[Array, Array]:
        """Return ψ and its error for one band of capitals, or raise `_OutOfReach`."""
        if self.process.volatility and not u[-1]:
            return np.ones(1), np.zeros(1)
        omega, premium = self.ripples.frequencies, self.process.premium
        front_in_time, front_in_capital = front(self.problem, u, self.tol)
        time, capital = _reaching(self.first, _PAST_FRONT * front_in_time), None
        if u[-1]:
            capital = replace(self.first, span=u[-1], terms=int(_FIRST_TERMS * u[-1] / u[0]))
            capital = _reaching(capital, _PAST_FRONT * front_in_capital)
        # The ripples' amplitudes change slowly with the capital, so neighbours share the largest among them.
        group = np.arange(len(u)) * min(len(u), _MOST_GROUPS) // len(u)
        firsts = np.flatnonzero(np.diff(group, prepend=-1))
        lowest, highest = u[firsts], np.maximum.reduceat(u, firsts)
        standing = self.ripples.standing(lowest, 1 + self.subtracts_kinks) * bool(capital)
        while True:
            sums = self._sums(u, time, capital) if capital else self._sums_at_zero(time)
            slope = np.maximum.reduceat(np.abs(sums.slope), firsts)
            travelling = np.maximum(self.ripples.travelling(lowest, slope), self.ripples.travelling(highest, slope))
            past_time = travelling * (omega * premium > time.highest_seen)
            # ψ falls with the capital and stays above 0, so where it is small, so are its ripples.
            size = np.maximum.reduceat(np.abs(sums.value) + sums.gap_in_capital + sums.noise, firsts)
            ripples = travelling + np.minimum(standing, _TALLEST_RIPPLE * size[:, None])
            past_capital = ripples * (omega > (capital.highest_seen if capital else np.inf))
            in_time = _GAP_MARGIN * sums.gap_in_time + past_time.max(axis=1, initial=0)[group]
            in_capital = _GAP_MARGIN * sums.gap_in_capital + past_capital.max(axis=1, initial=0)[group]
            floor = sums.noise + self._error_of_laws(u, sums.value)
            if (floor + in_time + in_capital).max() <= self.tol:
                self.most_terms = max(self.most_terms, time.terms)
                return sums.value, floor + in_time + in_capital
            if not (allowed := (self.tol - floor.max()) / 2) > 0:
                raise _OutOfReach
            if not in_time.max() <= allowed:
                ripple = omega[past_time.max(axis=0) > allowed].max(initial=0)
                time = _reaching(time, max(_GROWTH * time.highest_seen, ripple * premium))
            if capital and not in_capital.max() <= allowed:
                ripple = omega[past_capital.max(axis=0) > allowed].max(initial=0)
                capital = _reaching(capital, max(_GROWTH * capital.highest_seen, ripple))

    def _error_of_laws(self, u: Array, value: Array) -> Array:
        """Return the error that the laws' tables may cause. By Cauchy–Schwarz, |∂ψ/∂ln λ| ≤ √(λT·ψ(1 − ψ))."""
        process, horizon = self.process, self.problem.horizon
        in_tables = (process.error_estimate + _NOISE) * np.sqrt(self.count * np.abs(value * (1 - value)))
        # A claim past the table's end is cut short, which matters only if the surplus can bear that much.
        end = process.claims.survival_table[-1, piecewise.HIGH]
        bearable = u + process.premium * horizon + 10 * process.volatility * np.sqrt(horizon) >= end
        return in_tables + bearable * self.count * process.claims.sf(np.array([end]))

    def _sums_at_zero(self, time: FineInversion) -> _Sums:
        """Return the sums for u = 0, where only time needs inverting.

        The time of ruin τ has E[e^(−sτ)] = 1 − s/(cρ). Without a premium the first claim ruins, which gives λ/(λ + s).
        """
        premium, quotient, noise = self.process.premium, *self._quotients(time)
        if premium:
            transform, noise = 1 - quotient / premium, noise / premium
        else:
            transform = self.rate / (self.rate + time.rates)
        weights, gap_weights = time.weights(np.array([time.span]))
        rounding = np.linalg.norm(weights * (noise + _NOISE), axis=1)
        value, slope = (weights @ transform).real, (weights @ (time.rates * transform)).real
        return _Sums(value, slope, np.abs(gap_weights @ transform), np.zeros(1), rounding + 3 * time.aliasing)

    def _sums(self, u: Array, time: FineInversion, capital: FineInversion) -> _Sums:
        """Return the sums of the double inversion at the capitals u."""
        process, points = self.process, capital.terms * capital.fineness
        pairs = 2 * time.terms * time.fineness * points
        self._spend(pairs + points * (self._transform_work(capital) + _WEIGHT_WORK * min(len(u), FEW_TIMES)))
        quotient, quotient_noise = self._quotients(time)
        z, s = capital.rates, time.rates
        tail = tail_transform(process.claims, z)
        kappa, size = _kappa(process, z, tail)

        # In time. At a complex z, the rates below the real axis no longer mirror those above it.
        (in_time,), (gap_in_time,) = time.weights(np.array([time.span]))
        kinds = np.array([in_time, in_time * s, gap_in_time])
        above, noise_above = _sum_over_time(z, kappa, _NOISE * size, s, quotient, quotient_noise, kinds)
        below, noise_below = _sum_over_time(z.conj(), kappa.conj(), _NOISE * size, s, quotient, quotient_noise, kinds)
        transform, slope, _ = (above + below.conj()) / 2

        # ψ has the same kinks in u as −(λ/c)·(1 − ψ(0))·E[min(X, u)]. Kinks slow the convergence, so that term is taken
        # out of the transform and inverted exactly.
        factor = self.rate * (in_time @ quotient).real / process.premium**2 if self.subtracts_kinks else 0.0
        transform, kinked_part = transform + factor * tail, factor * _limited_mean(process, u)

        (weights,), (gap_weights,) = capital.weights(np.zeros(1))
        terms = np.vstack([weights * [transform, slope, above[2], below[2].conj()], gap_weights * transform])
        value, slope, gap_above, gap_below, gap_in_capital = capital.series(terms, u)
        noise = np.hypot(np.hypot(noise_above, noise_below) / 2, _NOISE * np.abs(transform))
        aliasing = time.aliasing * (3 + (2 * capital.fineness * _BAND + 1) * np.abs(kinked_part))
        return _Sums(
            value=value.real - kinked_part,
            slope=slope.real,
            gap_in_time=np.abs(gap_above + gap_below.conj()) / 2,
            gap_in_capital=np.abs(gap_in_capital),
            noise=np.linalg.norm(weights * noise) * np.exp(z[0].real * u) + aliasing,
        )

    def _quotients(self, time: FineInversion) -> tuple[Array, Array]:
        """Return s/ρ at each rate, and its rounding error. Both are 0 if the surplus never rises, and so has no ρ."""
        process, count = self.process, time.terms * time.fineness
        self._spend(_WEIGHT_WORK * count)
        if not (process.premium or process.volatility):
            return np.zeros(count, dtype=complex), np.zeros(count)
        if (missing := count - len(self.roots)) > 0:
            self._spend(missing * _TRANSFORMS_PER_ROOT * self._transform_work(time))
            roots, noise = _shared_roots(process, tuple(time.rates[-missing:]))
            self.roots, self.root_noise = np.r_[self.roots, roots], np.r_[self.root_noise, noise]
        quotient = time.rates / self.roots[:count]
        return quotient, np.abs(quotient) * self.root_noise[:count]

    def _transform_work(self, inversion: FineInversion) -> float:
        """Return the work of one evaluation of Ŝ. At low frequencies many atoms are gathered into one cell."""
        claims = self.process.claims
        return _PIECE_WORK * (len(felt_pieces(claims)) + min(len(claims.masses.values), inversion.terms))

    def _spend(self, work: float) -> None:
        self.work += work
        if self.work > _MOST_WORK:
            raise _OutOfReach


def _reaching(inversion: FineInversion, frequency: float) -> FineInversion:
    """Return the inversion with enough terms to reach that frequency, and no fewer than it had."""
    return replace(inversion, terms=int(inversion.terms * max(frequency / inversion.highest_seen, 1) + 0.99))


def _limited_mean(process: Process, u: Array) -> Array:
    """Return E[min(X, u)] for a claim X, at each of the increasing capitals u."""
    table = process.claims.survival_table
    to_the_end = piecewise.from_the_right(table[table[:, piecewise.LOW] < u[-1]], 0.0)
    return piecewise.evaluate(to_the_end, np.zeros(1)) - piecewise.evaluate(to_the_end, u)


def _kappa(process: Process, z: Array, tail: Array) -> tuple[Array, Array]:
    """Return κ(z), given `tail` = Ŝ(z), and the sum of the moduli of its terms, which sets its rounding error."""
    terms = z * np.array([process.premium + process.volatility**2 * z / 2, -tail / process.mean_wait])
    return terms.sum(axis=0), np.abs(terms).sum(axis=0)


def _residual(process: Process, z: Array, s: Array) -> tuple[Array, Array]:
    """Return κ(z) − s, and the size of κ's terms."""
    kappa, size = _kappa(process, z, tail_transform(process.claims, z))
    return kappa - s, size


@lru_cache(maxsize=8)  # each round of a search for capital asks for the same roots
def _shared_roots(process: Process, s: tuple[complex, ...]) -> tuple[Array, Array]:
    return _roots(process, np.array(s))


def _roots(process: Process, s: Array, rough: bool = False) -> tuple[Array, Array]:
    """Return ρ for each s and its relative error, by a damped Newton's method.

    κ maps the region where both Re z and Re κ(z) are positive one to one on to the right half-plane. So the root there
    is unique, and steps that stay in the region and lessen the residual lead to it. Any other step is halved, and
    turned away from the region's boundary. `rough` roots serve only as starting points for others.
    """
    z, residual, size = _first_guesses(process, s)
    slope, share = np.ones_like(z), np.ones(len(z))
    todo = stale = np.arange(len(z))
    for _ in range(_MOST_STEPS):
        nudge = 1e-4 * z[stale].real
        slope[stale] = (_residual(process, z[stale] + nudge, s[stale])[0] - residual[stale]) / nudge
        before = np.abs(residual[todo])
        is_last = before < _ROOT_RESIDUAL * size[todo] + rough * _ROUGH_RESIDUAL * s[todo].real
        inwards = (1 - share[todo]) * before / 2
        trial = z[todo] + share[todo] * (inwards - residual[todo]) / slope[todo]
        trial = np.where(trial.real > 0, trial, z[todo])
        left, trial_size = _residual(process, trial, s[todo])
        gains = ((left + s[todo]).real > 0) & (np.abs(left) < before)
        z[todo[gains]], residual[todo[gains]], size[todo[gains]] = trial[gains], left[gains], trial_size[gains]
        share[todo] = np.where(gains, np.minimum(2 * share[todo], 1), share[todo] / 2)
        todo, stale = todo[~is_last], todo[~is_last & (np.abs(left) > _GOOD_STEP * before)]
        if not len(todo):
            return z, (np.abs(residual) + _NOISE * size) / np.abs(slope * z)
    raise _OutOfReach


def _first_guesses(process: Process, s: Array) -> tuple[Array, Array, Array]:
    """Return starting points near the roots with Re κ > 0, their residuals, and the sizes of κ's terms."""
    if len(s) == 1:
        raised = s + 2 / process.mean_wait  # the claims take at most 2λ from κ
        z = 2 * raised / (process.premium + np.sqrt(process.premium**2 + 2 * process.volatility**2 * raised))
        return z, *_residual(process, z, s)
    some = _roots(process, s[::_NEIGHBOURS], rough=True)[0]
    z = np.interp(s.imag, s[::_NEIGHBOURS].imag, some)
    residual, size = _residual(process, z, s)
    outside = np.flatnonzero((residual + s).real <= 0)
    z[outside] = some[outside // _NEIGHBOURS]
    residual[outside], size[outside] = _residual(process, z[outside], s[outside])
    return z, residual, size


@kernel
def _sum_over_time(
    z: Array, kappa: Array, kappa_noise: Array, s: Array, quotient: Array, quotient_noise: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the transform summed over s with three rows of weights, and the first sum's rounding error, at each z.

    The inner loop is written in real arithmetic, so that the compiler can vectorise it over z.
    """
    sums, variance = np.zeros((3, len(z)), dtype=np.complex128), np.zeros(len(z))
    for start in range(0, len(z), _BLOCK):
        block = slice(start, start + _BLOCK)
        z_re, z_im = z[block].real.copy(), z[block].imag.copy()
        kappa_re, kappa_im = kappa[block].real.copy(), kappa[block].imag.copy()
        kappa_variance, block_variance = kappa_noise[block] ** 2, variance[block]
        count = len(z_re)
        ruin_re, ruin_im = np.empty(count), np.empty(count)
        sums_re, sums_im = np.zeros((3, count)), np.zeros((3, count))
        for k in range(len(s)):
            rate, q, q_variance, weight_squared = s[k], quotient[k], quotient_noise[k] ** 2, abs(weights[0, k]) ** 2
            for i in range(count):
                top_re = kappa_re[i] - (z_re[i] * q.real - z_im[i] * q.imag)
                top_im = kappa_im[i] - (z_re[i] * q.imag + z_im[i] * q.real)
                bottom_re, bottom_im = kappa_re[i] - rate.real, kappa_im[i] - rate.imag
                closeness = 1 / (bottom_re**2 + bottom_im**2)
                ruin_re[i] = (top_re * bottom_re + top_im * bottom_im) * closeness
                ruin_im[i] = (top_im * bottom_re - top_re * bottom_im) * closeness
                from_kappa = kappa_variance[i] * (1 + ruin_re[i] ** 2 + ruin_im[i] ** 2)
                from_root = q_variance * (z_re[i] ** 2 + z_im[i] ** 2)
                block_variance[i] += weight_squared * closeness * (from_kappa + from_root)
            for row in range(3):
                weight = weights[row, k]
                for i in range(count):
                    sums_re[row, i] += weight.real * ruin_re[i] - weight.imag * ruin_im[i]
                    sums_im[row, i] += weight.real * ruin_im[i] + weight.imag * ruin_re[i]
        sums[:, block] = sums_re + 1j * sums_im
    return sums, np.sqrt(variance)
