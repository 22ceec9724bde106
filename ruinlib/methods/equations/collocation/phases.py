"""The equation for phase-type waits, in which regimes and phases are the states of one Markov chain.

With W = V′ and S the claims' survival function, each state obeys

    ½·variance·W′ + drift·W + (chain − decay)·V − claims·(∫₀ᵘ W(u − x) S(x) dx + V(0) S(u)) + source = 0.

The convolution is integrated by parts. That needs no density, and leaves nothing to cancel far out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinlib.barriers import SmoothBarrier, kept_share
from ruinlib.methods.equations.mesh import Domain, Solution
from ruinlib.methods.terms import payoff_by_phase
from ruinlib.numerics import Array
from ruinlib.numerics.laplace import Inversion
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import known

_MOST_TERMS = 512
_BATCH_BYTES = 1e8


class PhaseScheme:
    """Solves the equation on a mesh, through its Laplace–Carson transform if the horizon is finite."""

    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.problem, self.tol, self.terms = domain, domain.problem, tol, 32
        process = domain.problem.process
        assert process.wait_phases
        waits, regimes = process.wait_phases, np.eye(len(process.rates))
        self.start = np.kron(regimes, waits.initial)
        self.claim_rates = np.tile(waits.exits, len(regimes))
        self.interest = np.repeat(process.rates, len(waits.initial))
        claims = np.kron(regimes, np.outer(waits.exits, waits.initial))
        chain = np.kron(process.switching, np.eye(len(waits.initial))) + np.kron(regimes, waits.generator) + claims
        # The unknowns are the first state's value and the others' differences from it, so that the
        # chain's rows sum to exactly 0.
        self.to_states = np.eye(len(chain))
        self.to_states[:, 0] = 1
        self.claims, self.chain = claims @ self.to_states, chain @ self.to_states
        self.chain[:, 0] = 0

    @cached_property
    def flat_far_out(self) -> bool:
        problem = self.problem
        return not problem.decay and np.isinf(problem.horizon) and known.ruin_is_certain(problem)

    def __call__(self, panels: Panels, final: bool) -> Solution:
        system, problem = _System(self, panels), self.problem
        if np.isfinite(problem.horizon):
            return self._invert(system, final)
        curves: list[Curve] = []
        for order in range(1, max(problem.moment, 1) + 1):
            lower = curves[-1](panels.points) if curves else np.full((len(panels.points), 1), float(problem.moment > 0))
            edge_values, rises = system.solve(np.array([order * problem.decay]), order * lower)
            curves.append(Curve(panels, edge_values[0, ..., 0], rises[0, ..., 0]))
        return self._solution(curves, Curve(panels, edge_values[0, ..., 1], rises[0, ..., 1]))

    def _solution(self, curves: list[Curve], influence: Curve, error: Array | float = 0.0) -> Solution:
        answer, influence = (
            Curve(curve.panels, curve.edge_values @ self.start.T, curve.rises @ self.start.T)
            for curve in (curves[-1], influence)
        )
        others = curves if len(curves) > 1 or self.start.shape[0] < self.start.shape[1] else []
        return Solution(answer, others, influence if np.isinf(self.domain.top) else None, error)

    def _invert(self, system: "_System", final: bool) -> Solution:
        panels, states = system.panels, len(self.chain)
        # The two solves differ in aliasing, so that their difference measures it.
        aliasing = max(min(self.tol, 1e-4), 2e-10) / (24 if final else 12)
        batch = max(int(_BATCH_BYTES / (16 * len(panels.points) * states * (states + 1))), 1)
        found: list[tuple[Array, Array]] = []
        done, before = 0, np.inf
        while True:
            inversion = Inversion(self.problem.horizon, self.terms, aliasing)
            for start in range(done, self.terms, batch):
                found.append(
                    system.solve(self.problem.decay + inversion.rates[start : start + batch], np.zeros((1, 1)))
                )
            done = self.terms
            edge_values, rises = (np.concatenate(parts) for parts in zip(*found, strict=True))
            full, *shorter = (
                Curve(
                    panels,
                    np.tensordot(w, edge_values[..., 0], 1).real,
                    np.tensordot(w, rises[..., 0], 1).real,
                )
                for w in (inversion.weights, *inversion.shorter_weights)
            )
            value = full(self.domain.u)
            error = np.max([np.abs(curve(self.domain.u) - value) for curve in shorter], axis=0)
            worst = (error / np.maximum(1, np.abs(value))).max()
            if worst < self.tol / 4 or self.terms >= _MOST_TERMS or 1e-10 > worst > before / 2:
                break
            self.terms, before = 2 * self.terms, worst
        # Markov's inequality at the real rate bounds the chance of reaching the far end in time.
        reach = Curve(panels, *(part[0, ..., 1].real / np.sqrt(aliasing) for part in (edge_values, rises)))
        rounding = np.finfo(float).eps / np.sqrt(aliasing) * np.abs(value)
        return self._solution([full], reach, (error + rounding) @ self.start.T)


@dataclass
class _Sweep:
    """The solution below an edge, as affine maps (last axis: states, then 1) of the unknown at that edge."""

    history: Array  # V(0), then the rises at every node so far
    value: Array
    slope: Array


class _System:
    """The equation at the Radau nodes of every panel.

    A panel depends only on those below it and on the value at its upper edge. So a sweep upwards
    eliminates panel after panel, and the condition at the top settles them all.
    """

    def __init__(self, scheme: PhaseScheme, panels: Panels) -> None:
        self.scheme, self.panels = scheme, panels
        domain, problem = scheme.domain, scheme.problem
        process, points = problem.process, panels.points
        claims = process.claims
        memory = panels.convolution(claims.survival_table, points) / np.repeat(panels.widths, panels.basis.size)
        self.memory = np.c_[claims.fast_sf(points), memory]
        income = np.maximum(process.premium + np.outer(points + domain.origin, scheme.interest), 0)
        kept = np.ones(len(points))
        if isinstance(problem.barrier, SmoothBarrier):
            kept = kept_share(np.clip((problem.level - domain.origin - points) / problem.barrier.width, 0, 1))
        kept[-1] = 0
        self.drift, self.paid = income * kept[:, None], income * (1 - kept[:, None])
        self.diffusion = process.variance(panels.inner_points) / 2
        self.diffusion[0] *= process.creeps
        cost = domain.ruin_cost(points if problem.penalty is None else panels.inner_points)
        self.cost = np.outer(cost, scheme.claim_rates)
        self.reward = domain.reward(panels.inner_points)

    def solve(self, rates: Array, slope_factor: Array) -> tuple[Array, Array]:
        """Edge values and rises for each rate. A last axis holds the solution, then the far end's influence.

        `slope_factor` is what a unit of dividends is worth at each point: k times moment k − 1.
        """
        scheme, panels = self.scheme, self.panels
        states, size = len(scheme.chain), panels.basis.size
        decaying = scheme.chain - rates[:, None, None] * scheme.to_states
        source = self.cost + self.paid * slope_factor + (rates[:, None] * self.reward)[..., None]
        sweep = self._start(rates)
        steps = [self._eliminate(k, sweep, decaying, source) for k in range(len(panels))]
        edge = self._top(sweep, decaying, source[:, -1], slope_factor[-1])
        rises = (sweep.history[:, 1:].reshape(len(rates), -1, states + 1) @ edge).reshape(
            len(rates), -1, size, states, 2
        )
        edges = [edge]
        for step in reversed(steps):
            edges.append(step @ edges[-1])
        edge_values = np.stack(edges[::-1], axis=1)[:, :, :-1]
        edge_values[:, 0] = sweep.history[:, 0] @ edge
        return scheme.to_states @ edge_values, scheme.to_states @ rises

    def _start(self, rates: Array) -> _Sweep:
        """The unknown at 0 is the value; or the slope, where the diffusion fixes the value."""
        states, problem = len(self.scheme.chain), self.scheme.problem
        history = np.zeros((len(rates), len(self.panels.points), states, states + 1), dtype=rates.dtype)
        unknown = np.eye(states, states + 1)
        if problem.process.creeps:
            history[:, 0, 0, -1] = problem.creeping_penalty
            return _Sweep(history, history[:, 0].copy(), unknown / self.panels.widths[0])
        history[:, 0] = unknown
        return _Sweep(history, unknown, 0 * unknown)

    def _eliminate(self, k: int, sweep: _Sweep, decaying: Array, source: Array) -> Array:
        """Solve panel k in terms of its upper edge. Returns the map from that edge to the lower one."""
        scheme, basis, width = self.scheme, self.panels.basis, self.panels.widths[k]
        batch, states, size = len(decaying), len(scheme.chain), basis.size
        nodes, known, inner = slice(k * size, (k + 1) * size), 1 + k * size, size * states
        past = sweep.history[:, :known]

        own = basis.integral[:, None, :, None] * decaying[:, None, :, None, :]
        own -= self.memory[nodes, None, known : known + size, None] * scheme.claims[:, None, :]
        own += np.eye(size)[:, None, :, None] * (self.drift[nodes, :, None] / width * scheme.to_states)[:, :, None]
        convolved = (self.memory[nodes, :known] @ past.reshape(batch, known, -1)).reshape(batch, size, states, -1)
        below = (decaying @ sweep.value)[:, None] - scheme.claims @ convolved
        below[..., -1] += source[:, nodes]
        if scheme.problem.process.diffuses:
            # The slope joins the panel below weakly (upwind), which damps a layer too thin to resolve.
            bend = self.diffusion[nodes, None] * basis.derivative / width**2
            join = self.diffusion[nodes.start] / (basis.weights[0] * width)
            bend[0, 0] += join / width
            own += bend[:, None, :, None] * scheme.to_states[:, None, :]
            below[:, 0] -= join * scheme.to_states @ sweep.slope

        # Columns: the rises, the lower edge's unknown | the upper edge's, 1.
        matrix = np.zeros((batch, inner + states, inner + 2 * states + 1), dtype=own.dtype)
        matrix[:, :inner, :inner] = own.reshape(batch, inner, inner)
        matrix[:, :inner, inner : inner + states] = below[..., :-1].reshape(batch, inner, states)
        matrix[:, :inner, -1] = -below[..., -1].reshape(batch, inner)
        matrix[:, inner:, :inner] = (np.eye(states)[:, None] * basis.weights[:, None]).reshape(states, inner)
        matrix[:, inner:, inner : inner + states] = sweep.value[..., :-1]
        matrix[:, inner:, inner + states : -1] = np.eye(states)
        matrix[:, inner:, -1] = -sweep.value[..., -1]
        matrix /= np.abs(matrix[..., : inner + states]).max(axis=-1, keepdims=True)
        solved = np.linalg.solve(matrix[..., : inner + states], matrix[..., inner + states :])

        step = np.zeros((batch, states + 1, states + 1), dtype=own.dtype)
        step[:, :-1], step[:, -1, -1] = solved[:, inner:], 1
        past[:] = (past.reshape(batch, -1, states + 1) @ step).reshape(past.shape)
        rises = solved[:, :inner].reshape(batch, size, -1)
        sweep.history[:, known : known + size] = rises.reshape(batch, size, states, -1)
        sweep.value = np.eye(states, states + 1)
        sweep.slope = (basis.ends[1] / width @ rises).reshape(batch, states, -1)
        return step

    def _top(self, sweep: _Sweep, decaying: Array, source: Array, slope_factor: Array) -> Array:
        """The unknown at the last edge, with a 1 appended; and beside it a unit change of value there."""
        scheme, problem = self.scheme, self.scheme.problem
        batch, states = len(decaying), len(scheme.chain)
        edge = np.zeros((batch, states + 1, 2), dtype=decaying.dtype)
        edge[:, -1, 0] = edge[:, 0, 1] = 1
        reflects = np.isfinite(problem.level) and np.isinf(problem.ceiling)
        if problem.payoff is not None:
            edge[:, :-1, 0] = np.linalg.solve(scheme.to_states, payoff_by_phase(problem))
            return edge
        if not reflects and not (np.isinf(scheme.domain.top) and scheme.flat_far_out):
            edge[:, 0, 0] = self.reward[-1]
            return edge
        if self.diffusion[-1]:
            condition = scheme.to_states @ sweep.slope
            condition[..., -1] -= slope_factor
        else:  # the equation itself, for a surplus that stands still
            convolved = self.memory[-1] @ sweep.history.reshape(batch, len(self.memory), -1)
            condition = decaying @ sweep.value - scheme.claims @ convolved.reshape(batch, states, -1)
            condition[..., -1] += source
        try:
            edge[:, :-1, :1] = np.linalg.solve(condition[..., :-1], -condition[..., -1:])
        except np.linalg.LinAlgError:  # ruin from the barrier is rarer than floating point can tell
            edge[:] = np.nan
        return edge
