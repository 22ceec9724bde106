"""Event-by-event simulation."""

from dataclasses import dataclass, replace

import numpy as np

from ruinlib import checks
from ruinlib.methods.base import Method
from ruinlib.methods.sampling.cutoff import Cutoff
from ruinlib.methods.sampling.design import Chunk, Design, Tally, check_sampling, combine
from ruinlib.methods.sampling.flow import build_flow
from ruinlib.methods.sampling.simulation import diffusion, kernels, losses
from ruinlib.methods.sampling.simulation.kernels import ALIVE, ENDLESS, ON_BARRIER, RUINED, SAFE
from ruinlib.numerics import Array
from ruinlib.numerics.parallel import in_order
from ruinlib.numerics.quantiles import quantiles
from ruinlib.numerics.streams import open_stream
from ruinlib.problem import Estimate, Problem
from ruinlib.result import warn

_CHUNK = 8192
_QUASI_CLAIMS = 32
_MOST_CLAIMS = 3_000_000
_NEEDS_AN_END = "give a finite horizon, a discount or a ceiling"


@dataclass(frozen=True)
class Simulation(Method):
    """The mean over simulated paths. A seed gives the same bits on any number of threads.

    A quasi-random `sequence` drives the first 32 waits and claims of each path, in 8 independent
    replicates, whose estimates are in `details["replicates"]`. With `scramble=False` it is one plain
    run, whose `error` is NaN.
    """

    paths: int = 10**6
    seed: int | None = None
    sequence: str = "random"
    threads: int | None = None
    scramble: bool = True

    _samples = True

    def __post_init__(self) -> None:
        check_sampling(self)
        checks.store(self, paths=checks.count("paths", self.paths, most=10**13 if self.sequence == "random" else 2**30))

    def _cutoff(self, problem: Problem) -> Cutoff:
        return Cutoff(problem, 0.005 / np.sqrt(self.paths + 100))

    def _refusal(self, problem: Problem) -> str | None:
        if not self._cutoff(problem).ends:
            return f"has no rule for stopping a path that may never end here ({_NEEDS_AN_END})"
        return None

    def _solve(self, problem: Problem) -> Estimate:
        paths = _Paths(problem, self._cutoff(problem))
        # Larger chunks spend less time in Python, where the threads take turns.
        chunk = _CHUNK * (4 if self.sequence == "random" and self.paths >= 64 * _CHUNK else 1)
        design = Design(self, self.paths, 2 * _QUASI_CLAIMS, chunk)

        def run() -> Estimate:
            work = paths.losses if serves_all_capitals(problem) else paths.outcomes
            return combine(in_order(work, design, len(design), self.threads), design, problem.shape)

        found, resolution = run(), paths.cutoff.resolution(self.paths)
        if paths.world is not None and np.isfinite(paths.world.step):
            # The step's bias is of first order at worst, so a quarter of the step leaves a third of the change.
            for _ in range(3):
                coarse, paths.world = found, paths.world._replace(refinement=4 * paths.world.refinement)
                found = run()
                change = np.abs(found.value - coarse.value) / 3
                excess = (change / np.maximum(found.error, resolution)).max()
                if excess <= 1:
                    break
            if excess > 2:  # the two runs are independent, so a smaller change may well be their noise
                message = "the time step's bias is above the standard error: see `bias`"
                warn(message)
            found = replace(found, bias=found.bias + change, details={**found.details, "step_bias": change.max()})
        # Where every path gave the same value, a rare one that differs may still be missing.
        error = np.where(found.error <= 1e-14 * np.abs(found.value), 2 * resolution, found.error)
        counted = design.random and problem.counts_ruin and not problem.discount
        return replace(found, error=error, trials=self.paths if counted else 0)


def serves_all_capitals(problem: Problem) -> bool:
    """Whether one path's largest loss tells, for every capital, if it is ruined."""
    plain = problem.features() <= {"empirical claims", "empirical waits", "interest", "a finite horizon"}
    return plain and problem.counts_ruin and not problem.decay


