"""Paths from claim to claim, for a surplus that moves without noise in between."""

import numpy as np

from ruinlib.methods.sampling.flow import Flow, advance, grow
from ruinlib.methods.sampling.simulation.rules import (
    ALIVE,
    ENDLESS,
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
        while True:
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

            time_is_up = t + wait > ends[path] * rules.ties.stretch
            if time_is_up:
                wait = max(ends[path] - t, 0.0)
            before, dividends, _ = advance(flow, u, t, wait, rules.pays)
            if dividends > 0:
                paid += dividends * np.exp(-flow.discount * t)
            t += wait
            hair = slack(rules.ties, t)
            at_ceiling = before + hair >= flow.ceiling
            if time_is_up or at_ceiling:
                fate = ALIVE
                u = flow.ceiling if at_ceiling else before
                break
            if rules.stops_on_barrier and before + hair >= flow.level:
                fate = ON_BARRIER
                u = grow(flow, u, wait)
                break

            u = before - claim
            if u + hair < rules.floor:
                fate = RUINED
                deficit = -u
                u = before
                break
            if u < rules.floor:
                u = rules.floor
            if is_safe(rules, u, t):
                fate = SAFE
                break
            if count >= rules.most_claims:
                out.fate[path] = ENDLESS
                return
        record(out, path, fate, t, u, deficit, paid)
