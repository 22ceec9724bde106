"""Simulation of one chunk of paths: choose the kernel, run it, and turn the paths' outcomes into a `Tally`."""

from functools import cached_property

import numpy as np

from ruinlib import tolerances
from ruinlib.methods.sampling.cutoff import Cutoff
from ruinlib.methods.sampling.design import Chunk, Tally
from ruinlib.methods.sampling.flow import AUTONOMOUS, build_flow
from ruinlib.methods.sampling.simulation import checked, events, general, in_step, losses
from ruinlib.methods.sampling.simulation.environment import build_environment
from ruinlib.methods.sampling.simulation.rules import (
    ALIVE,
    ENDLESS,
    ON_BARRIER,
    RUINED,
    SAFE,
    Lead,
    Outcomes,
    Rules,
    blank_outcomes,
)
from ruinlib.methods.sampling.ties import Ties
from ruinlib.numerics import Array
from ruinlib.numerics.quantiles import quantiles
from ruinlib.numerics.streams import LANES, Stream, open_stream
from ruinlib.problem import Problem
from ruinlib.problem.knots import between
from ruinlib.problem.payment_ties import snapped_payment

NEEDS_AN_END = "give a finite horizon, a discount or a ceiling"
MOST_CLAIMS = 3_000_000  # of a path that has no end time, so that a run cannot hang
_NO_LIMIT = 2**62  # as an integer that kernels can hold
FILLS_THE_LANES = 1.5 * LANES  # paths; with fewer, most lanes would idle while the longest path runs
_AROUND_A_KNOT = 1 - 1e-6, 1 + 1e-6  # factors that give a point on each side of a possible jump
_SHARP_CHANGE = 0.05  # a relative change of the diffusion coefficient; an empirical choice
_WAITS, _CLAIMS, _KILLING, _NOISE = range(4)  # the numbers of a chunk's streams


