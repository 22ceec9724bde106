"""The backward equation for Erlang claims, by Chebyshev collocation in u/b(t), where b is the top of the range.

The mean of a function after an exponential claim obeys a differential equation in u, so no integral is needed. Each
value is found at two resolutions, and their gap is its error. The barrier must rise more slowly than the premium.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import integrate, interpolate

from calibration.truths import Approximate

_FAR = 100  # a surplus from which ruin is negligible, if the loading is 50% or more


class Surplus(NamedTuple):
    """Claims and inter-claim times are Erlang with mean 1. A `density` of the latter replaces their phases."""

    c: float
    claim_phases: int = 1
    wait_phases: int = 1
    rates: tuple = (0.0,)
    generator: tuple = ((0.0,),)
    volatility: float = 0.0
    density: object = None


class Curve(NamedTuple):
    """A barrier with this level and slope at time 0. Its `power` is linear in time; with "log", its exponential is."""

    level: float
    slope: float = 0.0
    power: float | str = 1

    def at(self, t):
        """The height and the slope."""
        if self.power == "log":
            return self.level + np.log1p(self.slope * t), self.slope / (1 + self.slope * t)
        growth = 1 + self.power * self.slope * t / self.level
        return self.level * growth ** (1 / self.power), self.slope * growth ** (1 / self.power - 1)


@dataclass
class _Equation:
    """A state holds the values that are not given, by moment, regime and phase, and then the number 1.

    That makes every step linear. Each takes states as columns. With no `moments` of dividends, ruin costs 1.
    """

    surplus: Surplus
    top: Curve
    absorbs: bool
    discount: float
    moments: int
    nodes: int

    def __post_init__(self):
        self.x = (1 - np.cos(np.linspace(0, np.pi, self.nodes))) / 2
        signs = (-1.0) ** np.arange(self.nodes) * np.r_[2, np.ones(self.nodes - 2), 2]
        self.d = np.outer(signs, 1 / signs) / (np.subtract.outer(self.x, self.x) + np.eye(self.nodes))
        self.d -= np.diag(self.d.sum(axis=1))
        self.unknown = slice(1 if self.surplus.volatility else 0, -1 if self.absorbs else None)
        phases = self.surplus.wait_phases
        self.shape = max(self.moments, 1), len(self.surplus.rates), phases, len(self.x[self.unknown])
        self.size = np.prod(self.shape) + 1

    def values(self, states):
        """At all nodes. A diffusion is ruined at 0, and nothing is paid from an absorbing top."""
        values = np.zeros((*self.shape[:3], self.nodes, states.shape[1]))
        values[..., 0, :] = states[-1] * (not self.moments)
        values[..., self.unknown, :] = states[:-1].reshape(*self.shape, -1)
        return values

    def as_states(self, values, last):
        return np.vstack([values[..., self.unknown, :].reshape(self.size - 1, -1), last])

    def _between_claims(self, t, values, one):
        """On a barrier, the slope of the nth moment is n times the moment before, and that of ruin is 0."""
        height, slope = self.top.at(t)
        drift = self.surplus.c + np.outer(self.surplus.rates, height * self.x) - slope * self.x
        first, orders = self.d @ values / height, np.arange(1, len(values) + 1).reshape(-1, 1, 1, 1, 1)
        if not self.absorbs:
            first[0, ..., -1, :] = one * bool(self.moments)
            first[1:, ..., -1:, :] = orders[1:] * values[:-1, ..., -1:, :]
        change = drift[:, None, :, None] * first + self.surplus.volatility**2 / 2 * (self.d @ first) / height
        change += np.einsum("ij,mj...->mi...", self.surplus.generator, values)
        return change - self.discount * orders * values

    def _after_claim(self, t, values, one):
        """Each phase of rate k turns v into the y with y + y′/k = v that starts from the cost of ruin."""
        phase = np.eye(self.nodes) + self.d / (self.surplus.claim_phases * self.top.at(t)[0])
        phase[0] = np.eye(1, self.nodes)
        inverse, values = np.linalg.inv(phase), values.copy()
        for _ in range(self.surplus.claim_phases):
            values[..., 0, :] = one * (not self.moments)
            values = inverse @ values
        return values

    def change(self, t, states):
        """The derivative in the time that is left."""
        values = self.values(states)
        following = np.concatenate([values[:, :, 1:], self._after_claim(t, values[:, :, :1], states[-1])], axis=2)
        change = self._between_claims(t, values, states[-1]) + self.surplus.wait_phases * (following - values)
        return self.as_states(change, 0 * states[-1])

    def stationary(self, t=0.0):
        """The state that no longer changes if the equation stays as it is at time t."""
        identity = np.eye(self.size)
        if self.surplus.density:
            values = self.values(identity)
            flow = self.as_states(self._between_claims(t, values, identity[-1]), 0 * identity[-1])
            claim = self.as_states(self._after_claim(t, values, identity[-1]), identity[-1])
            system = _mean_exponential(flow, self.surplus.density, self.nodes // 12) @ claim - identity
        else:
            system = self.change(t, identity)
        return np.r_[np.linalg.solve(system[:-1, :-1], -system[:-1, -1]), 1]

    def back_from(self, end, state):
        """The state at time 0."""
        # With a discount the last steps are long, and make nearly the same error at both resolutions.
        tolerance = 1e-8 if self.discount else 2e-7
        tolerance *= (48 / self.nodes) ** 5  # the finer grid gets finer steps too
        solved = integrate.solve_ivp(
            lambda t, state: -self.change(t, state[:, None])[:, 0],
            (end, 0),
            state,
            "Radau",
            jac=lambda t, _: -self.change(t, np.eye(self.size)),
            rtol=tolerance,
            atol=tolerance,
        )
        assert solved.success, solved.message
        return solved.y[:, -1]

    def read(self, state, u, regime):
        values = self.values(state[:, None])[-1, regime, 0, :, 0]
        return float(interpolate.BarycentricInterpolator(self.x, values)(u / self.top.level))


def _mean_exponential(matrix, density, per_octave):
    """E[exp(W·matrix)], by the trapezoidal rule in ln W. Squaring leads from one octave to the next."""
    total = np.eye(len(matrix))
    for first in 2.0 ** (np.arange(per_octave) / per_octave - 45):
        times = first * 2.0 ** np.arange(62)
        excess = first * matrix + (first * matrix) @ (first * matrix) / 2  # over the identity, to keep its digits
        for weight in np.trim_zeros(times * density(times) * np.log(2) / per_octave, "b"):
            total += weight * excess
            excess = 2 * excess + excess @ excess
            excess[np.abs(excess) < 1e-100] = 0  # subnormal numbers are slow
    return total


def value(surplus, u, barrier=None, *, discount=0.0, moment=0, horizon=None, regime=0):
    """A moment of the dividends, or with none the discounted probability of ruin.

    Ruin with neither a discount nor a horizon needs a linear barrier or none. A `density` needs a constant barrier or
    none, and no horizon.
    """

    def solved(nodes, reach):
        equation = _Equation(surplus, barrier or Curve(reach * _FAR), not barrier, discount, moment, nodes)
        if horizon:
            state = equation.back_from(horizon, np.eye(equation.size)[-1])
        elif not equation.top.slope:
            state = equation.stationary()
        elif discount:
            end = reach * 24 / discount
            state = equation.back_from(end, equation.stationary(end))
        else:
            end = reach * _FAR / barrier.slope
            far = _Equation(surplus, barrier, True, 0.0, 0, nodes)  # by then the barrier no longer matters
            state = equation.back_from(end, equation.as_states(far.values(far.stationary(end)[:, None]), 1)[:, 0])
        return equation.read(state, u, regime)

    coarse, fine = (solved(48, 0.85), solved(64, 1)) if barrier else (solved(110, 0.85), solved(144, 1))
    return Approximate(fine, 2 * abs(fine - coarse) + 1e-10 * max(abs(fine), 1))
