"""Paths from claim to claim, for a surplus that moves without noise in between.

A path takes its first waits and claims from `lead`, which holds quasi-random draws or nothing, and the
rest from two streams that are refilled by vector instructions.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.sampling.flow import Flow, advance, grow
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot
from ruinlib.numerics.streams import LANES, Stream, refill

RUINED, ALIVE, SAFE, ON_BARRIER, ENDLESS = range(5)
FATE, TIME, SURPLUS, DEFICIT, DIVIDENDS = range(5)


class Rules(NamedTuple):
    floor: float
    stops_on_barrier: bool
    safe_level: float
    safe_time: float
    most_claims: int


@hot
def run_paths(
    flow: Flow,
    rules: Rules,
    start: float,
    ends: Array,
    lead: Array,
    waits: Stream,
    claims: Stream,
    stop: Array,
    out: Array,
) -> None:
    """Fill a column of `out` for each path: its fate, last time, surplus then, deficit and dividends."""
    lane = LANES
    for path in range(len(ends)):
        u, t, paid, deficit, count = start, 0.0, 0.0, 0.0, 0
        while True:
            if lane == LANES:
                if stop[0]:
                    return
                refill(waits)
                refill(claims)
                lane = 0
            wait, claim = waits.draws[lane], claims.draws[lane]
            lane += 1
            if count < lead.shape[2]:
                wait, claim = lead[0, path, count], lead[1, path, count]
            count += 1
            last = t + wait > ends[path]
            wait = ends[path] - t if last else wait
            before, dividends, _ = advance(flow, u, t, wait)
            if dividends > 0:
                paid += dividends * np.exp(-flow.discount * t)
            t += wait
            if last or before >= flow.ceiling:
                fate, u = ALIVE, min(before, flow.ceiling)
                break
            if rules.stops_on_barrier and before >= flow.level:
                fate, u = ON_BARRIER, grow(flow, u, wait)
                break
            u = before - claim
            if u < rules.floor:
                fate, deficit, u = RUINED, -u, before
                break
            if u >= rules.safe_level and t >= rules.safe_time:
                fate = SAFE
                break
            if count >= rules.most_claims:
                out[FATE, path] = ENDLESS
                return
        out[FATE, path], out[TIME, path], out[SURPLUS, path] = fate, t, u
        out[DEFICIT, path], out[DIVIDENDS, path] = deficit, paid