class Simulator:
    """The tables and rules of one problem, shared by all its chunks of paths.

    Every capital and starting regime uses the same streams (common random numbers), which reduces the noise in the
    differences between their values.
    """

    def __init__(self, problem: Problem, cutoff: Cutoff) -> None:
        process = problem.process
        self.problem = problem
        self.paid = snapped_payment(problem)
        self.cutoff = cutoff
        self.waits, self.claims = process.waits.quantile_table, process.claims.quantile_table
        has_last_time = cutoff.time < np.inf or problem.kill_rate > 0
        ties = Ties.of(process, problem.u[-1])
        if problem.check_every and ties.money:  # the premiums up to a fixed date can tie, for any inter-claim times
            ties = ties._replace(growth=tolerances.SAME_SUM * float(process.most_drift(0.0)))
        self.rules = Rules(
            floor=-np.inf if problem.check_every else problem.floor,
            pays=problem.paid.pays_dividends,
            stops_on_barrier=problem.paid.stops_on_barrier,
            safe_level=cutoff.safe_level,
            safe_time=float(cutoff.safe_time),
            most_claims=_NO_LIMIT if has_last_time else MOST_CLAIMS,
            ties=ties,
            check_every=float(problem.check_every),
        )
        self.world = None
        has_dates = problem.check_every and not serves_all_capitals(problem)
        if process.diffuses or len(process.rates) > 1 or problem.paid.reflects or has_dates:
            self.world = build_environment(problem, cutoff.last_time)
        else:
            self.flow = build_flow(problem, cutoff.last_time)
        # Under a diffusion the time of ruin is known only to a step, so exponential killing replaces the discount.
        self.discount_kills = process.diffuses and problem.paid.pays_at_ruin and not problem.paid.reflects

    @property
    def has_step_bias(self) -> bool:
        return self.world is not None and self.world.step < np.inf

    @property
    def steps_over_volatility(self) -> bool:
        """Whether the asset volatility κ changes so sharply that shortening the time step would not reveal the bias."""
        process = self.problem.process
        knots = process.variance_knots(self.problem.top)
        if self.world is None or not len(knots):
            return False
        x = np.unique(np.r_[np.outer(_AROUND_A_KNOT, knots).ravel(), between(knots)])
        deviations = np.sqrt(process.variance(x))
        changes, larger = np.abs(np.diff(deviations)), np.maximum(deviations[1:], deviations[:-1])
        is_within_a_step = np.diff(x) < changes * np.sqrt(self.world.step)
        return bool((is_within_a_step & (changes > _SHARP_CHANGE * larger)).any())

    def tally_losses(self, chunk: Chunk, stop: Array) -> Tally:
        """Return the tally of ruin from each capital: the share of paths whose maximal loss exceeds it."""
        ties = self.rules.ties  # no payment depends on the surplus, so the tolerances can be added to the inputs
        capitals, horizon = self.problem.u + ties.money, self.problem.horizon * ties.stretch
        flow = self.flow._replace(premium=self.flow.premium + ties.growth)
        waits, claims = self._streams(chunk)
        lead = self._lead(chunk)
        worst = np.zeros(chunk.size)
        if self.problem.check_every:
            checked.run_losses(flow, self.rules, capitals, horizon, lead, waits, claims, stop, worst)
        else:
            lanes = losses.open_lanes(chunk.size, float(capitals[0]))
            losses.run_losses(flow, self.rules, capitals, horizon, lead, waits, claims, stop, lanes, worst)
        if np.isnan(worst).any():
            raise _endless_path()
        survivors = np.searchsorted(np.sort(worst), capitals, side="right")
        ruined = (chunk.size - survivors[:, None]) / chunk.size
        deviations = chunk.size * ruined * (1 - ruined)
        peak = np.sqrt(deviations * (ruined**3 + (1 - ruined) ** 3))
        survivors_risk = self.cutoff.share if np.isfinite(self.rules.safe_level) else 0.0
        return Tally(chunk.replicate, chunk.size, ruined, deviations, peak, bias=(1 - ruined) * survivors_risk)

    def tally_outcomes(self, chunk: Chunk, stop: Array, refinement: int = 1) -> Tally:
        """Return the tally of the payments from each capital and regime. Time steps are cut into `refinement` parts."""
        problem = self.problem
        lead, ends = self._lead(chunk), self.last_times(chunk)
        mean, deviations, peak, bias = np.empty((4, *problem.shape))
        for k, regime in np.ndindex(problem.shape):
            out = self.outcomes(chunk, float(problem.u[k]), regime, ends, stop, refinement, lead)
            values, left_out = self._values(out)
            tally = Tally.of(chunk, values, left_out)
            mean[k, regime] = tally.mean
            deviations[k, regime] = tally.deviations
            peak[k, regime] = tally.peak
            bias[k, regime] = tally.bias
        return Tally(chunk.replicate, chunk.size, mean, deviations, peak, bias)

    def outcomes(
        self,
        chunk: Chunk,
        capital: float,
        regime: int,
        ends: Array,
        stop: Array,
        refinement: int = 1,
        lead: Lead | None = None,
    ) -> Outcomes:
        """Return how the chunk's paths from one capital and regime end, at the latest at the times `ends`."""
        rules, lead, out = self.rules, lead or self._lead(chunk), blank_outcomes(chunk.size)
        if self.world is not None:
            rng = np.random.default_rng(chunk.stream(_NOISE + refinement))
            general.run_paths(
                self.world, rules, refinement, capital, regime, ends, lead, self.waits, self.claims, rng, stop, out
            )
        elif self.can_use_lanes and chunk.size >= FILLS_THE_LANES:
            (waits, claims), lanes = self._streams(chunk), in_step.open_lanes()
            in_step.run_paths(self.flow, self._sojourn, rules, capital, ends, lead, waits, claims, stop, lanes, out)
        else:
            events.run_paths(self.flow, rules, capital, ends, lead, *self._streams(chunk), stop, out)
        if (out.fate == ENDLESS).any():
            raise _endless_path()
        return out

    @property
    def can_use_lanes(self) -> bool:
        """Whether `in_step` can follow these paths."""
        return self.world is None and self.flow.kind != AUTONOMOUS and not self.rules.stops_on_barrier

    @cached_property
    def _sojourn(self) -> in_step.Sojourn:
        process = self.problem.process
        return process.table_cache.made(in_step.tabulate_sojourn, self.flow, process.mean_wait)

    def _lead(self, chunk: Chunk) -> Lead:
        """Return the quasi-random draws. A point's coordinates give inter-claim times and claim sizes alternately."""
        return Lead(quantiles(self.waits, chunk.quasi[:, 0::2]), quantiles(self.claims, chunk.quasi[:, 1::2]))

    def _streams(self, chunk: Chunk) -> tuple[Stream, Stream]:
        """Return the chunk's pseudo-random streams of inter-claim times and of claim sizes."""
        return open_stream(self.waits, chunk.stream(_WAITS)), open_stream(self.claims, chunk.stream(_CLAIMS))

    def last_times(self, chunk: Chunk) -> Array:
        """Return each path's end time: the cut-off time or, with killing, its lifetime up to the horizon."""
        kill_rate = self.problem.decay if self.discount_kills else self.problem.kill_rate
        if not kill_rate:
            return np.full(chunk.size, self.cutoff.time)
        killed_at = np.random.default_rng(chunk.stream(_KILLING)).exponential(1 / kill_rate, chunk.size)
        return np.minimum(killed_at, self.problem.horizon)

    def _values(self, out: Outcomes) -> tuple[Array, Array]:
        """Return each path's discounted payment, and a bound on what was omitted by stopping it early."""
        paid = self.paid
        discount = 0.0 if self.discount_kills else self.problem.discount
        factor = np.exp(-discount * out.time)

        left_out = np.zeros(len(factor))
        safe = out.fate == SAFE
        left_out[safe] = factor[safe] * self.cutoff.remainder(out.surplus[safe], out.time[safe])
        alive = out.fate == ALIVE
        if discount and self.cutoff.time < self.problem.horizon:  # the horizon itself leaves nothing out
            cut = alive & (out.surplus < self.problem.ceiling)
            left_out[cut] = factor[cut] * self.cutoff.remainder(out.surplus[cut], out.time[cut], after_claim=False)

        if paid.pays_dividends:
            value = out.dividends**paid.power
            return value, (out.dividends + left_out) ** paid.power - value
        if paid.reflects:
            return paid.injection_cost * out.deficit, left_out
        payment = np.zeros(len(factor))
        if paid.stops_on_barrier:
            on_barrier = out.fate == ON_BARRIER
            payment[on_barrier] = paid.on_barrier(out.surplus[on_barrier])
        else:
            ruined = out.fate == RUINED
            payment[ruined] = paid.at_ruin(out.deficit[ruined], out.surplus[ruined])
        if paid.has_reward:
            payment[alive] = paid.at_end(out.surplus[alive])
        return factor * payment, left_out


def serves_all_capitals(problem: Problem) -> bool:
    """Return whether a path's maximal aggregate loss decides the payment for every capital."""
    laws = {"claims with atoms", "discrete claims", "inter-claim times with atoms"}
    plain = problem.features() <= {*laws, "interest", "a finite horizon", "checks at fixed dates"}
    return plain and problem.paid.is_ruin_indicator and not problem.decay


def _endless_path() -> ValueError:
    return ValueError(
        f"Simulation met a path that had not ended after {MOST_CLAIMS:,} claims: {NEEDS_AN_END}, or use Collocation"
    )