class _Paths:
    """Runs a chunk of paths and values their outcomes."""

    def __init__(self, problem: Problem, cutoff: Cutoff) -> None:
        self.problem, self.cutoff = problem, cutoff
        process = problem.process
        self.laws = process.waits.quantile_table, process.claims.quantile_table
        most = _MOST_CLAIMS if np.isinf(cutoff.time) and not problem.kill_rate else 2**62
        self.rules = kernels.Rules(
            problem.floor, problem.payoff is not None, cutoff.safe_level, float(cutoff.safe_time), most
        )
        self.world = None
        if process.diffuses or len(process.rates) > 1:
            self.world = diffusion.build_environment(problem, cutoff.last_time)
        else:
            self.flow = build_flow(problem, cutoff.last_time)
        # Under a diffusion the time of ruin is known only to a step, so the discount acts by killing.
        self.kills = process.diffuses and problem.penalised

    def _lead(self, chunk: Chunk) -> Array:
        return np.array([quantiles(law, chunk.quasi[:, k::2]) for k, law in enumerate(self.laws)])

    def losses(self, chunk: Chunk, stop: Array) -> Tally:
        problem, worst = self.problem, np.zeros(chunk.size)
        waits, claims = (open_stream(law, chunk.stream(k)) for k, law in enumerate(self.laws))
        lead, lanes = self._lead(chunk), losses.open_lanes(chunk.size, float(problem.u[0]))
        losses.run_losses(self.flow, self.rules, problem.u, problem.horizon, lead, waits, claims, stop, lanes, worst)
        _check_ended(not np.isnan(worst).any())
        ruined = np.bincount(np.searchsorted(problem.u, worst), minlength=len(problem.u) + 1)[:0:-1].cumsum()[::-1]
        share = ruined[:, None] / chunk.size
        left_out = (1 - share) * (self.cutoff.share if np.isfinite(self.rules.safe_level) else 0.0)
        return Tally(chunk.replicate, chunk.size, share, chunk.size * share * (1 - share), left_out)

    def outcomes(self, chunk: Chunk, stop: Array) -> Tally:
        problem, lead = self.problem, self._lead(chunk)
        ends = np.full(chunk.size, self.cutoff.time)
        if rate := problem.decay if self.kills else problem.kill_rate:
            killed = np.random.default_rng(chunk.stream(2)).exponential(1 / rate, chunk.size)
            ends = np.minimum(killed, problem.horizon)
        tallies = []
        for k, regime in np.ndindex(problem.shape):
            start, out = float(problem.u[k]), np.zeros((5, chunk.size))
            if self.world is None:
                waits, claims = (open_stream(law, chunk.stream(n)) for n, law in enumerate(self.laws))
                kernels.run_paths(self.flow, self.rules, start, ends, lead, waits, claims, stop, out)
            else:
                rng = np.random.default_rng(chunk.stream(3 + self.world.refinement))
                diffusion.run_paths(self.world, self.rules, start, regime, ends, lead, *self.laws, rng, stop, out)
            tallies.append(Tally.of(chunk, *self._value(out)))
        parts = np.array([(tally.mean, tally.deviations, tally.bias) for tally in tallies])
        return Tally(chunk.replicate, chunk.size, *parts.T.reshape(3, *problem.shape))

    def _value(self, out: Array) -> tuple[Array, Array]:
        """Each path's value, and a bound on what stopping it left out."""
        problem = self.problem
        fate, time, surplus, deficit, paid = out
        _check_ended(not (fate == ENDLESS).any())
        factor = np.ones(len(time)) if self.kills else np.exp(-problem.discount * time)
        value, left_out = np.zeros((2, len(time)))
        timed_out = (fate == ALIVE) & (surplus < problem.ceiling) & bool(problem.discount and not self.kills)
        for cut, after_claim in ((fate == SAFE, True), (timed_out, False)):
            left_out[cut] = factor[cut] * self.cutoff.remainder(surplus[cut], time[cut], after_claim)
        if problem.moment:
            return paid**problem.moment, (paid + left_out) ** problem.moment - paid**problem.moment
        if problem.payoff is not None:
            value[fate == ON_BARRIER] = problem.payoff(surplus[fate == ON_BARRIER])
        else:
            ruined = fate == RUINED
            value[ruined] = 1.0 if problem.penalty is None else problem.penalty(deficit[ruined], surplus[ruined])
        if problem.reward is not None:
            value[fate == ALIVE] = problem.reward(surplus[fate == ALIVE])
        return factor * value, left_out


def _check_ended(ended: bool) -> None:
    if not ended:
        raise ValueError(
            f"Simulation met a path that had not ended after {_MOST_CLAIMS:,} claims: {_NEEDS_AN_END}, "
            "or use Collocation"
        )
