"""Matrix functions of Markov chains, computed without subtraction so that tiny values keep their digits."""

import numpy as np
from scipy import special

from ruinlib.numerics import Array


def exponential_action(generator: Array, vector: Array, times: Array) -> Array:
    """exp(generator·t) @ vector for every t: uniformisation within a step, squaring for whole steps."""
    rate = max(-generator.diagonal().min(), np.finfo(float).tiny)
    jump = np.eye(len(generator)) + generator / rate
    rest, steps = np.modf(np.minimum(times * rate, 1e300))
    terms = 19 + len(generator)
    jumps, weights, rests = np.empty((terms, *jump.shape)), np.empty((terms, len(times))), rest
    jumps[0], weights[0], known = np.eye(len(jump)), np.exp(-rest), 1
    while (more := min(known, terms - known)) > 0:  # as many powers again, of the matrix and of the times
        np.matmul(jumps[:more], jump, out=jumps[known : known + more])
        np.multiply(weights[:more], rests, out=weights[known : known + more])
        jump, rests, known = jump @ jump, rests * rests, known + more
    jumps *= special.rgamma(np.arange(1.0, terms + 1))[:, None, None]
    values, step = (jumps @ vector).T @ weights, jumps.sum(axis=0) / np.e
    for _ in range(int(steps.max(initial=0)).bit_length()):
        if not step.any():
            values[:, steps > 0] = 0
            break
        half = np.floor(steps / 2)
        values = np.where(steps > 2 * half, step @ values, values)
        steps, step = half, step @ step
    return values.T


def visits(transitions: Array, leak: Array, right: Array) -> Array:
    """(I − transitions)⁻¹ @ right, given the leak 1 − row sums, over any leading axes.

    The elimination of Grassmann, Taksar and Heyman: it stays accurate however small the leak is.
    """
    size = transitions.shape[-1]
    work = np.concatenate([transitions, leak, right], axis=-1)
    for k in range(size):
        work[..., k, :] /= work[..., k, k + 1 : size + 1].sum(axis=-1, keepdims=True)
        column = work[..., :, k : k + 1].copy()
        column[..., k, :] = 0
        work[..., k + 1 :] += column * work[..., k : k + 1, k + 1 :]
    return work[..., size + 1 :]


def stationary(generator: Array) -> Array | None:
    """The stationary law of a chain, or None if it has more than one."""
    scaled = generator / max(np.abs(generator).max(), np.finfo(float).tiny)
    system = np.vstack([scaled.T, np.ones(len(generator))])
    law, _, rank, _ = np.linalg.lstsq(system, np.eye(len(system))[-1], rcond=1e-13)
    return law if rank == len(generator) else None


def reachable(generator: Array, start: Array) -> Array:
    """Which states the chain can visit from those marked in `start`."""
    moves = generator > 0
    for _ in range(len(start) - 1):
        start = start | (start @ moves)
    return start
