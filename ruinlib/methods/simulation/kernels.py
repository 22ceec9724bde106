"""Paths from claim to claim, for a surplus that moves without noise in between.

A path takes its first waits and claims from `lead`, which holds quasi-random draws or nothing, and the
rest from two streams that are refilled by vector instructions.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.flow import Flow, advance, annuity, grow
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot, kernel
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


@kernel
def run_losses(
    flow: Flow,
    rules: Rules,
    capitals: Array,
    horizon: float,
    lead: Array,
    waits: Stream,
    claims: Stream,
    stop: Array,
    worst: Array,
) -> None:
    """Each path's largest loss, discounted at the rate of interest. Any smaller capital is ruined.

    Without a barrier, one path thus serves every capital. A path runs in each lane, all in step on vector
    instructions, and a lane whose path has ended takes the next.
    """
    least, most, premium, interest, safe = (
        capitals[0],
        capitals[-1],
        flow.premium,
        flow.interest,
        rules.safe_level,
    )
    wait, claim = waits.draws, claims.draws
    t, total, peak, factor = np.zeros(LANES), np.zeros(LANES), np.full(LANES, least), np.ones(LANES)
    path, born, ended = np.arange(LANES), np.zeros(LANES, np.int64), np.zeros(LANES, np.uint8)
    t[len(worst) :] = np.nan  # an idle lane, which no comparison ends
    eight_ended = ended.view(np.uint64)
    started, finished, steps = LANES, 0, 0
    while finished < len(worst) and not stop[0]:
        refill(waits)
        refill(claims)
        for lane in range(LANES if lead.shape[2] else 0):
            if steps - born[lane] < lead.shape[2] and path[lane] < len(worst):
                wait[lane], claim[lane] = (
                    lead[0, path[lane], steps - born[lane]],
                    lead[1, path[lane], steps - born[lane]],
                )
        for lane in range(LANES):
            t[lane] += wait[lane]
        earning = t if interest == 0 else wait
        for lane in range(LANES if interest != 0 else 0):
            earning[lane], factor[lane] = annuity(interest, t[lane]), np.exp(-interest * t[lane])
        for lane in range(LANES):
            total[lane] += factor[lane] * claim[lane]
        for lane in range(LANES):
            loss = total[lane] - premium * earning[lane]
            before, now = peak[lane], t[lane]
            highest = loss if (loss > before) & (now <= horizon) else before
            peak[lane] = highest
            ended[lane] = (now > horizon) | (highest > most) | (highest - loss >= safe * factor[lane])
        steps += 1
        for word in range(LANES // 8):
            for lane in range(8 * word, 8 * word + 8 * (eight_ended[word] != 0)):
                if ended[lane]:
                    worst[path[lane]], finished = peak[lane], finished + 1
                    t[lane], total[lane], peak[lane] = 0.0 if started < len(worst) else np.nan, 0.0, least
                    path[lane], born[lane], started = started, steps, started + 1
        if steps % 1024 == 0 and (steps - born[path < len(worst)] > rules.most_claims).any():
            worst[0] = np.nan
            return
