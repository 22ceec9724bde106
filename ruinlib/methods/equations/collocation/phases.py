"""The scheme for phase-type waits: moments one after another, and a finite horizon by Laplace inversion."""

import numpy as np

from ruinlib.methods.equations.collocation.system import States, System
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import Solution
from ruinlib.numerics import EPSILON, Array
from ruinlib.numerics.laplace import Inversion
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import Dividends

_FIRST_TERMS, _MOST_TERMS = 32, 512
_BATCH_BYTES = 1e8
_ALIASING_RANGE = 2e-10, 1e-4  # less aliasing than the first would magnify rounding by more than it saves
_ROUNDING_FLOOR = 1e-10  # below this, an error that more terms do not halve is rounding


class PhaseScheme:
    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.problem, self.tol = domain, domain.problem, tol
        self.states = States(domain.problem)
        self.terms = _FIRST_TERMS  # what one mesh needed is kept for the next

    def __call__(self, panels: Panels, final: bool) -> Solution:
        system, problem = System(self.domain, self.states, panels), self.problem
        if np.isfinite(problem.horizon):
            return self._invert(system, final)
        # A unit of dividends adds k times moment k − 1 to moment k.
        lower_moment = np.full((len(panels.points), 1), 1.0 if isinstance(problem.paid, Dividends) else 0.0)
        moments: list[Curve] = []
        for order in range(1, problem.paid.power + 1):
            if moments:
                lower_moment = moments[-1](panels.points)
            edge_values, rises = system.solve(np.array([order * problem.decay]), order * lower_moment)
            moments.append(Curve(panels, edge_values[0, ..., 0], rises[0, ..., 0]))
        return self._solution(moments, Curve(panels, edge_values[0, ..., 1], rises[0, ..., 1]))

    def _solution(self, by_state: list[Curve], influence: Curve, error: Array | float = 0.0) -> Solution:
        """The last curve is the answer, once it is averaged over the phase in which a wait starts."""
        start = self.states.start

        def by_regime(curve: Curve) -> Curve:
            return Curve(curve.panels, curve.edge_values @ start.T, curve.rises @ start.T)

        regimes, states = start.shape
        others = by_state if len(by_state) > 1 or states > regimes else []
        far_end = by_regime(influence) if np.isinf(self.domain.top) else None
        return Solution(by_regime(by_state[-1]), others, far_end, error)

    def _invert(self, system: System, final: bool) -> Solution:
        """Killing at the rate s gives the Laplace–Carson transform in the horizon."""
        u = self.domain.u
        # The two solves differ in aliasing, so that their difference measures it.
        aliasing = float(np.clip(self.tol, *_ALIASING_RANGE)) / (24 if final else 12)
        found: list[tuple[Array, Array]] = []
        solved, before = 0, np.inf
        while True:
            inversion = Inversion(self.problem.horizon, self.terms, aliasing)
            found += self._transforms(system, inversion.rates[solved:])
            solved = self.terms
            edge_values, rises = (np.concatenate(parts) for parts in zip(*found, strict=True))
            full, *shorter = (
                _weighted(system.panels, weights, edge_values[..., 0], rises[..., 0])
                for weights in (inversion.weights, *inversion.shorter_weights)
            )
            value = full(u)
            error = np.max([np.abs(curve(u) - value) for curve in shorter], axis=0)
            worst = (error / np.maximum(1, np.abs(value))).max()
            is_rounding = before / 2 < worst < _ROUNDING_FLOOR
            if worst < self.tol / 4 or is_rounding or self.terms >= _MOST_TERMS:
                break
            self.terms, before = 2 * self.terms, worst
        magnified = 1 / np.sqrt(aliasing)
        # Markov's inequality at the real rate bounds the chance of reaching the far end in time.
        reach = Curve(system.panels, edge_values[0, ..., 1].real * magnified, rises[0, ..., 1].real * magnified)
        rounding = EPSILON * magnified * np.abs(value)
        return self._solution([full], reach, (error + rounding) @ self.states.start.T)

    def _transforms(self, system: System, rates: Array) -> list[tuple[Array, Array]]:
        states = len(self.states.chain)
        bytes_per_rate = 16 * len(system.panels.points) * states * (states + 1)
        batch = max(int(_BATCH_BYTES / bytes_per_rate), 1)
        batches = (rates[start : start + batch] for start in range(0, len(rates), batch))
        return [system.solve(self.problem.decay + some, np.zeros((1, 1))) for some in batches]


def _weighted(panels: Panels, weights: Array, edge_values: Array, rises: Array) -> Curve:
    return Curve(panels, np.tensordot(weights, edge_values, 1).real, np.tensordot(weights, rises, 1).real)
