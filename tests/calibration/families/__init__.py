"""Seeded problems. A seed alone decides the family, the problem and its units."""

from dataclasses import replace

from calibration.families import (
    claims,
    combined,
    dates,
    decisions,
    dynamics,
    further,
    horizons,
    methods,
    periods,
    times,
    treaties,
)
from calibration.families.draw import Draw

ROTA = [
    *[claims.scipy_laws] * 3,
    claims.user_laws,
    claims.power_tails,
    claims.skewed_laws,
    claims.spikes,
    claims.narrow_mixtures,
    claims.bands_at_origin,
    claims.whole_claims,
    dynamics.loadings,
    dynamics.deficit_bands,
    dynamics.interest,
    dynamics.diffusion,
    dynamics.asset_risk,
    dynamics.renewal,
    dynamics.reducible_regimes,
    dynamics.constant_barrier,
    dynamics.linear_barrier,
    horizons.finite_horizon,
    horizons.many_claims,
    horizons.low_variance,
    horizons.free_surplus,
    horizons.short_horizons,
    decisions.decisions,
    methods.exact,
    methods.collocation,
    methods.iteration,
    methods.chebyshev,
    methods.simulation,
    methods.recursion,
    methods.grid_iteration,
    methods.rare_events,
    methods.lattice_ties,
    times.ruin_times,
    dates.checked_dates,
    treaties.layers,
    treaties.discrete_claims,
    treaties.retentions,
    periods.discrete_time,
    combined.curved_barriers,
    combined.switching_regimes,
    combined.rising_with_regimes,
    combined.rising_with_phases,
    combined.rising_with_diffusion,
    combined.general_waits,
    dates.dates_with_interest_or_phases,
    further.thresholds,
    further.varying_premiums,
    further.modulated_rates,
    further.injections,
    further.payments_by_a_horizon,
    further.best_barriers,
    further.deficit_distributions,
    further.required_loadings,
]
NAMES = list(dict.fromkeys(family.__name__ for family in ROTA))


def family_of(seed):
    return ROTA[seed % len(ROTA)].__name__


def problem_of(seed, family=None):
    """A named family keeps a seed's problem the same when others join the rota."""
    draw, name = Draw(seed), family or family_of(seed)
    problem = next(each for each in ROTA if each.__name__ == name)(draw)
    if problem.money == problem.time == 1 and draw.one_of(True, True, False):
        return replace(problem, money=draw.log(1e-4, 1e7), time=draw.log(1e-5, 1e3))
    return problem
