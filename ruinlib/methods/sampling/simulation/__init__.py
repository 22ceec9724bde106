"""Monte Carlo and quasi-Monte Carlo simulation of the surplus process.

Every quantity is the expectation of Y, the discounted payments along a path. From n paths it is estimated by

    (Y₁ + … + Yₙ) / n.

A path draws its inter-claim times and claim sizes by inverting their distribution functions. Between claims a surplus
without volatility moves exactly, so it needs no time steps. `simulator` chooses among these kernels:

- `events` follows one path from claim to claim, and is the one to read first.
- `in_step` does the same for many paths at once, on vector instructions.
- `losses` finds each path's maximal aggregate loss, which decides ruin for every capital if there is no barrier.
- `general` adds switches of regime, capital injections, monitoring dates, and time steps (`noise`) for volatility. The
  steps are shortened, up to three times, until their estimated bias is below the standard error.
- `checked` finds the maximal loss under discrete monitoring, where ruin counts only at fixed dates.

A path that might never end is stopped once little remains to be paid, and a bound on that remainder is added to the
reported bias (`sampling.cutoff`). When no method is named, `budget` chooses the number of paths.

References:
    A. V. Roşca (2008). Theoretical aspects and simulation of a generalized surplus process with a logarithmic
    barrier. Section 4.2 simulates paths under a barrier.
    P. Glasserman (2003). Monte Carlo Methods in Financial Engineering. Springer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ruinlib import checks
from ruinlib.methods.base import unhandled
from ruinlib.methods.sampling.claim_step import HANDLED
from ruinlib.methods.sampling.cutoff import Cutoff
from ruinlib.methods.sampling.design import (
    UNSEEN_POINTS,
    Chunk,
    Design,
    SamplingMethod,
    Tally,
    allow_for_unseen,
    combine,
)
from ruinlib.methods.sampling.flow import flow_refusal
from ruinlib.methods.sampling.simulation.simulator import NEEDS_AN_END, Simulator, serves_all_capitals
from ruinlib.methods.sampling.unsampled_tail import warn_of_long_tail, warn_of_unsampled_tail
from ruinlib.numerics import Array
from ruinlib.numerics.parallel import in_order
from ruinlib.problem import Estimate, Problem
from ruinlib.result import warn

_HANDLED = HANDLED | {
    *("regimes", "regimes of the premium", "regimes of the arrivals", "regimes of the volatility"),
    *("volatility", "a premium that depends on the surplus", "a threshold strategy", "capital injections"),
    *("higher moments", "dividends by a horizon", "checks at fixed dates"),
}
_MOST_PATHS = 10**13  # a run with more would not finish
_MOST_QUASI_PATHS = 2**30  # the length of Sobol's sequence
_MOST_CAPITALS = 10**5  # if each has its own paths; even a few paths from each then take minutes
_QUASI_CLAIMS = 32  # an empirical choice: later claims matter too little to gain from low-discrepancy points
_CHUNK = 8192  # paths
_LARGE_CHUNK = 4 * _CHUNK  # spends less time in Python, where the threads take turns
_MANY_PATHS = 64 * _CHUNK  # enough to keep the threads busy with large chunks

# Stopping paths early may omit _LEFT_OUT/√(paths + _ADDED_PATHS) of the payments' scale, far below the sampling error.
# Both numbers are margins. The added paths keep the omitted share small in a very short run.
_LEFT_OUT, _ADDED_PATHS = 0.005, 100
STEP_CUT, MOST_CUTS = 4, 3  # the factor by which a time step is shortened, and the most times that it is
_CLEAR_BIAS = 2  # standard errors: the runs are independent, so a smaller change may well be their noise


@dataclass(frozen=True)
class Simulation(SamplingMethod):
    """The mean Σ Yₖ / paths of the discounted payments Yₖ along simulated paths, with its standard error.

    Args:
        paths: how many to simulate from each capital.
        seed: gives the same bits on any number of threads. None takes a fresh one.
        sequence: "random" for crude Monte Carlo, or one of the low-discrepancy sequences "sobol", "halton", "faure",
            "niederreiter" and "sqrt" for quasi-Monte Carlo. Those give the first 32 inter-claim times and claims of
            each path, in 8 independent replicates, whose estimates are in the result's `details["replicates"]`.
        threads: None uses all cores, or `RUINLIB_THREADS` if that is set.
        scramble: False gives one run of the low-discrepancy sequence as it is, whose `error` is NaN.

    >>> model = rl.RiskModel(premium=2, claims=stats.expon())
    >>> result = rl.ruin_probability(model, 1, method=rl.Simulation(paths=100_000, seed=1))
    >>> round(result.value, 2), round(result.error, 4)
    (0.3, 0.0015)
    """

    paths: int = 10**6
    seed: int | None = None
    sequence: str = "random"
    threads: int | None = None
    scramble: bool = True

    # Only `budget.affordable` changes these.
    _most_cuts = MOST_CUTS
    _on_a_budget = False

    def __post_init__(self) -> None:
        super().__post_init__()
        most = _MOST_PATHS if self.sequence == "random" else _MOST_QUASI_PATHS
        checks.store(self, paths=checks.count("paths", self.paths, most=most))

    def _refusal(self, problem: Problem) -> str | None:
        if reason := unhandled(problem, _HANDLED) or flow_refusal(problem):
            return reason
        if problem.paid.reflects and problem.process.creeps and problem.level == 0:
            return "needs a barrier above 0 for capital injections with a volatility"
        if len(problem.u) > _MOST_CAPITALS and not serves_all_capitals(problem):
            return f"runs new paths from each capital here, so it takes at most {_MOST_CAPITALS:,}: ask for fewer"
        if not self._cutoff(problem).ends:
            return f"has no rule for stopping a path that may never end here ({NEEDS_AN_END})"
        return None

    def _solve(self, problem: Problem) -> Estimate:
        cutoff = self._cutoff(problem)
        simulator = Simulator(problem, cutoff)
        large = self.sequence == "random" and self.paths >= _MANY_PATHS
        design = Design(self, self.paths, dimensions=2 * _QUASI_CLAIMS, chunk_size=_LARGE_CHUNK if large else _CHUNK)
        if serves_all_capitals(problem):
            found, hits = self._mean(simulator.tally_losses, design, problem)
        elif simulator.has_step_bias:
            found, hits = self._mean_with_short_steps(simulator, design, problem)
        else:
            found, hits = self._mean(simulator.tally_outcomes, design, problem)
        warn_of_long_tail(problem, hits, self.paths)
        is_a_count = design.pseudo_random and problem.paid.is_ruin_indicator and not problem.discount
        if is_a_count:  # a binomial count has an exact confidence interval, provided that the error is not 0
            found, hits = replace(found, trials=self.paths), np.where(hits, np.inf, 0.0)
        elif problem.paid.has_reward:  # the variance of the rewards can hide that ruin was hardly ever sampled
            hits = np.where(found.error < cutoff.usual_payment(self.paths) / self.paths, 0.0, hits)
        found = allow_for_unseen(found, hits, self.paths, cutoff.largest_point)
        if self._on_a_budget and not is_a_count:  # a few long paths may agree closely, and all miss an early ruin
            found = replace(found, error=np.hypot(found.error, UNSEEN_POINTS * found.value / self.paths))
        warn_of_unsampled_tail(problem, found, self.paths, pays_on_draws=True)
        return found

    def _cutoff(self, problem: Problem) -> Cutoff:
        """Return the rule for stopping paths, whose bias is a small share of the sampling error."""
        return Cutoff(problem, _LEFT_OUT / np.sqrt(self.paths + _ADDED_PATHS))

    def _mean(self, work: Callable[[Chunk, Array], Tally], design: Design, problem: Problem) -> tuple[Estimate, Array]:
        """Return the estimate from `work` on all chunks, and the effective number of paths behind its variance."""
        tallies = in_order(work, design, len(design), self.threads, long_kernels=True)
        return combine(tallies, design, problem.shape, independent=design.pseudo_random)

    def _mean_with_short_steps(self, simulator: Simulator, design: Design, problem: Problem) -> tuple[Estimate, Array]:
        """Return what `_mean` does, with the time step shortened until its bias is below the standard error.

        The step's bias is estimated from the last two runs, and is added to the estimate's bias.
        """
        if simulator.steps_over_volatility:
            warn(
                "asset_volatility changes too sharply for Simulation's time steps, so the result may miss by more "
                "than its error and bias: use Collocation, or a smoother asset_volatility"
            )
        found, hits = self._mean(simulator.tally_outcomes, design, problem)
        resolution = simulator.cutoff.largest_point(self.paths) / self.paths
        for cuts in range(1, self._most_cuts + 1):
            coarse = found
            found, hits = self._mean(partial(simulator.tally_outcomes, refinement=STEP_CUT**cuts), design, problem)
            # The bias is of first order at worst, so a quarter of the step leaves a third of the change.
            step_bias = np.abs(found.value - coarse.value) / (STEP_CUT - 1)
            in_errors = (step_bias / np.maximum(found.error, resolution)).max()
            if in_errors <= 1:
                break
        if in_errors > _CLEAR_BIAS:
            warn("the time step's bias is above the standard error: see `bias`")
        details = {**found.details, "step_bias": step_bias.max()}
        return replace(found, bias=found.bias + step_bias, details=details), hits
