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

            time_is_up = t + wait > ends[path]
            if time_is_up:
                wait = ends[path] - t
            before, dividends, _ = advance(flow, u, t, wait, rules.pays)
            if dividends > 0:
                paid += dividends * np.exp(-flow.discount * t)
            t += wait
            if time_is_up or before >= flow.ceiling:
                fate = ALIVE
                u = min(before, flow.ceiling)
                break
            if rules.stops_on_barrier and before >= flow.level:
                fate = ON_BARRIER
                u = grow(flow, u, wait)
                break

            u = before - claim
            if u < rules.floor:
                fate = RUINED
                deficit = -u
                u = before
                break
            if is_safe(rules, u, t):
                fate = SAFE
                break
            if count >= rules.most_claims:
                out.fate[path] = ENDLESS
                return
        record(out, path, fate, t, u, deficit, paid)
