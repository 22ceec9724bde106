"""Each path's largest loss, discounted at the rate of interest. Any smaller capital is ruined.

Without a barrier, one path thus serves every capital. A path runs in each lane, all in step on vector
instructions, and a lane whose path has ended takes the next.
"""

import numpy as np

from ruinlib.methods.sampling.flow import Flow, annuity
from ruinlib.methods.sampling.simulation.kernels import Rules
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot
from ruinlib.numerics.streams import LANES, Stream, aligned, refill

# Where each quantity's lanes start. They share one array, so the compiler sees that none overlaps another.
TIME, PAID, PEAK, ENDED, FACTOR, EARNING, PATH, BORN = range(0, 8 * LANES, LANES)


def open_lanes(paths: int, least: float) -> Array:
    lanes = aligned(8 * LANES).view(np.float64).reshape(8, LANES)
    lanes[PEAK // LANES], lanes[FACTOR // LANES], lanes[PATH // LANES] = least, 1.0, np.arange(LANES)
    lanes[TIME // LANES, paths:] = np.nan  # an idle lane, which no comparison ends
    return lanes.ravel()


@hot
def _meet_claims(lanes: Array, claims: Array, premium: float, horizon: float, most: float, safe: float) -> None:
    for k in range(LANES):
        paid = lanes[PAID + k] + lanes[FACTOR + k] * claims[k]
        loss, before, now = paid - premium * lanes[EARNING + k], lanes[PEAK + k], lanes[TIME + k]
        peak = loss if (loss > before) & (now <= horizon) else before
        lanes[PAID + k], lanes[PEAK + k] = paid, peak
        lanes[ENDED + k] = 1.0 if (now > horizon) | (peak > most) | (peak - loss >= safe * lanes[FACTOR + k]) else 0.0


@hot
def run_losses(
    flow: Flow,
    rules: Rules,
    capitals: Array,
    horizon: float,
    lead: Array,
    waits: Stream,
    claims: Stream,
    stop: Array,
    lanes: Array,
    worst: Array,
) -> None:
    """Fill `worst`, or put NaN in it if a path does not end."""
    wait, claim = waits.draws, claims.draws
    started, finished, steps = LANES, 0, 0
    while finished < len(worst) and not stop[0]:
        refill(waits)
        refill(claims)
        for k in range(LANES if lead.shape[2] else 0):
            path, count = int(lanes[PATH + k]), steps - int(lanes[BORN + k])
            if count < lead.shape[2] and path < len(worst):
                wait[k], claim[k] = lead[0, path, count], lead[1, path, count]
        for k in range(LANES):
            lanes[TIME + k] = lanes[EARNING + k] = lanes[TIME + k] + wait[k]
        for k in range(LANES if flow.interest != 0 else 0):
            lanes[EARNING + k] = annuity(flow.interest, lanes[TIME + k])
            lanes[FACTOR + k] = np.exp(-flow.interest * lanes[TIME + k])
        _meet_claims(lanes, claim, flow.premium, horizon, capitals[-1], rules.safe_level)
        steps += 1

        # The ended lanes as bits, so that the search for them has few branches to mispredict.
        for first in range(0, LANES, 64):
            bits = np.uint64(0)
            for k in range(64):
                bits |= np.uint64(lanes[np.uint64(ENDED + first + k)] != 0) << np.uint64(k)
            while bits:
                lowest = bits & ~(bits - np.uint64(1))
                k = first + int(np.float64(lowest).view(np.int64) >> 52) - 1023  # its place, from its exponent
                bits ^= lowest
                worst[int(lanes[PATH + k])], finished = lanes[PEAK + k], finished + 1
                lanes[TIME + k] = 0.0 if started < len(worst) else np.nan
                lanes[PAID + k], lanes[PEAK + k] = 0.0, capitals[0]
                lanes[PATH + k], lanes[BORN + k], started = started, steps, started + 1
        for k in range(LANES if steps % 1024 == 0 else 0):
            if lanes[PATH + k] < len(worst) and steps - lanes[BORN + k] > rules.most_claims:
                worst[0] = np.nan
                return
