"""The collocation equations for phase-type inter-claim times, solved by block elimination.

A state is a pair of an interest regime and a phase of the inter-claim time. Let V(u) be the vector of the expected
payments from the surplus u, with an entry for each state, and let W = V′. Then V obeys the integro-differential
equation

    ½·s²(u)·W′ + d(u)·W + (Q − δ)·V − Λ·(∫₀ᵘ W(u − x) S(x) dx + V(0)·S(u)) + f(u) = 0.

- s² is the variance of the diffusion, and d is the drift c + r·u, less what a barrier pays out.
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

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.terms import payoff_by_phase
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.markov import closed_classes
from ruinlib.numerics.panels import Panels
from ruinlib.problem import Problem, known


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
    slope: Array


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
        of_slopes = panels.convolution(table, points) / np.repeat(panels.widths, panels.basis.size)
        self.memory = np.c_[tail, of_slopes]  # maps `_Sweep.history` to the convolution at each point

        surplus = (points + domain.origin)[:, None]
        income = np.maximum(process.drift(surplus, states.regimes), 0)
        self.drift = income * process.kept_share(surplus, states.regimes)
        self.drift[-1] = 0  # a surplus that rests on the top keeps nothing
        self.paid_out = income - self.drift
        self.diffusion = process.variance(panels.inner_points) / 2
        if not process.creeps:
            self.diffusion[0] = 0
        cost = tail if self.problem.paid.is_ruin_indicator else domain.cost_at_nodes(panels)
        self.cost = np.outer(cost, states.claim_rates)
        self.reward = self.problem.paid.at_end(panels.inner_points)

    def solve(self, rates: Array, dividend_worth: Array, running: Array | None = None) -> tuple[Array, Array]:
        """Return V at the edges and the scaled slopes at the nodes, for each decay rate.

        The axes are the rate, the edge (or the panel and the node), the state, and a last one of length 2. That holds
        the solution, and then the influence: its change per unit of the value assumed at the truncation boundary.

        `dividend_worth` is what a unit of dividends is worth at each point. `running`, by point and state, is paid per
        unit of time; if it is given, nothing is paid at ruin.
        """
        panels, to_values = self.panels, self.states.to_values
        batch, states = len(rates), len(to_values)
        decaying = self.states.chain - rates[:, None, None] * to_values
        killed = (rates[:, None] * self.reward)[..., None]
        source = (self.cost if running is None else running) + self.paid_out * dividend_worth + killed

        pays_at_zero = running is None and self.problem.process.creeps
        sweep = self._start(rates, self.problem.creeping_penalty if pays_at_zero else 0.0)
        steps_down = [self._eliminate(k, sweep, decaying, source) for k in range(len(panels))]
        top = self._top(sweep, decaying, source[:, -1], dividend_worth[-1])

        scaled_slopes = sweep.history[:, 1:].reshape(batch, -1, states + 1) @ top
        from_top = [top]
        for step in reversed(steps_down):
            from_top.append(step @ from_top[-1])
        edge_values = np.stack(from_top[::-1], axis=1)[:, :, :-1]
        edge_values[:, 0] = sweep.history[:, 0] @ top
        return to_values @ edge_values, to_values @ scaled_slopes.reshape(batch, len(panels), -1, states, 2)

    def _start(self, rates: Array, creeping_penalty: float) -> _Sweep:
        """Return the sweep at 0. Its unknown is V(0), or the scaled slope if ruin by diffusion fixes V(0)."""
        states = len(self.states.chain)
        history = np.zeros((len(rates), len(self.panels.points), states, states + 1), dtype=rates.dtype)
        unknown = np.eye(states, states + 1)
        if self.problem.process.creeps:
            history[:, 0, 0, -1] = creeping_penalty
            return _Sweep(history, value=history[:, 0].copy(), slope=unknown / self.panels.widths[0])
        history[:, 0] = unknown
        return _Sweep(history, value=unknown, slope=0 * unknown)

    def _eliminate(self, k: int, sweep: _Sweep, decaying: Array, source: Array) -> Array:
        """Eliminate panel k, and advance `sweep` in place to the panel's upper edge.

        Return the affine map from the unknown at the upper edge to that at the lower edge.
        """
        basis, width = self.panels.basis, self.panels.widths[k]
        batch, states, size = len(decaying), len(self.states.chain), basis.size
        own, below = self._equations(k, sweep, decaying, source)
        scaled_slopes, lower_edge = self._in_upper_edge(own, below, sweep.value)

        step = np.zeros((batch, states + 1, states + 1), dtype=own.dtype)
        step[:, :-1] = lower_edge
        step[:, -1, -1] = 1
        so_far = 1 + k * size
        past = sweep.history[:, :so_far]
        past[:] = (past.reshape(batch, -1, states + 1) @ step).reshape(past.shape)
        sweep.history[:, so_far : so_far + size] = scaled_slopes.reshape(batch, size, states, -1)
        sweep.value = np.eye(states, states + 1)
        sweep.slope = (basis.ends[1] / width @ scaled_slopes.reshape(batch, size, -1)).reshape(batch, states, -1)
        return step

    def _equations(self, k: int, sweep: _Sweep, decaying: Array, source: Array) -> tuple[Array, Array]:
        """Return `own` and `below`, the coefficients of the equations at the nodes of panel k.

        The equations are own·(scaled slopes) + below·(the lower edge's unknown, 1) = 0. The axes of `own` are the rate,
        the equation's node, its state, and one for the node and state of the scaled slope.
        """
        basis, width = self.panels.basis, self.panels.widths[k]
        to_values, claims = self.states.to_values, self.states.claims
        batch, states, size = len(decaying), len(claims), basis.size
        nodes, so_far = slice(k * size, (k + 1) * size), 1 + k * size

        past = sweep.history[:, :so_far].reshape(batch, so_far, -1)
        convolved = (self.memory[nodes, :so_far] @ past).reshape(batch, size, states, -1)
        below = (decaying @ sweep.value)[:, None] - claims @ convolved
        below[..., -1] += source[:, nodes]

        drift = self.drift[nodes, :, None] / width * to_values
        at_any_rate = np.eye(size)[:, None, :, None] * drift[:, :, None]
        at_any_rate -= self.memory[nodes, None, so_far : so_far + size, None] * claims[:, None, :]
        if self.problem.process.diffuses:
            # Continuity of the slope is imposed weakly, by an upwind penalty at the first node. This damps a boundary
            # layer that is too thin to resolve.
            curvature = self.diffusion[nodes, None] * basis.derivative / width**2
            join = self.diffusion[nodes.start] / (basis.weights[0] * width)
            curvature[0, 0] += join / width
            at_any_rate += curvature[:, None, :, None] * to_values[:, None, :]
            below[:, 0] -= join * to_values @ sweep.slope
        # Merging the last two axes keeps NumPy's inner loops long, and so fast.
        own = np.repeat(basis.integral, states, axis=1)[:, None] * np.tile(decaying, size)[:, None]
        own += at_any_rate.reshape(size, states, -1)
        return own, below

    def _in_upper_edge(self, own: Array, below: Array, lower_value: Array) -> tuple[Array, Array]:
        """Return the scaled slopes and the lower edge's unknown, as affine maps of the value at the upper edge."""
        batch, size, states = own.shape[:3]
        count = size * states
        scaled_slopes, lower, upper = slice(count), slice(count, count + states), slice(count + states, -1)
        matrix = np.zeros((batch, count + states, count + 2 * states + 1), dtype=own.dtype)
        at_nodes, across = matrix[:, scaled_slopes], matrix[:, lower]
        at_nodes[..., scaled_slopes] = own.reshape(batch, count, count)
        at_nodes[..., lower] = below[..., :-1].reshape(batch, count, states)
        at_nodes[..., -1] = -below[..., -1].reshape(batch, count)
        # The value at the lower edge, plus the integral of the slope, is the value at the upper edge.
        across[..., scaled_slopes] = (np.eye(states)[:, None] * self.panels.basis.weights[:, None]).reshape(
            states, count
        )
        across[..., lower] = lower_value[..., :-1]
        across[..., upper] = np.eye(states)
        across[..., -1] = -lower_value[..., -1]

        left, right = matrix[..., : lower.stop], matrix[..., lower.stop :]
        # Equilibrate the rows. A view as real numbers avoids slow complex moduli and divisions.
        parts = matrix.view(float)
        parts /= np.abs(left.view(float)).max(axis=-1, keepdims=True)
        solved = np.linalg.solve(left, right)
        return solved[:, scaled_slopes], solved[:, lower]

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
        return top

    def _reflection(self, sweep: _Sweep, decaying: Array, source: Array, dividend_worth: Array) -> Array:
        """Return the condition of a reflecting top: an affine map of the unknown there, which must be 0."""
        batch, states = decaying.shape[:2]
        if self.diffusion[-1]:  # the slope is the worth of a unit of dividends
            condition = self.states.to_values @ sweep.slope
            condition[..., -1] -= dividend_worth
        else:  # the equation itself, for a surplus that stands still
            convolved = self.memory[-1] @ sweep.history.reshape(batch, len(self.memory), -1)
            condition = decaying @ sweep.value - self.states.claims @ convolved.reshape(batch, states, -1)
            condition[..., -1] += source
        return condition


def _solved(condition: Array) -> Array:
    """Return the zero of an affine condition for each rate, or NaN throughout if any is singular."""
    try:
        return np.linalg.solve(condition[..., :-1], -condition[..., -1:])
    except np.linalg.LinAlgError:  # ruin from the barrier is rarer than floating point can tell
        return np.full(condition[..., -1:].shape, np.nan)
