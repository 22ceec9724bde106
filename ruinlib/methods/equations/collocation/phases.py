"""The collocation scheme for phase-type inter-claim times, which include Poisson arrivals.

`system.py` states the equation and solves it on one mesh. Moment k of the discounted dividends, Vₖ, obeys it with the
decay rate k·δ, where δ is the discount. At a barrier b its boundary condition is

    Vₖ′(b) = k·Vₖ₋₁(b),    V₀ = 1,

so the moments are solved in turn. For a finite horizon the equation is solved at complex decay rates, and `horizon.py`
inverts the resulting transform.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ruinlib.methods.equations import truncation_boundary
from ruinlib.methods.equations.collocation.horizon import Inverter
from ruinlib.methods.equations.collocation.system import States, System
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import Solution
from ruinlib.numerics import Array
from ruinlib.numerics.panels import Curve, Panels

_BATCH_BYTES = 1e8  # a cap on the memory for the history of one batch of rates


class PhaseScheme:
    """A `mesh.Scheme`: a call returns the solution on the given panels. A finite horizon needs an `inverter`."""

    def __init__(self, domain: Domain, inverter: Inverter | None = None) -> None:
        self.domain, self.problem, self.inverter = domain, domain.problem, inverter
        self.states = States(domain.problem)

    def __call__(self, panels: Panels, final: bool) -> Solution:
        system, problem = System(self.domain, self.states, panels), self.problem
        if self.inverter:
            found = self.inverter(panels, partial(self._transforms, system), final)
            assert found.influence
            return self._solution([*found.others, found.answer], found.influence, found.error @ self.states.start.T)
        # A unit of dividends adds k times moment k − 1 to moment k.
        lower_moment = np.full((len(panels.points), 1), 1.0 if problem.paid.pays_dividends else 0.0)
        moments: list[Curve] = []
        for order in range(1, problem.paid.power + 1):
            if moments:
                lower_moment = moments[-1](panels.points)
            edge_values, scaled_slopes = system.solve(np.array([order * problem.decay]), order * lower_moment)
            moments.append(Curve(panels, edge_values[0, ..., 0], scaled_slopes[0, ..., 0]))
        return self._solution(moments, Curve(panels, edge_values[0, ..., 1], scaled_slopes[0, ..., 1]))

    def _solution(self, by_state: list[Curve], influence: Curve, error: Array | float = 0.0) -> Solution:
        """Return the solution whose answer is the last curve, averaged over the initial phase in each regime."""
        start = self.states.start
        regimes, states = start.shape

        def by_regime(curve: Curve) -> Curve:
            parts = curve.edge_values, curve.scaled_slopes
            averaged = ((part.reshape(-1, states) @ start.T).reshape(*part.shape[:-1], -1) for part in parts)
            return Curve(curve.panels, *averaged)

        others = by_state if len(by_state) > 1 or states > regimes else []
        if self.problem.process.fitted_phases:  # a fit's fast phases have thin layers, which hardly reach the answer
            others = [by_regime(curve) for curve in by_state[:-1]]
        solution = Solution(by_regime(by_state[-1]), others, error=error)
        if np.isfinite(self.domain.top):
            return solution
        far_value = None
        if self.domain.is_balanced:
            balances = self._balance(by_state[-1]), self._balance(influence)
            far_value = truncation_boundary.by_balance(self.domain, *balances, influence.panels.edges)
        return replace(solution, influence=by_regime(influence), far_value=far_value)

    def _balance(self, curve: Curve) -> Array:
        """Return (c·V(0) + ½σ²·V′(0))·(mean inter-claim time) for each source, for `truncation_boundary.by_balance`.

        Here c is the premium, σ the volatility, and V is averaged over the long-run law of the phase.
        """
        process = self.problem.process
        slope = curve.scaled_slopes[0, 0] / curve.panels.widths[0]
        by_phase = process.premium * curve.edge_values[0] + process.volatility**2 / 2 * slope
        shares = self.states.long_run_shares
        return by_phase.reshape(-1, len(shares)) @ shares * process.mean_wait

    def _transforms(self, system: System, rates: Array) -> tuple[Array, Array]:
        """Return the edge values and scaled slopes for each rate, solved in batches that bound the memory."""
        states = len(self.states.chain)
        bytes_per_rate = 16 * len(system.panels.points) * states * (states + 1)
        batch = max(int(_BATCH_BYTES / bytes_per_rate), 1)
        found = [self._highest_moment(system, rates[start : start + batch]) for start in range(0, len(rates), batch)]
        edge_values, scaled_slopes = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return edge_values, scaled_slopes

    def _highest_moment(self, system: System, rates: Array) -> tuple[Array, Array]:
        """Return `System.solve` for the moment that is asked for. Each further one adds the discount to the rates."""
        problem, basis = self.problem, system.panels.basis
        found = system.solve(rates, np.full((1, 1), float(problem.paid.pays_dividends)))
        for order in range(2, problem.paid.power + 1):
            at_edges, scaled_slopes = (part[..., 0] for part in found)
            at_nodes = at_edges[:, :-1, None] + basis.integral @ scaled_slopes
            lower_moment = np.hstack([at_nodes.reshape(len(rates), -1, at_edges.shape[-1]), at_edges[:, -1:]])
            found = system.solve(rates + (order - 1) * problem.decay, order * lower_moment)
        return found
