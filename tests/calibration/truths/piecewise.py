"""The backward equation for Erlang claims where its terms jump, by Chebyshev collocation on several intervals.

It takes a premium p(u), a threshold, regimes of every rate, and capital injections. As in `spectral`, the mean after
an exponential claim obeys a differential equation, and the gap between two resolutions is a value's error.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, optimize, special

from calibration.truths import Approximate

_GRADING = np.array([0, 0.4, 2.5, 10, 35, 120])  # the edges after 0 and after each jump, where layers lie
_FAR = 400  # a surplus from which ruin is negligible, if the loading far out is 30% or more
_RESOLUTIONS = (21, 0.85), (27, 1.0)  # the nodes of an interval, and the share of that surplus that is used
_LEVELS = np.geomspace(0.01, 40, 30)  # a best barrier is sought between these


class Premium(NamedTuple):
    """p(u) = far + step·[u < level] + bump/(1 + u)."""

    far: float
    step: float = 0.0
    level: float = 0.0
    bump: float = 0.0

    def __call__(self, u):
        return self.far + self.step * (u < self.level) + self.bump / (1 + u)


class Insurer(NamedTuple):
    """The first four may be lists, by regime. Claims are Erlang with mean 1, and so are waits at a `pace` of 1."""

    c: float | list | Premium
    pace: float | list = 1.0
    volatility: float | list = 0.0
    interest: float | list = 0.0
    generator: list | None = None
    claim_phases: int = 1
    wait_phases: int = 1
    level: float | None = None
    dividend_rate: float | None = None  # it makes the level a threshold, and not a barrier

    @property
    def has_barrier(self):
        return self.level is not None and self.dividend_rate is None


class Cost(NamedTuple):
    """fixed·[deficit ≤ up_to] + per_unit·deficit."""

    fixed: float = 0.0
    per_unit: float = 0.0
    up_to: float = np.inf

    def __call__(self, deficit, *_):
        return self.fixed * (deficit <= self.up_to) + self.per_unit * deficit

    def mean(self, phases, rate):
        """For an Erlang deficit, which is 0 if it has no phases."""
        share = special.gammainc(phases, rate * self.up_to) if phases else 1.0
        return self.fixed * share + self.per_unit * phases / rate


NO_COST, RUIN, DEFICIT = Cost(), Cost(fixed=1.0), Cost(per_unit=1.0)


class _Equation:
    """The unknowns are the values by regime, phase and node. An inner edge is a node of both its intervals."""

    def __init__(self, insurer, nodes, reach):
        self.insurer, self.nodes = insurer, nodes
        top = insurer.level if insurer.has_barrier else reach * _FAR
        jumps = np.unique([0, insurer.level or 0, getattr(insurer.c, "level", 0), top])
        spans = pairwise(jumps[jumps <= top])
        self.edges = np.r_[np.concatenate([a + _GRADING[b - a > 1.5 * _GRADING] for a, b in spans]), top]
        unit = (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
        signs = (-1.0) ** np.arange(nodes) * np.r_[2, np.ones(nodes - 2), 2]
        d = np.outer(signs, 1 / signs) / (np.subtract.outer(unit, unit) + np.eye(nodes))
        d -= np.diag(d.sum(axis=1))
        self.x = np.concatenate([a + (b - a) * unit for a, b in pairwise(self.edges)])
        self.d = linalg.block_diag(*(d / width for width in np.diff(self.edges)))
        self.firsts, self.identity = np.arange(nodes, len(self.x), nodes), np.eye(len(self.x))
        self.generator = np.array(insurer.generator or [[0.0]])
        self.states = len(self.generator), insurer.wait_phases
        self.middles = np.repeat((self.edges[:-1] + self.edges[1:]) / 2, nodes)  # they tell the side of a jump
        self.paid_out = insurer.dividend_rate * (self.middles > insurer.level) if insurer.dividend_rate else 0 * self.x

    def _claim(self, cost, reflects):
        """The matrix and the vector that give the mean after a claim. Each phase turns v into y, with y + y′/k = v."""
        k, identity = self.insurer.claim_phases, self.identity
        phase = identity + self.d / k
        phase[0], phase[self.firsts] = identity[0], identity[self.firsts] - identity[self.firsts - 1]
        inverse, after = np.linalg.inv(phase), np.c_[identity, 0 * self.x]
        for done in range(1, k + 1):
            after[0], after[self.firsts] = np.r_[identity[0] * reflects, cost.mean(done, k)], 0
            after = inverse @ after
        return after[:, :-1], after[:, -1]

    def _speed(self, regime):
        c = self.insurer.c
        if isinstance(c, Premium):
            premium = c._replace(bump=0)(self.middles) + c.bump / (1 + self.x)
        else:
            premium = self._in(regime, c)
        return premium + self._in(regime, self.insurer.interest) * self.x - self.paid_out

    def _in(self, regime, rates):
        return np.broadcast_to(rates, len(self.generator))[regime]

    def _conditions(self, noise, cost, reflects, slope_on_top):
        """The nodes at which the equation gives way to a condition, with its rows and their right side."""
        identity, d, firsts = self.identity, self.d, self.firsts
        yield firsts - 1, identity[firsts] - identity[firsts - 1], 0
        if noise or not self.insurer.has_barrier:
            yield (-1, identity[-1], 0) if slope_on_top is None else (-1, d[-1], slope_on_top)
        if noise:
            yield firsts, d[firsts] - d[firsts - 1], 0
            yield (0, d[0], -cost.per_unit) if reflects else (0, identity[0], cost.mean(0, 1))

    def system(self, discount, cost, reflects, earned):
        """A and b for which A·V + b is the change in time, or 0 in the rows of the mask, which are conditions.

        A unit of dividends is worth `earned`.
        """
        insurer, shape = self.insurer, (*self.states, len(self.x))
        size, phases = np.prod(shape), insurer.wait_phases
        matrix = np.kron(self.generator, np.eye(phases * len(self.x))).reshape(*shape, *shape)
        free, is_condition = np.full(shape, earned * self.paid_out), np.zeros(shape, dtype=bool)
        claim, claim_cost = self._claim(cost, reflects)
        for regime, phase in np.ndindex(self.states):
            rate, noise = phases * self._in(regime, insurer.pace), self._in(regime, insurer.volatility) ** 2 / 2
            rows, is_last = matrix[regime, phase], phase == phases - 1
            speed = self._speed(regime)
            if insurer.has_barrier:  # a surplus that rests on it pays out all its income
                free[regime, phase, -1], speed[-1] = speed[-1] * earned, 0
            rows[:, regime, phase] += speed[:, None] * self.d + noise * self.d @ self.d
            rows[:, regime, phase] -= (rate + discount) * self.identity
            rows[:, regime, (phase + 1) % phases] += rate * (claim if is_last else self.identity)
            free[regime, phase] += rate * claim_cost * is_last
            slope = earned if insurer.has_barrier else 0.0 if discount else None
            for at, condition, right in self._conditions(noise, cost, reflects, slope):
                rows[at] = 0
                rows[at, regime, phase] = condition
                free[regime, phase, at], is_condition[regime, phase, at] = -right, True
        return matrix.reshape(size, size), free.ravel(), is_condition.ravel()

    def solved(self, discount, cost, reflects, moment, horizon=None):
        matrix, free, is_condition = self.system(discount, cost, reflects, float(moment > 0))
        if moment == 2:  # a unit of dividends is then worth twice the first moment
            second = self.system(2 * discount, cost, reflects, 0.0)[0]
            matrix = np.block([[matrix, 0 * matrix], [np.diag(2 * free), second]])
            free, is_condition = np.r_[free, 0 * free], np.tile(is_condition, 2)
        scales = np.abs(matrix).max(axis=1)
        values = np.linalg.solve(matrix / scales[:, None], -free / scales)
        if horizon:
            values -= _carried_back(matrix, is_condition, horizon, values)
        return values.reshape(-1, *self.states, len(self.x))[-1]

    def read(self, values, u):
        first = self.nodes * (np.searchsorted(self.edges[1:-1], u))
        part = slice(first, first + self.nodes)
        return float(interpolate.BarycentricInterpolator(self.x[part], values[part])(u))


def _carried_back(matrix, is_condition, horizon, values):
    """What the values at the horizon are worth at time 0, if nothing is paid before."""
    inner = ~is_condition
    spread = np.eye(len(matrix))[:, inner]
    spread[is_condition] = -np.linalg.solve(matrix[is_condition][:, is_condition], matrix[is_condition][:, inner])
    return spread @ (linalg.expm(horizon * matrix[inner] @ spread) @ values[inner])


def _with_error(at_resolution):
    coarse, fine = (at_resolution(*each) for each in _RESOLUTIONS)
    return Approximate(fine, 2 * abs(fine - coarse) + 1e-10 * max(abs(fine), 1))


def value(insurer, u, *, discount=0.0, cost=NO_COST, injections=False, moment=0, horizon=None, regime=0):
    """The first or second moment of the dividends, or the cost of ruin or injections. A horizon needs a discount."""

    def at_resolution(nodes, reach):
        equation = _Equation(insurer, nodes, reach)
        return equation.read(equation.solved(discount, cost, injections, moment, horizon)[regime, 0], u)

    return _with_error(at_resolution)


def best_level(insurer, u, *, discount, cost, injections=False):
    """The barrier that maximises the dividends less the cost, for Poisson arrivals and one regime.

    The value rises with the level b just where its second derivative in u is negative at b.
    """
    gain = Cost(-cost.fixed, -cost.per_unit)

    def at_resolution(nodes, reach):
        def solved(level):
            equation = _Equation(insurer._replace(level=level), nodes, reach)
            return equation, equation.solved(discount, gain, injections, 1)[0, 0]

        def curvature(level):
            equation, values = solved(level)
            return equation.d[-1] @ (equation.d @ (values - values[-1]))

        def worth(level):
            equation, values = solved(level)
            return equation.read(values, min(u, level)) + max(u - level, 0)

        signs = np.sign([curvature(level) for level in _LEVELS])
        peaks = [optimize.brentq(curvature, *_LEVELS[k : k + 2]) for k in np.flatnonzero(np.diff(signs) > 0)]
        best = max([_LEVELS[0], *peaks], key=worth)
        return best if best > _LEVELS[0] else np.nan

    found = _with_error(at_resolution)
    return Approximate(0.0, _LEVELS[0]) if np.isnan(found.value) else found
