"""The collocation equations for phase-type inter-claim times, solved by block elimination.

A state is a pair of an interest regime and a phase of the inter-claim time. Let V(u) be the vector of the expected
payments from the surplus u, with an entry for each state, and let W = V′. Then V obeys the integro-differential
equation

    ½·s²(u)·W′ + d(u)·W + (Q − δ)·V − Λ·(∫₀ᵘ W(u − x) S(x) dx + V(0)·S(u)) + f(u) = 0.

- s² is the variance of the diffusion, and d is the drift p(u) + r·u, less what the dividend strategy pays out.
- Q is the generator of the states, and Λ holds the rates of those transitions that bring a claim. With Poisson arrivals
  at the rate λ and one regime, Q = 0 and Λ = λ.
- δ is the decay rate (discounting plus killing), and S(x) = P(X > x) for a claim X.
- f is what is paid per unit of time: the expected penalty, the dividends and δ times the reward.

The usual term E[V(u − X); X ≤ u] has been integrated by parts. So no density is needed, and no large terms cancel at a
large surplus, where V is nearly flat.

On each panel of the mesh W is a polynomial, and the equation is imposed at the Radau nodes. The unknowns are V(0) and
the scaled slopes, which are W at the nodes times the panel's width. A panel depends only on those below it and on the
value at its upper edge. So a sweep upwards eliminates one panel after another, and the boundary condition at the top
then determines them all. Integrating upwards from V(0) instead would be unstable.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
    H. Brunner (2004). Collocation Methods for Volterra Integral and Related Functional Differential Equations.
        Cambridge University Press.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.terms import payoff_by_phase
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.markov import closed_classes
from ruinlib.numerics.panels import Panels
from ruinlib.problem import Problem, known

_BLOCK_ENTRIES = 30_000  # the panels' matrices are made in blocks of about this size, which fit the processor's cache


class States:
    """The Markov chain whose states are the pairs of a regime and a phase of the inter-claim time.

    The unknowns are the first state's value and the others' differences from it, so that the generator maps a constant
    to exactly 0. `chain` (Q) and `claims` (Λ) act on these unknowns, and `to_values` turns them into values. `start`
    has a row for each regime, with the law of the state in which an inter-claim time begins.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, chain = problem, problem.process.chain
        self.start, self.claim_rates, self.regimes = chain.start, chain.claim_rates, chain.regimes
        self.to_values = np.eye(len(chain.regimes))
        self.to_values[:, 0] = 1
        self.claims = chain.with_claim @ self.to_values
        self.chain = (chain.without_claim + chain.with_claim) @ self.to_values
        self.chain[:, 0] = 0

    @cached_property
    def long_run_shares(self) -> Array:
        """The long-run share of time that is spent in each phase."""
        waits = self.problem.process.wait_phases
        assert waits
        time_in_each = np.linalg.solve(-waits.generator.T, waits.initial)
        return time_in_each / time_in_each.sum()

    @cached_property
    def free_far_out(self) -> Array:
        """A mask of the states whose value need not tend to 0 as the surplus grows.

        If ruin is certain in some closed class of regimes, these are all the states outside the other closed classes.
        Their limit is unknown, so the truncation boundary reflects them.
        """
        process, classes = self.problem.process, closed_classes(self.problem.process.switching)
        safe = [regimes for regimes in classes if not (self.problem.endless and known.is_doomed(process, regimes))]
        if len(safe) == len(classes):
            return np.zeros(len(self.chain), dtype=bool)
        free = ~np.any([np.zeros(len(process.rates), dtype=bool), *safe], axis=0)
        return np.repeat(free, len(self.chain) // len(free))


@dataclass
class _Sweep:
    """The solution up to an edge, as affine functions of the unknown at that edge.

    The last axis of each array holds a coefficient for each state, and then the constant term.
    """

    history: Array  # V(0), then the scaled slopes at every node so far
    value: Array
    slope: Array  # kept up to date only with a diffusion


class System:
    """The equation at the Radau nodes of every panel. It is solved for a batch of decay rates at once."""

    def __init__(self, domain: Domain, states: States, panels: Panels) -> None:
        self.domain, self.problem, self.states, self.panels = domain, domain.problem, states, panels
        process, points = self.problem.process, panels.points
        claims = process.claims
        table, tail = claims.survival_table, claims.fast_sf(panels.inner_points)
        if domain.has_too_many_atoms:  # the nodes would sample the steps of S erratically
            table = panels.projection(table)
            tail[:-1] = piecewise.evaluate(table, panels.inner_points[:-1])  # the surplus rests exactly on the top
        # The convolution at each point is `tail` times V(0), plus `memory` times the scaled slopes.
        # Capital injections leave V(0) after a claim that would have ruined, which cancels the first term.
        self.tail, self.memory = tail * (not self.problem.paid.reflects), panels.convolution(table, points)
        self.memory /= np.repeat(panels.widths, panels.basis.size)

        surplus = (panels.inner_points + domain.origin)[:, None]
        income = np.maximum(process.drift(surplus, states.regimes), 0)
        self.drift = income * process.kept_share(surplus, states.regimes)
        self.drift[-1] = 0  # a surplus that rests on the top keeps nothing
        self.paid_out = income - self.drift
        self.creeping = process.creeping[states.regimes]
        self.diffusion = process.variance(panels.inner_points[:, None], states.regimes) / 2
        self.diffusion[0] *= self.creeping
        cost = tail if self.problem.paid.is_ruin_indicator else domain.cost_at_nodes(panels)
        self.cost = np.outer(cost, states.claim_rates)
        self.reward = self.problem.paid.at_end(panels.inner_points)

    def solve(self, rates: Array, dividend_worth: Array, running: Array | None = None) -> tuple[Array, Array]:
        """Return V at the edges and the scaled slopes at the nodes, for each decay rate.

        The axes are the rate, the edge (or the panel and the node), the state, and a last one of length 2. That holds
        the solution, and then the influence: its change per unit of the value assumed at the truncation boundary.

        `dividend_worth` is what a unit of dividends is worth, by point and state, and perhaps by rate.
        `running`, by point and state, is paid per unit of time; if it is given, nothing is paid at ruin.
        """
        panels, to_values = self.panels, self.states.to_values
        batch, states = len(rates), len(to_values)
        decaying = self.states.chain - rates[:, None, None] * to_values
        killed = (rates[:, None] * self.reward)[..., None]
        source = (self.cost if running is None else running) + self.paid_out * dividend_worth + killed

        pays_at_zero = running is None and self.problem.process.creeps
        sweep = self._start(rates, self.problem.creeping_penalty if pays_at_zero else 0.0)
        matrices = self._matrices(sweep.value, decaying, source)
        steps_down = [self._eliminate(k, sweep, matrix) for k, matrix in enumerate(matrices)]
        top = self._top(sweep, decaying, source[:, -1], dividend_worth[..., -1, :])

        scaled_slopes = sweep.history[:, 1:].reshape(batch, -1, states + 1) @ top
        from_top = [top]
        for step in reversed(steps_down):
            from_top.append(step @ from_top[-1])
        edge_values = np.stack(from_top[::-1], axis=1)[:, :, :-1]
        edge_values[:, 0] = sweep.history[:, 0] @ top
        return to_values @ edge_values, to_values @ scaled_slopes.reshape(batch, len(panels), -1, states, 2)

    def _start(self, rates: Array, creeping_penalty: float) -> _Sweep:
        """Return the sweep at 0. Its unknown is V(0), or the scaled slope where ruin by diffusion fixes V(0).

        With capital injections, the diffusion fixes the slope instead: it is minus the cost of a unit of capital.
        """
        to_values, paid = self.states.to_values, self.problem.paid
        states = len(to_values)
        unknown, one = np.eye(states, states + 1), np.eye(states + 1)[-1]
        only_creeping = (2 * np.eye(states) - to_values) * self.creeping  # the first factor inverts `to_values`
        constant = only_creeping.sum(axis=1)[:, None] * one
        if paid.reflects:
            value, slope = unknown, -paid.injection_cost * constant
        else:
            slopes = only_creeping @ to_values @ unknown
            value, slope = unknown - slopes + creeping_penalty * constant, slopes / self.panels.widths[0]
        history = np.zeros((len(rates), len(self.panels.points), states, states + 1), dtype=rates.dtype)
        history[:, 0] = value
        return _Sweep(history, value, slope)

    def _matrices(self, value_at_zero: Array, decaying: Array, source: Array) -> Iterator[Array]:
        """Yield each panel's equations for every rate, without the terms that come from the panels below.

        There is a row for each node and state. A last row for each state says that the value at the lower edge, plus
        the integral of the slope, is the value at the upper edge. The columns multiply the scaled slopes, the lower
        edge's unknown, the number 1 and the value at the upper edge, and each row then adds up to 0.
        """
        basis, (batch, states, _) = self.panels.basis, decaying.shape
        size, count = basis.size, basis.size * states
        slopes, lower, constant = slice(count), slice(count, count + states + 1), count + states

        def with_lower_value(matrix: Array, value: Array) -> None:
            matrix[:, :count, lower], matrix[:, count:, lower] = np.tile(decaying @ value, (size, 1)), value

        shared = np.zeros((batch, count + states, count + 2 * states + 1), dtype=decaying.dtype)
        shared[:, :count, slopes] = np.kron(basis.integral, decaying)
        shared[:, count:, slopes] = np.kron(basis.weights, np.eye(states))
        shared[:, count:, constant + 1 :] = -np.eye(states)
        with_lower_value(shared, np.eye(states, states + 1))
        by_panel = source[:, :-1].reshape(batch, -1, count).swapaxes(0, 1)
        in_block = max(_BLOCK_ENTRIES // shared.size, 1)
        for first in range(0, len(self.panels), in_block):
            block = np.arange(first, min(first + in_block, len(self.panels)))
            matrices = np.repeat(shared[None], len(block), axis=0)
            if not first:
                with_lower_value(matrices[0], value_at_zero)
            matrices[..., :count, slopes] += self._own_terms(block)[:, None]
            matrices[..., :count, constant] += by_panel[block]
            yield from matrices

    def _own_terms(self, block: Array) -> Array:
        """Return, for each of these panels, how drift, claims and diffusion act on its own scaled slopes."""
        basis, to_values = self.panels.basis, self.states.to_values
        size, widths = basis.size, self.panels.widths[block, None, None]
        nodes = size * block[:, None] + np.arange(size)

        def in_states(by_nodes: Array, by_states: Array) -> Array:
            return by_nodes[:, :, None, :, None] * by_states[:, None, :]

        terms = in_states(np.eye(size) / widths, to_values) * self.drift[nodes][..., None, None]
        terms -= in_states(self.memory[nodes[:, :, None], nodes[:, None]], self.states.claims)
        if self.problem.process.diffuses:
            terms += in_states(basis.derivative / widths**2, to_values) * self.diffusion[nodes][..., None, None]
            terms[:, 0, :, 0] += self._joins[block][..., None] / widths * to_values
        return terms.reshape(len(block), size * len(to_values), -1)

    @cached_property
    def _joins(self) -> Array:
        """The weight of an upwind penalty at each panel's first node, which makes the slope continuous in a weak sense.

        This damps a boundary layer that is too thin to resolve.
        """
        basis = self.panels.basis
        return self.diffusion[: -1 : basis.size] / (basis.weights[0] * self.panels.widths[:, None])

    def _convolved(self, points: slice, history: Array) -> Array:
        """Return Λ times the part of the convolution that this history gives, with a row for each point and state."""
        batch, so_far, states, columns = history.shape
        past = history.reshape(batch, so_far, -1)
        convolved = self.tail[points, None] * past[:, :1] + self.memory[points, : so_far - 1] @ past[:, 1:]
        if states == 1:  # NumPy is slow to multiply many tiny matrices
            return self.states.claims * convolved
        return (self.states.claims @ convolved.reshape(batch, -1, states, columns)).reshape(batch, -1, columns)

    def _eliminate(self, k: int, sweep: _Sweep, matrix: Array) -> Array:
        """Eliminate panel k, whose `matrix` is used up, and advance `sweep` in place to the panel's upper edge.

        Return the affine map from the unknown at the upper edge to that at the lower edge.
        """
        basis, diffuses = self.panels.basis, self.problem.process.diffuses
        batch, states, size = len(matrix), len(self.states.chain), basis.size
        count, so_far = size * states, 1 + k * size
        past = sweep.history[:, :so_far]
        below = matrix[:, :count, count : count + states + 1]
        below -= self._convolved(slice(k * size, (k + 1) * size), past)
        if diffuses:
            below[:, :states] -= self._joins[k][:, None] * self.states.to_values @ sweep.slope

        left, right = matrix[..., : count + states], matrix[..., count + states :]
        # Equilibrate the rows. A view as real numbers avoids slow complex moduli and divisions.
        parts = matrix.view(float)
        parts /= np.abs(left.view(float)).max(axis=-1, keepdims=True)
        solved = np.zeros((batch, count + states + 1, states + 1), dtype=matrix.dtype)
        solved[:, :-1] = np.linalg.solve(left, -right[..., self._constant_last])
        solved[:, -1, -1] = 1
        scaled_slopes, step = solved[:, :count], solved[:, count:].copy()

        past[:] = (past.reshape(batch, -1, states + 1) @ step).reshape(past.shape)
        sweep.history[:, so_far : so_far + size] = scaled_slopes.reshape(batch, size, states, -1)
        if not k:
            sweep.value = np.eye(states, states + 1)
        if diffuses:
            at_upper_edge = basis.ends[1] / self.panels.widths[k] @ scaled_slopes.reshape(batch, size, -1)
            sweep.slope = at_upper_edge.reshape(batch, states, -1)
        return step

    @cached_property
    def _constant_last(self) -> Array:
        """The order that turns the columns for 1 and the upper edge's value into those of an affine map."""
        return np.roll(np.arange(len(self.states.chain) + 1), -1)

    def _top(self, sweep: _Sweep, decaying: Array, source: Array, dividend_worth: Array) -> Array:
        """Apply the boundary condition at the last edge, and return two columns for each rate.

        The first is the unknown there with a 1 appended. The second is its change per unit of assumed value, with a 0
        appended.
        """
        problem, to_values = self.problem, self.states.to_values
        top = np.zeros((len(decaying), len(to_values) + 1, 2), dtype=decaying.dtype)
        top[:, -1, 0] = top[:, 0, 1] = 1
        if problem.paid.stops_on_barrier:
            top[:, :-1, 0] = np.linalg.solve(to_values, payoff_by_phase(problem))
        elif problem.level < np.inf and problem.ceiling == np.inf:
            top[:, :-1, :1] = _solved(self._reflection(sweep, decaying, source, dividend_worth))
        elif np.isinf(self.domain.top) and (free := self.states.free_far_out).any():
            condition = self._reflection(sweep, decaying, source, dividend_worth)
            condition[:, ~free, :-1], condition[:, ~free, -1] = to_values[~free], 0
            top[:, :-1, :1] = _solved(condition)
            if not free.all():  # the influence is then that of the value assumed in the other states
                condition[..., -1] = np.where(free, 0, -1)
                top[:, :-1, 1:] = _solved(condition)
        else:
            top[:, 0, 0] = self.reward[-1]
            if problem.paid.pays_dividends and problem.process.threshold and np.isinf(self.domain.top):
                # Far above a threshold the dividends are an annuity. The next moment needs this one to be right there.
                top[:, 0, 0] = problem.process.threshold.rate * dividend_worth[..., 0] / -decaying[:, 0, 0]
        return top

    def _reflection(self, sweep: _Sweep, decaying: Array, source: Array, dividend_worth: Array) -> Array:
        """Return the condition of a reflecting top: an affine map of the unknown there, which must be 0."""
        # With a diffusion the slope is the worth of a unit of dividends. Without one, the equation itself holds for a
        # surplus that stands still.
        by_slope = self.states.to_values @ sweep.slope + np.zeros((len(decaying), 1, 1), dtype=decaying.dtype)
        by_slope[..., -1] -= dividend_worth
        at_rest = decaying @ sweep.value - self._convolved(slice(-1, None), sweep.history)
        at_rest[..., -1] += source
        return np.where(self.diffusion[-1, :, None] > 0, by_slope, at_rest)


def _solved(condition: Array) -> Array:
    """Return the zero of an affine condition for each rate, or NaN throughout if any is singular."""
    try:
        return np.linalg.solve(condition[..., :-1], -condition[..., -1:])
    except np.linalg.LinAlgError:  # ruin from the barrier is rarer than floating point can tell
        return np.full(condition[..., -1:].shape, np.nan)
