"""The value at the truncation boundary L, where the mesh ends if the surplus has no upper bound.

A scheme assumes some value at L, and finds the solution V. The equation is linear, so a value that is higher by t gives
the solution

    V(u) + t·I(u).

The influence I(u) is the discounted probability of reaching L from u. So only the number t is sought, and no further
solve is needed. `by_balance` finds it from an exact identity, and `by_probes` by Aitken's extrapolation.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import EPSILON, Array
from ruinlib.numerics.extrapolation import STEPS_TO_COME, geometric_tail
from ruinlib.numerics.markov import closed_classes
from ruinlib.numerics.panels import Curve
from ruinlib.tolerances import ROUNDING

_NEAR_SPACING = 4.0  # the ratio of two successive probes, the levels at which the solution is read
_SLOPE_ROUNDING = 10 * EPSILON  # the rounding error of a scaled slope on the first panel
_LAYER = 10  # a margin, in premiums per claim: within this distance of L, truncation also distorts the solution


class FarValue(NamedTuple):
    """The correction t to the value at the truncation boundary, and an estimate of its absolute error.

    If the answer has components for several sources, each with all regimes, these have an entry for each source.
    """

    change: Array | float
    error_estimate: Array | float


def by_balance(domain: Domain, of_answer: Array | float, of_influence: Array | float, edges: Array) -> FarValue:
    """Return the correction t from the integral of the equation over all levels.

    Without interest or discount, and with V(∞) = 0, that integral says that a linear functional of V near 0 equals ∫
    ruin_cost. `of_answer` and `of_influence` are the functional's values for V and I. For Poisson arrivals at the rate
    λ, the premium rate c and no diffusion it is c·V(0)/λ, which gives ψ(0) = λμ/c for the mean claim μ. The identity
    holds however heavy the tail is.
    """
    process = domain.problem.process
    total, of_total = domain.total_ruin_cost
    change = (total - of_answer) / of_influence
    error_estimate = of_total + (np.abs(total) + np.abs(of_answer)) * (process.error_estimate + ROUNDING)
    slope_rounding = _SLOPE_ROUNDING / edges[1] * np.maximum(np.abs(change), 1)
    error_estimate += process.volatility**2 / 2 * slope_rounding * process.mean_wait
    distortion = 0.0 if process.poisson else np.abs(change) * _LAYER * process.premium * process.mean_wait / edges[-1]
    return FarValue(change, error_estimate / np.abs(of_influence) + distortion)


def by_probes(domain: Domain, answer: Curve, influence: Curve) -> FarValue:
    """Return the correction t from the solution at four levels in geometric progression up to L.

    With a discount, killing or a horizon, or if V(L) was not held at 0, t is 0 and only its error is estimated.
    """
    problem, boundary = domain.problem, answer.panels.edges[-1]
    probes = boundary / _NEAR_SPACING ** np.arange(3.0, -1, -1)
    over_reward = answer(probes) - problem.paid.at_end(probes)[:, None]
    if not problem.endless or answer.edge_values[-1].any():  # the value at L was not held at 0
        last_step = np.abs(over_reward[-2] - over_reward[-1]).max()
        reward_beyond = problem.paid.at_end(boundary * _NEAR_SPACING ** np.arange(3))
        return FarValue(0.0, STEPS_TO_COME * last_step + np.ptp(reward_beyond))
    found = [_extrapolated(domain, answer, influence, probes)]
    # A very slow power shows only over a long stretch.
    wide_spacing = (boundary / max(domain.scale, domain.u.max())) ** (1 / 6)
    if wide_spacing > _NEAR_SPACING**2:
        found.append(_extrapolated(domain, answer, influence, boundary / wide_spacing ** np.arange(4.0, 0, -1)))
    return min(found, key=lambda each: np.max(each.error_estimate))


def _extrapolated(domain: Domain, answer: Curve, influence: Curve, probes: Array) -> FarValue:
    """Return the t for which V + t·I tends to 0. A power tail is geometric along the probes, as Aitken's rule needs."""
    values, influences = answer(probes), influence(probes)
    still_to_come, error_estimate = geometric_tail(values)
    error_estimate = np.maximum(error_estimate, _hidden_tail(domain, values, still_to_come, probes))
    influence_to_come, influence_error = geometric_tail(influences)
    influence_limit = np.maximum(influences[-1] + influence_to_come, 1)
    changes = -(values[-1] + still_to_come) / influence_limit
    error_estimates = (error_estimate + np.abs(changes) * influence_error) / influence_limit
    changes, error_estimates = (each.reshape(-1, domain.problem.shape[1]) for each in (changes, error_estimates))
    if len(closed_classes(domain.problem.process.switching)) > 1:  # each class would need a change of its own
        return FarValue(0.0, (np.abs(changes) + error_estimates).max(axis=1))
    return FarValue(changes[:, 0], error_estimates.max(axis=1) + np.ptp(changes, axis=1))


def _hidden_tail(domain: Domain, values: Array, still_to_come: Array, probes: Array) -> Array:
    """Return an allowance for a slowly decaying power tail that a faster decay still hides at the probes."""
    process = domain.problem.process
    first, second, last = np.abs(np.diff(values, axis=0))
    is_steady = (second**2 / 2 < last * first) & (last * first < 2 * second**2)  # the two ratios are close
    hidden = np.where(is_steady, 0.0, STEPS_TO_COME * last)
    if process.asset_volatility and len(process.rates) == 1:
        # With a risky asset, ruin falls no faster than this power of the capital.
        kappa_squared = max(process.variance(probes)[-1] / probes[-1] ** 2, EPSILON**2)
        power = 2 * process.rates[0] / kappa_squared - 1
        least_to_come = last / np.expm1(np.clip(power * np.log(probes[1] / probes[0]), EPSILON, 100))
        hidden = np.maximum(hidden, 2 * (least_to_come - np.abs(still_to_come)))
    return hidden
