"""Paths from claim to claim, for a surplus that moves without noise in between."""

import numpy as np

from ruinlib.methods.sampling.flow import Flow, advance, grow
from ruinlib.methods.sampling.simulation.rules import (
    ALIVE,
    ENDLESS,
    GOES_ON,
    ON_BARRIER,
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
from ruinlib.numerics.streams import LANES, Stream, refill


@hot
def run_paths(
    flow: Flow,
    rules: Rules,
    capital: float,
    ends: Array,
    lead: Lead,
    waits: Stream,
    claims: Stream,
    stop: Array,
    out: Outcomes,
) -> None:
    """Fill `out` with a path for each last time in `ends`. The streams draw in batches, on vector instructions."""
    lane = LANES
    for path in range(len(ends)):
        u, t = capital, 0.0
        paid = deficit = 0.0
        count = 0
        fate = GOES_ON
        while fate == GOES_ON:
            if count >= rules.most_claims:
                out.fate[path] = ENDLESS
                return
            if lane == LANES:
                if stop[0]:
                    return
                refill(waits)
                refill(claims)
                lane = 0
            wait, claim = waits.draws[lane], claims.draws[lane]
            lane += 1
            if count < lead.waits.shape[1]:
                wait, claim = lead.waits[path, count], lead.claims[path, count]
            count += 1
            fate, u, t, deficit, dividends = step(flow, rules, u, t, ends[path], wait, claim)
            paid += dividends
        record(out, path, fate, t, u, deficit, paid)


@hot
def step(
    flow: Flow, rules: Rules, u: float, t: float, end: float, wait: float, claim: float
) -> tuple[int, float, float, float, float]:
    """The fate, u, t and deficit after the next claim or at the path's `end`, and the dividends discounted to 0."""
    time_is_up = t + wait > end * rules.ties.stretch
    if time_is_up:
        wait = max(end - t, 0.0)
    before, dividends, _ = advance(flow, u, t, wait, rules.pays)
    dividends = dividends * np.exp(-flow.discount * t) if dividends > 0 else 0.0
    t += wait
    reach = before + slack(rules.ties, t)
    if time_is_up:
        return ALIVE, flow.ceiling if reach >= flow.ceiling else before, t, 0.0, dividends
    if rules.stops_on_barrier and flow.level <= reach < flow.ceiling:
        return ON_BARRIER, grow(flow, u, wait), t, 0.0, dividends
    fate, u, deficit = meet_claim(flow, rules, before, t, claim)
    return fate, u, t, deficit, dividends


@hot
def meet_claim(flow: Flow, rules: Rules, before: float, t: float, claim: float) -> tuple[int, float, float]:
    """The fate, surplus and deficit of a path that has come to `before` by the claim at the time t."""
    hair = slack(rules.ties, t)
    if before + hair >= flow.ceiling:
        return ALIVE, flow.ceiling, 0.0
    u = before - claim
    if u + hair < rules.floor:
        return RUINED, before, -u
    if u < rules.floor:
        u = rules.floor
    return SAFE if is_safe(rules, u, t) else GOES_ON, u, 0.0
