"""The general loop over events, for paths with regimes, volatility, capital injections or discrete monitoring.

Between claims, and below any barrier, the surplus U follows

    dU = (c + r·U) dt + √(σ² + κ(U)²U²) dW,

where c is the premium rate, r the force of interest in the current regime, σ the volatility, κ the asset volatility
and W a Brownian motion. An event is a claim, a switch of regime, a monitoring date (`checked`) or the end of the path.
The times of events are exact, so only the diffusion between them needs time steps (`noise`).
"""

import numpy as np

from ruinlib.methods.sampling.flow import AUTONOMOUS, Flow, advance, next_bend
from ruinlib.methods.sampling.simulation.checked import date_of
from ruinlib.methods.sampling.simulation.environment import (
    Environment,
    draw_next_regime,
    draw_stay,
    flow_in,
    has_asset_risk,
    is_noisy,
    paced,
)
from ruinlib.methods.sampling.simulation.noise import noisy_step
from ruinlib.methods.sampling.simulation.rules import (
    ALIVE,
    ENDLESS,
    GOES_ON,
    RUINED,
    SAFE,
    Lead,
    Outcomes,
    Rules,
    is_safe,
    record,
)
from ruinlib.methods.sampling.ties import slack
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot
from ruinlib.numerics.quantiles import Quantiles, quantile

_OUT_OF_REACH = 8  # standard deviations: a Brownian motion gets this far with a probability of about 1e-15


@hot
def run_paths(
    world: Environment,
    rules: Rules,
    refinement: int,
    capital: float,
    first_regime: int,
    ends: Array,
    lead: Lead,
    waits: Quantiles,
    claims: Quantiles,
    rng: np.random.Generator,
    stop: Array,
    out: Outcomes,
) -> None:
    """Fill `out` with one path for each end time in `ends`. Each time step is cut into `refinement` parts."""
    for path in range(len(ends)):
        u, t = capital, 0.0
        paid = deficit = 0.0
        count = 0
        end = ends[path]
        # The numbers of the next and last monitoring dates. Under continuous monitoring, the end is the only date.
        date, last_date = 1.0, np.rint(end / rules.check_every) if rules.check_every else 1.0
        regime = first_regime
        flow = flow_in(world, regime)
        switch_time = draw_stay(world, regime, rng)
        fate = GOES_ON
        while fate == GOES_ON:
            if count < lead.waits.shape[1]:
                wait, claim = lead.waits[path, count], lead.claims[path, count]
            else:
                wait, claim = quantile(waits, rng.random()), quantile(claims, rng.random())
            count += 1

            claim_time = t + paced(world, regime, wait)
            while fate == GOES_ON:  # through the events before this claim
                if stop[0]:
                    return
                if rules.check_every:
                    claim_date = date_of(rules, claim_time)
                    if u >= 0 and not world.diffuses:  # it cannot be ruined at a date before the claim
                        date = min(claim_date, last_date)
                    claim_is_next = claim_date <= date
                    event_time = claim_time if claim_is_next else date * rules.check_every
                else:
                    claim_is_next = claim_time <= end * rules.ties.stretch
                    event_time = min(claim_time, end)
                until = max(min(event_time, switch_time), t)
                if world.diffuses:
                    until = next_bend(flow, t, until, world.step)
                fate, u, t, paid, injected = _move(world, flow, rules, refinement, u, t, paid, until, rng)
                deficit += injected
                if fate != GOES_ON:
                    break

                if until < event_time:  # a switch of regime or a bend of the barrier came first
                    if until == switch_time:
                        pace, regime = world.paces[regime], draw_next_regime(world, regime, rng)
                        flow = flow_in(world, regime)
                        switch_time = t + draw_stay(world, regime, rng)
                        if world.paces[regime] != pace:
                            claim_time = t + paced(world, regime, quantile(waits, rng.random()))
                elif claim_is_next:
                    break
                elif rules.check_every and u + slack(rules.ties, t) < 0:
                    fate = RUINED
                elif date == last_date:
                    fate = ALIVE
                else:
                    date += 1
            if fate != GOES_ON:
                break

            if u - claim + slack(rules.ties, t) < rules.floor:
                if not world.reflects:
                    fate = RUINED
                    deficit = claim - u
                    break
                deficit += (claim - u) * np.exp(-flow.discount * t)
            u = max(u - claim, rules.floor)
            if is_safe(rules, u, t):
                fate = SAFE
            elif count >= rules.most_claims:
                out.fate[path] = ENDLESS
                return
        record(out, path, fate, t, u, deficit, paid)


@hot
def _move(
    world: Environment,
    flow: Flow,
    rules: Rules,
    refinement: int,
    u: float,
    t: float,
    paid: float,
    until: float,
    rng: np.random.Generator,
) -> tuple[int, float, float, float, float]:
    """Move the surplus from the time t to `until`, with no event in between.

    Returns the fate, the surplus, the time, the discounted dividends so far, and the move's discounted injections. If
    the path ends on the way, these are taken at the end of the time step in which it does.
    """
    gaussian = not (world.has_top or has_asset_risk(world) or flow.kind == AUTONOMOUS)
    noisy = is_noisy(world, flow)
    if not noisy:
        steps = 1
    elif gaussian and u * u > _OUT_OF_REACH**2 * flow.volatility**2 * (until - t):
        steps = 1  # one Gaussian step is exact, since the surplus cannot reach 0 within it
    else:
        steps = refinement * max(int(np.ceil((until - t) / world.step)), 1)
    step = (until - t) / steps
    fate, injected = GOES_ON, 0.0
    for k in range(steps):
        if noisy and step > 0:
            for_low = rng.random()
            for_high = 1 - rng.random() if world.has_top else 1.0
            fate, u, dividends, capital = noisy_step(world, flow, u, t, step, rng.standard_normal(), for_low, for_high)
            if capital > 0:
                injected += capital * np.exp(-flow.discount * t)
            u = max(u, rules.floor)
        else:
            u, dividends, _ = advance(flow, u, t, step, world.pays)
            if u + slack(rules.ties, until) >= flow.ceiling:
                fate = ALIVE
                u = flow.ceiling
        if dividends > 0:
            paid += dividends * np.exp(-flow.discount * t)
        t = until if k == steps - 1 else t + step
        if fate != GOES_ON:
            break
    return fate, u, t, paid, injected
